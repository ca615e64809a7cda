"""The network as one list of edges between bus positions, enough for rough estimates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reconfig.arrays import Flags, Floats, Ints
from reconfig.grid.checks.tables import Net, bus_positions, filled, flags, numbers

_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}


class Graph(NamedTuple):
    """Every branch between buses in service, whether it conducts or not."""

    tail: Ints
    head: Ints
    z_pu: Floats  # magnitude, on a base of 1 MVA
    conducts: Flags
    is_line: Flags
    is_source: Flags  # for each bus

    def components(self, edges: Flags) -> Ints:
        """Label each bus with the part that the chosen edges join it to."""
        size = len(self.is_source)
        links = (np.ones(edges.sum()), (self.tail[edges], self.head[edges]))
        return connected_components(coo_array(links, shape=(size, size)), directed=False)[1]

    def reached(self, edges: Flags) -> Flags:
        part = self.components(edges)
        return np.isin(part, part[self.is_source])


def build_graph(net: Net) -> Graph:
    alive = flags(net.bus)
    is_source = np.zeros(len(alive), dtype=bool)
    for name, table in filled(net, "ext_grid", "gen"):
        feeds = flags(table) & (flags(table, "slack") | (name == "ext_grid"))
        is_source[bus_positions(net, table)[feeds]] = True

    nowhere, never = np.zeros(0, dtype=np.intp), np.zeros(0, dtype=bool)
    parts = [(nowhere, nowhere, np.zeros(0), never, never)]
    for name, table, start, end, z_pu in _branches(net):
        tail, head = bus_positions(net, table, start), bus_positions(net, table, end)
        is_line = np.full(len(table), name == "line")
        parts.append((tail, head, z_pu, _conducts(net, name, table), is_line))
    tail, head, z_pu, conducts, is_line = map(np.concatenate, zip(*parts, strict=True))
    keep = alive[tail] & alive[head] & (tail != head) & np.isfinite(z_pu)
    return Graph(
        tail[keep], head[keep], z_pu[keep], conducts[keep], is_line[keep], is_source & alive
    )


def _branches(net: Net) -> Iterator[tuple[str, pd.DataFrame, str, str, Floats]]:
    for name, line in filled(net, "line"):
        ohm = np.hypot(numbers(line, "r_ohm_per_km"), numbers(line, "x_ohm_per_km"))
        ohm *= numbers(line, "length_km") / numbers(line, "parallel")
        kv = numbers(net.bus, "vn_kv")[bus_positions(net, line, "from_bus")]
        yield name, line, "from_bus", "to_bus", abs(ohm) / kv**2
    for name, trafo in filled(net, "trafo"):
        mva = numbers(trafo, "sn_mva") * numbers(trafo, "parallel")
        yield name, trafo, "hv_bus", "lv_bus", abs(numbers(trafo, "vk_percent") / 100 / mva)
    for name, trafo in filled(net, "trafo3w"):
        for end, pair in (("mv", "hv"), ("lv", "lv")):
            mva = np.minimum(numbers(trafo, "sn_hv_mva"), numbers(trafo, f"sn_{end}_mva"))
            z_pu = abs(numbers(trafo, f"vk_{pair}_percent") / 100 / mva)
            yield name, trafo, "hv_bus", f"{end}_bus", z_pu
    for name, branch in filled(net, "impedance"):
        z_pu = np.hypot(numbers(branch, "rft_pu"), numbers(branch, "xft_pu"))
        yield name, branch, "from_bus", "to_bus", abs(z_pu / numbers(branch, "sn_mva"))
    for name, branch in filled(net, "tcsc"):
        yield name, branch, "from_bus", "to_bus", np.zeros(len(branch))
    for name, switch in filled(net, "switch"):
        couplers = switch[switch["et"].to_numpy() == "b"]
        yield name, couplers, "bus", "element", np.zeros(len(couplers))


def _conducts(net: Net, name: str, table: pd.DataFrame) -> Flags:
    if name == "switch":
        return flags(table, "closed")
    if name not in _SWITCH_KINDS or len(net.switch) == 0:
        return flags(table)
    opens = (net.switch["et"].to_numpy() == _SWITCH_KINDS[name]) & ~flags(net.switch, "closed")
    return flags(table) & ~np.isin(table.index, numbers(net.switch, "element")[opens])
