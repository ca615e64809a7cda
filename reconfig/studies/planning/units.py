"""New generators and capacitor banks: where they may stand, and how a network gets them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Ints, Phasors
from reconfig.errors import InputError
from reconfig.grid.model.phase_model import CONSTANT_POWER, GROUND
from reconfig.judges.choice import mention, simulator_of
from reconfig.options import several
from reconfig.pipeline.prepare.naming import rows_by_name
from reconfig.radial import forest
from reconfig.radial.circuit import SLACK, Draws, Task
from reconfig.studies.planning.workbench import Workbench

FAULT_CURRENT_PU = 1.2
# Rows of `Draws.response`.
_GENERATOR = (1.0, 0.2, 0.5, 2.0, *2 * CONSTANT_POWER)
_CAPACITOR = (1.0, 0.2, 0.5, 2.0, *2 * (0.0, 0.0, 1.0, 1.0))


def bus_rows(
    bench: Workbench, keyword: str, given: Iterable[int | str] | None, phases: int = 1
) -> Ints:
    """Return the rows of the `given` buses, or of all with so many `phases`."""
    case, circuit = bench.case, bench.task.circuit
    counts = np.full(circuit.graph.node_count, 3)
    if (own := circuit.phases) is not None:
        counts = np.bincount(own.node[own.phase >= 0], minlength=len(counts))
    usable = forest.supplied(bench.task, bench.start) & (circuit.kind != SLACK) & (counts > 0)
    usable = usable[bench.node_of] & case.model.supplied_buses(bench.start)
    if given is None:
        rows = np.flatnonzero(usable & (counts[bench.node_of] >= phases) & ~case.model.transmission)
    else:
        rows = _rows(case.net, keyword, several(given))
    if len(unfit := case.net.bus.index[rows[~usable[rows]]]):
        raise InputError(
            f"{keyword} names {mention(case.net, 'bus', unfit)}, which has no supply or is the "
            "source itself. Leave it out."
        )
    if not len(rows):
        raise InputError(f"There is no bus to study. Name a supplied bus in {keyword}.")
    return rows


def add_generators(net: pandapowerNet, buses: Any, mva: complex, rated_mva: float) -> Ints:
    """They feed a fault as converters do."""
    data = {"sn_mva": rated_mva or np.nan, "k": FAULT_CURRENT_PU, "name": "New generator"}
    return np.array([pp.create_sgen(net, bus, mva.real, mva.imag, **data) for bus in buses])


def with_units(task: Task, nodes: Ints, supply: Phasors, is_capacitor: Flags | None = None) -> Task:
    """Add generators and capacitors. Their `supply` is by unit, or by load step and unit."""
    circuit, phases, demand = task.circuit, task.circuit.phases, task.loads.demand.copy()
    supply = np.broadcast_to(supply, (len(demand), len(nodes)))
    is_capacitor = np.zeros(len(nodes), bool) if is_capacitor is None else is_capacitor
    if phases is None:
        shunt = circuit.shunt.copy()
        np.add.at(shunt, nodes, supply[0] * is_capacitor)
        circuit, supply = circuit._replace(shunt=shunt), supply * ~is_capacitor
    else:
        unit, near = np.nonzero((phases.node == nodes[:, None]) & (phases.phase >= 0))
        grounded = np.full(len(near), GROUND)
        response = np.where(is_capacitor[unit, None], _CAPACITOR, _GENERATOR)
        added = zip(phases.draws, (near, grounded, grounded, response), strict=True)
        needed = phases.needed.copy()
        needed[near] = True
        phases = phases._replace(draws=Draws._make(map(np.concatenate, added)), needed=needed)
        circuit = circuit._replace(phases=phases)
        demand = np.hstack([demand, -supply[:, unit] / np.bincount(unit)[unit]])
    np.subtract.at(demand.T, nodes, supply.T)
    return task._replace(circuit=circuit, loads=task.loads._replace(demand=demand))


def _rows(net: pandapowerNet, keyword: str, given: list) -> Ints:
    """Buses go by id, or by name in any letter case."""
    rows, named, by_name = [], rows_by_name(net, "bus"), simulator_of(net).goes_by_names
    for bus in given:
        if isinstance(bus, str):
            found = named.get(bus.lower(), [])
        else:
            is_id = isinstance(bus, int | np.integer) and not isinstance(bus, bool)
            found = [net.bus.index.get_loc(bus)] if is_id and bus in net.bus.index else []
        if len(found) != 1:
            raise InputError(
                f"{keyword} names bus {bus!r}, of which the network has {len(found) or 'none'}. "
                f"Use {'names, or ' * by_name}ids from the index of net.bus."
            )
        rows.append(found[0])
    return np.array(list(dict.fromkeys(rows)), np.int64)
