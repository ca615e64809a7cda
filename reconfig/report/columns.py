"""A table as columns of text, ready for templates/table.html."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from reconfig.report.html import MISSING, number
from reconfig.report.names import NOUNS, Names

MOST_ROWS = 2000


class PageColumn(NamedTuple):
    heading: str
    cells: list[str]
    style: str = ""  # "num", "whole" (on one line), "bad", "step", "outage" or "colour"


class PageTable(NamedTuple):
    columns: list[PageColumn]
    total: int  # rows, of which the columns may hold only the first
    row_styles: list[str]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def assemble(
    columns: list[PageColumn], total: int, row_styles: list[str] | None = None
) -> PageTable:
    """Leave out the columns that say nothing."""
    kept = [column for column in columns if set(column.cells) - {"", MISSING}]
    return PageTable(kept, total, row_styles or [""] * len(columns[0].cells))


def figures(heading: str, values: Iterable[float], digits: int, signed: bool = False) -> PageColumn:
    return PageColumn(heading, [number(value, digits, signed) for value in values], "num")


def texts(heading: str, values: Iterable[object], style: str = "") -> PageColumn:
    return PageColumn(heading, ["" if pd.isna(value) else str(value) for value in values], style)


def elements(rows: pd.DataFrame, names: Names, table: str = "") -> list[PageColumn]:
    """Return the titles and the names of the elements in the columns `element` and `id`.

    With `table`, the index holds the ids.
    """
    keys = ([table] * len(rows), rows.index) if table else (rows["element"], rows["id"])
    pairs = list(zip(*keys, strict=True))
    titles = [NOUNS[own] if pd.isna(id_) else names.title(own, id_) for own, id_ in pairs]
    beside = ["" if pd.isna(id_) else names.beside(own, id_) for own, id_ in pairs]
    return [PageColumn("Element", titles, "whole"), PageColumn("Name", beside)]


def limits_met(feasible: Iterable[bool | None]) -> PageColumn:
    return texts(
        "Limits", (None if met is None else "Met" if met else "Not met" for met in feasible)
    )
