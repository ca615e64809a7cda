"""Folders of CSV files in SimBench's format, through SimBench's own converter."""

import csv
import io
import re
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pandapower as pp

from reconfig.errors import InputError
from reconfig.formats.common.content import decode, explained, silenced
from reconfig.formats.common.paths import stem

_GROUPS = ["elements", "profiles", "types", "cases", "res_elements"]
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


def read_simbench(files: dict[str, bytes], encoding: str | None) -> pp.pandapowerNet:
    if find_spec("simbench") is None:
        raise InputError(
            "SimBench's CSV files need an extra: pip install 'grid-reconfig[simbench]'."
        )
    failure, remedy = "SimBench cannot convert the folder", "Give all CSV files of one grid."
    with tempfile.TemporaryDirectory() as scratch, explained(failure, remedy), silenced():
        import simbench

        known = {name.lower(): name for name in simbench.csv_tablenames(_GROUPS)}
        for name, content in files.items():
            if table := known.get(stem(Path(name)).lower()):
                _write_plainly(decode(content, encoding)[0], Path(scratch, f"{table}.csv"))
        # Despite its name, this argument keeps the converter from making up coordinates.
        return simbench.csv2pp(scratch, fill_bus_geo_by_generic_data=True)


def _write_plainly(text: str, path: Path) -> None:
    """Write a table as the converter expects it, however a spreadsheet saved it."""
    text = re.sub(r"\Asep=.\n", "", text)
    separator = max(";,\t|", key=text.partition("\n")[0].count)
    if separator == ";" and "," not in text:
        path.write_text(text, "utf-8")
        return
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=";").writerows(
            [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in row]
            for row in csv.reader(io.StringIO(text), delimiter=separator)
        )
