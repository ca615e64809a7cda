"""Objectives other than losses, each as a use of the one search.

Like `refinement.refine`, each starts from radial states that supply the same nodes, the nearest
first, and returns finalists that supply those too.
"""

import numpy as np

from reconfig.arrays import Floats
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, State, Task, no_limits, operation_count, switchable
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import extremes
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import WITHIN_LIMITS, Prices, Rank, rank_flows
from reconfig.radial.search.risk import Risk
from reconfig.radial.stopping import Stop

_EXTRA_OPERATIONS = (0, 2, 4)  # that a best-first search tries before the annealer does
_NEAR_EFFORT, _LEAST_NEAR_STATES = 0.4, 40
_CUTS = (0.15, 0.03, 0.004, 1e-6)  # off the highest loading, each as long as it can be met
_MOST_CAPS = 24
_RISK_EFFORT, _RISK_STATES_PER_TIE = 2, 3
TIE_BREAKING = 1e6  # a unit of an objective, in the losses at the start


def rank_state(task: Task, prices: Prices, state: State) -> Rank:
    return rank_flows(task, prices, state, power_flow(task.circuit, task.limits, task.loads, state))


def keeping_supply(task: Task, prices: Prices, state: State) -> Prices:
    """Return `prices` under which what `state` supplies cannot go dark."""
    return prices._replace(dark=np.where(forest.supplied(task, state), np.inf, 0.0))


def nearby_within_limits(task: Task, start: State, prices: Prices, stop: Stop) -> list[State]:
    """Return the states within limits a few operations from `start`, the fewest first, or none."""
    effort = max(_NEAR_EFFORT, _LEAST_NEAR_STATES * refinement.least_effort(task))
    least, seeds = operation_count(task, start), [start]
    for extra in _EXTRA_OPERATIONS:
        limited = task._replace(max_operations=min(least + extra, task.max_operations))
        seeds, _ = refinement.explore(limited, prices, [*seeds[:2], start], effort, stop)
        if rank_state(task, prices, seeds[0]).tier == WITHIN_LIMITS:
            return seeds
    return []


def fewest_operations(
    task: Task, starts: list[State], prices: Prices, seed: int, stop: Stop
) -> list[State]:
    """`prices` make an operation dearer than any losses."""
    prices = keeping_supply(task, prices, starts[0])
    if near := nearby_within_limits(task, starts[0], prices, stop):
        return near

    def ranked(states: list[State]) -> list[State]:
        return sorted(states, key=lambda state: rank_state(task, prices, state))

    found = ranked([*starts[1:], *refinement.refine(task, starts[:1], seed, stop, polish=False)])
    too_few = operation_count(task, starts[0])
    while rank_state(task, prices, found[0]).tier == WITHIN_LIMITS and not stop:
        enough = operation_count(task, found[0])
        budget = min((too_few + enough + 1) // 2, enough)
        limited = task._replace(max_operations=budget)
        hints = [state for state in found[:1] if budget == enough]
        found = ranked(
            [*found[:1], *refinement.refine(limited, [starts[0], *hints], seed, stop, polish=False)]
        )
        if budget == enough == operation_count(task, found[0]):
            break
        too_few = budget if operation_count(task, found[0]) > budget else min(too_few, budget - 1)
    return refinement.explore(task, prices, [*found, starts[0]], 1, stop)[0]


def highest_loading(task: Task, rating: Floats, state: State) -> float:
    flows = power_flow(task.circuit, task.limits, task.loads, state)
    return float((extremes(task.circuit, state, flows).flow / rating).max())


def lowest_loading(
    task: Task, starts: list[State], rating: Floats, seed: int, stop: Stop
) -> list[State]:
    """Put a cap on every branch's loading, and lower it for as long as the search can meet it."""
    prices = refinement.usual_prices(task, starts)
    price = TIE_BREAKING * refinement.loss_scale(prices)
    ranks: dict[bytes, tuple[Rank, State]] = {}

    def search(capped: Task, starts: list[State]) -> State:
        for state in refinement.refine(capped, starts, seed, stop):
            if state.tobytes() not in ranks:
                tier, score = rank_state(task, prices, state)
                score += price * highest_loading(task, rating, state) * (tier == WITHIN_LIMITS)
                ranks[state.tobytes()] = Rank(tier, score), state
        return min(ranks.values(), key=lambda entry: entry[0])[1]

    def under(cap: float) -> Task:
        limits = task.limits.unweighed()._replace(
            current_max=np.minimum(task.limits.current_max, cap * rating)
        )
        unbounded = *no_limits(task.circuit.graph).bounds[:3], limits.strain_max + np.inf
        return task._replace(limits=limits.with_values(limits.allowed, unbounded))

    best, cuts = search(task, starts), list(_CUTS)
    if ranks[best.tobytes()][0].tier == WITHIN_LIMITS and highest_loading(task, rating, best) > 0:
        for _ in range(_MOST_CAPS):
            if not cuts or stop:
                break
            cap = highest_loading(task, rating, best) * (1 - cuts[0])
            best = search(under(cap), [best])
            cuts = cuts[highest_loading(task, rating, best) > cap :]
        search(under(highest_loading(task, rating, best) * (1 + _CUTS[-1])), [best])
    return [state for _, state in sorted(ranks.values(), key=lambda entry: entry[0])]


def least_risk(
    task: Task, starts: list[State], prices: Prices, risk: Risk, seed: int, stop: Stop
) -> list[State]:
    """Search best first for the least `risk`, from the start and from the least losses."""
    seeds = [starts[0], *refinement.refine(task, starts, seed, stop)[:2]]
    ties = np.count_nonzero(switchable(task) & (starts[0] != CLOSED))
    effort = max(_RISK_EFFORT, _RISK_STATES_PER_TIE * ties * refinement.least_effort(task))
    return refinement.explore(
        task, keeping_supply(task, prices, starts[0]), seeds, effort, stop, risk
    )[0]
