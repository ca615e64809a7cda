"""OpenDSS as the judge: edits, controls, and what is stored."""

import json
import shutil
from collections import Counter

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

from reconfig import InputError, Result, load, solve, studies
from reconfig.cli import app
from reconfig.judges.opendss.judge import OpenDSSJudge
from reconfig.radial.flow import newton
from reconfig.report import report_html
from tests.unbalanced.support import ORCHARD, Truth, demand, line, moves, script

REGULATED = script(
    line("in", "src", "a", 5),
    "New Transformer.reg buses=[a r] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01 %loadloss=0.001\n",
    "New RegControl.reg transformer=reg winding=2 vreg=122 band=1 ptratio=60\n",
    line("out", "r", "b", 1), demand("b", 600, "model=2"),
    "New Capacitor.bank bus1=b kv=12.47 kvar=600 states=[0]\n",
    "New CapControl.bank capacitor=bank element=Line.out type=kvar on=500 off=-300\n",
    "New PVSystem.sun phases=1 bus1=b.2 kv=7.2 pmpp=100 kva=110\n",
    line("sw", "b", "c", 2, True), demand("c", 1500), demand("c.1", 300),
    line("near", "src", "d", 1), demand("d", 100),
    line("tie", "d", "c", 1, True).replace("\n", " enabled=no\n"),
)  # fmt: skip
PLAN = {"tie": True, "sw": False}


def row(net, table, name):
    return net[table].index[net[table]["name"] == name][0]


def test_figures_by_phase_are_opendss_own(circuit):
    net, truth = circuit(REGULATED)
    result, expected = solve(net), truth.solve(PLAN)
    assert moves(result) == PLAN
    assert result.loss_after_kw == pytest.approx(expected.loss_kw, rel=1e-5)
    by_phase = result.net.res_bus_3ph.set_index(net.bus["name"])
    for node, vm_pu in expected.vm_pu.items():
        bus, number = node.split(".")
        assert by_phase.at[bus, f"vm_{'abc'[int(number) - 1]}_pu"] == pytest.approx(vm_pu, abs=1e-5)
    for name, percent in zip(net.line["name"], result.net.res_line["loading_percent"], strict=True):
        assert percent == pytest.approx(expected.loading_percent[f"line.{name}"], abs=1e-2)


def test_controls_run_stay_or_are_held_at_given_positions(circuit):
    net, truth = circuit(REGULATED)
    judge = OpenDSSJudge(net, np.zeros(len(net.bus), bool))
    changes = [("switch", row(net, "switch", name), closed) for name, closed in PLAN.items()]
    found, settled = judge.positions([]), judge.positions(changes)
    assert settled["transformer.reg"] < found["transformer.reg"]
    assert (found["capacitor.bank"], settled["capacitor.bank"]) == (1, 0)
    assert judge.positions([]) == found

    judge.controls = "fixed"
    frozen = ["Set ControlMode=Off"]
    assert judge.positions(changes) == found
    assert judge.verdict(changes).loss_kw == pytest.approx(truth.solve(PLAN, frozen).loss_kw, 1e-5)
    judge.controls = {"transformer.reg": -8, "capacitor.bank": 0}
    held = [*frozen, "Edit Transformer.reg wdg=2 tap=0.95", "Open Capacitor.bank 1"]
    assert judge.verdict([]).loss_kw == pytest.approx(truth.solve({}, held).loss_kw, 1e-5)
    assert judge.simulation.ranges()["transformer.reg"] == range(-16, 17)


def test_a_state_that_trips_a_fuse_is_no_plan(circuit):
    fuse = "New Fuse.f monitoredobj=Line.near ratedcurrent=10\n"
    net, _ = circuit(REGULATED + fuse)
    result = solve(net)
    assert result.switching.empty and result.unsupplied.empty


def set_cell(table, name, column, value):
    def edit(net):
        net[table].loc[row(net, table, name), column] = value

    return edit


EDITS = {
    "power": (set_cell("load", "c_1", "p_mw", 0.5), "Edit Load.c_1 kw=500 kvar=118.567"),
    "scaling": (set_cell("load", "c", "scaling", 0.5), "Edit Load.c kw=750 pf=0.93"),
    "load off": (set_cell("load", "c_1", "in_service", False), "Disable Load.c_1"),
    "load dropped": (
        lambda net: net.load.drop(row(net, "load", "c_1"), inplace=True),
        "Disable Load.c_1",
    ),
    "new load": (
        lambda net: pp.create_load(net, row(net, "bus", "d"), 0.9, 0.2),
        "New Load.more bus1=d kv=12.47 kw=900 kvar=200",
    ),
    "generation": (set_cell("sgen", "sun", "scaling", 0.4), "Edit PVSystem.sun pmpp=40"),
    "capacitor off": (
        set_cell("shunt", "bank", "in_service", False),
        "Disable CapControl.bank\nDisable Capacitor.bank",
    ),
    "source": (set_cell("ext_grid", "source", "vm_pu", 1.03), "Edit Vsource.source pu=1.03"),
    "switch": (set_cell("switch", "tie", "closed", True), "Edit Line.tie enabled=yes"),
}  # fmt: skip


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_takes_effect_and_reaches_the_plan(circuit, tmp_path, name):
    net, truth = circuit(REGULATED)
    edit, commands = EDITS[name]
    edit(net)
    result = solve(net)
    expected_kw = truth.solve({}, commands.split("\n")).loss_kw
    assert result.loss_before_kw == pytest.approx(expected_kw, rel=1e-4)
    result.save(tmp_path)
    replayed = truth.solve({}, [f'Redirect "{tmp_path / "plan.dss"}"'])
    assert replayed.loss_kw == pytest.approx(result.loss_after_kw, rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (set_cell("line", "out", "length_km", 3), r"length_km of line 1 \(out\)"),
        (set_cell("trafo", "reg", "tap_pos", 2), r"tap_pos of trafo 0 \(reg\)"),
        (set_cell("bus", "d", "in_service", False), r"in_service of bus \d \(d\)"),
        (lambda net: net.line.drop(0, inplace=True), r"removal of line 0 \(line.in\)"),
        (lambda net: pp.create_gen(net, 2, 0.1, name="mill"), r"new gen 0 \(mill\)"),
    ],
)
def test_any_other_edit_is_refused_by_name(circuit, edit, message):
    net, _ = circuit(REGULATED)
    edit(net)
    with pytest.raises(InputError, match=message):
        solve(net)


def test_a_new_rating_counts(circuit):
    net, _ = circuit(REGULATED)
    set_cell("line", "tie", "max_i_ka", 0.05)(net)
    assert solve(net).switching.empty


def test_the_command_writes_what_reopens_without_the_script(tmp_path):
    master, out = shutil.copy(ORCHARD, tmp_path), tmp_path / "out"
    arguments = ["solve", master, "--locked-switches", "Line.TIE2", "--out", str(out)]
    printed = CliRunner().invoke(app, arguments).output
    assert "plan.dss" in printed and "Worst voltage unbalance" in printed
    replayed = Truth(master).solve({}, [f'Redirect "{out / "plan.dss"}"'])
    as_found = Truth(master).solve()
    (tmp_path / ORCHARD.name).unlink()

    result = Result.load(out)
    assert result.settings["model"] == "unbalanced" and "tie2" not in moves(result)
    assert result.loss_after_kw == pytest.approx(replayed.loss_kw, rel=1e-5)
    page = report_html(result)
    assert "Voltage by phase" in page and "Worst voltage unbalance" in page
    assert f"{as_found.lowest_pu:.4f}" in page and f"{replayed.lowest_pu:.4f}" in page
    again = solve(load(out / "network.json"), max_switching=0)
    assert again.loss_before_kw == pytest.approx(result.loss_after_kw, rel=1e-5)


@pytest.mark.parametrize(
    "element",
    [
        ["monitor", "m", [], []],
        ["load", 'x" \nExport Voltages "{out}', [], []],
        ["load", "x", [["kw", '1"\nExport Voltages "{out}']], []],
        ["loadshape", "x", [["mult", "file={out}"]], []],
        ["loadshape", "x", [["csvfile", "{out}"]], []],
        ["loadshape", "x", [["csv", "{out}"]], []],
        ["generator", "x", [["usermodel", "{out}"]], []],
        ["load", "x", [["kw=1\nExport Voltages {out} !", "1"]], []],
    ],
)
def test_a_stored_circuit_is_data_and_never_a_command(tmp_path, element):
    net, out = load(ORCHARD), tmp_path / "written.csv"
    content = json.loads(net["opendss"])
    content["elements"].append(json.loads(json.dumps(element).replace("{out}", out.as_posix())))
    net["opendss"] = json.dumps(content)
    pp.to_json(net, tmp_path / "network.json")
    with pytest.raises(InputError, match="not plain data"):
        solve(load(tmp_path / "network.json"))
    assert not out.exists()


def test_a_newer_or_damaged_circuit_is_refused():
    net = load(ORCHARD)
    for text, message in (('{"format_version": 2}', "Upgrade"), (net["opendss"][:-9], "damaged")):
        net["opendss"] = text
        with pytest.raises(InputError, match=message):
            solve(net)


@pytest.mark.parametrize("steps", [3, 240])
def test_profiles_are_solved_phase_by_phase(steps):
    net, truth = load(ORCHARD), Truth(ORCHARD)
    farm = row(net, "load", "nfarm3")
    levels_kw, kvar = [50, 400, 200], 1e3 * net.load.at[farm, "q_mvar"]
    profile = pd.DataFrame({farm: np.resize(levels_kw, steps) / 1e3})
    result = solve(net, profiles={("load", "p_mw"): profile}, step_minutes=60)
    edits = [[f"Edit Load.nfarm3 kw={kw} kvar={kvar}"] for kw in levels_kw]
    for closed, lost_mwh in (({}, result.energy[2]), (moves(result), result.energy[3])):
        mean_kw = np.mean([truth.solve(closed, edit).loss_kw for edit in edits])
        assert lost_mwh == pytest.approx(mean_kw * steps / 1e3, rel=1e-5)
    assert result.energy.saved_mwh > 0


def test_studies_take_an_unbalanced_circuit(tmp_path):
    net, truth = load(ORCHARD), Truth(ORCHARD)
    best = solve(net)
    curve = studies.tradeoff(net).curve
    assert curve["loss_kw"].min() == pytest.approx(best.loss_after_kw, rel=1e-5)
    outages = studies.outages(net, lines=["to_nfarm3"], jobs=1)
    restored = truth.solve(moves(solve(net, faulted_lines=["to_nfarm3"])))
    dark_mw = net.load.set_index("name")["p_mw"][list(restored.dark)].sum()
    assert outages["unsupplied_mw"].tolist() == pytest.approx([dark_mw])
    summary = studies.batch([ORCHARD], out=tmp_path, model=["auto", "balanced"], jobs=1)
    assert summary["loss_after_kw"].iat[0] == pytest.approx(best.loss_after_kw, rel=1e-5)
    assert summary["lowest_vm_pu"].iat[0] == pytest.approx(truth.solve(moves(best)).lowest_pu, 1e-5)
    assert summary["loss_after_kw"].iat[1] < 0.9 * best.loss_after_kw
    assert len(list(tmp_path.rglob("plan.dss"))) == 2


def test_outages_and_batches_run_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    net, lines = load(ORCHARD), ["to_nfarm3", "to_south4"]
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, processes=False, **loopback) as cluster:
        address = cluster.scheduler_address
        remote = studies.outages(net, lines=lines, scheduler=address)
        summary = studies.batch([ORCHARD], out=tmp_path, scheduler=address)
    pd.testing.assert_frame_equal(remote, studies.outages(net, lines=lines, jobs=1), rtol=1e-5)
    assert summary["loss_after_kw"].iat[0] == pytest.approx(solve(net).loss_after_kw, rel=1e-5)


def test_the_stages_of_a_plan_solve_each_state_once_and_then_forget_it(circuit, monkeypatch):
    net, _ = circuit(REGULATED)
    solve(net)  # the kernels are compiled with the true function
    solved, true_solve = [], newton.solve_conductors

    def counted(circuit, loads, state):
        solved.append((loads.demand.tobytes(), state.tobytes()))
        return true_solve(circuit, loads, state)

    monkeypatch.setattr(newton, "solve_conductors", counted)
    for times in (1, 2):
        assert moves(solve(net, vm_min_pu=0.95)) == PLAN
        assert set(Counter(solved).values()) == {times}
