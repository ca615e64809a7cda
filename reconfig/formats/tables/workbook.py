"""The sheets of an Excel workbook as rows of cells."""

import io
from collections.abc import Iterator
from typing import Any

import openpyxl

from reconfig.errors import InputError
from reconfig.formats.content import explained, silenced
from reconfig.formats.tables.sheets import MAX_COLUMNS, MAX_ROWS, Cell, Row, Sheet, tidy

MAX_CELLS = 20_000_000


def workbook_sheets(content: bytes) -> list[Sheet]:
    with explained("The workbook cannot be read", "Save it again as .xlsx."), silenced():
        formulas, values = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (False, True)
        )
        return [
            Sheet(f"sheet {sheet.title!r}", list(_rows(sheet, values[sheet.title])))
            for sheet in formulas.worksheets
        ]


def _rows(formulas: Any, values: Any) -> Iterator[Row]:
    for sheet in (formulas, values):
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    computed = enumerate(values.iter_rows(), 1)
    width = 0
    for number, row in enumerate(formulas.iter_rows(), 1):
        width = max(width, len(row))
        if number > MAX_ROWS or number * width > MAX_CELLS:
            raise InputError(
                f"The sheet {formulas.title!r} spans more than the limit of {MAX_CELLS:,} cells. "
                "Delete what lies outside its tables."
            )
        if any(cell.data_type == "f" for cell in row):
            results = next(cells for at, cells in computed if at == number)
            # A formula that no spreadsheet has computed has no result, which is not a blank.
            row = [
                cell if result.value is None and result.data_type == "n" else result
                for cell, result in zip(row, results, strict=True)
            ]
        cells = [_cell(cell.value) for cell in row[:MAX_COLUMNS]]
        if any(cell != "" for cell in cells):
            yield Row(number, cells)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value))
