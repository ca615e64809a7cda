"""The charts of a result, as data."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.arrays import Floats
from reconfig.arrays import Phasors as Points
from reconfig.errors import InputError, listing
from reconfig.judges.readings import results
from reconfig.report.drawing import palette
from reconfig.report.drawing.states import Comparison, State
from reconfig.report.html import number

TRADEOFF_COLUMNS = ("operations", "loss_kw", "saving_kw", "saving_percent", "feasible")
_NEAR_PU = 0.05  # a limit further from every voltage would only flatten the chart
_NEAR_SHARE = 0.4
_MOST_LIMITS = 3  # where there are more, they are the elements' own and no line stands for them


class Trace(NamedTuple):
    label: str
    colour: str
    style: str  # "segments" (start and end of each), "line", "dots" or "rings"
    points: Points


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: list[Trace]
    limits: list[float]
    whole_x: bool = False
    y_from_zero: bool = False


def voltage_profile(comparison: Comparison) -> Chart:
    series = [
        Trace(label, colour, "segments", _along_lines(comparison, state, state.flows.vm_pu))
        for label, colour, state in _states(comparison)
    ]
    title = "Voltage profile" + (", lowest phase" if comparison.is_unbalanced else "")
    return _voltage_chart(comparison, title, series)


def phase_profile(comparison: Comparison) -> Chart:
    """Has no curves if the power flow is balanced."""
    after, shown = comparison.after, np.where(comparison.is_primary, 1.0, np.nan)
    series = [
        Trace(
            f"Phase {k + 1}", palette.CELLS[k], "segments", _along_lines(comparison, after, vm_pu)
        )
        for k, vm_pu in enumerate(after.flows.phase_pu * shown)
    ]
    return _voltage_chart(comparison, "Voltage by phase, with the plan", series)


def _along_lines(comparison: Comparison, state: State, vm_pu: Floats) -> Points:
    topology = comparison.topology
    points = np.where(np.isfinite(state.distance_km), state.distance_km, np.nan) + 1j * vm_pu
    segments = points[np.column_stack([topology.tail, topology.head])[state.flows.closed]]
    return segments[np.isfinite(segments).all(1)]


def _voltage_chart(comparison: Comparison, title: str, series: list[Trace]) -> Chart:
    series = [own for own in series if len(own.points)]

    customers = comparison.after.substation >= 0
    customers[comparison.substation_bus] = False
    bounds = comparison.limits.vm_min_pu, comparison.limits.vm_max_pu
    vm_pu = _values(series)
    limits = [
        limit
        for bound in bounds
        for limit in _few(bound[customers])
        if len(vm_pu) and vm_pu.min() - _NEAR_PU <= limit <= vm_pu.max() + _NEAR_PU
    ]
    # Formats that give impedances alone are read as lines of 1 km.
    no_lengths = bool((comparison.net.line["length_km"] == 1).all())
    x_label = "Lines from the substation" if no_lengths else "Distance from the substation (km)"
    return Chart(title, x_label, "Voltage (pu)", series, limits, whole_x=no_lengths)


def loading(comparison: Comparison) -> Chart:
    """Rank the loadings, or the currents if the lines have no ratings."""
    series, rated = [], comparison.is_rated
    for label, colour, state in _states(comparison):
        if rated:
            values = state.flows.loading_percent[state.flows.closed]
            values = np.delete(values, _second_windings(comparison, state))
        else:
            values = 1e3 * results(state.net, "line", "i_ka")
            values = values[state.flows.closed[: len(values)]]
        ranked = np.sort(values[np.isfinite(values)])[::-1]
        if len(ranked):
            style = "line" if len(ranked) > 1 else "dots"
            series.append(Trace(label, colour, style, np.arange(len(ranked)) + 1 + 1j * ranked))
    if not rated:
        x_label = "Lines, highest current first"
        return Chart("Line currents", x_label, "Current (A)", series, [], True, True)
    bounds = np.concatenate(list(comparison.limits.loading_percent.values()))
    most = _values(series).max(initial=0)
    limits = [limit for limit in _few(bounds) if most >= _NEAR_SHARE * limit]
    x_label = "Lines and transformers, most loaded first"
    return Chart("Loading", x_label, "Loading (%)", series, limits, True, True)


def tradeoff(curve: pd.DataFrame) -> Chart:
    check_columns(curve, TRADEOFF_COLUMNS, "the curve of reconfig.studies.tradeoff")
    curve = curve.dropna(subset=["operations", "loss_kw"]).sort_values("operations", kind="stable")
    points = curve["operations"].to_numpy(float) + 1j * curve["loss_kw"].to_numpy(float)
    feasible = curve["feasible"].to_numpy(bool)
    series = [
        Trace("", palette.PLAN, "line", points),
        Trace("Within limits", palette.PLAN, "dots", points[feasible]),
        Trace("Outside limits", palette.ALERT, "rings", points[~feasible]),
    ]
    series = [own for own in series if len(own.points)]
    title = "Losses against operations"
    return Chart(title, "Switching operations", "Losses (kW)", series, [], whole_x=True)


def ticks(
    low: float, high: float, *, whole: bool = False, most: int = 7
) -> list[tuple[float, str]]:
    """Return a few round values in a range, with their text.

    >>> [text for _, text in ticks(0.908, 1.004)]
    ['0.92', '0.94', '0.96', '0.98', '1.00']
    """
    rough = max((high - low) / most, 1.0 if whole else 0.0)
    power = int(np.floor(np.log10(rough)))
    step = next(m * 10.0**power for m in (1, 2, 5, 10) if m * 10.0**power >= rough)
    digits = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return [(value, number(value, digits)) for value in values.tolist()]


def check_columns(table: object, columns: tuple[str, ...], expected: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected {expected}, a DataFrame, not a {type(table).__name__}.")
    if missing := [column for column in columns if column not in table]:
        raise InputError(f"Expected {expected}, but this table has no {listing(missing)}.")


def _states(comparison: Comparison) -> list[tuple[str, str, State]]:
    return [
        ("As found", palette.AS_FOUND, comparison.before),
        ("With the plan", palette.PLAN, comparison.after),
    ]


def _second_windings(comparison: Comparison, state: State) -> np.ndarray:
    """Among the closed branches, those that repeat a three-winding transformer."""
    closed = state.flows.closed
    windings = np.flatnonzero(comparison.topology.table[closed] == "trafo3w")
    return windings[pd.Index(comparison.topology.row[closed][windings]).duplicated()]


def _values(series: list[Trace]) -> Floats:
    return np.concatenate([np.empty(0), *(own.points.imag.ravel() for own in series)])


def _few(limits: Floats) -> list[float]:
    distinct = np.unique(limits)
    return distinct.tolist() if len(distinct) <= _MOST_LIMITS else []
