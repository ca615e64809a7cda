"""One state for many load steps: search on a few of them, then verify on all."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans, vq

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.radial import forest
from reconfig.radial.circuit import Loads, State, Task, work_per_flow
from reconfig.radial.flow.solution import Extremes
from reconfig.radial.flow.taps import Stepwise, solve_held
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import Prices, Rank, cost_of, rank_of
from reconfig.radial.stopping import Stop

_ALL_STEPS = 24  # up to this many, nothing is reduced
_CLUSTERS = 10
_FEATURES = 24
_MOST_SEARCHES = 5
_MOST_VERIFIED = 6
_CHUNK_VALUES = 250_000
_VERIFIED_VALUES = 20_000_000  # nodes x steps, summed over the finalists beyond the first


class Series(NamedTuple):
    """Demand over time, computed on request because a year of it may not fit in memory."""

    step_count: int
    demand: Callable[[Ints], Phasors]


class Verified(NamedTuple):
    loss: Floats  # by step; infinite where the power flow diverges
    violation: Floats
    harm: Floats
    extremes: Extremes
    extreme_steps: tuple[Ints, ...]  # when each of the extremes occurs


def verify(
    task: Task, series: Series, state: State, stepwise: Callable[[Loads], Stepwise] | None = None
) -> Verified:
    """Solve `state` at every step: by `stepwise`, if the circuit is not to be held as it is."""

    def solve(steps: Ints) -> tuple[np.ndarray, ...]:
        loads = task.loads._replace(demand=series.demand(steps))
        flows = stepwise(loads) if stepwise else solve_held(task.circuit, task.limits, loads, state)
        lowest, highest, flow = flows.extremes
        peaks = np.hstack([-lowest, highest, flow])
        peaks[~np.isfinite(flows.loss)] = -np.inf
        return flows.loss, flows.violation, flows.harm, peaks.max(axis=0), steps[peaks.argmax(0)]

    with refinement.threads() as pool:
        *measures, peaks, when = zip(*pool.map(solve, _chunks(task, series)), strict=True)
    lit = forest.supplied(task, state)
    parts = [len(lit), 2 * len(lit)]
    low, high, flow = np.split(np.max(peaks, axis=0), parts)
    steps = np.take_along_axis(np.array(when), np.argmax(peaks, axis=0)[None], axis=0)[0]
    loss, violation, harm = map(np.concatenate, measures)
    extremes = Extremes(np.where(lit, -low, np.nan), np.where(lit, high, np.nan), flow)
    return Verified(loss, violation, harm, extremes, tuple(np.split(steps, parts)))


def reduce(task: Task, series: Series) -> Loads:
    """Return the centres of clusters of similar steps, and the steps of most and least demand."""
    if series.step_count <= _ALL_STEPS:
        weight = np.full(series.step_count, 1 / series.step_count)
        return task.loads._replace(demand=series.demand(np.arange(len(weight))), weight=weight)
    chunks = _chunks(task, series)
    random = np.random.default_rng(0)
    # Losses follow sums of neighbouring loads, so steps are told apart by random partial sums.
    mixing = (random.random((task.loads.demand.shape[1], _FEATURES)) < 0.3) * 1.0
    mixing[:, 0] = 1
    mixing[np.flatnonzero(task.upstream)] *= 0.1
    sums = np.concatenate([series.demand(steps) @ mixing for steps in chunks])
    label = _cluster(np.hstack([sums.real, sums.imag]), random)
    member = label == np.unique(label)[:, None]
    size = member.sum(axis=1)
    centres = sum(member[:, steps] @ series.demand(steps) for steps in chunks) / size[:, None]
    loads = task.loads._replace(demand=centres, weight=size / series.step_count)
    total = sums[:, 0].real
    return with_steps(loads, series, {int(total.argmax()), int(total.argmin())})


def optimise(
    task: Task,
    series: Series,
    find: Callable[[Task], list[State]],
    fallback: list[State],
    prices: Prices,
    surcharge: Callable[[State, Verified], float],
    stop: Stop,
) -> list[State]:
    """Return finalists over all steps, the best first. `find` searches `task` at reduced loads.

    A step at which the best state violates a limit joins the search, which then runs again. The
    `fallback` states are verified too, so the result is no worse than they are.
    """
    if series.step_count <= _ALL_STEPS:
        return find(task)
    values = series.step_count * work_per_flow(task.circuit)
    affordable = min(1 + _VERIFIED_VALUES // values, _MOST_VERIFIED)
    verified: dict[bytes, tuple[Rank, State, Floats]] = {}
    joined: set[int] = set()
    for _ in range(_MOST_SEARCHES):
        finalists = find(task)[: 1 if stop else affordable]
        lit = forest.supplied(task, finalists[0])
        for state in (*finalists, *fallback):
            alike = np.array_equal(forest.supplied(task, state), lit)
            if alike and state.tobytes() not in verified:
                loss, violation, harm, *_ = whole = verify(task, series, state)
                cost = cost_of(task, prices, state, lit, loss.mean())
                cost += 0.0 if violation.any() else surcharge(state, whole)
                rank = rank_of(cost, violation.max(), harm.max(), prices.violation)
                verified[state.tobytes()] = rank, state, violation
        violation = verified[finalists[0].tobytes()][2]
        worst = int(violation.argmax())
        if stop or violation[worst] == 0 or worst in joined:
            break
        joined.add(worst)
        task = task._replace(loads=with_steps(task.loads, series, {worst}))
    return [state for _, state, _ in sorted(verified.values(), key=lambda entry: entry[0])]


def _chunks(task: Task, series: Series) -> list[Ints]:
    values = series.step_count * work_per_flow(task.circuit)
    return np.array_split(
        np.arange(series.step_count), min(1 + values // _CHUNK_VALUES, series.step_count)
    )


def with_steps(loads: Loads, series: Series, steps: set[int]) -> Loads:
    demand = np.concatenate([loads.demand, series.demand(np.array(sorted(steps)))])
    return loads._replace(
        demand=demand, weight=np.concatenate([loads.weight, np.zeros(len(steps))])
    )


def _cluster(features: Floats, random: np.random.Generator) -> Ints:
    centres, _ = kmeans(
        features[random.permutation(len(features))[:5000]], _CLUSTERS, iter=3, seed=random
    )
    return vq(features, centres)[0]
