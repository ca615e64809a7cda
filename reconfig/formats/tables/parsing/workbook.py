"""The sheets of a workbook as rows of cells."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from reconfig.errors import InputError
from reconfig.formats.common.content import OLE_MAGIC, archive_members, explained, silenced
from reconfig.formats.tables.parsing.cells import Cell, Row, tidy
from reconfig.formats.tables.parsing.sheets import MAX_COLUMNS, MAX_ROWS, Sheet

MAX_CELLS = 20_000_000

_SAVE_AGAIN = "Save it as .xlsx, without a password, or CSV."
_FAILED = re.compile(rb'(?:office:string-value=""([^<>]*?))?calcext:value-type="error"')


def workbook_sheets(content: bytes) -> list[Sheet]:
    """Read an .xlsx, .xls or .ods workbook, whichever the content is."""
    if content.startswith(OLE_MAGIC):
        return _xls_sheets(content)
    return _ods_sheets(content) if "mimetype" in archive_members(content) else _xlsx_sheets(content)


def _xls_sheets(content: bytes) -> list[Sheet]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return f"date {cell.value:g}"
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with explained("The workbook cannot be read", _SAVE_AGAIN), silenced():
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        return [
            _sheet(sheet.name, (map(value, row) for row in sheet.get_rows()))
            for sheet in book.sheets()
        ]


def _ods_sheets(content: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    with explained("The workbook cannot be read", _SAVE_AGAIN):
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(content))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
        for sheet in sheets:
            if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_CELLS:
                raise _too_large(sheet.name)
        return [_sheet(sheet.name, sheet.to_python(skip_empty_area=False)) for sheet in sheets]


def _with_errors_as_text(ods: bytes) -> io.BytesIO:
    """A formula that failed is read as an empty cell, which would pass for a load of zero."""
    source, copy = zipfile.ZipFile(io.BytesIO(ods)), io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for name in ("mimetype", "META-INF/manifest.xml", "content.xml"):
            target.writestr(name, _FAILED.sub(rb"\1", source.read(name)))
    copy.seek(0)
    return copy


def _sheet(title: str, values: Iterable[Iterable[object]]) -> Sheet:
    rows = (Row(n, [*map(_cell, islice(row, MAX_COLUMNS))]) for n, row in enumerate(values, 1))
    return Sheet(f"sheet {title!r}", [row for row in rows if row.words])


def _too_large(title: str) -> InputError:
    return InputError(
        f"The sheet {title!r} spans more than the limit of {MAX_CELLS:,} cells. "
        "Delete what lies outside its tables."
    )


def _xlsx_sheets(content: bytes) -> list[Sheet]:
    import openpyxl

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
            raise _too_large(formulas.title)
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
