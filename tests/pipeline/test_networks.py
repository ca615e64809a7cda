"""What real networks hold."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import reconfig
from tests.networks import (
    cable,
    empty_network,
    enumerate_truth,
    is_radial,
    loss_kw,
    open_elements,
    random_network,
    ring,
)

both_methods = pytest.mark.parametrize("method", ["auto", "paper"])


def mentions(result, text):
    return any(text in note for note in result.notes)


def switched_ring(loads_mw=(1.0, 1.0, 1.0)):
    net = ring(loads_mw)
    for line in net.line.itertuples():
        pp.create_switch(net, line.from_bus, line.Index, "l", line.in_service)
    net.line["in_service"] = True
    return net


@both_methods
def test_a_meshed_start_is_opened(method):
    net = pn.case33bw()
    net.line["in_service"] = True
    result = reconfig.solve(net, method=method)
    assert is_radial(result.net)
    assert result.switching["action"].tolist() == ["open"] * 5
    assert result.loss_after_kw == pytest.approx(139.551 if method == "auto" else 161.58, abs=0.01)


def test_a_budget_too_small_to_open_the_loops_is_refused():
    net = pn.case33bw()
    net.line["in_service"] = True
    with pytest.raises(reconfig.InputError, match="takes 5 operations"):
        reconfig.solve(net, max_switching=4)


@both_methods
def test_a_loop_that_cannot_be_opened_stays_and_is_reported(method):
    net = switched_ring()
    twin = cable(net, 1, 2)
    net.switch = net.switch.drop(1)
    result = reconfig.solve(net, method=method)
    assert mentions(result, f"loop through line {twin}")
    assert result.net.res_bus.vm_pu.notna().all()


@both_methods
def test_dead_buses_stay_dead_and_their_loops_are_opened(method):
    net = switched_ring()
    island = pp.create_buses(net, 3, 20.0)
    pp.create_load(net, island[0], 1.0)
    for start, end, closed in [
        (*island[:2], True),
        (*island[1:], True),
        (*island[::2], True),
        (1, island[0], False),
    ]:
        pp.create_switch(net, start, cable(net, start, end), "l", closed)
    result = reconfig.solve(net, method=method)
    assert set(result.net.bus.index[result.net.res_bus.vm_pu.isna()]) == set(island)
    assert is_radial(result.net)
    assert mentions(result, "no supply as found")


def test_elements_out_of_service_stay_out():
    net = switched_ring()
    shortcut = cable(net, 0, 2, 0.01, in_service=False)
    pp.create_switch(net, 0, shortcut, "l", False)
    gone = pp.create_bus(net, 20.0, in_service=False)
    pp.create_switch(net, 2, cable(net, 2, gone), "l")
    pp.create_ext_grid(net, 2, in_service=False)
    result = reconfig.solve(net)
    assert set(result.switching["id"]) <= {0, 1, 2, 3}
    assert result.net.line.in_service.equals(net.line.in_service)
    assert (
        shortcut
        in reconfig.solve(net, switchable="lines")
        .switching.query("element == 'line'")["id"]
        .tolist()
    )


def test_a_bus_switch_can_be_the_tie():
    net = ring([1.0, 1.0, 3.0])
    net.line.loc[3, ["from_bus", "in_service"]] = pp.create_bus(net, 20.0), True
    tie, sectionaliser = pp.create_switch(net, 3, 4, "b", False), pp.create_switch(net, 2, 2, "l")
    result = reconfig.solve(net)
    assert result.switching[["action", "id"]].to_numpy().tolist() == [
        ["close", tie],
        ["open", sectionaliser],
    ]


def test_couplers_and_transformer_switches_never_move():
    net = random_network(8)
    first = net.trafo.iloc[0]
    second_busbar = pp.create_bus(net, 20.0)
    twin = pp.create_transformer(
        net, first.hv_bus, second_busbar, first.std_type, tap_pos=first.tap_pos
    )
    fixed = [
        pp.create_switch(net, first.lv_bus, second_busbar, "b"),
        pp.create_switch(net, second_busbar, twin, "t"),
    ]
    result = reconfig.solve(net)
    assert result.net.switch.closed[fixed].all()
    assert len(result.substations) == 2
    assert result.substations["load_after_mw"].sum() == pytest.approx(
        -result.net.res_trafo.p_lv_mw.sum()
    )


def test_an_open_line_is_opened_at_the_end_that_loses_least():
    net = ring([2.0, 0.0, 2.0], c_nf_per_km=4000.0)
    net.load.loc[2, "q_mvar"] = -1.5
    net.line["in_service"] = True
    for bus in (1, 2):
        pp.create_switch(net, bus, 1, "l", closed=bus == 1)
    both = []
    for closed in ([True, False], [False, True]):
        net.switch["closed"] = closed
        both.append(loss_kw(net))
    for closed in ([True, False], [False, True]):
        net.switch["closed"] = closed
        assert reconfig.solve(net).loss_after_kw == pytest.approx(min(both))
    assert max(both) > 1.01 * min(both)


def test_a_tie_open_at_both_ends_counts_two_operations():
    net = switched_ring([1.0, 1.0, 3.0])
    pp.create_switch(net, 0, 3, "l", False)
    assert reconfig.solve(net, max_switching=2).switching.empty
    assert reconfig.solve(net, max_switching=3).switching["action"].tolist() == [
        "close",
        "close",
        "open",
    ]


def test_low_voltage_ties_between_transformers():
    net = empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    low = pp.create_buses(net, 6, 0.4)
    pp.create_transformer(net, 0, low[0], "0.25 MVA 20/0.4 kV", tap_pos=-1)
    pp.create_transformer(net, 0, low[-1], "0.63 MVA 20/0.4 kV")
    for place in range(5):
        pp.create_switch(
            net, low[place], cable(net, low[place], low[place + 1], 0.03), "l", place < 4
        )
        pp.create_load(net, low[place], 0.04, 0.01)
    losses = []
    for opened in range(5):
        trial = copy.deepcopy(net)
        trial.switch["closed"] = trial.switch.index != opened
        losses.append(loss_kw(trial))
    assert reconfig.solve(net).loss_after_kw == pytest.approx(min(losses))


@both_methods
def test_net_export(method):
    net = random_network(9)
    for bus in net.load.bus[1:]:
        pp.create_sgen(net, bus, 3.0)
    result = reconfig.solve(net, method=method, enforce_limits=False)
    losses = [truth.loss_kw for truth in enumerate_truth(net)]
    assert result.substations["load_after_mw"].sum() < 0
    assert np.isclose(result.loss_after_kw, min(losses) if method == "auto" else losses).any()


def test_voltage_dependent_loads_and_a_generator_on_the_distribution_side():
    net = random_network(10)
    net.load["const_z_p_percent"] = 60.0
    pp.create_gen(net, net.load.bus.iloc[-1], 1.0, 1.01)
    best_kw = min(truth.loss_kw for truth in enumerate_truth(net))
    assert reconfig.solve(net, enforce_limits=False).loss_after_kw == pytest.approx(best_kw)


def test_what_only_pandapower_models_never_makes_the_plan_worse():
    net = random_network(10)
    pp.create_gen(net, net.load.bus.iloc[-1], 1.0, 1.06, min_q_mvar=-0.1, max_q_mvar=0.1)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    best = min(enumerate_truth(net), key=lambda truth: truth.loss_kw)
    net.switch["closed"] = ~net.switch.index.isin(best.opened)
    assert reconfig.solve(net, enforce_limits=False).loss_after_kw == pytest.approx(best.loss_kw)


@both_methods
@pytest.mark.parametrize("build", [pn.example_multivoltage, pn.create_cigre_network_mv])
def test_pandapowers_mixed_examples(build, method):
    net = build()
    result = reconfig.solve(net, method=method, enforce_limits=False)
    moved = net.switch.loc[result.switching["id"]]
    assert (net.bus.vn_kv[moved.bus] < 60).all()
    assert result.net.res_bus.vm_pu.notna().all()
    assert result.loss_after_kw == pytest.approx(loss_kw(result.net))


@both_methods
@pytest.mark.parametrize(
    "data", [{"r_ohm_per_km": 0.0, "x_ohm_per_km": 0.0}, {"length_km": 1e-9}, {"length_km": 0.0}]
)
def test_zero_impedance(data, method):
    net = pn.case33bw()
    nearly = copy.deepcopy(net)
    nearly.line.loc[[3, 20], "length_km"] = 1e-3
    net.line.loc[[3, 20], list(data)] = list(data.values())
    result = reconfig.solve(net, method=method)
    assert result.loss_after_kw == pytest.approx(
        reconfig.solve(nearly, method=method).loss_after_kw, rel=1e-3
    )
    assert result.net.line.drop(columns="in_service").equals(net.line.drop(columns="in_service"))
    assert mentions(result, "next to no impedance in 2 lines (3, 20)")


def test_an_ideal_transformer():
    net = random_network(13)
    nearly = copy.deepcopy(net)
    nearly.trafo.loc[0, ["vk_percent", "vkr_percent"]] = 0.01, 0.0
    net.trafo.loc[0, ["vk_percent", "vkr_percent"]] = 0.0
    assert reconfig.solve(net).loss_after_kw == pytest.approx(
        reconfig.solve(nearly).loss_after_kw, rel=1e-3
    )


def test_purely_resistive_lines():
    assert open_elements(reconfig.solve(ring([1.0, 1.0, 3.0], x_ohm_per_km=0.0)).net) == {2}


def test_a_start_that_diverges():
    net = pn.case33bw()
    net.load["scaling"] = 4.0
    with pytest.raises(pp.LoadflowNotConverged):
        loss_kw(copy.deepcopy(net))
    result = reconfig.solve(net, enforce_limits=False)
    assert np.isnan(result.loss_before_kw)
    assert result.loss_after_kw == pytest.approx(loss_kw(result.net))
    assert mentions(result, "diverges")


def test_a_network_that_diverges_in_every_state_is_refused():
    net = pn.case33bw()
    net.load["scaling"] = 9.0
    with pytest.raises(reconfig.InputError, match="diverges in every radial state"):
        reconfig.solve(net)


@both_methods
def test_no_ties_is_nothing_to_do(method):
    net = ring()
    net.line = net.line.drop(3)
    result = reconfig.solve(net, method=method)
    assert result.switching.empty
    assert result.loss_after_kw == result.loss_before_kw
    assert mentions(result, "nothing to reconfigure")


@both_methods
def test_no_load(method):
    assert reconfig.solve(
        ring([0.0, 0.0], c_nf_per_km=0.0), method=method
    ).loss_after_kw == pytest.approx(0)


def test_split_gives_both_sides_as_graphs():
    net = random_network(11)
    transmission, distribution, substations = reconfig.split(net)
    high = set(net.bus.index[net.bus.vn_kv > 60])
    assert set(substations) == set(net.trafo.lv_bus) == set(transmission) & set(distribution)
    assert set(transmission) - set(substations) == high
    assert set(distribution) == set(net.bus.index) - high
    assert [bus for bus, flag in transmission.nodes(data="balancing") if flag] == list(
        net.ext_grid.bus
    )
    assert transmission.nodes[net.gen.bus[0]]["supply_mw"] == pytest.approx(net.gen.p_mw[0])
    for line in net.line.itertuples():
        side = transmission if line.from_bus in high else distribution
        edge = side.edges[line.from_bus, line.to_bus, ("line", line.Index)]
        vn_kv = net.bus.vn_kv[line.from_bus]
        assert edge["weight"] == pytest.approx(line.r_ohm_per_km * line.length_km / vn_kv**2)
        if side is transmission:
            assert edge["upper_mw"] == pytest.approx(3**0.5 * vn_kv * line.max_i_ka)
        else:
            assert edge["switchable"] == (line.Index in set(net.switch.element))
    closed = [(start, end) for start, end, closed in distribution.edges(data="closed") if closed]
    assert nx.is_forest(nx.MultiGraph(closed))
