"""Fault levels, pickups and ratings, against calc_sc on every radial state."""

import copy
import json

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.shortcircuit import calc_sc
from pandapower.topology import create_nxgraph

import reconfig
from reconfig.judges.pandapower import short_circuit
from tests.networks import (
    cable,
    loss_kw,
    open_elements,
    radial_states,
    random_network,
    ring,
    unshrunk,
)

pytestmark = pytest.mark.filterwarnings("ignore")
WIDE = {"vm_min_pu": 0.5, "vm_max_pu": 1.5, "max_loading_percent": 1e4}


def with_fault_data(net, source_mva=250.0):
    net.ext_grid["s_sc_max_mva"], net.ext_grid["s_sc_min_mva"] = source_mva, 0.6 * source_mva
    net.ext_grid["rx_max"] = net.ext_grid["rx_min"] = 0.1
    net.line["endtemp_degree"] = 80.0
    net.sgen["sn_mva"], net.sgen["k"] = 1.1 * net.sgen.p_mw, 1.2
    for column, value in {"vn_kv": 110.0, "sn_mva": 20.0, "xdss_pu": 0.2, "rdss_ohm": 1.0}.items():
        net.gen[column] = value
    net.gen["cos_phi"] = 0.8
    return net


def fault_ka(net, case):
    net = copy.deepcopy(net)
    calc_sc(net, case=case, fault="2ph" if case == "min" else "3ph")
    return net.res_bus_sc.ikss_ka.reindex(net.bus.index)


def test_the_levels_are_those_of_calc_sc_with_meshes_machines_and_converters(monkeypatch):
    net = with_fault_data(random_network(1, buses=10, ties=3), 3000.0)
    pp.create_sgen(net, net.load.bus.iloc[3], 1.0, sn_mva=2.0, k=1.3)
    motor = {"efficiency_n_percent": 95, "lrc_pu": 5, "rx": 0.2, "vn_kv": 20.0, "cos_phi_n": 0.9}
    pp.create_motor(net, net.load.bus.iloc[5], 0.8, 0.9, **motor)
    pp.create_bus(net, 20.0, in_service=False)
    busbar, three = net.trafo.hv_bus.iloc[0], pp.create_buses(net, 2, [20.0, 10.0])
    pp.create_transformer3w(net, busbar, *three, "63/25/38 MVA 110/20/10 kV")
    pp.create_xward(net, three[0], 0.1, 0.0, 0.1, 0.1, 1.0, 30.0, 1.0)
    pp.create_switch(net, three[1], bay := pp.create_bus(net, 10.0), "b", in_ka=1.0)
    pp.create_switch(net, bay, cable(net, bay, three[1], endtemp_degree=80), "l", closed=False)
    # As on a large network, where the judge only samples the search's own figures.
    monkeypatch.setattr(short_circuit, "_DENSE_BUSES", 0)
    calls, calculated_ka = [], short_circuit._calculated_ka
    monkeypatch.setattr(
        short_circuit, "_calculated_ka", lambda *own: calls.append(own) or calculated_ka(*own)
    )
    result = reconfig.solve(net, fault_levels=True, locked_switches=net.switch.index[-1:])
    assert len(calls) == 4
    for case in ("min", "max"):
        for when, own in (("before", net), ("after", result.net)):
            levels = result.fault_levels[f"{case}_{when}_ka"]
            assert levels.to_dict() == pytest.approx(
                fault_ka(own, case).to_dict(), rel=1e-5, nan_ok=True
            )
    assert reconfig.solve(net).fault_levels.empty


@pytest.mark.parametrize("case", ["min", "max"])
@unshrunk(max_examples=3)
@given(st.integers(0, 10_000))
def test_a_limit_on_fault_levels_gives_the_enumerated_optimum(case, seed):
    net = with_fault_data(random_network(seed, buses=6, switches=False, transmission=False))
    pp.create_sgen(net, net.load.bus.iloc[-1], 0.2, sn_mva=6.0, k=1.2)
    sign = 1 if case == "max" else -1
    states = [(loss_kw(own), (sign * fault_ka(own, case)).max()) for own in radial_states(net)]
    limit = min(min(states)[1] - 1e-3, np.median([worst for _, worst in states]) + 1e-6)
    result = reconfig.solve(net, **{f"{case}_fault_ka": sign * limit}, **WIDE)
    allowed = [loss for loss, worst in states if worst <= limit]
    assert result.feasible == bool(allowed)
    assert not allowed or result.loss_after_kw == pytest.approx(min(allowed), rel=1e-4)


def is_protected(net):
    least_ka, pickup_ka = fault_ka(net, "min"), net.switch.set_index("element").pickup_ka.dropna()
    graph = create_nxgraph(net)
    for bus, path in nx.multi_source_dijkstra_path(graph, set(net.ext_grid.bus)).items():
        lines = [next(iter(graph[a][b]))[1] for a, b in nx.utils.pairwise(path)]
        above = [pickup_ka[line] for line in lines if line in pickup_ka]
        if above and least_ka[bus] < above[-1]:
            return False
    return not (net.res_switch.i_ka > net.switch.pickup_ka).any()


@unshrunk(max_examples=4)
@given(st.integers(0, 10_000))
def test_pickups_give_the_enumerated_optimum(seed):
    net = with_fault_data(random_network(seed, buses=6, transmission=False))
    random = np.random.default_rng(seed)
    pickups_ka = [np.nan, np.nan, np.nan, 0.12, 0.5, 1.9]
    net.switch["pickup_ka"] = random.choice(pickups_ka, len(net.switch))
    net.switch.loc[net.switch.index[0], "pickup_ka"] = 1.5
    allowed = [kw for own in radial_states(net) if (kw := loss_kw(own)) and is_protected(own)]
    result = reconfig.solve(net, **WIDE)
    assert result.feasible == bool(allowed) == is_protected(result.net)
    assert not allowed or result.loss_after_kw <= min(allowed) * (1 + 1e-4)


@pytest.mark.parametrize(("limit_ka", "best_kw"), [(0.45, 150.165), (0.55, 159.039)])
def test_case33bw_reaches_its_enumerated_optima(limit_ka, best_kw):
    result = reconfig.solve(with_fault_data(pn.case33bw()), min_fault_ka=limit_ka)
    assert result.loss_after_kw == pytest.approx(best_kw, abs=1e-3)
    assert fault_ka(result.net, "min").min() >= limit_ka
    (price,) = (note for note in result.notes if note.kind == "price")
    assert f"kA, for a limit of {limit_ka}" in price


@pytest.mark.parametrize(
    ("kind", "seed", "limit_ka"),
    [("min_fault_ka", 4, 1.08), ("pickup_ka", 4, 1.08), ("max_fault_ka", 3, 7.88)],
)
def test_the_exchange_search_alone_keeps_to_them(kind, seed, limit_ka, monkeypatch):
    """The limits are those of shortest-path trees, and the least losses break them."""
    monkeypatch.setattr("reconfig.radial.search.refinement._EXPLORED_NODES", 1)
    net = with_fault_data(random_network(seed, buses=60, ties=12, transmission=False))
    net.load["scaling"] = net.sgen["scaling"] = 0.1
    net["switch" if kind == "pickup_ka" else "bus"][kind] = limit_ka
    assert not reconfig.solve(net, enforce_limits=False, **WIDE).feasible
    assert reconfig.solve(net, **WIDE).feasible


def test_a_fault_level_that_no_state_meets_stands_and_is_named():
    net = with_fault_data(ring([1.0, 1.0, 6.0]))
    result = reconfig.solve(net, max_fault_ka=7.0)
    (row,) = result.violations.to_dict("records")
    assert (row["id"], row["quantity"], row["limit"], row["standing"]) == (
        0,
        "max_fault_ka",
        7,
        True,
    )
    assert row["value"] == pytest.approx(250 / 20 / 3**0.5)
    assert open_elements(result.net) == open_elements(reconfig.solve(net).net)


def switched_ring():
    net = ring([1.0, 1.0, 6.0])
    net.line["in_service"] = True
    for line, bus in net.line.from_bus.items():
        pp.create_switch(net, bus, line, "l", closed=line != 3)
    return with_fault_data(net)


def test_a_device_that_cannot_see_its_zone_is_listed_once_and_its_zone_ends_at_a_transformer():
    net = switched_ring()
    low = pp.create_bus(net, 0.4)
    pp.create_transformer(net, 1, low, "0.25 MVA 20/0.4 kV")
    cable(net, low, pp.create_bus(net, 0.4), 3.0, endtemp_degree=80.0)
    net.switch.loc[0, "pickup_ka"] = 3.0
    result = reconfig.solve(net, max_switching=0)
    (row,) = result.violations.to_dict("records")
    assert (row["element"], row["id"], row["quantity"]) == ("switch", 0, "zone_fault_ka")
    assert row["value"] == pytest.approx(fault_ka(net, "min")[3])


@pytest.mark.parametrize("between_buses", [False, True])
def test_a_switch_rating_is_a_limit_of_the_plan_and_of_its_steps(between_buses):
    net, rated = switched_ring(), 3
    if between_buses:
        net.line.loc[3, "to_bus"] = bay = pp.create_bus(net, 20.0)
        rated = pp.create_switch(net, 0, bay, "b", type="DS")
    free = reconfig.solve(net)
    needed_ka = free.net.res_line.i_ka[3]
    net.switch.loc[rated, "in_ka"] = 1.02 * needed_ka
    assert reconfig.solve(net).loss_after_kw == pytest.approx(free.loss_after_kw)
    net.switch.loc[rated, "in_ka"] = 0.9 * needed_ka
    assert reconfig.solve(net).switching.empty
    (row,) = reconfig.solve(net, enforce_limits=False).violations.to_dict("records")
    assert (row["element"], row["id"], row["quantity"]) == ("switch", rated, "i_ka")
    assert row["value"] == pytest.approx(needed_ka, rel=1e-2)


def two_grids():
    net = switched_ring()
    net.line.loc[3, "to_bus"] = second = pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, second)
    return with_fault_data(net)


def test_a_closing_step_gives_its_current_its_fault_level_and_the_angle_that_it_bears():
    net = two_grids()
    net.switch.loc[3, "in_ka"] = 0.3
    step = reconfig.solve(net, max_fault_ka=8.0).switching.iloc[0]
    net.switch.loc[3, "closed"] = True
    assert step.max_fault_ka == pytest.approx(fault_ka(net, "max").max())
    assert f"would draw {step.max_fault_ka:.3g} kA, above max_fault_ka of 8" in step.warning
    loss_kw(net)
    assert step.current_ka == pytest.approx(net.res_line.i_ka[3], rel=1e-5)
    highest = []
    for sign in (1, -1):
        net.ext_grid.loc[1, "va_degree"] = sign * step.overload_angle_degree
        loss_kw(net)
        highest += [net.res_line.loading_percent.max(), net.res_switch.loading_percent.max()]
    assert max(highest) == pytest.approx(100, abs=0.5)
    assert "degrees apart" in step.warning


def test_a_tie_is_warned_of_above_its_rating():
    net = two_grids()
    net.ext_grid.loc[1, "vm_pu"], net.switch.loc[3, "in_ka"] = 1.03, 0.25
    result = reconfig.solve(net)
    assert result.feasible
    assert "kA is above the 0.25 kA of switch 3" in result.switching.warning.iloc[0]


def test_a_device_or_a_regulator_that_is_fed_from_its_other_side_is_warned_of():
    net = switched_ring()
    net.switch.loc[2, "type"] = "recloser"
    net.line.loc[2, "to_bus"] = bus = pp.create_bus(net, 20.0)
    pp.create_transformer_from_parameters(net, bus, 3, 20, 20, 20, 0.01, 0.1, 0, 0)
    turned = reconfig.check(net, close=[3], open=[1]).notes
    assert [own.elements for own in turned if own.kind == "new settings"] == [
        (("switch", 2),),
        (("trafo", 0),),
    ]
    assert not [own for own in reconfig.check(net).notes if own.kind == "new settings"]


def test_missing_data_is_assumed_and_said_or_else_asked_for():
    net = random_network(2)
    pp.create_sgen(net, net.load.bus.iloc[0], 1.0)
    before = pp.to_json(net)
    with pytest.raises(reconfig.InputError, match=r"ext_grid 0.*s_sc_max_mva.*--source-mva"):
        reconfig.solve(net, min_fault_ka=0.1)
    result = reconfig.solve(net, min_fault_ka=0.1, source_mva=3000)
    said = " ".join(note for note in result.notes if note.kind == "fault data")
    assert all(word in said for word in ("s_sc_min_mva", "endtemp_degree 80", "k 1.2", "xdss_pu"))
    assert result.fault_levels.notna().all(axis=None)
    assert pp.to_json(net) == before and "endtemp_degree" not in result.net.line
    net.switch["pickup_ka"] = "high"
    with pytest.raises(reconfig.InputError, match="pickup_ka of switch"):
        reconfig.solve(net)


def test_after_a_fault_nobody_is_restored_beyond_the_reach_of_protection():
    net = switched_ring()
    restored = reconfig.solve(net, faulted_lines=[0]).net
    net.switch.loc[3, "pickup_ka"] = fault_ka(restored, "min")[[2, 3]].mean()
    result = reconfig.solve(net, faulted_lines=[0])
    assert result.unsupplied.query("shed").index.tolist() == [2]
    assert "kA in its zone" in next(note for note in result.notes if note.kind == "shed")


@unshrunk(max_examples=4)
@given(st.integers(0, 10_000), st.floats(0.01, 0.2))
def test_a_cost_of_operations_gives_the_enumerated_optimum(seed, share):
    net = random_network(seed, buses=6, switches=False, transmission=False)
    cost_kw, found = share * loss_kw(net), open_elements(net)
    best = min(
        loss_kw(own) + cost_kw * len(open_elements(own) ^ found) for own in radial_states(net)
    )
    result = reconfig.solve(net, operation_cost_kw=cost_kw, **WIDE)
    assert result.loss_after_kw + cost_kw * len(result.switching) == pytest.approx(best, rel=1e-4)
    assert result.proof == "none"


@pytest.mark.parametrize("kind", ["operation_cost", "fault_levels", "pickups"])
def test_the_references(shared, kind):
    for case in json.loads((shared / "planning/references.json").read_text())[kind]:
        name = case["network"]
        net = pp.from_json(shared / "planning" / name) if "." in name else pn.case33bw()
        for key, value in case.get("set", {}).items():
            table, column = key.split(".")
            net[table][column] = value
        result = reconfig.solve(net, **case["options"])
        assert result.feasible == (case["loss_kw"] is not None), case
        if result.feasible:
            assert result.loss_after_kw == pytest.approx(case["loss_kw"], rel=2e-4), case


@pytest.mark.parametrize(("source_mva", "is_warned"), [(500, False), (1e6, True)])
def test_an_ideal_source_is_warned_of(source_mva, is_warned):
    result = reconfig.check(reconfig.load("case33bw"), fault_levels=True, source_mva=source_mva)
    assert any("next to no impedance" in note for note in result.notes) == is_warned
