"""After a fault: restore as much load as the limits allow, then minimise losses."""

import numpy as np

from reconfig.arrays import Floats
from reconfig.radial import forest
from reconfig.radial.circuit import (
    CLOSED,
    FORBIDDEN,
    Limits,
    State,
    Task,
    operation_count,
    switchable,
)
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import Extremes, extremes
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import Prices
from reconfig.radial.stopping import Stop

_LOAD_PRICE = 1e4  # a unit of dark load, in units of losses
_EFFORT = 15
_LEAST_STATES = 300
_SEEDS = 6


def restoration_prices(task: Task, restored: State, consumption: Floats) -> Prices:
    """Price the dark nodes that `restored` lights, by their `consumption`."""
    lit = forest.supplied(task, task.found)
    cut_off = forest.supplied(task, restored) & ~lit
    operation = refinement.usual_prices(task, [isolated_state(task)]).operation
    # A bus with no load is still worth more than the losses of energising it.
    worth = cut_off * (_LOAD_PRICE * consumption + 1e7 * operation)
    return Prices(operation, 200 * worth.sum(), np.where(lit, np.inf, worth))


def isolated_state(task: Task) -> State:
    """Return the radial state that restores nothing."""
    return forest.radial_state(task, np.zeros(len(task.found)), task.found == CLOSED)


def restore(task: Task, starts: list[State], prices: Prices, seed: int, stop: Stop) -> list[State]:
    """Return finalists as `refinement.refine` does, but leave load dark where limits demand it.

    Only what the fault cut off may stay dark. `starts` restore all that can be restored.
    """
    restoring = _within(task, starts[0])
    starts = [np.where(switchable(restoring), start, restoring.found) for start in starts]
    affordable = [start for start in starts if operation_count(task, start) <= task.max_operations]
    whole = refinement.refine(restoring, affordable, seed, stop) if affordable else []
    if whole and _violation(task, whole[0]) == 0:
        return whole

    isolated, whole = isolated_state(task), whole[:_SEEDS]
    effort = max(_EFFORT, _LEAST_STATES * refinement.least_effort(task))

    finalists = refinement.explore(task, prices, [isolated, *whole], effort, stop)[0]
    if _violation(task, finalists[0]) > 0:
        # What no shedding cures must not keep customers dark, as long as it grows no worse.
        task = task._replace(limits=_widened(task, finalists[0], whole[:1]))
        finalists = refinement.explore(
            task, prices, [*finalists[:_SEEDS], isolated, *whole], effort, stop
        )[0]

    best = finalists[0]
    # Losses in what is now lit deserve the full search; that may make room for more load.
    settled = refinement.refine(_within(task, best), [best], seed, stop)
    return refinement.explore(task, prices, [*settled[:_SEEDS], best], effort, stop)[0]


def _violation(task: Task, state: State) -> float:
    return float(power_flow(task.circuit, task.limits, task.loads, state).violation.sum())


def _widened(task: Task, state: State, restored: list[State]) -> Limits:
    """Drop the limits that `state` violates to what they are with all load restored."""

    def reached(state: State) -> Extremes | None:
        flows = power_flow(task.circuit, task.limits, task.loads, state)
        return extremes(task.circuit, state, flows) if np.isfinite(flows.loss).all() else None

    least = reached(state)
    if least is None:
        return task.limits
    most = next(filter(None, map(reached, restored)), least)
    low, high, current = task.limits[:3]
    return task.limits._replace(
        vm_min=np.where(least.lowest < low, np.fmin(least.lowest, most.lowest), low),
        vm_max=np.where(least.highest > high, np.fmax(least.highest, most.highest), high),
        current_max=np.where(least.flow > current, np.fmax(least.flow, most.flow), current),
    )


def _within(task: Task, state: State) -> Task:
    """Freeze, as in `state`, every branch that touches what `state` leaves dark."""
    graph, lit = task.circuit.graph, forest.supplied(task, state)
    frozen = np.flatnonzero(~(lit[graph.tail] & lit[graph.head]))
    operations, found = task.operations.copy(), task.found.copy()
    operations[frozen] = FORBIDDEN
    operations[frozen, state[frozen]] = task.operations[frozen, state[frozen]]
    found[frozen] = state[frozen]
    return task._replace(operations=operations, found=found)
