"""Passes of branch and bound at rising cutoffs. Each pass that ends is a bound.

A low cutoff closes far more edges than the best losses would, so early passes are quick. Each is
meant to take a few times the work of the one before.
"""

from collections.abc import Callable

import numpy as np

from reconfig.proof.branching import Bench, descend, make_bench
from reconfig.proof.jobs import Job
from reconfig.proof.layout import Layout
from reconfig.proof.relaxation import Masks
from reconfig.radial.circuit import SLACK, State, Task
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.forest import fed_from_above
from reconfig.radial.stopping import Stop

TOLERANCE = 3.5e-5  # states that lose less than the best by only this share are not looked for
_EDGES_PER_JOB = 30_000  # summed over its visits
_MOST_ROWS = 16
_FIRST_STEP = 1 / 16  # of the gap
_FEW_VISITS = 50
_TOO_SLOW, _TOO_FAST, _HOPELESS = 2, 5, 20  # growth of the work


class Deepening:
    """`plan` has all other regions off. Its `loss` is the one to beat if it is `within_limits`."""

    def __init__(
        self,
        task: Task,
        layout: Layout,
        plan: State,
        loss: float,
        within_limits: bool,
        bound: float,
        stop: Stop,
    ) -> None:
        self._task, self._layout, self._stop = task, layout, stop
        self.best_state, self.best_loss = plan, loss if within_limits else np.inf
        self.bound, self.visits, self.is_done = bound, 0, False
        self._step = _FIRST_STEP * max(abs(loss - bound), 1e-3 * abs(loss), 1e-300)
        self._benches: list[Bench] = []
        self._running = self._last_visits = 0
        self._begin(bound)

    @property
    def target(self) -> float:
        return self.best_loss * (1 - np.copysign(TOLERANCE, self.best_loss))

    @property
    def has_work(self) -> bool:
        return bool(self._pending)

    def _begin(self, reached: float) -> None:
        net = self._layout.net
        self.is_done |= self.bound >= self.target
        self._reached, self._cutoff = reached, reached + self._step if reached > -np.inf else np.inf
        self._pending: list[Masks] = [] if self.is_done else [net.masks[: net.choice_count]]
        self._visits_before, self._abandoned = self.visits, False
        self._least_cut = self._least_unsolved = np.inf
        if self.is_done:
            self._benches.clear()

    def next_job(self) -> Job:
        net, cutoff = self._layout.net, min(self._cutoff, self.target)
        bench = self._benches.pop() if self._benches else make_bench(net)
        rows = min((len(self._pending) + 1) // 2, _MOST_ROWS)
        bench.stack[:rows] = self._pending[-rows:]
        del self._pending[-rows:]
        self._running += 1

        def job() -> Callable[[], None]:
            most_visits = 1 + _EDGES_PER_JOB // len(net.masks)
            left, leaves, visits = descend(net, bench, rows, cutoff, most_visits, self._stop.flag)
            solved = [self._solve(masks) for masks in bench.leaves[:leaves]]
            return lambda: self._finish(bench, left, visits, solved)

        return job

    def _solve(self, masks: Masks) -> tuple[State, float]:
        """Return a state and its losses: infinite if it is not allowed, NaN if it diverges."""
        task, net, branch = self._task, self._layout.net, self._layout.branch
        state = self.best_state.copy()
        state[branch] = np.frexp(np.append(masks, net.masks[net.choice_count :]))[1] - 1
        flows = power_flow(task.circuit, task.limits, task.loads, state)
        graph, sources = task.circuit.graph, task.circuit.kind == SLACK
        from_above = fed_from_above(graph, state, sources, task.level, task.level_cap)
        if (flows.supplied & ~from_above).any():
            return state, np.inf
        if not np.isfinite(flows.loss[0]):
            return state, np.nan
        return state, np.inf if flows.violation[0] else float(flows.loss[0])

    def _finish(
        self, bench: Bench, left: int, visits: int, solved: list[tuple[State, float]]
    ) -> None:
        self._running -= 1
        self.visits += visits
        self._least_cut = min(self._least_cut, float(bench.least_cut[0]))
        for (state, loss), bound in zip(solved, bench.leaf_bound, strict=False):
            if np.isnan(loss):  # it may have a solution all the same
                self._least_unsolved = min(self._least_unsolved, float(bound))
            elif loss < self.best_loss - 1e-6 * abs(loss):  # no switch moves for nothing
                self.best_state, self.best_loss = state, loss
            else:
                self._least_unsolved = min(self._least_unsolved, loss)
        self._pending += list(bench.stack[:left].copy())
        self._benches.append(bench)
        spent = self.visits - self._visits_before
        if self._pending and spent > _HOPELESS * max(self._visits_before, _FEW_VISITS):
            self._abandoned |= self._reached > -np.inf
        if self._abandoned:
            self._pending.clear()
        if not (self._pending or self._running):
            self._end_pass(spent)

    def _end_pass(self, spent: int) -> None:
        if self._abandoned:
            self._step = min(self._step, self.target - self._reached) / 4
            self._begin(self._reached)
            return
        self.bound = max(self.bound, min(self._least_cut, self._least_unsolved, self.best_loss))
        self.is_done = self._least_cut >= self.target
        if spent < max(_TOO_SLOW * self._last_visits, _FEW_VISITS):
            self._step *= 2
        elif spent > _TOO_FAST * self._last_visits:
            self._step /= 2
        self._last_visits = spent
        self._begin(self._least_cut)
