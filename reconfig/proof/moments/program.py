"""The moment program of a region, as a conic program for Clarabel.

The region is contracted to chains between junctions. An *arc* is a chain in one direction. It is
either opened, after a stub whose load is known, or it feeds its head and a flow F beyond. For each
junction and each arc that may feed it, the program holds the weight of that case, and in that case
the first and second moments of what the other arcs take. Any one radial state gives a feasible
point whose cost is its sum of squares.
"""

from collections import defaultdict
from itertools import combinations
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from reconfig.arrays import Floats, Ints
from reconfig.proof.moments.squares import Squares
from reconfig.proof.relaxation import OPEN, SHUT, Relaxation

_ONE = -1  # stands for the constant in a row
_NEXT_TO_FREE = 1e-4  # a square that costs less needs a limit of its own
_MOST_CORRELATED = 6  # arcs out of a junction; the products of more are only taken as positive

Row = list[tuple[int, float]]  # variables and their coefficients


class Program(NamedTuple):
    """Minimise `cost @ x` where `offset - matrix @ x` lies in `cones`, and so `low ≤ x ≤ high`."""

    cost: Floats
    matrix: sparse.csc_matrix
    offset: Floats  # it starts with minus the least weight of each arc, and then the most
    cones: list[Any]
    low: Floats
    high: Floats
    weight: Ints  # by arc that may feed its head: the variable for how much it does
    second_moment: Ints


class Arc(NamedTuple):
    """Its reverse has the same number with the last bit flipped."""

    tail: int
    edges: Ints
    nodes: Ints  # the one beyond each edge, so the last is a junction or a source


class _Passing(NamedTuple):
    """Variables: the weight of feeding the head, and that times F and times F²."""

    weight: int
    first: int
    second: int


def trace_arcs(net: Relaxation) -> list[Arc]:
    graph = net.graph
    in_core = (net.masks & SHUT > 0) & (np.maximum(graph.tail, graph.head) < net.core_count)
    node, ends_at = graph.node.tolist(), [list[int]() for _ in range(net.core_count)]
    for end in np.flatnonzero(np.repeat(in_core, 2)).tolist():
        ends_at[node[end]].append(end)
    junction = [here < net.source_count or len(ends) != 2 for here, ends in enumerate(ends_at)]
    arcs, done = [], set()
    for start in (end for here, ends in enumerate(ends_at) if junction[here] for end in ends):
        if start in done:
            continue
        path = [start]
        while not junction[node[path[-1] ^ 1]]:
            path.append(sum(ends_at[node[path[-1] ^ 1]]) - (path[-1] ^ 1))
        done.add(path[-1] ^ 1)
        for ends in (np.array(path), np.array(path[::-1]) ^ 1):
            arcs.append(Arc(node[ends[0]], ends >> 1, graph.node[ends ^ 1]))
    return arcs


def moment_program(net: Relaxation, squares: Squares, unit_loss: float) -> Program:
    """Costs are in multiples of `unit_loss`, and without the constant of `squares`."""
    arcs, leaving = trace_arcs(net), defaultdict(list)
    for index, arc in enumerate(arcs):
        leaving[arc.tail].append(index)
    unit_flow = squares.demand.real.sum() / sum(arc.tail < net.source_count for arc in arcs)
    scaled = Squares(squares.resistance * unit_flow**2 / unit_loss, squares.demand / unit_flow, 0)
    builder = _Builder(net, scaled, arcs)
    for junction, out in leaving.items():
        if junction < net.source_count:
            for index in out:
                builder.intake(index, _ONE)
        else:
            builder.junction(out)
    return builder.finish()


class _Builder:
    def __init__(self, net: Relaxation, squares: Squares, arcs: list[Arc]) -> None:
        self._variables: list[tuple[float, float, float]] = []
        self._zero: list[Row] = []
        self._positive: list[Row] = []
        self._cones: list[tuple[Any, list[Row]]] = []
        self._most_flow = squares.demand.real.sum()
        self._load, self._stubs = [], []  # by arc; a stub is its load and its losses
        self._passing: dict[int, _Passing] = {}
        self._across: dict[int, int] = {}  # the flow's imaginary part has only its first moment
        self._copies: dict[int, list[_Passing]] = defaultdict(list)  # by what feeds the tail
        self._openings: dict[tuple[int, int], list[int]] = defaultdict(list)
        most_across = np.abs(squares.demand.imag).sum()
        for index, arc in enumerate(arcs):
            load = np.append(0, np.cumsum(squares.demand[arc.nodes]))
            resistance = squares.resistance[arc.edges]
            self._load.append(load[-1])
            self._stubs.append(
                [
                    (load[length], resistance[:length] @ np.abs(load[length] - load[:length]) ** 2)
                    for length in np.flatnonzero(net.masks[arc.edges] & OPEN)
                ]
            )
            if arc.nodes[-1] < net.source_count or arc.nodes[-1] == arc.tail:
                continue
            own = load[-1] - load[:-1]
            passing = self._passing[index] = self._moments(
                resistance @ np.abs(own) ** 2, 2 * resistance @ own.real, resistance.sum()
            )
            across = self._variable(2 * resistance @ own.imag, most_across, -most_across)
            self._across[index] = across
            squared = self._variable(resistance.sum(), most_across**2)
            self._at_least_square(_Passing(passing.weight, across, squared))
            if resistance.sum() < _NEXT_TO_FREE:
                self._positive.append([(squared, -1), (_ONE, most_across**2)])
                self._positive.append([(passing.second, -1), (_ONE, self._most_flow**2)])

    def _variable(self, cost: float, high: float, low: float = 0.0) -> int:
        self._variables.append((cost, low, high))
        return len(self._variables) - 1

    def _moments(self, *costs: float) -> _Passing:
        return _Passing(*(self._variable(c, self._most_flow**n) for n, c in enumerate(costs)))

    def _at_least_square(self, moments: _Passing) -> None:
        weight, first, second = moments
        rows: list[Row] = [[(weight, 1), (second, 1)], [(weight, 1), (second, -1)], [(first, 2)]]
        self._cones.append((clarabel.SecondOrderConeT(3), rows))

    def intake(self, arc: int, case: int) -> tuple[Row, Row]:
        """Return the first and second moments of what `arc` takes, in the case of this weight."""
        total: Row = [(case, -1)]
        first: Row = []
        second: Row = []
        for index, (load, loss) in enumerate(self._stubs[arc]):
            weight = self._variable(loss, 1)
            self._openings[arc, index].append(weight)
            self._positive.append([(weight, 1)])
            total.append((weight, 1))
            first.append((weight, load.real))
            second.append((weight, load.real**2))
        if arc in self._passing:
            copy, load = self._moments(0, 0, 0), self._load[arc].real
            self._copies[arc].append(copy)
            self._at_least_square(copy)
            self._positive.append([(copy.first, 1)])
            total.append((copy.weight, 1))
            first += [(copy.weight, load), (copy.first, 1)]
            second += [(copy.weight, load**2), (copy.first, 2 * load), (copy.second, 1)]
        self._zero.append(total)
        return first, second

    def junction(self, out: list[int]) -> None:
        feeders = [arc ^ 1 for arc in out if arc ^ 1 in self._passing]
        self._zero.append([(_ONE, -1), *((self._passing[arc].weight, 1) for arc in feeders)])
        for feeder in feeders:
            passing = self._passing[feeder]
            intakes = [self.intake(arc, passing.weight) for arc in out if arc != feeder ^ 1]
            self._zero.append([(passing.first, -1), *(t for first, _ in intakes for t in first)])
            self._sum_squared(passing, intakes)
        across: Row = [(self._across[arc], -1) for arc in feeders]
        for arc in out:
            for index, (load, _) in enumerate(self._stubs[arc]):
                across += [(weight, load.imag) for weight in self._openings[arc, index]]
            if arc in self._passing:
                across += [
                    (self._passing[arc].weight, self._load[arc].imag),
                    (self._across[arc], 1),
                ]
        self._zero.append(across)

    def _sum_squared(self, passing: _Passing, intakes: list[tuple[Row, Row]]) -> None:
        """The square of a sum has cross terms, which are positive and fit a moment matrix."""
        rest = [(passing.second, 1.0), *((v, -c) for _, second in intakes for v, c in second)]
        if len(intakes) > _MOST_CORRELATED:
            self._positive.append(rest)
            return
        pairs = combinations(range(len(intakes)), 2)
        product = {pair: self._variable(0, self._most_flow**2) for pair in pairs}
        self._positive += [[(variable, 1)] for variable in product.values()]
        self._zero.append(rest + [(variable, -2) for variable in product.values()])
        triangle: list[Row] = [[(passing.weight, 1)]]  # by columns, as Clarabel scales them
        for column, (first, second) in enumerate(intakes):
            triangle.append([(variable, np.sqrt(2) * load) for variable, load in first])
            triangle += [[(product[row, column], np.sqrt(2))] for row in range(column)]
            triangle.append(second)
        self._cones.append((clarabel.PSDTriangleConeT(len(intakes) + 1), triangle))

    def finish(self) -> Program:
        for arc, passing in self._passing.items():
            for place, variable in enumerate(passing):
                self._zero.append([(variable, -1), *((c[place], 1) for c in self._copies[arc])])
        for arc in range(0, len(self._stubs), 2):  # both ends of a chain agree where it is open
            for index, mirrored in enumerate(reversed(range(len(self._stubs[arc])))):
                here, there = self._openings[arc, index], self._openings[arc + 1, mirrored]
                self._zero.append([*((v, 1) for v in here), *((v, -1) for v in there)])
        weight, _, second = np.array(list(self._passing.values()), np.int64).reshape(-1, 3).T
        ranges: list[Row] = [[(variable, 1)] for variable in weight]
        ranges += [[(variable, -1), (_ONE, 1)] for variable in weight]
        blocks = [
            (clarabel.NonnegativeConeT(len(ranges) + len(self._positive)), ranges + self._positive),
            (clarabel.ZeroConeT(len(self._zero)), self._zero),
            *self._cones,
        ]
        rows = [row for _, block in blocks for row in block]
        columns, values = map(np.array, zip(*(term for row in rows for term in row), strict=True))
        width = len(self._variables) + 1
        entries = values, (np.repeat(np.arange(len(rows)), [*map(len, rows)]), columns % width)
        matrix = sparse.csc_matrix(entries, shape=(len(rows), width))
        cost, low, high = np.array(self._variables).T
        offset = matrix[:, -1].toarray().ravel()
        return Program(
            cost, -matrix[:, :-1], offset, [c for c, _ in blocks], low, high, weight, second
        )
