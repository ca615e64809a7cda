"""After a fault: restore as much load as the limits allow, then minimise losses."""

import numpy as np

from reconfig.arrays import Floats
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, Limits, State, Task, operation_count
from reconfig.radial.flow.newton import branch_currents, power_flow
from reconfig.radial.search import refinement
from reconfig.radial.search.bestfirst import Prices
from reconfig.radial.stopping import Stop

_LOAD_PRICE = 1e4  # a unit of dark load, in units of losses
_EFFORT = 15
_LEAST_STATES = 300


def restore(
    task: Task, starts: list[State], consumption: Floats, seed: int, stop: Stop
) -> list[State]:
    """Return finalists as `refinement.refine` does, but leave load dark where the limits demand it.

    Only what the fault cut off may stay dark. `starts` restore everything, and `consumption` says
    by node what is worth restoring.
    """
    affordable = [start for start in starts if operation_count(task, start) <= task.max_operations]
    whole = refinement.refine(task, affordable, seed, stop) if affordable else []
    if whole and _violation(task, whole[0]) == 0:
        return whole

    lit = forest.supplied(task, task.found)
    cut_off = forest.supplied(task, starts[0]) & ~lit
    isolated = forest.radial_state(task, np.zeros(len(task.found)), task.found == CLOSED)
    prices = refinement.usual_prices(task, [isolated])
    # A bus with no load is still worth more than the losses of energising it.
    worth = cut_off * (_LOAD_PRICE * consumption + 1e7 * prices.operation)
    prices = Prices(prices.operation, 200 * worth.sum(), np.where(lit, np.inf, worth))
    effort = max(_EFFORT, _LEAST_STATES * refinement.least_effort(task))

    finalists = refinement.explore(task, prices, [isolated, *whole], effort, stop)
    if _violation(task, finalists[0]) > 0:
        # What no shedding cures must not keep customers dark, as long as it grows no worse.
        task = task._replace(limits=_widened(task, finalists[0], whole[:1]))
        finalists = refinement.explore(task, prices, [*finalists, isolated, *whole], effort, stop)

    best = finalists[0]
    # Losses in what is now lit deserve the full search; that may make room for more load.
    settled = refinement.refine(_within(task, best), [best], seed, stop)
    return refinement.explore(task, prices, [*settled, best], effort, stop)


def _violation(task: Task, state: State) -> float:
    return float(power_flow(task.circuit, task.limits, task.loads, state).violation.sum())


def _widened(task: Task, state: State, restored: list[State]) -> Limits:
    """Drop the limits that `state` violates to what they are with all load restored."""

    def extremes(state: State) -> Limits | None:
        flows = power_flow(task.circuit, task.limits, task.loads, state)
        if not np.isfinite(flows.loss).all():
            return None
        vm = np.where(flows.supplied, np.abs(flows.voltage), np.nan)
        current = np.abs(branch_currents(task.circuit, state, flows.voltage))
        return Limits(vm.min(axis=0), vm.max(axis=0), current.max(axis=0))

    least = extremes(state)
    if least is None:
        return task.limits
    most = next(filter(None, map(extremes, restored)), least)
    low, high, current = task.limits
    return Limits(
        np.where(least.vm_min < low, np.fmin(least.vm_min, most.vm_min), low),
        np.where(least.vm_max > high, np.fmax(least.vm_max, most.vm_max), high),
        np.where(
            least.current_max > current, np.fmax(least.current_max, most.current_max), current
        ),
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
