"""DC links that have lost the supply of a terminal, which pandapower does not take for a trip."""

import copy

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.grid.network.tables import BUS_COLUMNS, bus_positions, filled, flags, named
from reconfig.grid.network.topology import read_topology
from reconfig.notes import warning

_NOTES = {
    "vsc": (
        "The bus of {} is dark, so the converter is taken to have tripped. Take it out of service "
        "to repeat the power flow on the result's network."
    ),
    "dcline": (
        "One end of {} is dark, but pandapower keeps the other at its set points, and the figures "
        "count on that. If the link trips, take it out of service and solve again."
    ),
}


def stranded_links(net: pandapowerNet) -> dict[str, Flags]:
    stranded, tables = {}, dict(filled(net, *_NOTES))
    lit = (topology := read_topology(net)).reached(topology.closed) if tables else np.empty(0, bool)
    for name, table in tables.items():
        ends = np.array([lit[bus_positions(net, table, column)] for column in BUS_COLUMNS[name]])
        stranded[name] = flags(table) & (~ends[0] if name == "vsc" else ends[0] != ends[1])
    return {name: rows for name, rows in stranded.items() if rows.any()}


def without_dark_converters(net: pandapowerNet, stranded: dict[str, Flags]) -> pandapowerNet:
    """With a converter at a dark bus, pandapower diverges."""
    view = copy.copy(net)
    if "vsc" in stranded:
        view.vsc = net.vsc.assign(in_service=flags(net.vsc) & ~stranded["vsc"])
    return view


def link_notes(net: pandapowerNet, stranded: dict[str, Flags]) -> tuple[str, ...]:
    texts = (_NOTES[name].format(named(name, net[name], own)) for name, own in stranded.items())
    return tuple(warning("dark link", text) for text in texts)
