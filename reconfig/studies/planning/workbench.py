"""The search's own model of a network, on which the planning studies try their plans."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import product

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import counted
from reconfig.grid.network.limits import total_violation
from reconfig.pipeline.describe import outcome
from reconfig.pipeline.describe.proving import Certificate
from reconfig.pipeline.planning import Found, Stages
from reconfig.pipeline.prepare.flaws import Aim
from reconfig.pipeline.prepare.prepared import Prepared, aimed, prepare
from reconfig.pipeline.search.objectives import Losses
from reconfig.pipeline.search.searching import nearest_radial
from reconfig.pipeline.search.tuning import held_at
from reconfig.pipeline.steps import run
from reconfig.radial.circuit import (
    CLOSED,
    State,
    Task,
    operation_count,
    switchable,
    work_per_flow,
)
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import (
    UNUSABLE,
    WITHIN_LIMITS,
    Rank,
    rank_flows,
    rank_of,
)
from reconfig.radial.stopping import Stop
from reconfig.report.html import number
from reconfig.report.summary import Card, digits_for
from reconfig.result import Result
from reconfig.studies.planning.search import Judged, Plan

Setting = tuple[float, ...]  # of the controls, or empty if no plan may move them

_MOST_SETTINGS = 32
_SMALL = 150  # nodes: up to here, solving the neighbours of a state beats estimating them
_EXPLORED, _RESTARTS = 40, 3
_FULL_EFFORT_WORK = 300  # in nodes of a power flow


class Workbench:
    def __init__(self, case: Prepared, stop: Stop) -> None:
        self.case, self.stop = case, stop
        self._gangs: dict[object, list[int]] = {}
        for place, control in enumerate(case.controls * (case.options.controls == "optimise")):
            if control.gang is not None:
                self._gangs.setdefault(control.gang, []).append(place)
        self.setting: Setting = tuple(case.setting.tolist()) if self._gangs else ()  # as found
        self.at = lru_cache(_MOST_SETTINGS)(partial(_at, case))
        # Running controls stay where they settle as found. The judge lets them act.
        self.task = case.task._replace(
            circuit=case.model.held_at(case.found.verdict.setting).task.circuit
        )
        self.node_of, self.kw_per_unit = case.model.converted.bus_node, case.model.kw_per_unit
        self.start = nearest_radial(case)
        self._take_aim(Aim(case.limits))
        self.is_small = work_per_flow(self.task.circuit) <= _SMALL
        self.can_switch = self.task.max_operations > 0 and bool(
            (switchable(self.task) & (self.start != CLOSED)).any()
        )

    @property
    def is_exact(self) -> bool:
        """Whether the judge confirms the model, in which nothing moves by itself."""
        case = self.case
        return case.is_trusted and not (case.controls and case.options.controls == "run")

    def settings_near(self, setting: Setting) -> Iterator[Setting]:
        for members, step in product(self._gangs.values(), (-1, 1)):
            position, controls = round(setting[members[0]]) + step, self.case.controls
            if all(controls[own].lowest <= position <= controls[own].highest for own in members):
                yield tuple(position if k in members else own for k, own in enumerate(setting))

    def effort(self, full: int, least: int) -> int:
        """Return how many plans to try: fewer where a power flow takes longer."""
        work = work_per_flow(self.task.circuit) * len(self.task.loads.weight)
        return max(least, int(full * min(1.0, _FULL_EFFORT_WORK / work) ** 0.5))

    def _take_aim(self, aim: Aim) -> None:
        self._aim, self.task = aim, self.task._replace(limits=aimed(self.case, aim).task.limits)
        self.prices = refinement.usual_prices(self.task, [self.start])

    def pursued(self, search: Callable[[list[Plan]], list[Plan]]) -> list[Plan]:
        """Run `search`, which takes plans to start from, under the limits that can be met.

        A new unit may cure what no switching does, so a large standing violation stays a limit,
        as does one that stands narrowly. Where they cannot be met, all is weighed as in `solve`.
        """
        flaws = self.case.flaws
        if not (self.case.options.enforce_limits and total_violation(flaws.limits, flaws.start)):
            return search([])
        self._take_aim(weighed := Aim(flaws.weighed, flaws.harmless))
        plans, is_small = search([]), flaws.weighty.values != flaws.limits.values
        hopeful = [flaws.limits.without(is_small & ~flaws.doubtful)]
        for limits in [*hopeful * bool((is_small & flaws.doubtful).any()), flaws.weighty]:
            self._take_aim(Aim(limits))
            if (within := search(plans[:_RESTARTS]))[0].rank.tier == WITHIN_LIMITS:
                return within
        self._take_aim(weighed)
        return plans

    def rank(self, task: Task, state: State) -> Rank:
        flows = power_flow(task.circuit, task.limits, task.loads, state)
        return rank_flows(task, self.prices, state, flows)

    def loss(self, task: Task, state: State) -> float:
        losses = power_flow(task.circuit, task.limits, task.loads, state).loss
        return float(task.loads.weight @ losses) if np.isfinite(losses).all() else np.inf

    def better_states(self, task: Task, state: State) -> list[State]:
        """Search briefly from `state`. Return the best states met, the best first."""
        if not self.can_switch:
            return [state]
        if self.is_small:
            effort = _EXPLORED * refinement.least_effort(task)
            return refinement.explore(task, self.prices, [state], effort, self.stop)[0]
        with refinement.threads() as pool:
            search = refinement.Search(task, self.prices, self.case.options.seed, pool, self.stop)
            search.descend(solved := search.solve(state))
            if search.cheapest.rank.tier != WITHIN_LIMITS:
                search.descend_within_limits(solved)
        return search.finalists

    @cached_property
    def best_state(self) -> State:
        """With switching alone, by as thorough a search as that of `solve`."""
        if not self.can_switch:
            return self.start
        return refinement.refine(self.task, [self.start], self.case.options.seed, self.stop)[0]

    def loss_as_found_kw(self) -> float:
        return float(self.case.assessor.assess(self.task.found, thorough=True).loss_kw.mean())

    def judged(self, plan: Plan, net: pandapowerNet, task: Task) -> Judged[Result]:
        """Solve `net`, which like `task` holds the plan. What stands is what stood without it."""
        options = self.case.options
        if self.stop:  # the judge still has its say
            options = replace(options, time_limit_s=0.0)
        hints = [plan.state] * self._fits(net)
        result, state, case = run(net, options, self.case.found.profiles, hints=hints)
        result = replace(result, status=self.stop.status) if self.stop else result
        figures = case.assessor.assess(state, thorough=True).figures
        violation, harm = (
            total_violation(own, figures) if own and options.enforce_limits else 0.0
            for own in self._aim
        )
        cost = np.nan_to_num(mean_losses_kw(result) / self.kw_per_unit, nan=np.inf)
        cost += self.prices.operation * operation_count(case.task, state)
        if plan.rank.tier != UNUSABLE:
            cost += plan.rank.score - self.rank(task, plan.state).score  # for its picks
        return Judged(rank_of(cost, violation, harm, self.prices.violation), plan, result)

    def _fits(self, net: pandapowerNet) -> bool:
        """A unit on a bus or a phase that had nothing can change which switches may move."""
        case, buses = self.case, [*net.sgen["bus"], *net.shunt["bus"]]
        were_bare = (
            case.net.bus.index[case.found.gear.idle | case.found.gear.busbars].isin(buses).any()
        )
        if not (self.can_switch and (were_bare or case.model.rules is not None)):
            return self.can_switch
        return np.array_equal(prepare(net, case.options).task.operations, case.task.operations)


def _at(case: Prepared, setting: Setting) -> Prepared:
    return held_at(case, np.array(setting)) if setting else case


def result_of(case: Prepared, plan: Plan, stop: Stop) -> Result:
    """Describe a state, with the controls at `plan.picks`, and search for no other."""
    held, stages = _at(case, plan.picks), Stages(None)
    with stages.timed("validate"):
        assessed = held.assessor.assess(plan.state)
        found = Found(held, case, assessed, Losses(held, stop), stop.status, {}, [])
        fields = outcome.describe(found, case.assessor.verdict(plan.state).loss_kw)
    stage_table = stages.table({"validate": fields["loss_after_kw"]})
    return Result(**fields, **Certificate()._asdict(), status=stop.status, stages=stage_table)


def mean_losses_kw(result: Result) -> float:
    energy = result.energy
    return 1e3 * energy.loss_after_mwh / energy.hours if energy else result.loss_after_kw


def _losses_text(before_kw: float, result: Result) -> list[str]:
    losses = before_kw, mean_losses_kw(result)
    return [number(loss, digits_for(*losses)) for loss in losses]


def losses_card(before_kw: float, result: Result) -> Card:
    before, after = _losses_text(before_kw, result)
    return Card(
        "Mean losses" if result.energy else "Losses", f"{after} kW", f"as found: {before} kW"
    )


def losses_sentence(change: str, before_kw: float, result: Result) -> str:
    before, after = _losses_text(before_kw, result)
    count = len(result.switching)
    return (
        f"With {change} and {counted(count, 'switching operation') if count else 'no switching'}, "
        f"{'mean ' * bool(result.energy)}losses go from {before} kW to {after} kW."
    )
