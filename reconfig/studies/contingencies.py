"""The N-1 study: each line, and on request each transformer, fails in turn."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.grid.model.profiles import Profiles, consumption_mw
from reconfig.grid.network.limits import Figures, names, total_violation
from reconfig.grid.switchgear.isolation import Fault, Isolation
from reconfig.options import SolveOptions
from reconfig.pipeline.describe.switching import unchecked_steps
from reconfig.pipeline.planning import find_plan
from reconfig.pipeline.prepare.faulted import usual_isolator, with_companions, with_fault
from reconfig.pipeline.prepare.naming import with_ids
from reconfig.pipeline.prepare.prepared import Prepared, prepare
from reconfig.pipeline.search.searching import nearest_radial
from reconfig.pipeline.steps import solve
from reconfig.radial import forest
from reconfig.radial.circuit import FORBIDDEN, State, operation_count
from reconfig.radial.stopping import stopping
from reconfig.report.answer import Answer, Section, table_of
from reconfig.report.columns import elements, figures, texts
from reconfig.report.names import Names
from reconfig.report.studies import outage_answer, outage_rows
from reconfig.studies.frame.files import Presentation, plan_files
from reconfig.studies.frame.request import Progress, Request
from reconfig.text import csv_text

Row = dict[str, Any]

_COLUMNS = {
    "name": "object",
    "status": "object",
    "interrupted_mw": "float64",
    "unsupplied_mw": "float64",
    "unsupplied_buses": "Int64",
    "operations": "Int64",
    "loss_kw": "float64",
    "feasible": "bool",
    "error": "object",
    "isolation": "object",
    "restoration": "object",
}
_UNMOVED = 0.05  # a fault that changes a violation by less has nothing to do with it
_SHOWN = 15


def outages(
    net: pandapowerNet,
    *,
    lines: Iterable[int | str] | None = None,
    transformers: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve `net` with each line faulted, and rank the outages. `options` are those of `solve`.

    `objective="operations"` is what an operator would do, and by far the quickest.
    `solve(net, faulted_lines=[line])` gives the whole plan behind a row.

    Args:
        lines: Ids of the lines to fail. By default every line in service.
        transformers: Whether every transformer in service fails too. The rows are then indexed by
            table and id.
        jobs: Number of processes. By default one per core.
        scheduler: A Dask client or scheduler address, to use instead of local processes.
        progress: Called with a line of text as outages finish.

    Returns:
        A row per outage, the worst first: by the load that stays dark, then by whether limits are
        met, then by the load interrupted. docs/outages.md lists the columns.
    """
    request = Request("outages", net, options, progress, jobs, scheduler)
    if not isinstance(transformers, bool | np.bool_):
        raise InputError(f"transformers must be True or False, not {transformers!r}.")
    study = request.prepared(_Restorer)
    in_service = {t: np.flatnonzero(net[t]["in_service"]) for t in ("line", "trafo", "trafo3w")}
    if lines is not None:
        chosen = with_ids(replace(request.options, faulted_lines=lines), net)
        in_service["line"] = net.line.index.get_indexer(chosen.faulted_lines)
    tables = list(in_service) if transformers else ["line"]
    zones = study.zones([(table, int(row)) for table in tables for row in in_service[table]])

    rows: dict[Fault, Row] = {}
    for share, found in request.in_shares(study, _Restorer.rows, [z[0] for z in zones], "outages"):
        for place, zone in enumerate(zones[share]):
            rows |= dict.fromkeys(
                zone, _failure(found) if isinstance(found, Exception) else found[place]
            )

    def ranking(name: str) -> pd.DataFrame:
        failed = in_service[name]
        index = pd.Index(net[name].index[failed], "int64", name="id" if transformers else "line")
        table = pd.DataFrame([rows[name, row] for row in failed.tolist()], index, list(_COLUMNS))
        return table.assign(name=names(net, name, failed)).astype(_COLUMNS)

    table = (
        pd.concat({t: ranking(t) for t in tables}, names=["element"])
        if transformers
        else ranking("line")
    )
    return table.sort_values(
        ["unsupplied_mw", "feasible", "interrupted_mw", "loss_kw"],
        ascending=[False, True, False, False],
        na_position="first",
    )


def present(ranking: pd.DataFrame, net: pandapowerNet, options: dict[str, Any]) -> Presentation:
    worst, statuses = ranking.head(_SHOWN), ranking["status"]
    table = table_of(
        *elements(outage_rows(worst, net), Names(net)),
        texts("Status", (row.error or row.status for row in worst.itertuples())),
        figures("Interrupted, MW", worst["interrupted_mw"], 3),
        figures("Stays dark, MW", worst["unsupplied_mw"], 3),
        figures("Operations", worst["operations"], 0),
        texts("Limits", np.where(worst["feasible"], "met", "not met")),
    )
    counts = ", ".join(f"{count} {status}" for status, count in statuses.value_counts().items())
    sections = [Section("worst", f"The worst, of {counts}", table=table)]

    def files() -> dict[str, str]:
        plan = solve(net, **options)
        return {"outages.csv": csv_text(ranking)} | plan_files(plan, outages=ranking)

    answer = Answer("Outages", outage_answer(ranking, net).lead, sections=sections)
    return Presentation(answer, files, ranking["feasible"].all(), (statuses == "failed").any())


class _Restorer:
    """The network, prepared once."""

    def __init__(
        self, net: pandapowerNet, settings: SolveOptions, profiles: Profiles | None
    ) -> None:
        self._case = prepare(net, settings, profiles)
        self._isolator = usual_isolator(self._case)
        self._load_mw = consumption_mw(net, self._case.found.profiles)

    def _isolate(self, fault: Fault) -> Isolation:
        return self._isolator.isolate(with_companions(self._case, [fault]))

    def zones(self, faults: list[Fault]) -> list[list[Fault]]:
        """Group the faults that the same switches isolate."""
        zones: dict[object, list[Fault]] = {}
        for fault in faults:
            try:
                isolated = self._isolate(fault)
                key: object = (
                    frozenset(isolated.changes),
                    frozenset(isolated.switches),
                    frozenset(isolated.lines),
                )
            except InputError:
                key = fault
            zones.setdefault(key, []).append(fault)
        return list(zones.values())

    def rows(self, faults: list[Fault]) -> list[Row]:
        def row(fault: Fault) -> Row:
            try:
                return self._row(fault)
            except InputError as error:
                return _failure(error)

        return list(map(row, faults))

    def _row(self, fault: Fault) -> Row:
        case = with_fault(self._case, self._isolate(fault))
        dark = interrupted = case.dark_buses(case.task.found)
        if interrupted.any() and (figures := self._spur_outage(case)):
            state, loss_kw, feasible = figures
        else:
            with stopping(case.options.time_limit_s, interruptible=False) as stop:
                case, _, plan = find_plan(case, stop)[:3]
            state = plan.state
            loss_kw, dark = case.assessor.verdict(state).loss_kw, case.left_dark(state)
            feasible = bool(np.isfinite(plan.loss_kw).all()) and not total_violation(
                case.limits, plan.figures
            )
        interrupted_mw, unsupplied_mw = self._load_mw[interrupted].sum(), self._load_mw[dark].sum()
        if not interrupted.any():
            status = "no interruption"
        elif not unsupplied_mw:
            status = "restored"
        else:
            status = (
                "partly restored"
                if (self._load_mw[interrupted & ~dark] > 0).any()
                else "not restored"
            )
        steps, settings = unchecked_steps(case, state), case.setting != self._case.setting
        return {
            "status": status,
            "interrupted_mw": interrupted_mw,
            "unsupplied_mw": unsupplied_mw,
            "unsupplied_buses": int(dark.sum()),
            "operations": len(steps) + np.count_nonzero(settings),
            "loss_kw": loss_kw,
            "feasible": feasible,
            "error": "",
            "isolation": _listed(case.net, (step for step in steps if not step["pair"])),
            "restoration": _listed(case.net, (step for step in steps if step["pair"])),
        }

    @cached_property
    def _without_fault(self) -> tuple[list[State], float] | None:
        """The nearest radial state and the plan with no fault, and the violation that this leaves.

        None unless the judge confirms the model on them.
        """
        case = with_fault(self._case, Isolation())
        options = case.options
        if (
            not options.goal.stays_near
            or options.controls == "optimise"
            or case.series
            or not case.is_trusted
        ):
            return None
        with stopping(options.time_limit_s, interruptible=False) as stop:
            plan, nearest = find_plan(case, stop).plan, nearest_radial(case)
        if not plan.confirmed:
            return None
        mends = operation_count(case.task, plan.state) > operation_count(case.task, nearest)
        return [*[nearest] * mends, plan.state], _violation(case, plan.figures)

    def _spur_outage(self, case: Prepared) -> tuple[State, float, bool] | None:
        """Most faults only cut off a spur and change nothing else, which takes neither a search nor
        the judge. Return the state, the kW lost, and whether the limits hold."""
        task, found = case.task, self._case.task.found
        if self._without_fault is None or case.model.converted is not self._case.model.converted:
            return None
        (states, left), lit = self._without_fault, forest.within_reach(task)
        for state in (np.where(task.found != found, task.found, usual) for usual in states):
            allowed = (task.operations[np.arange(len(state)), state] != FORBIDDEN).all()
            affordable = operation_count(task, state) <= task.max_operations
            if not (allowed and affordable and np.array_equal(forest.supplied(task, state), lit)):
                return None
            loss_kw, figures = case.model.solve(state)
            if np.isfinite(loss_kw) and np.isclose(
                _violation(case, figures), left, rtol=_UNMOVED, atol=0
            ):
                return state, loss_kw, not total_violation(case.limits, figures)
        return None


def _violation(case: Prepared, figures: Figures) -> float:
    return total_violation(case.flaws.curable, figures) if case.options.enforce_limits else 0.0


def _listed(net: pandapowerNet, steps: Iterable[Row]) -> str:
    return "; ".join(
        f"{step['action']} {step['element']} {net[step['element']].index[step['place']]}"
        for step in steps
    )


def _failure(error: Exception) -> Row:
    return {
        "status": "failed",
        "feasible": False,
        "error": str(error),
        "isolation": "",
        "restoration": "",
    }
