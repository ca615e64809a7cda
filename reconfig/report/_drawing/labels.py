"""Text on the map, thinned out so that none overlaps."""

from typing import NamedTuple

import numpy as np

ZOOMS = (1, 2, 4, 8, 16, 32, 64)
GAP = 0.5  # between a point and its label, in font sizes
_MARK_HALF = 0.35
_MOST_LABELS = 600
_LONGEST = 28
_LETTER_WIDTH = 0.62  # of the font size
_CORNERS = (1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j)
_CORNERS_LEFT_FIRST = (-1 + 1j, -1 - 1j, 1 + 1j, 1 - 1j)


class Label(NamedTuple):
    text: str
    point: complex
    kind: str  # "substation", "step" or "flow"
    corner: complex = 1 + 1j  # the signs say on which side of the point it stands
    zoom: int = 1  # the least at which it is shown


def shorten(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST else line[: _LONGEST - 1] + "\N{HORIZONTAL ELLIPSIS}"


def arrange(labels: list[Label], font_size: float, width: float) -> list[Label]:
    """Give the labels room in their order, and drop those that find none.

    `font_size` and `width`, that of the network, are in the units of the points.
    """
    waiting = [label._replace(text=shorten(label.text)) for label in labels[:_MOST_LABELS]]
    placed: list[Label] = []
    # The boxes to keep clear of: first the marks that are labelled, then the labels placed. In
    # font sizes, `offsets` lead from a point to the middle of its box, and `halves` to a corner.
    marks = len(waiting)
    points = np.array([label.point for label in waiting] * 2, complex)
    offsets, halves = np.zeros(2 * marks, complex), np.full(2 * marks, _MARK_HALF * (1 + 1j))
    for zoom in ZOOMS:
        left = []
        for label in waiting:
            at = marks + len(placed)
            half = complex(_LETTER_WIDTH * len(label.text), 1.1) / 2
            between = (points[:at] - label.point) * zoom / font_size + offsets[:at]
            needed = halves[:at] + half
            inwards_first = _CORNERS if label.point.real < 0.7 * width else _CORNERS_LEFT_FIRST
            for corner in inwards_first if label.zoom <= zoom else ():
                offset = complex(corner.real * (half.real + GAP), corner.imag * (half.imag + GAP))
                gap = between - offset
                if not ((abs(gap.real) < needed.real) & (abs(gap.imag) < needed.imag)).any():
                    points[at], offsets[at], halves[at] = label.point, offset, half
                    placed.append(label._replace(corner=corner, zoom=zoom))
                    break
            else:
                left.append(label)
        waiting = left
    return placed
