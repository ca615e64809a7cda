"""Best-first branching on the moment program: an arc either feeds its head or it does not."""

import heapq
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from reconfig.proof.jobs import Job
from reconfig.proof.moments.program import Program, moment_program
from reconfig.proof.moments.squares import as_squares
from reconfig.proof.relaxation import Relaxation
from reconfig.radial.circuit import State
from reconfig.radial.stopping import Stop

# Costs are in hundredths of the losses. The solver is given them this much lower, so that its
# multipliers are feasible for the true costs although it stops short.
_HEADROOM = 3e-5
_WHOLE = 1e-3


class Subproblem(NamedTuple):
    bound: float
    fixed: tuple[tuple[int, bool], ...]  # arcs, and whether they feed


class Splitting:
    """The bound is at its best near the state `near`, which has these `loss`es."""

    def __init__(self, net: Relaxation, near: State, loss: float, stop: Stop) -> None:
        self._net, self._near, self._unit, self._stop = net, near, loss / 100, stop
        self._waiting, self._running = [Subproblem(-np.inf, ())], list[Subproblem]()
        self._final = np.inf  # the least bound of the nodes that cannot be split

    @property
    def bound(self) -> float:
        return min([self._final, *(node.bound for node in self._waiting[:1] + self._running)])

    @property
    def has_work(self) -> bool:
        return bool(self._waiting) and self._waiting[0].bound < self._final

    def next_job(self) -> Job:
        self._running.append(node := heapq.heappop(self._waiting))

        def job() -> Callable[[], None]:
            program, constant = self._program
            value, arc = solve(program, node.fixed, self._stop)
            return lambda: self._finish(node, max(node.bound, constant + self._unit * value), arc)

        return job

    def _finish(self, node: Subproblem, bound: float, arc: int | None) -> None:
        self._running.remove(node)
        if arc is None:
            self._final = min(self._final, bound)
            return
        for feeds in (False, True):
            heapq.heappush(self._waiting, Subproblem(bound, (*node.fixed, (arc, feeds))))

    @cached_property
    def _program(self) -> tuple[Program, float]:
        squares = as_squares(self._net, self._near)
        return moment_program(self._net, squares, self._unit), squares.constant


def solve(
    program: Program, fixed: tuple[tuple[int, bool], ...], stop: Stop
) -> tuple[float, int | None]:
    """Return a bound that holds wherever the solver stopped, and an arc to split on."""
    offset, size = program.offset.copy(), len(program.cost)
    for arc, feeds in fixed:
        offset[arc if feeds else len(program.weight) + arc] -= 1
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
    settings.iterative_refinement_enable = False
    settings.max_threads, settings.direct_solve_method = 1, "qdldl"
    settings.tol_gap_rel = settings.tol_gap_abs = 1e-6
    settings.tol_feas = 1e-8
    cost = program.cost - _HEADROOM * (program.low == 0)
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)), cost, program.matrix, offset, program.cones, settings
    )
    solver.set_termination_callback(lambda _: bool(stop))
    solution = solver.solve()

    def bound_from(multiplier: np.ndarray) -> float:
        """Weak duality. An interior-point method keeps its multipliers inside the cones."""
        left = program.cost + program.matrix.T @ multiplier
        bound = np.minimum(left * program.low, left * program.high).sum() - offset @ multiplier
        return float(bound) if np.isfinite(bound) else -np.inf

    multiplier, point = np.array(solution.z), np.array(solution.x)
    bound = max(bound_from(multiplier), bound_from(1e6 * multiplier))  # if nothing is feasible
    weight = point[program.weight]
    doubt = np.minimum(weight, 1 - weight)
    doubt[[arc for arc, _ in fixed]] = 0
    if not (doubt > _WHOLE).any():
        return bound, None
    stake = point[program.second_moment] / np.maximum(weight, _WHOLE)
    return bound, int(np.argmax(np.where(doubt > _WHOLE, doubt * stake, -np.inf)))
