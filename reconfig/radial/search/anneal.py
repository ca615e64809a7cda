"""Simulated annealing over exchanges.

A *pass* melts a group of neighbouring ties and cools it again, then returns to the best state seen.
Passes never lose ground, so a large region improves one neighbourhood at a time, in linear time.
"""

import random
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.kernels import kernel
from reconfig.radial.search import exchange
from reconfig.radial.search.chains import GROUND
from reconfig.radial.search.ranking import Rank, rank_of
from reconfig.radial.search.trial import (
    LOSS,
    SPARE_OPERATIONS,
    VIOLATION,
    WORK,
    Trial,
    attempt,
    enter,
    keep,
    revert,
    violation_at_stake,
)

_LOOP_OVERHEAD = 20  # work to trace a loop, in units of one opening priced
_TYPICAL_VIOLATION = 0.01
_MOST_TRIES = 10
_FEWEST_SWEEPS = 10


class Schedule(NamedTuple):
    """Temperatures are shares of the cost of the worst exchange on a typical loop of the group."""

    largest_group: int  # each pass draws its size from a quarter of this up to this
    sweeps_per_tie: float
    most_sweeps: int
    hottest: float  # and its first temperature likewise
    coldest: float
    violation_weight: float  # ranks states that violate limits
    no_violation: float  # a running sum keeps some rounding
    tolerance: float  # a smaller gain is rounding
    budgeted: bool
    spare_operations: int


class Regions(NamedTuple):
    """Region `k` has the chains `chains[first[k]:first[k + 1]]`."""

    first: Ints
    chains: Ints
    work: Floats  # to spend on annealing, in openings priced; with none it only descends
    passes: Ints  # the most that are worth making
    seed: Ints


@kernel
def improve(trial: Trial, regions: Regions, batch: Ints, plan: Schedule, stop: Flags) -> Floats:
    """Improve the regions in `batch`. Return the change in losses and the violation of each."""
    outcome = np.zeros((len(batch), 2))
    ties, queue = np.empty_like(trial.journal), np.empty_like(trial.journal)
    seen = np.zeros(len(queue), np.bool_)
    for index in range(len(batch)):
        region = batch[index]
        random.seed(regions.seed[region])
        chains = regions.chains[regions.first[region] : regions.first[region + 1]]
        enter(trial, chains, plan.spare_operations)
        _settle(trial, ties[: _gather(trial, chains, ties, queue, seen)], plan, stop)
        last_work = trial.counters[WORK] + regions.work[region]
        for _ in range(regions.passes[region]):
            if trial.counters[WORK] >= last_work or stop[0]:
                break
            size = int(plan.largest_group * 0.25 ** random.random())
            if plan.budgeted and random.random() < 0.25:
                size = len(ties)  # any tie may have to give up its operations for another
            count = _gather(trial, chains, ties[:size], queue, seen)
            _cool(trial, ties[:count], plan, stop)
            _settle(trial, ties[:count], plan, stop)
        if regions.passes[region]:
            _settle(trial, ties[: _gather(trial, chains, ties, queue, seen)], plan, stop)
        outcome[index, 0], outcome[index, 1] = trial.tally[LOSS], trial.tally[VIOLATION]
    return outcome


@kernel
def violations(trial: Trial, regions: Regions) -> Floats:
    """Return the violation in each region of a tree that has not been changed yet."""
    found = np.empty(len(regions.seed))
    for region in range(len(found)):
        enter(trial, regions.chains[regions.first[region] : regions.first[region + 1]], 0)
        found[region] = trial.tally[VIOLATION]
    return found


@kernel(lean=True)
def _gather(trial: Trial, region: Ints, ties: Ints, queue: Ints, seen: Flags) -> int:
    """Fill `ties` with the open chains nearest to a random one. Return how many were found."""
    graph = trial.chains.graph
    offset = random.randrange(len(region))
    count = visited = queued = 0
    while count < len(ties) and visited < len(region):
        while visited == queued:  # the rest of the region lies beyond the ground
            offset = (offset + 1) % len(region)
            if not seen[region[offset]]:
                queue[queued], seen[region[offset]] = region[offset], True
                queued += 1
        chain = queue[visited]
        visited += 1
        if trial.tree.opening[chain] >= 0:
            ties[count] = chain
            count += 1
        for junction in (graph.node[2 * chain], graph.node[2 * chain + 1]):
            if junction == GROUND:
                continue
            for slot in range(graph.first[junction], graph.first[junction + 1]):
                neighbour = graph.ends[slot] >> 1
                if not seen[neighbour]:
                    queue[queued], seen[neighbour] = neighbour, True
                    queued += 1
    for index in range(queued):
        seen[queue[index]] = False
    return count


@kernel(inline=True)
def _price_loop(trial: Trial, tie: int) -> tuple[int, int, int, int]:
    """Trace and price a tie's loop. Return its split, length, openings, and the cheapest one."""
    chains, loop = trial.chains, trial.loop
    split, length = exchange.trace(chains, trial.tree, loop, tie)
    count = exchange.price(chains, trial.model, trial.tree, loop, length)
    trial.counters[WORK] += _LOOP_OVERHEAD + count * len(trial.model.weight)
    present = chains.opening_operations[trial.tree.opening[tie]]
    spare, toll = trial.tally[SPARE_OPERATIONS], trial.toll[0]
    cheapest, least = 0, np.inf
    for index in range(count):
        extra = chains.opening_operations[loop.openings[index]] - present
        loop.change[index] = loop.change[index] + toll * extra if extra <= spare else np.inf
        if loop.change[index] < least:
            cheapest, least = index, loop.change[index]
    return split, length, count, cheapest


@kernel(inline=True)
def _likelihood(change: float, coldness: float) -> float:
    """Approximate exp(-x) by (1 - x / 8) ** 8, which is several times quicker."""
    weight = max(1.0 - 0.125 * coldness * change, 0.0)
    weight *= weight
    weight *= weight
    return weight * weight


@kernel(inline=True)
def _draw(change: Floats, count: int, cheapest: int, temperature: float) -> int:
    """Draw an opening with the Boltzmann probability of its change in losses."""
    total, least, coldness = 0.0, change[cheapest], 1.0 / temperature
    for index in range(count):
        total += _likelihood(change[index] - least, coldness)
    total *= random.random()
    for index in range(count):
        total -= _likelihood(change[index] - least, coldness)
        if total < 0.0:
            return index
    return cheapest


@kernel
def rank_tally(tally: Floats, plan: Schedule) -> Rank:
    violation = 0.0 if tally[VIOLATION] < plan.no_violation else tally[VIOLATION]
    return rank_of(tally[LOSS], violation, 0.0, plan.violation_weight)


@kernel(inline=True)
def _keep_if_best(trial: Trial, plan: Schedule) -> None:
    rank, best = rank_tally(trial.tally, plan), rank_tally(trial.best_tally, plan)
    if rank.tier < best.tier or (
        rank.tier == best.tier and rank.score < best.score - plan.tolerance
    ):
        keep(trial)


@kernel(lean=True)
def _loop_scale(trial: Trial, ties: Ints, plan: Schedule) -> float:
    """Return the geometric mean, over the ties' loops, of the spread of their exchanges."""
    total, loops = 0.0, 0
    for tie in ties:
        _, _, count, cheapest = _price_loop(trial, tie)
        spread = 0.0
        for index in range(count):
            if trial.loop.change[index] < np.inf:
                spread = max(spread, trial.loop.change[index] - trial.loop.change[cheapest])
        if spread > 1e3 * plan.tolerance:
            total += np.log(spread)
            loops += 1
    return np.exp(total / loops) if loops else 1e3 * plan.tolerance


@kernel(lean=True)
def _best_gain(trial: Trial, ties: Ints, spare_operations: float) -> float:
    """Return the largest gain per operation of the exchanges that need more operations."""
    chains, loop, best = trial.chains, trial.loop, 0.0
    for tie in ties:
        length = exchange.trace(chains, trial.tree, loop, tie)[1]
        present = chains.opening_operations[trial.tree.opening[tie]]
        count = exchange.price(chains, trial.model, trial.tree, loop, length)
        trial.counters[WORK] += _LOOP_OVERHEAD + count * len(trial.model.weight)
        for index in range(count):
            extra = chains.opening_operations[loop.openings[index]] - present
            if 0 < extra <= spare_operations:
                best = max(best, -loop.change[index] / extra)
    return best


@kernel(lean=True)
def _cool(trial: Trial, ties: Ints, plan: Schedule, stop: Flags) -> None:
    scale = _loop_scale(trial, ties, plan)
    temperature = scale * plan.hottest * 0.25 ** random.random()
    # Under a budget a toll frees the operations that gain least. It falls as the pass cools.
    toll, coldest = 0.0, scale * plan.coldest
    if plan.budgeted and random.random() < 0.6:
        toll = _best_gain(trial, ties, np.inf) * 4.0 ** random.random()
    if toll > plan.tolerance:
        temperature = 0.6 * toll * 0.25 ** random.random()
        coldest = 0.1 * temperature
    sweeps = max(min(int(plan.sweeps_per_tie * len(ties)), plan.most_sweeps), _FEWEST_SWEEPS)
    cooling = (coldest / temperature) ** (1.0 / sweeps)
    # Limits start soft, so that the search can cross states that violate them, and harden.
    weight = temperature / _TYPICAL_VIOLATION * 100.0 ** random.random()
    weight = min(weight, plan.violation_weight)
    limited = len(trial.limits.source) > 0
    for sweep in range(sweeps):
        if stop[0]:
            return
        trial.toll[0] = toll * (1.0 - 0.75 * sweep / sweeps)
        for slot in range(len(ties)):
            split, length, count, cheapest = _price_loop(trial, ties[slot])
            reach, threshold = temperature, np.inf
            if limited:
                # Propose more widely than losses alone would, and judge on losses and violation.
                at_stake = weight * violation_at_stake(trial, False) - trial.loop.change[cheapest]
                reach += random.random() ** 3 * min(at_stake, scale)
                threshold = -temperature * np.log(1.0 - random.random())
            choice = _draw(trial.loop.change, count, cheapest, reach)
            moves = trial.loop.openings[choice] != trial.tree.opening[ties[slot]]
            if moves and attempt(trial, split, length, choice, weight, threshold):
                ties[slot] = trial.loop.ends[trial.loop.places[choice]] >> 1
                _keep_if_best(trial, plan)
        temperature *= cooling
        weight = min(weight / cooling, plan.violation_weight)


@kernel(lean=True)
def _descend(trial: Trial, ties: Ints, plan: Schedule, stop: Flags) -> None:
    """Make exchanges that gain until none is left."""
    loop, slot, settled = trial.loop, 0, 0
    limited = len(trial.limits.source) > 0
    while settled < len(ties) and not stop[0]:
        split, length, count, choice = _price_loop(trial, ties[slot])
        reward = plan.violation_weight * violation_at_stake(trial, False) if limited else 0.0
        settled += 1
        # Violations are differences of large numbers, hence the wider tolerance.
        threshold = -plan.tolerance - 1e-9 * reward
        for _ in range(_MOST_TRIES):
            moves = loop.openings[choice] != trial.tree.opening[ties[slot]]
            if moves and attempt(trial, split, length, choice, plan.violation_weight, threshold):
                ties[slot], settled = loop.ends[loop.places[choice]] >> 1, 0
                _keep_if_best(trial, plan)
                break
            # A limit bars the cheapest opening or asks for a dearer one: try those nearest.
            loop.change[choice], nearest = np.inf, np.inf
            for index in range(count if limited else 0):
                if loop.change[index] < reward and abs(loop.change[index]) < nearest:
                    choice, nearest = index, abs(loop.change[index])
            if nearest == np.inf:
                break
        slot = (slot + 1) % len(ties)


@kernel(lean=True)
def _settle(trial: Trial, ties: Ints, plan: Schedule, stop: Flags) -> None:
    """Descend to a local optimum, then return to the best state seen.

    A budget goes to the largest gains first: a toll just below the largest keeps the rest out.
    """
    toll = np.inf
    while toll > 0.0:
        gain = _best_gain(trial, ties, trial.tally[SPARE_OPERATIONS]) if plan.budgeted else 0.0
        toll = 0.7 * min(gain, toll) if min(gain, toll) > plan.tolerance else 0.0
        trial.toll[0] = toll
        _descend(trial, ties, plan, stop)
    revert(trial)
