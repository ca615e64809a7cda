"""A lower bound on the losses of a task's radial states, which rises until it is stopped."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.proof.branching import first_bound
from reconfig.proof.deepening import TOLERANCE, Deepening
from reconfig.proof.jobs import Job, work_off
from reconfig.proof.layout import is_reactor, lay_out
from reconfig.proof.loops import loop_count
from reconfig.proof.moments.splitting import Splitting
from reconfig.proof.moments.squares import only_consumes
from reconfig.proof.regions import (
    MOST_LOOPS,
    Choices,
    has_alternatives,
    list_choices,
    split_regions,
)
from reconfig.proof.upstream import with_priced_upstream
from reconfig.radial.circuit import OFF, State, Task
from reconfig.radial.flow.branches import branch_currents
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.stopping import Stop

_MOST_LOOP_EDGES = 10**8  # loops times edges, in one region
_MANY_LOOPS, _MUCH_WORK = 20, 200_000  # edges visited; from then on the moments have their turn
_LEADERS_SHARE = 4  # of the time, against the method whose bound is lower
_LENIENCY = 2e-7  # a limit is loosened by this, so that what the judge accepts is not lost
_REPORT_EVERY_S = 0.5


class Bound(NamedTuple):
    """On the states within limits that supply all that can be supplied."""

    loss: float  # infinite if there is no such state
    state: State | None  # the best of them that is known
    best_loss: float
    skipped_regions: int  # for their size; they count as lossless


def prove(
    task: Task, plan: State, stop: Stop, report: Callable[[Bound], None] | None = None
) -> Bound:
    """Bound a task with one load step, constant-power demand and symmetric branches.

    `plan` is a radial state that supplies all that can be supplied, and whose power flow converges.
    """
    limits = task.limits
    task = task._replace(
        limits=limits._replace(
            vm_min=limits.vm_min - _LENIENCY,
            vm_max=limits.vm_max + _LENIENCY,
            current_max=limits.current_max * (1 + 10 * _LENIENCY),
        )
    )
    choices, flows = list_choices(task), power_flow(task.circuit, task.limits, task.loads, plan)
    losses = _branch_losses(task, plan, flows.voltage)
    undecided = has_alternatives(choices, plan)
    regions, settled = [], np.ones(len(plan), bool)
    for branches in split_regions(task, choices):
        if undecided[branches].any():
            settled[branches] = False
            loss = float(losses[branches].sum())
            regions.append(
                _Region(task, choices, plan, branches, loss, not flows.violation[0], stop)
            )
    if flows.violation[0] and not _within_limits(
        task, np.where(settled, plan, OFF).astype(np.int8)
    ):
        return Bound(np.inf, None, np.inf, 0)

    def so_far() -> Bound:
        constant, state = float(losses[settled].sum()), plan.copy()
        for region in regions:
            state[region.branches] = region.best_state[region.branches]
        bounds = [region.bound for region in regions]
        best_loss = constant + sum(region.best_loss for region in regions)
        return Bound(
            np.inf if np.inf in bounds else constant + sum(bounds),
            state if best_loss < np.inf else None,
            best_loss,
            sum(region.skipped for region in regions),
        )

    reported = time.monotonic()
    for _ in work_off(regions, stop):
        if flows.violation[0] and any(region.bound == np.inf for region in regions):
            break
        if report and time.monotonic() - reported > _REPORT_EVERY_S:
            report(so_far())
            reported = time.monotonic()
    return so_far()


def _branch_losses(task: Task, state: State, voltage: np.ndarray) -> Floats:
    circuit = task.circuit
    entering = voltage[0, circuit.graph.node] * branch_currents(circuit, state, voltage)[0].conj()
    return entering.real.reshape(-1, 2).sum(axis=1) * circuit.counted


def _within_limits(task: Task, state: State) -> bool:
    return not power_flow(task.circuit, task.limits, task.loads, state).violation[0]


class _Region:
    """The two methods on one region."""

    def __init__(
        self,
        task: Task,
        choices: Choices,
        plan: State,
        branches: Ints,
        loss: float,
        within_limits: bool,
        stop: Stop,
    ) -> None:
        self._task, self._choices, self._plan, self._stop = task, choices, plan, stop
        self.branches, self._loss, self._within_limits = branches, loss, within_limits
        self.skipped = self._started = self._refuted = False
        self._deepening: Deepening | None = None
        self._splitting: Splitting | None = None
        self._split_after = np.inf  # visits
        self._spent_s = {Deepening: 0.0, Splitting: 0.0}
        ends = np.append(2 * branches, 2 * branches + 1)
        parts = task.circuit.series[ends], task.circuit.charging[ends]
        self._least = 0.0 if all((part.real >= 0).all() for part in parts) else -np.inf

    @property
    def best_state(self) -> State:
        return self._deepening.best_state if self._deepening else self._plan

    @property
    def best_loss(self) -> float:
        if self._deepening:
            return self._deepening.best_loss
        return self._loss if self._within_limits else np.inf

    @property
    def bound(self) -> float:
        bounds = [method.bound for method in (self._deepening, self._splitting) if method]
        return min(max([self._least, *bounds]), self.best_loss)

    @property
    def is_done(self) -> bool:
        deepening = self._deepening
        closed = deepening is not None and (deepening.is_done or self.bound >= deepening.target)
        return closed or self.skipped or self._refuted or self._least == np.inf

    def next_job(self) -> Job | None:
        if not self._started:
            self._started = True
            return self._set_up
        if not self._deepening:
            return None
        methods: list[Deepening | Splitting] = [self._deepening]
        if self._splitting and self._deepening.visits >= self._split_after:
            methods.append(self._splitting)
        leader = max(methods, key=lambda method: method.bound)
        chosen = min(
            (method for method in methods if method.has_work),
            key=lambda m: self._spent_s[type(m)] / (_LEADERS_SHARE if m is leader else 1),
            default=None,
        )
        return self._timed(type(chosen), chosen.next_job()) if chosen else None

    def _timed(self, method: type, job: Job) -> Job:
        def timed() -> Callable[[], None]:
            start, finish = time.thread_time(), job()
            spent_s = time.thread_time() - start

            def account() -> None:
                self._spent_s[method] += spent_s
                finish()

            return account

        return timed

    def _give_up(self) -> None:
        """A bound that the plan itself refutes shows that an assumption fails here."""
        self._refuted, self._least = True, -np.inf

    def _set_up(self) -> Callable[[], None]:
        task, plan = self._task, np.full_like(self._plan, OFF)
        plan[self.branches] = self._plan[self.branches]
        layouts = [lay_out(task, self._choices, self.branches)]
        net, loops = layouts[0].net, loop_count(layouts[0].net)
        within_limits = self._within_limits or _within_limits(task, plan)
        cutoff = self._loss if within_limits else np.inf
        if not layouts[0].possible:
            return self._give_up if within_limits else lambda: setattr(self, "_least", np.inf)
        if loops > MOST_LOOPS or loops * len(net.masks) > _MOST_LOOP_EDGES:
            return lambda: setattr(self, "skipped", True)
        if is_reactor(net.impedance).any():
            layouts.append(lay_out(task, self._choices, self.branches, cautious=True))
        if priced := with_priced_upstream(task, self._choices, self.branches, plan, cutoff):
            layouts.append(priced)
        bounds = [first_bound(layout.net)[0] for layout in layouts]
        layout, bound = layouts[np.argmax(bounds)], max(*bounds, self._least)
        if bound > cutoff + TOLERANCE * abs(cutoff):
            return self._give_up
        deepening = Deepening(task, layout, plan, self._loss, within_limits, bound, self._stop)

        def finish() -> None:
            self._deepening = deepening
            if loops >= _MANY_LOOPS and self._loss > 0 and only_consumes(net):
                self._splitting = Splitting(net, plan[layouts[0].branch], self._loss, self._stop)
                self._split_after = _MUCH_WORK / len(net.masks)

        return finish
