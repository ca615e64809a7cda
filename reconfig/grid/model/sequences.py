"""A pandapower network phase by phase, from the sequence networks that `runpp_3ph` solves."""

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Floats, Phasors
from reconfig.grid.model.convert import load_size_pu, sequence_admittances
from reconfig.grid.model.phase_model import CONSTANT_POWER, GROUND, Blocks, Consumers, PhaseNetwork
from reconfig.grid.model.task import Model
from reconfig.grid.network.tables import bus_positions, flags, numbers
from reconfig.radial.circuit import SLACK

POWER_SIGNS = {"load": 1, "sgen": -1, "asymmetric_load": 1, "asymmetric_sgen": -1}
# From the zero, positive and negative sequence to the phases.
_TO_PHASES = np.exp(-2j * np.pi / 3 * np.outer(np.arange(3), np.arange(3)))
_STIFFNESS = 1e7  # of a source's positive sequence, in multiples of the load
_RESPONSE = (0.2, 0.3, 3.0, *2 * CONSTANT_POWER)


def phase_network(net: pandapowerNet, model: Model, between_pu: Floats) -> PhaseNetwork:
    converted, circuit = model.converted, model.converted.circuit
    graph, count = circuit.graph, circuit.graph.node_count
    branch, shunt = sequence_admittances(net, model.operable)
    stiff = np.where(circuit.kind == SLACK, -1j * _STIFFNESS * load_size_pu(net), 0)
    shunt[:, 1] += stiff
    own = 3 * np.arange(count)[:, None] + np.arange(3)
    at = np.flatnonzero(shunt.any(axis=1))
    unrated, uncounted = np.full((len(at), 3), np.inf), np.zeros(len(at), bool)
    blocks = [Blocks(np.full(len(at), -1), own[at], _in_phases(shunt[at]), uncounted, unrated)]

    matrices = _in_phases(branch).transpose(0, 1, 3, 2, 4).reshape(-1, 6, 6)
    conductors = own[graph.node].reshape(-1, 6)
    ratings = np.repeat(converted.rated_current, 3).reshape(-1, 6) / 3
    is_line = np.ones(len(matrices), bool)
    is_line[converted.branches["trafo"]] = False
    for are_lines in (True, False):
        at = np.flatnonzero(converted.conducting & (is_line == are_lines))
        chosen = conductors[at], matrices[at], circuit.counted[at], ratings[at]
        blocks.append(Blocks(at, *chosen, are_lines))
    by_node = np.full(count, np.nan)
    by_node[converted.bus_node] = between_pu
    return PhaseNetwork(
        np.repeat(np.arange(count), 3),
        np.tile(np.arange(3), count),
        np.tile(np.arange(1, 4), count),
        np.ones(3 * count, bool),
        np.outer(model.task.loads.guess, _TO_PHASES[1]).ravel(),
        np.outer(stiff * circuit.setpoint, _TO_PHASES[1]).ravel(),
        blocks,
        _consumers(net, model),
        by_node.repeat(3),
        complete=not circuit.rated_by_power.any(),
    )


def _in_phases(by_sequence: Phasors) -> Phasors:
    return (_TO_PHASES * by_sequence[..., None, :]) @ _TO_PHASES.conj() / 3


def _powers_mva(net: pandapowerNet, name: str) -> Phasors:
    """Return what each row of a table draws, by phase."""
    table = net[name]
    parts = [f"_{phase}" if name.startswith("asymmetric") else "" for phase in "abc"]
    power = [numbers(table, f"p{x}_mw") + 1j * numbers(table, f"q{x}_mvar") for x in parts]
    factor = POWER_SIGNS[name] * numbers(table, "scaling", 1.0) / (1 if parts[0] else 3)
    return np.nan_to_num(np.transpose(power) * factor[:, None])


def _consumers(net: pandapowerNet, model: Model) -> Consumers:
    converted, parts = model.converted, []
    for name in POWER_SIGNS:
        table = net[name]
        buses = bus_positions(net, table)
        rows = np.flatnonzero(flags(table) & flags(net.bus)[buses])
        first = 3 * converted.bus_node[buses[rows], None]
        delta = (table.reindex(columns=["type"])["type"].to_numpy()[rows] == "delta")[:, None]
        near, far = first + np.arange(3), np.where(delta, first + np.roll(np.arange(3), -1), GROUND)
        power = _powers_mva(net, name)[rows] / converted.base_mva
        ids = np.repeat(table.index.to_numpy(np.int64)[rows], 3)
        by_phase = name.startswith("asymmetric")
        tables = np.tile([f"{name}.{phase}" if by_phase else name for phase in "abc"], len(rows))
        shares = np.full(len(ids), 1.0 if by_phase else 1 / 3)
        parts.append((near.ravel(), far.ravel(), power.ravel(), tables, ids, shares))
    near, far, power, tables, ids, shares = map(np.concatenate, zip(*parts, strict=True))
    rated: Floats = np.where(far == GROUND, 1.0, 3**0.5)
    response = np.column_stack([rated, np.tile(_RESPONSE, (len(rated), 1))])
    return Consumers(near, far, power, response, tables, ids, shares)
