"""Rephasing as a problem for the outer search. A pick moves one draw to another conductor."""

from collections.abc import Iterator

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.radial.circuit import Phases, Task, is_weighed
from reconfig.radial.flow.sensitivity import phase_prices
from reconfig.radial.search.ranking import HARMLESS, WITHIN_LIMITS
from reconfig.radial.search.refinement import loss_scale, solve_or_lighten
from reconfig.studies.planning.resistance import Resistance
from reconfig.studies.planning.search import UNRANKED, Plan
from reconfig.studies.planning.workbench import Workbench

_WORTHLESS = 5e-5  # of the losses: no load moves for less
_MOVES_PRICED, _STATES_PRICED = 12, 4
# Taking s from one phase to another costs 6 R s² beyond its slope, and more with a return path.
# Until a move has been tried, half of that keeps its estimate hopeful.
_CURVATURE = 3.0


class Balancing:
    def __init__(self, bench: Workbench, phases: Phases, draws: Ints, to: Ints, most: int) -> None:
        """Move `k` takes `draws[k]` to the conductor `to[k]`."""
        self._bench, self._phases, self._most = bench, phases, most
        self._draws, self._to = draws, to
        near, far = phases.draws.near[draws], phases.draws.far[draws]
        self._from = np.where(phases.phase[near] >= 0, near, far)
        self._neutral = near + far - self._from
        self._wire_end = _wire_ends(phases, to, self._neutral)
        self._possible = (self._neutral < 0) | (self._wire_end >= 0)
        loads, count = bench.task.loads, bench.task.circuit.graph.node_count
        self._power = loads.demand[:, count + draws]
        path = Resistance(bench.task, bench.start, np.ones(count)).diagonal[phases.node[to]]
        self._curved = _CURVATURE * path * (loads.weight @ np.abs(self._power) ** 2)
        self._price, self._best = _WORTHLESS * loss_scale(bench.prices), UNRANKED
        if not bench.case.options.enforce_limits:  # which asks for the least losses outright
            self._price = bench.prices.operation
        self._best_tier = HARMLESS if is_weighed(bench.task.limits) else WITHIN_LIMITS
        self._slopes: dict[object, tuple[Plan, Floats]] = {}

    def starts(self) -> list[Plan]:
        return [Plan(UNRANKED, (), own) for own in (self._bench.best_state, self._bench.start)]

    def work_out(self, plan: Plan) -> Plan:
        rank = self._bench.rank(self.task(plan), plan.state)
        plan = plan._replace(rank=rank).changed(self._price * len(plan.picks))
        for move in plan.picks:
            rest, slopes = self._slopes.get(_without(plan, move).key, (plan, None))
            if slopes is not None and rank.tier == rest.rank.tier == self._best_tier:
                added = plan.rank.score - rest.rank.score - self._price
                self._curved[move] = max(added - slopes[move], 0.0)
        return plan

    def neighbours(self, plan: Plan) -> Iterator[Plan]:
        if len(plan.picks) < self._most:
            yield from self._with_one_more(plan)
        for rest in (_without(plan, move) for move in plan.picks):
            if rest.key not in self._slopes:
                yield (rest := self.work_out(rest))
                yield from self._with_one_more(rest)
        is_best = plan.rank < self._best and len(plan.picks) == self._most
        if is_best or self._bench.is_small:
            self._best = min(self._best, plan.rank)
            for state in self._bench.better_states(self.task(plan), plan.state)[:_STATES_PRICED]:
                yield self.work_out(plan._replace(state=state))

    def task(self, plan: Plan) -> Task:
        phases, task, moves = self._phases, self._bench.task, list(plan.picks)
        near, far, wire_end = (column.copy() for column in phases.draws[:3])
        needed, draws = phases.needed.copy(), self._draws[moves]
        near[draws], far[draws] = self._to[moves], self._neutral[moves]
        wire_end[draws], needed[self._to[moves]] = self._wire_end[moves], True
        moved = phases.draws._replace(near=near, far=far, wire_end=wire_end)
        phases = phases._replace(draws=moved, needed=needed)
        return task._replace(circuit=task.circuit._replace(phases=phases))

    def _with_one_more(self, plan: Plan) -> Iterator[Plan]:
        slopes = self._slopes_at(plan)
        self._slopes[plan.key] = plan, slopes
        change = slopes + self._curved + self._price
        free = self._possible & ~np.isin(self._draws, self._draws[list(plan.picks)])
        moves = np.flatnonzero(free & np.isfinite(change))
        for move in moves[np.argsort(change[moves])[:_MOVES_PRICED]].tolist():
            yield plan.changed(change[move], picks=tuple(sorted((*plan.picks, move))))

    def _slopes_at(self, plan: Plan) -> Floats:
        """Return what each move adds to the losses, to first order."""
        task, slopes = self.task(plan), np.zeros(len(self._to))
        if (flows := solve_or_lighten(task, plan.state)) is None or task.circuit.phases is None:
            return slopes + np.nan
        for weight, power, step in zip(task.loads.weight, self._power, flows, strict=True):
            price = np.append(phase_prices(task.circuit.phases, plan.state, step), 0)
            voltage = np.append(step.phase_voltage[0], 0)
            for sign, phase in ((weight, self._to), (-weight, self._from)):
                across = voltage[phase] - voltage[self._neutral]
                with np.errstate(all="ignore"):  # a dead phase
                    slopes += sign * ((price[phase] - price[self._neutral]) * power / across).real
        return slopes


def _without(plan: Plan, move: int) -> Plan:
    return plan._replace(picks=tuple(other for other in plan.picks if other != move))


def _wire_ends(phases: Phases, near: Ints, far: Ints) -> Ints:
    """Return the end at `near` of the wire between two conductors, or -1 if there is none."""
    wires, found = phases.wires, np.full(len(near), -1)
    for move in np.flatnonzero(far >= 0).tolist():
        ends = wires.ends[wires.first[near[move]] : wires.first[near[move] + 1]]
        found[move] = ends[wires.node[ends ^ 1] == far[move]].max(initial=-1)
    return found
