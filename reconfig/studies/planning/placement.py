"""Siting as a problem for the outer search. A pick is a kind of unit and its node."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.errors import InputError
from reconfig.radial.circuit import State, Task, is_weighed
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import extremes
from reconfig.radial.search.ranking import HARMFUL, HARMLESS
from reconfig.radial.search.refinement import loss_scale, solve_or_lighten
from reconfig.studies.planning.resistance import MeshedResistance, Resistance, marginal_losses
from reconfig.studies.planning.search import UNRANKED, Plan
from reconfig.studies.planning.units import with_units
from reconfig.studies.planning.workbench import Workbench

Picks = tuple[tuple[int, int], ...]

_SITES_PRICED = 10  # for each unit that moves
_STATES_PRICED = 12
_MOST_ALTERNATIONS, _MOST_NEWTON_STEPS, _MOST_ROUNDED = 4, 6, 8
_SETTLED = 1e-6  # of the losses
_WATCHED, _INSIDE = 60, 1e-6  # limits nearest to binding, and how far to keep from them


class Kind(NamedTuple):
    """Of unit, in per unit."""

    number: int
    directions: tuple[complex, ...]  # what it supplies for each of its sizes; at right angles
    largest: float  # of the first size. A second is free
    step: float  # 0 if any size will do
    is_capacitor: bool


class _Sizes(NamedTuple):
    """Arrays by size, of some picks."""

    unit: Ints
    node: Ints
    direction: Phasors
    lowest: Floats
    highest: Floats
    step: Floats
    is_capacitor: np.ndarray


class _Bowl(NamedTuple):
    """The losses as a quadratic function of what is supplied."""

    marginal: Phasors  # with no unit
    resistance: Resistance

    def terms(self, sizes: _Sizes) -> tuple[Floats, Floats]:
        shared = self.resistance.columns(sizes.node)[:, sizes.node]
        curvature = 2 * shared * np.outer(sizes.direction, sizes.direction.conj()).real
        curvature += np.diag(1e-9 * curvature.diagonal())
        return -(self.marginal[sizes.node].conj() * sizes.direction).real, curvature

    def bottom(self, sizes: _Sizes) -> tuple[float, Floats]:
        slope, curvature = self.terms(sizes)
        best = _least(slope, curvature, sizes.lowest, sizes.highest)
        return float(best @ (slope + curvature @ best / 2)), best

    def additions(self, sizes: _Sizes, kind: Kind, nodes: Ints) -> Floats:
        """Return the bottom with one more unit at each of `nodes`, and the others resized."""
        value, best = self.bottom(sizes)
        shared = self.resistance.columns(sizes.node)[:, nodes]
        marginal = self.marginal[nodes] - 2 * (best * sizes.direction) @ shared
        free = (best > sizes.lowest) & (best < sizes.highest)
        inverse, values = np.linalg.inv(self.terms(sizes)[1][np.ix_(free, free)]), value
        for place, direction in enumerate(kind.directions):
            cross = 2 * shared[free] * (sizes.direction[free, None] * np.conj(direction)).real
            alone = 2 * self.resistance.diagonal[nodes] * abs(direction) ** 2
            curvature = np.maximum(alone - (cross * (inverse @ cross)).sum(axis=0), 1e-6 * alone)
            slope = -(marginal.conj() * direction).real
            size = -slope / curvature if place else np.clip(-slope / curvature, 0, kind.largest)
            values = values + size * (slope + curvature * size / 2)
        return np.asarray(values)


class Placement:
    def __init__(self, bench: Workbench, kinds: list[Kind], nodes: Ints) -> None:
        self._bench, self._kinds, self._nodes = bench, kinds, nodes
        self._scale, self._best = loss_scale(bench.prices), UNRANKED
        self._bare = Plan(UNRANKED, (), bench.best_state)
        self._runners_up: dict[object, list[State]] = {}
        self._meshed = None
        if (solved := self._solved(self._bare)) is None:
            raise InputError(
                "The power flow diverges even at a small share of the load. Check that loads are "
                "in MW and impedances in ohm per km."
            )
        if bench.can_switch:
            meshed = MeshedResistance(bench.task, self._bare.state, solved[1])
            self._meshed = _Bowl(meshed.relieved(solved[0]), meshed)

    def starts(self, width: int) -> Iterator[Plan]:
        """Add one unit after another, keeping the `width` best sets."""
        found = self._bare._replace(state=self._bench.start)
        bowls = [(self._meshed, self._bare, width), (self._bowl(found), found, 1 + width // 4)]
        for bowl, bare, kept in bowls:
            if bowl is None:
                continue
            beam: list[Picks] = [()]
            for kind in np.repeat([0, 1], [kind.number for kind in self._kinds]).tolist():
                values = {p: v for rest in beam for v, p in self._with_one_more(bowl, rest, kind)}
                beam = sorted(values, key=values.__getitem__)[:kept]
            for picks in beam:
                yield bare._replace(picks=picks, sizes=bowl.bottom(self._sizes(picks))[1])

    def work_out(self, plan: Plan) -> Plan:
        """Switch and size in turn. A plan that comes with no sizes keeps its state at first."""
        best, sizes = plan._replace(rank=UNRANKED), self._sizes(plan.picks)
        if not len(plan.sizes):
            best = plan = self._sized(plan._replace(sizes=np.zeros(len(sizes.node))), sizes)
        for _ in range(_MOST_ALTERNATIONS):
            states = self._bench.better_states(self.task(plan), plan.state)
            if best.rank == UNRANKED or not np.array_equal(states[0], plan.state):
                plan = self._sized(plan._replace(state=states[0]), sizes)
            if not plan.rank < best.rank:
                break
            best = plan
        self._runners_up[best.key] = states[1 : 1 + _STATES_PRICED]
        self._best = min(self._best, best.rank)
        return best

    def neighbours(self, plan: Plan) -> Iterator[Plan]:
        for bowl in filter(None, (self._bowl(plan), self._meshed)):
            now = bowl.bottom(self._sizes(plan.picks))[0]
            for place, (kind, _) in enumerate(plan.picks):
                rest = plan.picks[:place] + plan.picks[place + 1 :]
                for value, picks in self._with_one_more(bowl, rest, kind):
                    sizes = bowl.bottom(self._sizes(picks))[1]
                    yield plan.changed(value - now, picks=picks, sizes=sizes)
        task = self.task(plan)
        for state in self._runners_up[plan.key]:
            # Most of what another state adds at these sizes, its own sizes win back.
            added = (self._bench.rank(task, state).score - plan.rank.score) / 4
            yield plan.changed(added, state=state, sizes=np.empty(0))

    def supply(self, plan: Plan) -> Phasors:
        """Return what each unit supplies."""
        sizes, supply = self._sizes(plan.picks), np.zeros(len(plan.picks), complex)
        np.add.at(supply, sizes.unit, plan.sizes * sizes.direction)
        return supply

    def scaled(self, plan: Plan, share: float) -> Plan:
        return self._ranked(plan, _roundings(share * plan.sizes, self._sizes(plan.picks))[0])

    def task(self, plan: Plan) -> Task:
        sizes = self._sizes(plan.picks)
        supply = plan.sizes * sizes.direction
        return with_units(self._bench.task, sizes.node, supply, sizes.is_capacitor)

    def _sizes(self, picks: Picks) -> _Sizes:
        rows = [
            (unit, node, direction, *((-np.inf, np.inf) if place else (0, kind.largest)), *kind[3:])
            for unit, (number, node) in enumerate(picks)
            for kind in [self._kinds[number]]
            for place, direction in enumerate(kind.directions)
        ]
        types = int, int, complex, float, float, float, bool
        return _Sizes._make(np.array([row[k] for row in rows], t) for k, t in enumerate(types))

    def _with_one_more(self, bowl: _Bowl, rest: Picks, kind: int) -> list[tuple[float, Picks]]:
        nodes = np.setdiff1d(self._nodes, [node for other, node in rest if other == kind], True)
        values = bowl.additions(self._sizes(rest), self._kinds[kind], nodes)
        return [
            (values[place], tuple(sorted([*rest, (kind, int(nodes[place]))])))
            for place in np.argsort(values)[:_SITES_PRICED]
        ]

    def _solved(self, plan: Plan) -> tuple[Phasors, Floats] | None:
        """Return the marginal losses and the voltages."""
        task = self.task(plan)
        if (flows := solve_or_lighten(task, plan.state)) is None:
            return None
        vm = task.loads.weight @ np.abs([step.voltage[0] for step in flows])
        return marginal_losses(task, plan.state, flows), vm

    def _bowl(self, plan: Plan) -> _Bowl | None:
        if (solved := self._solved(plan)) is None:
            return None
        resistance, sizes = (
            Resistance(self._bench.task, plan.state, solved[1]),
            self._sizes(plan.picks),
        )
        relief = 2 * (plan.sizes * sizes.direction) @ resistance.columns(sizes.node)
        return _Bowl(solved[0] + relief, resistance)

    def _sized(self, plan: Plan, sizes: _Sizes) -> Plan:
        """Newton's method, with the exact slope and the curvature of the bowl."""
        resistance = None
        for _ in range(_MOST_NEWTON_STEPS):
            if (solved := self._solved(plan)) is None:
                return plan._replace(rank=UNRANKED)
            marginal, vm = solved
            resistance = resistance or Resistance(self._bench.task, plan.state, vm)
            actual = sizes.direction * np.where(sizes.is_capacitor, vm[sizes.node] ** 2, 1)
            slope, curvature = _Bowl(marginal, resistance).terms(sizes._replace(direction=actual))
            move = _least(slope, curvature, sizes.lowest - plan.sizes, sizes.highest - plan.sizes)
            plan = plan._replace(sizes=plan.sizes + move)
            if move @ curvature @ move < 100 * _SETTLED * self._scale:
                break
        best = self._ranked(plan, _rounded(plan.sizes, curvature, sizes))
        may_win = (
            self._best.tier >= best.rank.tier
            or self._bench.loss(self.task(plan), plan.state) < self._best.score
        )
        mendable = (HARMFUL,) if is_weighed(self._bench.task.limits) else (HARMLESS, HARMFUL)
        if best.rank.tier in mendable and may_win:
            inside = self._within_limits(plan, sizes)
            options = [self._ranked(plan, own) for own in _roundings(inside, sizes)]
            best = min(best, *options, key=lambda other: other.rank)
        return best

    def _ranked(self, plan: Plan, sizes: Floats) -> Plan:
        plan = plan._replace(sizes=sizes)
        return plan._replace(rank=self._bench.rank(self.task(plan), plan.state))

    def _within_limits(self, plan: Plan, sizes: _Sizes) -> Floats:
        """Return the sizes of least losses that meet the limits, or that come near to it."""
        unit = np.abs(plan.sizes).max() or np.abs(self._bench.task.loads.demand).max()
        known: dict[bytes, tuple[float, Floats]] = {}

        def solved(shares: Floats) -> tuple[float, Floats]:
            if shares.tobytes() not in known:
                task = self.task(plan._replace(sizes=unit * shares))
                flows = power_flow(task.circuit, task.limits, task.loads, plan.state)
                lowest, highest, flow = extremes(task.circuit, plan.state, flows)
                floor, ceiling, rating = (
                    task.limits[3:6] if is_weighed(task.limits) else task.limits[:3]
                )
                room = lowest - floor, ceiling - highest, 0.1 - 0.1 * flow / rating
                loss = min(float(task.loads.weight @ np.nan_to_num(flows.loss)) / self._scale, 1e6)
                known[shares.tobytes()] = (
                    loss,
                    np.nan_to_num(np.concatenate(room), nan=1).clip(-1, 1) - _INSIDE,
                )
            return known[shares.tobytes()]

        watched = np.argsort(solved(plan.sizes / unit)[1])[:_WATCHED]
        found = minimize(
            lambda shares: solved(shares)[0],
            plan.sizes / unit,
            method="SLSQP",
            bounds=np.column_stack([sizes.lowest, sizes.highest]) / unit,
            constraints={"type": "ineq", "fun": lambda shares: solved(shares)[1][watched]},
            options={"maxiter": 12, "ftol": _SETTLED / 10, "eps": 1e-5},
        )
        return np.clip(unit * np.nan_to_num(found.x), sizes.lowest, sizes.highest)


def _least(slope: Floats, curvature: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Minimise a quadratic within bounds, by changing the set of bounds that hold."""
    best, free = np.zeros(len(slope)), np.ones(len(slope), bool)
    for _ in range(2 * len(slope)):
        pull = slope + curvature[:, ~free] @ best[~free]
        best[free] = np.linalg.solve(curvature[np.ix_(free, free)], -pull[free])
        outside, best = (best < lowest) | (best > highest), np.clip(best, lowest, highest)
        gradient = slope + curvature @ best
        released = ~free & np.where(best <= lowest, gradient < 0, gradient > 0)
        if not (outside.any() or released.any()):
            break
        free = free & ~outside if outside.any() else free | released
    return best


def _roundings(exact: Floats, sizes: _Sizes) -> Floats:
    """List the ways to round the sizes that come in steps: the least certain go both ways."""
    stepped, step = sizes.step > 0, np.where(sizes.step > 0, sizes.step, 1.0)
    steps = exact / step
    doubtful = np.argsort(np.abs(steps % 1 - 0.5) + ~stepped)[: min(stepped.sum(), _MOST_ROUNDED)]
    ways = np.tile(np.where(stepped, steps.round(), steps), (2 ** len(doubtful), 1))
    ways[:, doubtful] = np.floor(steps[doubtful]) + list(product((0, 1), repeat=len(doubtful)))
    return np.clip(ways * step, sizes.lowest, sizes.highest)


def _rounded(exact: Floats, curvature: Floats, sizes: _Sizes) -> Floats:
    ways = _roundings(exact, sizes)
    return ways[(((ways - exact) @ curvature) * (ways - exact)).sum(axis=1).argmin()]
