"""Find the tables in a sheet, among titles, repeated headers, headings and totals."""

import re
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest
from math import isclose

from reconfig.errors import InputError, listing
from reconfig.formats.common.options import NeedsOptions
from reconfig.formats.tables.layout.ends import find_ends
from reconfig.formats.tables.parsing.cells import Cell, Row, as_number, is_blank
from reconfig.formats.tables.parsing.sheets import HEADER_SEARCH_ROWS, SPACES, Sheet
from reconfig.formats.tables.vocabulary.headers import (
    MAY_BE_ENDS,
    Column,
    Header,
    is_subtitle,
    recognise,
)
from reconfig.formats.tables.vocabulary.units import compact, meanings

_TIES = re.compile(r"(?<![a-z])(ties?|tie-?(lines?|switch(es)?)|normally.open)(?![a-z])", re.I)
_ALSO_OTHERS = re.compile(r"\b(and|with|without|incl\w*|excl\w*|no)\b|&|\+", re.IGNORECASE)
_TIE_HEADING = re.compile(
    r"(normallyopen)?(ties?|open)(lines?|switch|switches|branch|branches|points?)?(data)?"
    r"(normallyopen)?|normallyopen(lines|switches|branches|points)?"
    r"|(lineas|ramas)?(de)?enlaces?|(chaves|ramos)(de)?(interligacao|abert[ao]s)|联络(线|开关|支路)"
)
_TOTAL = re.compile(
    r"(grand ?|sub-?)?(totals?|sum|summe|gesamt|somme|合计|总计|\N{GREEK SMALL LETTER SIGMA})\b",
    re.I,
)
_GENERATORS = re.compile(
    r"(matrix (\w+\.)*|sheet ')(s?gens?|generators?|generation|dgs?|pvs?)([ _]?data)?'?$", re.I
)
_RULE = re.compile(r"[-=:+_ ]*|-99+(\.0)?")  # or the mark that ends a list
_WORDS = re.compile(r"^\W?(?!none|null|nan)[^\W\d]{2}[^=]{3}", re.IGNORECASE)
# Of several such columns the first counts, and no result depends on which.
_LABELS = ("id", "name", "kind", "east", "north")


@dataclass
class Table:
    sheet: Sheet
    header: Header
    of_ties: bool
    rows: list[Row] = field(default_factory=list)
    tie_rows: set[int] = field(default_factory=set)
    remarks: list[Row] = field(default_factory=list)
    legend: list[Row] = field(default_factory=list)  # the remarks that explain its columns
    totals: list[Row] = field(default_factory=list)  # rows whose loads were the sum of the others
    footer: list[Row] = field(default_factory=list)  # last rows that name no bus

    def column(self, quantity: str) -> Column | None:
        """Return the quantity's column. Of several, that with the most direct unit counts."""
        found = self.header.of(quantity)
        if len(found) < 2 or quantity in _LABELS:
            return found[0] if found else None
        best, second, *_ = sorted(found, key=_vagueness)
        if _vagueness(best) == _vagueness(second):
            raise NeedsOptions(
                f"In {self.sheet.name}, the columns {listing(repr(c.title) for c in found)} "
                "mean the same. Keep one.",
                is_about_columns=True,
            )
        return best

    def cells(self, column: Column) -> list[Cell]:
        return [row.at(column.position) for row in self.rows]

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"In {self.sheet.name}, row {row.number}: {problem}")


def _vagueness(column: Column) -> tuple[bool, ...]:
    unit = column.unit
    if unit is None:
        return True, column.told_by != "name"
    return False, unit.measure == "pu", unit.per_km, unit.measure in ("mva", "s")


def find_tables(sheet: Sheet, *, of_ties: bool = False) -> list[Table]:
    tables: list[Table] = []
    among_ties = of_ties
    position = 0
    while position < len(sheet.rows) and (tables or position < HEADER_SEARCH_ROWS):
        row = sheet.rows[position]
        header, height = header_at(sheet.rows, position)
        if header and tables and _explains(row, header, tables[-1]):
            header, height = None, 1
        position += height
        if header and tables and tables[-1].header.titles == header.titles:
            continue
        if header and header.is_branch and not header.has_ends:
            header = _with_ends(header, sheet.rows[position:])
        if header:
            header = _as_generation(header) if _GENERATORS.search(sheet.name) else header
            if not tables or tables[-1].header.columns != header.columns:
                tables.append(Table(sheet, header, among_ties))
        elif is_tie_heading(row, sheet):
            among_ties = True
            if tables and not tables[-1].rows and len(tables) > 1:
                tables.pop()
        elif tables and not _is_decoration(row, tables[-1]):
            _add_row(tables[-1], row, among_ties)
    for table in tables:
        _check_widths(table)
        _take_out_total(table)
        _take_out_footer(table)
    return [table for table in tables if table.rows]


def _as_generation(header: Header) -> Header:
    """In a matrix or on a sheet that is named for generators, P and Q are theirs."""
    if header.is_branch or header.has("pg"):
        return header
    theirs = {"p": "pg", "q": "qg"}
    columns = (c._replace(quantity=theirs.get(c.quantity, c.quantity)) for c in header.columns)
    return header._replace(columns=tuple(columns))


def _with_ends(header: Header, below: list[Row]) -> Header | None:
    """Let the data show the ends that the titles do not."""
    rows = list(takewhile(lambda row: row.has_numbers or len(row.words) == 1, below))
    taken = {c.position for c in header.columns if c.quantity not in MAY_BE_ENDS}
    free = [at for at in range(len(header.titles)) if at not in taken]
    ends = find_ends({at: [row.at(at) for row in rows] for at in free})
    if ends is None:
        return header if header.has("from") and header.has("to") else None
    stated = {(column.position, column.quantity) for column in header.columns}
    if (ends[0], "to") in stated and (ends[1], "to") not in stated:
        ends = ends[::-1]
    kept = [
        c for c in header.columns if c.position not in ends and c.quantity not in ("from", "to")
    ]
    found = [
        Column(at, header.titles[at], quantity, None, "data")
        for at, quantity in zip(ends, ("from", "to"), strict=True)
    ]
    return header._replace(columns=tuple(sorted([*kept, *found])))


def header_at(rows: list[Row], position: int) -> tuple[Header | None, int]:
    """Return the header that starts here, and the number of rows that it takes."""
    if rows[position].has_numbers and not is_header_with_numbers(rows[position]):
        return None, 1
    upper = [str(cell) for cell in rows[position].cells]
    header = recognise(upper)
    below = rows[position + 1 : position + 2]
    if not below or below[0].has_numbers:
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


def is_header_with_numbers(row: Row) -> bool:
    """A few columns may be titled by a number, such as a year. The rest must leave no doubt."""
    worded = sum(isinstance(cell, str) and cell[:1].isalpha() for cell in row.cells)
    if worded < 3 or 3 * worded < 2 * len(row.words):
        return False
    header = recognise([str(cell) for cell in row.cells])
    if header is None:
        return False
    needed = ("from", "to", "r", "x") if header.is_branch else ("bus", "p", "q")
    return all(any(c.told_by == "name" for c in header.of(quantity)) for quantity in needed)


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
    return both if is_subtitle(both) or not compact(lower) or meanings(lower) else lower


def _detail(header: Header) -> int:
    return sum(1 + (column.unit is not None) for column in header.columns)


def names_ties(sheet: Sheet) -> bool:
    """Tell "ties.csv" and "Tie lines" from "feeder_with_ties.csv"."""
    words = sheet.name.replace("_", " ")
    return bool(_TIES.search(words)) and not _ALSO_OTHERS.search(words)


def is_tie_heading(row: Row, sheet: Sheet) -> bool:
    words = row.words
    is_alone = len(words) == 1 or (sheet.separator == SPACES and len(words) < 5)
    return is_alone and bool(_TIE_HEADING.fullmatch(compact("".join(words)[:100])))


def is_comment(row: Row) -> bool:
    return row.words[0].startswith(("# ", "%", "//")) or row.words[0] == "#"


def is_total(row: Row) -> bool:
    return bool(_TOTAL.match(row.words[0]))


def _is_decoration(row: Row, table: Table) -> bool:
    """Tell a ruled line, or a row of totals."""
    words = row.words
    if all(_RULE.fullmatch(word) for word in words):
        return True
    if not is_total(row):
        return False
    if not table.header.is_branch:
        return len(words[0].split()) == 1 or words[0].lower().endswith(("load", "total", "demand"))
    return any(row.at(column.position) == "" for column in table.header.of("from", "to"))


def _add_row(table: Table, row: Row, among_ties: bool) -> None:
    is_legend = not table.rows and _is_legend(row, table.header)
    is_caption = table.header.is_branch and len(row.words) == 1 and not row.has_numbers
    if is_legend or is_caption or is_comment(row):
        table.remarks.append(row)
        table.legend += [row] * is_legend
        return
    table.rows.append(_realigned(row, table.header) if among_ties else row)
    if among_ties:
        table.tie_rows.add(row.number)


def _keys(header: Header) -> list[Column]:
    return header.of("from", "to") if header.is_branch else header.of("bus", "id", "name")[:1]


def _is_nameless(row: Row, header: Header) -> bool:
    return all(is_blank(row.at(column.position)) for column in _keys(header))


def _is_legend(row: Row, header: Header) -> bool:
    """Tell a row that explains the columns: it names no bus, or has words where numbers belong."""
    measured = [str(row.at(column.position)) for column in header.of("r", "x", "p", "q")]
    if any(map(meanings, measured)):
        return False  # Units that the header contradicts must not be passed over.
    is_worded = len(measured) > 1 and all(_WORDS.search(cell) for cell in measured)
    is_coded = any(re.search(r"\d ?[=:]|[=:] ?\d", word) for word in row.words)
    has_no_key = _is_nameless(row, header)
    if any(map(as_number, row.cells)):
        return has_no_key and is_coded
    return has_no_key or is_worded or (is_coded and not row.has_numbers)


def _explains(row: Row, as_header: Header, table: Table) -> bool:
    """The words of a legend may read as a poorer header of the same kind."""
    is_poorer = as_header.is_branch == table.header.is_branch and _detail(as_header) < _detail(
        table.header
    )
    return not table.rows and is_poorer and _is_legend(row, table.header)


def _take_out_total(table: Table) -> None:
    """The loads' total may stand beside the last branch, or in a last row with no name."""
    powers = table.header.of("p", "q", "s")
    loaded = [row for row in table.rows if any(as_number(row.at(c.position)) for c in powers)]
    if not loaded:
        return
    *others, last = loaded

    def is_sum(column: Column) -> bool:
        *terms, total = (as_number(row.at(column.position)) or 0.0 for row in loaded)
        return len(set(terms)) > 3 and isclose(sum(terms), total, rel_tol=1e-4)

    buses = table.header.of("load_bus")
    is_named = any(_TOTAL.match(str(last.at(column.position))) for column in buses)
    if is_named or (others and all(map(is_sum, powers))):
        emptied = {c.position for c in table.header.of("p", "q", "s", "pg", "qg", "qc", "load_bus")}
        rest = Row(last.number, ["" if at in emptied else c for at, c in enumerate(last.cells)])
        is_kept = not _is_nameless(rest, table.header)
        at = table.rows.index(last)
        table.rows[at : at + 1] = [rest] * (is_kept and bool(rest.words))
        table.totals.append(last)


def _take_out_footer(table: Table) -> None:
    """Other sums than the loads' may stand in a row or two under the table, with no name."""
    header = table.header

    def is_footer(row: Row) -> bool:
        buses = (row.at(column.position) for column in (*_keys(header), *header.of("load_bus")))
        has_impedance = all(row.at(c.position) != "" for c in header.of("r", "x"))
        return all(bus == "" for bus in buses) and not (header.is_branch and has_impedance)

    footer = list(takewhile(is_footer, reversed(table.rows)))[::-1]
    if 0 < len(footer) <= 2 < len(table.rows) - len(footer):
        table.rows, table.footer = table.rows[: -len(footer)], footer


def _realigned(tie: Row, header: Header) -> Row:
    """Ties below a table often have only their ends, R and X, with no number before them."""
    positions = [column.position for column in header.of("from", "to", "r", "x")]
    if len(positions) == len(tie.words) == 4 and tie.at(positions[-1]) == "":
        filled = dict(zip(positions, (cell for cell in tie.cells if cell != ""), strict=True))
        return Row(tie.number, [filled.get(at, "") for at in range(len(header.titles))])
    return tie


def _check_widths(table: Table) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    width, sheet = len(table.header.titles), table.sheet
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
