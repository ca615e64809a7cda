"""The report in headless Chromium."""

import copy
import re
import shutil

import pytest
from pandapower.topology import unsupplied_buses

import reconfig
from reconfig import studies
from reconfig.report import write_report
from reconfig.report.drawing import palette
from tests.report.networks import AWKWARD, two_substations

MAP = ".view.after svg"
SPOT = re.compile(r"M(-?\d+) (-?\d+)")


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

    def open_(result, outages=None, **options):
        write_report(result, path, outages=outages)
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


def painted(page, kind):
    """Return the colour of the chain's buses that the live map marks as `kind`, by their place."""
    marks = page.evaluate(
        """kind => [...document.querySelectorAll(`.view .live .dots.${kind}`)]
            .filter(path => path.checkVisibility())
            .map(path => [path.getAttribute("stroke"), path.getAttribute("d")])""",
        kind,
    )
    spots = ((colour, *map(int, spot)) for colour, d in marks for spot in SPOT.findall(d))
    return {round(9 * x / 1e5): colour for colour, x, y in spots if 9 * -y / 1e5 < 0.75}


def test_stepping_shows_the_loop_and_then_who_has_moved(open_report, plan):
    page, (west, east) = open_report(plan), palette.CELLS[:2]
    page.click("#step-on")
    said = page.inner_text("#step-panel")
    assert "Step 1: close switch 206 (<b>x</b>)" in said and "joins $a_$ and _hidden" in said
    assert f"Losses {plan.switching.loss_kw[1]:.2f} kW" in said
    assert page.get_attribute(f"{MAP} .loop", "d").count("M") == 7
    assert set(painted(page, "bus").values()) == {west}

    page.keyboard.press("ArrowRight")
    assert "3 buses changed feeder. Nobody is cut off." in page.inner_text("#step-panel")
    assert painted(page, "bus") == {k: west if k < 4 else east for k in range(1, 7)}
    assert not page.locator(f"{MAP} .loop").count()
    assert page.is_disabled("#step-on")

    for _ in range(2):
        page.keyboard.press("ArrowLeft")
    assert page.is_checked("#before") and page.is_hidden("#step-panel")
    page.click("#switching tbody tr >> nth=1")
    assert page.inner_text("#step-count") == "Step 2 of 2"
    page.click("label[for=after]")
    assert not painted(page, "bus")


def test_the_dark_buses_at_each_step_are_those_that_pandapower_finds(open_report, faulted):
    page, net = open_report(faulted), copy.deepcopy(faulted.net_before)
    for step in faulted.switching.itertuples():
        net.switch.loc[step.id, "closed"] = step.action == "close"
        page.click("#step-on")
        assert {100 + k for k in painted(page, "dark")} == unsupplied_buses(net)
    assert "Without supply: 1 bus." in page.inner_text("#step-panel")


def test_an_outage_shows_its_dark_zone_and_its_restoring_steps(open_report, plan):
    net = two_substations()
    ranked = studies.outages(net, lines=[47], transformers=True, objective="operations", jobs=1)
    page = open_report(plan, ranked)
    page.click("#outages tr:has-text('Line 47')")
    assert "Outage of line 47 (Süd). 1.50 MW is interrupted" in page.inner_text("#step-panel")
    assert set(painted(page, "dark")) == {4, 5, 6}
    page.keyboard.press("ArrowRight")
    assert "close switch 206" in page.inner_text("#step-panel")
    assert "Supply is back at 3 buses." in page.inner_text("#step-panel")
    assert not painted(page, "dark")

    page.click("#outages tr:has-text('Three-winding')")
    assert "Without supply: 3 buses." in page.inner_text("#step-panel")


def test_an_element_is_found_by_its_name(open_report, plan):
    page = open_report(plan)
    whole = view_width(page)
    page.fill("#find", "SÜD")
    assert page.locator("#found button").all_text_contents() == [
        "Switch 203 (Süd)",
        "Switch 303 (Süd)",
        "Bus 104 (Süd)",
        "Line 47 (Süd)",
    ]
    page.fill("#find", "tert")
    page.keyboard.press("Enter")
    assert page.locator("#tooltip div").all_text_contents()[:2] == [
        "Bus 30, substation",
        "Tertiary",
    ]
    ring = page.locator(f"{MAP} .sought .ring").bounding_box()
    middle = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
    assert view_width(page) < whole and middle == pytest.approx(on_screen(page, 8, 2), abs=3)
    page.fill("#find", "nowhere")
    assert page.inner_text("#found") == "Nothing has this name."


def test_colours_follow_the_voltage_of_the_state_that_is_shown(open_report, plan):
    page = open_report(plan)
    page.select_option("#colouring", "voltage")
    page.click("label[for=before]")  # one feeder, which falls from bus to bus
    strength = [palette.RAMP.index(painted(page, "bus")[k]) for k in range(1, 7)]
    assert strength == sorted(strength) and strength[0] < strength[-1]
    assert "Voltage (pu): below" in " ".join(page.inner_text("#live-colours").split())
    page.click("#step-on")
    assert "known only before and after" in page.inner_text("#live-colours")


def test_the_order_prints_alone(open_report, plan):
    page = open_report(plan)
    page.evaluate("window.print = () => {}")
    page.click("#print-order")
    page.emulate_media(media="print")
    assert page.is_visible("#order") and page.is_hidden("#map") and page.is_hidden("header")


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
