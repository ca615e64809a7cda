"""The report in headless Chromium."""

import shutil

import pytest

import reconfig
from reconfig.report import write_report
from tests.report.networks import AWKWARD

MAP = ".view.after svg"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a result's report. Any request but that for the page, and any error, fails the test."""
    path, requests, errors, contexts = tmp_path / "report.html", [], [], []

    def open_(result, **options):
        write_report(result, path)
        contexts.append(browser.new_context(viewport={"width": 1100, "height": 900}, **options))
        page = contexts[-1].new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(path.as_uri())
        page.locator(MAP).scroll_into_view_if_needed()
        return page

    yield open_
    for context in contexts:
        context.close()
    assert requests == [path.as_uri()]
    assert errors == []


def on_screen(page, x, y):
    """Return where a point of `two_substations` is, from two of its substations' triangles."""
    left, right = page.eval_on_selector_all(
        f"{MAP} .pin:not(.arrow)",
        "pins => pins.slice(0, 2).map(pin => [pin.getScreenCTM().e, pin.getScreenCTM().f])",
    )
    unit = (right[0] - left[0]) / 7
    return left[0] + unit * x, left[1] - unit * (y - 1)


def hover(page, x, y):
    page.mouse.move(*on_screen(page, x, y))
    return page.locator("#tooltip div").all_text_contents()


def view_width(page):
    return float(page.get_attribute(MAP, "viewBox").split()[2])


def test_hover_names_each_bus_as_plain_text(open_report, plan):
    page = open_report(plan)
    for k, name in enumerate(AWKWARD, 1):
        assert hover(page, k, k % 2 / 2)[:2] == [f"Bus {100 + k}", name]
        assert page.is_visible("#tooltip")
    assert page.locator("#tooltip b").count() == 0
    assert page.inner_text("h1") == "<b>x</b>"
    hover(page, 3.5, 2)
    assert page.is_hidden("#tooltip")


def test_hover_gives_figures_before_and_after(open_report, plan):
    page = open_report(plan)
    before, after = (net.res_bus.vm_pu[106] for net in (plan.net_before, plan.net))
    assert hover(page, 6, 0)[2:] == [
        f"Voltage: {before:.4f} pu → {after:.4f} pu",
        "Supplied from: $a_$ → _hidden",
    ]
    line = hover(page, 6.7, 0.7)
    assert line[0] == "Line 44"
    assert f"Loading: open → {plan.net.res_line.loading_percent[44]:.1f} %" in line
    assert hover(page, 6.25, 0.25) == ["Switch 206", "<b>x</b>", "Step 1: close"]


def test_the_wheel_zooms_about_the_pointer_and_dragging_moves(open_report, plan):
    page = open_report(plan)
    whole, spot = view_width(page), on_screen(page, 4, 0)
    size = page.locator(f"{MAP} .pin:not(.arrow)").first.bounding_box()["width"]
    page.mouse.move(*spot)
    page.mouse.wheel(0, -300)
    page.wait_for_selector(".zoomed")
    assert view_width(page) < whole / 2
    assert on_screen(page, 4, 0) == pytest.approx(spot, abs=3)
    assert hover(page, 4, 0)[0] == "Bus 104"
    zoomed = page.locator(f"{MAP} .pin:not(.arrow)").first.bounding_box()["width"]
    assert zoomed == pytest.approx(size, rel=0.05)

    page.mouse.down()
    page.mouse.move(spot[0] + 80, spot[1], steps=4)
    page.mouse.up()
    assert on_screen(page, 4, 0)[0] == pytest.approx(spot[0] + 80, abs=4)
    page.click("#zoom-reset")
    assert view_width(page) == whole
    page.click("#zoom-in")
    assert view_width(page) < whole


def test_a_step_leads_to_its_switch(open_report, plan):
    page = open_report(plan)
    whole = view_width(page)
    page.click("#switching a >> nth=1")
    assert view_width(page) < whole
    assert "Step 2: open" in page.inner_text("#step-panel")


def test_both_states_show_without_scripts_and_print_together(open_report, plan):
    page = open_report(plan, java_script_enabled=False)

    def visible():
        return [page.is_visible(f".view.{state} svg") for state in ("before", "after")]

    assert visible() == [False, True]
    page.click("label[for=before]")
    assert visible() == [True, False]
    page.emulate_media(media="print")
    assert visible() == [True, True]


def test_the_page_fits_a_phone(open_report, too_low):
    page = open_report(too_low)
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_ten_thousand_buses(open_report, shared, tmp_path):
    net = reconfig.load(shared / "feeders" / "reds10476.json")
    page = open_report(reconfig.solve(net, method="paper"))
    assert (tmp_path / "report.html").stat().st_size < 5e6
    page.locator(f"{MAP} .pin").first.hover(force=True)
    assert ", substation" in page.inner_text("#tooltip")
    labels = page.locator(f"{MAP} text:visible")
    at_first = labels.count()
    for _ in range(3):
        page.click("#zoom-in")
    assert labels.count() > at_first
