"""Fault levels before and after, and the devices that need new settings."""

import numpy as np
import pandas as pd

from reconfig.notes import Note
from reconfig.report.columns import PageTable, assemble, elements, figures, texts
from reconfig.report.names import Names
from reconfig.result import Result

_MOST_BUSES = 200
_WHY = {
    "switch": "Fed from its other side: review its direction and its grading",
    "trafo": "Fed from its other side: set it for reverse power, or hold it at neutral",
    "zone_fault_ka": "The least fault in its zone, {value:.3g} kA, is below its {limit:g} kA",
    "i_ka": "Its load, {value:.3g} kA, is above its {limit:g} kA",
}


def fault_levels(result: Result) -> PageTable:
    """The buses whose least fault falls furthest, or whose most rises furthest, come first."""
    levels = result.fault_levels.dropna(subset=["min_before_ka", "min_after_ka"], how="all")
    fall = 100 * (levels["min_after_ka"] / levels["min_before_ka"] - 1)
    rise = 100 * (levels["max_after_ka"] / levels["max_before_ka"] - 1)
    order = np.fmax(-fall, rise).round(1).sort_values(ascending=False, kind="stable").index
    rows = levels.loc[order[:_MOST_BUSES]]
    columns = elements(rows, Names(result.net), "bus")
    for label, side, change in (("Least", "min", fall), ("Most", "max", rise)):
        columns += [
            figures(f"{label} as found (kA)", rows[f"{side}_before_ka"], 3),
            figures("With the plan (kA)", rows[f"{side}_after_ka"], 3),
            figures("Change (%)", change[rows.index], 1, signed=True),
        ]
    return assemble(columns, len(levels))


def new_settings(result: Result) -> PageTable:
    notes = (Note.of(note, "general") for note in result.notes)
    rows = [
        (table, id_, _WHY[table])
        for note in notes
        if note.kind == "new settings"
        for table, id_ in note.elements
    ]
    rows += [
        (row["element"], row["id"], _WHY[row["quantity"]].format(**row))
        for row in result.violations.to_dict("records")
        if row["quantity"] in _WHY
    ]
    frame = pd.DataFrame(rows, columns=["element", "id", "why"])
    return assemble([*elements(frame, Names(result.net)), texts("Why", frame["why"])], len(frame))
