"""How the transmission prices respond when load moves between substations.

Near a solved state the transmission losses grow by x'Rx beyond their linear part, where x is the
change in what the substations draw. R is dense, so it is kept as its strongest *modes*, which hold
the long-range part and are all of it for a few substations, plus what is left of its diagonal.
Active power spreads to the external grids, reactive power to the nearest generators.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.radial.circuit import CLOSED, LOAD, SLACK, Task

_MOST_MODES = 24
_BLOCK = 256


class Coupling(NamedTuple):
    row: Ints  # by node; row 0 is all zero, and stands for every node that is not such a root
    modes: Phasors  # rows x modes; the real parts are for active power, the imaginary for reactive
    remainder: Floats  # by row


def couple(task: Task) -> Coupling:
    kind = task.circuit.kind
    roots = np.flatnonzero(task.root & (kind != SLACK))
    row = np.zeros(len(kind), np.int64)
    if not len(roots) or task.root.sum() < 2:
        return Coupling(row, np.zeros((1, 0), complex), np.zeros(1))
    row[roots] = 1 + np.arange(len(roots))
    inside = task.upstream | task.root
    active, remainder = _factor(task, roots, inside & (kind != SLACK))
    reactive, _ = _factor(task, roots, inside & (kind == LOAD))
    modes = np.vstack([np.zeros(active.shape[1]), active + 1j * reactive])
    return Coupling(row, np.ascontiguousarray(modes), np.append(0.0, remainder))


def _factor(task: Task, roots: Ints, free: Flags) -> tuple[Floats, Floats]:
    """Return the modes and the remainder of R, when the nodes that are not `free` balance."""
    graph, count = task.circuit.graph, min(len(roots), _MOST_MODES)
    up_tail, up_head = task.upstream[graph.tail], task.upstream[graph.head]
    branches = np.flatnonzero((up_tail | up_head) & (task.found == CLOSED))
    if not free[roots].any():
        return np.zeros((len(roots), count)), np.zeros(len(roots))
    nodes = sparse.eye_array(len(free), format="csr")[:, np.flatnonzero(free)]
    incidence = nodes[graph.tail[branches]] - nodes[graph.head[branches]]
    series = task.circuit.series[2 * branches]
    flows = sparse.diags_array(np.abs(series)) @ incidence
    laplacian = splu(sparse.csc_matrix(incidence.T @ flows))
    # The substations' own transformers are in the exchange model already.
    resistance = np.maximum((1 / series).real, 0) * (up_tail & up_head)[branches]
    losses, drawn = sparse.diags_array(np.sqrt(resistance)) @ flows, nodes[roots].T.tocsc()

    def spread(columns: Floats) -> Floats:
        return losses @ laplacian.solve(columns)

    def times_r(columns: Floats) -> Floats:
        return drawn.T @ laplacian.solve(losses.T @ spread(drawn @ columns))

    basis = np.random.default_rng(0).normal(size=(len(roots), count))
    for _ in range(3):  # subspace iteration
        basis = np.linalg.qr(times_r(basis))[0]
    strengths, directions = np.linalg.eigh(basis.T @ times_r(basis))
    modes = basis @ directions * np.sqrt(np.maximum(strengths, 0))
    blocks = (drawn[:, first : first + _BLOCK].toarray() for first in range(0, len(roots), _BLOCK))
    diagonal = np.concatenate([(spread(block) ** 2).sum(axis=0) for block in blocks])
    return modes, np.maximum(diagonal - (modes**2).sum(axis=1), 0)
