"""From prices to an assignment of whole customers, with flows that balance it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reconfig.arrays import Floats
from reconfig.errors import InputError
from reconfig.transport.model.customers import Assignment, Cells
from reconfig.transport.model.dual import all_prices, dual_value
from reconfig.transport.model.feasibility import Shortfall, check_feasible, shortfall
from reconfig.transport.model.geodesic import GraphCustomers
from reconfig.transport.model.problem import Problem
from reconfig.transport.model.solution import History, Solution, Status

_MOST_REPAIRS = 12


class _Served(NamedTuple):
    cells: Cells
    flow: Floats
    value: float
    lacking: Shortfall | None

    @property
    def shortfall(self) -> float:
        return 0.0 if self.lacking is None else self.lacking.amount


def recover(problem: Problem, psi: ArrayLike) -> Solution:
    r"""Proposition 1: the solution that the prices `psi` stand for.

    Customers go to :math:`\arg\min_i \{c(x,i) - \psi_i\}`. The flows are the cheapest that balance
    those cells; where `psi` is optimal and no customer ties, they are those of equation (5). If
    the bounds cannot serve the cells, customers at their borders are moved.
    """
    prices = all_prices(problem, psi)
    check_feasible(problem)
    nothing = np.empty((0, len(problem.supply)))
    history = History(np.empty(0, np.int64), nothing, nothing)
    return conclude(
        problem, prices, method="recover", status="given_prices", iterations=0, history=history
    )


def conclude(
    problem: Problem,
    prices: Floats,
    *,
    method: str,
    status: Status,
    iterations: int,
    history: History,
    nearest: Assignment | None = None,
    rounded: Assignment | None = None,
) -> Solution:
    """Serve the Laguerre cells of `prices` (`nearest`, if known), or `rounded` if it is better."""
    customers = problem._customers
    at_endpoints = prices[problem.endpoints]
    nearest = nearest or _nearest(problem, at_endpoints)
    candidates = [nearest]
    if rounded is not None and (rounded.owner != nearest.owner).any():
        candidates.append(rounded)
    best = min(
        (_serve_or_repair(problem, candidate, at_endpoints) for candidate in candidates),
        key=lambda served: (served.shortfall, served.value),
    )
    owner, count = customers.expand(best.cells.owner), len(problem.tail)
    return Solution(
        psi=prices[:-1],
        flow=best.flow[:count],
        generation=best.flow[count:],
        assignment=np.where(owner >= 0, problem.endpoints[owner], -1),
        mass=best.cells.mass,
        dual_value=dual_value(problem, prices, customers.gather(*nearest)),
        primal_value=best.value,
        shortfall=best.shortfall,
        method=method,
        status=status,
        iterations=iterations,
        history=history,
        messages={},
    )


def _nearest(problem: Problem, prices: Floats) -> Assignment:
    return problem._customers.rank(prices).best()


def _serve(problem: Problem, assignment: Assignment) -> _Served:
    cells, network = problem._customers.gather(*assignment), problem._network
    supply = problem._net_supply(cells.mass)
    lacking = shortfall(problem, supply)
    if lacking is not None:
        return _Served(cells, lacking.flow, np.inf, lacking)
    found = network.route(supply, tolerance=1e-13, base_cost=1e-3 * abs(cells.cost))
    if not found.balanced:
        raise InputError(
            "The flows cannot be balanced in double precision. Bring the arc costs closer in size."
        )
    flow = found.flow
    return _Served(cells, flow, cells.cost + float(network.costs(flow).sum()), None)


def _serve_or_repair(problem: Problem, assignment: Assignment, prices: Floats) -> _Served:
    """Serve `assignment`. While a cut is overloaded, move out those who lose least by leaving."""
    demand = problem._customers.demand
    best = served = _serve(problem, assignment)
    for _ in range(_MOST_REPAIRS):
        if served.lacking is None:
            break
        starved = served.lacking.starved[problem.endpoints]
        outside = _nearest(problem, np.where(starved, -np.inf, prices))
        movable = np.flatnonzero(
            (demand > 0)
            & starved[assignment.owner]
            & (outside.owner >= 0)
            & ~starved[outside.owner]
        )
        if not len(movable):
            break
        loss = (outside.unit_cost - prices[outside.owner])[movable]
        loss -= (assignment.unit_cost - prices[assignment.owner])[movable]
        order = np.argsort(loss, kind="stable")
        enough = np.searchsorted(np.cumsum(demand[movable[order]]), served.shortfall * (1 - 1e-6))
        leaving = order[: enough + 1]
        threshold = loss[leaving[-1]]
        nudge = 1e-12 * (np.abs(prices).max() + outside.unit_cost[movable].max())
        prices = prices - starved * (max(threshold, 0) + abs(nudge))
        if isinstance(problem._customers, GraphCustomers):
            assignment = _nearest(problem, prices)  # moving by price keeps the cells connected
        else:
            assignment = Assignment(assignment.owner.copy(), assignment.unit_cost.copy())
            for ours, theirs in zip(assignment, outside, strict=True):
                ours[movable[leaving]] = theirs[movable[leaving]]
        served = _serve(problem, assignment)
        best = served if served.shortfall < best.shortfall else best
    return best
