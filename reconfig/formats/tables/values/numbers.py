"""Read numbers with either decimal mark, and never guess what 1,234 means."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from reconfig.formats.common.options import option
from reconfig.formats.tables.layout.table import Table
from reconfig.formats.tables.parsing.cells import PLAIN, Cell, is_blank
from reconfig.formats.tables.vocabulary.headers import Column
from reconfig.formats.tables.vocabulary.units import meanings

_NUMERIC = (
    *("r", "x", "charging", "length", "rating", "p", "q", "s", "pf", "pg", "qg", "qc"),
    *("parallel", "kv", "vm", "vmin", "vmax", "failure", "repair", "switching"),
)
# Thousands of ohms or kilovolts do not occur, so there 1,234 is never a grouped number.
_NEVER_GROUPED = ("ohm", "pu", "kv")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,+-][^\d]*)")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class NumberReader:
    """The numbers of one table, whose unambiguous cells show its decimal mark."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        self._stated = decimal
        self._mark = decimal or self._evident_mark()

    def read(self, column: Column, blanks: Iterable[Cell] = ()) -> NDArray[np.float64]:
        """Return the column as it is written, with NaN for what is blank or among `blanks`."""
        cells = self._table.cells(column)
        values: dict[Cell, float] = dict.fromkeys(blanks, math.nan)
        for row, cell in zip(self._table.rows, cells, strict=True):
            try:
                if cell not in values:
                    values[cell] = self._number(cell, column)
            except ValueError as error:
                problem = f"{str(cell)[:40]!r} under {column.title!r} {error}"
                raise self._table.error(row, problem) from None
        return np.array([values[cell] for cell in cells], dtype=float)

    def _number(self, cell: Cell, column: Column) -> float:
        if isinstance(cell, float):
            return cell
        if is_blank(cell):
            return math.nan
        text = _bare(cell, column)
        marks = [mark for mark in self._stated or ".," if _SPELLING[mark].fullmatch(text)]
        if _EITHER.fullmatch(text):
            written = text[-4]
            unit = column.unit
            is_small = unit is not None and unit.measure in _NEVER_GROUPED and unit.factor == 1
            if self._mark is None or (is_small and self._mark != written and not self._stated):
                raise ValueError(
                    f"may be {text.replace(written, '')} or {float(text.replace(',', '.')):g}. "
                    f"Name the decimal mark with {option('decimal')}."
                )
            marks = [self._mark]
        if marks and math.isfinite(value := _parse(text, marks[0])):
            return value
        if text.startswith("="):
            raise ValueError("is a formula with no result. Open the workbook and save it again.")
        raise ValueError("is not a number. Write the number alone, and its unit in the header.")

    def _evident_mark(self) -> str | None:
        evident: set[str] = set()
        doubtful: set[str] = set()
        for column in self._table.header.columns:
            for cell in set(self._table.cells(column)) if column.quantity in _NUMERIC else ():
                if isinstance(cell, float) or ("." not in cell and "," not in cell):
                    continue
                text = _bare(cell, column)
                if _EITHER.fullmatch(text):
                    doubtful.add(text[-4])
                else:
                    evident.update(mark for mark in ".," if _SPELLING[mark].fullmatch(text))
        # Where a thousand is written 1.000, commas do not separate cells.
        if not evident and doubtful == {"."} and self._table.sheet.separator == ",":
            return "."
        return evident.pop() if len(evident) == 1 else None


def _bare(cell: str, column: Column) -> str:
    """Drop a unit that is typed beside the number, if it is the one in the header."""
    text = cell.translate(PLAIN)
    typed = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    return typed[1] if typed and column.unit in meanings(typed[2]) else text


def _parse(text: str, mark: str) -> float:
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))
