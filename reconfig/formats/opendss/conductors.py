"""The phases of a circuit's branches, for the rows that its network has now."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Ints
from reconfig.formats.opendss.edits import chosen_phases
from reconfig.formats.opendss.neutrals import Neutrals
from reconfig.formats.opendss.stored import Description, Element, description_of
from reconfig.grid.network.levels import SAME_LEVEL
from reconfig.grid.network.phases import Wiring
from reconfig.grid.network.tables import BUS_COLUMNS, bus_positions, filled, flags, numbers
from reconfig.grid.network.topology import Topology

_ALL = [0, 4, 8]  # like phases


def read_wiring(net: pandapowerNet, topology: Topology) -> Wiring:
    """Rows that a user has added join like phases, and new sources feed all three.

    A tie that could not feed what is beyond it joins nothing.
    """
    description = description_of(net)
    buses, places = description.rows["bus"], []
    ids = {table: net[table].index.tolist() for table in set(topology.table.tolist())}
    bus_ids = net.bus.index.to_numpy()
    ends = (bus_ids[end].tolist() for end in (topology.tail, topology.head))
    edges = zip(topology.table.tolist(), topology.row.tolist(), *ends, strict=True)
    for edge, (table, row, tail, head) in enumerate(edges):
        element = _element(description, table, ids[table][row])
        known = element and 0 <= tail < len(buses) and 0 <= head < len(buses)
        pairs = _pairs(element, buses[tail], buses[head]) if element and known else _ALL
        places += [9 * edge + pair for pair in pairs]
    joins = np.zeros((len(topology.table), 3, 3), bool)
    joins.flat[places] = True
    joins[_unfit_ties(net, description, topology)] = False

    sources, grids = np.zeros((len(net.bus), 3), bool), net.ext_grid[flags(net.ext_grid)]
    for id_, bus in zip(grids.index, bus_positions(net, grids), strict=True):
        source = _element(description, "ext_grid", id_)
        nodes = source.terminals()[0][1] if source else (1, 2, 3)
        sources[bus, [node - 1 for node in nodes if 1 <= node <= 3]] = True
    sources[topology.is_source & ~sources.any(axis=1)] = True
    return Wiring(joins, sources, _equipped(net, description))


def _unfit_ties(net: pandapowerNet, description: Description, topology: Topology) -> list[int]:
    """List the ties that lack the neutral, or lie between voltage levels or phase sequences."""
    edges, kv = np.flatnonzero(topology.table == "line"), numbers(net.bus, "vn_kv")
    name_of = dict(enumerate(description.rows.get("line", [])))
    names = net.line.index[topology.row[edges]].map(name_of)
    opened = ~topology.closed[edges]
    lacking = names.isin(Neutrals(description).lacking(set(names[opened])))
    apart = np.abs(np.log(kv[topology.tail] / kv[topology.head])) > np.log(SAME_LEVEL)
    sequence = _sequence(net, description, topology)
    apart |= sequence[topology.tail] * sequence[topology.head] < 0
    return edges[lacking | (opened & apart[edges])].tolist()


def _sequence(net: pandapowerNet, description: Description, topology: Topology) -> Ints:
    """Return by bus 1 if its source's phases follow as numbered, -1 if the other way, or else 0."""
    part, grids = topology.parts(topology.closed), net.ext_grid[flags(net.ext_grid)]
    sequence = np.zeros(len(net.bus), np.int64)
    for id_, bus in zip(grids.index, bus_positions(net, grids), strict=True):
        source = _element(description, "ext_grid", id_)
        if source and len(nodes := source.terminals()[0][1]) == 3:
            negative = source.get("sequence").lower().startswith("n")
            sequence[part[bus]] = 1 if negative != ((nodes[1] - nodes[0]) % 3 == 1) else -1
    return sequence[part]


def _equipped(net: pandapowerNet, description: Description) -> Flags:
    """What a user has added, and what names no nodes, is on all phases of its bus."""
    equipped = np.zeros((len(net.bus) + 1, 3), bool)
    names = description.rows["bus"]
    row_of = dict(zip(names, net.bus.index.get_indexer(range(len(names))).tolist(), strict=True))
    for element in description.elements.values():
        for bus, nodes in element.terminals() if element.kind != "line" else ():
            for node in nodes or (1, 2, 3):
                if 1 <= node <= 3:
                    equipped[row_of.get(bus, -1), node - 1] = True
    for name, table in filled(net, *BUS_COLUMNS.keys() - {"line", "switch"}):
        vague = [
            not (read := _element(description, name, id_))
            or (read.kind not in ("load", "transformer") and not read.terminals())
            for id_ in table.index.tolist()
        ]
        for column in BUS_COLUMNS[name]:
            equipped[bus_positions(net, table[vague], column)] = True
    moved = chosen_phases(net)
    equipped[bus_positions(net, net.load.loc[moved.index]), moved.to_numpy(int) - 1] = True
    return equipped[:-1]


def _element(description: Description, table: str, id_: int) -> Element | None:
    names = description.rows.get(table, [])
    return description.elements[names[id_]] if 0 <= id_ < len(names) else None


def _pairs(element: Element, tail: str, head: str) -> list[int]:
    """Return the conductors that an element joins: 3 times that at `tail`, plus that at `head`."""
    terminals, near, far = element.terminals(), list[int](), list[int]()
    for bus, nodes in terminals:
        if bus == tail:
            near += nodes
        elif bus == head:
            far += nodes
    if not near or not far:
        return _ALL
    return _joined((*near,), (*far,), element.kind == "transformer", terminals[0][0] == tail)


@cache
def _joined(near: Sequence[int], far: Sequence[int], is_wound: bool, near_first: bool) -> list[int]:
    if is_wound:
        near, far = ([n for n in dict.fromkeys(nodes) if 1 <= n <= 3] for nodes in (near, far))
        near = near * len(far) if near_first and len(near) == 1 else near
        far = far * len(near) if not near_first and len(far) == 1 else far
    return [3 * a + b - 4 for a, b in zip(near, far, strict=False) if 0 < a < 4 and 0 < b < 4]
