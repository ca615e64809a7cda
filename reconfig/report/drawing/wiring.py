"""The state and the flows of a network's branches, and what to call its elements."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from reconfig.arrays import Flags, Floats, Ints
from reconfig.grid.network.limits import names
from reconfig.grid.network.topology import EDGE_KINDS, read_topology
from reconfig.judges.readings import phase_results, results

NOUNS = {
    "bus": "Bus",
    "line": "Line",
    "trafo": "Transformer",
    "trafo3w": "Three-winding transformer",
    "impedance": "Impedance",
    "tcsc": "Series compensator",
    "shunt": "Shunt",
    "switch": "Switch",
    "network": "Network",
}


class Readings(NamedTuple):
    """The state of a network. A figure is NaN where there is none."""

    closed: Flags  # by branch
    p_mw: Floats  # from tail to head
    loading_percent: Floats
    vm_pu: Floats  # by bus; with phases, the lowest
    highest_pu: Floats
    phase_pu: Floats  # phases x buses; no rows if the power flow is balanced
    unbalance_percent: Floats


def read_flows(net: pandapowerNet, unbalanced: bool = False) -> Readings:
    closed = read_topology(net).closed
    kinds = [(table, head) for table, _, head in EDGE_KINDS if table in net]
    none = np.full((net.switch["et"] == "b").sum(), np.nan)
    p_mw = [-results(net, table, f"p_{head}_mw") for table, head in kinds]
    loading = [results(net, table, "loading_percent") for table, _ in kinds]
    by_phase = phase_results(net) if unbalanced else None
    vm_pu = results(net, "bus", "vm_pu")[None] if by_phase is None else by_phase[:3]
    return Readings(
        closed,
        np.concatenate([*p_mw, none]),
        np.concatenate([*loading, none]),
        np.fmin.reduce(vm_pu),
        np.fmax.reduce(vm_pu),
        vm_pu[: 0 if by_phase is None else 3],
        vm_pu[0] * np.nan if by_phase is None else by_phase[3],
    )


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
