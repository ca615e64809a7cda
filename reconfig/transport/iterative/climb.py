"""The price update of equation (8) and the test that ends it.

Both act node by node. So one `Climber` can hold every price, for ``"ascent"``, or one, for an
agent, and the iterates are the same.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats
from reconfig.transport.model.arrays import positive, sums
from reconfig.transport.model.dual import absorb, typical_price
from reconfig.transport.model.problem import Problem

_SHORTEST_WINDOW = 20
_MOST_RECORDED = 2_000_000  # numbers in each table of the history
_STIFFEST = 30.0  # times the typical conductance


def paper_step(iteration: int) -> float:
    """The step size of the paper's examples, ``1 / (1 + 0.01 k)``. It suits their units only."""
    return 1 / (1 + 0.01 * iteration)


def _default_step(iteration: int) -> float:
    """Meets the paper's conditions: its sum diverges and the sum of its squares does not."""
    return 0.8 / (1 + 0.01 * iteration) ** 0.75


@dataclass(frozen=True, eq=False)
class Rules:
    """What is agreed before the first step. The arrays have an entry per node."""

    psi: Floats
    gain: Floats
    floor: Floats
    ceiling: Floats
    step: Callable[[int], float]
    max_iterations: int
    record_every: int
    imbalance_allowed: float
    chatter_allowed: float

    def of_node(self, node: int) -> "Rules":
        own = [node]
        return replace(
            self,
            psi=self.psi[own],
            gain=self.gain[own],
            floor=self.floor[own],
            ceiling=self.ceiling[own],
        )

    def windows(self) -> Iterator[range]:
        """Stretches of iterations, ever longer, after each of which the nodes test for the end."""
        first = 0
        while first < self.max_iterations:
            end = first + max(_SHORTEST_WINDOW, first // 4)
            end = self.max_iterations if end + _SHORTEST_WINDOW > self.max_iterations else end
            yield range(first, end)
            first = end


def agree_rules(
    problem: Problem,
    psi: Floats,
    step: Callable[[int], float] | None,
    tolerance: float,
    max_iterations: int,
) -> Rules:
    nodes, (floor, ceiling) = len(problem.supply), problem._price_range
    ranking = problem._customers.rank(psi[problem.endpoints], 2)
    price, share = typical_price(problem, ranking), (problem._throughput or 1.0) / nodes
    return Rules(
        psi=psi[:-1],
        gain=_gains(problem, price) if step is None else np.ones(nodes),
        floor=floor,
        ceiling=ceiling,
        step=step or _default_step,
        max_iterations=max_iterations,
        record_every=-(-max_iterations * nodes // _MOST_RECORDED),
        imbalance_allowed=tolerance * share,
        chatter_allowed=tolerance * share * price,
    )


def _gains(problem: Problem, price: float) -> Floats:
    """The price change that removes a unit of surplus at each node, if no other price moves."""
    network, size = problem._network, len(problem._supply)
    arcs, throughput = network.arcs, problem._throughput or 1.0
    idle = network.idle_flow()
    low, high = np.maximum(arcs.lower, idle - throughput), np.minimum(arcs.upper, idle + throughput)
    rise = network.marginal_costs(high) - network.marginal_costs(low)
    curved = rise > 0
    conductance = np.where(high > low, np.inf, 0.0)
    conductance[curved] = (high - low)[curved] / rise[curved]
    # A free arc would freeze the prices at its ends. Capped, it makes them chatter instead.
    typical = np.quantile(conductance[curved], 0.25) if curved.any() else 0.0
    cap = _STIFFEST * np.clip(typical, throughput / price, 1e3 * throughput / price)
    conductance = np.minimum(conductance, cap)
    cell = np.full(len(problem.endpoints), throughput / price / len(problem.endpoints))
    stiffness = sums(arcs.tail, conductance, size) + sums(arcs.head, conductance, size)
    stiffness += sums(problem.endpoints, cell, size)
    return 1 / np.maximum(stiffness[:-1], 1e-3 * cell[0])


class Path(NamedTuple):
    """Where some prices ended, and how they got there."""

    psi: Floats
    mean_psi: Floats  # over the last window
    past_psi: Floats
    past_surplus: Floats
    iterations: int
    settled: bool

    @classmethod
    def side_by_side(cls, paths: Sequence["Path"]) -> "Path":
        psi, mean_psi, past_psi, past_surplus, iterations, settled = zip(*paths, strict=True)
        return cls(
            np.hstack(psi),
            np.hstack(mean_psi),
            np.hstack(past_psi),
            np.hstack(past_surplus),
            iterations[0],
            all(settled),
        )


class Climber:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.psi = self._mean_psi = rules.psi
        self._iteration = self._window_start = 0
        self._totals = np.zeros((3, len(rules.psi)))
        self._past: list[tuple[Floats, Floats]] = []

    def advance(self, surplus: Floats) -> None:
        """Equation (8), held within the prices at which flexible supply stays finite."""
        rules = self.rules
        surplus = absorb(surplus, self.psi, rules.floor, rules.ceiling)
        if self._iteration % rules.record_every == 0:
            self._past.append((self.psi, surplus))
        step = positive(f"step({self._iteration})", rules.step(self._iteration))
        change = step * rules.gain * surplus
        self.psi = np.minimum(np.maximum(self.psi + change, rules.floor), rules.ceiling)
        self._totals += (self.psi, surplus, change * surplus)
        self._iteration += 1

    def close_window(self) -> bool:
        """Whether these nodes have settled since the last call.

        A small step proves nothing, for the schedule makes every step small. A node has settled
        when it balanced on average, and its swings about that balance cost little.
        """
        self._mean_psi, imbalance, chatter = self._totals / (self._iteration - self._window_start)
        self._totals[:], self._window_start = 0.0, self._iteration
        return bool(
            (np.abs(imbalance) <= self.rules.imbalance_allowed).all()
            and (chatter <= self.rules.chatter_allowed).all()
        )

    def path(self, settled: bool) -> Path:
        past_psi, past_surplus = (np.array(table) for table in zip(*self._past, strict=True))
        mean_psi = np.clip(self._mean_psi, self.rules.floor, self.rules.ceiling)
        return Path(self.psi, mean_psi, past_psi, past_surplus, self._iteration, settled)
