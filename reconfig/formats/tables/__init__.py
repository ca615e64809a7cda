"""Bus and branch tables, as delimited text, in a workbook or as MATLAB matrices.

Files become sheets of cells, sheets hold tables under recognised headers, tables become frames in
known units, and frames become a network.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.common.options import LoadOptions, NeedsOptions, option
from reconfig.formats.tables.layout.naming import named_sheets, table_blocks
from reconfig.formats.tables.layout.panels import panels
from reconfig.formats.tables.layout.table import Table, find_tables, names_ties
from reconfig.formats.tables.parsing.cells import label
from reconfig.formats.tables.parsing.sheets import Sheet
from reconfig.formats.tables.proposal.columns import guess_columns, guess_kind
from reconfig.formats.tables.values.hours import find_series, peak_table

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from reconfig.formats.tables.building.reading import Reading


def read_sheets(
    sheets: list[Sheet],
    options: LoadOptions,
    notes: list[str],
    neighbours: Callable[[], dict[str, list[Sheet]]],
) -> "pandapowerNet":
    """Read the network, or propose how to. `neighbours` gives other files that may have loads."""
    from reconfig.formats.tables.building.network import build_network
    from reconfig.formats.tables.proposal.advice import advised

    try:
        reading = _reader(sheets)(options)
    except NeedsOptions as error:
        raise advised(error, sheets, options, _reader, neighbours) from None
    return build_network(reading._replace(notes=reading.notes + notes))


def _reader(sheets: list[Sheet]) -> Callable[[LoadOptions], "Reading"]:
    """A proposal tries many units on the same tables, which are found once."""
    from reconfig.formats.tables.building.reading import read_tables

    found = cache(partial(_laid_out, sheets))

    def read(options: LoadOptions) -> "Reading":
        tables, notes = found(options.columns, options.decimal)
        return read_tables(tables, options, list(notes))

    return read


def _laid_out(
    sheets: list[Sheet], columns: str | None, decimal: str | None
) -> tuple[list[Table], list[str]]:
    notes: list[str] = []
    series = list(filter(None, map(find_series, sheets)))
    by_hour = [one.sheet.name for one in series]
    if columns:
        sheets = named_sheets(sheets, columns, notes)
    else:
        sheets = [sheet for sheet in sheets if sheet.name not in by_hour] or sheets
    tables = _tables([panel for sheet in sheets for panel in panels(sheet)], notes)
    if series and not any(table.header.has("p", "s") for table in tables):
        notes = [note for note in notes if not note.startswith(tuple(by_hour))]
        tables.append(peak_table(series, decimal, notes))
    elif series and not columns:
        notes.append(f"{listing(by_hour)} gives loads by hour, and is not used.")
    return tables, notes


def table_kinds(sheets: list[Sheet], guessed: bool = False, loaded: bool = False) -> list[str]:
    """Tell which of "branch" and "bus" tables there are. If `guessed`, a table with no known
    header counts too. If `loaded`, only one that has loads does. Loads by hour are of the kind
    "hours"."""
    if all(map(find_series, sheets)):
        return ["hours"] if sheets else []
    tables = [table for sheet in sheets for panel in panels(sheet) for table in find_tables(panel)]
    headers = [table.header for table in tables if not loaded or table.header.has("p", "s")]
    kinds = {"branch" if header.is_branch else "bus" for header in headers}
    if guessed and not kinds:
        blocks = table_blocks(sheets)
        if loaded:
            blocks = [
                b
                for b, g in zip(blocks, guess_columns(blocks), strict=True)
                if "p" in g.columns.values()
            ]
        kinds = set(map(guess_kind, blocks)) - {""}
    return sorted(kinds)


def _tables(sheets: list[Sheet], notes: list[str]) -> list[Table]:
    found = [find_tables(sheet, of_ties=names_ties(sheet)) for sheet in sheets]
    if not any(t.header.is_branch and not t.of_ties for some in found for t in some):
        # On its own, "feeder_ties.csv" is a network that has ties, not one made of them.
        found = [find_tables(sheet) for sheet in sheets]
    idle = [sheet for sheet, some in zip(sheets, found, strict=True) if sheet.rows and not some]
    # A workbook may have a sheet of notes. A file is read only because it should hold a table.
    if not any(found) or any(sheet.separator for sheet in idle):
        raise _no_table(idle or sheets)
    tables = [table for some in found for table in some]
    if any(table.header.has("r") for table in tables):
        # A mere list of branches, such as the switchable ones, is no second version of them.
        for table in [t for t in tables if t.header.is_branch and not t.header.has("r")]:
            if not table.of_ties:
                tables.remove(table)
                notes.append(
                    doubt(
                        f"The branches in {table.sheet.name} have no R, and are not used. "
                        "Add it if they belong to the network."
                    )
                )
    _check_choice(tables)
    notes += [
        f"{table.sheet.name} adds generation, which is taken to run at the power listed."
        for table in tables
        if table.header.has("pg") and not table.header.has("p", "s")
    ]
    if idle:
        _check_passed_over(sheets, idle)
        names = listing(sheet.name for sheet in idle)
        notes.append(f"No bus or branch table was found in {names}, which is not used.")
    return tables


def _check_passed_over(sheets: list[Sheet], idle: list[Sheet]) -> None:
    """Refuse to leave out what looks like the feeder itself, or its ties, for want of a header."""
    blocks = table_blocks(sheets) if table_blocks(idle) else []
    for block, guess in zip(blocks, guess_columns(blocks), strict=True):
        if "x" in guess.columns.values() and any(block.sheet is sheet for sheet in idle):
            raise NeedsOptions(
                f"{block} seems to hold branches, and has no known header.", is_about_columns=True
            )


def _no_table(sheets: list[Sheet]) -> InputError:
    if not sheets:
        return InputError(
            "The file writes out no matrix of branches and is no MATPOWER case. If it loads its "
            "data from other files, name one of those."
        )
    first = next((row for sheet in sheets for row in sheet.rows), None)
    start = ", ".join(map(label, first.cells))[:80] if first else ""
    return NeedsOptions(
        f"No table was found in {listing(sheet.name for sheet in sheets)}, which starts with "
        f"{start!r}. A table needs a header such as 'From, To, R (ohm), X (ohm)' or 'Bus, P (kW), "
        "Q (kvar)', with rows below it. The other formats read are pandapower JSON and Excel, "
        "MATPOWER, OpenDSS, CGMES, SimBench and power-grid-model JSON.",
        is_about_columns=True,
    )


def _check_choice(tables: list[Table]) -> None:
    """Refuse a lack of branches, and tables that may be versions of one another."""
    branches = [table for table in tables if table.header.is_branch]
    if not branches:
        raise NeedsOptions(
            f"There is a bus table in {tables[0].sheet.name}, but no branch table with columns "
            "such as From, To, R (ohm) and X (ohm). Name the file that has one, and give "
            f"this one with {option('bus_table')}.",
            is_about_columns=True,
        )
    main = [table for table in branches if not table.of_ties]
    loads = [t for t in tables if not t.header.is_branch and t.header.has("p", "s")]
    for kind, rivals in (("branch", main), ("load", loads)):
        if len(rivals) > 1:
            raise NeedsOptions(
                f"There are several {kind} tables: in {listing(t.sheet.name for t in rivals)}. "
                "Keep one. Ties may have a table of their own, with 'ties' in its name.",
                is_about_columns=True,
            )
