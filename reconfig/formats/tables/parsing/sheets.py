"""Rows of cells, from delimited text or from a workbook."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile
from typing import NamedTuple

from reconfig.errors import InputError
from reconfig.formats.tables.parsing.cells import Cell, Row, as_number, tidy
from reconfig.formats.tables.vocabulary.headers import recognise

MAX_ROWS = 2**20
MAX_COLUMNS = 500
HEADER_SEARCH_ROWS = 100
SPACES = " "

_SEPARATORS = (",", ";", "\t", "|")
_TWO_NUMBERS = re.compile(r"(?!\d{1,3}( \d{3})+([.,]\d+)?$)[-\d.,eE]+( [-\d.,eE]+)+;?")
# In a header parted by spaces, these belong to the word before them.
_CONTINUATION = re.compile(r"[(\[].*|bus|node|end|no\.?|number|id|name|power", re.IGNORECASE)


class Sheet(NamedTuple):
    name: str
    rows: list[Row]  # without the empty ones
    separator: str = ""  # none in a workbook
    ends_abruptly: bool = False
    is_panel: bool = False  # one of several tables side by side
    is_matrix: bool = False  # Its rows count from 1, and those of zeros are left out.


def text_sheet(name: str, text: str) -> Sheet:
    """Split text at the separator under which it has the fullest header, or the most numbers."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{name} is beyond the limit of {MAX_ROWS:,} rows. Split the network.")
    heads = {separator: _head(text, separator) for separator in (*_SEPARATORS, SPACES)}
    separator = _separator(heads)
    try:
        rows = list(_split(text, separator))
    except csv.Error as error:
        raise InputError(f"{name} is not a table: {error}. Check its quotation marks.") from error
    if separator == SPACES:
        rows = [_uncommented(*pair) for pair in zip(rows, [*rows[1:], *rows[-1:]], strict=True)]
    return Sheet(name, rows, separator, ends_abruptly=not text.endswith("\n"))


def _head(text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(csv.Error):
        rows.extend(islice(_split(text[: 2**18], separator), HEADER_SEARCH_ROWS))
    return rows


def _separator(heads: dict[str, list[Row]]) -> str:
    def known_columns(separator: str) -> int:
        titles = ([str(c) for c in row.cells] for row in heads[separator] if not row.has_numbers)
        return max((len(h.columns) for h in map(recognise, titles) if h), default=0)

    def numbers(separator: str) -> int:
        rows = (row for row in heads[separator] if len(row.cells) > 1)
        return sum(as_number(cell) is not None for row in rows for cell in row.cells)

    best = max(_SEPARATORS, key=known_columns)
    if best == "\t" and _is_out_of_line(heads[best]):
        return SPACES
    if known_columns(best) and (numbers(best) or not numbers(SPACES)):
        return best
    if known_columns(SPACES) > 2:
        return SPACES
    best = max(_SEPARATORS, key=numbers)
    data = [row for row in heads[best] if row.has_numbers]
    # Tabs that only line the numbers up leave empty cells, in other places from row to row.
    is_padded = best == "\t" and len({len(row.cells) for row in data}) > 1
    is_padded &= len({len(row.words) for row in data}) == 1
    is_mixed = any(_TWO_NUMBERS.fullmatch(word) for row in data for word in row.words)
    return SPACES if numbers(SPACES) and (is_padded or is_mixed or not numbers(best)) else best


def _is_out_of_line(rows: list[Row]) -> bool:
    """Tell tabs that only pad: a title stands over nothing, and numbers under no title."""
    for at, row in enumerate(rows[:-1]):
        if not row.has_numbers and len(row.words) > 2 and rows[at + 1].has_numbers:
            titled = {place for place, cell in enumerate(row.cells) if cell not in ("", "%", "#")}
            data = list(takewhile(lambda below: below.has_numbers, rows[at + 1 :]))
            filled = {place for line in data for place, cell in enumerate(line.cells) if cell != ""}
            is_full = all(len(line.words) == len(titled) for line in data)
            return is_full and bool(titled - filled) and bool(filled - titled)
    return False


def _uncommented(row: Row, below: Row) -> Row:
    """The mark of a header that is written as a comment is no column."""
    if row.has_numbers or not below.has_numbers:
        return row
    first = str(row.cells[0]).lstrip("#%/! ")
    cells = [first, *row.cells[1:]] if first else row.cells[1:]
    return Row(row.number, cells) if len(cells) == len(below.cells) else row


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
    if "|" in line:  # Bars may rule the header alone.
        return [cell for cell in map(tidy, line.split("|")[:MAX_COLUMNS]) if cell]
    words = [tidy(word) for word in re.findall(r'"[^"]*"|\S+', line.rstrip("; \t"))[:MAX_COLUMNS]]
    if any(word[:1].isdigit() for word in words):
        return list(words)
    titles: list[Cell] = []
    for word in words:
        if titles and _CONTINUATION.fullmatch(word):
            titles[-1] = f"{titles[-1]} {word}"
        else:
            titles.append(word)
    return titles
