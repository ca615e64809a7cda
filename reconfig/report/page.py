"""The report page: gathers what templates/report.html shows."""

from typing import Any

import numpy as np
import pandas as pd

from reconfig.judges.choice import simulator_of
from reconfig.options import SolveOptions
from reconfig.report import order, protection, studies, tables, violations
from reconfig.report.answer import Answer
from reconfig.report.columns import MOST_ROWS
from reconfig.report.drawing import charts
from reconfig.report.drawing.scene import Findings, Map
from reconfig.report.drawing.shades import shades
from reconfig.report.drawing.states import Comparison
from reconfig.report.findings import fault_sentence, faults, is_given, warnings_and_remarks
from reconfig.report.html import environment
from reconfig.report.summary import digits_for, summarise
from reconfig.report.svg.chart import chart_view
from reconfig.report.svg.map import map_view
from reconfig.result import Result


def render(
    result: Result,
    title: str | None,
    tradeoff: pd.DataFrame | None = None,
    outages: pd.DataFrame | None = None,
    answer: Answer | None = None,
) -> str:
    """The page leads with `answer`, then with the studies whose tables are given, else the plan."""
    comparison = Comparison(result)
    answers = [] if answer is None else [answer]
    answers += [] if outages is None else [studies.outage_answer(outages, result.net)]
    answers += [] if tradeoff is None else [studies.tradeoff_answer(tradeoff)]
    outages = None if outages is None else studies.outage_rows(outages, result.net)
    network = Map(comparison, _findings(comparison, answer, outages))
    defaults = SolveOptions().as_dict()
    # The settings hold what the defaults stood for.
    simulator = simulator_of(result.net)
    defaults["model"] = "unbalanced" if simulator.has_phases() else "balanced"
    defaults["controls"] = simulator.usual_controls
    drawn = (charts.voltage_profile, charts.phase_profile, charts.loading)
    views = (chart_view(chart(comparison)) for chart in drawn)
    own_notes = (note for own in answers for note in own.notes)
    warnings, remarks = warnings_and_remarks(result, *own_notes)
    page = environment().get_template("report.html")
    text = page.render(
        title=title or result.net.name or "Network",
        result=result,
        summary=summarise(result),
        violations=violations.in_full(result),
        kinds=violations.by_kind(result),
        fault_sentence=fault_sentence(result),
        fault_levels=protection.fault_levels(result),
        new_settings=protection.new_settings(result),
        unsupplied=tables.unsupplied(result),
        switching=order.switching(comparison),
        order=order.order_to_sign(comparison),
        controls=tables.controls(result),
        is_checked=result.switching["within_limits"].notna().any(),
        warning_count=int(result.switching["warning"].fillna("").astype(bool).sum()),
        map=map_view(network, outages),
        before_and_after=tables.before_and_after(comparison),
        charts=[view for view in views if view],
        has_faults=bool(faults(result)),
        reliability=tables.reliability(result),
        answers=answers,
        chart_view=chart_view,
        warnings=warnings,
        remarks=remarks,
        substations=tables.substations(network),
        simulator=simulator.phase_solver if comparison.is_unbalanced else "pandapower",
        has_transmission=comparison.transmission.any(),
        stages=_stages(result),
        kw_digits=digits_for(result.loss_before_kw, result.loss_after_kw),
        digits_for=digits_for,
        is_given=is_given(result),
        changed=_keywords(result, defaults),
    )
    # A name taken from an undecodable file name cannot be written as UTF-8.
    return text.encode(errors="replace").decode()


def _keywords(result: Result, defaults: dict[str, Any]) -> dict[str, Any]:
    """Return those of the call that gives this result."""
    changed = {k: v for k, v in result.settings.items() if v not in (defaults.get(k), [], "given")}
    if not is_given(result):
        return changed
    steps = result.switching[result.switching["pair"] > 0]
    moved = steps.drop_duplicates(["element", "id"], keep=False)  # not those that only relieve
    return {
        str(action): (own["element"] + ":" + own["id"].astype(str)).tolist()
        for action, own in moved.groupby("action")
    } | changed


def _findings(
    comparison: Comparison, answer: Answer | None, outages: pd.DataFrame | None
) -> Findings:
    findings = Findings()
    if outages is not None:
        dark = outages[outages["unsupplied_mw"] > 0].head(MOST_ROWS)
        findings = Findings(list(zip(dark["element"], dark["id"], strict=True)))
    if answer is None:
        return findings
    labels = {(t, id_): text for t, own in answer.marks.items() for id_, text in own.items()}
    if answer.shading is not None:
        values = answer.shading.values.reindex(comparison.net.bus.index).to_numpy(float)
        findings = findings._replace(shades=shades(answer.shading.caption, values))
    return findings._replace(labels=labels)


def _stages(result: Result) -> list[tuple[str, float, float, float]]:
    """Return each stage, its losses, their share of the highest in per cent, and its time."""
    loss_kw = result.stages["loss_kw"]
    share = np.nan_to_num(100 * loss_kw / (loss_kw.max() or 1)).round(1)
    return list(zip(result.stages.index, loss_kw, share, result.stages["time_s"], strict=True))
