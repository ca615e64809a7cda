"""index.html: the runs of a batch on one page, each linked to its report."""

from typing import Any

import pandas as pd

from reconfig.report.batch_summary import COLUMNS
from reconfig.report.html import MISSING, environment

_HEADINGS = {
    "vm_min_pu": "Lower limit, pu",
    "vm_max_pu": "Upper limit, pu",
    "max_loading_percent": "Loading limit, %",
    "max_switching": "Operations allowed",
    "time_limit_s": "Time limit, s",
    "transmission_kv": "Transmission, kV",
    "price_per_mwh": "Price per MWh",
    "vn_kv": "Nominal kV",
    "base_mva": "Base MVA",
}


def index_html(
    summary: pd.DataFrame, case_names: list[str], title: str, versions: dict[str, str]
) -> str:
    """Return the page. `case_names` are shorter than the paths in `summary`, one per row."""
    table = summary.assign(name=case_names)
    options = [name for name in summary if name not in COLUMNS]
    for name in options:
        table[name] = [_setting(value) for value in summary[name].astype(object)]
    varied = [name for name in options if table[name].nunique() > 1]
    solved = table[table["report"] != ""]
    # A plan that leaves load dark saves losses by doing so.
    comparable = solved[(solved["status"] == "ok") & ~(solved["unsupplied_mw"] > 0)]
    savings = comparable["saving_percent"].dropna()
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return (
        environment()
        .get_template("batch_index.html")
        .render(
            title=title,
            rows=rows,
            case_count=len(set(case_names)),
            counts=table["status"].value_counts().to_dict(),
            savings=savings.agg(["min", "median", "max"]).to_dict() if len(savings) else None,
            largest_percent=max([1e-9, *solved["saving_percent"].dropna()]),
            varied={n: _HEADINGS.get(n, n.replace("_", " ").capitalize()) for n in varied},
            shared={name: rows[0][name] for name in options if name not in varied},
            has_energy=solved["loss_after_mwh"].notna().any(),
            has_dark=(solved["unsupplied_mw"] > 0).any(),
            versions=versions,
        )
    )


def _setting(value: Any) -> str:
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
