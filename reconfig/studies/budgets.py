"""Losses against the number of switching operations."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.pipeline.prepare.prepared import TooFewOperations
from reconfig.radial.circuit import State
from reconfig.report.studies import tradeoff_answer
from reconfig.result import Result
from reconfig.studies.frame.files import Presentation, plan_files
from reconfig.studies.frame.request import Progress, Request
from reconfig.text import csv_text

_EVERY_PAIR_UP_TO = 12
_GROWTH = 1.4


class Tradeoff(NamedTuple):
    """What each number of operations buys.

    Attributes:
        curve: By `max_switching`: operations, loss_kw, saving_kw, saving_percent and feasible.
            With profiles the losses are means over the steps.
        plans: The plan at each point of the curve.
        best: The best plan with no budget.
    """

    curve: pd.DataFrame
    plans: dict[int, Result]
    best: Result


def tradeoff(
    net: pandapowerNet,
    *,
    budgets: Iterable[int] | None = None,
    progress: Progress = None,
    **options: Any,
) -> Tradeoff:
    """Solve `net` under a range of `max_switching`. `options` are those of `solve`.

    Each search also starts from the plan of the next smaller budget, so the curve never rises,
    except to meet a limit.

    Args:
        budgets: Numbers of operations. By default every even number up to 12, then steps of about
            40 %, up to what the best plan takes.
        progress: Called with a line of text before each search.

    >>> import reconfig
    >>> tradeoff(reconfig.load("case33bw"), budgets=[2, 4]).curve["loss_kw"].round(3).to_dict()
    {2: 153.493, 4: 144.537}
    """
    request = Request("tradeoff", net, options, progress)
    asked = (
        None
        if budgets is None
        else {replace(request.options, max_switching=b).max_switching or 0 for b in budgets}
    )
    hints: list[State] = []

    def search(budget: int | None) -> Result:
        request.say(f"Solving with {'no budget' if budget is None else f'{budget} operations'}")
        result, state = request.solve(hints[-1:], max_switching=budget)
        hints.append(state)
        return result

    best, plans = search(None), {}
    hints.clear()
    for budget in sorted(_usual_budgets(len(best.switching)) if asked is None else asked):
        try:
            plans[budget] = best if budget >= len(best.switching) else search(budget)
        except TooFewOperations:
            if asked is not None:
                raise
            continue
        by_losses = request.options.goal.is_losses
        if by_losses and plans[budget].feasible and _rank(plans[budget]) < _rank(best):
            best = plans[budget]
    if not plans:
        raise InputError("budgets is empty. Give at least one number of operations.")
    before_kw, after_kw = np.transpose([_losses_kw(plan) for plan in plans.values()])
    curve = pd.DataFrame(
        {
            "operations": [len(plan.switching) for plan in plans.values()],
            "loss_kw": after_kw,
            "saving_kw": before_kw - after_kw,
            "saving_percent": 100
            * (before_kw - after_kw)
            / np.where(before_kw > 0, before_kw, np.nan),
            "feasible": [plan.feasible for plan in plans.values()],
        },
        index=pd.Index(plans, name="max_switching"),
    )
    return Tradeoff(curve, plans, best)


def present(study: Tradeoff, net: pandapowerNet, options: dict[str, Any]) -> Presentation:
    curve, plans, best = study
    steps = pd.concat({b: plan.switching for b, plan in plans.items()}, names=["max_switching"])
    tables = {"tradeoff.csv": csv_text(curve), "plans.csv": csv_text(steps)}
    return Presentation(
        tradeoff_answer(curve), lambda: tables | plan_files(best, tradeoff=curve), best.feasible
    )


def _usual_budgets(most: int) -> set[int]:
    budgets, budget = {most}, 0
    while budget < most:
        budgets.add(budget)
        budget = budget + 2 if budget < _EVERY_PAIR_UP_TO else 2 * round(_GROWTH * budget / 2)
    return budgets


def _rank(plan: Result) -> tuple[bool, float, float]:
    return not plan.feasible, plan.unsupplied["load_mw"].sum(), _losses_kw(plan)[1]


def _losses_kw(plan: Result) -> tuple[float, float]:
    if energy := plan.energy:
        return (
            1e3 * energy.loss_before_mwh / energy.hours,
            1e3 * energy.loss_after_mwh / energy.hours,
        )
    return plan.loss_before_kw, plan.loss_after_kw
