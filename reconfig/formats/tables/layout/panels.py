"""Part tables that stand side by side, so that each has a sheet of its own."""

from collections.abc import Iterator

from reconfig.formats.tables.layout.table import header_at
from reconfig.formats.tables.parsing.cells import Row, is_blank
from reconfig.formats.tables.parsing.sheets import HEADER_SEARCH_ROWS, SPACES, Sheet
from reconfig.formats.tables.vocabulary.headers import Header, read_header, recognise

_OF_BRANCHES = ("from", "to", "r", "x", "closed", "open", "in_service", "length", "rating")
_OF_BUSES = ("source", "vmin", "vmax")


def panels(sheet: Sheet) -> list[Sheet]:
    # Between spaces, the cells of the longer table would not stay in their columns.
    for columns in () if sheet.separator == SPACES else _cuts(sheet):
        sides = [_masked(sheet, columns, inside) for inside in (True, False)]
        if all(_has_table(side) for side in sides):
            return [panel for side in sides for panel in panels(side)]
    return [sheet]


def _cuts(sheet: Sheet) -> Iterator[range]:
    """Yield runs of columns that may hold one table of several."""
    head = sheet.rows[:HEADER_SEARCH_ROWS]
    filled = {at for row in head for at, cell in enumerate(row.cells) if cell != ""}
    yield from (range(at) for at in sorted(filled)[1:] if at - 1 not in filled)
    for position in range(len(head)):
        header, height = header_at(sheet.rows, position)
        if header:
            columns = _bus_columns(header) if header.is_branch else None
            if columns and _is_apart(header, columns, sheet.rows[position + height :]):
                yield columns
            return


def _bus_columns(header: Header) -> range | None:
    """Return the columns from a branch header's Bus up to the next that only branches have."""
    keys = header.of("load_bus")
    if len(keys) != 1:
        return None
    start = keys[0].position
    own = [column.position for column in header.of(*_OF_BRANCHES)]
    stop = min((at for at in own if at > start), default=len(header.titles))
    if stop - 1 in [column.position for column in header.of("id", "name")] and stop in own:
        stop -= 1
    return range(start, stop)


def _is_apart(header: Header, columns: range, rows: list[Row]) -> bool:
    """Tell a bus table from loads that are listed in the branches' rows."""
    ends = [column.position for column in header.of("from", "to")]
    is_longer = any(
        row.has_numbers
        and not is_blank(row.at(columns.start))
        and all(row.at(at) == "" for at in ends)
        for row in rows
    )
    buses = read_header(header.titles[columns.start : columns.stop], is_branch=False)
    kinds = [columns.start + column.position for column in buses.of("kind")]
    has_slack = any(
        row.at(at) in ("3", 3.0) or _names_slack(row, at) for row in rows for at in kinds
    )
    return is_longer or has_slack or buses.has(*_OF_BUSES)


def _names_slack(row: Row, position: int) -> bool:
    return read_header([str(row.at(position))], is_branch=False).has("source")


def _masked(sheet: Sheet, columns: range, inside: bool) -> Sheet:
    rows = (
        Row(row.number, [c if (at in columns) == inside else "" for at, c in enumerate(row.cells)])
        for row in sheet.rows
    )
    return sheet._replace(rows=[row for row in rows if row.words], is_panel=True)


def _has_table(sheet: Sheet) -> bool:
    for row in sheet.rows[:HEADER_SEARCH_ROWS]:
        header = None if row.has_numbers else recognise([str(cell) for cell in row.cells])
        if header and header.is_branch:
            return header.has("r") and len(header.titles) - header.titles.count("") >= 4
        if header:
            return header.has("bus", "name") or not read_header(header.titles, True).has("to")
    return False
