import inspect
import json
import subprocess
import sys

import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig import cli
from tests.networks import loss_kw, ring


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    net = ring([1.0, 1.0, 3.0])
    net.line["name"] = ["a", "b", "[bold]$a_$\x1b[2J", "<b>Süd</b> :smile:"]
    pp.to_json(net, "ring.json")

    def run(command):
        monkeypatch.setattr(sys, "argv", ["reconfig", *command.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_solve_writes_its_files_and_a_summary(run, tmp_path):
    status, out, _ = run("solve case33bw --out study")
    assert status == 0
    assert {path.name for path in (tmp_path / "study").iterdir()} == {
        "network.json",
        "result.json",
        "switching.csv",
        "report.html",
    }
    assert "202.68 -> 139.55 kW" in out
    assert "\n\nWrote network.json" in out
    assert "0.9378 pu at bus 31" in out
    assert loss_kw(pp.from_json("study/network.json")) == pytest.approx(139.551, abs=1e-3)


def test_json_stands_alone_and_flags_reach_solve(run):
    status, out, _ = run(
        "solve case33bw --json --locked-lines 6,7 --locked-lines 0 --no-enforce-limits"
    )
    assert status == 0
    stored = json.loads(out)
    assert stored["loss_after_kw"] == pytest.approx(142.828, abs=1e-3)
    assert stored["settings"]["locked_lines"] == [0, 6, 7]
    assert stored["settings"]["enforce_limits"] is False


def test_limits_not_met_is_status_3_and_the_plan_is_written(run, tmp_path):
    status, out, _ = run("solve ring.json --vm-min-pu 0.9999 --out study")
    assert status == 3
    assert "Limits not met" in out
    assert (tmp_path / "study" / "network.json").exists()


def test_names_are_printed_as_they_are(run):
    out = run("solve ring.json")[1]
    assert "<b>Süd</b> :smile:" in out
    assert r"[bold]$a_$\x1b[2J" in out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve case33bv", "case33bw"),
        ("solve ring.json --faulted-lines one", "--faulted-lines takes ids"),
        ("solve ring.json --method best", "method must be"),
        ("solve ring.json --out ring.json/study", "not a writable folder"),
        ("solve ring.json --profiles absent.csv", "absent.csv"),
    ],
)
def test_bad_input_is_status_2_and_one_message(run, command, message):
    status, out, err = run(command)
    assert (status, out) == (2, "")
    assert message in err


def test_the_input_is_never_overwritten(run, tmp_path):
    content = (tmp_path / "ring.json").rename("network.json").read_bytes()
    status, _, err = run("solve network.json --out .")
    assert status == 2
    assert "would replace the input" in err
    assert (tmp_path / "network.json").read_bytes() == content


def test_profiles(run, tmp_path):
    (tmp_path / "day.csv").write_text("load.factor\n0.5\n1\n")
    status, out, _ = run("solve ring.json --profiles day.csv --price-per-mwh 100 --out study")
    assert status == 0
    assert "MWh in 2 h" in out


def test_check_judges_the_users_plan_and_does_not_mend_it(run):
    status, out, _ = run("check case33bw --close 34 --open 8 --out study")
    assert status == 0
    assert f"202.68 -> {loss_kw(pp.from_json('study/network.json')):.2f} kW" in out
    assert pd.read_csv("study/switching.csv")["id"].tolist() == [34, 8]
    for plan, words in (("--close 34", "loop"), ("--open 8", "dark")):
        status, out, _ = run(f"check case33bw {plan}")
        assert status == 3 and words in out.splitlines()[0]


def test_a_number_that_is_a_name_in_a_circuit_is_not_taken_for_an_id_in_silence(run, tmp_path):
    pytest.importorskip("opendssdirect")
    (tmp_path / "ring.dss").write_text(
        "New Circuit.c basekv=12.47 bus1=s\n"
        "New Line.2 bus1=s bus2=2 switch=yes\n"
        "New Line.1 bus1=2 bus2=1 length=2 normamps=100\n"
        "New Line.0 bus1=1 bus2=0 switch=yes\n"
        "New Line.4400 bus1=s bus2=0 switch=yes\nOpen Line.4400\n"
        "New Load.a bus1=1 kw=500 kv=12.47\nSet voltagebases=[12.47]\nCalcv\nSolve\n"
    )
    assert "close switch 4400; open switch 2" in run("check ring.dss --close 4400 --open 2")[1]
    assert " at bus 1" in run("hosting ring.dss --buses 1")[1].splitlines()[0]
    said = run("solve ring.dss --faulted-lines 0")[2]
    assert "0 is the id of 2. For the one that is named 0, write Line.0." in " ".join(said.split())


def test_tradeoff(run):
    assert run("tradeoff case33bw --budgets 2,4 --out study")[0] == 0
    assert pd.read_csv("study/tradeoff.csv")["loss_kw"].round(3).tolist() == [153.493, 144.537]
    assert pd.read_csv("study/plans.csv")["max_switching"].tolist() == [2, 2, 4, 4, 4, 4]


def test_outages(run):
    status, out, _ = run("outages ring.json --jobs 1 --out study")
    assert status == 0
    assert out.startswith("None of the 3 outages studied leaves load dark.") and "3 restored" in out
    assert pd.read_csv("study/outages.csv")["interrupted_mw"].tolist() == [5, 4, 3]


def test_cases(run):
    assert "mv_oberrhein" in run("cases")[1]


def test_every_keyword_has_a_flag():
    flags = inspect.signature(cli.solve).parameters
    for function in (reconfig.solve, reconfig.load):
        assert set(inspect.signature(function).parameters) - {"net", "progress"} <= set(flags)


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "reconfig", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "solve" in done.stdout
    assert not imported & {"pandapower", "numba", "pandas", "matplotlib"}
