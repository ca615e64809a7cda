"""Leaving out the pairs of operations that save next to nothing."""

import numpy as np

from reconfig.radial.circuit import CLOSED, FORBIDDEN, State, Task, operation_count, work_per_flow
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.operations.objectives import keeping_supply, rank_state
from reconfig.radial.search import bestfirst
from reconfig.radial.search.ranking import UNUSABLE, Prices, rank_flows

WORTHLESS = 5e-5  # of the losses, for all such pairs together
_MISJUDGED = 20  # fixed load currents price a small exchange to about this many times that
_SOLVED_NODES, _FEWEST_TRIALS = 400_000, 6


def trimmed(task: Task, prices: Prices, plan: State) -> State:
    """Undo exchanges of `plan`, the least worth first, while that costs next to nothing."""
    branches, wanted = np.arange(len(plan)), np.zeros_like(task.operations, bool)
    wanted[:, CLOSED] = wanted[branches, plan] = wanted[branches, task.found] = True
    undoing = task._replace(operations=np.where(wanted, task.operations, FORBIDDEN))
    switches, prices = bestfirst.list_switches(task), keeping_supply(task, prices, plan)
    flows = power_flow(task.circuit, task.limits, task.loads, plan)
    tier, score = rank_flows(task, prices, plan, flows)
    if tier == UNUSABLE:
        return plan
    allowance = WORTHLESS * task.loads.weight @ flows.loss
    voltage, lit = flows.voltage[np.argmax(task.loads.weight)], flows.supplied
    trials = max(_SOLVED_NODES // (work_per_flow(task.circuit) * len(flows.loss)), _FEWEST_TRIALS)
    tried: set[tuple[int, int]] = set()
    for _ in range(trials):
        moved = switches._replace(movable=np.flatnonzero(plan != task.found))
        for change, to_close, to_open, how in sorted(
            bestfirst.neighbours(undoing, moved, prices, plan, lit, voltage)
        ):
            undoes = how == task.found[to_open] and task.found[to_close] in (CLOSED, how)
            is_new = min(to_close, to_open) >= 0 and (to_close, to_open) not in tried
            if undoes and is_new and change < _MISJUDGED * allowance:
                break
        else:
            break
        tried.add((to_close, to_open))
        state = plan.copy()
        state[to_close], state[to_open] = CLOSED, how
        fewer = operation_count(task, state) < operation_count(task, plan)
        if fewer and rank_state(task, prices, state) < (tier, score + allowance):
            plan = state
    return plan
