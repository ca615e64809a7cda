"""The refinement: rounds of estimated exchanges, each checked by an AC power flow."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

import numpy as np

from reconfig.cores import usable_cores
from reconfig.radial import forest
from reconfig.radial.circuit import Loads, State, Task, is_weighed, work_per_flow
from reconfig.radial.flow.faults import strains_of
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import Flows, extremes
from reconfig.radial.recent import Recent
from reconfig.radial.search import bestfirst
from reconfig.radial.search.ranking import (
    HARMFUL,
    HARMLESS,
    UNUSABLE,
    WITHIN_LIMITS,
    Prices,
    Rank,
    rank_flows,
)
from reconfig.radial.search.risk import Risk
from reconfig.radial.search.rounds import Exchanger, Round
from reconfig.radial.stopping import Stop

# Prices, as shares of the losses at the start.
_OPERATION_PRICE = 1e-7  # just above rounding: no switch moves for nothing
_VIOLATION_PRICE = 1e3  # while limits are unweighed, 0.001 pu is worth all the losses
_DEAR = 20  # and as many operations, if they have a cost

_MOST_DESCENTS = 8
_ANNEALS = (Round(1.0, whole=True), Round(0.5), Round(0.5))
_PROBE = Round(0.5, trust=1.0, shun_harm=True)
_REPAIR, _MOST_REPAIRS = Round(0.5, trust=1.0), 8
# An estimate errs near a limit, so each further descent may use less of the margin that is left.
_TRUSTS = (1.0, 0.9, 0.7, 0.4, 0.1)
_BREAKOUTS = 16
_NEARLY_THERE = 0.3  # of the violation that losses alone would leave
_TIGHTENINGS, _FORGETTING, _PU_PER_LOADING = (0.1, 0.1, 0.1, 0.3), 0.8, 0.03
_STRAIN_PER_LOADING = 0.3
_EXPLORED_NODES = 60_000  # summed over the power flows of a best-first search
_LIMITED_EXPLORATION = 5
_FINALISTS = 48
_LIGHTER_LOADS = (0.5, 0.2, 0.05)


class Solved(NamedTuple):
    rank: Rank
    loss: float  # the score without the violations
    state: State
    flows: list[Flows]  # by load step


@dataclass
class Record:
    """What a search has met besides its finalists."""

    seen: list[State] = field(default_factory=list)  # if it ran out: all states, the best first
    cheapest: State | None = None  # if limits did not count


def solve_steps(task: Task, state: State, load_factor: float = 1.0) -> list[Flows]:
    """Solve each load step on its own, so that each keeps its Jacobian."""
    demand, weight, guess = task.loads
    return [
        power_flow(task.circuit, task.limits, Loads(row[None] * load_factor, weight, guess), state)
        for row in demand
    ]


def solve_or_lighten(task: Task, state: State) -> list[Flows] | None:
    """Solve `state`; where it collapses, a lighter load still shows which way to go."""
    for load_factor in (1.0, *_LIGHTER_LOADS):
        flows = solve_steps(task, state, load_factor)
        if all(step.loss[0] < np.inf for step in flows):
            return flows
    return None


def usual_prices(task: Task, states: list[State]) -> Prices:
    """Price operations and violations by the losses of the best of `states`."""
    solutions = filter(None, (solve_or_lighten(task, state) for state in states))
    losses = [task.loads.weight @ [step.loss[0] for step in flows] for flows in solutions]
    loss = max(min(losses, default=0.0), 1e-6 * np.abs(task.loads.demand[0]).sum(), 1e-12)
    dark = np.where(forest.supplied(task, states[0]), np.inf, 0.0)
    violation = (
        1.0 if is_weighed(task.limits) else _VIOLATION_PRICE * (loss + task.operation_cost * _DEAR)
    )
    return Prices(_OPERATION_PRICE * loss, violation, dark)


def loss_scale(prices: Prices) -> float:
    """Return the losses by which `usual_prices` were set."""
    return prices.operation / _OPERATION_PRICE


@contextmanager
def threads() -> Iterator[Executor]:
    with ThreadPoolExecutor(min(usable_cores(), 16)) as pool:
        yield pool


def refine(
    task: Task,
    starts: list[State],
    seed: int,
    stop: Stop,
    patience: float = 0.0,
    polish: bool = True,
    record: Record | None = None,
) -> list[State]:
    """Search from `starts`, which are radial and supply all that can be supplied.

    Return a few finalists, the best first. As long as none is within limits, the search goes on
    for the share `patience` of any time limit. A caller that searches best first itself needs no
    `polish`.
    """
    prices = usual_prices(task, starts)
    with threads() as pool:
        search = Search(task, prices, seed, pool, stop)
        for start in starts:
            search.descend(search.solve(start))
        if search.cheapest.rank.tier != WITHIN_LIMITS:
            # Should time run out, there is already a plan that heeds the limits.
            search.descend_within_limits(search.cheapest)
        search.anneal()
        if search.cheapest.rank.tier != WITHIN_LIMITS:
            search.repair(search.cheapest)
        breakout, has_hope = _Breakout(task, search), not is_weighed(task.limits)
        # Attempts that meet no new state go on only as far as the network's size allows.
        idle_attempts = max(_EXPLORED_NODES / work_per_flow(task.circuit), 2)
        for _ in range(_BREAKOUTS * has_hope):
            if search.is_nearly_there and idle_attempts > 0:
                known = search.state_count
                breakout.attempt()
                idle_attempts -= search.state_count == known
        has_bounds = not all(map(np.array_equal, task.limits.allowed, task.limits.bounds))
        if has_bounds and search.closest.rank.tier == HARMFUL:
            search.repair(search.best, shun_harm=True)
        if not polish:
            return search.finalists[:_FINALISTS]
        finalists = search.polish()
        if has_hope and stop.has_time(patience) and not search.saw_all:
            search.solve(finalists[0])
            while search.best.rank.tier != WITHIN_LIMITS and stop.has_time(patience):
                breakout.attempt()
            finalists = search.polish()
        if record is not None:
            record.seen, record.cheapest = search.seen, search.cheapest.state
        return finalists


def nearest_to_limits(task: Task, start: State, seed: int) -> State:
    """Make a short search from `start` for a state within limits, at any losses."""
    with threads() as pool:
        search = Search(task, usual_prices(task, [start]), seed, pool, Stop())
        search.descend_within_limits(search.solve(start), shun_harm=True)
        if search.best.rank.tier != WITHIN_LIMITS:
            search.descend_within_limits(search.round(search.best, _PROBE), shun_harm=True)
        return search.best.state


class Search:
    """Remembers the best of the states solved so far, in three senses."""

    best: Solved
    cheapest: Solved  # if limits did not count
    closest: Solved  # if harm did not count

    def __init__(self, task: Task, prices: Prices, seed: int, pool: Executor, stop: Stop) -> None:
        self._task, self._prices, self._pool, self._stop = task, prices, pool, stop
        self._exchanger = Exchanger(task, prices, seed, pool, stop.flag)
        self._flows = Recent[list[Flows]](task.circuit, task.loads)
        self._expected_gain = 0.0  # per tie moved, in the last round
        self._finalists: list[tuple[Rank, State]] = []
        self.saw_all = not self._exchanger.has_choices  # every radial state has been solved
        self.seen: list[State] = []  # the usable ones in that case, the best first

    def solve(self, state: State) -> Solved:
        flows = self._flows.get(state.tobytes(), lambda: solve_steps(self._task, state))
        together = flows[0]._replace(
            loss=np.concatenate([step.loss for step in flows]),
            violation=np.concatenate([step.violation for step in flows]),
            harm=np.concatenate([step.harm for step in flows]),
        )
        rank = rank_flows(self._task, self._prices, state, together)
        loss = rank_flows(self._task, self._prices._replace(violation=0.0), state, together)
        solved = Solved(rank, loss.score, state, flows)
        if not self._finalists:
            self.best = self.cheapest = self.closest = solved
        self.best = min(self.best, solved, key=lambda other: other.rank)
        self.cheapest = min(self.cheapest, solved, key=lambda other: other.loss)
        self.closest = min(self.closest, solved, key=_harm_aside)
        self._finalists.append((rank, state))
        return solved

    def round(self, solved: Solved, kind: Round) -> Solved:
        if self._stop or not self._exchanger.has_choices:
            return solved
        collapsed = solved.rank.tier == UNUSABLE
        flows = solve_or_lighten(self._task, solved.state) if collapsed else solved.flows
        if flows is None:
            return solved
        state, self._expected_gain = self._exchanger.improve(solved.state, flows, kind)
        return solved if np.array_equal(state, solved.state) else self.solve(state)

    def descend(self, solved: Solved) -> None:
        """Exchange to a local optimum of the losses.

        Exchanges that each gain can overshoot together. The round is then made again, with only
        those that gain more than the average.
        """
        inertia = 0.0
        for _ in range(_MOST_DESCENTS):
            proposed = self.round(solved, Round(inertia=inertia))
            if proposed is solved:
                break
            if proposed.loss < solved.loss or solved.loss == np.inf:
                solved, inertia = proposed, 0.7 * inertia
            else:
                inertia = 1.2 * self._expected_gain

    def descend_within_limits(self, solved: Solved, shun_harm: bool = False) -> None:
        for trust in _TRUSTS:
            solved, before = self.round(solved, Round(trust=trust, shun_harm=shun_harm)), solved
            if solved is before:
                break

    def anneal(self) -> None:
        for kind in _ANNEALS:
            self.descend(self.round(self.cheapest, kind))

    def repair(self, solved: Solved, shun_harm: bool = False) -> None:
        """Search again with the limits in force."""
        idle_rounds = 0
        for _ in range(_MOST_REPAIRS):
            before = _harm_aside(self.best if shun_harm else self.closest)
            annealed = self.round(solved, _REPAIR._replace(shun_harm=shun_harm))
            self.descend_within_limits(annealed, shun_harm)
            solved = self.best if shun_harm else self.closest
            worthwhile = 1e-5 if before.tier == WITHIN_LIMITS else 0.05
            gained = _harm_aside(solved) < (before.tier, (1 - worthwhile) * before.score)
            idle_rounds = 0 if gained else idle_rounds + 1
            if idle_rounds == 2:
                break

    @property
    def is_nearly_there(self) -> bool:
        left, at_first = (s.rank.score - s.loss for s in (self.closest, self.cheapest))
        return self.closest.rank.tier != WITHIN_LIMITS and left < _NEARLY_THERE * at_first

    @property
    def state_count(self) -> int:
        return len({state.tobytes() for _, state in self._finalists})

    @property
    def finalists(self) -> list[State]:
        return [state for _, state in sorted(self._finalists, key=lambda pair: pair[0])]

    def polish(self) -> list[State]:
        finalists = self.finalists
        if self._stop or not self._exchanger.has_choices:
            return finalists[:1]
        effort = 1 if self.cheapest.rank.tier == WITHIN_LIMITS else _LIMITED_EXPLORATION
        arguments = self._task, self._prices, finalists, effort, self._stop
        finalists, self.seen = self._pool.submit(explore, *arguments).result()
        self.saw_all = bool(self.seen)
        return finalists


class _Breakout:
    """Leaves the dead end that repairs lead to, by tightening the limits that keep being violated.

    This is Morris's breakout method (1993), with a margin in place of a weight.
    """

    def __init__(self, task: Task, search: Search) -> None:
        self._task, self._search, self._latest = task, search, search.closest
        self._steps = cycle(_TIGHTENINGS)
        self._tightness = [np.zeros(len(limit)) for limit in task.limits.allowed]

    def attempt(self) -> None:
        search, limits, step = self._search, self._task.limits, next(self._steps)
        if self._latest.rank.tier == UNUSABLE:
            self._latest = search.closest
        for tightness in self._tightness:
            tightness *= _FORGETTING
        low, high, current, strain = self._tightness
        strain += (
            step
            * _STRAIN_PER_LOADING
            * (strains_of(self._task, self._latest.state) > limits.strain_max)
        )
        for flows in self._latest.flows:
            reached = extremes(self._task.circuit, self._latest.state, flows)
            low += step * _PU_PER_LOADING * (reached.lowest < limits.vm_min)
            high += step * _PU_PER_LOADING * (reached.highest > limits.vm_max)
            current += step * (reached.flow > limits.current_max)
        tightened = limits._replace(
            vm_min=limits.vm_min + low,
            vm_max=limits.vm_max - high,
            current_max=limits.current_max / (1 + current),
            strain_max=limits.strain_max / (1 + strain),
        )
        pushed = search.round(self._latest, Round(0.25, trust=1.0, limits=tightened))
        self._latest = search.round(pushed, Round(trust=1.0))
        search.descend_within_limits(self._latest)
        if search.best.rank.tier == WITHIN_LIMITS:
            search.repair(search.best)


def _harm_aside(solved: Solved) -> Rank:
    return solved.rank._replace(tier=min(solved.rank.tier, HARMLESS))


def explore(
    task: Task,
    prices: Prices,
    seeds: list[State],
    effort: float,
    stop: Stop,
    risk: Risk | None = None,
) -> tuple[list[State], list[State]]:
    """Search best first from `seeds`, as far as the network's size allows.

    Return the finalists, and all usable states if it ran out of states to try.
    """
    budget = int(effort / least_effort(task))
    if budget < 2:
        return seeds[:1], []
    states, tier, score = bestfirst.explore(
        task, bestfirst.list_switches(task), prices, np.array(seeds), budget, stop.flag, risk
    )
    stop.effort += len(states) * least_effort(task)
    ran_out = len(states) < budget + len(seeds) and not stop
    best = np.lexsort([score, tier])[: None if ran_out else _FINALISTS]
    usable = list(states[best[tier[best] != UNUSABLE]]) or seeds[:1]
    return usable[:_FINALISTS], usable if ran_out else []


def least_effort(task: Task) -> float:
    """Return the effort that buys `explore` one state."""
    return task.circuit.graph.node_count * np.sqrt(len(task.loads.weight)) / _EXPLORED_NODES
