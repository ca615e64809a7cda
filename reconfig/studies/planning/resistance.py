"""How the losses curve as power is supplied at nodes.

Supplying s changes them by about -Re(m* s) + s* R s. The marginal losses m are exact, from the
adjoint of the power flow, and R[i, j] is the resistance that the paths to i and j share.
"""

import numpy as np

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, SLACK, State, Task, switchable
from reconfig.radial.flow.sensitivity import loss_prices
from reconfig.radial.flow.solution import Flows


def marginal_losses(task: Task, state: State, flows: list[Flows]) -> Phasors:
    """Return by node what a unit of P (real) and of Q (imaginary) costs, over the load steps."""
    marginal = np.zeros(task.circuit.graph.node_count, complex)
    for weight, step in zip(task.loads.weight, flows, strict=True):
        if weight:
            lit = step.voltage[0] != 0
            marginal[lit] += (
                weight * loss_prices(task.circuit, state, step)[lit] / step.voltage[0, lit]
            )
    return marginal.conj()


class Resistance:
    """R of a radial state, referred to power at the voltages `vm`."""

    def __init__(self, task: Task, state: State, vm: Floats) -> None:
        self._graph = graph = task.circuit.graph
        self._walk = walk = forest.reach(graph, state, task.circuit.kind == SLACK)
        ohms = np.abs((1 / task.circuit.series).real) / np.maximum(vm, 0.5)[graph.node] ** 2
        self._by_end = ohms + 1e-9 * ohms.mean()
        self._feeding = np.where(walk.parent >= 0, self._by_end[walk.parent], 0.0)
        above = np.where(walk.parent >= 0, graph.node[walk.parent ^ 1], np.arange(len(vm)))
        self._ancestors = [above]  # 1, 2, 4 and so on steps up
        while (walk.parent[above] >= 0).any():
            self._ancestors.append(above := above[above])
        self._columns: dict[int, Floats] = {}
        self.diagonal = self._along_paths(self._feeding)

    def columns(self, nodes: Ints) -> Floats:
        """Return the columns of R, as rows."""
        for node in set(nodes.tolist()) - self._columns.keys():
            self._columns[node] = self._column(node)
        return np.reshape([self._columns[node] for node in nodes], (len(nodes), len(self.diagonal)))

    def _column(self, node: int) -> Floats:
        drawn = 1.0 * (np.arange(len(self.diagonal)) == node)
        return self._along_paths(self._feeding * forest.accumulate(self._graph, self._walk, drawn))

    def _along_paths(self, values: Floats) -> Floats:
        for above in self._ancestors:
            values = values + values[above]
        return values


class MeshedResistance(Resistance):
    """R with every tie closed. No radial state loses less, and the best come close, so this
    shows where units would pay once the switches follow them."""

    def __init__(self, task: Task, state: State, vm: Floats) -> None:
        super().__init__(task, state, vm)
        graph, lit, radial = self._graph, self._walk.reached, super()._column
        ties = switchable(task) & (state != CLOSED) & lit[graph.tail] & lit[graph.head]
        self._ends = tail, head = graph.tail[ties], graph.head[ties]
        across = [radial(start) - radial(end) for start, end in zip(tail, head, strict=True)]
        self._across = np.reshape(across, (len(tail), len(lit)))
        loops = self._across[:, tail] - self._across[:, head] + np.diag(self._by_end[::2][ties])
        self._circulating = np.linalg.solve(loops, self._across)
        self.diagonal = self.diagonal - (self._across * self._circulating).sum(axis=0)

    def relieved(self, radial: np.ndarray) -> np.ndarray:
        """Return what becomes of marginal losses, or of a column, once the ties are closed."""
        return radial - (radial[self._ends[0]] - radial[self._ends[1]]) @ self._circulating

    def _column(self, node: int) -> Floats:
        return self.relieved(super()._column(node))
