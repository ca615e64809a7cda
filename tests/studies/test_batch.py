"""Rows, reruns and outputs. Jobs run in this process; test_batch_command.py uses workers."""

import csv
import json
import shutil
from pathlib import Path
from urllib.parse import unquote

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import reconfig
from reconfig.cli import app
from reconfig.studies import batch
from reconfig.studies.batches import execution, job
from reconfig.studies.batches.plan import plan

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture(autouse=True)
def sent(tmp_path, monkeypatch):
    """The titles of the jobs that reach a worker."""
    titles = []

    def run_here(function, items, **_):
        for position, item in enumerate(items):
            titles.append(item.title)
            try:
                outcome = function(item)
            except Exception as error:
                outcome = error
            yield position, outcome

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(execution, "run_all", run_here)
    return titles


def village(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    return str(shutil.copy(CASES / "village.csv", name))


def loss_kw(net):
    pp.runpp(net, numba=False)
    return 1e3 * net.res_line["pl_mw"].sum()


def test_scaled_runs_agree_with_pandapower():
    net = reconfig.load("case33bw")
    net.load["scaling"] = 0.5
    pp.create_sgen(net, 17, p_mw=0.3)
    pp.to_json(net, "net.json")
    summary = batch("net.json", out="out", load_scaling=1.5, generation_scaling=[0, 2])
    net.load[["p_mw", "q_mvar"]] *= 1.5
    for (name, row), p_mw in zip(summary.iterrows(), [0, 0.6], strict=True):
        net.sgen["p_mw"] = p_mw
        assert row["loss_before_kw"] == pytest.approx(loss_kw(net), abs=1e-3)
        result = reconfig.Result.load(f"out/runs/{name}")
        assert row["loss_after_kw"] == pytest.approx(loss_kw(result.net), abs=1e-3)
        assert row["lowest_vm_pu"] == pytest.approx(result.net.res_bus["vm_pu"].min(), abs=1e-6)
        assert any("scaled by 1.5" in note for note in result.notes)
    stored = pd.read_csv("out/summary.csv", index_col="run")
    assert stored["saving_kw"].to_dict() == pytest.approx(summary["saving_kw"].to_dict())
    book = pd.read_excel("out/summary.xlsx", index_col="run")
    pd.testing.assert_frame_equal(book, stored, check_dtype=False)


def test_options_reach_the_solver():
    summary = batch("case33bw", out="out", max_switching=[2, None])
    assert summary["status"].tolist() == ["ok", "ok"]
    assert summary["loss_after_kw"].tolist() == pytest.approx([153.493, 139.551], abs=1e-3)


@pytest.mark.parametrize(
    ("more", "status"),
    [([], 0), (["--vm-min-pu", "0.99"], 3), (["--vm-min-pu", "0.99", "none.json"], 2)],
)
def test_exit_status_whether_solved_or_kept(more, status, sent):
    for _ in range(2):
        arguments = ["batch", village("a.csv"), "--out", "out", *more]
        assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == status
    assert sent == ["a"]


def test_a_rerun_solves_only_what_has_changed(sent):
    files = [village(f"in/{name}.csv") for name in "abcd"]
    batch("in", out="in/out")
    first = Path("in/out/summary.csv").read_bytes()
    sent.clear()
    Path(files[0]).touch()
    batch("in", out="in/out", seed=0, load_scaling=1)
    assert sent == []
    assert Path("in/out/summary.csv").read_bytes() == first

    Path(files[0]).write_bytes(Path(files[0]).read_bytes() + b"\n")
    Path("in/out/runs/b/report.html").write_text("cut short")
    Path("in/out/runs/c/run.json").write_text("[]")
    batch(Path("in").resolve(), out="in/out")
    assert sent == ["a", "b", "c"]
    batch(files[3], out="in/out", force=True)
    batch(files[3], out="in/out", max_switching=0)
    assert sent[3:] == ["d", "d"]


def test_a_run_that_fails_now_leaves_no_old_plan_and_is_tried_again(sent):
    batch(village("a.csv"), out="out")
    Path("out/runs/a/mine.txt").write_text("notes")
    Path("a.csv").write_bytes(b"")
    for _ in range(2):
        row = batch("a.csv", out="out").loc["a"]
    assert (row["status"], row["report"]) == ("failed", "")
    assert row["error"].startswith("The file is empty")
    assert [path.name for path in Path("out/runs/a").iterdir()] == ["mine.txt"]
    assert len(sent) == 3


def test_a_profile_file_is_an_input():
    def energy_mwh(*factors):
        Path("day.csv").write_text("load.factor\n" + "\n".join(map(str, factors)))
        row = batch("case33bw", out="out", profiles="day.csv", step_minutes=60).iloc[0]
        return row["loss_before_mwh"]

    assert energy_mwh(1, 1) == pytest.approx(2 * 0.202677, abs=1e-5)
    assert energy_mwh(1, 1, 1) == pytest.approx(3 * 0.202677, abs=1e-5)
    assert "none.csv" in batch("case33bw", out="out", profiles="none.csv").iloc[0]["error"]


def test_ctrl_c_leaves_a_summary_of_what_is_done(sent):
    def interrupt(line):
        raise KeyboardInterrupt

    files = [village("a.csv"), village("b.csv")]
    with pytest.raises(KeyboardInterrupt):
        batch(files, out="out", progress=interrupt)
    assert pd.read_csv("out/summary.csv")["status"].tolist() == ["ok", "not run"]
    assert batch(files, out="out")["status"].tolist() == ["ok", "ok"]
    assert sent == ["a", "b"]


def test_an_interrupted_search_is_not_stored(monkeypatch):
    def interrupted(*arguments, **options):
        result = reconfig.solve(*arguments, **options)
        object.__setattr__(result, "status", "interrupted")
        return result

    monkeypatch.setattr(job, "solve", interrupted)
    assert "interrupted" in batch(village("a.csv"), out="out").loc["a", "error"]
    assert not Path("out/runs/a/run.json").exists()


@pytest.mark.parametrize("case", ["riverside_buses.csv", "village_cgmes", "master.dss"])
def test_a_job_needs_none_of_the_users_files(case):
    folder = Path(shutil.copytree(CASES, "in")).resolve()
    if case.endswith(".dss"):
        pytest.importorskip("opendssdirect")
        (folder / "village_opendss.dss").rename("part.dss")
        (folder / case).write_text(f'Redirect "{folder.parent / "part.dss"}"\n')
    expected = reconfig.load(folder / case)
    packed = job.pack(plan(folder / case, {}, Path("out")).runs[0])
    shutil.rmtree(folder)
    Path("part.dss").unlink(missing_ok=True)
    net, _ = job._unpack(packed)
    assert net.name == expected.name
    pd.testing.assert_frame_equal(net.line, expected.line)


@pytest.mark.parametrize("name", ["out/summary.csv", "out/runs/network/network.json"])
def test_an_input_is_never_replaced(name):
    with pytest.raises(reconfig.InputError, match="would replace an input"):
        batch(village(name), out="out")
    assert Path(name).read_bytes() == (CASES / "village.csv").read_bytes()


def test_an_output_that_is_a_file_is_refused_before_any_work(sent):
    with pytest.raises(reconfig.InputError, match="not a writable folder"):
        batch("case33bw", out=village("a.csv"))
    assert sent == []


@pytest.fixture
def odd_names():
    cases = [village("=1+1.csv"), village("Süd #1.csv"), "<b>x</b>", "$a_$", "\x1b[2J"]
    Path("s.toml").write_text(f'title = "<b>t</b>"\ncases = {json.dumps(cases)}')
    batch("s.toml", out="out")
    return cases


def test_names_stay_text_in_the_csv_and_the_workbook(odd_names):
    with Path("out/summary.csv").open(encoding="utf-8", newline="") as file:
        assert [row["case"] for row in csv.DictReader(file)] == ["'=1+1.csv", *odd_names[1:]]
    sheet = openpyxl.load_workbook("out/summary.xlsx").active
    assert [cell.value for cell in sheet["B"][1:]] == [*odd_names[:4], "\\x1b[2J"]
    cells = [cell for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    links = [Path("out", unquote(cell.hyperlink.target)) for cell in cells if cell.hyperlink]
    assert len(links) == 2 and all(link.is_file() for link in links)


def test_the_index_in_a_browser(odd_names):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no Chromium")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        fetched, address = [], Path("out/index.html").resolve().as_uri()
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(address)
        assert fetched == [address]
        assert page.inner_text("h1") == "<b>t</b>"
        names = page.locator("td.case")
        assert names.all_inner_texts()[:4] == ["=1+1", "Süd #1", "<b>x</b>", "$a_$"]
        page.get_by_role("button", name="Status").click()
        assert names.all_inner_texts()[3:] == ["=1+1", "Süd #1"]
        page.get_by_role("link", name="Süd #1").click()
        page.wait_for_url("**/report.html")
        assert "Süd #1" in page.inner_text("h1")
