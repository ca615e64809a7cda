"""Rows of cells, from delimited text or from a workbook."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from reconfig.errors import InputError
from reconfig.formats.tables.headers import recognise

MAX_ROWS = 2**20
MAX_COLUMNS = 500
HEADER_SEARCH_ROWS = 100
SPACES = " "

Cell = str | float  # A float only where a workbook stores a number.

_SEPARATORS = (",", ";", "\t", "|")
_ALREADY_TIDY = re.compile(r"[\w.,+-]*", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u2060\xad"))
# In a header parted by spaces, these belong to the word before them.
_CONTINUATION = re.compile(r"[(\[].*|bus|node|end|no\.?|number|id|name|power", re.IGNORECASE)


class Row(NamedTuple):
    number: int
    cells: list[Cell]


class Sheet(NamedTuple):
    name: str
    rows: list[Row]  # without the empty ones
    separator: str = ""  # none in a workbook
    ends_abruptly: bool = False


def tidy(text: str) -> str:
    if _ALREADY_TIDY.fullmatch(text):
        return text
    text = " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())
    # The ways to make a spreadsheet keep text as text, and quotes that spaces kept from `csv`.
    quoted = re.fullmatch(r"""=?"(.*)"|'(.*)'|'(.+)""", text)
    return (quoted[1] or quoted[2] or quoted[3] or "").strip() if quoted else text


def text_sheet(name: str, text: str) -> Sheet:
    """Split text at the separator under which it has the fullest header."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{name} is beyond the limit of {MAX_ROWS:,} rows. Split the network.")
    known = {separator: _known_columns(text, separator) for separator in _SEPARATORS}
    separator = max(known, key=known.__getitem__)
    if not known[separator] and _known_columns(text, SPACES):
        separator = SPACES
    try:
        rows = list(_split(text, separator))
    except csv.Error as error:
        raise InputError(f"{name} is not a table: {error}. Check its quotation marks.") from error
    return Sheet(name, rows, separator, ends_abruptly=not text.endswith("\n"))


def _known_columns(text: str, separator: str) -> int:
    most = 0
    try:
        for row in islice(_split(text[: 2**18], separator), HEADER_SEARCH_ROWS):
            if header := recognise([str(cell) for cell in row.cells]):
                most = max(most, len(header.columns))
    except csv.Error:
        pass
    return most


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator == SPACES:
        for number, line in enumerate(text.split("\n"), 1):
            if cells := _words(line):
                yield Row(number, cells)
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    for fields in reader:
        if len(fields) > MAX_COLUMNS and any(fields[MAX_COLUMNS:]):
            raise csv.Error(f"row {number} has more than {MAX_COLUMNS} columns")
        # A cell may hold a line break; one that holds rows has swallowed them.
        if any("\n" in field and field.count(separator) > 2 for field in fields):
            raise csv.Error(f"a quotation that opens in row {number} runs over other rows")
        if any(cells := [tidy(field) for field in fields[:MAX_COLUMNS]]):
            yield Row(number, list(cells))
        number = reader.line_num + 1


def _words(line: str) -> list[Cell]:
    words = [tidy(word) for word in re.findall(r'"[^"]*"|\S+', line)[:MAX_COLUMNS]]
    if any(word[:1].isdigit() for word in words):
        return list(words)
    titles: list[Cell] = []
    for word in words:
        if titles and _CONTINUATION.fullmatch(word):
            titles[-1] = f"{titles[-1]} {word}"
        else:
            titles.append(word)
    return titles
