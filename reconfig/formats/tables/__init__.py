"""Bus and branch tables, as delimited text or in a workbook.

Text becomes sheets of cells, sheets hold tables under recognised headers, tables become frames in
known units, and frames become a network.
"""

from typing import TYPE_CHECKING

from reconfig.errors import InputError, listing
from reconfig.formats.content import decode
from reconfig.formats.notes import add_note
from reconfig.formats.options import LoadOptions, option
from reconfig.formats.tables.sheets import Sheet, text_sheet
from reconfig.formats.tables.table import Table, find_tables, names_ties

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def read_texts(files: dict[str, bytes], options: LoadOptions) -> "pandapowerNet":
    """Read the one or more delimited files of a case, given by name and content."""
    texts = {name: decode(content, options.encoding) for name, content in files.items()}
    net = read_sheets([text_sheet(name, text) for name, (text, _) in texts.items()], options)
    if guessed := [name for name, (_, is_guess) in texts.items() if is_guess]:
        add_note(
            net,
            f"{listing(guessed)} is not UTF-8 and is read as Windows-1252. If names look wrong, "
            f"give the code page with {option('encoding')}.",
        )
    return net


def read_sheets(sheets: list[Sheet], options: LoadOptions) -> "pandapowerNet":
    found = [find_tables(sheet, of_ties=names_ties(sheet)) for sheet in sheets]
    if not any(t.header.is_branch and not t.of_ties for some in found for t in some):
        # On its own, "feeder_ties.csv" is a network that has ties, not one made of them.
        found = [find_tables(sheet) for sheet in sheets]
    idle = [sheet for sheet, some in zip(sheets, found, strict=True) if sheet.rows and not some]
    # A workbook may have a sheet of notes. A file is read only because it should hold a table.
    if not any(found) or any(sheet.separator for sheet in idle):
        raise _no_table(idle or sheets)
    tables = [table for some in found for table in some]
    _check_choice(tables)

    from reconfig.formats.tables.network import build_network

    net = build_network(tables, options)
    if idle:
        names = listing(sheet.name for sheet in idle)
        add_note(net, f"No bus or branch table was found in {names}, which is not used.")
    return net


def table_kinds(content: bytes) -> set[str]:
    """Tell which of "bus" and "branch" tables a delimited file begins with."""
    try:
        head = decode(content)[0][: 2**16]
        tables = find_tables(text_sheet("", head[: head.rfind("\n") + 1] + "\n"))
    except InputError:
        return set()
    return {"branch" if table.header.is_branch else "bus" for table in tables}


def _no_table(sheets: list[Sheet]) -> InputError:
    first = next((row for sheet in sheets for row in sheet.rows), None)
    start = ", ".join(map(str, first.cells))[:80] if first else ""
    return InputError(
        f"No table was found in {listing(sheet.name for sheet in sheets)}, which starts with "
        f"{start!r}. A table needs a header such as 'From, To, R (ohm), X (ohm)' or 'Bus, P (kW), "
        "Q (kvar)', with rows below it. The other formats read are pandapower JSON and Excel, "
        "MATPOWER, OpenDSS and CGMES."
    )


def _check_choice(tables: list[Table]) -> None:
    """Refuse a lack of branches, and tables that may be versions of one another."""
    branches = [table for table in tables if table.header.is_branch]
    if not branches:
        raise InputError(
            f"There is a bus table in {tables[0].sheet.name}, but no branch table with columns "
            "such as From, To, R (ohm) and X (ohm). Put one beside it (buses.csv, branches.csv)."
        )
    main = [table for table in branches if not table.of_ties]
    loads = [t for t in tables if not t.header.is_branch and t.header.has("p", "s")]
    for kind, rivals in (("branch", main), ("load", loads)):
        if len(rivals) > 1:
            raise InputError(
                f"There are several {kind} tables: in {listing(t.sheet.name for t in rivals)}. "
                "Keep one. Ties may have a table of their own, with 'ties' in its name."
            )
