"""The states that a task allows, region by region.

Regions meet only at external grids, so neither losses nor limits pass between them.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Ints
from reconfig.connectivity import components
from reconfig.radial import forest
from reconfig.radial.circuit import (
    CLOSED,
    FORBIDDEN,
    GENERATOR,
    OFF,
    SLACK,
    Circuit,
    State,
    Task,
    group_starts,
)

# What counts as an operating point. The power flow itself rejects anything below the first.
LOWEST_PU, HIGHEST_PU = 0.3, 1.5
MOST_CURRENT = 1e3  # times all the demand and charging
MOST_LOOPS = 1_500  # in a region that is bounded


class Choices(NamedTuple):
    live: Flags  # by node: some state supplies it, so every state has to
    allowed: Flags  # branches x states, without those that no radial state takes
    spare_operations: int  # beyond the fewest of each branch; negative if no budget can bind
    all_demand: float


def list_choices(task: Task) -> Choices:
    """Of ways to open a branch that are electrically one, only the cheapest is kept."""
    circuit, graph = task.circuit, task.circuit.graph
    allowed = task.operations != FORBIDDEN
    live = forest.supplied(task, forest.only(allowed[:, CLOSED]))
    part = fixed_parts(task, allowed)
    allowed[(part[graph.tail] == part[graph.head]) & allowed[:, 1:].any(axis=1), CLOSED] = False
    cost = np.where(allowed, task.operations, np.inf)[:, 1:]
    uncharged = (circuit.charging.reshape(-1, 2) == 0).all(axis=1)
    allowed[uncharged, 1:] &= np.arange(OFF) == cost[uncharged].argmin(axis=1)[:, None]
    spare = task.max_operations - int(fewest_operations(task.operations, allowed).sum())
    if task.max_operations >= task.operations.max(axis=1, initial=0).sum():
        spare = -1
    return Choices(live, allowed, spare, float(np.abs(task.loads.demand[0]).sum()))


def fewest_operations(operations: Ints, allowed: Flags) -> Ints:
    return operations.min(axis=1, where=allowed, initial=np.iinfo(np.int32).max)


def fixed_parts(task: Task, allowed: Flags) -> Ints:
    """Label the nodes by what joins them in every state. All external grids count as one."""
    graph, sources = task.circuit.graph, np.flatnonzero(task.circuit.kind == SLACK)
    fixed = ~allowed[:, 1:].any(axis=1)
    tail, head = (
        np.append(graph.tail[fixed], sources[1:]),
        np.append(graph.head[fixed], sources[:-1]),
    )
    return components(graph.node_count, tail, head)


def has_alternatives(choices: Choices, state: State) -> Flags:
    """Flag the open branches of a radial state that need not be so. If none, it is the only one."""
    return (state != CLOSED) & (choices.allowed.sum(axis=1) > 1)


def split_regions(task: Task, choices: Choices) -> list[Ints]:
    """Return the branches of each region. A budget that can bind makes all of them one."""
    graph, allowed = task.circuit.graph, choices.allowed
    touches = choices.live[graph.tail] | choices.live[graph.head]
    branches = np.flatnonzero(touches & allowed[:, :OFF].any(axis=1))
    if choices.spare_operations >= 0:
        return [branches] if len(branches) else []
    inner = choices.live & (task.circuit.kind != SLACK)
    tail, head = graph.tail[branches], graph.head[branches]
    both = inner[tail] & inner[head]
    label = components(graph.node_count, tail[both], head[both])
    region = np.unique(label[np.where(inner[tail], tail, head)], return_inverse=True)[1]
    starts = group_starts(region, 0)
    return np.split(branches[np.argsort(region, kind="stable")], starts[1:-1])[: len(starts) - 1]


def holds_voltage(circuit: Circuit, nodes: Ints) -> Flags:
    """Flag those of `nodes` that are at their setpoint in every state."""
    unlimited = np.isinf(circuit.reactive_range[nodes]).all(axis=1)
    return (circuit.kind[nodes] == SLACK) | ((circuit.kind[nodes] == GENERATOR) & unlimited)
