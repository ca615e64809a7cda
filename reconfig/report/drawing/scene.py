"""The map of one state, as strokes, marks and labels. Sizes are in pixels of a map 1,000 wide."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.arrays import Phasors as Points
from reconfig.grid.network.tables import bus_rows
from reconfig.report.drawing import palette
from reconfig.report.drawing.cells import colour_cells
from reconfig.report.drawing.geometry import place
from reconfig.report.drawing.labels import Label
from reconfig.report.drawing.layout import MOST_BY_STRESS
from reconfig.report.drawing.shades import Shades
from reconfig.report.drawing.states import Comparison, State
from reconfig.report.findings import faults
from reconfig.report.html import number

_WIDTHS = np.array([1.3, 2.0, 2.9, 4.0])
_SWITCH_FROM_END = 0.25
_MARK_FROM_TILE = 0.008
_MOST_BUS_DOTS = 20_000
_MOST_ARROWS = 400
_SHORTEST_ARROW = 0.015
# How many of a kind the map has room for, before they shrink or their labels wait for a zoom.
_ROOM = {"bus": 400, "step": 40, "substation": 16, "flow": 10, "finding": 20}
LEGEND = {
    "substation": "Substation",
    "close": "Closed by the plan",
    "open": "Opened by the plan",
    "stays": "Stays open",
    "fault": "Fault",
    "finding": "Named by the study",
    "unrestored": "Its outage leaves load dark",
    "violation": "Outside limits",
    "dark": "Without supply",
    "dead": "Dead as found",
    "transmission": "Transmission",
}


class Stroke(NamedTuple):
    kind: str  # "violation", "shadow", "tie", "dead", "dark", "transmission" or "cell"
    colour: str
    width: float
    shrink: float  # the share of that width in a view of the whole network
    segments: Points


class Marks(NamedTuple):
    kind: str  # "bus", "shadow", or a key of LEGEND
    colour: str
    size: float
    shrink: float
    points: Points


class Scene(NamedTuple):
    """Everything is in the order in which it is painted."""

    strokes: list[Stroke]
    marks: list[Marks]
    arrows: tuple[Points, Points]  # on the transmission side: where, and which way
    labels: list[Label]  # the most wanted first

    @property
    def kinds(self) -> set[str]:
        return {stroke.kind for stroke in self.strokes} | {marks.kind for marks in self.marks}


class Findings(NamedTuple):
    """What a study adds to the map. Elements are given by table and id."""

    unrestored: Sequence[tuple[str, int]] = ()  # their outage leaves load dark
    labels: Mapping[tuple[str, int], str] = {}
    shades: Shades | None = None  # by bus, in place of the colours of the cells


class Map:
    """What the two states share, and a `Scene` of each."""

    def __init__(self, comparison: Comparison, findings: Findings | None = None) -> None:
        self.comparison, self.findings = comparison, findings or Findings()
        self.geometry, self.cells = place(comparison), colour_cells(comparison)
        self._is_tiled = self.geometry.is_schematic and len(self.geometry.buses) > MOST_BY_STRESS
        self.thin = _shrink(len(comparison.transmission), _ROOM["bus"], 0.4)

    def scene(self, state: State) -> Scene:
        colour = self.cells.after if state is self.comparison.after else self.cells.before
        colour = colour if self.findings.shades is None else self.findings.shades.places
        flow_mw = state.flows.p_mw
        carrying = np.flatnonzero(self.comparison.is_upstream & (np.abs(flow_mw) > 1e-6))
        carrying = carrying[np.abs(np.diff(self.geometry.ends[carrying])[:, 0]) > _SHORTEST_ARROW]
        carrying = carrying[np.argsort(-np.abs(flow_mw[carrying]), kind="stable")][:_MOST_ARROWS]
        points, directions = self.geometry.along(carrying, 0.5)
        flows = [
            Label(f"{number(mw, 1 if mw >= 1 else 2)} MW", point, "flow")
            for mw, point in zip(np.abs(flow_mw[carrying]), points, strict=True)
        ]
        return Scene(
            [stroke for stroke in self._strokes(state, colour) if len(stroke.segments)],
            [marks for marks in self._marks(state, colour) if len(marks.points)],
            (points, directions * np.sign(flow_mw[carrying])),
            self._labels(flows),
        )

    @cached_property
    def step_points(self) -> Points:
        """By row of `Result.switching`."""
        steps = self.comparison.result.switching
        return self.places(zip(steps["element"], steps["id"], strict=True))

    def places(self, elements: Iterable[tuple[str, int]]) -> Points:
        """Return where some elements are marked, by table and id."""
        pairs = list(elements)
        tables, ids = np.array([t for t, _ in pairs], str), np.array([i for _, i in pairs], int)
        points = np.zeros(len(ids), complex)
        for table in set(tables.tolist()):
            rows = self.comparison.net[table].index.get_indexer(ids[tables == table])
            points[tables == table] = self.points(table, rows)
        return points

    @cached_property
    def staying_open(self) -> dict[str, Ints]:
        """The rows of the lines and switches that are open and that the plan does not move."""
        net, steps = self.comparison.net, self.comparison.result.switching
        is_open = {
            "line": ~net.line["in_service"].to_numpy(bool),
            "switch": ~net.switch["closed"].to_numpy(bool)
            & (self.comparison.topology.switch_edge >= 0),
        }
        return {
            table: np.flatnonzero(
                own & ~net[table].index.isin(steps["id"][steps["element"] == table])
            )
            for table, own in is_open.items()
        }

    def points(self, table: str, rows: Ints) -> Points:
        """Return where some elements are marked. A switch sits near its own bus."""
        net, topology = self.comparison.net, self.comparison.topology
        if table == "bus":
            return self.geometry.buses[rows]
        if table != "switch" and "bus" in net[table]:
            return self.geometry.buses[bus_rows(net, net[table]["bus"].iloc[rows])]
        if table != "switch":
            edges = topology.edges(table, rows)
            return self.geometry.along(edges, np.minimum(0.5, self._furthest(edges)))[0]
        branch = topology.switch_edge[rows]
        at_tail = bus_rows(net, net.switch["bus"].iloc[rows]) == topology.tail[branch]
        share = np.where(topology.table[branch] == "switch", 0.5, _SWITCH_FROM_END)
        share = np.minimum(share, self._furthest(branch))
        return self.geometry.along(branch, np.where(at_tail, share, 1 - share))[0]

    def _paint(self, colour: int) -> str:
        if self.findings.shades is None:
            return _paint(colour)
        return palette.RAMP[colour] if colour >= 0 else palette.OPEN

    def _furthest(self, branches: Ints) -> Floats:
        """A tie between tiles may cross the whole map, so its mark stays by one of its buses."""
        length = np.abs(np.diff(self.geometry.ends[branches])[:, 0])
        return (_MARK_FROM_TILE if self._is_tiled else np.inf) / np.maximum(length, 1e-9)

    def _strokes(self, state: State, colour: Ints) -> list[Stroke]:
        topology, upstream = self.comparison.topology, self.comparison.is_upstream
        closed, flow_mw = state.flows.closed, np.abs(state.flows.p_mw)
        cell = np.maximum(colour[topology.tail], colour[topology.head])
        fed = closed & ~upstream & (state.substation[topology.tail] >= 0)
        width = np.where(
            upstream, self._widths(flow_mw, upstream), self._widths(flow_mw, ~upstream)
        )

        def stroke(kind: str, colour: str, width: float, branches: Flags) -> Stroke:
            segments = self.geometry.segments[branches[self.geometry.segment_branch]]
            return Stroke(kind, colour, width, self.thin, segments)

        overloaded = np.zeros(len(closed), bool)
        for table in {table for table, _ in state.violations} - {"bus"}:
            overloaded |= (topology.table == table) & np.isin(topology.row, _rows(state, table))
        dead, had_supply = closed & ~upstream & ~fed, self.comparison.before.substation >= 0
        dark = dead & had_supply[topology.tail]
        return [
            stroke("violation", palette.ALERT, 13, overloaded)._replace(
                shrink=_shrink(int(overloaded.sum()), 30, self.thin)
            ),
            stroke("shadow", palette.SHADOW, 12, dark),
            stroke("tie", palette.SHADOW if self._is_tiled else palette.OPEN, 1.2, ~closed),
            stroke("dead", palette.OPEN, 2, dead & ~dark),
            stroke("dark", palette.DARK, 2.5, dark),
            *(
                stroke("transmission", palette.TRANSMISSION, w, closed & upstream & (width == w))
                for w in _WIDTHS
            ),
            *(
                stroke("cell", self._paint(c), w, fed & (cell == c) & (width == w))
                for c in np.unique(cell[fed])
                for w in _WIDTHS
            ),
        ]

    def _widths(self, flow_mw: Floats, side: Flags) -> Floats:
        """Widths grow with the flow, on one scale for both states."""
        both = [self.comparison.before.flows.p_mw, self.comparison.after.flows.p_mw]
        lines = side & (self.comparison.topology.table == "line")
        most = np.nan_to_num(np.abs(both)[:, lines if lines.any() else side]).max(initial=1e-9)
        grade = len(_WIDTHS) * np.sqrt(np.nan_to_num(flow_mw) / most)
        return _WIDTHS[np.minimum(grade, len(_WIDTHS) - 1).astype(int)]

    def _marks(self, state: State, colour: Ints) -> list[Marks]:
        comparison, buses = self.comparison, self.geometry.buses
        result, fed = comparison.result, state.substation >= 0
        stays = np.concatenate([self.points(*own) for own in self.staying_open.items()])
        closes, opens = (
            (result.switching["action"] == own).to_numpy() for own in ("close", "open")
        )
        faulted = [
            self.points(t, comparison.net[t].index.get_indexer(ids))
            for t, ids in faults(result).items()
        ]
        dotted = [] if len(buses) > _MOST_BUS_DOTS else np.unique(colour[fed]).tolist()
        thin, small = self.thin, _shrink(len(closes) + len(stays), _ROOM["step"], 0.05)
        # In a large network the dots hide in the lines until the reader zooms in.
        dot = thin if len(buses) <= 4 * _ROOM["bus"] else 0.15
        substations = buses[comparison.substation_bus]
        few = _shrink(len(substations), _ROOM["substation"], 0.2)
        outside = buses[_rows(state, "bus")]
        dark = ~fed & (comparison.before.substation >= 0)
        unrestored, named = self.places(self.findings.unrestored), self.places(self.findings.labels)
        return [
            Marks("violation", palette.ALERT, 18, _shrink(len(outside), 30, thin), outside),
            Marks("shadow", palette.SHADOW, 16, thin, buses[dark]),
            Marks("dead", palette.OPEN, 5, dot, buses[~fed & ~comparison.transmission & ~dark]),
            Marks("dark", palette.DARK, 7, thin, buses[dark]),
            Marks("bus", palette.TRANSMISSION, 6, thin, buses[comparison.transmission]),
            *(Marks("bus", self._paint(c), 6, dot, buses[fed & (colour == c)]) for c in dotted),
            Marks("stays", palette.TRANSMISSION, 9, small, stays),
            Marks("close", palette.INK, 11, small, self.step_points[closes]),
            Marks("open", palette.INK, 11, small, self.step_points[opens]),
            *(
                Marks("substation", _paint(c), 19, few, substations[self.cells.substation == c])
                for c in np.unique(self.cells.substation)
            ),
            Marks("unrestored", palette.INK, 12, _shrink(len(unrestored), 12, 0.3), unrestored),
            Marks("finding", palette.INK, 18, _shrink(len(named), _ROOM["finding"], 0.3), named),
            Marks("fault", palette.ALERT, 18, 1, np.concatenate([buses[:0], *faulted])),
        ]

    def _labels(self, flows: list[Label]) -> list[Label]:
        comparison = self.comparison
        named = comparison.names.buses(comparison.substation_bus)
        points = self.geometry.buses[comparison.substation_bus]
        substations = [Label(*own, "substation") for own in zip(named, points, strict=True)]
        numbers = comparison.result.switching.index.astype(str)
        steps = [Label(*own, "step") for own in zip(numbers, self.step_points, strict=True)]
        texts, points = self.findings.labels.values(), self.places(self.findings.labels)
        found = [Label(*own, "finding") for own in zip(texts, points, strict=True)]
        # The largest flows show first; substations and steps show all together or not at all.
        crowds = [len(own) for own in (found, substations, steps) for _ in own]
        crowds += range(1, len(flows) + 1)
        return [
            label._replace(zoom=math.ceil(math.sqrt(crowd / _ROOM[label.kind])))
            for label, crowd in zip([*found, *substations, *steps, *flows], crowds, strict=True)
        ]


def _rows(state: State, table: str) -> Ints:
    ids = [id_ for where, id_ in state.violations if where == table]
    return state.net[table].index.get_indexer(ids)


def _paint(colour: int) -> str:
    return palette.CELLS[colour] if colour >= 0 else palette.TRANSMISSION


def _shrink(count: int, room: int, least: float) -> float:
    """Shrink gently at first, and in a great crowd so that the area covered stops growing."""
    share = room / max(count, 1)
    return round(max(least, min(1, share**0.25, 2.2 * share**0.5)), 2)
