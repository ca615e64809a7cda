"""The flow side of the problem.

Flexible supply is flow on an arc from one extra node, the last, whose price is zero. That leaves
a plain minimum-cost flow problem.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.errors import InputError
from reconfig.transport.model.arrays import sums
from reconfig.transport.model.interior import Arcs, Flow, best_response, join, min_cost_flow

_HALVINGS = 60
_MOST_REFITS = 30
_KNOTS = np.concatenate([[0.0], 3.0 ** np.arange(-17, 1)])  # of the width, each side of a flow
_NO_ARCS = Arcs(np.empty(0, np.int64), np.empty(0, np.int64), *np.empty((4, 0)))


class Curve(NamedTuple):
    """A convex cost that some arcs bear on top of their quadratic one."""

    arcs: Ints
    value: Callable[..., Floats]
    derivative: Callable[..., Floats]
    parameters: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Network:
    arcs: Arcs
    curves: tuple[Curve, ...] = ()

    def take(self, which: Ints) -> "Network":
        """These arcs alone. `which` ascends."""
        curves = []
        for curve in self.curves:
            kept = np.isin(curve.arcs, which)
            if kept.any():
                arcs = np.searchsorted(which, curve.arcs[kept])
                parameters = tuple(column[kept] for column in curve.parameters)
                curves.append(curve._replace(arcs=arcs, parameters=parameters))
        return Network(self.arcs.take(which), tuple(curves))

    def costs(self, flow: Floats) -> Floats:
        costs = flow * (self.arcs.weight * flow + self.arcs.price)
        for curve in self.curves:
            costs[curve.arcs] += curve.value(flow[curve.arcs], *curve.parameters)
        return costs

    def marginal_costs(self, flow: Floats) -> Floats:
        slopes = 2 * self.arcs.weight * flow + self.arcs.price
        with np.errstate(over="ignore"):
            for curve in self.curves:
                slopes[curve.arcs] += curve.derivative(flow[curve.arcs], *curve.parameters)
        return slopes

    def respond(self, drop: Floats) -> Floats:
        """Equation (5): each arc's flow when the price at its tail exceeds its head's by `drop`."""
        flow = best_response(self.arcs, drop)
        if self.curves:
            low, high = self.arcs.lower, self.arcs.upper
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                too_much = self.marginal_costs(middle) > drop
                low, high = np.where(too_much, low, middle), np.where(too_much, middle, high)
            for curve in self.curves:
                flow[curve.arcs] = low[curve.arcs]
        return flow

    def drops(self, psi: Floats) -> Floats:
        return psi[self.arcs.tail] - psi[self.arcs.head]

    def dual_term(self, psi: Floats) -> float:
        """The sum over arcs in equation (4)."""
        drop = self.drops(psi)
        flow = self.respond(drop)
        return float((self.costs(flow) - drop * flow).sum())

    def idle_flow(self) -> Floats:
        """The flow nearest to zero that the bounds allow."""
        return np.clip(0.0, self.arcs.lower, self.arcs.upper)

    def boxed(self, reach: float) -> "Network":
        """The same arcs, none straying further than `reach` from its idle flow."""
        idle = self.idle_flow()
        lower = np.maximum(self.arcs.lower, idle - reach)
        upper = np.minimum(self.arcs.upper, idle + reach)
        return replace(self, arcs=self.arcs._replace(lower=lower, upper=upper))

    def route(
        self,
        supply: Floats,
        extra: Arcs = _NO_ARCS,
        *,
        tolerance: float,
        base_cost: float = 0.0,
        psi: Floats | None = None,
        spread: float = 0.0,
        core: int | None = None,
    ) -> Flow:
        """The cheapest flow, on these arcs and then the `extra` ones, that balances `supply`.

        A curve is replaced by quadratic pieces, finest around the last flow, until the true gap
        is met.
        """
        count = len(self.arcs.tail)
        flow = self.idle_flow()
        for _ in range(_MOST_REFITS):
            pieces, parent, fixed = self._pieces(flow)
            shifted = supply - self.arcs.outflow(fixed, len(supply))
            found = min_cost_flow(
                join(pieces, extra),
                shifted,
                tolerance=tolerance / 4 if self.curves else tolerance,
                base_cost=base_cost,
                psi=psi,
                spread=spread,
                core=core,
            )
            last, flow = flow, fixed + sums(parent, found.flow[: len(parent)], count)
            flow = np.clip(flow, self.arcs.lower, self.arcs.upper)
            if not self.curves or np.allclose(flow, last, rtol=1e-11, atol=0):
                break
            costs = self.costs(flow)
            gap = costs.sum() - self.drops(found.psi) @ flow - self.dual_term(found.psi)
            if gap <= max(tolerance, 1e-14) * (np.abs(costs).sum() + base_cost):
                break
        return found._replace(flow=np.concatenate([flow, found.flow[len(parent) :]]))

    def _pieces(self, centre: Floats) -> tuple[Arcs, Ints, Floats]:
        """Parallel arcs that interpolate the marginal costs; their parents; the flow they omit."""
        arcs, count = self.arcs, len(centre)
        if not self.curves:
            return arcs, np.arange(count), np.zeros(count)
        offsets = np.concatenate([-_KNOTS[:0:-1], _KNOTS])[:, None] * (arcs.upper - arcs.lower)
        knots = np.clip(centre + offsets, arcs.lower, arcs.upper)
        slopes = np.array([self.marginal_costs(row) for row in knots])
        middle = len(_KNOTS) - 1
        # A wall this steep holds the flow as well as a steeper one, and cannot overflow.
        wall = 1e12 * np.abs(slopes[middle - 1 : middle + 2]).max() or np.inf
        slopes = np.clip(slopes, -wall, wall) if np.abs(slopes).max() > 1e30 else slopes
        knot, parent = np.nonzero(np.diff(knots, axis=0) > 0)
        width = knots[knot + 1, parent] - knots[knot, parent]
        left, right = slopes[knot, parent], slopes[knot + 1, parent]
        rising = knot >= middle
        pieces = Arcs(
            arcs.tail[parent],
            arcs.head[parent],
            np.maximum(right - left, 0) / (2 * width),
            np.where(rising, left, right),
            np.where(rising, 0.0, -width),
            np.where(rising, width, 0.0),
        )
        return pieces, parent, centre


def with_finite_bounds(network: Network, size: int, throughput: float) -> Network:
    """Tighten the bounds to finite ones that some optimal flow keeps to.

    Moving a unit of supply changes no optimal flow by more than a unit. So the `throughput`, plus
    whatever circulates for profit when there is nothing to serve, is enough.
    """
    idle = network.idle_flow()
    needed = 2 * (throughput + np.abs(idle).sum()) or 1.0
    if not network.curves and not network.arcs.price.any():
        return network.boxed(needed)
    supply = network.arcs.outflow(idle, size)
    for reach in needed * 100.0 ** np.arange(6):
        trial = network.boxed(reach)
        found = trial.route(supply, tolerance=1e-12)
        circulation = np.abs(found.flow - idle).max()
        if circulation < 0.9 * reach:
            # Flow that circulates at no cost lands mid-box, and does no harm here.
            return network.boxed(needed + circulation)
    raise InputError(
        "The cost has no minimum: flow can circulate at a profit without limit, for instance "
        "between flexible nodes of different prices. Give them bounds or a weight."
    )
