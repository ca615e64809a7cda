"""Objectives other than losses, against enumeration."""

import copy

import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.topology import unsupplied_buses

import reconfig
from reconfig.report import report_html
from tests.networks import (
    cable,
    enumerate_truth,
    measure,
    random_network,
    replay,
    ring,
    unshrunk,
)
from tests.substations import bay, empty_network

seeds = st.integers(0, 10_000)


@unshrunk(max_examples=3)
@given(seeds, st.floats(0.15, 1.2))
def test_restoration_takes_the_most_load_then_the_fewest_operations(seed, tightness):
    net = random_network(seed, buses=6, switches=False, transmission=False)
    as_found = measure(net)
    fault = int(net.res_line.loading_percent.idxmax())
    faulted = copy.deepcopy(net)
    faulted.line.loc[fault, "in_service"] = False
    truths = enumerate_truth(faulted, may_be_dark=unsupplied_buses(faulted), stay_open={fault})
    limit = min(t.max_loading_percent for t in truths) + tightness * as_found.max_loading_percent
    best = min(
        (t for t in truths if t.max_loading_percent <= limit),
        key=lambda t: (round(t.dark_mw, 9), t.operations, t.loss_kw),
    )
    result = reconfig.solve(
        net, objective="operations", faulted_lines=[fault], max_loading_percent=limit, vm_min_pu=0.5
    )
    assert result.unsupplied["load_mw"].sum() == pytest.approx(best.dark_mw)
    assert len(result.switching) == 1 + best.operations
    assert result.loss_after_kw == pytest.approx(best.loss_kw)


@unshrunk(max_examples=3)
@given(seeds, st.floats(0, 1))
def test_the_fewest_operations_and_the_lowest_loading(seed, slack):
    net = random_network(seed, buses=7, ties=3, switches=False, transmission=False)
    truths = enumerate_truth(net)
    lowest = min(truth.max_loading_percent for truth in truths)
    limit = lowest + 0.01 + slack * 0.3 * lowest
    best = min((t.operations, t.loss_kw) for t in truths if t.max_loading_percent <= limit)
    result = reconfig.solve(net, objective="operations", max_loading_percent=limit, vm_min_pu=0.5)
    assert (len(result.switching), result.loss_after_kw) == pytest.approx(best)

    plan = measure(reconfig.solve(net, objective="loading", enforce_limits=False).net)
    assert plan.max_loading_percent == pytest.approx(lowest, rel=1e-5)
    assert (
        plan.loss_kw
        <= min(t.loss_kw for t in truths if t.max_loading_percent < lowest + 1e-9) + 1e-6
    )


def test_the_fewest_operations_that_lift_the_voltage_of_case33bw():

    result = reconfig.solve(pn.case33bw(), objective="operations", vm_min_pu=0.94)
    assert result.feasible
    fewer = reconfig.solve(pn.case33bw(), vm_min_pu=0.94, max_switching=len(result.switching) - 2)
    assert not fewer.feasible


@pytest.mark.parametrize("line", [14, 40, 46, 168])
def test_mv_oberrhein_is_restored_in_three_operations(line):
    result = reconfig.solve(
        reconfig.load("mv_oberrhein"), faulted_lines=[line], objective="operations"
    )
    assert (len(result.switching), len(result.unsupplied), result.feasible) == (3, 0, True)


@pytest.mark.parametrize("checked", [True, False])
def test_steps_that_only_save_losses_come_last(checked):
    net = reconfig.load("mv_oberrhein")
    result = reconfig.solve(net, faulted_lines=[46], check_switching=checked)
    dark = [bool(unsupplied_buses(state)) for _, state in replay(net, result.switching)]
    assert dark[1:4] == [True, False, False] and len(dark) > 5
    assert "Supply is back after step 3." in report_html(result)


def test_an_unloaded_bus_is_worth_no_operation():
    net = ring([1.0, 0.0, 0.0])
    result = reconfig.solve(net, faulted_lines=[1], objective="operations")
    assert len(result.switching) == 1
    assert reconfig.solve(net, faulted_lines=[1]).unsupplied.empty


@pytest.mark.parametrize("objective", ["losses", "operations"])
def test_priority_decides_who_stays_dark(objective):
    net = ring([0.0, 0.0])
    net.line.loc[2, "max_i_ka"] = 0.06  # the tie carries 2 MVA
    for p_mw in (1.9, 0.5):
        cable(net, 2, spur := pp.create_bus(net, 20.0))
        pp.create_load(net, spur, p_mw)

    def dark_mw():
        return (
            reconfig.solve(net, faulted_lines=[0], objective=objective).unsupplied["load_mw"].sum()
        )

    assert dark_mw() == 0.5
    net.load["priority"] = [None, None, 1, 2]
    assert dark_mw() == 1.9
    net.load["priority"] = "high"
    with pytest.raises(reconfig.InputError, match="priority of load 0"):
        dark_mw()


def test_a_busbar_that_loses_its_transformer_is_fed_through_the_coupler():
    net = empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 110.0))
    for bar in pp.create_buses(net, 2, 20.0):
        pp.create_transformer(net, 0, bar, "25 MVA 110/20 kV")
        cable(net, bay(net, bar)[0], far := pp.create_bus(net, 20.0))
        pp.create_load(net, far, 5.0)
    coupler = pp.create_switch(net, 1, 2, "b", False, type="CB")
    result = reconfig.solve(net, faulted_trafos=[1], objective="operations")
    assert result.switching[["action", "element", "id"]].to_numpy().tolist() == [
        ["open", "trafo", 1],
        ["close", "switch", coupler],
    ]
    assert result.unsupplied.empty and result.net_before.trafo.in_service.all()
    assert "With transformer 1 isolated" in report_html(result)
