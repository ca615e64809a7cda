import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reconfig import InputError, transport
from reconfig.transport.model.laplacian import analyse, elimination_rank
from tests.transport.problems import (
    check_cells,
    check_certificate,
    in_other_units,
    random_problem,
    relaxation,
)

FREE = {"lower": -np.inf, "upper": np.inf}


def solve(options=None, **data):
    return transport.solve(transport.Problem.from_arrays(**data), **options or {})


def lattice(side, sites):
    grid = np.arange(side * side).reshape(side, side)
    tail = np.r_[grid[:-1].ravel(), grid[:, :-1].ravel()]
    head = np.r_[grid[1:].ravel(), grid[:, 1:].ravel()]
    return transport.Geodesic(tail=tail, head=head, length=np.ones(len(tail)), sites=sites)


def test_paper_example_reaches_the_optimum_of_the_relaxation():
    solution = transport.solve(transport.paper_example().problem)
    assert solution.status == "converged"
    assert solution.dual_value == pytest.approx(40.20234, rel=1e-6)
    assert solution.primal_value == pytest.approx(40.20234, rel=1e-6)
    assert solution.mass == pytest.approx([0.2701, 0.2509, 0.2343, 0.2447], abs=1e-4)


@pytest.mark.parametrize("kind", ["matrix", "ties", "geodesic"])
@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), money=st.integers(-6, 6), mass=st.integers(-6, 6))
def test_agrees_with_a_qp_solver_in_any_units(kind, seed, money, mass):
    data, money, mass = random_problem(seed, kind), 10.0**money, 10.0**mass
    truth, scaled = relaxation(data), in_other_units(data, money, mass)
    if "Infeasible" in str(truth.status):
        with pytest.raises(InputError, match=r"unbalanced|too tight"):
            solve(**scaled)
        return
    solution = solve(**scaled)
    assert solution.status == "converged"
    assert solution.dual_value / money / mass == pytest.approx(truth.obj_val, rel=1e-7, abs=1e-8)
    check_certificate(scaled, solution, money)
    if kind == "geodesic":
        check_cells(scaled, solution)


@pytest.mark.parametrize("weight", [1e-6, 1.0, 1e6])
def test_many_endpoints_with_demand_over_many_decades(weight):
    rng = np.random.default_rng(1)
    nodes, customers = 50, 300
    demand = 10 ** rng.uniform(-9, 0, customers)
    data = {
        "supply": np.r_[demand.sum(), np.zeros(nodes - 1)],
        "tail": np.arange(1, nodes) // 2,
        "head": np.arange(1, nodes),
        "weight": weight * rng.random(nodes - 1),
        "lower": np.full(nodes - 1, -np.inf),
        "upper": np.full(nodes - 1, np.inf),
        "endpoints": np.arange(20, nodes),
        "cost": np.abs(rng.random((customers, 1)) - rng.random(nodes - 20)),
        "demand": demand,
    }
    solution = solve(**data)
    assert solution.status == "converged"
    assert solution.dual_value == pytest.approx(relaxation(data).obj_val, rel=1e-7)


def test_a_looser_tolerance_stops_sooner_and_keeps_its_promise():
    problem = transport.paper_example(resolution=80).problem
    tight, loose = transport.solve(problem), transport.solve(problem, tolerance=1e-2)
    assert loose.iterations < tight.iterations
    assert 0.99 * tight.dual_value <= loose.dual_value <= tight.dual_value
    assert transport.solve(problem, max_iterations=1).status == "iteration_limit"
    assert transport.solve(problem, initial_psi=tight.psi).iterations < tight.iterations


def test_free_endpoints_without_arcs_need_no_iteration():
    solution = solve(
        supply=[0, 0],
        endpoints=[0, 1],
        cost=transport.Geodesic(tail=[0, 1, 2], head=[1, 2, 3], length=[1, 5, 2], sites=[0, 3]),
        demand=[0, 3, 4, 0, 0],
        flexible=transport.FlexibleSupply(nodes=[0, 1], **FREE),
    )
    assert solution.iterations == 0
    assert solution.assignment.tolist() == [0, 0, 1, 1, -1]
    assert solution.generation == pytest.approx([3, 4])
    assert solution.dual_value == solution.primal_value == 11


@pytest.mark.parametrize("method", transport.METHODS)
def test_separate_components_and_no_demand(method):
    solution = solve(
        {"method": method},
        supply=[0, 0, 0, -1],
        tail=[0, 2],
        head=[1, 3],
        weight=[1, 2],
        endpoints=[1, 3],
        cost=transport.Geodesic(tail=[0, 2], head=[1, 3], length=[0, 1], sites=[0, 3]),
        demand=np.zeros(4),
        flexible=transport.FlexibleSupply(nodes=[0, 2], **FREE),
    )
    assert solution.status == "converged"
    assert solution.assignment.tolist() == [1, 1, 3, 3]
    assert solution.flow == pytest.approx([0, 1], abs=1e-9)
    assert solution.dual_value == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("method", transport.METHODS)
def test_a_problem_without_customers(method):
    solution = solve(
        {"method": method}, supply=[0], endpoints=[0], cost=np.empty((0, 1)), demand=[]
    )
    assert solution.primal_value == solution.dual_value == 0


def test_customers_who_all_tie_are_shared_out():
    solution = solve(
        supply=[30, 50, 20], endpoints=[0, 1, 2], cost=np.ones((100, 3)), demand=np.ones(100)
    )
    assert solution.mass.tolist() == [30, 50, 20]
    assert solution.gap == pytest.approx(0, abs=1e-6)


def test_a_tied_part_of_a_lattice_is_shared_out_in_connected_cells():
    # Two quadrants are as far from one site as from the other.
    data = {
        "endpoints": [0, 1],
        "cost": lattice(20, [9 * 20 + 9, 10 * 20 + 10]),
        "demand": np.ones(400),
    }
    solution = solve(supply=[200, 200], tail=[0], head=[1], weight=[1], **data)
    assert solution.mass == pytest.approx([200, 200], abs=2)
    check_cells(data, solution)


def test_a_dear_endpoint_keeps_its_site():
    solution = solve(
        supply=[3, 0],
        tail=[0],
        head=[1],
        weight=[1e6],
        endpoints=[0, 1],
        cost=transport.Geodesic(tail=[0, 1], head=[1, 2], length=[0, 0], sites=[0, 2]),
        demand=[1, 1, 1],
    )
    assert solution.assignment.tolist() == [0, 0, 1]
    assert solution.dual_value == pytest.approx(1e6)


def test_a_split_customer_goes_where_the_bounds_allow():
    solution = solve(
        supply=[3, 0],
        tail=[0],
        head=[1],
        weight=[0],
        upper=1.9,
        endpoints=[0, 1],
        cost=[[1, 0], [2, 0], [3, 0]],
        demand=[1, 1, 1],
    )
    assert solution.assignment.tolist() == [0, 0, 1]
    assert (solution.dual_value, solution.primal_value) == pytest.approx((1.2, 3))


def test_says_so_when_no_whole_assignment_fits():
    solution = solve(supply=[0.5, 0.5], endpoints=[0, 1], cost=[[1, 2]], demand=[1])
    assert solution.dual_value == pytest.approx(1.5)
    assert not solution.feasible
    assert solution.shortfall == pytest.approx(0.5)
    assert solution.primal_value == np.inf
    assert "No flow within the bounds" in solution.message


def test_flexible_nodes_trade_far_beyond_the_demand():
    flexible = transport.FlexibleSupply(nodes=[0, 1], price=[10, 50], **FREE)
    solution = solve(
        supply=[0, 0],
        tail=[0],
        head=[1],
        weight=[1e-3],
        endpoints=[1],
        cost=[[0]],
        demand=[1],
        flexible=flexible,
    )
    assert solution.flow == pytest.approx([20_000])
    assert solution.psi.tolist() == [-10, -50]
    assert solution.gap == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("excess", [0, 1e-13, 1e-10, 2e-9, -1e-10, -1e-7])
def test_bounds_that_are_only_just_enough(excess):
    data = {
        "supply": [3, 0, 0],
        "tail": [0, 0],
        "head": [1, 2],
        "weight": [1, 2],
        "upper": [1, 2 - excess],
        "endpoints": [1, 2],
        "cost": [[0, 4], [1, 2], [4, 0]],
        "demand": [1, 1, 1],
    }
    solution = solve(**data)
    assert solution.status == "converged"
    assert solution.assignment.tolist() == [1, 2, 2]
    assert (solution.dual_value, solution.primal_value) == pytest.approx((11, 11), rel=1e-6)
    with pytest.raises(InputError, match="too tight"):
        solve(**data | {"upper": [1, 2 - 1e-6]})


def test_a_graph_that_reaches_every_site_does_not_fill_the_factor():
    """One group of customers fed by 500 endpoints, eliminated first, would join them all."""
    endpoints = np.arange(500)
    tail, head = np.r_[endpoints[:-1], endpoints], np.r_[endpoints[1:], np.full(500, 500)]
    rank = elimination_rank(tail, head, size=501, core=500)
    assert len(analyse(rank[tail], rank[head], 501).neighbour) < 2000
