"""Fault currents in the search's model, and what they mean for the network's buses and devices."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Floats, Ints
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import STRAINS, ElementLimits
from reconfig.grid.network.protection import Levels, changes_level, stated_ka
from reconfig.radial import forest
from reconfig.radial.circuit import SLACK, FaultCase, Protection, State
from reconfig.radial.flow.faults import guards, short_circuit


def with_protection(
    net: pandapowerNet, model: Model, cases: tuple[FaultCase, FaultCase], limits: Levels
) -> Model:
    converted, graph = model.converted, model.task.circuit.graph
    min_ka, max_ka = np.zeros(graph.node_count), np.full(graph.node_count, np.inf)
    np.maximum.at(min_ka, converted.bus_node, limits.min_ka)
    np.minimum.at(max_ka, converted.bus_node, limits.max_ka)
    rows, pickup_ka = _devices(net, model), np.zeros(len(graph.node))
    pickup_ka[rows >= 0] = stated_ka(net, "switch", "pickup_ka")[rows[rows >= 0]]
    ends_zone = changes_level(converted.base_kv[graph.tail], converted.base_kv[graph.head])
    protection = Protection(*cases, converted.base_ka, min_ka, max_ka, pickup_ka, ends_zone)
    return replace(model, converted=converted._replace(protection=protection))


def _devices(net: pandapowerNet, model: Model) -> Ints:
    """Return by end the row of the switch with a pickup there, or -1. Of several, the keenest."""
    end, pickup_ka = model.converted.switch_end, stated_ka(net, "switch", "pickup_ka")
    rows = np.argsort(-pickup_ka)[: np.isfinite(pickup_ka).sum()]
    rows, device = rows[end[rows] >= 0], np.full(len(model.task.circuit.graph.node), -1)
    device[end[rows]] = rows
    return device


def supply(model: Model, state: State) -> forest.Walk:
    circuit = model.task.circuit
    return forest.reach(circuit.graph, model.real(state), circuit.kind == SLACK)


def fault_ka(model: Model, case: FaultCase, state: State) -> Floats:
    """Return the fault currents by node."""
    graph, walk = model.task.circuit.graph, supply(model, state)
    return short_circuit(graph, case, model.real(state), walk)[0] * model.converted.base_ka


def estimated_levels(model: Model, state: State) -> Levels:
    cases, node = model.converted.protection[:2], model.converted.bus_node
    return Levels(*(fault_ka(model, case, state)[node] for case in cases))


def _guards(model: Model, state: State) -> Ints:
    by_node = guards(model.task.circuit.graph, model.converted.protection, supply(model, state))
    return by_node[model.converted.bus_node]


def guarding_switches(net: pandapowerNet, model: Model, state: State) -> Ints:
    """Return by bus the row of the device that must see a fault there, or -1."""
    end = _guards(model, state)
    return np.where(end >= 0, _devices(net, model)[end], -1)


def strain_percent(
    model: Model, state: State, levels: Levels, names: Iterable[str]
) -> dict[str, Floats]:
    """Return those of the strains by bus that are among `names`. See `Protection`."""
    protection, node, end = (
        model.converted.protection,
        model.converted.bus_node,
        _guards(model, state),
    )
    needed_ka = np.maximum(protection.min_ka[node], protection.pickup_ka[end] * (end >= 0))
    both = needed_ka / levels.min_ka, levels.max_ka / protection.max_ka[node]
    return {name: 100 * own for name, own in zip(STRAINS, both, strict=True) if name in names}


def modelled_strains(model: Model, state: State, limits: ElementLimits) -> dict[str, Floats]:
    if not limits.has_strains:
        return {}
    return strain_percent(model, state, estimated_levels(model, state), limits.loading_percent)
