"""The map in the units of templates/map.html."""

from typing import Any

import numpy as np
import pandas as pd

from reconfig.arrays import Phasors as Points
from reconfig.report.drawing.labels import arrange
from reconfig.report.drawing.scene import LEGEND, Map, Scene
from reconfig.report.svg.elements import element_data
from reconfig.report.svg.replay import replay_data
from reconfig.report.svg.units import UNITS, whole

_PIXELS = 1000
_FONT_PIXELS = 12
_MARGIN = 0.05
_SHAPE_RANGE = 0.4, 0.78  # height over width
_PINNED = (
    "substation",
    "fault",
    "unrestored",
    "finding",
)  # shapes that the end of a stroke cannot make


def map_view(network: Map, outages: pd.DataFrame | None) -> dict[str, Any]:
    comparison, size = network.comparison, network.geometry.size
    inner = size + 2 * _MARGIN * (1 + 1j)
    width = max(inner.real, inner.imag / _SHAPE_RANGE[1])
    height = max(inner.imag, width * _SHAPE_RANGE[0])
    box = [(size.real - width) / 2, (-size.imag - height) / 2, width, height]
    scenes = {"before": network.scene(comparison.before), "after": network.scene(comparison.after)}
    kinds = scenes["before"].kinds | scenes["after"].kinds
    return {
        "box": [round(UNITS * side) for side in box],
        "pixel": round(UNITS * width / _PIXELS, 2),
        "scenes": {name: _scene(network, scene, box) for name, scene in scenes.items()},
        "legend": {kind: text for kind, text in LEGEND.items() if kind in kinds},
        "cells": network.cells,
        "thin": network.thin,
        "is_schematic": network.geometry.is_schematic,
        "shades": network.findings.shades,
        "data": element_data(network) | {"replay": replay_data(network, outages)},
    }


def _scene(network: Map, scene: Scene, box: list[float]) -> dict[str, Any]:
    left, _, width, _ = box
    font_size = _FONT_PIXELS * width / _PIXELS
    labels = arrange(scene.labels, font_size, network.geometry.segments, (left, left + width))
    points, directions = scene.arrows
    return {
        "strokes": [(stroke, _segments_path(stroke.segments)) for stroke in scene.strokes],
        "dots": [
            (marks, "".join(f"M{x} {y}h.1" for x, y in whole(marks.points).tolist()))
            for marks in scene.marks
            if marks.kind not in _PINNED
        ],
        "pins": [
            (marks, point)
            for marks in scene.marks
            if marks.kind in _PINNED
            for point in whole(marks.points).tolist()
        ],
        "arrows": zip(whole(points).tolist(), -np.angle(directions, deg=True).round(), strict=True),
        "labels": zip(labels, whole(np.array([own.point for own in labels])).tolist(), strict=True),
    }


def _segments_path(segments: Points) -> str:
    start, end = whole(segments).transpose(1, 0, 2)
    # A piece that goes on from the last one needs no move, and its dashes then run on too.
    jumps = np.concatenate([[True], (start[1:] != end[:-1]).any(axis=1)])
    rows = np.column_stack([jumps, start, end - start]).tolist()
    return "".join(f"M{x} {y}l{dx} {dy}" if jump else f" {dx} {dy}" for jump, x, y, dx, dy in rows)
