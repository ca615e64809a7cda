"""Solve systems in a weighted graph Laplacian, accurately whatever the weights.

Near an optimum the conductances of an interior-point method span thirty decades, and an ordinary
Cholesky factorisation loses its pivots to cancellation. Star-mesh elimination forms each pivot as
a sum of positive conductances, so nothing cancels. A node left with no neighbour is the reference
of its component.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.kernels import kernel

_FEW_ARCS = 12
_FEW_NODES = 40  # below this, ordering costs more than the fill it saves


class Factor(NamedTuple):
    """The neighbours of each node at the time it is eliminated, and room for the numbers."""

    start: Ints  # node -> its first entry
    neighbour: Ints  # entry -> the later node, ascending within a node
    row_start: Ints  # node -> its first position in the next two
    row_node: Ints  # the earlier nodes that have it as a neighbour
    row_entry: Ints  # and the entries that say so
    arc_entry: Ints
    share: Floats  # entry -> conductance / pivot
    pivot: Floats


def elimination_rank(tail: Ints, head: Ints, size: int, core: int) -> Ints:
    """Each node's place in an order with little fill.

    Nodes from `core` on are heads of arcs from the core only. Those with few arcs go first, and
    cost the ordering nothing.
    """
    early = (np.arange(size) >= core) & (np.bincount(head, minlength=size) <= _FEW_ARCS)
    first = int(early.sum())
    stand_in = np.cumsum(~early) - 1
    stand_in[head[early[head]]] = tail[early[head]]
    rank = np.cumsum(early) - 1
    rank[~early] = first + _core_rank(tail, stand_in[head], size - first)
    return rank


def _core_rank(tail: Ints, head: Ints, size: int) -> Ints:
    if size <= _FEW_NODES:
        return np.arange(size)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    pairs = np.unique(np.minimum(tail, head) * size + np.maximum(tail, head))
    low, high = np.divmod(pairs, size)
    degree = np.bincount(low, minlength=size) + np.bincount(high, minlength=size)
    hub = degree > 10 * np.sqrt(size)  # hubs make minimum degree quadratic; they go last anyway
    keep = ~hub[low] & ~hub[high]
    nodes = np.arange(size)
    rows = np.concatenate([low[keep], high[keep], nodes]).astype(np.int32)
    columns = np.concatenate([high[keep], low[keep], nodes]).astype(np.int32)
    values = np.concatenate([np.ones(2 * keep.sum()), degree + 1.0])
    # SciPy offers its minimum-degree ordering only as a by-product of a factorisation.
    place = splu(
        csc_array((values, (rows, columns)), shape=(size, size)),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    ).perm_c
    return np.argsort(np.argsort(place + size * hub))


def analyse(tail: Ints, head: Ints, size: int) -> Factor:
    """Find the fill of eliminating nodes 0, 1, ... in turn. No arc may be a loop."""
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    arcs = np.argsort(high, kind="stable")
    arc_start = np.searchsorted(high[arcs], np.arange(size + 1))
    nothing = np.empty(0, np.int64)
    factor = Factor(
        np.zeros(size + 1, np.int64),
        nothing,
        np.zeros(size + 1, np.int64),
        nothing,
        nothing,
        np.empty(len(tail), np.int64),
        np.empty(0),
        np.empty(size),
    )
    counts = np.zeros(size, np.int64)
    _trace_fill(factor, low, arcs, arc_start, counts, np.full((2, size), -1))
    np.cumsum(counts, out=factor.start[1:])
    entries = factor.start[-1]
    factor = factor._replace(
        neighbour=np.empty(entries, np.int64),
        row_node=np.empty(entries, np.int64),
        row_entry=np.empty(entries, np.int64),
        share=np.empty(entries),
    )
    _trace_fill(factor, low, arcs, arc_start, factor.start[:-1].copy(), np.full((2, size), -1))
    return factor


@kernel
def _trace_fill(
    factor: Factor, low: Ints, arcs: Ints, arc_start: Ints, cursor: Ints, scratch: Ints
) -> None:
    """Walk the elimination tree. Only counts, in `cursor`, while the factor has no room."""
    parent, seen = scratch[0], scratch[1]
    found = 0
    for node in range(len(cursor)):
        seen[node] = node
        for position in range(arc_start[node], arc_start[node + 1]):
            arc = arcs[position]
            earlier = low[arc]
            while seen[earlier] != node:
                seen[earlier] = node
                if len(factor.neighbour):
                    factor.neighbour[cursor[earlier]] = node
                    factor.row_node[found] = earlier
                    factor.row_entry[found] = cursor[earlier]
                cursor[earlier] += 1
                found += 1
                if parent[earlier] < 0:
                    parent[earlier] = node
                earlier = parent[earlier]
            factor.arc_entry[arc] = cursor[low[arc]] - 1
        factor.row_start[node + 1] = found


@kernel
def factorise(factor: Factor, conductance: Floats, work: Floats) -> None:
    """Fill in the numbers for these arc conductances. `work` holds one number per node."""
    start, neighbour, share, pivot = factor.start, factor.neighbour, factor.share, factor.pivot
    for entry in range(len(share)):
        share[entry] = 0.0
    for arc in range(len(conductance)):
        share[factor.arc_entry[arc]] += conductance[arc]
    for node in range(len(pivot)):
        for entry in range(start[node], start[node + 1]):
            work[neighbour[entry]] = share[entry]
        for position in range(factor.row_start[node], factor.row_start[node + 1]):
            earlier, link = factor.row_node[position], factor.row_entry[position]
            through = share[link] * pivot[earlier]
            for entry in range(link + 1, start[earlier + 1]):
                work[neighbour[entry]] += through * share[entry]
        total = 0.0
        for entry in range(start[node], start[node + 1]):
            total += work[neighbour[entry]]
        pivot[node] = total
        for entry in range(start[node], start[node + 1]):
            share[entry] = work[neighbour[entry]] / total


@kernel
def substitute(factor: Factor, values: Floats, remainder: Floats, noise: float) -> None:
    """Replace the injections in `values` by the potentials that they cause.

    A potential is ``values + remainder``, in twice the usual digits, because the flow on a strong
    arc comes from a tiny difference of potentials. Injections below `noise` are dropped.
    """
    start, neighbour, share, pivot = factor.start, factor.neighbour, factor.share, factor.pivot
    for node in range(len(pivot)):
        if abs(values[node]) < noise:
            values[node] = 0.0
        for entry in range(start[node], start[node + 1]):
            values[neighbour[entry]] += share[entry] * values[node]
    for node in range(len(pivot) - 1, -1, -1):
        if start[node] == start[node + 1]:
            values[node] = remainder[node] = 0.0
            continue
        strongest = start[node]
        for entry in range(start[node], start[node + 1]):
            if share[entry] > share[strongest]:
                strongest = entry
        base, fine = values[neighbour[strongest]], remainder[neighbour[strongest]]
        rise = values[node] / pivot[node]
        for entry in range(start[node], start[node + 1]):
            other = neighbour[entry]
            rise += share[entry] * ((values[other] - base) + (remainder[other] - fine))
        values[node] = base + rise
        remainder[node] = fine + (rise - (values[node] - base))
