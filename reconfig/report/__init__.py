"""A result as one self-contained HTML page. `reconfig.report.plots` draws it with matplotlib."""

import os
from typing import TYPE_CHECKING

from reconfig.files import write_atomically

if TYPE_CHECKING:
    from pandas import DataFrame

    from reconfig.result import Result

__all__ = ["report_html", "write_report"]


def report_html(
    result: "Result",
    *,
    title: str | None = None,
    tradeoff: "DataFrame | None" = None,
    outages: "DataFrame | None" = None,
) -> str:
    """Return the report of `result` as a page that opens offline and fetches nothing.

    Args:
        result: What `reconfig.solve` returned.
        title: The heading. By default the network's name.
        tradeoff: The `curve` of `reconfig.studies.tradeoff`, to lead with its answer.
        outages: The table of `reconfig.studies.outages`, likewise.

    Raises:
        InputError: If an argument is not what it should be.
    """
    from reconfig.report.page import render

    return render(result, title, tradeoff, outages)


def write_report(
    result: "Result",
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    tradeoff: "DataFrame | None" = None,
    outages: "DataFrame | None" = None,
) -> None:
    """Write the page of `report_html` to `path`, atomically."""
    write_atomically(path, report_html(result, title=title, tradeoff=tradeoff, outages=outages))
