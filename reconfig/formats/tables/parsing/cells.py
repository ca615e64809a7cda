"""One cell: tidied, blank, as a name, or as a number at a glance."""

import math
import re
import unicodedata
from typing import NamedTuple

Cell = str | float  # A float only where a workbook or a matrix stores a number.

PLAIN = str.maketrans("\u2212\u2010\u2011\u2012\u2013\u2014\u2019", "------'")
PLAIN |= {0xFEE0 + code: code for code in range(ord("+"), ord("9") + 1)}  # full-width forms
_BLANKS = ("", "-", "--", "---", "_", "n/a", "na", "none", "null")
_ALREADY_TIDY = re.compile(r"[\w.,+-]*", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u2060\xad"))
_WHOLE = re.compile(r"0*(\d+)(?:[.,]00?)?|(\d+)\.0{4,}|(\d[.,]\d+[eE]\+\d\d)", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+([ '.,]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_NUMBER_START = re.compile(r"[-+]?[.,]?\d[\d.,eE+-]*$")


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def has_numbers(self) -> bool:
        return any(isinstance(cell, float) or _NUMBER_START.match(cell) for cell in self.cells)

    @property
    def words(self) -> list[str]:
        return [str(cell) for cell in self.cells if cell != ""]


def tidy(text: str) -> str:
    if _ALREADY_TIDY.fullmatch(text):
        return text
    text = " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())
    # The ways to make a spreadsheet keep text as text, and quotes that spaces kept from `csv`.
    quoted = re.fullmatch(r"""=?"(.*)"|'(.*)'|'(.+)""", text)
    return (quoted[1] or quoted[2] or quoted[3] or "").strip() if quoted else text


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.translate(PLAIN).lower() in _BLANKS


def label(cell: Cell) -> str:
    """Spell a name so that a spreadsheet's 7, 7.0 and 007, and MATLAB's 7.0e+00, are one."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    whole = _WHOLE.fullmatch(text)
    if whole and whole[3]:
        value = float(whole[3].replace(",", "."))
        return f"{value:.0f}" if value.is_integer() and value < 1e6 else text
    return (whole[1] or whole[2]) if whole else text


def as_number(cell: Cell) -> float | None:
    """Read a number well enough to tell what a column may be. `NumberReader` reads it rightly."""
    if isinstance(cell, float):
        return cell
    text = cell.translate(PLAIN)
    if len(text) > 60 or not _NUMBER.fullmatch(text):
        return None
    value = float(re.sub(r"[ ']|[.,](?=.*[.,])", "", text).replace(",", "."))
    return value if math.isfinite(value) else None
