"""Voltage levels, which say what may feed what."""

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.radial import forest
from reconfig.radial.circuit import (
    CLOSED,
    FORBIDDEN,
    SLACK,
    Circuit,
    State,
    Task,
    branch_levels,
    switchable,
)

SAME_LEVEL = 1.2  # 10 kV and 11 kV are one level, as are the two sides of a regulator


def node_levels(
    circuit: Circuit, base_kv: Floats, high: Flags, found: State, former: Floats
) -> Floats:
    """Return each node's level: its own, or the lowest through which it is fed as found.

    The `high` nodes count as one level. A dark bus has at most its `former` level. That is NaN
    for a node inside an element, which goes by its neighbours.
    """
    graph, slack = circuit.graph, circuit.kind == SLACK
    voltages, place = np.unique(np.where(high, np.inf, base_kv), return_inverse=True)
    starts_level = np.append(True, voltages[1:] > SAME_LEVEL * voltages[:-1])
    nominal = voltages[starts_level][np.cumsum(starts_level) - 1][place]
    level = np.full(len(nominal), np.nan)
    for kv in np.unique(nominal):
        within = nominal >= kv
        closed = (found == CLOSED) & within[graph.tail] & within[graph.head]
        level[forest.reach(graph, forest.only(closed), slack & within).reached] = kv
    level = np.where(np.isnan(level), np.minimum(nominal, former), level)
    neighbours = np.full(len(level), np.nan)
    np.fmax.at(neighbours, graph.node, level[graph.node[np.arange(len(graph.node)) ^ 1]])
    return np.where(np.isnan(level), np.fmin(nominal, neighbours), level)


def without_backfeeding(task: Task) -> Task:
    """Forbid what could only end with a bus fed through a lower level."""
    graph, operations = task.circuit.graph, task.operations.copy()
    task, closed = task._replace(operations=operations), task.found == CLOSED
    unlit = forest.barred(task)
    operations[(unlit[graph.tail] | unlit[graph.head]) & ~closed] = FORBIDDEN
    operations[np.arange(len(closed)), task.found] = 0

    # A loop that nothing can open on its lowest level stays closed.
    def tree(*keys: np.ndarray) -> Flags:
        order = np.lexsort(keys)
        return forest.spanning(graph, task.circuit.kind == SLACK, order[closed[order]])

    descending = -branch_levels(task)
    while True:
        movable = switchable(task)
        needed = movable & tree(movable, descending) & ~tree(descending, movable)
        if not needed.any():
            return task
        operations[needed, CLOSED + 1 :] = FORBIDDEN
