"""Figures as colours: a few classes between round values."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.report.drawing import palette
from reconfig.report.drawing.charts import ticks

_STRAY_PERCENT = 0.5  # at each end, so that one idle bus at 0.4 pu does not take all the colours


class Shades(NamedTuple):
    caption: str
    places: Ints  # in `palette.RAMP`, or -1 for no figure; shaped like the figures
    legend: list[tuple[str, str]]  # text and colour


def shades(caption: str, values: Floats, *, falling: bool = False) -> Shades:
    """The strongest colour goes to the highest figures, or if `falling` to the lowest."""
    known, most = values[np.isfinite(values)], len(palette.RAMP)
    if not len(known):
        return Shades(caption, np.full(values.shape, -1), [])
    low, high = np.percentile(known, [_STRAY_PERCENT, 100 - _STRAY_PERCENT])
    bounds = ticks(low, high, most=most - 1) if high - low > 1e-9 * abs(high) else []
    bounds = [(value, text) for value, text in bounds if value > low][: most - 1]
    texts = [text for _, text in bounds]
    classes = [f"{low:.4g}"]
    if texts:
        between = (f"{start} to {end}" for start, end in pairwise(texts))
        classes = [f"below {texts[0]}", *between, f"{texts[-1]} and above"]
    chosen = np.rint(np.linspace(0, most - 1, len(classes))).astype(int)[:: -1 if falling else 1]
    places = chosen[np.searchsorted([value for value, _ in bounds], values, "right")]
    legend = [(text, palette.RAMP[place]) for text, place in zip(classes, chosen, strict=True)]
    return Shades(caption, np.where(np.isnan(values), -1, places), legend)
