"""Which of two states is better. Every search, and the judge, ranks by `rank_of`."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.kernels import kernel
from reconfig.radial.circuit import State, Task, is_weighed
from reconfig.radial.flow.solution import Flows

WITHIN_LIMITS, HARMLESS, HARMFUL, UNUSABLE = range(4)


class Prices(NamedTuple):
    """What things cost, in losses."""

    operation: float
    violation: float
    dark: Floats  # by node: the cost of leaving it without supply; infinite where that is barred


class Rank(NamedTuple):
    """Sorts best first."""

    tier: int
    score: float


@kernel
def rank_of(cost: float, violation: float, harm: float, violation_price: float) -> Rank:
    """Any state within limits beats any that is not, and any harmless one beats a harmful one."""
    if not cost + violation < np.inf:
        return Rank(UNUSABLE, np.inf)
    if not violation:
        return Rank(WITHIN_LIMITS, cost)
    return Rank(HARMFUL if harm else HARMLESS, cost + violation_price * violation)


@kernel
def cost_of(task: Task, prices: Prices, state: State, supplied: Flags, loss: float) -> float:
    """Add to the losses what the operations and the dark nodes cost."""
    operations = 0
    for branch in range(len(state)):
        operations += task.operations[branch, state[branch]]
    for node in range(len(supplied)):
        if not supplied[node]:
            loss += prices.dark[node]
    loss += (prices.operation + task.operation_cost) * operations
    return loss if operations <= task.max_operations else np.inf


@kernel
def rank_flows(task: Task, prices: Prices, state: State, flows: Flows) -> Rank:
    """Rank a state by its solution at each of the task's load steps."""
    loss = violation = harm = 0.0
    for step in range(len(flows.loss)):
        loss += task.loads.weight[step] * flows.loss[step]
        own = flows.violation[step]
        violation = max(violation, own) if is_weighed(task.limits) else violation + own
        harm += flows.harm[step]
    cost = cost_of(task, prices, state, flows.supplied, loss)
    return rank_of(cost, violation, harm, prices.violation)
