"""The promises of `solve`, whatever the network."""

import copy
import signal
import threading

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.toolbox import nets_equal

import reconfig
from tests.networks import is_radial, loss_kw, open_elements, random_network, ring


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_leaves_the_input_alone_and_only_switches_the_copy(method):
    net = random_network(1, buses=20, ties=4)
    before = copy.deepcopy(net)
    result = reconfig.solve(net, method=method)
    assert nets_equal(net, before)
    assert list(net) == list(before)
    assert result.loss_before_kw == pytest.approx(loss_kw(before))
    before.switch["closed"] = result.net.switch["closed"]
    assert result.loss_after_kw == pytest.approx(loss_kw(before))
    assert nets_equal(result.net, before)


def test_one_seed_gives_one_plan():
    net = random_network(2, buses=120, ties=40, transmission=False)
    net.load["scaling"] = 0.05
    first, second = (reconfig.solve(net, seed=7) for _ in range(2))
    assert first.switching.equals(second.switching)


def test_an_optimal_network_is_left_as_it_is():
    optimal = reconfig.solve(pn.mv_oberrhein()).net
    assert reconfig.solve(optimal, seed=1).switching.empty


def test_no_switch_moves_for_nothing():
    net = ring([1.0, 0.0, 0.0, 0.0, 1.0], c_nf_per_km=0.0)
    net.line["in_service"] = net.line.index != 2
    assert reconfig.solve(net).switching.empty


def test_tables_describe_the_plan():
    net = pn.mv_oberrhein()
    result = reconfig.solve(net)
    after = result.net
    assert result.losses.at["transmission", "after_kw"] == pytest.approx(
        1e3 * after.res_trafo.pl_mw.sum()
    )
    assert result.losses["after_kw"].sum() == pytest.approx(result.loss_after_kw)
    assert result.stages["loss_kw"].iloc[[0, -1]].tolist() == [
        result.loss_before_kw,
        result.loss_after_kw,
    ]

    graph = pp.topology.create_nxgraph(after, include_trafos=False)
    for trafo in after.trafo.itertuples():
        cell = set(pp.topology.connected_component(graph, trafo.lv_bus))
        assert set(result.assignment.query("substation == @trafo.lv_bus").index) == cell
        row = result.substations.loc[trafo.lv_bus]
        assert row["bus_count"] == len(cell)
        assert row["load_after_mw"] == pytest.approx(-after.res_trafo.p_lv_mw[trafo.Index])
        probed = copy.deepcopy(after)
        pp.create_load(probed, trafo.lv_bus, 0.001)
        assert row["marginal_loss_price"] == pytest.approx(
            loss_kw(probed) - result.loss_after_kw, abs=1e-5
        )


def test_locked_switches_keep_their_state():
    net = pn.mv_oberrhein()
    moved = reconfig.solve(net).switching["id"].iloc[1:].head(3)
    result = reconfig.solve(net, locked_switches=moved)
    assert result.net.switch.closed[moved].equals(net.switch.closed[moved])
    assert result.loss_after_kw < result.loss_before_kw


@pytest.mark.parametrize("solver", ["ascent", "stochastic", "agents"])
def test_any_of_the_papers_solvers_can_make_the_partition(solver):
    result = reconfig.solve(random_network(4), method="paper", partition_solver=solver)
    assert is_radial(result.net)
    assert result.net.res_bus.vm_pu.notna().all()


def test_the_partition_shuns_a_substation_that_is_dear_to_reach():
    def cell_size(resistance_factor):
        net = random_network(6, buses=30, ties=10)
        net.load["scaling"], net.sgen["scaling"] = 0.3, 0.0
        net.trafo.loc[0, ["vkr_percent", "vk_percent"]] = 0.2 * resistance_factor, 25.0
        return reconfig.solve(net, method="paper").substations["bus_count"][net.trafo.lv_bus[0]]

    assert cell_size(100) < cell_size(1)


def test_a_time_limit_still_gives_a_valid_plan():
    result = reconfig.solve(pn.case33bw(), time_limit_s=0)
    assert result.status == "time_limit"
    assert is_radial(result.net)
    assert result.loss_after_kw <= result.loss_before_kw


def test_ctrl_c_returns_the_best_plan_so_far():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach the main thread only")

    def interrupt(step):
        if step == "refine":
            signal.raise_signal(signal.SIGINT)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = reconfig.solve(pn.case33bw(), progress=interrupt)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert result.status == "interrupted"
    # The trees, less the pairs that save nothing, and short of the optimum.
    assert 140 < result.loss_after_kw <= result.stages.at["trees", "loss_kw"] < 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method must be one of 'auto', 'paper'"),
        ({"vm_min_pu": 95}, "vm_min_pu must be a finite number from 0 to 2"),
        ({"vm_min_pu": np.nan}, "vm_min_pu must be"),
        ({"vm_min_pu": 1.05, "vm_max_pu": 0.95}, "above the highest"),
        ({"max_switching": -1}, "max_switching must be a whole number"),
        ({"max_switching": 2, "method": "paper"}, "cannot keep to max_switching"),
        ({"locked_lines": [99]}, "locked_lines names line 99"),
        ({"locked_switches": [0]}, "locked_switches names switch 0"),
        ({"faulted_lines": "1"}, "faulted_lines must be a list of ids"),
        ({"enforce_limits": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(reconfig.InputError, match=message):
        reconfig.solve(ring(), **options)


def test_numpy_values_are_taken_as_options():
    result = reconfig.solve(
        ring(), locked_lines=np.array([2]), seed=np.int64(1), vm_min_pu=np.float32(0.5)
    )
    assert 2 not in open_elements(result.net)
    assert '"locked_lines": [2]' in result.to_json()


def test_a_mesh_that_meets_the_limits_only_as_a_mesh_gets_a_note():
    net = ring([2.0, 2.0, 2.0], max_i_ka=0.1)
    net.line["in_service"] = True
    result = reconfig.solve(net)
    assert not result.feasible
    assert any("meant to run meshed" in note for note in result.notes)
    assert not any("meshed" in note for note in reconfig.solve(net, vm_min_pu=0.9999).notes)
