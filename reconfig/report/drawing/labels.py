"""Text on the map, thinned out so that none overlaps."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags
from reconfig.arrays import Phasors as Points

ZOOMS = (1, 2, 4, 8, 16, 32, 64)
GAP = 0.5  # between a point and its label, in font sizes
_MARK_HALF = 0.35
_MOST_LABELS = 600
_LONGEST = 28
_LETTER_WIDTH = 0.62  # of the font size
_CORNERS = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j])
_MOST_SAMPLED = 2000


class Label(NamedTuple):
    text: str
    point: complex
    kind: str  # "finding", "substation", "step" or "flow"
    corner: complex = 1 + 1j  # the signs say on which side of the point it stands
    zoom: int = 1  # the least at which it is shown


def shorten(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST else line[: _LONGEST - 1] + "\N{HORIZONTAL ELLIPSIS}"


def arrange(
    labels: list[Label], font_size: float, segments: Points, x_range: tuple[float, float]
) -> list[Label]:
    """Give the labels room in their order, and drop those that find none.

    A label stays within `x_range` if it can, and takes the side that hides least of `segments`.
    `font_size` is in the units of the points.
    """
    ink = (segments @ [[1, 0.5, 0], [0, 0.5, 1]]).ravel()
    ink = ink[:: 1 + len(ink) // _MOST_SAMPLED]
    waiting = [label._replace(text=shorten(label.text)) for label in labels[:_MOST_LABELS]]
    placed: list[Label] = []
    # The boxes to keep clear of: first the marks that are labelled, then the labels placed. In
    # font sizes, `offsets` lead from a point to the middle of its box, and `halves` to a corner.
    marks = len(waiting)
    points = np.array([label.point for label in waiting] * 2, complex)
    offsets, halves = np.zeros(2 * marks, complex), np.full(2 * marks, _MARK_HALF * (1 + 1j))
    for zoom in ZOOMS:
        scale, left = zoom / font_size, [label for label in waiting if label.zoom > zoom]
        for label in (label for label in waiting if label.zoom <= zoom):
            at, half = marks + len(placed), complex(_LETTER_WIDTH * len(label.text), 1.1) / 2
            middles = _CORNERS.real * (half.real + GAP) + 1j * _CORNERS.imag * (half.imag + GAP)
            boxes = (points[:at] - label.point) * scale + offsets[:at]
            free = np.flatnonzero(~_within(boxes, middles, halves[:at] + half).any(axis=1))
            if not len(free):
                left.append(label)
                continue
            far_x = label.point.real + (middles.real + _CORNERS.real * half.real) / scale
            hidden = _within((ink - label.point) * scale, middles, half).sum(axis=1)
            outside = (far_x < x_range[0]) | (far_x > x_range[1])
            # Nearer to another mark than to its own, a label would be read as that one's.
            misleads = np.abs(boxes[:marks] - _CORNERS[:, None]).min(axis=1) < 0.99 * abs(1 + 1j)
            cost = hidden + (1 + len(ink)) * np.add(outside, misleads, dtype=int)
            best = free[cost[free].argmin()]
            points[at], offsets[at], halves[at] = label.point, middles[best], half
            placed.append(label._replace(corner=complex(_CORNERS[best]), zoom=zoom))
        waiting = left
    return placed


def _within(points: Points, middles: Points, half: Points | complex) -> Flags:
    """Flag, by box and point, the points that lie in a box."""
    gap = points - middles[:, None]
    return (np.abs(gap.real) < half.real) & (np.abs(gap.imag) < half.imag)
