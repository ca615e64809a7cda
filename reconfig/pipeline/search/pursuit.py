"""From the highest aim down: all limits, all that can be cured, and then the best trade."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reconfig.grid.network.limits import ElementLimits, total_violation
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.flaws import Aim
from reconfig.pipeline.prepare.prepared import Prepared, aimed
from reconfig.pipeline.search.calibration import calibrated
from reconfig.pipeline.search.judging import decide, rank_assessed
from reconfig.pipeline.search.objectives import Losses
from reconfig.pipeline.search.searching import Searcher
from reconfig.pipeline.search.tuning import Timer, move_cost, search_with_controls
from reconfig.radial import forest
from reconfig.radial.circuit import State
from reconfig.radial.operations.trimming import WORTHLESS, trimmed
from reconfig.radial.search import refinement
from reconfig.radial.stopping import Stop


class Attempt(NamedTuple):
    """The judged plan of one search."""

    as_set: Prepared  # with the controls as found
    case: Prepared  # at the setting of the plan
    searcher: Searcher
    plan: Assessment
    proposal: State  # before the judge
    status: str

    def meets(self, limits: ElementLimits) -> bool:
        return bool(np.isfinite(self.plan.loss_kw).all()) and not total_violation(
            limits, self.plan.figures
        )


def pursue(
    case: Prepared, starts: list[State], objective: type[Losses], stop: Stop, timed: Timer
) -> Attempt:
    """The first of `starts` is the nearest radial state."""
    flaws, bearable = case.flaws, case.flaws.bearable if case.isolation else None

    def search(aim: Aim, kind: type[Losses] = objective, *hints: State | None) -> Attempt:
        own = aimed(replace(case, flaws=flaws), aim)
        lit = forest.supplied(case.task, starts[0])
        whole = [
            s for s in hints if s is not None and np.array_equal(forest.supplied(case.task, s), lit)
        ]
        with timed("refine"):
            searcher = Searcher(own, [*starts, *whole], kind(own, stop), stop)
        return _attempt(own, searcher, timed)

    # After a fault there is no time for what a probe could not cure, unless taps may help.
    hard = flaws.hard_limits(is_hopeful=not case.isolation or case.options.controls == "optimise")
    attempt = search(Aim(hard, bearable))
    if not case.options.enforce_limits:
        return attempt
    if not attempt.meets(hard):
        if not case.isolation:
            flaws = flaws.having_seen(attempt.plan.figures)
        if total_violation(hard, attempt.plan.figures) != total_violation(
            hard := flaws.hard_limits(is_hopeful=False), attempt.plan.figures
        ):
            attempt = search(Aim(hard, bearable))
    is_met = attempt.meets(hard)
    if attempt.meets(flaws.weighty) or (is_met and (bearable or not objective.is_priced)):
        return attempt
    if bearable and not case.options.goal.is_losses:
        return search(Aim(bearable, bearable))
    # What can be met together stays hard.
    harmless = hard if is_met else bearable or flaws.harmless
    hints = attempt.plan.state, attempt.searcher.objective.cheapest
    attempt = search(
        Aim(flaws.weighed, harmless), objective if objective.is_priced else Losses, *hints
    )
    if objective.is_priced:
        return attempt
    return search(Aim(flaws.no_worse_than(attempt.plan.figures)), objective, attempt.plan.state)


def _attempt(case: Prepared, searcher: Searcher, timed: Timer) -> Attempt:
    tuned, finalists = search_with_controls(case, searcher, timed)
    status = searcher.stop.status
    with timed("validate"):
        plan = decide(tuned, searcher, finalists)
        if tuned is not case and not case.isolation and _is_no_gain(case, tuned, searcher, plan):
            tuned, plan = case, decide(case, searcher, searcher.finalists(case))
    # Where the judge differs, the search went on.
    status = status if plan.agrees else searcher.stop.status
    return Attempt(
        case, tuned, searcher, plan, finalists[0] if tuned is case else plan.state, status
    )


def _is_no_gain(case: Prepared, tuned: Prepared, searcher: Searcher, plan: Assessment) -> bool:
    """Tell whether the judge prefers doing least, with the controls as found, to `plan`."""
    tier, score = rank_assessed(tuned, searcher, plan)
    untouched = rank_assessed(case, searcher, case.assessor.assess(searcher.fallback))
    return untouched <= (tier, score + move_cost(case, searcher, tuned.setting))


def without_worthless_pairs(attempt: Attempt) -> Attempt:
    _, case, searcher, plan, *_ = attempt
    if not case.options.enforce_limits or np.array_equal(plan.state, case.task.found):
        return attempt
    task = case.task if plan.agrees and not case.model.regulation else calibrated(case, plan).task
    state = trimmed(task, refinement.usual_prices(task, [plan.state]), plan.state)
    if state is plan.state:
        return attempt
    shorter = case.assessor.assess(state, thorough=True)
    tier, score = rank_assessed(case, searcher, plan)
    score += WORTHLESS * plan.loss_kw.mean() / case.model.kw_per_unit
    is_as_good = rank_assessed(case, searcher, shorter) <= (tier, score)
    return attempt._replace(plan=shorter, proposal=state) if is_as_good else attempt
