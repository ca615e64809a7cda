"""What the plots share. None of it touches matplotlib's global settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from reconfig.arrays import Floats
from reconfig.arrays import Phasors as Points
from reconfig.errors import InputError
from reconfig.report.drawing import palette

# A name such as "$a_$" must reach neither mathtext nor TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
HALO = [withStroke(linewidth=2.5, foreground="white")]


def axes_or_new(ax: Axes | None, size_inches: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # picks a backend, which a caller with axes does not need

        return pyplot.subplots(figsize=size_inches, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def style_chart(ax: Axes, title: str, x_label: str, y_label: str) -> None:
    ax.set(title=title, xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=palette.GRID)


def add_legend(ax: Axes, entries: Sequence[tuple[Artist, str]], **options: Any) -> None:
    if entries:
        # The texts are set afterwards, as matplotlib drops a label that starts with "_".
        handles = [handle for handle, _ in entries]
        legend = ax.legend(handles, [" "] * len(entries), frameon=False, **options)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, **PLAIN)


def say_empty(ax: Axes, reason: str) -> None:
    ax.text(0.5, 0.5, reason, ha="center", va="center", transform=ax.transAxes)


def xy(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)
