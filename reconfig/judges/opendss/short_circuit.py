"""OpenDSS's fault study, on its own matrix.

The engine's `Solve` in that mode takes a sparse solution for each node. One recurrence over the
same matrix gives the same impedances at every bus at once.
"""

from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.errors import listing
from reconfig.grid.model.protection import fault_ka
from reconfig.grid.model.task import Model
from reconfig.grid.network.protection import Levels
from reconfig.grid.switchgear.operable import Change
from reconfig.judges.opendss.judge import OpenDSSJudge
from reconfig.notes import remark
from reconfig.radial.circuit import SLACK, FaultCase, Graph
from reconfig.radial.flow.elimination import inverse_entries

_PAIRS = list(combinations(range(3), 2))
_EARTHED = 0.2  # of a fault between phases: less to ground is a matter for earth-fault relays
_SOURCE_TURN = np.exp(-1j * np.radians(80))
_LINE_FACTORS = (1.0, 1.2, 1.45, 1.75, 2.1)  # the earth return adds to a line's own impedance
_FAULT_OHM = 1e-4  # as in the engine's export
_LEAK = 1e-13  # keeps a dead island from being singular


class CircuitFaultStudy:
    """The least and the most of the faults of all phases, between two, and of one to ground."""

    is_fitted = True

    def __init__(self, judge: OpenDSSJudge) -> None:
        self._judge, self._known = judge, dict[frozenset[Change], Levels]()
        self._fits: list[_Fit] = []
        self.notes: tuple[str, ...] = ()
        if unfit := judge.simulation.unfit_for_faults:
            text = f"Fault currents leave out {listing(unfit)}, which OpenDSS cannot study."
            self.notes = (remark("fault data", text),)

    def levels(self, changes: Collection[Change], *_: object) -> Levels:
        if (key := frozenset(changes)) not in self._known:
            self._known[key] = _levels(*self._judge.fault_matrix(changes))
        return self._known[key]

    def cases(self, model: Model, changes: Collection[Change]) -> tuple[FaultCase, FaultCase]:
        """Take the positive sequence, and scale it to be exact at each bus as found."""
        if not self._fits:  # the first model is the one as found
            self._fits = [_fitted(model, true_ka) for true_ka in self.levels([])]
        least, most = (fit.case(model) for fit in self._fits)
        return least, most


class _Fit(NamedTuple):
    line_factor: float
    source_ka: Floats  # by bus
    voltage: Floats

    def case(self, model: Model) -> FaultCase:
        circuit, converted = model.task.circuit, model.converted
        series, (source, voltage) = circuit.series[::2].copy(), np.ones((2, len(circuit.kind)))
        series[converted.branches["line"]] /= self.line_factor
        source[converted.bus_node], voltage[converted.bus_node] = self.source_ka, self.voltage
        shunt = (circuit.kind == SLACK) * _SOURCE_TURN * source / converted.base_ka
        return FaultCase(series, np.ones(len(series)), shunt, np.zeros(len(shunt)), voltage)


def _fitted(model: Model, true_ka: Floats) -> _Fit:
    fits, node = [], model.converted.bus_node
    for factor in _LINE_FACTORS:
        plain = _Fit(factor, np.nan_to_num(true_ka, nan=1.0), np.ones(len(true_ka)))
        gain = true_ka / fault_ka(model, plain.case(model), model.task.found)[node]
        fits.append(plain._replace(voltage=np.nan_to_num(gain, nan=1.0)))
    return min(fits, key=lambda fit: np.median(np.abs(np.log(fit.voltage))))


def _levels(matrix: sparse.csc_array, volts: Phasors, node: Ints) -> Levels:
    """`node` is buses x 3: the row in the `matrix` of each phase that has supply, or -1."""
    live, voltage = node >= 0, np.append(volts, 0)[node]
    impedance = _impedances(matrix, node)
    own = np.diagonal(impedance, axis1=1, axis2=2)
    first, second = np.transpose(_PAIRS)
    loop = (
        own[:, first] + own[:, second] - impedance[:, first, second] - impedance[:, second, first]
    )
    between = np.abs((voltage[:, first] - voltage[:, second]) / (loop + _FAULT_OHM))
    between[~(live[:, first] & live[:, second])] = np.nan
    to_ground = np.where(live, np.abs(voltage / (own + _FAULT_OHM)), np.nan)
    to_ground[to_ground < _EARTHED * np.fmax.reduce(between, axis=1, keepdims=True)] = np.nan
    together = np.abs(np.linalg.solve(impedance, voltage[..., None])).max(axis=(1, 2))
    faults_ka = np.column_stack([between, to_ground, np.where(live.any(1), together, np.nan)]) / 1e3
    return Levels(np.fmin.reduce(faults_ka, axis=1), np.fmax.reduce(faults_ka, axis=1))


def _impedances(matrix: sparse.csc_array, node: Ints) -> Phasors:
    """Return each bus's block of the inverse, with ones on the diagonal for what it lacks."""
    upper, count = sparse.triu(abs(matrix) + abs(matrix.T), 1).tocoo(), matrix.shape[0]
    bus, pair = np.nonzero((node[:, np.transpose(_PAIRS)] >= 0).all(axis=1))
    first, second = np.transpose(_PAIRS)[:, pair]
    graph = Graph.from_edges(
        count, np.append(node[bus, first], upper.row), np.append(node[bus, second], upper.col)
    )
    across = np.zeros((len(graph.tail), 2), complex)
    across[len(bus) :] = np.column_stack(
        [matrix[upper.row, upper.col], matrix[upper.col, upper.row]]
    )
    diagonal = matrix.diagonal() + _LEAK * (np.abs(matrix.diagonal()) + 1)
    closed = np.zeros(len(graph.tail), np.int8)
    _, own, mutual = inverse_entries(graph, closed, np.arange(count), diagonal, across.ravel())
    blocks = np.append(own, 1)[node][:, :, None] * np.eye(3)
    blocks[bus, first, second], blocks[bus, second, first] = mutual[: 2 * len(bus)].reshape(-1, 2).T
    return blocks
