"""What phases allow: every bus keeps all of its phases, and no two different ones are joined.

The number of a bus's phases becomes part of its level, so the rule that nothing is fed from a lower
level does most of the work. That holds whichever model is solved.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.connectivity import components
from reconfig.grid.model.convert import Converted
from reconfig.grid.network.levels import without_backfeeding
from reconfig.grid.network.phases import DEAD, Wiring, links, needed_phases, traced_phases
from reconfig.grid.network.topology import Topology
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, OFF, SLACK, Graph, State, Task, switchable

# By number of phases. Voltage levels are further apart than these.
_LEVEL_FACTOR = np.array([0.97, 0.98, 0.99, 1.0])


class PhaseRules(NamedTuple):
    """Lines are rows of the line table."""

    bus_width: Ints  # the phases that a bus needs from whatever feeds it
    line_width: Ints  # those that a line, with its gang, can bring
    gangs: list[list[int]]  # lines side by side that move as one
    bundle: Ints  # by line: a label, shared by lines that carry one flow's phases separately
    shared: Flags  # by line: it is on one of several ways that each bring some of a bus's phases
    crossed: Flags  # by line: its ends are on different phases
    narrow: Flags  # by line: it has fewer phases than the buses at both of its ends

    @property
    def in_gang(self) -> Flags:
        return np.isin(np.arange(len(self.bundle)), [k for gang in self.gangs for k in gang])

    def with_bundles(self, lines: Collection[int]) -> Ints:
        return np.flatnonzero(np.isin(self.bundle, self.bundle[list(lines)]))


def read_rules(topology: Topology, wiring: Wiring) -> PhaseRules:
    line_count = int(np.count_nonzero(topology.table == "line"))
    phase, gangs, joins = (
        traced_phases(topology, wiring),
        _gangs(topology, wiring),
        wiring.joins.copy(),
    )
    leader = np.arange(len(joins))
    for first, *others in gangs:
        for line in others:
            along = topology.tail[line] == topology.tail[first]
            joins[first] |= joins[line] if along else joins[line].T
            joins[line], leader[line] = False, first

    at_tail, at_head = phase[topology.tail][:, :, None], phase[topology.head][:, None, :]
    usable = joins & (at_tail != DEAD) & (at_head != DEAD)
    crossed = (usable & (at_tail != at_head)).any(axis=(1, 2)) & ~topology.closed
    needed = needed_phases(topology, wiring, phase)
    usable &= needed[topology.tail][:, :, None] & needed[topology.head][:, None, :]
    width, bus_width = usable.sum(axis=(1, 2)), needed.sum(axis=1)
    shared, pairs = np.zeros(len(joins), bool), [np.column_stack([leader, np.arange(len(leader))])]
    for edges, buses in [*_false_loops(topology, usable, width), *_jumpers(topology, joins)]:
        shared[edges], bus_width[buses] = True, bus_width[buses].max(initial=0)
        pairs.append(np.column_stack([edges[:-1], edges[1:]]))
    least = np.minimum(bus_width[topology.tail], bus_width[topology.head])
    width = np.where(shared, 3, width)
    bundle = components(len(joins), *np.concatenate(pairs).T)
    lead = leader[:line_count]
    narrow = (width < least)[lead]
    return PhaseRules(
        bus_width, width[lead], gangs, bundle[lead], shared[lead], crossed[lead], narrow
    )


def _gangs(topology: Topology, wiring: Wiring) -> list[list[int]]:
    """Group lines between the same buses: on different phases, or cables in parallel."""
    beside: dict[tuple, list[int]] = defaultdict(list)
    for line in np.flatnonzero(topology.table == "line").tolist():
        ends = sorted([topology.tail.item(line), topology.head.item(line)])
        beside[*ends, topology.closed.item(line)].append(line)

    def apart(bus: int, lines: list[int]) -> bool:
        used = [wiring.joins[k].any(axis=int(topology.tail[k] == bus)) for k in lines]
        return bool(np.sum(used, axis=0).max() <= 1)

    switched = set(topology.switch_edge.tolist())
    return [
        lines
        for (bus, *_), lines in beside.items()
        if len(lines) > 1 and (switched.isdisjoint(lines) or apart(bus, lines))
    ]


def _false_loops(topology: Topology, joins: Flags, width: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield the edges of each loop of buses that is no loop of conductors, and the buses on it
    but the one nearest to the source."""
    own, count = links(topology, joins), len(topology.is_source)
    splits = np.bincount(own.edge, own.splits, len(joins)) > 0
    order = np.lexsort([-width, splits])
    order = order[(topology.closed & joins.any(axis=(1, 2)))[order]]
    graph = Graph.from_edges(count, topology.tail, topology.head)
    in_tree = forest.spanning(graph, topology.is_source, order)
    rank = np.full(len(joins), -1)
    rank[order] = np.arange(len(order))
    by_rank = np.argsort(rank[own.edge], kind="stable")
    conductors = Graph.from_edges(3 * count, own.start, own.end)
    sources = np.repeat(topology.is_source, 3)
    needed = forest.spanning(conductors, sources, by_rank[rank[own.edge[by_rank]] >= 0])
    walk = forest.reach(graph, forest.only(in_tree), topology.is_source)
    found_at = np.full(count, -1)
    found_at[walk.order] = np.arange(len(walk.order))
    for edge in np.setdiff1d(own.edge[needed], np.flatnonzero(in_tree)).tolist():
        ends, edges, buses = graph.node[2 * edge : 2 * edge + 2].tolist(), [edge], []
        while ends[0] != ends[1]:
            ends.sort(key=found_at.item)
            if (end := walk.parent.item(ends[1])) < 0:
                break
            edges.append(end >> 1)
            buses.append(ends[1])
            ends[1] = graph.node.item(end ^ 1)
        yield np.array(edges), np.array(buses, np.int64)


def _jumpers(topology: Topology, joins: Flags) -> Iterator[tuple[Ints, Ints]]:
    """Yield likewise the lines that take the common phase past an open bank of regulators."""
    pair = np.minimum(topology.tail, topology.head) * len(topology.is_source)
    pair += np.maximum(topology.tail, topology.head)
    partial = topology.closed & (joins.sum(axis=(1, 2)) < 3)
    banks = pair[partial & (topology.table == "trafo")]
    for line in np.flatnonzero(partial & (topology.table == "line") & np.isin(pair, banks)):
        yield np.array([line]), np.empty(0, np.int64)


def gang_up(
    rules: PhaseRules, converted: Converted, found: State, operations: Ints
) -> tuple[Converted, dict[int, list[int]]]:
    """Let one branch stand for each gang that can move, and hold those that cannot, in place.

    Return too the branches that each such one stands for.
    """
    circuit, of_line, gangs = converted.circuit, converted.branches["line"].copy(), {}
    summed: list[np.ndarray] = [
        own.copy() for own in (circuit.series, circuit.charging, converted.rated_current)
    ]
    for lines in rules.gangs:
        branches = of_line[lines]
        first, alike = branches[0], (operations[branches] == operations[branches[0]]).all()
        if not alike or np.count_nonzero(operations[first] != FORBIDDEN) < 2:
            hold(branches, found, operations)
            continue
        for by_end in summed:
            by_end.reshape(-1, 2)[first] = by_end.reshape(-1, 2)[branches].sum(axis=0)
        operations[first, operations[first] > 0] *= len(branches)
        found[branches[1:]], of_line[lines], gangs[int(first)] = OFF, first, branches.tolist()
        hold(branches[1:], found, operations)
    ganged = converted._replace(
        circuit=circuit._replace(series=summed[0], charging=summed[1]),
        rated_current=summed[2],
        branches=converted.branches | {"line": of_line},
    )
    return ganged, gangs


def hold(branches: Ints, found: State, operations: Ints) -> None:
    operations[branches] = FORBIDDEN
    operations[branches, found[branches]] = 0


def hold_unfit(rules: PhaseRules, converted: Converted, found: State, operations: Ints) -> None:
    """Hold the lines that share a bus's phases, and the ties that could feed neither way."""
    of_line = converted.branches["line"]
    unfit = rules.shared | rules.crossed | (rules.narrow & (found[of_line] != CLOSED))
    hold(of_line[unfit], found, operations)


def with_phase_levels(task: Task, rules: PhaseRules, converted: Converted) -> Task:
    """Lower each node's and line's level by the phases that it lacks."""
    graph, of_line = task.circuit.graph, converted.branches["line"]
    width = np.zeros(graph.node_count, np.int64)
    np.maximum.at(width, converted.bus_node, rules.bus_width)
    level = task.level * _LEVEL_FACTOR[width]
    cap = np.full(len(task.found), np.inf)
    narrow = of_line[rules.narrow]
    lower_end = task.level[graph.node].reshape(-1, 2).min(axis=1)
    cap[narrow] = lower_end[narrow] * _LEVEL_FACTOR[rules.line_width[rules.narrow]]
    # Transformers can make more phases of fewer. There counting fails, so nothing moves.
    fed = _as_fed(task, level, cap)
    uncounted = (fed < level)[graph.node].reshape(-1, 2).any(axis=1)
    operations = task.operations.copy()
    hold(np.flatnonzero(uncounted), task.found, operations)
    return task._replace(level=fed, level_cap=cap, operations=operations)


def _as_fed(task: Task, level: Floats, cap: Floats) -> Floats:
    """Return the highest level that each supplied node is fed from all the way, as found."""
    graph, fed, slack = task.circuit.graph, level.copy(), task.circuit.kind == SLACK
    for least in np.unique(np.append(level, cap)):
        within = level >= least
        closed = (task.found == CLOSED) & within[graph.tail] & within[graph.head] & (cap >= least)
        fed[forest.reach(graph, forest.only(closed), slack & within).reached] = least
    return fed


def with_last_resorts(
    task: Task, rules: PhaseRules, converted: Converted, operations: Ints
) -> Task:
    """Let one crossed tie of one phase pick up each part that nothing else can reach after a fault.

    It is then on no loop, so it is never closed in parallel. `operations` are from before it was
    held.
    """
    graph, closable = task.circuit.graph, switchable(task) | (task.found == CLOSED)
    lit = forest.supplied(task, forest.only(closable))
    crossed = converted.branches["line"][rules.crossed & (rules.line_width == 1)]
    crossed = crossed[lit[graph.tail[crossed]] != lit[graph.head[crossed]]]
    crossed = crossed[operations[crossed, CLOSED] != FORBIDDEN]
    chosen = forest.spanning(graph, lit, np.concatenate([np.flatnonzero(closable), crossed]))
    freed = task.operations.copy()
    freed[crossed[chosen[crossed]]] = operations[crossed[chosen[crossed]]]
    return without_backfeeding(task._replace(operations=freed))
