"""One round of exchange search: linearise at a state, then improve its regions in parallel."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.radial.circuit import (
    CLOSED,
    Limits,
    State,
    Task,
    group_starts,
    is_weighed,
    operation_count,
)
from reconfig.radial.flow.solution import Flows
from reconfig.radial.flow.violations import LEAST_VIOLATION
from reconfig.radial.recent import Recent
from reconfig.radial.search import anneal, exchange, trial
from reconfig.radial.search.chains import GROUND, contract
from reconfig.radial.search.coupling import couple
from reconfig.radial.search.estimate import estimate, source_rows
from reconfig.radial.search.margins import margins, no_margins
from reconfig.radial.search.ranking import Prices
from reconfig.radial.search.reaching import NO_REACH, Faulted
from reconfig.radial.search.rows import Operators, PhaseRows, Rows

_LARGEST_GROUP = 72
_BASE_WORK = 8_000_000
_WORK_PER_TIE = 110_000
_PASSES_PER_TIE = 4
_MOST_SWEEPS = 700
_FULL_EFFORT_TIES = 300
_HARM_PRICE = 1e13  # in operations: the least harm outweighs a hundred times the losses
# Fixed, so that a plan does not depend on the number of cores.
_BATCHES = 16


class Round(NamedTuple):
    effort: float = 0.0  # share of the usual annealing work; with none the round only descends
    trust: float | None = None  # share of each limit's margin to use; None ignores limits
    whole: bool = False  # one slow pass over all of each region, to settle its large features
    inertia: float = 0.0  # the least that moving a tie must gain
    shun_harm: bool = False
    limits: Limits | None = None  # in place of the task's


class Exchanger:
    """Makes rounds of exchanges on one task."""

    def __init__(self, task: Task, prices: Prices, seed: int, pool: Executor, stop: Flags) -> None:
        self._task, self._prices, self._pool, self._stop = task, prices, pool, stop
        self._random = np.random.default_rng(seed)
        self._contraction = contract(task)
        self._coupling = couple(task)
        phases = task.circuit.phases
        self._operators = Operators(task, phases) if phases and self.has_choices else None
        self._rows = Recent[Rows](task.circuit, task.loads)
        self._region = self._joined_by_transmission()
        self._troubled = np.zeros(len(self._contraction.region), bool)
        self._budgeted = task.max_operations < task.operations.max(axis=1).sum()

    def _joined_by_transmission(self) -> Ints:
        """Join the regions that can move load between substations: they share its prices."""
        region, graph = self._contraction.region, self._contraction.chains.graph
        ends = np.flatnonzero(graph.node == GROUND)
        source = source_rows(self._contraction, self._coupling)[ends]
        fed_from = np.unique(np.column_stack([region[ends >> 1], source]), axis=0)[:, 0]
        shares = np.bincount(fed_from)[region] > 1
        return np.unique(np.where(shares, -1, region), return_inverse=True)[1]

    @property
    def has_choices(self) -> bool:
        return len(self._contraction.opening_branch) > 0

    def improve(self, state: State, flows: list[Flows], kind: Round) -> tuple[State, float]:
        """Improve on `state`, whose solution at each step is in `flows`.

        Return the new state, and the mean gain that is expected of each tie that moved.
        """
        task, contraction, prices = self._task, self._contraction, self._prices
        rows = self._rows.get(state.tobytes(), lambda: self._rows_of(state, flows))
        operation = prices.operation + task.operation_cost
        model, segments = estimate(task, contraction, self._coupling, state, rows, operation)
        limits = no_margins()
        if kind.limits is not None:
            task = task._replace(limits=kind.limits)
        if kind.trust is not None:
            harm_weight = kind.shun_harm * _HARM_PRICE * prices.operation / prices.violation
            reach, watched = NO_REACH, list[tuple]()
            if np.isfinite(task.limits.strain_max).any():
                faulted = Faulted(task, contraction, state)
                reach, (model, watched) = faulted.reach(kind.trust), faulted.with_infeed(model)
            linearised = task, contraction, state, flows, rows, segments
            limits = margins(*linearised, kind.trust, harm_weight, reach, watched)
        start = exchange.plant(contraction, state, len(model.weight))
        model.opening_cost[start.opening[start.opening >= 0]] -= kind.inertia
        # A switching budget or a transmission limit is shared, so it joins all regions into one.
        joined = self._budgeted or len(limits.watch_step) > 0
        region = np.zeros_like(self._region) if joined else self._region
        ties = np.bincount(region, start.opening >= 0).astype(int)
        # Beyond a few hundred ties, each gets less: the last hundredths of a percent cost minutes.
        thrift = min(1.0, (_FULL_EFFORT_TIES / ties.sum()) ** 0.5)
        plan = self._schedule(state, kind, int(ties.sum()), thrift)
        passes = 1 if kind.whole else kind.effort * _PASSES_PER_TIE * ties
        regions = anneal.Regions(
            group_starts(region, len(ties)),
            np.argsort(region, kind="stable"),
            kind.effort * (thrift * _WORK_PER_TIE + _BASE_WORK / ties.sum()) * ties,
            np.ceil(passes * (ties > 1)).astype(int),
            self._random.integers(2**31, size=len(ties)),
        )

        def run(tree: exchange.Tree, regions: anneal.Regions, batch: Ints) -> Floats:
            attempt = trial.begin(contraction.chains, model, limits, tree)
            return anneal.improve(attempt, regions, batch, plan, self._stop)

        if kind.trust is not None and kind.effort:
            # Regions that have always met the limits are at their best already.
            unchanged = trial.begin(contraction.chains, model, limits, start)
            self._troubled |= (anneal.violations(unchanged, regions) > 0)[region]
            troubled = np.bincount(region, self._troubled) > 0
            regions = regions._replace(passes=regions.passes * troubled)

        # Longest first. A region that outweighs the rest gets a second, independent search.
        order = np.argsort(-regions.passes, kind="stable")
        order = order[ties[order] > 0]
        batches = [order[first::_BATCHES].copy() for first in range(min(_BATCHES, len(order)))]
        tree, twin = start.copy(), None
        if 2 * regions.passes.max() > regions.passes.sum():
            reseeded = regions._replace(seed=regions.seed + 1)
            twin = self._pool.submit(run, start, reseeded, order[:1])
        jobs = [self._pool.submit(run, tree, regions, batch) for batch in batches]
        outcomes = [job.result() for job in jobs]
        rank = partial(anneal.rank_tally, plan=plan)
        if twin and rank(twin.result()[0]) < rank(outcomes[0][0]):
            np.copyto(tree.opening, start.opening, where=region == order[0])
        improved = exchange.with_openings(contraction, state, tree.opening)
        moved = int(np.count_nonzero((improved != state) & (state != CLOSED)))
        # The tally includes the inertia that each moved tie overcame.
        gain = -sum(outcome[:, 0].sum() for outcome in outcomes)
        return improved, kind.inertia + gain / max(moved, 1)

    def _rows_of(self, state: State, flows: list[Flows]) -> Rows:
        if self._operators is None:
            return Rows(self._task, state, flows)
        return PhaseRows(self._task, state, flows, self._operators)

    def _schedule(
        self, state: State, kind: Round, tie_count: int, thrift: float
    ) -> anneal.Schedule:
        weighed = is_weighed(self._task.limits)
        return anneal.Schedule(
            largest_group=4 * tie_count if kind.whole else _LARGEST_GROUP,
            sweeps_per_tie=3.0 if kind.whole else 0.8,
            most_sweeps=int(thrift * _MOST_SWEEPS),
            hottest=0.08 if kind.whole else 0.35,
            coldest=1e-3,
            violation_weight=self._prices.violation,
            no_violation=0.01 * self._prices.operation if weighed else 0.5 * LEAST_VIOLATION,
            tolerance=0.01 * self._prices.operation,
            budgeted=bool(self._budgeted),
            spare_operations=self._task.max_operations - operation_count(self._task, state),
        )
