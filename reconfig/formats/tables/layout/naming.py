"""The option `columns`: put the user's names over the columns of each table."""

import re
from itertools import permutations

from reconfig.errors import InputError, counted, listing
from reconfig.formats.common.options import option
from reconfig.formats.tables.layout.blocks import Block, find_blocks
from reconfig.formats.tables.layout.ends import as_ids, find_ends
from reconfig.formats.tables.layout.table import find_tables, is_tie_heading
from reconfig.formats.tables.parsing.cells import Row
from reconfig.formats.tables.parsing.sheets import Sheet
from reconfig.formats.tables.vocabulary import units
from reconfig.formats.tables.vocabulary.headers import STATES, Header, read_header, recognise
from reconfig.formats.tables.vocabulary.parts import unit_at_end

SKIP = "-"
TIES = "ties:"
_COUNTED = re.compile(r"bus (\d{1,9}):")  # for a table whose rows are the buses, from this one on
_MOST_ORDERED = 5


def table_blocks(sheets: list[Sheet]) -> list[Block]:
    """List what counts as a table. A lone row does so only where there is nothing else."""
    blocks = [block for sheet in sheets for block in find_blocks(sheet)]
    return [block for block in blocks if len(block.data) > 1] or blocks


def named_sheets(sheets: list[Sheet], columns: str, notes: list[str]) -> list[Sheet]:
    """Return a sheet for each table that is named by `columns`, or else by its own header."""
    parts = [part.strip() for part in columns.split(";") if part.replace(",", "").strip()]
    lists = [
        [name.strip() for name in _COUNTED.sub("", part.removeprefix(TIES)).split(",")]
        for part in parts
    ]
    firsts = [int(found[1]) if (found := _COUNTED.match(part)) else None for part in parts]
    blocks = table_blocks(sheets)
    if not blocks:
        raise InputError(f"{option('columns')} is given, but no rows of numbers were found.")
    if len(blocks) == 1 and sum(map(len, lists)) == len(blocks[0].positions):
        lists = [[name for names in lists for name in names]]  # tables side by side
    for names, first in zip(lists, firsts, strict=False):
        header = recognise(names if first is None else [*names, "bus"])
        is_whole = header and (not header.is_branch or (header.has_ends and header.has("r")))
        if names != [SKIP] and not is_whole:
            raise InputError(
                f"In {option('columns')}, {','.join(names)!r} names no table. A branch table has "
                "from, to, r and x, and a bus table has bus and p."
            )
    chosen = _matched(lists, blocks)
    named = []
    for number, block in enumerate(blocks):
        own = block.sheet._replace(rows=[*block.above, *block.rows])
        if number in chosen and lists[at := chosen[number]] != [SKIP]:
            sheet = _headed(block, lists[at], firsts[at], notes)
            heading = [Row(0, [TIES])] if parts[at].startswith(TIES) else []
            named.append(sheet._replace(rows=[*heading, *sheet.rows]))
        elif number not in chosen and find_tables(own):
            named.append(own)
        else:
            notes.append(f"{block} is not used.")
    taken = {(block.sheet.name, block.data[0].number) for block in blocks}
    lone = [b for s in sheets for b in find_blocks(s) if (s.name, b.data[0].number) not in taken]
    if places := [f"{block.sheet.name}, row {block.data[0].number}" for block in lone]:
        notes.append(f"{listing(places)} stands apart from the tables and is not used.")
    return named


def _matched(lists: list[list[str]], blocks: list[Block]) -> dict[int, int]:
    """Give tables their lists, by number: in order if that fits, and else the one way that does."""
    fits = [[_fits(names, block) for block in blocks] for names in lists]
    if len(lists) == len(blocks) and all(row[at] for at, row in enumerate(fits)):
        return {at: at for at in range(len(lists))}
    fitting = [at for at in range(len(blocks)) if any(row[at] for row in fits)]
    is_small = len(lists) <= _MOST_ORDERED and len(fitting) <= 2 * _MOST_ORDERED
    orders = permutations(fitting, len(lists)) if is_small else ()
    ways = [way for way in orders if all(row[at] for row, at in zip(fits, way, strict=True))]
    if len(ways) == 1:
        return {block: at for at, block in enumerate(ways[0])}
    found = listing(f"{counted(len(b.positions), 'column')} in {b}" for b in blocks)
    raise InputError(
        f"{option('columns')} {'fits the tables in several ways' if ways else 'does not fit'}: it "
        f"has {listing(counted(len(names), 'name') for names in lists)}, and there are {found}. "
        f"Give a list for each table and a name for each column; {SKIP} skips either."
    )


def _fits(names: list[str], block: Block) -> bool:
    if names == [SKIP]:
        return True
    if (positions := _places(names, block)) is None:
        return False
    header = recognise(names)
    if header is None:
        return True  # Its rows are counted.
    if header.is_branch:
        return all(as_ids(block.cells(positions[c.position])) for c in header.of("from", "to"))
    # A list of buses does not go over branches of the same width.
    keys = as_ids(block.cells(positions[header.of("bus", "id", "name")[0].position]))
    ends = not block.is_of_loads and find_ends({at: block.cells(at) for at in positions[:3]})
    is_network = ends and all(len(set(block.cells(at))) > 3 for at in ends)  # and no type codes
    return bool(keys) and not (is_network and len(block.data) > 4 and len(names) > 3)


def _places(names: list[str], block: Block) -> list[int] | None:
    """Empty columns may be named or not."""
    filled = block.positions
    ways = [filled, range(filled[0], filled[-1] + 1), range(len(block.titles))]
    ways.append(range(filled[0], len(block.titles)))
    return next((list(way) for way in ways if len(way) == len(names)), None)


def _headed(block: Block, names: list[str], first_bus: int | None, notes: list[str]) -> Sheet:
    titles = [""] * len(block.titles)
    for position, name in zip(_places(names, block) or (), names, strict=True):
        titles[position] = name
    titles += [] if first_bus is None else ["bus"]
    own_titles = [*block.titles, ""]
    given = recognise(titles) or Header(False, (), ())
    own = {c.position: c for c in read_header(block.titles, given.is_branch).columns}
    for column in given.columns:
        at, quantity = column.position, column.quantity
        stated = own[at].unit if at in own and own[at].quantity == quantity else None
        known = units.OF.get(quantity, {})
        # A unit in the file's own header stays, as it would against any other option.
        if unit := stated or known.get(unit_at_end(own_titles[at], quantity)):
            if column.unit is None:
                titles[at] += f" ({units.spelled(unit, quantity)})"
            elif column.unit != unit:
                notes.append(f"{block.titles[at]!r} is read in the unit of {column.title!r}.")
        if quantity in STATES and (codes := re.search(r"[(\[].*\d.*|\b\d ?[=:].*", own_titles[at])):
            titles[at] += f" {codes[0]}"
        if at in own and own[at].quantity != quantity and own[at].told_by == "name":
            notes.append(
                f"In {block.sheet.name}, the column {block.titles[at]!r} is read as "
                f"{column.title!r}, as {option('columns')} says."
            )
    headings = [row for row in block.above if is_tie_heading(row, block.sheet)]
    rows = block.rows if first_bus is None else _counted(block, first_bus)
    rows = [*headings, Row(block.rows[0].number - 1, list(titles)), *block.legend, *rows]
    return block.sheet._replace(rows=rows)


def _counted(block: Block, first_bus: int) -> list[Row]:
    """Return the rows, each with the number of its bus at the end."""
    start = block.first_number
    width = range(len(block.titles))
    return [
        Row(row.number, [*map(row.at, width), str(first_bus + row.number - start)])
        for row in block.data
    ]
