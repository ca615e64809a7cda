"""The map in the units of templates/map.html, and the data behind its tooltips."""

from typing import Any

import numpy as np

from reconfig.arrays import Floats
from reconfig.arrays import Phasors as Points
from reconfig.report.drawing.labels import arrange
from reconfig.report.drawing.scene import LEGEND, Map, Scene
from reconfig.report.names import NOUNS, bus_captions, own_name, own_names

_UNITS = 100_000  # along the longer side of the network, so that whole numbers do at any zoom
_PIXELS = 1000
_FONT_PIXELS = 12
_MARGIN = 0.05
_SHAPE_RANGE = 0.4, 0.78  # height over width
_PINNED = ("substation", "fault")  # shapes that the end of a stroke cannot make


def map_view(network: Map) -> dict[str, Any]:
    comparison, size = network.comparison, network.geometry.size
    inner = size + 2 * _MARGIN * (1 + 1j)
    width = max(inner.real, inner.imag / _SHAPE_RANGE[1])
    height = max(inner.imag, width * _SHAPE_RANGE[0])
    box = [(size.real - width) / 2, (-size.imag - height) / 2, width, height]
    scenes = {"before": network.scene(comparison.before), "after": network.scene(comparison.after)}
    kinds = scenes["before"].kinds | scenes["after"].kinds
    return {
        "box": [round(_UNITS * side) for side in box],
        "pixel": round(_UNITS * width / _PIXELS, 2),
        "scenes": {name: _scene(network, scene, box) for name, scene in scenes.items()},
        "legend": {kind: text for kind, text in LEGEND.items() if kind in kinds},
        "cells": network.cells,
        "is_schematic": network.geometry.is_schematic,
        "data": _tooltip_data(network),
    }


def _scene(network: Map, scene: Scene, box: list[float]) -> dict[str, Any]:
    left, _, width, _ = box
    font_size = _FONT_PIXELS * width / _PIXELS
    labels = arrange(scene.labels, font_size, network.geometry.segments, (left, left + width))
    points, directions = scene.arrows
    return {
        "strokes": [(stroke, _segments_path(stroke.segments)) for stroke in scene.strokes],
        "dots": [
            (marks, "".join(f"M{x} {y}h.1" for x, y in _whole(marks.points).tolist()))
            for marks in scene.marks
            if marks.kind not in _PINNED
        ],
        "pins": [
            (marks, point)
            for marks in scene.marks
            if marks.kind in _PINNED
            for point in _whole(marks.points).tolist()
        ],
        "arrows": zip(
            _whole(points).tolist(), -np.angle(directions, deg=True).round(), strict=True
        ),
        "labels": zip(
            labels, _whole(np.array([own.point for own in labels])).tolist(), strict=True
        ),
    }


def _whole(points: Points) -> np.ndarray:
    """Return x and y along a new last axis. On a page, y points down."""
    return np.rint(_UNITS * np.stack([points.real, -points.imag], axis=-1)).astype(int)


def _segments_path(segments: Points) -> str:
    start, end = _whole(segments).transpose(1, 0, 2)
    # A piece that goes on from the last one needs no move, and its dashes then run on too.
    jumps = np.concatenate([[True], (start[1:] != end[:-1]).any(axis=1)])
    rows = np.column_stack([jumps, start, end - start]).tolist()
    return "".join(f"M{x} {y}l{dx} {dy}" if jump else f" {dx} {dy}" for jump, x, y, dx, dy in rows)


def _tooltip_data(network: Map) -> dict[str, Any]:
    """Return columns for map.js. Figures are whole multiples of their last digit."""
    comparison, geometry = network.comparison, network.geometry
    net, topology, states = (
        comparison.net,
        comparison.topology,
        (comparison.before, comparison.after),
    )
    tables, table_of = np.unique(topology.table, return_inverse=True)
    ids, names = np.zeros(len(table_of), np.int64), np.full(len(table_of), "", object)
    for place, table in enumerate(tables):
        rows = topology.row[table_of == place]
        ids[table_of == place] = net[table].index[rows]
        names[table_of == place] = own_names(net, table, rows)
    rated = comparison.is_rated
    return {
        "nouns": [NOUNS[table] for table in tables],
        "substations": {
            "bus": comparison.substation_bus.tolist(),
            "caption": bus_captions(net, comparison.substation_bus),
        },
        "buses": {
            "id": net.bus.index.tolist(),
            "name": own_names(net, "bus", np.arange(len(net.bus))),
            "xy": _whole(geometry.buses).ravel().tolist(),
            "transmission": np.flatnonzero(comparison.transmission).tolist(),
            "substation": [state.substation.tolist() for state in states],
            "vm": [_multiples(state.flows.vm_pu, 4) for state in states],
        },
        "branches": {
            "noun": table_of.tolist(),
            "id": ids.tolist(),
            "name": names.tolist(),
            "tail": topology.tail.tolist(),
            "head": topology.head.tolist(),
            "routes": {row: _whole(own).ravel().tolist() for row, own in geometry.routes.items()},
            "open": [np.flatnonzero(~state.flows.closed).tolist() for state in states],
            "kw": [_multiples(np.abs(state.flows.p_mw), 4) for state in states],
            "loading": [_multiples(s.flows.loading_percent, 1) for s in states] if rated else None,
        },
        "switches": _switches(network),
    }


def _switches(network: Map) -> list[list[Any]]:
    """Return x, y, title, name and remark of each marked element, the steps first and in order."""
    net, steps = network.comparison.net, network.comparison.result.switching
    found = [
        [*xy, f"{NOUNS[table]} {id_}", own_name(table, id_, name), f"Step {step}: {action}"]
        for xy, (step, table, id_, name, action) in zip(
            _whole(network.step_points).tolist(),
            steps[["element", "id", "name", "action"]].itertuples(),
            strict=True,
        )
    ]
    for table, rows in network.staying_open.items():
        found += [
            [*xy, f"{NOUNS[table]} {id_}", name, "Stays open"]
            for xy, id_, name in zip(
                _whole(network.points(table, rows)).tolist(),
                net[table].index[rows],
                own_names(net, table, rows),
                strict=True,
            )
        ]
    return found


def _multiples(values: Floats, digits: int) -> list[int]:
    """A missing figure is -1."""
    return np.nan_to_num(np.rint(values * 10**digits), nan=-1).astype(np.int64).tolist()
