"""Join bus and branch tables into one reading of the network, and check it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.common.options import LoadOptions, option
from reconfig.formats.tables.building import elements, ties, topology
from reconfig.formats.tables.building.check import Verdict, check
from reconfig.formats.tables.building.elements import INJECTIONS
from reconfig.formats.tables.building.injections import read_injections, without_supply
from reconfig.formats.tables.building.repeats import without_repeats
from reconfig.formats.tables.building.sources import find_sources
from reconfig.formats.tables.layout.table import Table
from reconfig.formats.tables.values.records import Reader, Taken

_HZ = 50


class Reading(NamedTuple):
    branch: pd.DataFrame
    bus: pd.DataFrame
    injections: pd.DataFrame
    sources: list[str]
    base_mva: float
    verdict: Verdict
    columns: list[Taken]
    notes: list[str]


@np.errstate(all="ignore")  # What overflows is refused when the network is checked.
def read_tables(tables: list[Table], options: LoadOptions, notes: list[str]) -> Reading:
    readers = [Reader(table, options) for table in tables]
    branch, listed = _read(tables, readers, notes)
    branch = without_repeats(branch, notes)
    injections = read_injections(branch, listed, notes)
    bus = _buses(branch, listed, injections, notes)
    if options.ties is not None:
        ties.open_named_ties(branch, options.ties, notes)
    ties.open_unloaded_ties(branch, notes)
    sources = find_sources(branch, bus, options.source_bus, notes)
    if ties.loop_rows(branch, sources):
        notes += _idle_state_notes(tables, readers)
    ties.open_last_rows(branch, sources, notes)
    if len(listed):
        topology.check_listed(branch, listed, sources, notes)
    bus["kv"] = topology.voltages_kv(branch, bus, options.vn_kv)
    if options.vn_kv is not None and not np.allclose(bus.kv, options.vn_kv):
        notes.append(f"The tables give their own voltage; {option('vn_kv')} is not used.")
    injections = without_supply(injections, sources, notes)
    base_mva = options.base_mva or 1.0
    branch = _lines(branch, bus, base_mva, notes)
    verdict = check(branch, bus, injections, sources)
    if "charging" in verdict.doubts:
        plain = check(branch.assign(siemens=0.0), bus, injections, sources)
        charging = [column for table in tables for column in table.header.of("charging")]
        # Beside R in per unit a bare B was taken to be so too. One with a unit may be no shunt.
        if not charging[0].unit or ("flow" in verdict.doubts and "flow" not in plain.doubts):
            notes.append(
                doubt(
                    f"The column {charging[0].title!r} is not used: as line charging it would give "
                    f"{verdict.charging_kvar:,.0f} kvar, beside {verdict.load_kw:,.0f} kW of load. "
                    "To have it used, give it its true unit, as in 'B (uS)' or 'B (pu)', in the "
                    f"file or in {option('columns')}."
                )
            )
            branch, verdict = branch.assign(siemens=0.0), plain
            for reader in readers:
                reader.disuse("charging")
    columns = [column for reader in readers for column in reader.taken()]
    return Reading(branch, bus, injections, sources, base_mva, verdict, columns, notes)


def _lines(
    branch: pd.DataFrame, bus: pd.DataFrame, base_mva: float, notes: list[str]
) -> pd.DataFrame:
    """Return the branches that can be used, each circuit in ohm, siemens and kA."""
    branch = branch.assign(number=elements.ids(branch.id))
    if branch.unavailable.any():
        notes.append(
            f"Branch {listing(branch.label[branch.unavailable])} is out of service and no tie. "
            "It is left out, so that no plan closes it."
        )
        branch = branch[~branch.unavailable]

    def given(column: str, default: float = 0.0) -> np.ndarray:
        if column not in branch:
            return np.full(len(branch), default)
        return branch[column].fillna(default).to_numpy()

    for where in branch["where"][branch.km < 0]:
        raise InputError(f"In {where}: the length is negative. Correct it.")
    for where in branch["where"][~np.isin(given("parallel", 1), range(1, 100))]:
        raise InputError(f"In {where}: the number of circuits is not 1 to 99. Correct it.")
    kv = bus.kv[branch.tail_key].to_numpy()
    base_ohm = kv**2 / base_mva
    r, x = (given(f"{part}_ohm") + given(f"{part}_pu") * base_ohm for part in "rx")
    siemens = given("charging_s") + given("charging_pu") / base_ohm
    return branch.assign(
        kv=kv,
        ohm=r + 1j * x,
        siemens=siemens + given("charging_nf") * 1e-9 * 2 * np.pi * _HZ,
        max_i_ka=given("rating_ka") + given("rating_mva") / kv / np.sqrt(3),
        circuits=given("parallel", 1),
    )


def _idle_state_notes(tables: list[Table], readers: list[Reader]) -> list[str]:
    return [
        f"In {table.sheet.name}, the column {title} holds yes and "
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
    # Beside a longer table of branches, the buses may be padded with rows of zeros.
    is_idle = listed.reindex(columns=INJECTIONS).fillna(0).eq(0).all(axis=1)
    is_astray = ~listed.key.isin(ends)
    remark = is_astray & (listed.is_bare | (listed.is_beside & is_idle))
    for row in listed[is_astray & listed.is_beside & ~remark].itertuples():
        raise InputError(f"In {row.where}: no branch leads to bus {row.bus}. Correct the name.")
    if remark.any():
        notes.append(f"{listing(listed['where'][remark])} is read as a remark.")
    return branch, listed[~remark]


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
