"""Positions for a network without coordinates. A point is a complex number, x + iy.

A small network is laid out whole, so that distances on paper follow those in the graph. A large
one would be a tangle that way: each of its trees gets a tile, beside the trees it has ties to.
"""

import cmath
import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import (
    breadth_first_order,
    minimum_spanning_tree,
    reverse_cuthill_mckee,
    shortest_path,
)
from scipy.spatial.distance import cdist

from reconfig.arrays import Flags, Floats, Ints
from reconfig.arrays import Phasors as Points
from reconfig.connectivity import components
from reconfig.report.drawing.flows import adjacency

MOST_BY_STRESS = 600  # the work grows with the square of this
_STRESS_ROUNDS = 120
_ASPECT = 1.35  # of all tiles together
_FILL = 0.9  # of a tile
_WEDGE = (1.6, 2.6)  # radians: side branches neither hug their trunk nor turn back


def lay_out(tail: Ints, head: Ints, closed: Flags, is_root: Flags) -> Points:
    """Place the nodes. Trees hang from the roots by closed edges, or by open ones if need be."""
    count = len(is_root)
    if count <= MOST_BY_STRESS:
        return _by_stress(adjacency(count, tail, head))
    tree, points = _fans(*_forest(tail, head, closed, is_root))
    area = np.bincount(tree).astype(float)
    return _fit(tree, points, *_tiles(adjacency(len(area), tree[tail], tree[head]), area))


def _by_stress(graph: csr_array) -> Points:
    """Stress majorisation (Gansner, Koren and North), started from classical scaling."""
    count = graph.shape[0]
    if count < 3:
        return np.arange(count, dtype=complex)
    distance = shortest_path(graph, unweighted=True)
    apart = np.isinf(distance)
    distance[apart] = 2 + 0.7 * distance[~apart].max()
    squares = distance**2
    centred = squares.mean(0) + squares.mean(1)[:, None] - squares.mean() - squares
    # Asked for two of many equal eigenvalues, LAPACK may return none.
    values, vectors = (part[..., -2:] for part in eigh(centred / 2, driver="evd"))
    # Twin leaves start on one spot, and only a nudge parts them.
    xy = vectors * np.sqrt(np.abs(values)) + np.random.default_rng(0).normal(0, 0.1, (count, 2))

    np.fill_diagonal(distance, np.inf)
    inverse = 1 / distance
    system = cho_factor(np.diag((inverse**2).sum(1)) - inverse**2 + 1 / count)
    for _ in range(_STRESS_ROUNDS):
        push = inverse / np.maximum(cdist(xy, xy), 1e-9)
        last, xy = xy, cho_solve(system, push.sum(1)[:, None] * xy - push @ xy, check_finite=False)
        if np.abs(xy - last).max() < 2e-3:
            break
    long_axis_first = np.linalg.svd(xy - xy.mean(0), full_matrices=False)[2]
    return xy @ long_axis_first.T @ np.array([1, 1j])


def _forest(tail: Ints, head: Ints, closed: Flags, is_root: Flags) -> tuple[list[int], list[int]]:
    """Return the nodes, parents first, and each one's parent. A root's is the number of nodes."""
    count = len(is_root)
    island = components(count, tail, head)
    firsts = np.unique(island, return_index=True)[1]
    roots = np.concatenate([np.flatnonzero(is_root), firsts[np.bincount(island, is_root) == 0]])
    graph = adjacency(
        count + 1,
        np.concatenate([tail, roots]),
        np.concatenate([head, np.full(len(roots), count)]),
        np.concatenate([np.where(closed, 2.0, 3.0), np.ones(len(roots))]),
    )
    order, parent = breadth_first_order(minimum_spanning_tree(graph), count, directed=False)
    return order[1:].tolist(), parent[:count].tolist()


def _fans(order: list[int], parent: list[int]) -> tuple[Ints, Points]:
    """Return each node's tree, and its place when every subtree grows within a wedge of its own."""
    top = len(parent)
    size, children = [1] * (top + 1), [list[int]() for _ in range(top + 1)]
    for node in reversed(order):
        size[parent[node]] += size[node]
        children[parent[node]].append(node)
    root, point = list(range(top)), [0j] * top
    heading, wedge = [0.0] * top, [2 * math.pi] * top
    for node in order:
        # The largest child goes straight on, and the others take sides in turn.
        ranked = sorted(children[node], key=size.__getitem__, reverse=True)
        edges, side = [0.0, 0.0], 1 if size[node] // 2 % 2 else -1
        for rank, child in enumerate(ranked):
            share = wedge[node] * size[child] / (size[node] - 1)
            turn = side * (edges[side > 0] + share / 2) if rank else 0.0
            if rank:
                edges[side > 0] += share
                side = 1 if edges[1] < edges[0] else -1
            else:
                edges = [share / 2, share / 2]
            heading[child], root[child] = heading[node] + turn, root[node]
            wedge[child] = min(max(share, _WEDGE[0]), _WEDGE[1])
            point[child] = point[node] + cmath.rect(1, heading[child])
    return np.unique(root, return_inverse=True)[1], np.array(point)


def _tiles(ties: csr_array, area: Floats) -> tuple[Points, Points]:
    """Return the corner and the size of a tile per tree, roughly where its ties would put it."""
    if len(area) <= MOST_BY_STRESS:
        wish = _by_stress(ties)
    else:
        wish = np.argsort(reverse_cuthill_mckee(ties, symmetric_mode=True)).astype(complex)
        wish *= 1 + 1j
    corner, size = np.zeros((2, len(area)), complex)
    pending = [(np.arange(len(area)), 0j, complex(_ASPECT, 1))]
    while pending:
        trees, at, room = pending.pop()
        if len(trees) == 1:
            corner[trees], size[trees] = at, room
            continue
        is_wide = room.real > room.imag
        trees = trees[np.argsort((wish.real if is_wide else wish.imag)[trees], kind="stable")]
        shares = np.cumsum(area[trees])[:-1] / area[trees].sum()
        cut = int(np.abs(shares - 0.5).argmin())
        side = room.real if is_wide else 1j * room.imag
        first = shares[cut] * side
        pending += [
            (trees[: cut + 1], at, room - side + first),
            (trees[cut + 1 :], at + first, room - first),
        ]
    return corner, size


def _fit(tree: Ints, points: Points, corner: Points, size: Points) -> Points:
    """Stretch each tree over its tile, with its trunk along the longer side."""
    points = np.where((size.imag > size.real)[tree], 1j * points, points)
    shares = []
    for values in (points.real, points.imag):
        low, high = np.zeros((2, len(size)))
        np.minimum.at(low, tree, values)
        np.maximum.at(high, tree, values)
        spread = np.maximum(high - low, 1)
        shares.append(0.5 + _FILL * (values - ((low + high) / 2)[tree]) / spread[tree])
    return corner[tree] + shares[0] * size.real[tree] + 1j * shares[1] * size.imag[tree]
