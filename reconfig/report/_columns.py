"""A table as columns of text, ready for templates/table.html."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from reconfig.report._drawing.wiring import NOUNS, own_name
from reconfig.report._html import MISSING, number


class Column(NamedTuple):
    heading: str
    cells: list[str]
    style: str = ""  # "num", "whole" (on one line), "bad", "step" or "colour"


class Table(NamedTuple):
    columns: list[Column]
    total: int  # rows, of which the columns may hold only the first
    row_styles: list[str]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def assemble(columns: list[Column], total: int, row_styles: list[str] | None = None) -> Table:
    """Leave out the columns that say nothing."""
    kept = [column for column in columns if set(column.cells) - {"", MISSING}]
    return Table(kept, total, row_styles or [""] * len(columns[0].cells))


def figures(heading: str, values: Iterable[float], digits: int, signed: bool = False) -> Column:
    return Column(heading, [number(value, digits, signed) for value in values], "num")


def texts(heading: str, values: Iterable[object], style: str = "") -> Column:
    return Column(heading, ["" if pd.isna(value) else str(value) for value in values], style)


def names(rows: pd.DataFrame, table: str | None = None) -> Column:
    """With `table`, the index holds the ids; without, the columns `element` and `id` do."""
    keys = ([table] * len(rows), rows.index) if table else (rows["element"], rows["id"])
    return Column("Name", list(map(own_name, *keys, rows["name"])))


def elements(rows: pd.DataFrame) -> Column:
    pairs = zip(rows["element"], rows["id"], strict=True)
    cells = [NOUNS[table] + ("" if pd.isna(id_) else f" {id_}") for table, id_ in pairs]
    return Column("Element", cells, "whole")


def limits_met(feasible: Iterable[bool | None]) -> Column:
    return texts(
        "Limits", (None if met is None else "Met" if met else "Not met" for met in feasible)
    )
