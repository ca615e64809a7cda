"""After a fault: restore as much load as the limits allow."""

from collections.abc import Callable

import numpy as np

from reconfig.arrays import Floats
from reconfig.radial import forest
from reconfig.radial.circuit import (
    CLOSED,
    FORBIDDEN,
    Limits,
    State,
    Task,
    is_weighed,
    operation_count,
    switchable,
)
from reconfig.radial.flow.faults import strains_of
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import Extremes, extremes
from reconfig.radial.operations import objectives
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import Prices
from reconfig.radial.stopping import Stop

_LOAD_PRICE = 1e4  # a unit of dark load, in units of losses
_LOAD_IN_SPANS = 1e7  # all the dark load, in what another objective makes of a state
_MOST_PRIORITY_STEP, _MOST_PRIORITY_FACTOR = 1e5, 1e200
SHEDDING_EFFORT = 15.0
_LEAST_STATES = 300
_SEEDS = 6

Search = Callable[[Task, list[State], Prices], list[State]]


def with_dark_prices(
    task: Task, restored: State, prices: Prices, consumption: list[Floats], span: float, idle: float
) -> Prices:
    """Price the dark nodes that `restored` lights, above an objective's `span`.

    `consumption` is by priority, and any load outweighs all of a lower one. A node is worth `idle`
    besides.
    """
    lit = forest.supplied(task, task.found)
    cut_off = forest.supplied(task, restored) & ~lit
    weighed = np.zeros(len(lit))
    for load in (own * cut_off for own in consumption):
        if load.any():
            least = max(load[load > 0].min(), load.sum() / _MOST_PRIORITY_STEP)
            weighed += load * np.clip(2 * weighed.sum() / least, 1, _MOST_PRIORITY_FACTOR)
    total = sum(consumption) @ cut_off
    worth = max(_LOAD_PRICE, _LOAD_IN_SPANS * span / (total or 1)) * weighed + idle * cut_off
    violation = max(200 * worth.sum(), prices.violation)
    return Prices(prices.operation, violation, np.where(lit, np.inf, worth))


def isolated_state(task: Task) -> State:
    """Return the radial state that restores nothing."""
    return forest.radial_state(task, np.zeros(len(task.found)), task.found == CLOSED)


def restore(
    task: Task, starts: list[State], prices: Prices, search: Search, stop: Stop, effort: float
) -> list[State]:
    """Return finalists as `search` does, but leave load dark where limits demand it.

    Only what the fault cut off may stay dark, and only to avoid harm: see `Limits`. `starts`
    restore all that can be restored.
    """
    restoring = within(task, starts[0])
    starts = [np.where(switchable(restoring), start, restoring.found) for start in starts]
    affordable = [start for start in starts if operation_count(task, start) <= task.max_operations]
    whole = search(restoring, affordable, prices) if affordable else []
    bearable = task._replace(limits=_at_bounds(task, task.limits.bounds))
    for met in (task, bearable) if whole else ():
        if _violation(met, whole[0]) == 0:
            ranked = bearable if is_weighed(met.limits) else met
            return _without_idle_operations(ranked, prices, whole, stop)

    isolated, whole = isolated_state(task), whole[:_SEEDS]
    effort = max(effort, _LEAST_STATES * refinement.least_effort(task))
    finalists = refinement.explore(bearable, prices, [isolated, *whole], effort, stop)[0]
    if _violation(bearable, finalists[0]) > 0:
        # What no shedding cures must not keep customers dark, as long as it grows no worse.
        widened = _widened(bearable, finalists[0], whole[:1]).allowed
        bearable = task._replace(limits=_at_bounds(task, widened))
        seeds = [*finalists[:_SEEDS], isolated, *whole]
        finalists = refinement.explore(bearable, prices, seeds, effort, stop)[0]
        task = task._replace(limits=_without(task.limits, bearable.limits))
    best = finalists[0]
    # What is now lit deserves the full search; that may make room for more load.
    restoring = within(task, best)
    settled = search(restoring, [forest.nearest_radial_state(restoring), best], prices)
    finalists = refinement.explore(bearable, prices, [*settled[:_SEEDS], best], effort, stop)[0]
    # The bounds alone would trade the limits for losses.
    same_supply = np.array_equal(forest.supplied(task, best), forest.supplied(task, finalists[0]))
    is_better = not _violation(bearable, settled[0]) and _violation(task, finalists[0])
    return [settled[0], *finalists] if same_supply and is_better else finalists


def _at_bounds(task: Task, bounds: tuple[Floats, ...]) -> Limits:
    return task.limits.unweighed().with_values(bounds, bounds)


def _without(limits: Limits, widened: Limits) -> Limits:
    """Give up the limits whose bounds have been `widened`."""
    pairs = zip(limits.allowed, limits.bounds, widened.allowed, strict=True)
    kept = [np.where(new == bound, limit, new) for limit, bound, new in pairs]
    return limits.with_values(kept, widened.allowed)


def _without_idle_operations(
    task: Task, prices: Prices, whole: list[State], stop: Stop
) -> list[State]:
    """Leave dark what is not worth the operation that lights it."""
    graph, closed = task.circuit.graph, task.found == CLOSED
    loaded = forest.reach(graph, forest.only(closed), prices.dark > prices.operation).reached
    if (loaded | (prices.dark == 0)).all():
        return whole
    limited = task._replace(max_operations=operation_count(task, whole[0]))
    effort = max(1, _LEAST_STATES * refinement.least_effort(task))
    return refinement.explore(
        limited, prices, [*whole[:_SEEDS], isolated_state(task)], effort, stop
    )[0]


def legs(task: Task, final: State) -> list[tuple[State, State]]:
    """Cut the way to `final` where supply is back, after as few operations as limits allow."""
    if np.array_equal(forest.supplied(task, final), forest.supplied(task, task.found)):
        return [(task.found, final)]
    branches = np.arange(len(final))
    operations = np.full_like(task.operations, FORBIDDEN)
    operations[branches, final], operations[branches, task.found] = (
        task.operations[branches, final],
        0,
    )
    on_the_way = within(task._replace(operations=operations), final)
    for state in (task.found, final):
        on_the_way = on_the_way._replace(limits=_widened(on_the_way, state, [], slack=1e-6))
    start = forest.nearest_radial_state(on_the_way)
    usual = refinement.usual_prices(on_the_way, [start])
    prices = usual._replace(operation=usual.violation, violation=1e6 * usual.violation)
    back = objectives.nearby_within_limits(on_the_way, start, prices, Stop())
    return [(task.found, back[0]), (back[0], final)] if back else [(task.found, final)]


def _violation(task: Task, state: State) -> float:
    return float(power_flow(task.circuit, task.limits, task.loads, state).violation.sum())


def _widened(task: Task, state: State, restored: list[State], slack: float = 0.0) -> Limits:
    """Drop the limits that `state` violates to what they are with all load restored."""

    def reached(state: State) -> Extremes | None:
        flows = power_flow(task.circuit, task.limits, task.loads, state)
        return extremes(task.circuit, state, flows) if np.isfinite(flows.loss).all() else None

    least = reached(state)
    if least is None:
        return task.limits
    most = next(filter(None, map(reached, restored)), least)
    low, high, current, strain = task.limits.allowed
    strains = [strains_of(task, own) for own in (state, *restored[:1])]
    return task.limits._replace(
        strain_max=np.where(strains[0] > strain, np.max(strains, axis=0) * (1 + slack), strain),
        vm_min=np.where(least.lowest < low, np.fmin(least.lowest, most.lowest) - slack, low),
        vm_max=np.where(least.highest > high, np.fmax(least.highest, most.highest) + slack, high),
        current_max=np.where(
            least.flow > current, np.fmax(least.flow, most.flow) * (1 + slack), current
        ),
    )


def within(task: Task, state: State) -> Task:
    """Freeze, as in `state`, every branch that touches what `state` leaves dark."""
    graph, lit = task.circuit.graph, forest.supplied(task, state)
    frozen = np.flatnonzero(~(lit[graph.tail] & lit[graph.head]))
    operations, found = task.operations.copy(), task.found.copy()
    operations[frozen] = FORBIDDEN
    operations[frozen, state[frozen]] = task.operations[frozen, state[frozen]]
    found[frozen] = state[frozen]
    return task._replace(operations=operations, found=found)
