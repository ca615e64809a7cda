"""The ``"exact"`` method: a trust-region ascent on the dual, stopped by a duality gap.

Around the best prices so far, bundles stand in for the customers. That leaves a small minimum-cost
flow problem, whose flows bound the optimum from above and whose prices are tried next. A trial
that disappoints shows which endpoints the shortlists lacked, so the next model is better.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats
from reconfig.transport.exact.bundles import Bundles, Shortlists, bundle, extend
from reconfig.transport.exact.relaxation import solve_relaxation
from reconfig.transport.exact.rounding import deal_bundles, grow_cells
from reconfig.transport.exact.trust import TrustRegion
from reconfig.transport.model.arrays import sums
from reconfig.transport.model.customers import Assignment, Ranking
from reconfig.transport.model.dual import absorb, dual_value, surplus, typical_price
from reconfig.transport.model.feasibility import check_feasible
from reconfig.transport.model.geodesic import GraphCustomers
from reconfig.transport.model.problem import Problem
from reconfig.transport.model.recovery import conclude
from reconfig.transport.model.solution import History, Solution, Status

_ROUNDING = 1e-14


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
    status: Status = "converged"
    rounded = None
    if centre.supergradient.any():
        check_feasible(problem)
        centre, status, rounded = _climb(problem, centre, tolerance, max_iterations, visited)
    path, slopes = zip(*visited, strict=True)
    return conclude(
        problem,
        centre.psi,
        method="exact",
        status=status,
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
) -> tuple[_Trial, Status, Assignment | None]:
    """The best prices, why the search ended, and the relaxation's plan in whole customers."""
    demand, endpoints = problem._customers.demand, problem.endpoints
    throughput = problem._throughput or 1.0
    first_radius = typical_price(problem, centre.ranking)
    region = TrustRegion(first_radius, len(endpoints))
    lists, trial = Shortlists.with_room(len(demand), 0), centre
    price_scale = first_radius

    for _ in range(max_iterations):
        prices, radius = centre.psi[endpoints], region.radius
        lists = extend(lists, trial.ranking, demand, prices, region.cutoff)
        bundles = bundle(lists, demand, prices, region.resolution)
        precision = max(0.05 * tolerance * min(radius / price_scale, 1.0), _ROUNDING)
        model = solve_relaxation(problem, bundles, centre.psi, radius, precision)
        step = float(np.ptp(model.psi[endpoints] - prices)) / 2
        trial = _evaluate(problem, model.psi, 2 * region.widest_after(step))
        visited.append((trial.psi[:-1], trial.supergradient))

        price_size = max(first_radius, np.abs(model.psi).sum())
        allowed = tolerance * model.scale + _ROUNDING * (model.scale + throughput * price_size)
        gained = trial.value - centre.value
        # What the trust region lent is not a real flow, so it is charged at the widest price gap.
        price_scale = max(radius, model.scale / throughput, float(np.ptp(model.psi[endpoints])))
        gap = model.value + price_scale * model.borrowed - max(trial.value, centre.value)
        if gap <= allowed and model.balanced:
            # The trial's prices lean towards the larger share of a split customer, so prefer them.
            best = trial if gap - min(gained, 0) <= allowed else centre
            return best, "converged", _round(problem, best, lists, bundles, model.shares)

        promised = model.value + radius * model.borrowed - centre.value
        if region.learn(step, gained, promised, allowed, len(model.shares)):
            centre = trial
        elif region.exhausted:
            return centre, "precision_limit", None
    return centre, "iteration_limit", None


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
