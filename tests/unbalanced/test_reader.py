"""The OpenDSS reader."""

import sys
from pathlib import Path

import pandapower as pp
import pytest

from reconfig import InputError, load, solve
from reconfig.formats import source_files
from reconfig.formats.opendss import feeders
from tests.formats.support import CASES, loss_kw, notes, village_loss_kw, write
from tests.unbalanced.support import HEAD, ORCHARD, demand, line, script

SCRIPT = (CASES / "village_opendss.dss").read_text()
FEEDER = line("l", "src", "b", 2), demand("b", 1500)
SHAPE = "New Loadshape.day npts=4 interval=6 mult=[0.3 0.5 0.9 0.6]\n"
CONTROLLED = (
    "New Transformer.t buses=[b r] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01 %loadloss=0.001\n"
    "New RegControl.t transformer=t winding=2 vreg=126 band=1 ptratio=60\n"
)
CIRCUITS = {
    "lateral": script(line("l", "src.2", "b.2", 2), demand("b.2", 500)),
    "multiplier": script(*FEEDER, demand("b.1", 30, "status=fixed"), then="Set LoadMult=0.7\n"),
    "hour": script(
        SHAPE, FEEDER[0], demand("b", 1500, "daily=day"),
        "New Generator.g bus1=b kv=12.47 kw=700 pf=1 daily=day\n",
        then="Solve mode=daily hour=11 number=1 stepsize=1h\n",
    ),
    "capacitor off": script(*FEEDER, "New Capacitor.c bus1=b kv=12.47 kvar=900 states=[0]\n"),
    "capacitor steps": script(
        *FEEDER, "New Capacitor.c bus1=b kv=12.47 kvar=900 numsteps=3 states=[1 1 0]\n"
    ),
    "disabled stub": script(*FEEDER, "New Line.t bus1=b bus2=other switch=yes enabled=no\n"),
    "regulator": script(FEEDER[0], CONTROLLED, line("m", "r", "c", 2), demand("c", 1500)),
    "turns": script(
        "New Transformer.t buses=[src b] kvs=[12.47 13.2] kvas=[5000 5000] xhl=1 %loadloss=1\n",
        "New Load.b bus1=b kv=12.47 kw=1500 kvar=0\n",
    ),
    "two sources": script(
        *FEEDER, "New Vsource.v bus1=far basekv=12.47 pu=1.02 mvasc3=1e8 mvasc1=1e8\n",
        line("m", "far", "c"), demand("c", 700, "model=2"),
    ),
    "series reactor": script(
        "New Reactor.x bus1=src bus2=a r=0.2 x=1\n", line("l", "a", "b"), FEEDER[1]
    ),
    "no bases": HEAD + "".join(FEEDER),
}  # fmt: skip


@pytest.mark.parametrize("name", CIRCUITS)
def test_both_models_lose_what_opendss_does(circuit, name):
    net, truth = circuit(CIRCUITS[name])
    expected_kw = truth.solve().loss_kw
    assert solve(net).loss_before_kw == pytest.approx(expected_kw, rel=1e-5)
    pp.runpp(net, numba=False)
    lost_mw = sum(net[f"res_{table}"]["pl_mw"].sum() for table in ("line", "trafo", "impedance"))
    assert 1e3 * lost_mw == pytest.approx(expected_kw, rel=0.015)


def test_a_circuit_of_one_bus(circuit):
    assert solve(circuit(script(demand("src", 10)))[0]).loss_after_kw == 0


def test_phases_on_further_nodes_are_refused(circuit):
    second = "New Line.l bus1=src bus2=b.5.6.7\nNew Load.b bus1=b.5.6.7 kv=12.47 kw=90\n"
    with pytest.raises(InputError, match="bus b has a phase on a node other than 1, 2 or 3"):
        solve(circuit(script(second))[0])


def test_a_line_that_is_open_on_one_phase_stays_so(circuit):
    parts = line("l", "src", "b", 2), demand("b.1", 400), demand("b.3", 300)
    net, truth = circuit(script(*parts, then="Open Line.l 1 2\n"))
    assert solve(net).loss_before_kw == pytest.approx(truth.solve().loss_kw, rel=1e-4)
    assert "open on some of its phases" in notes(net)


def test_a_circuit_that_is_not_its_scripts_is_held_or_refused(circuit):
    net, truth = circuit(script(*FEEDER, "New Generator.g bus1=b kv=12.47 kw=700 pf=1\n"))
    stored = net["opendss"]
    net["opendss"] = stored.replace('["kw","700"]', '["kw","100"]')
    result = solve(net)
    assert result.loss_before_kw == pytest.approx(truth.solve().loss_kw, rel=1e-5)
    assert "held at their solved power" in " ".join(result.notes)
    net["opendss"] = stored.replace('["kw","1500.0"]', '["kw","900"]')
    with pytest.raises(InputError, match="the script loses"):
        solve(net)


def test_switches_ties_and_places(circuit):
    ties = line("plain", "src", "b"), "New Line.Off bus1=src bus2=b switch=yes enabled=no\n"
    relay = line("Head", "b", "c", switch=True), "New Relay.r monitoredobj=Line.head\n"
    net, _ = circuit(script(*FEEDER, *ties, *relay, opened=["plain"], then="SetBusXY b 3 4.5\n"))
    assert list(net.line["name"][~net.line["in_service"]]) == ["plain"]
    switches = net.switch.set_index("name")
    assert switches["closed"].to_dict() == {"off": False, "head": True}
    assert switches.at["head", "type"] == "CB"
    assert "[3.0, 4.5]" in net.bus.set_index("name").at["b", "geo"]


def test_reliability_data_reach_their_columns_where_the_script_sets_them(circuit):
    failing = line("m", "b", "c", 2).replace(
        "units=km", "units=mi faultrate=0.5 pctperm=40 repair=6"
    )
    trafo = (
        "New Transformer.t buses=[c d] kvs=[12.47 0.208] kvas=[50 50] faultrate=0.02 pctperm=100 "
        "repair=12\n"
    )
    net, _ = circuit(script(*FEEDER, failing, trafo, demand("c", 10, "numcust=17")))
    lines = net.line.set_index("name")
    assert (lines["failure_rate_per_km_year"] * lines["length_km"])["m"] == pytest.approx(0.4)
    assert lines.at["m", "repair_h"] == 6
    assert lines.loc["l", ["failure_rate_per_km_year", "repair_h"]].isna().all()
    assert net.trafo.loc[0, ["failure_rate_per_year", "repair_h"]].tolist() == [0.02, 12]
    assert net.load.set_index("name")["customers"].dropna().to_dict() == {"c": 17}


def test_a_script_in_parts_from_windows_leaves_no_reports_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    head, rest = SCRIPT.split("New Line", 1)
    part = tmp_path / "parts" / "lines.dss"
    part.parent.mkdir()
    part.write_bytes(("New Line" + rest).replace("\n", "\r\n").encode("utf-16"))
    ending = (
        "/* Redirect old.dss\n*/\nCompile Parts\\LINES.DSS\nSolve\nExport Voltages\nShow Losses\n"
    )
    master = write(tmp_path, "master.dss", head + ending + "Buscoords absent.csv\nPlot Circuit\n")
    net = load("master.dss")
    assert loss_kw(net) == pytest.approx(village_loss_kw())
    assert "coordinates of master.dss, line" in notes(net)
    assert source_files(master) == [master, part]
    assert sorted(tmp_path.rglob("*.*")) == [master, part]
    assert Path.cwd() == tmp_path


def test_the_users_own_engine_is_left_alone():
    import opendssdirect

    opendssdirect.Text.Commands(["Clear", "New Circuit.mine"])
    solve(load(ORCHARD))
    assert opendssdirect.Circuit.Name() == "mine"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SCRIPT + "Redirect master.dss\n", "includes itself"),
        (SCRIPT + "Redirect absent.dss\n", "there is no file absent.dss"),
        (HEAD + "New Line.a bus1=src bus2=b linecode=none\n", "master.dss, line 6"),
        ("New Line.a bus1=1 bus2=2\n", "master file"),
    ],
    ids=["loop", "absent", "line", "part"],
)
def test_broken_scripts_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, "master.dss", text))


def test_missing_extras_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r"grid-reconfig\[opendss\]"):
        load(ORCHARD)
    monkeypatch.setattr(feeders, "script_folder", lambda: None)
    with pytest.raises(InputError, match=r"grid-reconfig\[ieee\]"):
        load("IEEE 123-node feeder")


@pytest.mark.skipif(feeders.script_folder() is None, reason="needs the ieee extra")
@pytest.mark.parametrize(("name", "expected_kw"), [("ieee13", 112.4), ("ieee34", 273.5)])
def test_the_ieee_feeders_load_by_name(name, expected_kw):
    net = load(name)
    assert net.bus["geo"].notna().all()
    assert solve(net).loss_before_kw == pytest.approx(expected_kw, abs=0.05)
