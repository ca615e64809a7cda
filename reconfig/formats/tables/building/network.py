"""Build a pandapower network from bus and branch tables."""

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.common.empty import empty_network
from reconfig.formats.common.notes import COLUMNS_TAKEN, add_note
from reconfig.formats.common.options import LoadOptions, NeedsOptions, option
from reconfig.formats.tables.building import elements, topology
from reconfig.formats.tables.building.elements import INJECTIONS
from reconfig.formats.tables.layout.table import Table
from reconfig.formats.tables.values.records import Reader


def build_network(tables: list[Table], options: LoadOptions) -> pp.pandapowerNet:
    notes: list[str] = []
    with np.errstate(all="ignore"):  # What overflows is refused when the network is checked.
        readers = [Reader(table, options) for table in tables]
        branch, listed = _read(tables, readers, notes)
        injections = _injections(branch, listed, notes)
        bus = _buses(branch, listed, injections, notes)
        topology.open_evident_ties(branch, notes)
        sources = topology.find_sources(branch, bus, options.source_bus, notes)
        if len(listed):
            topology.check_listed(branch, listed, sources, notes)
        if topology.is_meshed(branch, sources):
            notes += _idle_state_notes(tables, readers)
        bus["kv"] = topology.voltages_kv(branch, bus, options.vn_kv)
        if options.vn_kv is not None and not np.allclose(bus.kv, options.vn_kv):
            notes.append(f"The tables give their own voltage; {option('vn_kv')} is not used.")

        net = empty_network(options.base_mva or 1.0)
        elements.add_buses(net, bus, sources)
        injections = _without_supply(injections, sources, notes)
        elements.add_injections(net, injections, bus.id[injections.key].to_numpy())
        elements.add_lines(net, branch, bus, notes)
    for note in notes:
        add_note(net, note)
    net[COLUMNS_TAKEN] = [column for reader in readers for column in reader.taken()]
    return net


def _idle_state_notes(tables: list[Table], readers: list[Reader]) -> list[str]:
    return [
        f"The network starts meshed, and in {table.sheet.name} the column {title} holds yes and "
        f"no but is not used. If it marks the ties, call it {name!r}, in the file or in "
        f"{option('columns')}."
        for table, reader in zip(tables, readers, strict=True)
        if table.header.is_branch
        for title, name in reader.idle_states()
    ]


def _read(
    tables: list[Table], readers: list[Reader], notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return all branch rows, and all bus rows."""
    branches, buses = [], []
    for table, reader in sorted(zip(tables, readers, strict=True), key=lambda t: t[0].of_ties):
        if table.header.is_branch:
            branches.append(reader.branches())
        else:
            buses.append(reader.buses())
        notes += reader.notes
    branch = pd.concat(branches, ignore_index=True)
    branch["tail_key"] = branch.start.map(topology.bus_key)
    branch["head_key"] = branch.end.map(topology.bus_key)
    is_text = (branch.id != "") & ~branch.id.str.isdecimal()
    label = branch.id.where(is_text, branch.start + "-" + branch.end)
    branch["label"] = branch["name"].where(branch["name"] != "", label)
    if (loop := branch.tail_key == branch.head_key).any():
        raise InputError(
            f"In {branch['where'][loop].iloc[0]}: the branch starts and ends at bus "
            f"{branch.start[loop].iloc[0]}. Correct one end."
        )
    if not buses:
        return branch, pd.DataFrame({"key": [], "bus": []}, dtype=object)

    ends = {*branch.tail_key, *branch.head_key}
    for frame in buses:
        frame["key"] = frame.bus.map(topology.bus_key)
        # Branches may go by the buses' names where the bus table also numbers them.
        by_name = frame["name"].map(topology.bus_key)
        if by_name.isin(ends).sum() > frame.key.isin(ends).sum():
            frame["key"], frame["bus"] = by_name, frame["name"]
    listed = pd.concat(buses, ignore_index=True)
    for row in listed[listed.is_beside & ~listed.is_bare & ~listed.key.isin(ends)].itertuples():
        raise InputError(f"In {row.where}: no branch leads to bus {row.bus}. Correct the name.")
    if (remark := listed.is_bare & ~listed.key.isin(ends)).any():
        notes.append(f"{listing(listed['where'][remark])} is read as a remark.")
    return branch, listed[~remark]


def _injections(branch: pd.DataFrame, listed: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the rows that draw or feed power, with the `key` of their bus."""
    if "p" not in branch and "p" not in listed:
        raise NeedsOptions(
            "The tables give no loads. Add the columns 'P (kW)' and 'Q (kvar)' for the load at "
            "each branch's receiving bus, or put a bus table beside it (buses.csv, branches.csv)."
            + "".join(f" {note}" for note in notes if "not used" in note),
            is_about_columns=True,
        )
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
    if (loads.p < 0).any() and (loads.p <= 0).all():
        notes.append(
            "No load is positive, so the feeder only generates. If the table gives injections, "
            f"call their columns '-p' and '-q', in the file or in {option('columns')}."
        )
    twice = loads[loads.key.duplicated(keep=False)]
    # A list of loads may have several at a bus. Elsewhere a repeat may be a copy, or an addition.
    if len(twice) and (len(parts[0]) or "is_source" in listed or _lists_every_bus(listed, branch)):
        first = twice[twice.key == twice.key.iloc[0]]
        raise InputError(
            f"Bus {first.bus.iloc[0]} is given a load more than once: in "
            f"{' and in '.join(first['where'][:2])}. Give it in one row and leave the other empty."
        )
    if len(twice):
        notes.append(f"Bus {listing(twice.bus.unique())} has several loads, which add up.")
    return rows


def _without_total(rows: pd.DataFrame, branch: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Some lists give the source, as its load, the sum of the others."""
    is_total = np.isclose(rows.p.abs(), abs(rows.p.sum() - rows.p), rtol=1e-4, atol=0)
    is_total &= ~rows.key.isin(branch.head_key) & (rows.p != 0) & ((rows.p != 0).sum() > 4)
    for where in rows["where"][is_total]:
        notes.append(f"In {where}: the load is the sum of the others, and is left out.")
    return rows[~is_total]


def _without_supply(rows: pd.DataFrame, sources: list[str], notes: list[str]) -> pd.DataFrame:
    """What a source generates is a result of the power flow, or a limit."""
    supplies = rows.key.isin(sources) & rows[["pg", "qg"]].ne(0).any(axis=1)
    for where in rows["where"][supplies]:
        notes.append(f"In {where}: the generation is the source's own, and is left out.")
    return rows.assign(pg=rows.pg.mask(supplies, 0.0), qg=rows.qg.mask(supplies, 0.0))


def _lists_every_bus(listed: pd.DataFrame, branch: pd.DataFrame) -> bool:
    return "kv" in listed and branch.tail_key.isin(listed.key).all()


def _buses(
    branch: pd.DataFrame, listed: pd.DataFrame, injections: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """Return one row for each bus, indexed by its key."""
    spellings = pd.Series([*listed.bus, *branch[["start", "end"]].to_numpy().ravel()]).unique()
    keys = pd.Index([topology.bus_key(spelling) for spelling in spellings])
    if keys.has_duplicates:
        notes.append(
            f"Bus names match in any letter case: {listing(spellings[keys.duplicated()])}."
        )
    bus = pd.DataFrame({"spelling": spellings}, index=keys)[~keys.duplicated()]
    if len(listed):
        stated = listed.assign(name=listed["name"].where(listed["name"] != ""))
        bus = bus.join(stated.drop(columns=INJECTIONS, errors="ignore").groupby("key").first())
    bus["is_loaded"] = bus.index.isin(injections.key[injections.p != 0])
    bus["id"] = elements.ids(bus.spelling)
    return bus
