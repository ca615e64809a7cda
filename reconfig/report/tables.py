"""The tables of a report, as text."""

from typing import Any

import numpy as np

from reconfig.grid.network.failures import has_failure_data
from reconfig.options import SolveOptions
from reconfig.pipeline.reliability.analysis import analysis_of
from reconfig.report.columns import (
    MOST_ROWS,
    PageColumn,
    PageTable,
    assemble,
    elements,
    figures,
    texts,
)
from reconfig.report.drawing import palette
from reconfig.report.drawing.scene import Map
from reconfig.report.drawing.states import Comparison, State
from reconfig.report.findings import faults
from reconfig.report.html import number
from reconfig.report.names import Names
from reconfig.report.summary import digits_for
from reconfig.result import Result

_MOST_ANALYSED_LINES = 1000
_INDICES = (
    "SAIFI (interruptions per customer)",
    "SAIDI (hours per customer)",
    "CAIDI (hours per interruption)",
    "Energy not supplied (MWh)",
)


def _kw_digits(result: Result) -> int:
    return digits_for(result.loss_before_kw, result.loss_after_kw)


def controls(result: Result) -> PageTable:
    rows = result.controls.head(MOST_ROWS)
    positions = [
        PageColumn(heading, [f"{position:.4g}" for position in rows[column]], "num")
        for heading, column in (("As found", "before"), ("With the plan", "after"))
    ]
    outage = texts("", ("" if on_load else "Needs an outage" for on_load in rows["on_load"]), "bad")
    return assemble([*elements(rows, Names(result.net)), *positions, outage], len(result.controls))


def unsupplied(result: Result) -> PageTable:
    rows = result.unsupplied.sort_values("load_mw", ascending=False, kind="stable").head(MOST_ROWS)
    columns = [*elements(rows, Names(result.net), "bus")]
    causes = {True: "Shed to keep the limits", False: "No switching reaches it"}
    columns += [
        figures("Load (kW)", 1e3 * rows["load_mw"], 1),
        texts("Why", rows["shed"].astype(object).map(causes)),
    ]
    return assemble(columns, len(result.unsupplied))


def before_and_after(comparison: Comparison) -> PageTable:
    result, states = comparison.result, (comparison.before, comparison.after)
    digits, distribution = _kw_digits(result), ~comparison.transmission
    rows: list[Any] = [("Losses (kW)", result.loss_before_kw, result.loss_after_kw, digits)]
    if comparison.transmission.any():
        sides = {
            "transmission": "transmission and its transformers",
            "distribution": "distribution",
        }
        rows += [
            (f"\N{EM SPACE}in {text}", *result.losses.loc[side], digits)
            for side, text in sides.items()
        ]

    def extreme(reduce: np.ufunc, state: State, field: str, where: np.ndarray) -> float:
        return float(reduce.reduce(getattr(state.flows, field)[where], initial=np.nan))

    is_line = comparison.topology.table == "line"
    for label, reduce, field, where, decimals in (
        ("Lowest distribution voltage (pu)", np.fmin, "vm_pu", distribution, 4),
        ("Highest distribution voltage (pu)", np.fmax, "highest_pu", distribution, 4),
        ("Worst voltage unbalance (%)", np.fmax, "unbalance_percent", distribution, 2),
        ("Highest line loading (%)", np.fmax, "loading_percent", is_line & comparison.is_rated, 1),
        ("Highest transformer loading (%)", np.fmax, "loading_percent", ~is_line, 1),
    ):
        rows.append((label, *(extreme(reduce, own, field, where) for own in states), decimals))
    for phase in range(3 * all(len(own.flows.phase_pu) for own in states)):
        lowest = (own.flows.phase_pu[phase, comparison.is_primary] for own in states)
        label = f"Lowest feeder voltage on phase {phase + 1} (pu)"
        rows.append((label, *(np.fmin.reduce(vm_pu, initial=np.nan) for vm_pu in lowest), 4))
    return _compared([row for row in rows if not np.isnan(row[1:3]).all()] or rows[:1])


def _compared(rows: list[tuple[str, float, float, int]]) -> PageTable:
    return assemble(
        [
            texts("", (row[0] for row in rows)),
            PageColumn("As found", [number(before, d) for _, before, _, d in rows], "num"),
            PageColumn("With the plan", [number(after, d) for _, _, after, d in rows], "num"),
            PageColumn("Change", [number(new - old, d, True) for _, old, new, d in rows], "num"),
        ],
        len(rows),
    )


def reliability(result: Result) -> PageTable | None:
    """Return the indices beside the losses, if the network has failure data."""
    options = SolveOptions.among(result.settings)
    asked = options.goal.is_reliability
    if not asked and (faults(result) or not has_failure_data(result.net)):
        return None
    if not asked and len(result.net.line) > _MOST_ANALYSED_LINES:
        return _compared([])
    after = before = analysis_of(result.net, options, None).overall()
    if len(result.switching):
        before = analysis_of(result.net_before, options, None).overall()
    rows = [
        (label, old, new, digits_for(old, new))
        for label, old, new in zip(_INDICES, before, after, strict=True)
    ]
    return _compared(
        [*rows, ("Losses (kW)", result.loss_before_kw, result.loss_after_kw, _kw_digits(result))]
    )


def substations(network: Map) -> PageTable:
    comparison = network.comparison
    every = comparison.result.substations
    rows, states = every.head(MOST_ROWS), (comparison.before, comparison.after)
    found, lowest = comparison.before.substation, np.full((2, len(every) + 1), np.nan)
    for least, state in zip(lowest, states, strict=True):
        np.fmin.at(least, state.substation, state.flows.vm_pu)
    digits = 3 if rows["load_after_mw"].abs().max() < 10 else 2
    per_mw = 1e3 if comparison.transmission.any() else np.nan  # else nothing is upstream
    colours = [palette.CELLS[c] if c >= 0 else "" for c in network.cells.substation[: len(rows)]]
    return assemble(
        [
            PageColumn("", colours, "colour"),
            *elements(rows, comparison.names, "bus"),
            figures(
                "Buses as found", np.bincount(found + 1, None, len(every) + 1)[1:][: len(rows)], 0
            ),
            figures("Buses with the plan", rows["bus_count"], 0),
            figures("Load as found (MW)", rows["load_before_mw"], digits),
            figures("Load with the plan (MW)", rows["load_after_mw"], digits),
            figures("Lowest voltage as found (pu)", lowest[0, : len(rows)], 3),
            figures("Lowest voltage with the plan (pu)", lowest[1, : len(rows)], 3),
            figures("Marginal loss (kW per MW)", rows["marginal_loss_price"] * per_mw, 2),
        ],
        len(every),
    )
