import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reconfig import transport
from tests.transport.problems import check_certificate, random_problem, relaxation


@pytest.fixture(scope="module")
def coarse():
    return transport.paper_example(resolution=40).problem


def feasible_problem(seed, kind):
    while str((truth := relaxation(data := random_problem(seed, kind))).status) != "Solved":
        seed += 1
    return data, transport.Problem.from_arrays(**data), truth.obj_val


@pytest.mark.parametrize("kind", ["ties", "geodesic"])
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_weak_duality_and_the_supergradient_inequality(kind, seed):
    data, problem, optimum = feasible_problem(seed, kind)
    here, there = np.random.default_rng(seed).normal(size=(2, len(problem.supply)))
    value = transport.dual_function(problem, here)
    assert value <= optimum + 1e-7
    tangent = value + transport.supergradient(problem, here) @ (there - here)
    assert transport.dual_function(problem, there) <= tangent + 1e-7
    check_certificate(data, transport.recover(problem, here))


@pytest.mark.parametrize("method", ["ascent", "stochastic"])
@pytest.mark.parametrize("seed", range(0, 40, 10))
def test_an_unfinished_run_still_gives_a_certificate(method, seed):
    data, problem, optimum = feasible_problem(seed, "geodesic")
    solution = transport.solve(problem, method, max_iterations=50)
    assert solution.dual_value <= optimum + 1e-7 <= solution.primal_value + 2e-7
    check_certificate(data, solution)


def test_the_papers_schedule_stops_short_after_300_steps():
    problem = transport.paper_example().problem
    solution = transport.solve(problem, "ascent", step=transport.paper_step, max_iterations=300)
    assert solution.status == "iteration_limit"
    assert solution.dual_value == pytest.approx(39.968, abs=1e-3)
    history = solution.history
    assert np.abs(history.supergradient[-1]).max() == pytest.approx(0.054, abs=1e-3)
    steps = 1 / (1 + 0.01 * history.iteration[:-1, None])
    assert np.diff(history.psi, axis=0) == pytest.approx(steps * history.supergradient[:-1])


@pytest.mark.parametrize("method", ["ascent", "stochastic"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_default_step_converges_in_any_units(coarse, method, unit):
    problem = transport.Problem.from_arrays(
        supply=coarse.supply,
        tail=coarse.tail,
        head=coarse.head,
        weight=coarse.weight * unit,
        endpoints=coarse.endpoints,
        cost=transport.Euclidean(sites=coarse.cost.sites * unit),
        demand=transport.Points(positions=coarse.positions * unit, weights=coarse.demand),
    )
    solution = transport.solve(problem, method)
    assert solution.status == "converged"
    assert solution.dual_value / unit == pytest.approx(transport.solve(coarse).dual_value, rel=1e-4)


@pytest.mark.parametrize("method", ["ascent", "agents"])
def test_a_tiny_step_is_not_taken_for_convergence(coarse, method):
    solution = transport.solve(coarse, method, step=lambda k: 1e-12, max_iterations=60)
    assert solution.status == "iteration_limit"


def test_a_sampler_is_drawn_afresh_and_one_seed_gives_one_run():
    problem = transport.Problem.from_arrays(
        supply=[0.3, 0.7],
        endpoints=[0, 1],
        cost=transport.SquaredEuclidean(sites=[0, 1]),
        demand=transport.Sampler(draw=lambda rng, count: rng.random(count), size=10),
    )
    first, again, other = (
        transport.solve(problem, "stochastic", seed=seed, tolerance=0, max_iterations=300)
        for seed in (1, 1, 2)
    )
    # The border belongs at 0.3, where 0.3**2 - psi[0] == 0.7**2 - psi[1].
    assert np.diff(first.history.psi[-100:]).mean() == pytest.approx(0.4, abs=0.01)
    assert np.array_equal(first.psi, again.psi)
    assert not np.array_equal(first.psi, other.psi)
