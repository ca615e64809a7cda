"""Switching sequences, replayed in pandapower."""

import copy
from itertools import permutations

import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.topology import unsupplied_buses

import reconfig
from tests.networks import (
    is_radial,
    loss_kw,
    measure,
    open_elements,
    random_network,
    replay,
    unshrunk,
)


def assert_replays(net, result):
    state = net
    for step, state in replay(net, result.switching):
        assert not unsupplied_buses(state)
        assert is_radial(state) == (step.action == "open")
    assert open_elements(state) == open_elements(result.net)


@pytest.mark.parametrize("checked", [True, False])
@pytest.mark.parametrize("case", ["mv_oberrhein", "case136ma"])
def test_nobody_is_cut_off(case, checked):
    net = reconfig.load(case)
    result = reconfig.solve(net, check_switching=checked)
    assert_replays(net, result)
    assert result.switching["loss_kw"].notna().all() == checked


def test_nobody_is_cut_off_in_the_coupled_networks(shared):
    for path in sorted((shared / "coupled").glob("*_*.json")):
        net = reconfig.load(path)
        assert_replays(net, reconfig.solve(net))


@unshrunk(max_examples=5)
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_nobody_is_cut_off_in_random_networks(seed, switches, checked):
    net = random_network(seed, buses=25, ties=8, switches=switches)
    net.load["scaling"] = 0.2
    assert_replays(net, reconfig.solve(net, check_switching=checked))


def test_each_step_has_pandapowers_figures():
    net = pn.mv_oberrhein()
    result = reconfig.solve(net, max_loading_percent=94)
    for step, state in replay(net, result.switching):
        truth = measure(state)
        assert step.loss_kw == pytest.approx(truth.loss_kw, abs=1e-3)
        assert step.min_vm_pu == pytest.approx(truth.min_vm_pu, abs=1e-6)
        assert step.max_loading_percent == pytest.approx(truth.max_loading_percent, abs=1e-3)
        assert step.within_limits == (truth.max_loading_percent <= 94)
        if step.action == "open":
            assert step.saving_kw == pytest.approx(result.loss_before_kw - truth.loss_kw, abs=1e-3)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_no_order_has_fewer_steps_outside_limits(seed):
    net = random_network(seed, buses=12, ties=3, switches=False)
    plan = reconfig.solve(net, enforce_limits=False)
    limit = measure(copy.deepcopy(plan.net)).max_loading_percent + 0.01
    result = reconfig.solve(net, max_loading_percent=limit, vm_min_pu=0.5)
    closes, opens = (
        result.switching.query("action == @a")["id"].tolist() for a in ("close", "open")
    )
    trial, known = copy.deepcopy(net), {}

    def outside(opened):
        if opened not in known:
            trial.line["in_service"] = ~trial.line.index.isin(opened)
            cut_off = unsupplied_buses(trial)
            known[opened] = 100 if cut_off else measure(trial).max_loading_percent > limit
        return known[opened]

    def count(order):
        opened, total = frozenset(open_elements(net)), 0
        for to_close, to_open in order:
            total += outside(opened - {to_close})
            opened = opened - {to_close} | {to_open}
            total += outside(opened)
        return total

    orders = (zip(a, b, strict=True) for a in permutations(closes) for b in permutations(opens))
    flagged = ~result.switching["within_limits"]
    assert flagged.sum() == min(map(count, orders))


def test_parallel_substations_and_phase_shifts_are_flagged():
    net = pn.mv_oberrhein()
    steps = reconfig.solve(net).switching
    for step, state in replay(net, steps):
        state = copy.deepcopy(state)
        state.ext_grid.loc[state.ext_grid.index[0], "in_service"] = False
        assert step.parallels_substations == (not unsupplied_buses(state))
    assert steps["parallels_substations"].any()
    assert not steps["phase_shift_degree"].any()

    net.trafo.loc[net.trafo.index[0], "shift_degree"] += 30
    shifted = reconfig.solve(net)
    assert shifted.loss_after_kw == pytest.approx(loss_kw(reconfig.solve(pn.mv_oberrhein()).net))
    across = shifted.switching.query("parallels_substations")
    assert across["phase_shift_degree"].tolist() == pytest.approx([30] * len(across))
    assert across["warning"].str.contains("30 degrees").all()
