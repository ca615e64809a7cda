"""From the branches of a region to its `Relaxation`."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.connectivity import components, peel
from reconfig.proof.regions import (
    HIGHEST_PU,
    LOWEST_PU,
    MOST_CURRENT,
    Choices,
    fewest_operations,
    holds_voltage,
)
from reconfig.proof.relaxation import OPEN, SHUT, UNBOUNDED, Masks, Relaxation
from reconfig.proof.skeleton import ceilings, make_skeleton
from reconfig.radial.circuit import CLOSED, GENERATOR, HEAD_OPEN, SLACK, TAIL_OPEN, Graph, Task

# The model gives a closed switch the reactance across which all the load drops 1e-7 pu. The
# simulator gives it none.
_IDEAL_DROP_PU = 1.01e-7
_LEAST_WEIGHT = 1e-16  # over all the demand and charging
_REACTOR = 1e-3  # resistance per reactance
_CEILING_ROUNDS = 3


class Edges(NamedTuple):
    """Branches as edges. Fixed branches in parallel are one."""

    branch: Ints  # the first of those in parallel
    node: Ints  # edges x 2
    masks: Masks
    admittance: Phasors
    draw: Phasors  # edges x 2 x states
    rating: Floats  # edges x 2


class Layout(NamedTuple):
    net: Relaxation
    branch: Ints  # by edge
    node: Ints  # the circuit's, by node; -1 stands for all that are dead
    possible: bool  # false if the ceilings alone rule every state out


def is_reactor(impedance: Phasors) -> Flags:
    return impedance.real < _REACTOR * np.abs(impedance.imag)


def lay_out(
    task: Task,
    choices: Choices,
    branches: Ints,
    cautious: bool = False,
    price: Phasors | None = None,
) -> Layout:
    """If `cautious`, assume nothing of voltage or reactive power across a lossless reactance.

    Its weight in the dual is otherwise negative where reactive power flows towards the source.
    With a `price` by node, the transmission side's buses are sources.
    """
    circuit = task.circuit
    edges = _edges(task, choices, branches)
    nodes, local = np.unique(
        np.where(choices.live[edges.node], edges.node, -1), return_inverse=True
    )
    local = local.reshape(-1, 2)
    source = (nodes < 0) | (circuit.kind[nodes] == SLACK)
    if price is not None:
        source |= task.upstream[nodes]
    if choices.spare_operations < 0:  # twins may differ in their operations
        edges = edges._replace(masks=_without_twins(task, edges, nodes, local, source))
    edges = edges._replace(node=local)

    peeled, parent = peel(local.ravel(), edges.masks & SHUT > 0, source)
    edges.masks[parent[peeled] >> 1] = SHUT
    core = np.flatnonzero(~source & (parent < 0))
    node_order = np.concatenate([np.flatnonzero(source), core, peeled[::-1]])
    has_choice = edges.masks & (edges.masks - 1) > 0
    edge_order = np.argsort(~has_choice, kind="stable")
    parent = np.where(parent < 0, -1, 2 * np.argsort(edge_order)[parent >> 1] + (parent & 1))
    edges = Edges._make(field[edge_order] for field in edges)
    edges = edges._replace(node=np.argsort(node_order)[edges.node])
    nodes, source, parent = nodes[node_order], source[node_order], parent[node_order]
    net = _relaxation(task, choices, edges, nodes, source, parent, cautious)
    if price is not None:
        net = net._replace(source_price=price[nodes[source]])

    for _ in range(_CEILING_ROUNDS):  # lower ceilings mean less charging, and so lower ceilings
        tree = make_skeleton(net := _with_least_demand(net, edges))
        if not ceilings(net, tree):
            return Layout(net, edges.branch, nodes, False)
        net = net._replace(ceiling=np.maximum(tree.ceiling, net.floor))
    return Layout(net, edges.branch, nodes, True)


def _edges(task: Task, choices: Choices, branches: Ints) -> Edges:
    circuit = task.circuit
    masks = (choices.allowed[branches] @ (1 << np.arange(4))).astype(np.uint8)
    node, series = circuit.graph.node.reshape(-1, 2)[branches], circuit.series[2 * branches]
    charging, ratio = circuit.charging.reshape(-1, 2)[branches], circuit.ratio[branches]
    draw = np.zeros((len(branches), 2, 4), complex)
    draw[:, :, CLOSED] = charging
    for live, state in enumerate((HEAD_OPEN, TAIL_OPEN)):
        far = charging[:, 1 - live]
        draw[:, live, state] = charging[:, live] + far * series / (series + far)
    draw[:, 0] /= np.abs(ratio[:, None]) ** 2

    alone = np.where(masks == SHUT, -1, branches)
    key = np.column_stack([alone, node, ratio.real, ratio.imag, circuit.counted[branches]])
    _, first, group = np.unique(key, axis=0, return_index=True, return_inverse=True)

    def summed(values: np.ndarray) -> np.ndarray:
        total = np.zeros_like(values[first])
        np.add.at(total, group.ravel(), values)
        return total

    by_power = circuit.rated_by_power[branches, None]
    lowest = np.where(by_power, np.maximum(task.limits.vm_min[node], LOWEST_PU), 1)
    rating = summed(task.limits.current_max.reshape(-1, 2)[branches] / lowest)
    return Edges(
        branches[first], node[first], masks[first], summed(series), summed(draw.conj()), rating
    )


def _without_twins(task: Task, edges: Edges, nodes: Ints, local: Ints, source: Flags) -> Masks:
    """Keep one opening of those on either side of a node that takes nothing: they lose the same."""
    circuit, limits, masks = task.circuit, task.limits, edges.masks.copy()
    plain = (edges.draw == 0).all(axis=(1, 2)) & (circuit.ratio[edges.branch] == 1)
    plain &= (masks & SHUT > 0) & (task.level[edges.node[:, 0]] == task.level[edges.node[:, 1]])
    suits = np.repeat(plain[:, None], 2, axis=1)
    suits &= limits.vm_min[edges.node] <= limits.vm_min[edges.node[:, ::-1]]
    suits &= limits.vm_max[edges.node] >= limits.vm_max[edges.node[:, ::-1]]
    empty = (task.loads.demand[0, nodes] == 0) & (circuit.shunt[nodes] == 0) & ~source
    empty &= (circuit.kind[nodes] != GENERATOR) & (np.bincount(local.ravel()) == 2)
    empty &= np.bincount(local.ravel(), suits.ravel()) == 2
    ends = np.flatnonzero(empty[local.ravel()])
    pairs = ends[np.argsort(local.ravel()[ends], kind="stable")] >> 1
    run = components(len(masks), pairs[::2], pairs[1::2])
    openable = np.flatnonzero(masks & OPEN)
    found_closed = task.found[edges.branch[openable]] == CLOSED
    openable = openable[np.argsort(found_closed, kind="stable")]
    masks[np.delete(openable, np.unique(run[openable], return_index=True)[1])] = SHUT
    return masks


def _relaxation(
    task: Task,
    choices: Choices,
    edges: Edges,
    nodes: Ints,
    source: Flags,
    parent: Ints,
    cautious: bool,
) -> Relaxation:
    circuit, masks, node_count = task.circuit, edges.masks, len(nodes)
    graph = Graph.from_edges(node_count, *edges.node.T)
    source_count, choice_count = int(source.sum()), np.count_nonzero(masks & (masks - 1))
    counted = circuit.counted[edges.branch].astype(float)

    known = np.arange(choice_count, len(masks))
    state = np.log2(masks[known].astype(float)).astype(int)
    shunt, idle_loss = np.where(source, 0, circuit.shunt[nodes].conj()), np.zeros(node_count)
    np.add.at(shunt, edges.node[known], edges.draw[known, :, state])
    np.add.at(idle_loss, edges.node[known], (edges.draw.real.T * counted).T[known, :, state])

    impedance, all_demand = 1 / edges.admittance, choices.all_demand
    ideal = np.abs(impedance.imag) * all_demand <= _IDEAL_DROP_PU
    impedance = np.where(ideal, impedance.real, impedance)
    reactor = cautious & is_reactor(impedance)
    regulating = circuit.kind[nodes] == GENERATOR
    regulating[edges.node[reactor]] = True

    held = holds_voltage(circuit, nodes) | (nodes < 0)
    setpoint = np.where(nodes < 0, 0.0, np.abs(circuit.setpoint[nodes]))
    floor = np.where(held, setpoint, np.maximum(task.limits.vm_min[nodes], LOWEST_PU))
    ceiling = np.where(held, setpoint, np.minimum(task.limits.vm_max[nodes], HIGHEST_PU))
    turns = np.column_stack([np.abs(circuit.ratio[edges.branch]) ** -2, np.ones(len(masks))])
    size = all_demand + np.abs(shunt).sum() + np.abs(edges.draw[:, :, CLOSED]).sum() or 1.0
    with np.errstate(divide="ignore"):
        across = (np.sqrt(turns) * ceiling[edges.node]).sum(axis=1) / np.abs(impedance)

    fixed = edges.node[masks == SHUT]
    merged = np.where(source, 0, np.arange(node_count))
    part = components(node_count, *merged[fixed].T)[merged]
    _, leader, part = np.unique(part, return_index=True, return_inverse=True)
    operations, allowed = task.operations[edges.branch], choices.allowed[edges.branch]
    operations = operations - fewest_operations(operations, allowed)[:, None]
    opening = fewest_operations(operations[:, 1:], allowed[:, 1:])
    spare = max(choices.spare_operations - int(operations[known, state].sum()), 0)
    return Relaxation(
        graph=graph,
        source_count=source_count,
        core_count=int((parent < 0).sum()),
        choice_count=int(choice_count),
        masks=masks,
        impedance=impedance,
        resistance=impedance.real * counted,
        counted=counted,
        couples=~reactor,
        most_current=np.minimum(across, MOST_CURRENT * size) ** 2,
        operations=operations,
        draw=edges.draw.reshape(-1, 4),
        turns=turns.ravel(),
        rating=np.minimum(edges.rating.ravel(), UNBOUNDED) ** 2,
        least_draw=np.zeros(2 * len(masks), complex),
        demand=np.where(source, 0, task.loads.demand[0, nodes]),
        shunt=shunt,
        idle_loss=idle_loss,
        least_own=np.zeros(node_count, complex),
        least_demand=np.zeros(node_count, complex),
        floor=floor**2,
        ceiling=ceiling**2,
        leader=leader[part],
        dead_end_parent=parent,
        source_price=np.zeros(source_count, complex),
        regulating=np.flatnonzero(regulating & ~source),
        charged=np.flatnonzero((edges.draw[:choice_count] != 0).any(axis=(1, 2))),
        thrifty_order=np.argsort((operations[:, CLOSED] - opening)[:choice_count]),
        max_operations=spare if choices.spare_operations >= 0 else -1,
        constant=0.0,
        least_weight=float(_LEAST_WEIGHT / size),
    )


def _with_least_demand(net: Relaxation, edges: Edges) -> Relaxation:
    node, choices = net.graph.node, net.choice_count
    allowed = (np.repeat(net.masks, 2)[:, None] >> np.arange(4) & 1).astype(bool)
    by_state = _least_power(net.draw, net.floor[node, None], net.ceiling[node, None])
    least_draw = np.where(allowed, by_state.real, np.inf).min(axis=1) + 1j * np.where(
        allowed, by_state.imag, np.inf
    ).min(axis=1)
    own_shunt = net.shunt.copy()
    np.subtract.at(own_shunt, node[2 * choices :], (net.draw * allowed).sum(axis=1)[2 * choices :])
    least = net.demand + _least_power(own_shunt, net.floor, net.ceiling)
    np.add.at(least, node, least_draw)

    # No sum of demands bounds what a generator, a negative impedance or a fixed loop gives.
    least[net.regulating] -= 1j * UNBOUNDED
    closable = np.repeat(net.masks & SHUT > 0, 2)
    least[node[closable & np.repeat(net.impedance.real < 0, 2)]] -= UNBOUNDED
    least[node[closable & np.repeat(net.impedance.imag < 0, 2)]] -= 1j * UNBOUNDED
    source = np.arange(len(least)) < net.source_count
    fixed = net.masks == SHUT
    on_loop = fixed.copy()
    peeled, parent = peel(net.graph.node, fixed, source)
    on_loop[parent[peeled] >> 1] = False
    least[edges.node[on_loop]] -= (1 + 1j) * UNBOUNDED

    above, own = node[net.dead_end_parent ^ 1].tolist(), least.copy()
    for here in range(len(least) - 1, net.core_count - 1, -1):
        least[above[here]] += least[here]
    return net._replace(least_own=own, least_demand=least, least_draw=least_draw)


def _least_power(at_unit_voltage: Phasors, floor: Floats, ceiling: Floats) -> Phasors:
    low, high = at_unit_voltage * floor, at_unit_voltage * ceiling
    return np.minimum(low.real, high.real) + 1j * np.minimum(low.imag, high.imag)
