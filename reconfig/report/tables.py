"""The tables of a report, as text."""

from typing import Any

import numpy as np
import pandas as pd

from reconfig.grid.network.failures import has_failure_data
from reconfig.grid.network.tables import bus_rows
from reconfig.pipeline.prepare.options import SolveOptions
from reconfig.pipeline.reliability.analysis import analysis_of
from reconfig.report.columns import (
    PageColumn,
    PageTable,
    assemble,
    elements,
    figures,
    limits_met,
    names,
    texts,
)
from reconfig.report.drawing import charts, palette
from reconfig.report.drawing.scene import Map
from reconfig.report.drawing.states import Comparison, State
from reconfig.report.findings import faults
from reconfig.report.html import number
from reconfig.report.names import bus_captions
from reconfig.report.summary import digits_for
from reconfig.result import Result

_MOST_ROWS = 2000
_MOST_PROBLEM_ROWS = 200
_OUTAGE_COLUMNS = (
    *("name", "status", "interrupted_mw", "unsupplied_mw", "unsupplied_buses"),
    *("operations", "loss_kw", "feasible", "error"),
)
_MOST_ANALYSED_LINES = 1000
_INDICES = (
    "SAIFI (interruptions per customer)",
    "SAIDI (hours per customer)",
    "CAIDI (hours per interruption)",
    "Energy not supplied (MWh)",
)
_QUANTITIES = {"vm_pu": ("Voltage", 4, " pu"), "loading_percent": ("Loading", 1, " %")}


def _kw_digits(result: Result) -> int:
    return digits_for(result.loss_before_kw, result.loss_after_kw)


def switching(comparison: Comparison) -> PageTable:
    result = comparison.result
    steps, digits = result.switching.head(_MOST_ROWS), _kw_digits(result)
    actions = steps["action"].str.capitalize() + np.where(steps["pair"] == 0, " (isolate)", "")
    actions += ["" if np.isnan(position) else f" to {position:g}" for position in steps["position"]]
    loading = steps["max_loading_percent"] * (1 if comparison.is_rated else np.nan)
    saving = steps["saving_kw"] * (np.nan if faults(result) else 1)
    return assemble(
        [
            texts("Step", steps.index, "step"),
            texts("Action", actions, "whole"),
            elements(steps),
            names(steps),
            texts("Where", _places(comparison, steps)),
            figures(
                "Dark (kW)", 1e3 * steps["unsupplied_mw"] * (1 if faults(result) else np.nan), 0
            ),
            figures("Losses (kW)", steps["loss_kw"], digits),
            PageColumn(
                "Saved so far (kW)",
                ["" if np.isnan(s) else number(s, digits) for s in saving],
                "num",
            ),
            figures("Lowest voltage (pu)", steps["min_vm_pu"], 3),
            figures("Highest loading (%)", loading, 1),
            texts("Warning", steps["warning"], "bad"),
        ],
        len(result.switching),
        np.where(steps["pair"] == steps["pair"].shift(-1), "joined", "").tolist(),
    )


def _places(comparison: Comparison, steps: pd.DataFrame) -> np.ndarray:
    net, topology = comparison.net, comparison.topology
    is_switch = (steps["element"] == "switch").to_numpy()
    switches = net.switch.index.get_indexer(steps["id"][is_switch])
    branch = np.zeros(len(steps), np.int64)
    for table in set(steps["element"]) - {"switch", "shunt"}:
        own = (steps["element"] == table).to_numpy()
        branch[own] = topology.edges(table, net[table].index.get_indexer(steps["id"][own]))
    branch[is_switch] = topology.switch_edge[switches]
    near, far = topology.tail[branch], topology.head[branch]
    turned = np.zeros(len(steps), bool)
    turned[is_switch] = bus_rows(net, net.switch["bus"].iloc[switches]) != near[is_switch]
    is_shunt = (steps["element"] == "shunt").to_numpy()
    near[is_shunt] = far[is_shunt] = bus_rows(net, net.shunt["bus"][steps["id"][is_shunt]])
    captions = (bus_captions(net, end) for end in np.where(turned, [far, near], [near, far]))
    on_branch = is_switch & (topology.table[branch] != "switch")
    return np.array(
        [
            f"{first}, towards {second}" if at_end else " to ".join(dict.fromkeys([first, second]))
            for first, second, at_end in zip(*captions, on_branch, strict=True)
        ]
    )


def controls(result: Result) -> PageTable:
    rows = result.controls.head(_MOST_ROWS)
    positions = [
        PageColumn(heading, [f"{position:.4g}" for position in rows[column]], "num")
        for heading, column in (("As found", "before"), ("With the plan", "after"))
    ]
    outage = texts("", ("" if on_load else "Needs an outage" for on_load in rows["on_load"]), "bad")
    return assemble([elements(rows), names(rows), *positions, outage], len(result.controls))


def violations(result: Result) -> PageTable:
    rows = result.violations.head(_MOST_PROBLEM_ROWS)
    kinds = [_QUANTITIES.get(own, ("Power flow diverges", 0, "")) for own in rows["quantity"]]

    def with_units(column: str) -> PageColumn:
        pairs = zip(rows[column], kinds, strict=True)
        cells = ["" if np.isnan(v) else number(v, digits) + unit for v, (_, digits, unit) in pairs]
        return PageColumn(column.capitalize(), cells, "num")

    quantity = texts("Quantity", (kind[0] for kind in kinds))
    columns = [elements(rows), names(rows), quantity]
    return assemble([*columns, with_units("value"), with_units("limit")], len(result.violations))


def unsupplied(result: Result) -> PageTable:
    rows = result.unsupplied.sort_values("load_mw", ascending=False, kind="stable").head(_MOST_ROWS)
    columns = [texts("Bus", rows.index), names(rows, "bus")]
    return assemble(
        [*columns, figures("Load (kW)", 1e3 * rows["load_mw"], 1)], len(result.unsupplied)
    )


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
    if result.energy is None:  # with profiles, the plan's violations are those of all steps
        counts = [len(own.violations) if own.net.converged else np.nan for own in states]
        rows.append(("Violations of limits", *counts, 0))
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
    asked = result.settings.get("objective") in ("saidi", "ens")
    if not asked and (faults(result) or not has_failure_data(result.net)):
        return None
    if not asked and len(result.net.line) > _MOST_ANALYSED_LINES:
        return _compared([])
    options = SolveOptions(**result.settings)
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
    rows, states = every.head(_MOST_ROWS), (comparison.before, comparison.after)
    found, lowest = comparison.before.substation, np.full((2, len(every) + 1), np.nan)
    for least, state in zip(lowest, states, strict=True):
        np.fmin.at(least, state.substation, state.flows.vm_pu)
    digits = 3 if rows["load_after_mw"].abs().max() < 10 else 2
    per_mw = 1e3 if comparison.transmission.any() else np.nan  # else nothing is upstream
    colours = [palette.CELLS[c] if c >= 0 else "" for c in network.cells.substation[: len(rows)]]
    return assemble(
        [
            PageColumn("", colours, "colour"),
            texts("Bus", rows.index),
            names(rows, "bus"),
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


def tradeoff(curve: pd.DataFrame) -> PageTable:
    digits = digits_for(*curve["loss_kw"])
    return assemble(
        [
            figures("Allowed", curve.index, 0),
            figures("Used", curve["operations"], 0),
            figures("Losses (kW)", curve["loss_kw"], digits),
            figures("Saved (kW)", curve["saving_kw"], digits),
            figures("Saved (%)", curve["saving_percent"], 1),
            limits_met(curve["feasible"]),
        ],
        len(curve),
    )


def outage_rows(ranked: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `studies.outages` with the columns `element` and `id`."""
    charts.check_columns(ranked, _OUTAGE_COLUMNS, "the table of reconfig.studies.outages")
    element = ranked.index.get_level_values(0) if ranked.index.nlevels > 1 else "line"
    return ranked.assign(element=element, id=ranked.index.get_level_values(-1)).reset_index(
        drop=True
    )


def outages(ranked: pd.DataFrame) -> PageTable:
    rows = outage_rows(ranked).head(_MOST_ROWS)
    solved = rows["status"] != "failed"
    return assemble(
        [
            elements(rows) if ranked.index.nlevels > 1 else texts("Line", rows["id"]),
            names(rows),
            texts("Outcome", (status.capitalize() for status in rows["status"])),
            figures("Interrupted (MW)", rows["interrupted_mw"], 3),
            figures("Stays dark (MW)", rows["unsupplied_mw"], 3),
            figures("Dark buses", rows["unsupplied_buses"], 0),
            figures("Operations", rows["operations"], 0),
            figures("Losses (kW)", rows["loss_kw"], digits_for(*rows["loss_kw"])),
            limits_met(rows["feasible"].astype(object).where(solved, None)),
            texts("Error", rows["error"], "bad"),
        ],
        len(ranked),
    )
