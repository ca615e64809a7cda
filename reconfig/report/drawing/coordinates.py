"""The network's own coordinates. A point is a complex number, x + iy."""

import json
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from reconfig.arrays import Phasors as Points
from reconfig.grid.network.topology import Topology
from reconfig.judges.choice import simulator_of

_WIDEST_DEGREES = 20.0
_IN_A_ROW = 0.95


def bus_points(net: pandapowerNet, graph: csr_array) -> Points | None:
    """Return a point for each bus, or None if too few have one of their own.

    A bus without coordinates goes between its neighbours.
    """
    shapes = _shapes(net.bus)
    points = np.array([_point(shape) for shape in shapes], complex)
    known = np.isfinite(points)
    # Exports often write 0, 0 for "unknown", which is far outside a map in degrees or metres.
    others = points[known & (points != 0)]
    if len(others) > 1 and np.abs(others).min() > 10 * _extent(others):
        known &= points != 0
    # A script that places its feeder often leaves the secondaries out.
    enough = len(points) / (10 if simulator_of(net).secondary_kv else 2)
    if known.sum() < enough or _are_placeholders(points[known]):
        return None
    return points if known.all() else _fill_in(points, known, graph)


def line_routes(net: pandapowerNet, topology: Topology, points: Points) -> dict[int, Points]:
    """Return the lines that bend, by row, each as the points from its tail to its head."""
    routes, slack = {}, 0.05 * _extent(points)
    for row, shape in enumerate(_shapes(net.line)):
        if not isinstance(shape, list) or len(shape) < 3:
            continue
        route = np.array([_point(corner) for corner in shape])
        ends = points[[topology.tail[row], topology.head[row]]]
        forward, backward = (np.abs(route[at] - ends).sum() for at in ([0, -1], [-1, 0]))
        # A route that misses its buses is in other coordinates than they are.
        if np.isfinite(route).all() and min(forward, backward) <= slack:
            route = route if forward <= backward else route[::-1]
            routes[row] = np.concatenate([ends[:1], route, ends[1:]])
    return routes


def east_west_scale(points: Points) -> float:
    """Return the cosine of the latitude if the points look like degrees, and otherwise 1."""
    centre = points.mean()
    on_earth = np.abs(points.real).max() <= 180 and np.abs(points.imag).max() < 85
    # A schematic lies around the origin; a piece of the Earth is small beside its distance from it.
    small = _extent(points) < min(_WIDEST_DEGREES, abs(centre) / 3)
    return float(np.cos(np.radians(centre.imag))) if on_earth and small else 1.0


def _are_placeholders(points: Points) -> bool:
    """Converters put every bus on one spot, or all in one row, when they have no coordinates."""
    if len(np.unique(points)) < max(3, len(points) ** 0.5):
        return True
    in_order = np.sort(points)
    first, last = in_order[len(points) // 4], in_order[-1 - len(points) // 4]
    off_line = np.abs(((points - first) * np.conj(last - first)).imag)
    return bool(np.mean(off_line < 1e-4 * abs(last - first) ** 2) > _IN_A_ROW)


def _extent(points: Points) -> float:
    return float(max(np.ptp(points.real), np.ptp(points.imag)))


def _shapes(table: pd.DataFrame) -> list[Any]:
    """Return the "coordinates" of each row's GeoJSON, or None."""
    if "geo" not in table:
        return [None] * len(table)

    def coordinates(geo: Any) -> Any:
        try:
            return (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        except (ValueError, TypeError, LookupError, RecursionError):
            return None

    return [None if geo is None else coordinates(geo) for geo in table["geo"].tolist()]


def _point(shape: Any) -> complex:
    try:
        if isinstance(shape[0], list):  # a busbar drawn as a line
            return sum(complex(*corner[:2]) for corner in shape) / len(shape)
        return complex(float(shape[0]), float(shape[1]))
    except (ValueError, TypeError, LookupError, OverflowError):
        return complex(np.nan, np.nan)


def _fill_in(points: Points, known: np.ndarray, graph: csr_array) -> Points:
    """Put each unknown point at the mean of its neighbours; an island goes below the map."""
    island = connected_components(graph, directed=False)[1]
    adrift = ~np.isin(island, island[known])
    given = points[known]
    corner = complex(given.real.min(), given.imag.min() - 0.05 * _extent(given))
    filled = np.where(known, points, 0)
    filled[adrift] = corner + np.linspace(0, _extent(given), adrift.sum())
    free = np.flatnonzero(~known & ~adrift)
    if len(free):
        rows = csr_array(laplacian(graph))[free]
        pull = -(rows @ filled)
        solution = splu(rows[:, free].tocsc()).solve(np.column_stack([pull.real, pull.imag]))
        filled[free] = solution @ [1, 1j]
    return filled
