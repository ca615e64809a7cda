"""The summary of a batch, a row per run, as a table, a CSV file and a workbook."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from reconfig.files import write_atomically
from reconfig.text import csv_text

FORMAT_VERSION = 1
SUMMARY_FILES = ("summary.xlsx", "summary.csv", "index.html")
# The type of each column, and its format in the workbook. The options follow `status`.
COLUMNS = {
    "run": ("object", "General"),
    "case": ("object", "General"),
    "status": ("object", "General"),
    "loss_before_kw": ("float64", "#,##0.00"),
    "loss_after_kw": ("float64", "#,##0.00"),
    "saving_kw": ("float64", "#,##0.00"),
    "saving_percent": ("float64", "0.0"),
    "operations": ("Int64", "0"),
    "violations": ("Int64", "0"),
    "lowest_vm_pu": ("float64", "0.0000"),
    "highest_vm_pu": ("float64", "0.0000"),
    "highest_loading_percent": ("float64", "0.0"),
    "unsupplied_mw": ("float64", "#,##0.000"),
    "loss_before_mwh": ("float64", "#,##0.000"),
    "loss_after_mwh": ("float64", "#,##0.000"),
    "saved_money": ("float64", "#,##0.00"),
    "search": ("object", "General"),
    "report": ("object", "General"),
    "error": ("object", "General"),
    "format_version": ("int64", "0"),
}
_STATUS_FILLS = {"failed": "F6CDB8", "limits not met": "FCE9B0"}
_WIDEST_COLUMN = 60


def summary_table(rows: Iterable[dict[str, Any]], options: list[str]) -> pd.DataFrame:
    """Build the summary from rows that leave out what is missing."""
    fixed = list(COLUMNS)
    table = pd.DataFrame(list(rows), columns=[*fixed[:3], *options, *fixed[3:]], dtype=object)
    table["format_version"] = FORMAT_VERSION
    for name, (kind, _) in COLUMNS.items():
        column = table[name]
        table[name] = column.where(column.notna(), "") if kind == "object" else column.astype(kind)
    for name in options:
        kind = pd.api.types.infer_dtype(table[name])
        table[name] = table[name].astype({"floating": float, "integer": "Int64"}.get(kind, object))
    return table.set_index("run")


def write_summary(out: Path, summary: pd.DataFrame, page: str) -> None:
    write_atomically(out / "summary.csv", csv_text(summary.reset_index(), index=False))
    write_atomically(out / "index.html", page)
    # Last, since a spreadsheet that has it open may hold it fast.
    write_atomically(out / "summary.xlsx", _workbook(summary.reset_index()))


def _workbook(table: pd.DataFrame) -> bytes:
    book = Workbook()
    book.properties.creator = "reconfig"
    sheet = book.worksheets[0]
    sheet.title = "Summary"
    for column, name in enumerate(table.columns, 1):
        header = sheet.cell(1, column, name)
        header.font = Font(name="Calibri", size=11, bold=True)
        header.fill = PatternFill("solid", fgColor="E4E9EE")
        values = table[name].astype(object).tolist()
        for row, value in enumerate(values, 2):
            if not pd.isna(value) and value != "":
                _fill(sheet.cell(row, column), name, value)
        # The filter's button takes the room of three letters.
        letters = max([len(name) + 3, *(len(v) for v in values if isinstance(v, str))])
        sheet.column_dimensions[get_column_letter(column)].width = min(letters + 2, _WIDEST_COLUMN)
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = sheet.dimensions
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    packed = io.BytesIO()
    book.save(packed)
    return packed.getvalue()


def _fill(cell: Cell, name: str, value: Any) -> None:
    if not isinstance(value, str):
        cell.value = value
        cell.number_format = COLUMNS[name][1] if name in COLUMNS else "General"
        return
    cell.value = ILLEGAL_CHARACTERS_RE.sub(lambda match: ascii(match[0])[1:-1], value)
    # Text, whatever it starts with, and still text after someone edits the cell.
    cell.data_type, cell.quotePrefix = "s", True
    if name == "report":
        cell.hyperlink = quote(value)
        cell.font = Font(name="Calibri", size=11, color="0072B2", underline="single")
    elif name == "error":
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    elif name == "status" and value in _STATUS_FILLS:
        cell.fill = PatternFill("solid", fgColor=_STATUS_FILLS[value])
