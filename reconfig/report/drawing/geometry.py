"""Where the buses and branches of a result are drawn. A point is a complex number, x + iy."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.arrays import Phasors as Points
from reconfig.report.drawing import coordinates
from reconfig.report.drawing.flows import adjacency
from reconfig.report.drawing.layout import lay_out
from reconfig.report.drawing.states import Comparison


class Geometry(NamedTuple):
    """Points lie in the unit square, and the longer side of the network spans it."""

    buses: Points
    ends: Points  # by branch: tail and head
    routes: dict[int, Points]  # the branches that bend
    segments: Points  # start and end of every straight piece
    segment_branch: Ints
    size: complex
    is_schematic: bool

    def along(self, branches: Ints, share: Floats | float) -> tuple[Points, Points]:
        """Return the points at a share of the way from tail to head, and the directions there."""
        shares = np.broadcast_to(share, len(branches))
        start, end = self.ends[branches].T
        points, directions = start + shares * (end - start), end - start
        for at, branch in enumerate(branches.tolist()):
            if (route := self.routes.get(branch)) is not None:
                walked = np.concatenate([[0], np.cumsum(np.abs(np.diff(route)))])
                wanted = shares[at] * walked[-1]
                piece = min(int(np.searchsorted(walked, wanted, "right")), len(route) - 1)
                points[at] = np.interp(wanted, walked, route)
                directions[at] = route[piece] - route[piece - 1]
        return points, directions


def place(comparison: Comparison) -> Geometry:
    net, topology = comparison.net, comparison.topology
    buses = coordinates.bus_points(net, adjacency(len(net.bus), topology.tail, topology.head))
    is_schematic, routes, squeeze = buses is None, {}, 1.0
    if buses is None:
        is_root = comparison.transmission.copy()
        is_root[comparison.substation_bus] = True
        buses = lay_out(topology.tail, topology.head, comparison.after.flows.closed, is_root)
    else:
        routes = coordinates.line_routes(net, topology, buses)
        squeeze = coordinates.east_west_scale(buses)

    everything = np.concatenate([buses, *routes.values()])
    corner = complex(everything.real.min(), everything.imag.min())
    size = complex(squeeze * np.ptp(everything.real), np.ptp(everything.imag))
    side = max(size.real, size.imag) or 1.0

    def scaled(points: Points) -> Points:
        moved = (points - corner) / side
        return moved - (1 - squeeze) * moved.real

    buses, routes = scaled(buses), {row: scaled(route) for row, route in routes.items()}
    ends = np.column_stack([buses[topology.tail], buses[topology.head]])
    straight = np.setdiff1d(np.arange(len(ends)), np.array(list(routes), int))
    bent = [np.column_stack([route[:-1], route[1:]]) for route in routes.values()]
    owners = [np.full(len(route) - 1, row) for row, route in routes.items()]
    return Geometry(
        buses,
        ends,
        routes,
        np.concatenate([ends[straight], *bent]),
        np.concatenate([straight, *owners]),
        size / side,
        is_schematic,
    )
