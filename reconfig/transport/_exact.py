"""The ``"exact"`` method: a trust-region ascent on the dual, stopped by a duality gap.

Around the best prices so far, bundles stand in for the customers. That leaves a small minimum-cost
flow problem, whose flows bound the optimum from above and whose prices are tried next. A trial
that disappoints shows which endpoints the shortlists lacked, so the next model is better.
"""

from typing import NamedTuple

import numpy as np

from reconfig.transport._arrays import Floats, sums
from reconfig.transport._bundles import Bundles, Shortlists, bundle, extend
from reconfig.transport._customers import Cells, Ranking
from reconfig.transport._dual import dual_value, surplus
from reconfig.transport._interior import join, linear_arcs
from reconfig.transport._problem import Problem
from reconfig.transport._recovery import Assignment, conclude, round_shares
from reconfig.transport._solution import History, Solution, Status

_DEPTH = 2  # endpoints that a customer adds to its shortlist in a round
_FIRST_RESOLUTION = 2.0
_FINEST_RESOLUTION = 2.0**40
_ROUNDING = 1e-14
DEBUG = False


class _Trial(NamedTuple):
    """The dual function at some prices."""

    psi: Floats
    ranking: Ranking
    cells: Cells
    value: float


class _Model(NamedTuple):
    """The optimum of the problem with bundles for customers."""

    psi: Floats
    shares: Floats  # what each entry of the bundles' shortlists serves
    value: float
    scale: float  # the sum of the sizes of its terms
    borrowed: float  # mass that endpoints swapped outside the network, held by the trust region


def solve_exact(problem: Problem, *, tolerance: float, max_iterations: int) -> Solution:
    demand, endpoints = problem._customers.demand, problem.endpoints
    centre = _evaluate(problem, np.zeros(len(problem._supply)), np.inf)
    radius = first_radius = _first_radius(problem, centre)
    lists = Shortlists.with_room(len(demand), 0)
    lists = extend(lists, centre.ranking, demand, centre.psi[endpoints], 2 * radius)
    resolution, precision = _FIRST_RESOLUTION, 1e-3
    throughput = problem._throughput or 1.0
    visited: list[tuple[Floats, Floats]] = []
    status: Status = "iteration_limit"

    for _ in range(max_iterations):
        bundles = bundle(lists, demand, centre.psi[endpoints], resolution)
        model = _solve_model(problem, bundles, centre.psi, radius, 0.05 * tolerance * precision)
        step = float(np.ptp((model.psi - centre.psi)[endpoints])) / 2
        held = step > 0.9 * radius
        trial = _evaluate(problem, model.psi, 32 * radius if held else 8 * step)
        visited.append((trial.psi[:-1], surplus(problem, trial.psi, trial.cells.mass)))

        price_scale = max(radius, model.scale / throughput, float(np.ptp(model.psi)))
        allowed = tolerance * model.scale + _ROUNDING * throughput * max(
            first_radius, np.abs(model.psi).max()
        ) * len(model.psi)
        gap = model.value - max(trial.value, centre.value)
        promised = model.value + radius * model.borrowed - centre.value
        gained = trial.value - centre.value
        if DEBUG:
            print(
                f"r={radius:.2e} step={step:.2e} res={resolution} B={len(bundles.demand)} E={len(bundles.lists.cost)} gap={gap / model.scale:.1e} prom={promised / model.scale:.1e} rho={gained / promised:.2f} bor={model.borrowed / throughput:.1e}"
            )
        if gap + model.borrowed * price_scale <= allowed:
            status = "converged"
            centre = trial if gained >= -0.1 * allowed else centre
            break

        if promised <= allowed:  # nothing is left to gain here, so look further
            radius *= 16
        elif gained > 0.5 * promised and held:
            radius *= 16 if gained > 0.99 * promised else 2
        elif gained < -promised:
            radius = max(step, radius / 4) / 2
        elif not held:
            radius = min(radius, max(4 * step, radius / 16))
        if gained > 1e-4 * promised:
            centre = trial
        elif gained > -promised:
            resolution = min(2 * resolution, _FINEST_RESOLUTION)
        precision = min(1.0, radius / price_scale)
        lists = extend(lists, trial.ranking, demand, centre.psi[endpoints], 2 * radius)

    nearest = Assignment(centre.ranking.endpoint[:, 0], centre.ranking.cost[:, 0])
    rounded = None
    if status == "converged":
        rounded = round_shares(problem, nearest, lists, bundles, model.shares)
    path, slopes = zip(*visited, strict=True)
    return conclude(
        problem,
        centre.psi,
        method="exact",
        status=status,
        iterations=len(visited),
        history=History(np.arange(len(visited)), np.array(path), np.array(slopes)),
        nearest=nearest,
        rounded=rounded,
    )


def _evaluate(problem: Problem, psi: Floats, within: float) -> _Trial:
    customers = problem._customers
    ranking = customers.rank(psi[problem.endpoints], _DEPTH, within)
    cells = customers.gather(ranking.endpoint[:, 0], ranking.cost[:, 0])
    return _Trial(psi, ranking, cells, dual_value(problem, psi, cells))


def _first_radius(problem: Problem, start: _Trial) -> float:
    """The price change that would move a typical customer; failing that, any price in the data."""
    demand, adjusted = problem._customers.demand, start.ranking.adjusted
    contested = (start.ranking.endpoint[:, 1] >= 0) & (demand > 0)
    if contested.any():
        margins = adjusted[contested, 1] - adjusted[contested, 0]
        typical = float(np.median(margins)) or float(margins.mean())
        if typical > 1e-9 * np.abs(adjusted[contested, 0]).mean():
            return typical
    network = problem._network
    slopes = np.abs(network.marginal_costs(network.idle_flow() + 0.0))
    slopes += 2 * network.arcs.weight * problem._throughput
    if slopes.any():
        return float(np.median(slopes[slopes > 0]))
    return abs(start.cells.cost) / (problem._throughput or 1.0) or 1.0


def _solve_model(
    problem: Problem, bundles: Bundles, centre: Floats, radius: float, tolerance: float
) -> _Model:
    """Solve the relaxation (2) for the bundles, keeping endpoint prices near `centre`.

    Endpoints may swap mass through a hub, at their central price plus or minus `radius`. That is
    the primal form of a trust region, and it makes the model feasible whatever the shortlists.
    """
    network, (start, endpoint, cost) = problem._network, bundles.lists
    hub, count = len(centre), len(network.arcs.tail)
    node, options = problem.endpoints[endpoint], np.diff(start)
    # A bundle with two options is an arc between them; one with more is a node of its own.
    pair, many = start[:-1][options == 2], options > 2
    spoke = np.flatnonzero(np.repeat(many, options))
    sink = np.repeat(np.arange(many.sum()), options[many])
    shares = np.zeros(len(node))
    shares[start[:-1][~many]] = bundles.demand[~many]
    least = np.minimum.reduceat(cost - centre[node], start[:-1])[many] if len(node) else cost

    traders = np.unique(problem.endpoints)
    hubs, ample = np.full(len(traders), hub), np.full(len(traders), 2 * problem._throughput)
    extra = join(
        linear_arcs(node[pair + 1], node[pair], cost[pair + 1] - cost[pair], shares[pair]),
        linear_arcs(
            node[spoke], hub + 1 + sink, cost[spoke] - least[sink], 2 * bundles.demand[many][sink]
        ),
        linear_arcs(traders, hubs, radius + centre[traders], ample),
        linear_arcs(hubs, traders, radius - centre[traders], ample),
    )
    supply = np.concatenate([problem._supply - sums(node, shares, hub), [0], -bundles.demand[many]])
    fixed_cost = problem._customers.fixed_cost
    found = network.route(
        supply,
        extra,
        tolerance=max(tolerance, _ROUNDING),
        base_cost=float(np.abs(cost[start[:-1]]) @ bundles.demand) + fixed_cost,
        psi=np.concatenate([centre, np.zeros(1 + many.sum())]),
        spread=radius,
        core=hub + 1,
    )
    ends = np.cumsum([count, len(pair), len(spoke), len(traders)])
    flow, moved, shares[spoke], lent, borrowed = np.split(found.flow, ends)
    shares[pair] -= moved
    shares[pair + 1] = moved
    psi = found.psi[:hub] - found.psi[hub - 1]
    psi[:-1] = np.clip(psi[:-1], *problem._price_range)
    costs = network.costs(flow)
    return _Model(
        psi,
        shares,
        float(costs.sum() + cost @ shares + centre[traders] @ (lent - borrowed)) + fixed_cost,
        float(np.abs(costs).sum() + np.abs(cost) @ shares) + fixed_cost,
        float(np.abs(lent - borrowed).sum()),
    )
