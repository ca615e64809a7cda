import copy

import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.topology import unsupplied_buses

import reconfig
from tests.networks import (
    enumerate_truth,
    is_radial,
    measure,
    open_elements,
    random_network,
    replay,
    ring,
    unshrunk,
)


def feeder_with_switches(places):
    """A ring of six lines, with switches at the (bus, line) `places` and an open one on the tie."""
    net = ring([1.0] * 5)
    net.line["in_service"] = True
    pp.create_switch(net, 5, 5, "l", False)
    for bus, line in places:
        pp.create_switch(net, bus, line, "l")
    return net


@unshrunk(max_examples=4)
@given(st.integers(0, 10_000), st.floats(0.15, 0.8))
def test_equals_enumeration_when_not_all_load_can_be_restored(seed, tightness):
    net = random_network(seed, buses=6, switches=False, transmission=False)
    as_found = measure(net)
    fault = int(net.res_line.loading_percent.idxmax())
    faulted = copy.deepcopy(net)
    faulted.line.loc[fault, "in_service"] = False
    truths = enumerate_truth(faulted, may_be_dark=unsupplied_buses(faulted), stay_open={fault})
    limit = as_found.max_loading_percent * (1 + tightness / 10)
    best = min(
        (t for t in truths if t.max_loading_percent <= limit),
        key=lambda t: (round(t.dark_mw, 9), t.loss_kw),
    )

    result = reconfig.solve(net, faulted_lines=[fault], max_loading_percent=limit, vm_min_pu=0.5)
    assert result.feasible
    assert result.unsupplied["load_mw"].sum() == pytest.approx(best.dark_mw)
    assert result.loss_after_kw == pytest.approx(best.loss_kw, rel=1e-6)
    assert set(result.unsupplied.index) == unsupplied_buses(result.net)


def test_restores_only_what_the_tie_can_carry():
    net = ring([1.0] * 5)
    net.line.loc[5, "max_i_ka"] = 0.1  # 3.46 MVA
    result = reconfig.solve(net, faulted_lines=[0])
    assert result.feasible
    assert result.unsupplied["load_mw"].to_dict() == {1: 1.0, 2: 1.0}
    assert result.switching[["action", "id"]].to_numpy().tolist() == [
        ["open", 0],
        ["open", 2],
        ["close", 5],
    ]
    assert reconfig.solve(net, faulted_lines=[0], enforce_limits=False).unsupplied.empty


def test_a_violation_that_shedding_cannot_cure_keeps_nobody_dark():
    net = ring([1.0] * 5)
    net.ext_grid["vm_pu"] = 1.101
    result = reconfig.solve(net, faulted_lines=[0])
    assert result.unsupplied.empty
    assert not result.feasible


def test_the_nearest_switches_isolate_and_what_lies_between_stays_dark():
    net = feeder_with_switches([(0, 0), (1, 1), (3, 3), (4, 4)])
    result = reconfig.solve(net, faulted_lines=[2])
    assert set(result.switching.query("pair == 0")["id"]) == {2, 3}
    assert set(result.unsupplied.index) == unsupplied_buses(result.net) == {2, 3}
    assert result.net.line.in_service.all()
    assert not result.net.res_line.i_ka[2] > 0


def test_a_feeder_with_no_switch_at_the_busbar_does_not_take_the_substation_down():
    result = reconfig.solve(feeder_with_switches([(2, 2)]), faulted_lines=[1])
    assert set(result.unsupplied.index) == {1, 2}
    assert any("no switch at its busbar" in note for note in result.notes)


def test_a_locked_switch_widens_the_dark_zone():
    net = feeder_with_switches([(0, 0), (1, 1), (2, 1), (3, 3)])
    assert reconfig.solve(net, faulted_lines=[1]).unsupplied.empty
    assert set(reconfig.solve(net, faulted_lines=[1], locked_switches=[3]).unsupplied.index) == {
        2,
        3,
    }


def test_a_faulted_tie_is_never_closed():
    assert 36 in open_elements(reconfig.solve(pn.case33bw(), faulted_lines=[32, 36]).net) >= {32}


def test_a_faulted_transmission_line_is_taken_out():
    net = random_network(12)
    result = reconfig.solve(net, faulted_lines=[0], enforce_limits=False)
    net.line.loc[0, "in_service"] = False
    assert result.loss_after_kw == pytest.approx(
        min(truth.loss_kw for truth in enumerate_truth(net))
    )


def test_isolation_counts_against_the_budget():
    result = reconfig.solve(pn.case33bw(), faulted_lines=[24], max_switching=1)
    assert set(result.unsupplied.index) == set(range(25, 33))
    with pytest.raises(reconfig.InputError, match="Isolating the fault takes 1"):
        reconfig.solve(pn.case33bw(), faulted_lines=[24], max_switching=0)


@pytest.mark.parametrize("checked", [True, False])
@pytest.mark.parametrize("line", [1, 5, 24])
def test_after_isolation_the_sequence_only_ever_restores(line, checked):
    net = pn.case33bw()
    result = reconfig.solve(net, faulted_lines=[line], check_switching=checked)
    dark = set(net.bus.index)
    for _, state in replay(net, result.switching):
        assert unsupplied_buses(state) <= dark
        dark = unsupplied_buses(state)
    assert open_elements(state) == open_elements(result.net)
    assert is_radial(state)


@pytest.mark.parametrize("objective", ["losses", "operations", "loading"])
def test_a_tie_between_parts_that_stay_dark_does_not_move(objective):
    net = ring([1.0] * 4)
    net.line.loc[4, "to_bus"] = 2
    result = reconfig.solve(net, faulted_lines=[1, 3], objective=objective, max_switching=2)
    assert result.switching[["action", "id"]].to_numpy().tolist() == [["open", 1], ["open", 3]]
    assert len(reconfig.solve(net, faulted_lines=[1, 3], objective=objective).switching) == 2
