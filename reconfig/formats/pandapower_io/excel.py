"""Workbooks written by `pandapower.to_excel`. Some of their cells hold JSON, which is screened."""

import io
import json

import pandapower as pp
import pandas as pd
from pandapower.file_io import _from_excel_old
from pandapower.io_utils import from_dict_of_dfs

from reconfig.errors import InputError
from reconfig.formats.common.content import explained, silenced
from reconfig.formats.pandapower_io.screen import is_plain_dtype, screen

_DECODED_COLUMNS = ("object", "recycle", "geo", "q_max_characteristic", "q_min_characteristic")


def read_workbook(content: bytes) -> pp.pandapowerNet:
    """Do what `pandapower.from_excel` does, on the very cells that were screened."""
    failure = "pandapower cannot decode the workbook"
    with explained(failure, "Save it again with pandapower.to_excel."), silenced():
        sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, index_col=0)
        for name, sheet in sheets.items():
            _screen_sheet(name, sheet)
        is_old = "parameter" in sheets.get("parameters", ())
        # pandapower 3 fails on the sheets of coordinates that pandapower 2 wrote.
        geodata = {name: sheets.pop(f"{name}_geodata", None) for name in ("bus", "line")}
        net = pp.convert_format(_from_excel_old(sheets) if is_old else from_dict_of_dfs(sheets))
        for name, sheet in geodata.items():
            if sheet is not None and len(sheet):
                shapes = {id_: _geojson(row) for id_, row in sheet.iterrows()}
                net[name]["geo"] = [shapes.get(id_) for id_ in net[name].index]
        return net


def _geojson(row: pd.Series) -> str | None:
    """A bus has x and y. A line has x0, y0, x1, y1 and so on."""
    row = pd.to_numeric(row, errors="coerce").dropna()
    if "x" in row and "y" in row:
        return json.dumps({"coordinates": [row["x"], row["y"]], "type": "Point"}, default=float)
    path = [
        [row[f"x{n}"], row[f"y{n}"]] for n in range(len(row)) if {f"x{n}", f"y{n}"} <= {*row.index}
    ]
    return json.dumps({"coordinates": path, "type": "LineString"}, default=float) if path else None


def _screen_sheet(name: str, sheet: pd.DataFrame) -> None:
    for column in sheet.columns.intersection(_DECODED_COLUMNS):
        for id_, cell in sheet[column].items():
            try:
                if isinstance(cell, str) and "{" in cell:
                    screen(cell)
            except InputError as error:
                raise InputError(f"In sheet {name!r}, {column} of row {id_}: {error}") from error
    if name == "dtypes" and (odd := [d for d in sheet["dtype"] if not is_plain_dtype(d)]):
        raise InputError(f"The sheet 'dtypes' names the unknown type {odd[0]!r}. Correct it.")
