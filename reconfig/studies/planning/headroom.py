"""Hosting as a problem for the outer search. Its picks are the positions of controls that it sets.

The exchange search cannot raise a capacity, but it can seek a state that takes a given amount. So
the neighbours of a plan are the states that it finds for somewhat more than the plan takes.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.grid.model.protection import modelled_strains
from reconfig.grid.model.task import Model, node_limits
from reconfig.grid.network.limits import UNDER, Figures, shifted, worst_of
from reconfig.radial.circuit import CLOSED, FORBIDDEN, State, Task, operation_count
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import HARMLESS, UNUSABLE, WITHIN_LIMITS, Prices, Rank
from reconfig.studies.planning.room import SIZES_MW, Bounds, Room, broken, gaps, largest, size_below
from reconfig.studies.planning.search import Plan
from reconfig.studies.planning.units import FAULT_CURRENT_PU, with_units
from reconfig.studies.planning.workbench import Workbench

FULL, LIGHT = range(2)
_WORTH = 3e-4  # of the capacity: what each operation must add
_OPERATION_PRICE = 1e-3  # of the losses, which only guide the exchange search
_STRIDES = (1.3, 1.005)
_STATES_TRIED, _STATES_EXPLORED, _STATES_UNDONE = 3, 150, 60


class Headroom:
    def __init__(self, bench: Workbench, nodes: Ints, bounds: Bounds, is_thorough: bool) -> None:
        """The first load step of `bench` is at full load, and the last at light load."""
        self._bench, self._nodes, self._is_thorough = bench, nodes, is_thorough
        self._true = self._bounds = bounds
        self._at, self._rooms = cache(self._built), dict[object, Room]()
        idle, running = (
            with_units(bench.task, nodes, np.full(len(nodes), mw / len(nodes))).loads.demand
            for mw in (0, 1e3 / bench.kw_per_unit)
        )
        self._demand, self._per_mw = idle[[0, -1]], np.outer([0, 1], running[0] - idle[0])
        self._best, self._guess = Rank(UNUSABLE, np.inf), size_below(1.0)

    def figures(self, plan: Plan, step: int, size: int = 0, held: bool = False) -> Figures | None:
        """If `held`, running controls stay where they are in the exchange search."""
        demand = self._demand[step] + SIZES_MW[size] * self._per_mw[step]
        loss_kw, figures = self._at(plan.picks)[held].solve(plan.state, demand[None])
        strains = modelled_strains(self.feeding(plan, size), plan.state, self._true.full)
        return figures.with_shares(strains) if np.isfinite(loss_kw) else None

    def feeding(self, plan: Plan, size: int) -> Model:
        """Return the model in which the generators feed a fault."""
        model = self._at(plan.picks)[0]
        if not (size and self._true.full.has_strains):
            return model
        converted, protection = model.converted, model.converted.protection
        infeed = protection.most.infeed.copy()
        share = SIZES_MW[size] / len(self._nodes) / converted.base_mva
        np.add.at(infeed, self._nodes, FAULT_CURRENT_PU * share)
        protection = protection._replace(most=protection.most._replace(infeed=infeed))
        return replace(model, converted=converted._replace(protection=protection))

    def calibrate(self, plan: Plan, size: int, *truth: Figures | None) -> None:
        """Move the limits by what the judge found otherwise, at full and at light load."""
        own = self.figures(plan, FULL), self.figures(plan, LIGHT, size)
        self._bounds = Bounds._make(
            shifted(limits, true, estimate) if true and estimate else limits
            for limits, true, estimate in zip(self._true, truth, own, strict=True)
        )
        self._best, self._rooms = Rank(UNUSABLE, np.inf), {}

    def room(self, plan: Plan) -> Room:
        if plan.key not in self._rooms:
            full, light = self._bounds
            self._rooms[plan.key] = broken(gaps(full, self.figures(plan, FULL))) or largest(
                lambda size: gaps(light, self.figures(plan, LIGHT, size)), self._guess
            )
        return self._rooms[plan.key]

    def rank(self, plan: Plan, room: Room) -> Rank:
        task, found = self._bench.task, self._bench.case.setting
        operations = operation_count(task, plan.state)
        if operations > task.max_operations or room.beyond == np.inf:
            return Rank(UNUSABLE, np.inf)
        if room.size < 0:
            return Rank(HARMLESS, room.beyond)
        operations += int(np.count_nonzero(plan.picks != found)) if plan.picks else 0
        return Rank(WITHIN_LIMITS, -(room.mw + SIZES_MW[1]) * (1 - _WORTH) ** operations)

    def work_out(self, plan: Plan) -> Plan:
        is_new = plan.key not in self._rooms
        if self.room(plan).size < 0 and is_new:
            for state in self._states(plan, SIZES_MW[self._guess] * (self._best.score < 0))[:1]:
                return min(map(self._ranked, (plan, plan._replace(state=state))), key=_by_rank)
        return self._ranked(plan)

    def neighbours(self, plan: Plan) -> Iterator[Plan]:
        room, is_best = self.room(plan), plan.rank < self._best
        if is_best:
            self._best, self._guess = plan.rank, room.size if room.size > 0 else self._guess
        for stride in _STRIDES if room.mw else (1.0,):
            target_mw = stride * (room.mw or SIZES_MW[self._guess] * (room.size == 0) / 10)
            for state in self._states(plan, target_mw, is_best and self._is_thorough):
                yield self._ranked(plan._replace(state=state))
        for setting in self._bench.settings_near(plan.picks):
            yield plan._replace(picks=setting)

    def trimmed(self, plan: Plan) -> Plan:
        """Undo the exchanges that the capacity does not need."""
        task = self._task(plan, (1 - 2 * _WORTH) * self.room(plan).mw)
        if operation_count(task, plan.state) < 3:
            return plan
        branches, kept = np.arange(len(plan.state)), np.zeros_like(task.operations, bool)
        kept[:, CLOSED] = kept[branches, plan.state] = kept[branches, task.found] = True
        task = task._replace(operations=np.where(kept, task.operations, FORBIDDEN))
        prices = self._prices(task, plan.state)
        prices = prices._replace(operation=prices.operation / _OPERATION_PRICE)
        effort = _STATES_UNDONE * refinement.least_effort(task)
        fewest = refinement.explore(task, prices, [plan.state], effort, self._bench.stop)[0][0]
        return min(plan, self._ranked(plan._replace(state=fewest)), key=_by_rank)

    def _ranked(self, plan: Plan) -> Plan:
        return plan._replace(rank=self.rank(plan, self.room(plan)))

    def _states(self, plan: Plan, target_mw: float, is_thorough: bool = False) -> list[State]:
        bench = self._bench
        if not bench.can_switch:
            return []
        task = self._task(plan, target_mw)
        prices, states = self._prices(task, plan.state), list[State]()
        if is_thorough:
            seed = bench.case.options.seed
            states += refinement.refine(task, [plan.state], seed, bench.stop)[:_STATES_TRIED]
        if bench.is_small:
            effort = _STATES_EXPLORED * refinement.least_effort(task)
            states += refinement.explore(task, prices, [plan.state], effort, bench.stop)[0][
                :_STATES_TRIED
            ]
        with refinement.threads() as pool:
            search = refinement.Search(task, prices, bench.case.options.seed, pool, bench.stop)
            search.descend_within_limits(search.solve(plan.state))
        return states + search.finalists[:_STATES_TRIED]

    def _prices(self, task: Task, state: State) -> Prices:
        prices = refinement.usual_prices(task, [state])
        return prices._replace(operation=_OPERATION_PRICE * refinement.loss_scale(prices))

    def _task(self, plan: Plan, target_mw: float) -> Task:
        """A task has one set of limits for both cases, so it gets the wider."""
        (model, held), (full, light) = self._at(plan.picks), self._bounds
        widest: Floats = np.where(
            full.kind == UNDER, *(f(full.values, light.values) for f in (np.fmin, np.fmax))
        )
        limits = full.with_values(widest)
        if model.regulation is not None:
            cases = (FULL, 0), (LIGHT, max(self.room(plan).size, 0))
            both = [
                [self.figures(plan, *case, is_held) for case in cases] for is_held in (False, True)
            ]
            if all(map(all, both)):
                limits = shifted(limits, *(worst_of(list(filter(None, own))) for own in both))
        loads = held.task.loads._replace(
            demand=self._demand + target_mw * self._per_mw, weight=np.array([0.0, 1.0])
        )
        return self._bench.task._replace(
            circuit=held.task.circuit, loads=loads, limits=node_limits(held.converted, limits)
        )

    def _built(self, setting: tuple[float, ...]) -> tuple[Model, Model]:
        """Return the model with idle generators: as it is, and with its controls held."""
        case = self._bench.at(setting)
        model = case.model
        task = with_units(model.task, self._nodes, np.zeros(len(self._nodes), complex))
        model = replace(model, task=task)
        return model, model.held_at(case.found.verdict.setting) if model.regulation else model


def _by_rank(plan: Plan) -> Rank:
    return plan.rank
