"""The map of a network."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from reconfig.errors import InputError
from reconfig.report.drawing import palette
from reconfig.report.drawing.labels import GAP, Label, arrange, shorten
from reconfig.report.drawing.scene import LEGEND, Map, Scene
from reconfig.report.drawing.states import Comparison
from reconfig.report.html import number
from reconfig.report.plots.axes import HALO, PLAIN, add_legend, axes_or_new, xy
from reconfig.report.summary import digits_for
from reconfig.result import Result

_POINTS_PER_PIXEL = 0.6
_FONT_POINTS = 8
_MARGIN = 0.04
_LABEL_ROOM = 1.25  # of the width of the axes: they have no frame, and margins lie beside them
_LEGEND_COLUMN_POINTS = 115
_TRANSLUCENT = 0.45
_BOLT = [(0.25, 0.7), (-0.4, -0.12), (-0.03, -0.12), (-0.25, -0.7), (0.4, 0.15), (0.05, 0.15)]
_MARKERS: dict[str, Any] = {"close": "s", "open": "s", "substation": "^", "fault": _BOLT}
_TITLES = {"before": "As found", "after": "With the plan"}


def plot_network(
    result: Result,
    *,
    state: str = "after",
    switches: bool = True,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Map the network, coloured by substation, or by feeder if it has only one.

    Both states have the same layout and colours.

    Args:
        result: What `reconfig.solve` returned.
        state: "after" for the plan, or "before" for the network as found.
        switches: Whether to mark the open points and the switches that move.
        legend: Whether to put a legend below the map.
        ax: The axes to draw on.
    """
    if state not in ("before", "after"):
        raise InputError(f'state must be "before" or "after", not {state!r}.')
    network = Map(Comparison(result))
    scene = network.scene(getattr(network.comparison, state))
    if not switches:
        scene = scene._replace(
            marks=[own for own in scene.marks if own.kind not in ("open", "close", "stays")],
            labels=[own for own in scene.labels if own.kind != "step"],
        )
    ax, size = axes_or_new(ax, (7.5, 7.0)), network.geometry.size
    ax.update_datalim([(-_MARGIN, -_MARGIN), (size.real + _MARGIN, size.imag + _MARGIN)])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    _draw_strokes(ax, scene)
    for marks in scene.marks:
        style = _mark_style(marks.kind, marks.colour, marks.size * marks.shrink)
        ax.plot(*xy(marks.points).T, gid=marks.kind, zorder=3, **style)

    width_points, height_points = 72 * np.array(ax.bbox.size) / ax.figure.dpi
    unit_points = min(
        width_points / (size.real + 2 * _MARGIN), height_points / (size.imag + 2 * _MARGIN)
    )
    half_width = _LABEL_ROOM * width_points / unit_points / 2
    x_range = size.real / 2 - half_width, size.real / 2 + half_width
    wanted = [label for label in scene.labels if label.zoom == 1]
    _draw_labels(
        ax, arrange(wanted, _FONT_POINTS / unit_points, network.geometry.segments, x_range)
    )
    loss_kw = result.loss_after_kw if state == "after" else result.loss_before_kw
    digits = digits_for(result.loss_before_kw, result.loss_after_kw)
    losses = (
        "the power flow diverges" if np.isnan(loss_kw) else f"{number(loss_kw, digits)} kW lost"
    )
    ax.set_title(f"{_TITLES[state]}: {losses}")
    if legend:
        add_legend(
            ax,
            _legend_entries(network, scene),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=max(1, int(width_points / _LEGEND_COLUMN_POINTS)),
            fontsize=_FONT_POINTS,
        )
    return ax


def _draw_strokes(ax: Axes, scene: Scene) -> None:
    for stroke in scene.strokes:
        is_tie = stroke.kind == "tie"
        lines = LineCollection(
            _chains(stroke.segments),
            colors=stroke.colour,
            linewidths=_POINTS_PER_PIXEL * stroke.width * stroke.shrink,
            linestyles="dashed" if is_tie else "solid",
            capstyle="butt" if is_tie else "round",
            alpha=_TRANSLUCENT if stroke.kind == "violation" else 1,
            gid=stroke.kind,
        )
        ax.add_collection(lines)
    points, directions = scene.arrows
    if len(points):
        ax.quiver(
            *xy(points).T,
            *xy(np.exp(1j * np.angle(directions))).T,
            color=palette.TRANSMISSION,
            pivot="middle",
            units="inches",
            scale=11,
            width=0.018,
            headwidth=4,
            headlength=5,
            headaxislength=5,
            gid="flow",
            zorder=2.5,
        )


def _chains(segments: np.ndarray) -> list[np.ndarray]:
    """Join the segments that follow each other, so that dashes run on round a bend."""
    breaks = np.flatnonzero(segments[1:, 0] != segments[:-1, 1]) + 1
    return [xy(np.append(run[:, 0], run[-1, 1])) for run in np.split(segments, breaks)]


def _mark_style(kind: str, colour: str, size: float) -> dict[str, Any]:
    hollow, outlined = kind in ("open", "stays"), kind in ("substation", "fault")
    points = _POINTS_PER_PIXEL * size
    edge = 0.18 * points if hollow else 0.6 if outlined else 0
    return {
        "linestyle": "none",
        "marker": _MARKERS.get(kind, "o"),
        "markersize": (points - edge) * {"substation": 0.9, "fault": 1.3}.get(kind, 1),
        "markerfacecolor": "white" if hollow else colour,
        "markeredgecolor": palette.INK if outlined else colour,
        "markeredgewidth": edge,
        "alpha": _TRANSLUCENT if kind == "violation" else 1,
    }


def _draw_labels(ax: Axes, labels: list[Label]) -> None:
    for label in labels:
        if label.zoom == 1:
            text = ax.annotate(
                label.text,
                (label.point.real, label.point.imag),
                tuple(xy(np.array(GAP * _FONT_POINTS * label.corner))),
                textcoords="offset points",
                ha="left" if label.corner.real > 0 else "right",
                va="bottom" if label.corner.imag > 0 else "top",
                fontsize=_FONT_POINTS,
                fontweight="bold" if label.kind == "substation" else "normal",
                fontstyle="italic" if label.kind == "flow" else "normal",
                color=palette.INK,
                path_effects=HALO,
                zorder=4,
                **PLAIN,
            )
            text.set_in_layout(False)


def _legend_entries(network: Map, scene: Scene) -> list[tuple[Artist, str]]:
    colours = {stroke.kind: stroke.colour for stroke in scene.strokes}
    colours |= {marks.kind: marks.colour for marks in scene.marks} | {"substation": "white"}
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=colour, lw=3), shorten(text)) for text, colour in network.cells.legend
    ]
    for kind, text in LEGEND.items():
        if kind in scene.kinds:
            is_line = kind in ("dark", "dead", "transmission")
            style: dict[str, Any] = (
                {"color": colours[kind]} if is_line else _mark_style(kind, colours[kind], 12)
            )
            entries.append((Line2D([], [], **style), text))
    return entries
