"""Build a pandapower network from bus and branch tables."""

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.content import MAX_ID
from reconfig.formats.empty import empty_network
from reconfig.formats.notes import add_note
from reconfig.formats.options import LoadOptions, option
from reconfig.formats.tables import topology
from reconfig.formats.tables.records import Reader
from reconfig.formats.tables.table import Table

_INJECTIONS = ["p", "q", "pg", "qg", "qc"]


def build_network(tables: list[Table], options: LoadOptions) -> pp.pandapowerNet:
    notes: list[str] = []
    with np.errstate(all="ignore"):  # What overflows is refused when the network is checked.
        branch, listed = _read(tables, options, notes)
        injections = _injections(branch, listed, notes)
        bus = _buses(branch, listed, injections, notes)
        topology.open_evident_ties(branch, notes)
        sources = topology.find_sources(branch, bus, options.source_bus, notes)
        if len(listed):
            topology.check_listed(branch, listed, sources)
        bus["kv"] = topology.voltages_kv(branch, bus, options.vn_kv)
        if options.vn_kv is not None and not np.allclose(bus.kv, options.vn_kv):
            notes.append(f"The tables give their own voltage; {option('vn_kv')} is not used.")

        net = empty_network(options.base_mva or 1.0)
        _add_buses(net, bus, sources)
        _add_injections(net, injections, bus.id[injections.key].to_numpy())
        _add_lines(net, branch, bus)
    for note in notes:
        add_note(net, note)
    return net


def _read(
    tables: list[Table], options: LoadOptions, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return all branch rows, and all bus rows."""
    branches, buses = [], []
    for table in sorted(tables, key=lambda table: table.of_ties):
        reader = Reader(table, options)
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
    if (remark := listed.is_bare & ~listed.key.isin(ends)).any():
        notes.append(f"{listing(listed['where'][remark])} is read as a remark.")
    return branch, listed[~remark]


def _injections(branch: pd.DataFrame, listed: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the rows that draw or feed power, with the `key` of their bus."""
    if "p" not in branch and "p" not in listed:
        raise InputError(
            "The tables give no loads. Add the columns 'P (kW)' and 'Q (kvar)' for the load at "
            "each branch's receiving bus, or put a bus table beside it (buses.csv, branches.csv)."
            + "".join(f" {note}" for note in notes if "not used" in note)
        )
    columns = ["key", "where", *_INJECTIONS]
    at_ends = branch.assign(key=branch.load_bus.map(topology.bus_key), bus=branch.load_bus)
    parts = []
    for frame in (at_ends, listed):
        part = frame.reindex(columns=[*columns, "bus"])
        part[_INJECTIONS] = part[_INJECTIONS].astype(float).fillna(0.0)
        parts.append(part[part[_INJECTIONS].ne(0).any(axis=1)])
    astray = parts[0][~parts[0].key.isin([*branch.tail_key, *branch.head_key])]
    for where, name in zip(astray["where"], astray.bus, strict=True):
        raise InputError(f"In {where}: no branch leads to the load's bus {name}. Correct the name.")
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    loads = rows[(rows.p != 0) | (rows.q != 0)]
    twice = loads[loads.key.duplicated(keep=False)]
    # A list of loads may have several at a bus. Elsewhere a repeat may be a copy, or an addition.
    if len(twice) and (len(parts[0]) or "kv" in listed or "is_source" in listed):
        first = twice[twice.key == twice.key.iloc[0]]
        raise InputError(
            f"Bus {first.bus.iloc[0]} is given a load more than once: in "
            f"{' and in '.join(first['where'][:2])}. Give it in one row and leave the other empty."
        )
    if len(twice):
        notes.append(f"Bus {listing(twice.bus.unique())} has several loads, which add up.")
    return rows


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
        bus = bus.join(stated.drop(columns=_INJECTIONS, errors="ignore").groupby("key").first())
    bus["is_loaded"] = bus.index.isin(injections.key[injections.p != 0])
    bus["id"] = _ids(bus.spelling)
    return bus


def _ids(labels: pd.Series) -> np.ndarray:
    """Keep the user's numbers as ids where they can serve, and else count from 0."""
    if labels.str.fullmatch("[0-9]{1,9}").all() and labels.is_unique:
        numbers = labels.to_numpy().astype(np.int64)
        if numbers.max() <= MAX_ID:
            return numbers
    return np.arange(len(labels))


def _add_buses(net: pp.pandapowerNet, bus: pd.DataFrame, sources: list[str]) -> None:
    bus = bus.reindex(columns=list({*bus, "name", "vm", "vmin", "vmax", "east", "north"}))
    ordered = bus.sort_values("id")
    places = ordered[["east", "north"]].astype(float)
    pp.create_buses(
        net,
        len(bus),
        vn_kv=ordered.kv.to_numpy(),
        index=ordered.id.to_numpy(),
        name=ordered["name"].where(ordered["name"].notna(), ordered.spelling).to_numpy(),
        geodata=list(map(tuple, places.to_numpy().tolist()))
        if places.notna().all(axis=None)
        else None,
    )
    for quantity, column in (("vmin", "min_vm_pu"), ("vmax", "max_vm_pu")):
        if ordered[quantity].notna().any():
            net.bus[column] = ordered[quantity].to_numpy(dtype=float)
    for id_, vm_pu in zip(bus.id[sources], bus.vm[sources].fillna(1.0), strict=True):
        pp.create_ext_grid(net, id_, vm_pu=vm_pu)


def _add_injections(net: pp.pandapowerNet, rows: pd.DataFrame, ids: np.ndarray) -> None:
    p, q, pg, qg, qc = rows[_INJECTIONS].to_numpy().T
    if (some := (p != 0) | (q != 0)).any():
        pp.create_loads(net, ids[some], p_mw=p[some], q_mvar=q[some])
    if (some := (pg != 0) | (qg != 0)).any():
        pp.create_sgens(net, ids[some], p_mw=pg[some], q_mvar=qg[some])
    if (some := qc != 0).any():
        pp.create_shunts(net, ids[some], q_mvar=-qc[some])


def _add_lines(net: pp.pandapowerNet, branch: pd.DataFrame, bus: pd.DataFrame) -> None:
    def given(column: str) -> np.ndarray:
        return branch[column].fillna(0.0).to_numpy() if column in branch else np.zeros(len(branch))

    if (negative := branch.km < 0).any():
        raise InputError(
            f"In {branch['where'][negative].iloc[0]}: the length is negative. Correct it."
        )
    parallel = branch.reindex(columns=["parallel"]).parallel.fillna(1).to_numpy()
    for where in branch["where"][~np.isin(parallel, range(1, 100))]:
        raise InputError(f"In {where}: the number of circuits is not 1 to 99. Correct it.")
    kv = bus.kv[branch.tail_key].to_numpy()
    base_ohm = kv**2 / net.sn_mva
    km = branch.km.where(branch.km > 0, 1.0).to_numpy()
    siemens = given("charging_s") + given("charging_pu") / base_ohm
    max_i_ka = given("rating_ka") + given("rating_mva") / kv / np.sqrt(3)
    pp.create_lines_from_parameters(
        net,
        bus.id[branch.tail_key].to_numpy(),
        bus.id[branch.head_key].to_numpy(),
        length_km=km,
        r_ohm_per_km=(given("r_ohm") + given("r_pu") * base_ohm) / km,
        x_ohm_per_km=(given("x_ohm") + given("x_pu") * base_ohm) / km,
        c_nf_per_km=(given("charging_nf") + siemens / (2 * np.pi * net.f_hz) * 1e9) / km,
        max_i_ka=np.where(max_i_ka == 0, np.nan, max_i_ka),
        parallel=parallel,
        name=branch.label.to_numpy(),
        in_service=branch.closed.to_numpy(),
        index=_ids(branch.id),
    )
