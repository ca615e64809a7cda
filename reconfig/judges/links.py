"""DC links that have lost the supply of a terminal, which pandapower does not take for a trip."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.grid.network.tables import BUS_COLUMNS, bus_positions, filled, flags, named
from reconfig.grid.network.topology import read_topology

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


def trip_dark_converters(trial: pandapowerNet) -> None:
    """With a converter at a dark bus, pandapower diverges."""
    for name, rows in _stranded(trial, "vsc"):
        trial[name].loc[rows, "in_service"] = False


def link_notes(net: pandapowerNet) -> tuple[str, ...]:
    return tuple(
        _NOTES[name].format(named(name, net[name], rows)) for name, rows in _stranded(net, *_NOTES)
    )


def _stranded(net: pandapowerNet, *names: str) -> Iterator[tuple[str, Flags]]:
    for name, table in filled(net, *names):
        topology = read_topology(net)
        lit = topology.reached(topology.closed)
        ends = np.array([lit[bus_positions(net, table, column)] for column in BUS_COLUMNS[name]])
        rows = flags(table) & (~ends[0] if name == "vsc" else ends[0] != ends[1])
        if rows.any():
            yield name, rows
