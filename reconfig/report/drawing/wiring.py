"""The branches of all tables as one list, and their state and flows in one network."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from reconfig.arrays import Flags, Floats, Ints
from reconfig.grid.limits import names
from reconfig.grid.operable import bus_rows

# A table, and the sides between which it has a branch.
_KINDS = (
    ("line", "from", "to"),
    ("trafo", "hv", "lv"),
    ("trafo3w", "hv", "mv"),
    ("trafo3w", "hv", "lv"),
    ("impedance", "from", "to"),
)
SWITCHED_TABLE = {"l": "line", "t": "trafo", "t3": "trafo3w"}
NOUNS = {
    "bus": "Bus",
    "line": "Line",
    "trafo": "Transformer",
    "trafo3w": "Three-winding transformer",
    "impedance": "Impedance",
    "switch": "Switch",
    "network": "Network",
}


class Wiring(NamedTuple):
    """Arrays by branch. Lines come first, in their own order; a bus-bus switch is a branch too."""

    table: np.ndarray
    row: Ints
    tail: Ints  # a row of the bus table
    head: Ints
    switch_branch: Ints  # by row of the switch table: the branch that it opens, or -1


class Readings(NamedTuple):
    """The state of a network. A figure is NaN where there is none."""

    closed: Flags  # by branch
    p_mw: Floats  # from tail to head
    loading_percent: Floats
    vm_pu: Floats  # by bus


def read_wiring(net: pandapowerNet) -> Wiring:
    parts = [
        (table, np.arange(len(net[table])), net[table][f"{tail}_bus"], net[table][f"{head}_bus"])
        for table, tail, head in _KINDS
    ]
    kind, element = net.switch["et"].to_numpy(), net.switch["element"]
    couplers = np.flatnonzero(kind == "b")
    parts.append(("switch", couplers, net.switch["bus"].iloc[couplers], element.iloc[couplers]))
    tables, rows, tails, heads = zip(*parts, strict=True)
    table = np.repeat(tables, [len(own) for own in rows])
    tail, head = (np.concatenate([bus_rows(net, ids) for ids in end]) for end in (tails, heads))

    switch_branch = np.full(len(kind), -1)
    switch_branch[couplers] = np.flatnonzero(table == "switch")
    for code, name in SWITCHED_TABLE.items():
        own = np.flatnonzero(kind == code)
        row = net[name].index.get_indexer(element.iloc[own])
        own, row = own[row >= 0], row[row >= 0]
        branch = np.argmax(table == name) + row if len(own) else row
        if name == "trafo3w":
            on_lv = net.switch["bus"].to_numpy()[own] == net.trafo3w["lv_bus"].to_numpy()[row]
            branch = branch + len(net.trafo3w) * on_lv
        switch_branch[own] = branch
    return Wiring(table, np.concatenate(rows), tail, head, switch_branch)


def read_flows(net: pandapowerNet, wiring: Wiring) -> Readings:
    couplers = wiring.row[wiring.table == "switch"]
    in_service = [net[table]["in_service"].to_numpy(bool) for table, _, _ in _KINDS]
    closed = np.concatenate([*in_service, np.ones(len(couplers), bool)])
    opened = wiring.switch_branch[~net.switch["closed"].to_numpy(bool)]
    closed[opened[opened >= 0]] = False
    # A switch on the high side of a three-winding transformer opens both of its branches.
    windings = np.flatnonzero(wiring.table == "trafo3w").reshape(2, -1)
    cut = net.switch[(net.switch["et"] == "t3") & ~net.switch["closed"].to_numpy(bool)]
    for id_, bus in zip(cut["element"], cut["bus"], strict=True):
        if net.trafo3w["hv_bus"].get(id_) == bus:
            closed[windings[:, net.trafo3w.index.get_loc(id_)]] = False
    live = net.bus["in_service"].to_numpy(bool)
    closed &= live[wiring.tail] & live[wiring.head]

    none = np.full(len(couplers), np.nan)
    p_mw = [-solved(net, table, f"p_{head}_mw") for table, _, head in _KINDS]
    loading = [solved(net, table, "loading_percent") for table, _, _ in _KINDS]
    return Readings(
        closed,
        np.concatenate([*p_mw, none]),
        np.concatenate([*loading, none]),
        solved(net, "bus", "vm_pu"),
    )


def solved(net: pandapowerNet, table: str, column: str) -> Floats:
    """Return a column of power-flow results in the order of the table's rows."""
    results = net[f"res_{table}"]
    if not net.converged or column not in results:
        return np.full(len(net[table]), np.nan)
    values = results[column].reindex(net[table].index).to_numpy(float)
    return np.where(np.isfinite(values), values, np.nan)


def adjacency(count: int, tail: Ints, head: Ints, length: Floats | None = None) -> csr_array:
    """Return a symmetric matrix for `scipy.sparse.csgraph`, with the shortest of parallel edges."""
    length = np.ones(len(tail)) if length is None else length
    order = np.argsort(length, kind="stable")
    low, high = np.sort([tail[order], head[order]], axis=0).astype(np.int64)
    first = ~pd.Index(low * count + high).duplicated() & (low != high)
    ends = low[first].astype(np.int32), high[first].astype(np.int32)
    half = csr_array((length[order][first], ends), shape=(count, count))
    return (half + half.T).tocsr()


def own_name(table: str, id_: object, name: object) -> str:
    """Return a name as text, empty if it only repeats the id.

    >>> own_name("line", 4, "Line 4"), own_name("line", 4, 4), own_name("line", 4, "Line 5")
    ('', '', 'Line 5')
    """
    text = "" if name is None or name != name else str(name)
    return "" if text.strip().lower() in ("", str(id_), f"{table} {id_}") else text


def own_names(net: pandapowerNet, table: str, rows: Ints) -> list[str]:
    pairs = zip(net[table].index[rows].tolist(), names(net, table, rows), strict=True)
    return [own_name(table, id_, name) for id_, name in pairs]


def bus_captions(net: pandapowerNet, rows: Ints) -> list[str]:
    """Return what to call some buses. A name such as "7" or "Bus 7" must not pass for an id."""

    def caption(id_: int, name: str) -> str:
        like_an_id = re.fullmatch(r"(?:bus\s*)?([0-9]+)", name.strip(), re.IGNORECASE)
        return f"Bus {like_an_id[1]} (id {id_})" if like_an_id else name or f"Bus {id_}"

    return list(map(caption, net.bus.index[rows].tolist(), own_names(net, "bus", rows)))
