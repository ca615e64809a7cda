"""The report page."""

import pandas as pd

from reconfig.report._html import environment
from reconfig.result import Result


def render(
    result: Result, title: str | None, tradeoff: pd.DataFrame | None, outages: pd.DataFrame | None
) -> str:
    tables = {
        "Switching": result.switching,
        "Violations": result.violations,
        "Substations": result.substations,
        "Trade-off": tradeoff,
        "Outages": outages,
    }
    return (
        environment()
        .get_template("report.html")
        .render(result=result, title=title or result.net.name or "Network", tables=tables)
    )
