"""Plans against enumeration by pandapower, and against published optima."""

import json
from itertools import pairwise

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reconfig
from tests.networks import (
    cable,
    enumerate_truth,
    is_radial,
    loss_kw,
    open_elements,
    random_network,
    ring,
    unshrunk,
)

WIDE = {"vm_min_pu": 0.5, "vm_max_pu": 1.5, "max_loading_percent": 1e4}


@unshrunk(max_examples=6)
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_equals_enumeration(seed, switches, transmission):
    net = random_network(seed, switches=switches, transmission=transmission)
    truths = enumerate_truth(net)
    # Limits halfway between two states' values, so that they bind and none sits on the edge.
    vm_min_pu = np.quantile(np.unique(np.round([t.min_vm_pu for t in truths], 6)), 0.87) - 2e-6
    most_percent = np.quantile([t.max_loading_percent for t in truths], 0.13) + 1e-3
    for options, allowed in [
        ({}, lambda truth: True),
        ({"max_switching": 2}, lambda truth: truth.operations <= 2),
        ({"vm_min_pu": vm_min_pu}, lambda truth: truth.min_vm_pu >= vm_min_pu),
        ({"max_loading_percent": most_percent}, lambda t: t.max_loading_percent <= most_percent),
    ]:
        result = reconfig.solve(net, **WIDE | options)
        assert result.feasible
        assert is_radial(result.net)
        best_kw = min(truth.loss_kw for truth in truths if allowed(truth))
        assert result.loss_after_kw == pytest.approx(best_kw, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "open_lines", "optimum_kw"),
    [
        ({}, {6, 8, 13, 31, 36}, 139.551),
        ({"vm_min_pu": 0.94}, {6, 8, 13, 27, 31}, 139.978),
        ({"max_switching": 0}, {32, 33, 34, 35, 36}, 202.677),
        ({"max_switching": 2}, {7, 32, 33, 35, 36}, 153.493),
        ({"max_switching": 3}, {7, 32, 33, 35, 36}, 153.493),
        ({"max_switching": 4}, {6, 10, 33, 35, 36}, 144.537),
        ({"max_switching": 6}, {6, 8, 13, 35, 36}, 142.165),
        ({"locked_lines": [6]}, {5, 8, 13, 31, 36}, 142.828),
        ({"faulted_lines": [24]}, {6, 8, 13, 24, 31}, 151.640),
    ],
)
def test_case33bw_under_constraints(options, open_lines, optimum_kw):
    result = reconfig.solve(pn.case33bw(), **options)
    assert result.feasible
    assert open_elements(result.net) == open_lines
    assert result.loss_after_kw == pytest.approx(optimum_kw, abs=1e-3)


def test_limits_that_nothing_meets_give_the_least_violation():
    result = reconfig.solve(pn.case33bw(), vm_min_pu=0.95)
    assert not result.feasible
    assert result.violations["value"].min() == pytest.approx(0.9413, abs=1e-4)
    assert set(result.violations["id"]) == set(result.net.res_bus.query("vm_pu < 0.95").index)
    assert "impossible" not in " ".join(result.notes)


def test_limits_that_are_not_enforced_are_still_listed():
    result = reconfig.solve(pn.case33bw(), vm_min_pu=0.94, enforce_limits=False)
    assert result.loss_after_kw == pytest.approx(139.551, abs=1e-3)
    assert not result.feasible
    assert set(result.violations["quantity"]) == {"vm_pu"}


def test_coupled_networks_reach_their_optima(shared):
    for name, known in json.loads((shared / "coupled" / "optima.json").read_text()).items():
        result = reconfig.solve(
            reconfig.load(shared / "coupled" / f"{name}.json"), **known["options"]
        )
        assert result.feasible, name
        assert result.loss_after_kw == pytest.approx(known["optimum_kw"], rel=1e-5), name


@pytest.mark.parametrize(
    ("case", "best_known_kw", "tolerance"),
    [
        ("case118zh", 869.730, 5e-5),
        ("case136ma", 280.193, 5e-5),
        ("mv_oberrhein", 946.506, 2e-4),
        ("lv_schutterwald", 97.866, 2e-4),
        ("su84.json", 469.878, 5e-5),
        ("bernal415.json", 581.549, 5e-5),
        ("reds880.json", 457.032, 2e-4),
        ("reds10476.json", 8893.884, 2e-4),
    ],
)
def test_reaches_the_best_known_losses(request, case, best_known_kw, tolerance):
    if case.endswith(".json"):
        case = request.getfixturevalue("shared") / "feeders" / case
    result = reconfig.solve(reconfig.load(case), enforce_limits=False)
    assert is_radial(result.net)
    assert result.net.res_bus.vm_pu.notna().all()
    assert loss_kw(result.net) <= best_known_kw * (1 + tolerance)


def test_prices_follow_the_load_on_a_weak_transmission_grid():
    """With prices held fixed, load overshoots between substations and each seed ends elsewhere."""
    net = reconfig.load("ieee30_feeders")
    plans = [reconfig.solve(net, enforce_limits=False, seed=seed) for seed in range(2)]
    again = reconfig.solve(plans[0].net, enforce_limits=False, seed=5)
    assert [again.loss_after_kw] * 2 == pytest.approx([p.loss_after_kw for p in plans], rel=1e-4)


def test_a_budget_goes_to_the_largest_gains():
    net = ring([1.0, 1.0, 3.0])
    for copy_number in range(1, 40):  # independent rings that gain more the higher their number
        buses = [0, *pp.create_buses(net, 3, 20.0), 0]
        pp.create_loads(net, buses[1:4], np.array([1.0, 1.0, 3.0]) * (1 + copy_number / 50))
        for start, end in pairwise(buses):
            cable(net, start, end, in_service=end != 0)
    closed = reconfig.solve(net, max_switching=10).switching.query("action == 'close'")["id"]
    assert set(closed // 4) == {35, 36, 37, 38, 39}


def test_the_papers_method_is_reported_as_it_comes_out():
    result = reconfig.solve(pn.case33bw(), method="paper")
    assert result.loss_after_kw == pytest.approx(161.58, abs=0.01)  # shortest-path trees
    assert list(result.stages.index) == ["split", "partition", "trees", "validate"]
    assert reconfig.solve(reconfig.load("case136ma"), method="paper").loss_after_kw > 320.37
