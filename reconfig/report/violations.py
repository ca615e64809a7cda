"""The violations as found and with the plan, kind by kind, the standing ones apart."""

from collections.abc import Iterator

import pandas as pd

from reconfig.judges.choice import listed
from reconfig.result import Result

HEADINGS = ["Violations", ">As found", "Worst", ">With the plan", "Worst"]


def violation_rows(result: Result) -> Iterator[list[str]]:
    """Yield a row of text for each kind that occurs. An older result knows only its own."""
    before, after = map(_by_kind, (result.violations_before, result.violations))
    is_known = not result.violations["standing"].isna().any()
    for kind in after:
        if len(before[kind]) or len(after[kind]):
            as_found = _cells(result, before[kind]) if is_known else ["", ""]
            yield [kind, *as_found, *_cells(result, after[kind])]


def _by_kind(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each has the worst first."""
    is_voltage, falling = rows["quantity"] == "vm_pu", rows["value"] < rows["limit"]
    rows = rows.assign(badness=rows["value"].where(falling, -rows["value"]))
    kinds = {
        "undervoltage": is_voltage & falling,
        "overvoltage": is_voltage & ~falling,
        "overload": rows["quantity"] == "loading_percent",
        "divergence": rows["quantity"] == "divergence",
    }
    stands = rows["standing"].fillna(False)
    return {
        kind + ending: rows[own & among].sort_values("badness")
        for ending, among in (("", ~stands), (", standing", stands))
        for kind, own in kinds.items()
    }


def _cells(result: Result, rows: pd.DataFrame) -> list[str]:
    if rows.empty or pd.isna((worst := rows.iloc[0])["id"]):
        return [f"{len(rows):,}", "".join(rows["name"])]
    table, value = worst["element"], worst["value"]
    figure = f"{value:.4f} pu" if table == "bus" else f"{value:.1f} %"
    return [f"{len(rows):,}", f"{figure} at {table} {listed(result.net, table, [worst['id']])}"]
