"""Fault levels and pickups of OpenDSS circuits, against the engine's own fault study."""

import re

import numpy as np
import pandas as pd
import pytest

import reconfig
from tests.unbalanced.support import RandomCircuit, Truth, demand, line, moves, script

SOURCE = "Edit Vsource.source mvasc3=200 mvasc1=180\n"


def fault_study(truth, closed, tmp_path):
    """Return by bus the kA of the three kinds of fault, as the engine exports them."""
    truth.solve(closed, ["BatchEdit Storage..* enabled=no"])  # with which the engine crashes
    truth.dss.Text.Command("Solve mode=faultstudy")
    truth.dss.Text.Command(f'Export faultstudy "{tmp_path / "faults.csv"}"')
    table = pd.read_csv(tmp_path / "faults.csv", index_col=0, skipinitialspace=True)
    return table.rename(index=lambda name: name.strip().lower()).replace(0, np.nan) / 1e3


def two_ways(*more, tie_km=3.0):
    """The least losses feed `b` through the tie."""
    lines = line("a", "src", "a"), line("b", "a", "b", switch=True), line("c", "b", "c")
    tie = line("tie", "src", "b", tie_km, switch=True)
    loads = demand("a", 4000), demand("b", 300), demand("c", 200)
    return script(SOURCE, *lines, tie, *loads, *more, opened=["tie"])


def test_the_levels_are_those_of_a_fault_study(circuit, tmp_path):
    more = "New Generator.g bus1=f01 kv=12.47 kw=300 kva=900\n" + SOURCE
    net, truth = circuit(RandomCircuit(3).script.replace("Set Volt", f"{more}Set Volt"))
    result = reconfig.solve(net, fault_levels=True)
    assert len(result.switching)
    assert result.loss_after_kw == pytest.approx(truth.solve(moves(result)).loss_kw, rel=1e-4)
    levels = result.fault_levels.set_index("name")
    for when, closed in (("before", {}), ("after", moves(result))):
        study = fault_study(truth, closed, tmp_path).loc[levels.index]
        assert np.allclose(levels[f"max_{when}_ka"], study.max(axis=1), rtol=5e-3)
        # The export has the highest of each kind of fault, and the phases differ a little.
        assert (levels[f"min_{when}_ka"] / study.min(axis=1)).between(0.9, 1.002).all()


def test_storage_and_two_phase_generators_do_not_stop_the_study(circuit):
    units = "New Storage.s bus1=b kv=12.47 kwrated=50 kwhrated=100\n"
    units += "New Generator.g bus1=c.1.2 phases=2 kv=12.47 kw=20\n"
    plain, result = (
        reconfig.solve(circuit(two_ways(*more))[0], fault_levels=True) for more in ([], [units])
    )
    assert np.allclose(result.fault_levels.max_after_ka, plain.fault_levels.max_after_ka, 0.01)
    assert any("leave out storage.s, generator.g" in note for note in result.notes)


def test_a_least_fault_current_or_a_stated_pickup_holds_a_plan_back(circuit):
    net, _ = circuit(two_ways())
    free = reconfig.solve(net, fault_levels=True)
    assert moves(free) == {"tie": True, "b": False}
    found, moved = free.fault_levels[["min_before_ka", "min_after_ka"]].min()
    assert reconfig.solve(net, min_fault_ka=(found + moved) / 2).switching.empty
    assert len(reconfig.solve(net, min_fault_ka=0.99 * moved).switching) == 2
    relay = "New Relay.r MonitoredObj=Line.tie SwitchedObj=Line.tie PhaseTrip={}\n"
    for amps, operations in ((1020 * moved, 0), (990 * moved, 2), (15, 0), (1, 2)):
        guarded = two_ways().replace("Open Line.tie 1", "Open Line.tie 1\nSet ControlMode=off")
        net, _ = circuit(guarded.replace("Set Volt", relay.format(amps) + "Set Volt"))
        assert len(reconfig.solve(net).switching) == operations, amps


def test_the_moment_in_parallel_is_studied_too(circuit, tmp_path):
    net, truth = circuit(two_ways())
    net.bus.loc[net.bus["name"] == "b", "max_fault_ka"] = 3.3
    step = reconfig.solve(net).switching.iloc[0]
    told_ka = float(re.search(r"bus b would draw ([.\d]+) kA", step.warning)[1])
    assert told_ka == pytest.approx(
        fault_study(truth, {"tie": True}, tmp_path).loc["b"].max(), 0.01
    )
    truth.solve({"tie": True})
    truth.dss.Circuit.SetActiveElement("Line.tie")
    amps = max(truth.dss.CktElement.CurrentsMagAng()[::2])
    assert step.current_ka == pytest.approx(amps / 1e3, rel=1e-3)


def test_a_plan_is_checked_by_name_and_operations_have_their_cost(circuit):
    net, truth = circuit(two_ways())
    result = reconfig.check(net, close=["Line.Tie"], open="b")
    assert result.loss_after_kw == pytest.approx(truth.solve(moves(result)).loss_kw, rel=1e-4)
    assert "tie" in result.files()["plan.dss"]
    assert reconfig.check(net, open=["c"]).violations["name"].tolist() == ["c"]
    each_kw = (result.loss_before_kw - result.loss_after_kw) / 2
    lengths = [
        len(reconfig.solve(net, operation_cost_kw=k * each_kw).switching) for k in (0.9, 1.1)
    ]
    assert lengths == [2, 0]


@pytest.mark.parametrize("master", ["ieee123/Master.dss", "ieee9500/Master_pq.dss"])
def test_the_published_feeders(shared, master, tmp_path):
    result = reconfig.solve(reconfig.load(shared / "opendss" / master), fault_levels=True)
    levels = result.fault_levels.set_index("name").dropna()
    study = fault_study(Truth(shared / "opendss" / master), moves(result), tmp_path)
    assert np.allclose(levels["max_after_ka"], study.loc[levels.index].max(axis=1), rtol=0.01)
