"""Voltages, loadings and losses."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from reconfig.report.drawing import charts, palette
from reconfig.report.drawing.states import Comparison, check_result
from reconfig.report.html import number
from reconfig.report.plots.axes import add_legend, axes_or_new, say_empty, style_chart, xy
from reconfig.report.summary import digits_for
from reconfig.result import Result

_DENSE = 500  # segments


def plot_voltage_profile(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot voltage against distance from the substation, as found and with the plan."""
    return _draw(charts.voltage_profile(Comparison(result)), ax)


def plot_loading(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot the loadings from the highest down, or the currents if the lines have no ratings."""
    return _draw(charts.loading(Comparison(result)), ax)


def plot_tradeoff(curve: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot losses against switching operations, from `reconfig.studies.tradeoff(net).curve`."""
    return _draw(charts.tradeoff(curve), ax)


def plot_stages(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot the losses as found, and after each stage that changes the state of the network."""
    check_result(result)
    stages = result.stages["loss_kw"].drop(["split", "partition"], errors="ignore")
    labels = ["As found", *stages.index.str.capitalize()]
    loss_kw = np.array([result.loss_before_kw, *stages])
    colours = [palette.AS_FOUND, *[palette.CELLS[4]] * (len(stages) - 1), palette.PLAN]
    ax = axes_or_new(ax)
    bars = ax.bar(labels, np.nan_to_num(loss_kw), width=0.6, color=colours)
    digits = digits_for(*loss_kw)
    ax.bar_label(bars, ["diverges" if np.isnan(kw) else number(kw, digits) for kw in loss_kw])
    ax.margins(y=0.1)
    style_chart(ax, "Losses by stage", "", "Losses (kW)")
    return ax


def _draw(chart: charts.Chart, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    entries = [(_draw_series(ax, series), series.label) for series in chart.series]
    lines = [ax.axhline(y, color=palette.ALERT, ls="--", lw=1) for y in chart.limits]
    entries += [(line, "Limit") for line in lines[:1]]
    ax.autoscale_view()
    if not chart.series:
        say_empty(ax, "No power-flow results")
    if chart.y_from_zero:
        ax.set_ylim(bottom=0)
    if chart.whole_x:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.ticklabel_format(useOffset=False)
    style_chart(ax, chart.title, chart.x_label, chart.y_label)
    # Below the axes, a legend can hide no data.
    named = [entry for entry in entries if entry[1]]
    add_legend(ax, named, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.2, ncols=3)
    return ax


def _draw_series(ax: Axes, series: charts.Trace) -> Artist:
    """Return what stands for the series in a legend."""
    if series.style == "segments":
        width = 0.4 if len(series.points) > _DENSE else 1.2
        segments = list(xy(series.points))
        ax.add_collection(LineCollection(segments, colors=series.colour, linewidths=width))
        return Line2D([], [], color=series.colour)
    fill = "white" if series.style == "rings" else series.colour
    shape = "-" if series.style == "line" else "o"
    return ax.plot(*xy(series.points).T, shape, color=series.colour, mfc=fill, mew=1.5)[0]
