"""A tree under search: exchanges that keep the score, and a way back to the best state seen."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.search import exchange
from reconfig.radial.search.chains import GROUND, Chains
from reconfig.radial.search.estimate import Estimate
from reconfig.radial.search.exchange import Loop, Tree
from reconfig.radial.search.margins import (
    Margins,
    feeder_violation,
    watched_share,
    watched_violation,
)

# Places in a tally. The excess over each watched limit follows them.
LOSS, VIOLATION, SPARE_OPERATIONS, WATCHED = range(4)
# Places in `Trial.counters`.
WORK, JOURNAL_LENGTH, EPOCH = range(3)


class Trial(NamedTuple):
    chains: Chains
    model: Estimate
    limits: Margins
    tree: Tree
    loop: Loop
    toll: Floats  # one number: a charge per operation that steers the search but is no loss
    tally: Floats
    best_tally: Floats
    best_modes: Phasors
    best_tree: Tree  # holds only the chains in the journal, and their junctions
    journal: Ints  # chains changed since the best state
    journaled: Ints  # by chain and then by junction: 1 if it is saved in `best_tree`
    counters: Ints
    violation: Floats  # by ground end: cached for the feeder there
    violation_epoch: Ints
    stack: Ints
    carried: Phasors  # beside the stack: a voltage, a fault's impedance and a pickup


@kernel
def begin(chains: Chains, model: Estimate, limits: Margins, tree: Tree) -> Trial:
    """Start changing `tree` in place. Trials in different regions may share one tree."""
    chain_count, tally_size = len(tree.opening), WATCHED + len(limits.watch_step)
    return Trial(
        chains,
        model,
        limits,
        tree,
        exchange.make_loop(chains, model),
        np.zeros(1),
        np.zeros(tally_size),
        np.zeros(tally_size),
        np.zeros((len(model.weight), model.modes.shape[1]), np.complex128),
        Tree(
            np.empty_like(tree.opening),
            np.empty_like(tree.parent),
            np.empty_like(tree.current),
            np.empty_like(tree.adjoint),
        ),
        np.empty(chain_count, np.int64),
        np.zeros(chain_count + len(tree.parent), np.int64),
        np.zeros(3, np.int64),
        np.empty(2 * chain_count),
        np.full(2 * chain_count, -1),
        np.empty(2 * chain_count, np.int64),
        np.empty((2 * chain_count, 3), np.complex128),
    )


@kernel(lean=True)
def enter(trial: Trial, region: Ints, spare_operations: int) -> None:
    """Reset the tally for the chains of a region that has not been changed yet."""
    trial.tally[LOSS] = trial.tally[VIOLATION] = 0.0
    trial.tally[SPARE_OPERATIONS] = spare_operations
    for watch in range(len(trial.limits.watch_step)):
        trial.tally[WATCHED + watch] = trial.limits.watch_excess[watch]
        trial.tally[VIOLATION] += watched_violation(
            trial.limits, watch, trial.tally[WATCHED + watch]
        )
    for chain in region:
        for end in range(2 * chain, 2 * chain + 2):
            if trial.chains.graph.node[end] == GROUND:
                trial.tally[VIOLATION] += _feeder_violation(trial, end, False)
    keep(trial)


@kernel(inline=True)
def keep(trial: Trial) -> None:
    """Take the present state as the best."""
    for index in range(trial.counters[JOURNAL_LENGTH]):
        chain = trial.journal[index]
        trial.journaled[chain] = 0
        for end in range(2 * chain, 2 * chain + 2):
            trial.journaled[len(trial.journal) + trial.chains.graph.node[end]] = 0
    trial.counters[JOURNAL_LENGTH] = 0
    for index in range(len(trial.tally)):
        trial.best_tally[index] = trial.tally[index]
    _copy_modes(trial.loop.modes, trial.best_modes)


@kernel(lean=True)
def revert(trial: Trial) -> None:
    """Go back to the best state."""
    for index in range(trial.counters[JOURNAL_LENGTH]):
        chain = trial.journal[index]
        _copy_chain(trial.best_tree, trial.tree, chain)
        for end in range(2 * chain, 2 * chain + 2):
            junction = trial.chains.graph.node[end]
            trial.tree.parent[junction] = trial.best_tree.parent[junction]
    for index in range(len(trial.tally)):
        trial.tally[index] = trial.best_tally[index]
    _copy_modes(trial.best_modes, trial.loop.modes)
    trial.counters[EPOCH] += 1
    keep(trial)


@kernel(lean=True)
def _copy_modes(source: Phasors, target: Phasors) -> None:
    for step in range(source.shape[0]):
        for mode in range(source.shape[1]):
            target[step, mode] = source[step, mode]


@kernel(inline=True)
def _copy_chain(source: Tree, target: Tree, chain: int) -> None:
    target.opening[chain] = source.opening[chain]
    for step in range(len(source.current)):
        target.current[step, chain] = source.current[step, chain]
        target.adjoint[step, chain] = source.adjoint[step, chain]


@kernel(inline=True)
def _save_loop(trial: Trial, length: int) -> None:
    for place in range(length):
        chain = trial.loop.ends[place] >> 1
        if trial.journaled[chain]:
            continue
        trial.journaled[chain], trial.journal[trial.counters[JOURNAL_LENGTH]] = 1, chain
        trial.counters[JOURNAL_LENGTH] += 1
        _copy_chain(trial.tree, trial.best_tree, chain)
        for end in range(2 * chain, 2 * chain + 2):
            junction = trial.chains.graph.node[end]
            if not trial.journaled[len(trial.journal) + junction]:
                trial.journaled[len(trial.journal) + junction] = 1
                trial.best_tree.parent[junction] = trial.tree.parent[junction]


@kernel(inline=True)
def _top(trial: Trial, end: int) -> int:
    """Return the ground end of the feeder that supplies the junction at chain end `end`."""
    while trial.chains.graph.node[end] != GROUND:
        end = trial.tree.parent[trial.chains.graph.node[end]] ^ 1
    return end


@kernel(inline=True)
def _feeder_violation(trial: Trial, top: int, changed: bool) -> float:
    if changed or trial.violation_epoch[top] != trial.counters[EPOCH]:
        trial.violation[top], size = feeder_violation(
            trial.chains, trial.limits, trial.tree, top, trial.stack, trial.carried
        )
        trial.violation_epoch[top] = trial.counters[EPOCH]
        trial.counters[WORK] += size
    return trial.violation[top]


@kernel(lean=True)
def violation_at_stake(trial: Trial, changed: bool) -> float:
    """Return the violation that an exchange on the traced loop can affect."""
    first, second = _top(trial, trial.loop.ends[0]), _top(trial, trial.loop.ends[0] ^ 1)
    total = _feeder_violation(trial, first, changed)
    if second != first:
        total += _feeder_violation(trial, second, changed)
    for index in range(WATCHED, len(trial.tally)):
        total += watched_violation(trial.limits, index - WATCHED, trial.tally[index])
    return total


@kernel(inline=True)
def _reroute(trial: Trial, length: int, place: int, opening: int) -> None:
    for sign in (-1.0, 1.0):
        if sign > 0:
            exchange.reroute(trial.model, trial.tree, trial.loop, length, place, opening)
        for watch in range(len(trial.limits.watch_step)):
            for index in range(length):
                share = watched_share(trial.limits, trial.tree, watch, trial.loop.ends[index] >> 1)
                trial.tally[WATCHED + watch] += sign * share


@kernel(inline=True)
def attempt(
    trial: Trial, split: int, length: int, choice: int, weight: float, threshold: float
) -> bool:
    """Make the priced exchange number `choice`, unless its losses and its violation times `weight`
    come to `threshold` or more. Return whether it was made."""
    chains, loop = trial.chains, trial.loop
    present, opening = trial.tree.opening[loop.ends[0] >> 1], loop.openings[choice]
    limited = len(trial.limits.source) > 0
    before = violation_at_stake(trial, False) if limited else 0.0
    if loop.change[choice] - weight * before >= threshold:
        return False
    _save_loop(trial, length)
    first, second = _top(trial, loop.ends[0]), _top(trial, loop.ends[0] ^ 1)
    cached = trial.violation[first], trial.violation[second]
    _reroute(trial, length, loop.places[choice], opening)
    after = violation_at_stake(trial, True) if limited else 0.0
    if loop.change[choice] + weight * (after - before) >= threshold:
        _reroute(trial, length, 0, present)
        trial.violation[first], trial.violation[second] = cached
        return False
    exchange.rehang(chains, trial.tree, loop, split, loop.places[choice])
    extra = chains.opening_operations[opening] - chains.opening_operations[present]
    trial.tally[LOSS] += loop.change[choice] - trial.toll[0] * extra
    trial.tally[VIOLATION] += after - before
    trial.tally[SPARE_OPERATIONS] -= extra
    return True
