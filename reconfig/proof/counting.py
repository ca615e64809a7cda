"""Counting radial states, to tell whether a search has seen them all. This compiles nothing."""

import numpy as np

from reconfig.proof.regions import (
    Choices,
    fewest_operations,
    fixed_parts,
    has_alternatives,
    list_choices,
)
from reconfig.radial.circuit import CLOSED, SLACK, State, Task

_MOST_WORK = 10**8  # in determinants
_MOST_STATES = 1e9  # what rounding leaves exact


def covers_all(task: Task, states: State) -> bool:
    """Tell whether the rows of `states` are all the states that `task` allows.

    Each is radial, supplies all that can be supplied, and keeps to the budget.
    """
    choices, graph = list_choices(task), task.circuit.graph
    lit = np.flatnonzero(choices.live[graph.tail] | choices.live[graph.head])
    if not has_alternatives(choices, states[0])[lit].any():
        return True
    listed = states[:, lit][choices.allowed[lit, states[:, lit]].all(axis=1)]
    return count_states(task, choices) == len({row.tobytes() for row in listed})


def count_states(task: Task, choices: Choices) -> int | None:
    """Count by Kirchhoff's theorem. Return None if they are very many, or the network is large.

    With the weight x^operations on each state of a branch, the determinant is a polynomial whose
    coefficients count the states by their operations. Its values round a circle give those.
    """
    graph, allowed = task.circuit.graph, choices.allowed
    lit = choices.live[graph.tail] | choices.live[graph.head]
    branches = np.flatnonzero(lit & (allowed.sum(axis=1) > 1))
    allowed, part = allowed[branches], fixed_parts(task, choices.allowed)
    operations = task.operations[branches]
    operations = np.where(allowed, operations - fewest_operations(operations, allowed)[:, None], 0)
    part[part == part[np.argmax(task.circuit.kind == SLACK)]] = -1  # the ground sorts first
    ends = np.where(allowed[:, :1], part[graph.node.reshape(-1, 2)[branches]], -1)
    parts, place = np.unique(np.append(-1, ends), return_inverse=True)
    tail, head = place[1:].reshape(-1, 2).T

    open_count = len(branches) - (len(parts) - 1)
    degree = operations[:, CLOSED].sum() + open_count * operations[:, 1:].max(initial=0)
    points = int(degree) + 1 if 0 <= choices.spare_operations < degree else 1
    if points * len(parts) ** 3 > _MOST_WORK:
        return None
    # A little inside the unit circle, where the weight of being open is never zero.
    radius = 0.9 ** (1 / points) if points > 1 else 1.0
    values = []
    for x in radius * np.exp(2j * np.pi * np.arange(points) / points):
        weight = allowed * x**operations
        when_open = weight[:, 1:].sum(axis=1)
        conductance, laplacian = weight[:, CLOSED] / when_open, np.zeros((len(parts),) * 2, complex)
        for rows, columns, sign in (
            (tail, tail, 1),
            (head, head, 1),
            (tail, head, -1),
            (head, tail, -1),
        ):
            np.add.at(laplacian, (rows, columns), sign * conductance)
        phase, logarithm = np.linalg.slogdet(laplacian[1:, 1:])
        logarithm = logarithm + np.log(when_open).sum()
        if logarithm.real > np.log(_MOST_STATES):
            return None
        values.append(phase * np.exp(logarithm))
    by_operations = np.fft.fft(values).real / points / radius ** np.arange(points)
    return round(by_operations[: choices.spare_operations + 1 if points > 1 else 1].sum())
