"""Ties with a dead stretch in them, such as a bay whose breaker and disconnectors are all open.

The search keeps every node supplied, so it is told that each dead stretch already hangs from one
of its open switches. Only the stretches that a plan passes through are really energised.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.connectivity import components
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, Graph, State


class DeadTies(NamedTuple):
    """The dead stretches, and the open branches that touch them."""

    nodes: Flags
    branches: Ints
    stretch: Ints  # branches x 2: the stretch at each end, or 0 for the rest of the network
    found: State  # of the branches, in reality

    def real(self, state: State) -> State:
        """Return the states of `branches` once the dead ends are left as they were found."""
        return np.where(
            _passed(self.stretch, state[self.branches] == CLOSED), CLOSED, self.found
        ).astype(np.int8)


def adopt_dead_ties(
    graph: Graph, found: State, operations: Ints, wanted: Flags, idle: Flags, reluctance: Floats
) -> DeadTies:
    """Change `found` and `operations` so that the dead stretches of `idle` nodes look supplied.

    They hang from the `wanted` nodes by the branches with the least `reluctance`.
    """
    closed = found == CLOSED
    part = components(graph.node_count, graph.tail[closed], graph.head[closed])
    dead = ~np.isin(part, part[wanted | ~idle])
    stretch = np.where(dead, 1 + part, 0)[graph.node].reshape(-1, 2)
    usable = (wanted | dead)[graph.node].reshape(-1, 2).all(axis=1) & ~closed
    usable &= (operations[:, CLOSED] != FORBIDDEN) & (stretch[:, 0] != stretch[:, 1])
    branches = np.flatnonzero(usable)
    branches = branches[_passed(stretch[branches], np.ones(len(branches), bool))]

    stretches = Graph.from_edges(graph.node_count + 1, *stretch[branches].T)
    rest = np.arange(stretches.node_count) == 0
    hanging = forest.spanning(stretches, rest, np.argsort(reluctance[branches], kind="stable"))
    walk = forest.reach(stretches, forest.only(hanging), rest)
    to_energise = np.zeros(stretches.node_count, np.int64)
    for here in walk.order[1:]:
        end = walk.parent[here]
        to_energise[here] = (
            to_energise[stretches.node[end ^ 1]] + operations[branches[end >> 1], CLOSED]
        )
    reachable = walk.reached[stretches.tail]
    branches, hanging = branches[reachable], hanging[reachable]
    dead_ties = DeadTies(
        dead & walk.reached[1 + part], branches, stretch[branches], found[branches]
    )

    # A tie pays for the stretches on both of its sides, which is at least what it takes.
    closing = operations[branches, CLOSED] + to_energise[dead_ties.stretch].sum(axis=1)
    operations[branches] = operations[closed & dead_ties.nodes[graph.tail]] = FORBIDDEN
    operations[branches, dead_ties.found] = 0
    operations[branches, CLOSED] = np.where(hanging, 0, closing)
    found[branches[hanging]] = CLOSED
    return dead_ties


def _passed(stretch: Ints, closed: Flags) -> Flags:
    """Flag the `closed` branches that do not lead to a dead end."""
    while True:
        dead_end = np.bincount(stretch[closed].ravel(), minlength=stretch.max(initial=0) + 1) == 1
        dead_end[0] = False
        if not dead_end.any():
            return closed
        closed = closed & ~dead_end[stretch].any(axis=1)
