"""The state and the flows of a network's branches."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from reconfig.arrays import Flags, Floats, Ints
from reconfig.grid.network.topology import EDGE_KINDS, read_topology
from reconfig.judges.readings import phase_results, results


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
