import numba
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial.circuit import CLOSED, Graph
from reconfig.radial.flow import elimination
from reconfig.radial.flow.branches import branch_currents
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.sensitivity import loss_prices
from tests.networks import cable, loss_kw, random_network, ring


def solved(net):
    """Return the model, and its power flow from a start that knows nothing of pandapower's."""
    model = prepare(net, SolveOptions()).model
    task = model.task
    loads = task.loads._replace(guess=np.exp(1j * np.angle(task.loads.guess).round(1)))
    return model, power_flow(task.circuit, task.limits, loads, task.found)


def with_everything():
    net = random_network(3)
    low = net.bus.index[net.bus.vn_kv < 60]
    high = net.bus.index[net.bus.vn_kv > 60]
    net.load["const_z_p_percent"], net.load["const_i_q_percent"] = 40.0, 70.0
    pp.create_storage(net, low[3], 0.4, 1.0, 0.1, scaling=0.5)
    pp.create_ward(net, low[4], 0.2, 0.1, 0.1, -0.3)
    pp.create_xward(net, low[5], 0.1, 0.1, 0.1, 0.1, 5.0, 40.0, 1.0)
    pp.create_shunt(net, low[6], -0.5, 0.01)
    pp.create_gen(net, low[7], 0.5, 1.0)
    pp.create_motor(net, low[8], 0.2, 0.9)
    pp.create_impedance(net, high[0], high[1], 0.02, 0.1, 100.0, rtf_pu=0.03, xtf_pu=0.12)
    pp.create_dcline(net, high[0], high[2], 3.0, 1.0, 0.01, 1.02, 1.01)
    behind = pp.create_bus(net, 20.0)
    pp.create_switch(net, low[2], behind, "b", z_ohm=0.5)
    pp.create_load(net, behind, 0.5)
    cable(net, low[2], low[3], parallel=2, g_us_per_km=3.0, df=0.8)
    return net


@pytest.mark.parametrize(
    "build",
    [pn.example_multivoltage, pn.create_cigre_network_mv, pn.case33bw, with_everything],
)
def test_agrees_with_pandapower(build):
    net = build()
    model, flows = solved(net)
    converted = model.converted
    assert flows.loss[0] * model.kw_per_unit == pytest.approx(loss_kw(net), rel=1e-6)
    assert np.abs(flows.voltage[0, converted.bus_node]) == pytest.approx(
        net.res_bus.vm_pu.to_numpy(), abs=1e-6
    )
    current = np.abs(branch_currents(model.task.circuit, model.task.found, flows.voltage))
    loading = 100 * (current / converted.rated_current).reshape(-1, 2).max(axis=1)
    for table in ("line", "trafo", "trafo3w"):
        own = np.atleast_2d(loading[converted.branches[table]].T).max(axis=0)
        assert own == pytest.approx(net[f"res_{table}"].loading_percent.to_numpy(), abs=1e-3)


def test_prices_are_the_derivative_of_pandapowers_losses():
    net = random_network(5)
    model, flows = solved(net)
    price = (loss_prices(model.task.circuit, model.task.found, flows) / flows.voltage[0]).real
    probe = pp.create_load(net, net.bus.index[0], 0.0)
    for bus, node in zip(net.bus.index, model.converted.bus_node, strict=True):
        losses = []
        for p_mw in (-0.01, 0.01):
            net.load.loc[probe, ["bus", "p_mw"]] = bus, p_mw
            losses.append(loss_kw(net))
        assert price[node] == pytest.approx((losses[1] - losses[0]) / 20, abs=1e-5)


def test_a_collapsing_state_has_infinite_losses_not_low_ones():
    task = prepare(ring(), SolveOptions()).task
    loads = task.loads._replace(demand=task.loads.demand * 200)
    assert power_flow(task.circuit, task.limits, loads, task.found).loss[0] == np.inf


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(2, 40), st.floats(0.5, 8))
def test_elimination_solves_any_sparse_system(seed, nodes, density):
    random = np.random.default_rng(seed)
    tail, head = random.integers(nodes, size=(2, int(density * nodes)))
    graph = Graph.from_edges(nodes, tail[tail != head], head[tail != head])
    factors = elimination.analyse(
        graph, np.full(len(graph.tail), CLOSED, np.int8), np.arange(nodes), 1, nodes + 64
    )
    factors.blocks[:] = 0
    factors.blocks[: len(graph.node)] = random.normal(size=(len(graph.node), 2, 2)) @ [1, 1j]
    factors.diagonal[:] = [60 + 20j, 1 - 2j]
    a, b = np.concatenate([factors.diagonal, factors.blocks[: len(graph.node)]]).T
    rows = np.concatenate([np.arange(nodes), graph.node])
    columns = np.concatenate([np.arange(nodes), graph.node[np.arange(len(graph.node)) ^ 1]])
    a, b = (sparse.coo_array((part, (rows, columns))).toarray() for part in (a, b))
    real = np.block([[(a + b).real, (b - a).imag], [(a + b).imag, (a - b).real]])
    given_side = random.normal(size=(nodes, 2)) @ [1, 1j]
    for matrix, found in zip((real, real.T), solve_both_ways(factors, given_side), strict=True):
        expected = np.linalg.solve(matrix, np.concatenate([given_side.real, given_side.imag]))
        assert np.concatenate([found.real, found.imag]) == pytest.approx(expected)


@numba.njit
def solve_both_ways(factors, values):
    plain, transposed = values.copy(), values.copy()
    elimination.factorise(factors)
    elimination.solve(factors, plain)
    elimination.solve_transposed(factors, transposed)
    return plain, transposed
