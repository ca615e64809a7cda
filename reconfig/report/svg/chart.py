"""A `Chart` in the pixels of templates/chart.html."""

from typing import Any

import numpy as np

from reconfig.arrays import Floats
from reconfig.arrays import Phasors as Points
from reconfig.report.drawing.charts import Chart, Trace, ticks

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 14, 10, 44
_MARGIN = 0.04
_MOST_FINE_SEGMENTS = 5000


def chart_view(chart: Chart, width: int = 490, height: int = 300) -> dict[str, Any] | None:
    """Return what the template needs, or None if there is nothing to draw."""
    if not chart.series:
        return None
    points = np.concatenate([series.points.ravel() for series in chart.series])
    heights = np.concatenate([points.imag, chart.limits, [0.0] * chart.y_from_zero])
    x_span, y_span = _span(points.real), _span(heights)
    if chart.y_from_zero:
        y_span = 0.0, y_span[1]
    right, bottom = width - _RIGHT, height - _BOTTOM

    def x_pixel(x: Any) -> Floats:
        return np.interp(x, x_span, (_LEFT, right)).round(1)

    def y_pixel(y: Any) -> Floats:
        return np.interp(y, y_span, (bottom, _TOP)).round(1)

    return {
        "chart": chart,
        "width": width,
        "height": height,
        "box": {"left": _LEFT, "right": right, "top": _TOP, "bottom": bottom},
        "x_ticks": [(x_pixel(x), text) for x, text in ticks(*x_span, whole=chart.whole_x)],
        "y_ticks": [(y_pixel(y), text) for y, text in ticks(*y_span)],
        "limits": [(y_pixel(limit), f"{limit:g}") for limit in chart.limits],
        "paths": [
            (series, _path(series, x_pixel(series.points.real) + 1j * y_pixel(series.points.imag)))
            for series in chart.series
        ],
    }


def _span(values: Floats) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    margin = max(_MARGIN * (high - low), 1e-4 * abs(high)) or 1.0
    return low - margin, high + margin


def _path(series: Trace, pixels: Points) -> str:
    if series.style == "segments":
        # What falls on the same pixels is drawn once, which bounds the size on any network.
        pixels = pixels.round() if len(pixels) > _MOST_FINE_SEGMENTS else pixels
        pieces = dict.fromkeys(map(tuple, pixels.tolist()))
        return "".join(f"M{a.real:g} {a.imag:g} {b.real:g} {b.imag:g}" for a, b in pieces)
    corners = [f"{point.real:g} {point.imag:g}" for point in dict.fromkeys(pixels.tolist())]
    if series.style == "line":
        return "M" + " ".join(corners)
    return "".join(f"M{corner}h.01" for corner in corners)
