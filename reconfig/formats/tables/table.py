"""Find the tables in a sheet, among titles, repeated headers, headings and totals."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from reconfig.errors import InputError, listing
from reconfig.formats.tables.headers import Column, Header, is_subtitle, recognise
from reconfig.formats.tables.sheets import HEADER_SEARCH_ROWS, SPACES, Cell, Row, Sheet
from reconfig.formats.tables.units import compact, meanings

_TIES = re.compile(r"(?<![a-z])(ties?|tie-?(lines?|switch(es)?)|normally.open)(?![a-z])", re.I)
_ALSO_OTHERS = re.compile(r"\b(and|with|without|incl\w*|excl\w*|no)\b|&|\+", re.IGNORECASE)
_TIE_HEADING = re.compile(
    r"(normallyopen)?(ties?|open)(lines?|switch|switches|branch|branches|points?)?(data)?"
    r"(normallyopen)?|normallyopen(lines|switches|branches|points)?"
)
_TOTAL = re.compile(
    r"(grand ?|sub-?)?(totals?|sum|summe|gesamt|\N{GREEK SMALL LETTER SIGMA})\b", re.I
)
_NUMBER_START = re.compile(r"[-+]?[.,]?\d[\d.,eE+-]*$")
_RULE = re.compile(r"[-=:+_ ]*")
# Of several such columns the first counts, and no result depends on which.
_LABELS = ("id", "name", "east", "north")


@dataclass
class Table:
    sheet: Sheet
    header: Header
    of_ties: bool
    rows: list[Row] = field(default_factory=list)
    tie_rows: set[int] = field(default_factory=set)
    remarks: list[Row] = field(default_factory=list)

    def column(self, *quantities: str) -> Column | None:
        """Return the column of the first quantity that has one."""
        for quantity in quantities:
            found = [column for column in self.header.columns if column.quantity == quantity]
            if len(found) > 1 and quantity not in _LABELS:
                raise InputError(
                    f"In {self.sheet.name}, the columns {listing(repr(c.title) for c in found)} "
                    "mean the same. Keep one; tables side by side go below one another."
                )
            if found:
                return found[0]
        return None

    def cells(self, column: Column) -> list[Cell]:
        at = column.position
        return [row.cells[at] if at < len(row.cells) else "" for row in self.rows]

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"In {self.sheet.name}, row {row.number}: {problem}")


def find_tables(sheet: Sheet, *, of_ties: bool = False) -> list[Table]:
    tables: list[Table] = []
    among_ties = of_ties
    position = 0
    while position < len(sheet.rows) and (tables or position < HEADER_SEARCH_ROWS):
        row = sheet.rows[position]
        header, height = _header_at(sheet.rows, position)
        position += height
        words = [str(cell) for cell in row.cells if cell != ""]
        if header:
            if not tables or tables[-1].header.columns != header.columns:
                tables.append(Table(sheet, header, among_ties))
        elif _is_tie_heading(words, sheet):
            among_ties = True
        elif tables and not _is_decoration(words, row, tables[-1]):
            _add_row(tables[-1], row, words, among_ties)
    for table in tables:
        _check_widths(table)
    return [table for table in tables if table.rows]


def _header_at(rows: list[Row], position: int) -> tuple[Header | None, int]:
    """Return the header that starts here, and the number of rows that it takes."""
    if _has_numbers(rows[position]):
        return None, 1
    upper = [str(cell) for cell in rows[position].cells]
    header = recognise(upper)
    below = rows[position + 1 : position + 2]
    if not below or _has_numbers(below[0]):
        return header, 1
    lower = [str(cell) for cell in below[0].cells]
    if not all(map(is_subtitle, lower)) or (header is None and recognise(lower)):
        return header, 1
    merged = recognise([_stacked(*pair) for pair in zip_longest(upper, lower, fillvalue="")])
    # A bus called "Source" with no load looks like a second header row, but adds nothing to it.
    if merged and (header is None or _detail(merged) > _detail(header)):
        return merged, 2
    repeats_units = all(meanings(cell) or not compact(cell) for cell in lower)
    return header, 2 if header and repeats_units and _agrees(header, lower) else 1


def _agrees(header: Header, units: list[str]) -> bool:
    """Tell whether a row of units says nothing that the header does not."""
    known = {column.position: column.unit for column in header.columns}
    return all(
        known[at] in meanings(unit)
        for at, unit in enumerate(units)
        if at in known and compact(unit)
    )


def _stacked(upper: str, lower: str) -> str:
    both = f"{upper} {lower}".strip()
    return both if is_subtitle(both) or not compact(lower) else lower


def _detail(header: Header) -> int:
    return sum(1 + (column.unit is not None) for column in header.columns)


def _has_numbers(row: Row) -> bool:
    return any(isinstance(cell, float) or _NUMBER_START.match(cell) for cell in row.cells)


def names_ties(sheet: Sheet) -> bool:
    """Tell "ties.csv" and "Tie lines" from "feeder_with_ties.csv"."""
    words = sheet.name.replace("_", " ")
    return bool(_TIES.search(words)) and not _ALSO_OTHERS.search(words)


def _is_tie_heading(words: list[str], sheet: Sheet) -> bool:
    is_alone = len(words) == 1 or (sheet.separator == SPACES and len(words) < 5)
    return is_alone and bool(_TIE_HEADING.fullmatch(compact("".join(words)[:100])))


def _is_decoration(words: list[str], row: Row, table: Table) -> bool:
    """Tell a ruled line, or a row of totals."""
    if all(_RULE.fullmatch(word) for word in words):
        return True
    if not _TOTAL.match(words[0]):
        return False
    if not table.header.is_branch:
        return len(words[0].split()) == 1 or words[0].lower().endswith(("load", "total", "demand"))
    ends = [column.position for column in table.header.columns if column.quantity in ("from", "to")]
    return any(at >= len(row.cells) or row.cells[at] == "" for at in ends)


def _add_row(table: Table, row: Row, words: list[str], among_ties: bool) -> None:
    is_comment = words[0].startswith(("# ", "% ", "//"))
    if is_comment or (table.header.is_branch and len(words) == 1 and not _has_numbers(row)):
        table.remarks.append(row)
        return
    table.rows.append(row)
    if among_ties:
        table.tie_rows.add(row.number)


def _check_widths(table: Table) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    width, sheet = table.header.width, table.sheet
    for row in table.rows if sheet.separator else ():
        if any(cell != "" for cell in row.cells[width:]):
            raise table.error(
                row,
                f"there are more cells than the {width} in the header. Quote the cells that hold "
                f"{sheet.separator!r}, or save the table with semicolons between the cells.",
            )
        lacking = [c for c in table.header.columns if c.position >= len(row.cells)]
        if sheet.separator == SPACES and any(c.quantity not in ("p", "q") for c in lacking):
            raise table.error(row, "a cell is missing. Write - for an empty cell.")
    if sheet.ends_abruptly and len(table.rows) > 1 and table.rows[-1] is sheet.rows[-1]:
        *others, last = (len(row.cells) for row in table.rows)
        if 1 < last < min(width, *others):
            raise table.error(table.rows[-1], "the file ends in mid-row. Copy it again.")
