"""Where the engine's arrays belong in a network's tables, and the results filled from them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.formats.opendss.engine import phasors
from reconfig.grid.network.limits import RATED_TABLES
from reconfig.grid.network.tables import bus_positions, numbers
from reconfig.grid.network.topology import SIDES
from reconfig.judges.opendss.simulation import Simulation
from reconfig.judges.readings import phase_table, without_results
from reconfig.judges.verdict import Verdict


class ResultMap(NamedTuple):
    bus: Ints  # by the engine's node: a row of the bus table
    label: Ints  # 1 to 3 are phases
    base_volts: Floats
    place: dict[str, Ints]  # by table and row: among the engine's branches, or -1
    rated: dict[str, Ints]  # the same, but for only one of the rows that share a transformer
    row: dict[str, tuple[str, int]]  # by full name: the table, and that one row


def read_layout(simulation: Simulation, net: pandapowerNet) -> ResultMap:
    dss, rows = simulation.dss, simulation.description.rows
    id_of = {name: id_ for id_, name in enumerate(rows["bus"])}
    names, labels = zip(*(node.lower().rsplit(".", 1) for node in simulation.nodes), strict=True)
    bus = net.bus.index.get_indexer([id_of[name] for name in names])
    branches = {name.lower(): at for at, name in enumerate(dss.PDElements.AllNames())}
    place, rated = {}, {}
    row: dict[str, tuple[str, int]] = {}
    for table in SIDES:
        own = [rows[table][id_] if table in rows else "" for id_ in net[table].index]
        place[table] = np.array([branches.get(name, -1) for name in own], np.int64)
        first = ~pd.Index(own).duplicated()
        rated[table] = np.where(first, place[table], -1)
        row |= {own[at]: (table, at) for at in np.flatnonzero(first).tolist()}
    base_volts = 1e3 / 3**0.5 * numbers(net.bus, "vn_kv")[bus]
    return ResultMap(bus, np.array(labels, np.int64), base_volts, place, rated, row)


def fill_results(
    net: pandapowerNet,
    simulation: Simulation,
    layout: ResultMap,
    verdict: Verdict,
    by_phase: Phasors,
    between_pu: Floats,
) -> pandapowerNet:
    """Return a view of `net` with the solution in hand."""
    net = without_results(net)
    net.converged = True
    net.res_bus_3ph, net.res_bus = phase_table(net, by_phase, between_pu)
    if not any((place >= 0).any() for place in layout.place.values()):
        return net
    branches = simulation.dss.PDElements
    conductors, terminals = (
        np.array(branches.AllNumConductors()),
        np.array(branches.AllNumTerminals()),
    )
    first_terminal = np.append(0, np.cumsum(terminals))
    starts = np.append(0, np.cumsum(np.repeat(conductors, terminals)))[:-1]
    mva = np.append(np.add.reduceat(phasors(branches.AllPowers()), starts) / 1e3, 0)
    ka = np.append(np.maximum.reduceat(np.abs(phasors(branches.AllCurrents())), starts) / 1e3, 0)
    lost_mva = np.append(np.add.reduceat(mva[:-1], first_terminal[:-1]), 0)
    bus_names = np.array(simulation.description.rows["bus"])
    for table in ("line", "trafo", "impedance"):
        own, place = net[table], layout.place[table]
        lost = lost_mva[layout.rated[table]]
        columns = {"pl_mw": lost.real, "ql_mvar": lost.imag}
        for number, side in enumerate(SIDES[table]):
            terminal = np.full(len(own), number)
            if table == "trafo":
                terminal = _windings(simulation, own, bus_names[own[f"{side}_bus"].to_numpy(int)])
            at = np.where(place < 0, -1, first_terminal[place] + terminal)
            bus = bus_positions(net, own, f"{side}_bus")
            columns |= {f"p_{side}_mw": mva[at].real, f"q_{side}_mvar": mva[at].imag}
            columns |= {f"i_{side}_ka": ka[at], f"vm_{side}_pu": numbers(net.res_bus, "vm_pu")[bus]}
        if table == "line":
            columns["i_ka"] = np.maximum(columns["i_from_ka"], columns["i_to_ka"])
        if table in RATED_TABLES:
            columns["loading_percent"] = verdict.figures.loading_percent[table]
        net[f"res_{table}"] = pd.DataFrame(columns, own.index)
    return net


def _windings(simulation: Simulation, trafo: pd.DataFrame, buses: np.ndarray) -> Ints:
    """Return the first winding of each transformer that is on the given bus."""
    description, found = simulation.description, []
    for id_, bus in zip(trafo.index, buses.tolist(), strict=True):
        element = description.elements.get(description.rows["trafo"][id_])
        at = [own for own, _ in element.terminals()] if element else []
        found.append(at.index(bus) if bus in at else 0)
    return np.array(found, np.int64)
