"""The violations as found and with the plan: kind by kind, the standing ones apart, and in full."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.report.columns import PageColumn, PageTable, assemble, elements, texts
from reconfig.report.html import number
from reconfig.report.names import Names
from reconfig.result import Result

_MOST_ROWS = 200


class _Quantity(NamedTuple):
    noun: str
    unit: str = ""
    digits: int = 3
    too_high: str = ""  # the kind of violation, unless it is the noun
    too_low: str = ""

    def text(self, value: float) -> str:
        return "" if np.isnan(value) else f"{number(value, self.digits)} {self.unit}"


_QUANTITIES = {
    "divergence": _Quantity("Power flow diverges"),
    "unsupplied_mw": _Quantity("Load cut off", "MW"),
    "loop": _Quantity("Closed loop"),
    "vm_pu": _Quantity("Voltage", "pu", 4, "Overvoltage", "Undervoltage"),
    "loading_percent": _Quantity("Loading", "%", 1, "Overload"),
    "i_ka": _Quantity("Current", "kA", too_high="Current above a rating or pickup"),
    "min_fault_ka": _Quantity("Least fault current", "kA", too_low="Fault current too low"),
    "max_fault_ka": _Quantity("Most fault current", "kA", too_high="Fault current too high"),
    "zone_fault_ka": _Quantity("Least fault in its zone", "kA", too_low="Fault below the pickup"),
}


def by_kind(result: Result) -> PageTable:
    """Count each kind and name its worst. A result of an older version knows only the plan's."""
    names, states = Names(result.net), {"With the plan": _grouped(result.violations)}
    if not result.violations["standing"].isna().any():
        states = {"As found": _grouped(result.violations_before), **states}
    kinds = sorted({kind for groups in states.values() for kind in groups})
    columns = [texts("Violations", (label + ", standing" * stands for stands, _, label in kinds))]
    for heading, groups in states.items():
        counts = [f"{len(groups.get(kind, ())):,}" for kind in kinds]
        worst = (_worst(groups[kind], names) if kind in groups else "" for kind in kinds)
        columns += [PageColumn(heading, counts, "num"), texts("Worst", worst)]
    return assemble(columns, len(kinds))


def _grouped(rows: pd.DataFrame) -> dict[tuple[bool, int, str], pd.DataFrame]:
    """Key the rows by whether they stand, and by the place and the name of their kind."""
    keys = [rows["standing"].fillna(False), rows["quantity"], rows["value"] < rows["limit"]]
    groups = {}
    for (stands, name, is_low), own in rows.groupby(keys):
        quantity = _QUANTITIES[name]
        label = (quantity.too_low if is_low else quantity.too_high) or quantity.noun
        key = bool(stands), 2 * list(_QUANTITIES).index(name) - bool(is_low), label
        groups[key] = own.sort_values("value", ascending=bool(is_low), kind="stable")
    return groups


def _worst(rows: pd.DataFrame, names: Names) -> str:
    if pd.isna((worst := rows.iloc[0])["id"]):
        return str(worst["name"] or "")
    figure = _QUANTITIES[worst["quantity"]].text(worst["value"])
    return f"{figure} at {names.phrase(worst['element'], worst['id'])}".strip()


def in_full(result: Result) -> PageTable:
    """List what some plan might cure before what none can."""
    stands = result.violations["standing"].fillna(False).to_numpy(bool)
    order = np.argsort(stands, kind="stable")[:_MOST_ROWS]
    rows = result.violations.iloc[order]
    kinds = [_QUANTITIES[name] for name in rows["quantity"]]
    columns = [
        *elements(rows, Names(result.net)),
        texts("Quantity", (kind.noun for kind in kinds)),
        *(
            PageColumn(own.capitalize(), list(map(_Quantity.text, kinds, rows[own])), "num")
            for own in ("value", "limit")
        ),
        texts("Standing", np.where(stands[order], "No switching cures it", "")),
    ]
    return assemble(columns, len(stands))
