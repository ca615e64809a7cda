"""A network made ready to say what its buses can host: the model proposes, the judge decides."""

import copy
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Ints
from reconfig.grid.model.profiles import Profiles, power_columns
from reconfig.grid.network.limits import (
    LEAST_FAULT,
    MOST_FAULT,
    UNDER,
    Figures,
    total_violation,
)
from reconfig.grid.network.tables import filled, numbers
from reconfig.judges.choice import choose_judge, simulator_of
from reconfig.judges.simulator import Choice
from reconfig.judges.verdict import Judge
from reconfig.options import SolveOptions
from reconfig.pipeline.planning import find_plan
from reconfig.pipeline.prepare.assessment import Assessor
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial import forest
from reconfig.radial.circuit import SLACK
from reconfig.radial.stopping import Stop
from reconfig.report.names import NOUNS, Names
from reconfig.studies.planning.headroom import LIGHT, Headroom
from reconfig.studies.planning.room import (
    DIVERGES,
    SIZES_MW,
    Allowance,
    Bounds,
    Gaps,
    Room,
    broken,
    gaps,
    largest,
)
from reconfig.studies.planning.search import UNRANKED, Judged, Plan, best_plans
from reconfig.studies.planning.units import add_generators
from reconfig.studies.planning.workbench import Workbench

_LOADS = ("load", "asymmetric_load")
_PATIENCE, _THOROUGH_PATIENCE = 2, 12
_MOST_SEARCHES, _MOST_JUDGED = 3, 3  # where the judge differs from the model
_REMEMBERED = 100  # states at full load
_SAME = 1e-5  # in pu, or as a share of a rating


class Capacity(NamedTuple):
    as_found: Room
    best: Room
    plan: Plan
    bounds: Bounds


class Host:
    def __init__(
        self,
        net: pandapowerNet,
        options: SolveOptions,
        _: Profiles | None,
        light_load: float,
    ) -> None:
        case = prepare(net, options, _loads_at(net, np.array([1, light_load])) or None)
        # The judge's steps are the sizes. They all have light load, which takes no memory.
        self._light = {
            key: _repeated(table.to_numpy(), table.columns)
            for key, table in _loads_at(net, np.array([light_load])).items()
        }
        self.bench = bench = Workbench(case, Stop())
        self.found = Plan(UNRANKED, bench.setting, case.task.found)
        self._starts, flaws = [self.found._replace(state=bench.start)], case.flaws
        hard, self.can_be_met = flaws.hard_limits(is_hopeful=False), True
        if total_violation(flaws.limits, flaws.start) or flaws.found is None:
            found = find_plan(case, bench.stop)
            setting = tuple(found.case.setting.tolist()) if bench.setting else ()
            self._starts.append(Plan(UNRANKED, setting, found.plan.state))
            hard = (flaws := flaws.having_seen(found.plan.figures)).hard_limits(is_hopeful=False)
            self.can_be_met = not total_violation(hard, found.plan.figures)
        light = case.assessor.verdict(bench.start, LIGHT if case.found.profiles else None).figures
        light = light.with_shares(case.assessor.strains(bench.start))
        self.allowance = Allowance.of(flaws, light, self.can_be_met)
        self.needs_switching = bool(total_violation(self.allowance.full, flaws.start))
        self._at_full_load: dict[object, Figures | None] = {}

    def capacity(self, rows: Ints, say: Callable[[str], None] | None = None) -> Capacity:
        """Share the generation equally among the buses in `rows`. With `say`, search thoroughly."""
        bench, bounds = self.bench, self.allowance.bounds(self._own_limits(rows))
        problem = Headroom(bench, bench.node_of[rows], bounds, is_thorough=say is not None)
        net = copy.copy(bench.case.net)
        net.sgen = net.sgen.copy()
        ids = add_generators(net, net.bus.index[rows], 0j, 0.0)
        shares = _repeated(SIZES_MW[:, None] / len(rows), ids)
        judges = self._judges(net, self._light | {("sgen", "p_mw"): shares})
        solved: dict[object, Figures | None] = {}

        def light(plan: Plan, size: int) -> Figures | None:
            if (plan.key, size) not in solved:
                figures = self._judged(judges(plan.picks), plan, size)
                if figures and size and "most_fault" in figures.loading_percent:
                    figures = figures.with_shares(self._most_fault(problem, plan, rows, size))
                solved[plan.key, size] = figures
            return solved[plan.key, size]

        def judged(plan: Plan) -> Judged[Room]:
            room = broken(gaps(bounds.full, self._full(plan))) or largest(
                lambda size: gaps(bounds.light, light(plan, size)), problem.room(plan).size
            )
            return Judged(problem.rank(plan, room), plan, room)

        def finalists(*starts: Plan) -> list[Plan]:
            patience = (_THOROUGH_PATIENCE if say else _PATIENCE) + 2 * len(bench.setting)
            plans = best_plans(problem, [*starts, *self._starts], patience, bench.stop, say)
            return [problem.trimmed(plans[0]), *plans[1:]]

        if bench.is_exact:
            plan = finalists()[0]
            size = max((room := problem.room(plan)).size, 0)
            truth, own = light(plan, size), problem.figures(plan, LIGHT, size)
            if _agree(gaps(bounds.light, truth), gaps(bounds.light, own)) and (
                say is None or not broken(gaps(bounds.full, self._full(plan)))
            ):
                return self._settled(problem.room(self.found), room, plan, bounds)

        as_found = anchor = judged(self.found)
        heard = {plan.key: judged(plan) for plan in self._starts}
        for _ in range(_MOST_SEARCHES * (bench.can_switch or bool(bench.setting))):
            best = min(heard.values(), key=lambda one: one.rank)
            anchor = best if anchor is as_found else anchor
            size = max(anchor.value.size, 0)
            problem.calibrate(anchor.plan, size, self._full(anchor.plan), light(anchor.plan, size))
            fresh = [plan for plan in finalists(best.plan)[:_MOST_JUDGED] if plan.key not in heard]
            if not fresh:
                break
            heard |= {plan.key: judged(plan) for plan in fresh[: 1 if bench.stop else None]}
            anchor = heard[fresh[0].key]
        best = min(heard.values(), key=lambda one: one.rank)
        return self._settled(as_found.value, best.value, best.plan, bounds)

    def _settled(self, as_found: Room, best: Room, plan: Plan, bounds: Bounds) -> Capacity:
        """Where nothing fits in any state, nothing is switched for it."""
        return Capacity(as_found, best, plan if best.size >= 0 else self._starts[0], bounds)

    def rows(self, buses: list[int]) -> list[dict[str, Any]]:
        """Return a row of the table by bus for each of these rows of the bus table."""
        return [self.described(self.capacity(np.array([bus]))) for bus in buses]

    def described(self, capacity: Capacity) -> dict[str, Any]:
        case, (as_found, best, plan, bounds) = self.bench.case, capacity
        changes = [
            f"{'close' if closed else 'open'} {table} {self._key(table, row)}"
            for table, row, closed in sorted(case.assessor.changes(plan.state), key=lambda c: -c[2])
        ]
        changes += [
            f"set {control.table} {self._key(control.table, control.row)} to {position:g}"
            for control, position in zip(case.controls, plan.picks, strict=False)
            if position != control.found
        ]
        return {
            "as_found_mw": as_found.mw,
            "as_found_limit": self._limit_text(as_found, bounds),
            "capacity_mw": best.mw,
            "limit": self._limit_text(best, bounds),
            "operations": len(changes),
            "changes": ", ".join(changes),
        }

    @cached_property
    def _names(self) -> Names:
        return Names(self.bench.case.net)

    def _key(self, table: str, row: int) -> str | int:
        return self._names.key(table, self.bench.case.net[table].index[row])

    def _limit_text(self, room: Room, bounds: Bounds) -> str:
        if room.limit == DIVERGES:
            return "the power flow diverges"
        limits = self.bench.case.limits
        (table, row), kind = limits.element(room.limit), limits.kind[room.limit]
        name, value = f"{NOUNS[table].lower()} {self._key(table, row)}", limits.values[room.limit]
        what, limit = f"the loading of {name}", f"{value:g} %"
        if kind in (LEAST_FAULT, MOST_FAULT):
            what, limit = f"the fault current at {name}", "its limit"
        elif table == "bus":
            what, limit = f"the voltage of {name}", f"{value:g} pu"
        if room.size < 0 or bounds.light.values[room.limit] != value:
            side = "below" if kind in (UNDER, LEAST_FAULT) else "above"
            return f"{what} is {side} {limit} already"
        return f"{what} reaches {limit}"

    def _own_limits(self, rows: Ints) -> Flags:
        """Flag the limits of these buses, and of the branches that lead to them."""
        task, model = self.bench.task, self.bench.case.model
        walk = forest.reach(task.circuit.graph, self.bench.start, task.circuit.kind == SLACK)
        at = np.bincount(self.bench.node_of[rows], minlength=len(walk.parent)).astype(float)
        feeds = (forest.accumulate(task.circuit.graph, walk, at) > 0) & (walk.parent >= 0)
        ends = np.isin(np.arange(len(task.circuit.graph.node)), walk.parent[feeds])
        by_table = {table: own.any(axis=1) for table, own in model.by_element(ends).items()}
        return self.bench.case.limits.spread(at[self.bench.node_of] > 0, by_table)

    def _judges(
        self, net: pandapowerNet, profiles: Profiles | None
    ) -> Callable[[tuple[float, ...]], Judge]:
        """Return the judge of a changed copy of the network, by the setting of its controls."""
        case, options, choice = (
            self.bench.case,
            self.bench.case.options,
            self._choice(net, profiles),
        )
        if choice.controls == "run":
            choice = choice.running(case.controls, options.locked_controls)
        held = partial(choice.held_at, case.controls)
        return cache(lambda setting: (held(np.array(setting)) if setting else choice).judge)

    def _choice(self, net: pandapowerNet, profiles: Profiles | None) -> Choice:
        case, options = self.bench.case, self.bench.case.options
        return choose_judge(
            net,
            case.found.topology,
            case.model.transmission,
            profiles,
            options.model,
            options.controls,
        )

    def _most_fault(self, own: Headroom, plan: Plan, rows: Ints, size: int) -> dict[str, Floats]:
        """Let the simulator study a network whose new generators have that rating."""
        case, share_mw = self.bench.case, SIZES_MW[size] / len(rows)
        net = copy.copy(case.net)
        net.sgen = net.sgen.copy()
        add_generators(net, net.bus.index[rows], complex(share_mw), share_mw)
        choice = self._choice(net, None)
        study = simulator_of(net).fault_study(choice, case.options.source_mva)
        assessor = Assessor(choice.judge, own.feeding(plan, size), case.limits, None, [], study)
        return {"most_fault": assessor.strains(plan.state)["most_fault"]}

    def _full(self, plan: Plan) -> Figures | None:
        if plan.key not in self._at_full_load:
            if len(self._at_full_load) > _REMEMBERED:
                self._at_full_load.clear()
            judge = self.bench.at(plan.picks).assessor.judge
            self._at_full_load[plan.key] = self._judged(judge, plan, None)
        return self._at_full_load[plan.key]

    def _judged(self, judge: Judge, plan: Plan, step: int | None) -> Figures | None:
        case = self.bench.case
        verdict = judge.verdict(case.assessor.changes(plan.state), step)
        is_whole = verdict.converged and not (verdict.dark & case.had_supply).any()
        return verdict.figures.with_shares(case.assessor.strains(plan.state)) if is_whole else None


def _agree(truth: Gaps, own: Gaps) -> bool:
    if truth is None or own is None:
        return truth is own
    is_near = (truth > -0.5) | (own > -0.5)
    return np.allclose(truth[is_near], own[is_near], 0, _SAME) and (truth.max() > 0) == (
        own.max() > 0
    )


def _repeated(values: Floats, ids: Any) -> pd.DataFrame:
    return pd.DataFrame(np.broadcast_to(values, (len(SIZES_MW), len(ids))), columns=ids, copy=False)


def _loads_at(net: pandapowerNet, shares: Floats) -> dict[tuple[str, str], pd.DataFrame]:
    return {
        (name, column): pd.DataFrame(
            np.outer(shares, np.nan_to_num(numbers(table, column))), columns=table.index
        )
        for name, table in filled(net, *_LOADS)
        for column in power_columns(name)
    }
