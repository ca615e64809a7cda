"""The switching steps: with their figures for the screen, and as an order to sign."""

import numpy as np
import pandas as pd

from reconfig.grid.network.tables import bus_rows
from reconfig.report.columns import (
    MOST_ROWS,
    PageColumn,
    PageTable,
    assemble,
    elements,
    figures,
    texts,
)
from reconfig.report.drawing.states import Comparison
from reconfig.report.findings import faults
from reconfig.report.html import number
from reconfig.report.summary import digits_for


def switching(comparison: Comparison) -> PageTable:
    result = comparison.result
    steps = result.switching.head(MOST_ROWS)
    digits = digits_for(result.loss_before_kw, result.loss_after_kw)
    loading = steps["max_loading_percent"] * (1 if comparison.is_rated else np.nan)
    saving = steps["saving_kw"] * (np.nan if faults(result) else 1)
    dark_kw = 1e3 * steps["unsupplied_mw"] * (1 if faults(result) else np.nan)
    return assemble(
        [
            texts("Step", steps.index, "step"),
            texts("Action", actions(steps), "whole"),
            *elements(steps, comparison.names),
            texts("Where", places(comparison, steps), "place"),
            figures("Dark (kW)", dark_kw, 0),
            figures("Losses (kW)", steps["loss_kw"], digits),
            _blank_if_unknown("Saved so far (kW)", saving, digits),
            figures("Lowest voltage (pu)", steps["min_vm_pu"], 3),
            figures("Highest loading (%)", loading, 1),
            _blank_if_unknown("Through the tie (A)", 1e3 * steps["current_ka"], 0),
            _blank_if_unknown("Highest fault (kA)", steps["max_fault_ka"], 1),
            texts("Warning", steps["warning"], "bad"),
        ],
        len(result.switching),
        _joined(steps),
    )


def order_to_sign(comparison: Comparison) -> PageTable:
    """An order is never cut short."""
    steps, names, switch = comparison.result.switching, comparison.names, comparison.net.switch
    devices = []
    for table, id_ in zip(steps["element"], steps["id"], strict=True):
        kind = switch["type"].get(id_) if table == "switch" and "type" in switch else None
        known_as = [names.beside(table, id_), names.title(table, id_), kind]
        first, *rest = (text for text in known_as if isinstance(text, str) and text)
        devices.append(first + (f" ({', '.join(rest)})" if rest else ""))
    columns = [
        texts("Step", steps.index, "num"),
        texts("Device", devices, "device"),
        texts("Place", places(comparison, steps)),
        texts("Action", actions(steps), "action"),
        _blank_if_unknown("Expected current (A)", 1e3 * steps["current_ka"], 0),
        texts("Warnings", steps["warning"], "bad"),
        *(texts(heading, [""] * len(steps), "blank") for heading in ("Time", "Initials")),
    ]
    return PageTable(columns, len(steps), _joined(steps))


def _blank_if_unknown(heading: str, values: pd.Series, digits: int) -> PageColumn:
    return PageColumn(heading, ["" if np.isnan(v) else number(v, digits) for v in values], "num")


def _joined(steps: pd.DataFrame) -> list[str]:
    return np.where(steps["pair"] == steps["pair"].shift(-1), "joined", "").tolist()


def actions(steps: pd.DataFrame) -> list[str]:
    return [
        action.capitalize() + " (isolate)" * (pair == 0) + ("" if np.isnan(to) else f" to {to:g}")
        for action, pair, to in steps[["action", "pair", "position"]].itertuples(index=False)
    ]


def places(comparison: Comparison, steps: pd.DataFrame) -> list[str]:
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
    captions = (comparison.names.buses(end) for end in np.where(turned, [far, near], [near, far]))
    on_branch = is_switch & (topology.table[branch] != "switch")
    return [
        f"{first}, towards {second}" if at_end else " to ".join(dict.fromkeys([first, second]))
        for first, second, at_end in zip(*captions, on_branch, strict=True)
    ]
