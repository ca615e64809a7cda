"""Which branches start open, where the option says so or the tables do not."""

import re

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.common.options import option
from reconfig.formats.tables.building.topology import bus_key
from reconfig.formats.tables.parsing.cells import label

_OTHERWISE = f"Say otherwise with {option('ties')}, or with a Status column."


def open_named_ties(branch: pd.DataFrame, ties: str, notes: list[str]) -> None:
    """Open the branches that the option names, and close all others."""
    if last := re.fullmatch(r"last ?(\d{1,9})", ties.strip(), re.IGNORECASE):
        if int(last[1]) >= len(branch):
            raise InputError(f"{option('ties')} is {ties!r}, and there are {len(branch)} branches.")
        rows = list(branch.tail(int(last[1])).index)
    else:
        names = [] if ties.strip().lower() == "none" else filter(str.strip, ties.split(","))
        rows = [_named(branch, name.strip()) for name in names]
    is_tie = branch.index.isin(rows)
    branch["unavailable"] &= ~is_tie
    if (closes := ~branch.closed & ~branch.unavailable & ~is_tie).any():
        notes.append(
            f"Branch {listing(branch.label[closes])} is open in the tables, and starts closed "
            f"since {option('ties')} does not name it."
        )
    branch["closed"], branch["has_status"] = ~is_tie & ~branch.unavailable, True
    if rows:
        notes.append(
            f"Branch {listing(branch.label[is_tie])} starts open, as {option('ties')} says."
        )


def _named(branch: pd.DataFrame, name: str) -> int:
    """Find a branch by its name, its ends, or its number. Rows with no numbers count from 1."""
    key = bus_key(label(name))
    ends = re.sub(r"\s*-\s*", "-", key)
    has_numbers = branch.id.str.isdecimal().any()
    for matches in (
        (branch["name"].map(bus_key) == key) | (branch.id.map(bus_key) == key),
        (branch.tail_key + "-" + branch.head_key == ends)
        | (branch.head_key + "-" + branch.tail_key == ends),
        (branch.index + 1).astype(str) == ("" if has_numbers else key),
    ):
        if matches.sum() > 1:
            raise InputError(
                f"In {option('ties')}, {name!r} fits several branches: in "
                f"{' and in '.join(branch['where'][matches][:2])}. Give its number or its name."
            )
        if matches.any():
            return int(branch.index[matches][0])
    raise InputError(
        f"{option('ties')} names {name!r}, which is no branch of the tables. Give each tie's ends, "
        f"as in '{branch.start.iloc[-1]}-{branch.end.iloc[-1]}', its number or its name, with "
        "commas between them; or 'last 5', or 'none'."
    )


def open_unloaded_ties(branch: pd.DataFrame, notes: list[str]) -> None:
    """Where each row carries its receiving bus's load, a tie's row has none, wherever it stands."""
    if branch.has_status.any() or "p" not in branch:
        return
    is_bare = branch.p.isna()
    joined = DisjointSet([*branch.tail_key, *branch.head_key])
    order = branch.loc[is_bare.sort_values(kind="stable").index]
    fed = set(branch.head_key[~is_bare])
    loops = []
    for row, tail, head in zip(order.index, order.tail_key, order.head_key, strict=True):
        # A bus that is fed already gets its second feed through a tie, from any source.
        if (is_bare[row] and head in fed) or not joined.merge(tail, head):
            loops.append(row)
        fed.add(head)
    # A list of loads beside the branches ends where it ends, and says nothing of their rows.
    is_aligned = (branch.load_bus == branch.end).all() or is_bare[loops].all()
    if ties := [row for row in loops if is_bare[row] and is_aligned]:
        branch.loc[ties, "closed"] = False
        notes.append(
            doubt(
                f"Branch {listing(branch.label[ties])} has no load and closes a loop, so it is "
                f"read as an open tie. {_OTHERWISE}"
            )
        )


def loop_rows(branch: pd.DataFrame, sources: list[str]) -> list[int]:
    """List the closed rows that close a loop of those above them. A second circuit closes none."""
    closed = branch[branch.closed]
    joined = DisjointSet([*closed.tail_key, *closed.head_key, *sources])
    for source in sources:
        joined.merge(source, sources[0])
    pairs = list(map(frozenset, zip(closed.tail_key, closed.head_key, strict=True)))
    closes = {pair: not joined.merge(*pair) for pair in dict.fromkeys(pairs)}
    return [row for row, pair in zip(closed.index, pairs, strict=True) if closes[pair]]


def last_rows(branch: pd.DataFrame, sources: list[str]) -> list[int]:
    """List the ties of a table that states none and gives its tree first, as papers do."""
    rows = [] if branch.has_status.any() else loop_rows(branch, sources)
    if not rows:
        return []
    closed = branch[branch.closed]
    pairs = pd.Series(
        map(frozenset, zip(closed.tail_key, closed.head_key, strict=True)), closed.index
    )
    return rows if pairs.drop(rows).drop_duplicates().index.max() < rows[0] else []


def open_last_rows(branch: pd.DataFrame, sources: list[str], notes: list[str]) -> None:
    if ties := last_rows(branch, sources):
        branch.loc[ties, "closed"] = False
        notes.append(
            doubt(
                "Each last row that closes a loop of the rows above is read as an open tie: "
                f"{listing(branch.label[ties])}. {_OTHERWISE}"
            )
        )
    elif branch.closed.all() and loop_rows(branch, sources):
        cause = "No tie is marked" if branch.has_status.any() else "There is no Status column"
        notes.append(
            doubt(
                f"{cause}, so every branch starts closed, loops included. To compare with the "
                f"network as it is run, name its ties with {option('ties')}."
            )
        )
