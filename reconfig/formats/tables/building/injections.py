"""What each bus draws and feeds, from the rows of branches and of buses."""

import numpy as np
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.common.options import NeedsOptions, option
from reconfig.formats.tables.building import topology
from reconfig.formats.tables.building.elements import INJECTIONS
from reconfig.formats.tables.building.repeats import rows_of


def read_injections(branch: pd.DataFrame, listed: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the rows that draw or feed power, with the `key` of their bus."""
    if "p" not in branch and "p" not in listed:
        raise NeedsOptions(
            "The tables give no loads. Add the columns 'P (kW)' and 'Q (kvar)' for the load at "
            "each branch's receiving bus, or name the file that has them with "
            f"{option('bus_table')}." + "".join(f" {note}" for note in notes if "not used" in note),
            is_about_columns=True,
        )
    listed = _without_copies(listed, branch, notes)
    columns = ["key", "where", "priority", *INJECTIONS]
    at_ends = branch.assign(key=branch.load_bus.map(topology.bus_key), bus=branch.load_bus)
    parts = []
    for frame in (at_ends, listed):
        part = frame.reindex(columns=[*columns, "bus"])
        part[INJECTIONS] = part[INJECTIONS].astype(float).fillna(0.0)
        parts.append(part[part[INJECTIONS].ne(0).any(axis=1)])
    astray = parts[0][~parts[0].key.isin([*branch.tail_key, *branch.head_key])]
    for where, name in zip(astray["where"], astray.bus, strict=True):
        raise InputError(f"In {where}: no branch leads to the load's bus {name}. Correct the name.")
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    if "priority" in listed:  # It may stand in another table than the load.
        stated = listed.groupby("key").priority.first()
        rows["priority"] = rows.priority.astype(float).fillna(rows.key.map(stated))
    rows = _without_total(rows, branch, notes)
    loads = rows[(rows.p != 0) | (rows.q != 0)]
    twice = loads[loads.key.duplicated(keep=False)]
    # A list of loads may have several at a bus. Elsewhere a repeat may be a copy, or an addition.
    if len(twice) and (len(parts[0]) or "is_source" in listed or _lists_every_bus(listed, branch)):
        first = twice[twice.key == twice.key.iloc[0]]
        raise InputError(
            f"Bus {first.bus.iloc[0]} is given a load more than once: in "
            f"{' and in '.join(first['where'][:2])}. Give it in one row and leave the other empty."
        )
    if len(twice):
        copies = twice[twice.duplicated(["key", "p", "q"])]
        text = f"Bus {listing(twice.bus.unique())} has several loads, which add up."
        if len(copies):
            text = doubt(f"{text} {rows_of(copies)}: the load is repeated. Delete a copy.")
        notes.append(text)
    return rows


def _without_copies(listed: pd.DataFrame, branch: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A list of loads may hold equal ones. A table that has each bus, loaded or not, cannot."""
    is_copy = listed.drop(columns="where", errors="ignore").duplicated()
    if not is_copy.any() or not {*branch.tail_key, *branch.head_key} <= {*listed.key}:
        return listed
    notes.append(
        doubt(
            f"{rows_of(listed[is_copy])}: bus {listing(listed.bus[is_copy].unique())} is repeated, "
            "and counts once. If these are further loads, give their sum in one row."
        )
    )
    return listed[~is_copy]


def _without_total(rows: pd.DataFrame, branch: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Some lists give the source, as its load, the sum of the others."""
    is_total = np.isclose(rows.p.abs(), abs(rows.p.sum() - rows.p), rtol=1e-4, atol=0)
    is_total &= ~rows.key.isin(branch.head_key) & (rows.p != 0) & ((rows.p != 0).sum() > 4)
    for where in rows["where"][is_total]:
        notes.append(f"In {where}: the load is the sum of the others, and is left out.")
    return rows[~is_total]


def without_supply(rows: pd.DataFrame, sources: list[str], notes: list[str]) -> pd.DataFrame:
    """What a source generates is a result of the power flow, or a limit."""
    supplies = rows.key.isin(sources) & rows[["pg", "qg"]].ne(0).any(axis=1)
    for where in rows["where"][supplies]:
        notes.append(f"In {where}: the generation is the source's own, and is left out.")
    return rows.assign(pg=rows.pg.mask(supplies, 0.0), qg=rows.qg.mask(supplies, 0.0))


def _lists_every_bus(listed: pd.DataFrame, branch: pd.DataFrame) -> bool:
    return "kv" in listed and branch.tail_key.isin(listed.key).all()
