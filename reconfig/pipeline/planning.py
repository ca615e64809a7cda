"""From a prepared network to the judged plan: partition, trees, refine, validate."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reconfig import schema
from reconfig.grid.model.partition import partition, split_sides
from reconfig.kernels.waiting import working_time_s
from reconfig.pipeline.advice import advice
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.search.objectives import Losses
from reconfig.pipeline.search.pursuit import pursue, without_worthless_pairs
from reconfig.pipeline.search.searching import nearest_radial
from reconfig.radial import forest
from reconfig.radial.circuit import State
from reconfig.radial.recent import solutions
from reconfig.radial.stopping import Stop

Progress = Callable[[str], None]


class Found(NamedTuple):
    case: Prepared  # at the setting of the plan
    as_set: Prepared  # with the controls as found
    plan: Assessment
    objective: Losses
    status: str
    on_the_way: dict[str, State]  # after each stage
    notes: list[str]
    advice: Sequence[str] = ()  # on the limits that `plan` does not meet
    all_restored: State | None = None  # the best state that sheds nobody
    is_given: bool = False  # by the user, so nothing was searched
    defects: Sequence[dict[str, Any]] = ()  # of such a plan, as rows of its violations


class Stages:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._seconds: dict[str, float] = {}

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        if self._progress and stage not in self._seconds:
            self._progress(stage)
        start = working_time_s()
        yield
        spent_s = max(working_time_s() - start, 0.0)
        self._seconds[stage] = self._seconds.get(stage, 0.0) + spent_s

    def table(self, loss_kw: dict[str, float]) -> pd.DataFrame:
        rows = [
            {"stage": stage, "loss_kw": loss_kw[stage], "time_s": self._seconds[stage]}
            for stage in loss_kw
            if stage in self._seconds
        ]
        return schema.table("stages", rows)


@solutions
def find_plan(
    case: Prepared, stop: Stop, stages: Stages | None = None, hints: Sequence[State] = ()
) -> Found:
    """A study that wants no `Result` gives no `stages`. The `hints` are further starts."""
    options, starts, notes = case.options, [nearest_radial(case)], list[str]()
    kind = options.goal.searcher
    for_a_result, stages = stages is not None, stages or Stages(None)
    # The fewest operations lie near the network as found, so there the trees are only for show.
    if for_a_result or not options.goal.stays_near:
        model = replace(case.model, task=case.task)
        with stages.timed("partition"):
            cell, notes = partition(model, starts[0], options.partition_solver, options.seed)
        with stages.timed("trees"):
            starts.append(
                forest.shortest_path_trees(case.task, split_sides(model).resistance, cell)
            )
    on_the_way = {"trees": starts[-1]}
    if options.method == "paper":
        with stages.timed("validate"):
            plan = case.assessor.assess(starts[-1], thorough=True)
        return Found(case, case, plan, kind(case, stop), "complete", on_the_way, notes)
    attempt = pursue(case, [*starts, *hints], kind, stop, stages.timed)
    with stages.timed("validate"):
        as_set, tuned, searcher, plan, on_the_way["refine"], status = without_worthless_pairs(
            attempt
        )
        remedies = list(advice(tuned, searcher, plan)) if for_a_result else []
    return Found(
        tuned,
        as_set,
        plan,
        searcher.objective,
        status,
        on_the_way,
        notes,
        remedies,
        searcher.whole_best,
    )


def stage_losses_kw(found: Found) -> dict[str, float]:
    """Return the losses after each stage: the model's, if the judge confirms it."""
    plan = found.plan

    def loss_kw(case: Prepared, state: State) -> float:
        is_plan = case is found.case and np.array_equal(state, plan.state)
        if is_plan or not (plan.confirmed and case.is_trusted):
            return case.assessor.verdict(state).loss_kw
        return float(np.nan_to_num(case.model.solve(state)[0], posinf=np.nan))

    losses = dict.fromkeys(["split", "partition"], found.case.found.verdict.loss_kw)
    losses |= {stage: loss_kw(found.as_set, state) for stage, state in found.on_the_way.items()}
    last = ["controls", "validate", "prove"]
    return losses | dict.fromkeys(last, loss_kw(found.case, plan.state))
