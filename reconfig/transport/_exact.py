"""The ``"exact"`` method: a trust-region ascent on the dual, stopped by a duality gap.

Around the best prices so far, bundles stand in for the customers. That leaves a small minimum-cost
flow problem, whose flows bound the optimum from above and whose prices are tried next. A trial
that disappoints shows which endpoints the shortlists lacked, so the next model is better.
"""

from typing import NamedTuple

import numpy as np

from reconfig.transport._arrays import Floats, sums
from reconfig.transport._bundles import Bundles, Shortlists, bundle, extend
from reconfig.transport._customers import Assignment, Ranking
from reconfig.transport._dual import absorb, dual_value, surplus, typical_price
from reconfig.transport._feasibility import check_feasible
from reconfig.transport._geodesic import GraphCustomers
from reconfig.transport._model import solve_model
from reconfig.transport._problem import Problem
from reconfig.transport._recovery import conclude
from reconfig.transport._rounding import deal_bundles, grow_cells
from reconfig.transport._solution import History, Solution

_FIRST_RESOLUTION = 2.0
_FINEST_RESOLUTION = 2.0**40
_LEAP = 16.0  # the most by which the radius changes in a round
_ROUNDING = 1e-14
DEBUG = False


class _Trial(NamedTuple):
    """The dual function at some prices."""

    psi: Floats
    ranking: Ranking
    value: float
    supergradient: Floats


def solve_exact(problem: Problem, psi: Floats, tolerance: float, max_iterations: int) -> Solution:
    floor, ceiling = problem._price_range
    pinned = (floor == ceiling)[problem.endpoints].all()
    centre = _evaluate(problem, psi, 0.0 if pinned else np.inf)
    visited = [(psi[:-1], centre.supergradient)]
    converged, rounded = True, None
    if centre.supergradient.any():
        check_feasible(problem)
        centre, converged, rounded = _climb(problem, centre, tolerance, max_iterations, visited)
    path, slopes = zip(*visited, strict=True)
    return conclude(
        problem,
        centre.psi,
        method="exact",
        status="converged" if converged else "iteration_limit",
        iterations=len(visited) - 1,
        history=History(np.arange(len(visited)), np.array(path), np.array(slopes)),
        nearest=centre.ranking.best(),
        rounded=rounded,
    )


def _climb(
    problem: Problem,
    centre: _Trial,
    tolerance: float,
    max_iterations: int,
    visited: list[tuple[Floats, Floats]],
) -> tuple[_Trial, bool, Assignment | None]:
    """The best prices, whether they close the gap, and the relaxation's plan in whole customers."""
    demand, endpoints = problem._customers.demand, problem.endpoints
    throughput = problem._throughput or 1.0
    radius = first_radius = typical_price(problem, centre.ranking)
    lists, trial = Shortlists.with_room(len(demand), 0), centre
    resolution, precision = _FIRST_RESOLUTION, 1.0

    for _ in range(max_iterations):
        lists = extend(lists, trial.ranking, demand, centre.psi[endpoints], 2 * radius)
        bundles = bundle(lists, demand, centre.psi[endpoints], resolution)
        model = solve_model(
            problem, bundles, centre.psi, radius, max(0.05 * tolerance * precision, _ROUNDING)
        )
        step = float(np.ptp((model.psi - centre.psi)[endpoints])) / 2
        held = step > 0.9 * radius
        next_radius = _LEAP * radius if held else min(radius, max(4 * step, radius / _LEAP))
        trial = _evaluate(problem, model.psi, 2 * next_radius)
        visited.append((trial.psi[:-1], trial.supergradient))

        noise = _ROUNDING * throughput * max(first_radius, np.abs(model.psi).sum())
        allowed = tolerance * model.scale + noise + _ROUNDING * model.scale
        promised = model.value + radius * model.borrowed - centre.value
        gained = trial.value - centre.value
        # What the trust region lent is not a real flow, so it is charged at the widest price gap.
        price_scale = max(radius, model.scale / throughput, float(np.ptp(model.psi[endpoints])))
        gap = model.value + price_scale * model.borrowed - max(trial.value, centre.value)
        if DEBUG:
            print(
                f"r={radius:.2e} step={step:.2e} res={resolution} B={len(bundles.demand)} E={len(bundles.lists.cost)} gap={gap / model.scale:.1e} prom={promised / model.scale:.1e} rho={gained / promised:.2f} bor={model.borrowed / throughput:.1e}"
            )
        if gap <= allowed and model.balanced:
            # The trial's prices lean towards the larger share of a split customer, so prefer them.
            best = trial if gap - min(gained, 0) <= allowed else centre
            return best, True, _round(problem, best, lists, bundles, model.shares)

        if promised <= allowed:  # nothing is left to gain here, so look further
            radius *= _LEAP
        elif gained < -promised:
            radius = max(step, radius / 4) / 2
        elif not held or gained > 0.99 * promised:
            radius = next_radius
        elif gained > 0.5 * promised:
            radius *= 2
        if gained > 1e-4 * abs(promised):
            centre = trial
        elif gained > -promised:
            resolution = min(2 * resolution, _FINEST_RESOLUTION)
        precision = min(1.0, radius / price_scale)
    return centre, False, None


def _evaluate(problem: Problem, psi: Floats, within: float) -> _Trial:
    customers = problem._customers
    ranking = customers.rank(psi[problem.endpoints], 2, within)
    cells = customers.gather(*ranking.best())
    slope = absorb(surplus(problem, psi, cells.mass), psi[:-1], *problem._price_range)
    return _Trial(psi, ranking, dual_value(problem, psi, cells), slope)


def _round(
    problem: Problem, best: _Trial, lists: Shortlists, bundles: Bundles, shares: Floats
) -> Assignment:
    customers = problem._customers
    if isinstance(customers, GraphCustomers):
        wanted = sums(bundles.lists.endpoint, shares, customers.endpoints)
        return grow_cells(customers, best.ranking, best.psi[problem.endpoints], wanted)
    return deal_bundles(customers.demand, best.ranking, lists, bundles, shares)
