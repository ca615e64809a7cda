"""The report page: gathers what templates/report.html shows."""

from typing import Any

import numpy as np
import pandas as pd

from reconfig.errors import counted
from reconfig.judges.choice import simulator_of
from reconfig.pipeline.prepare.options import SolveOptions
from reconfig.report import tables
from reconfig.report.drawing import charts
from reconfig.report.drawing.scene import Map
from reconfig.report.drawing.states import Comparison
from reconfig.report.findings import faults
from reconfig.report.html import environment, number
from reconfig.report.summary import digits_for, summarise
from reconfig.report.svg_chart import chart_view
from reconfig.report.svg_map import map_view
from reconfig.result import Result

_MOST_OF_THE_SAVING = 0.9
_OUTCOMES = {
    "not restored": "nothing can be restored",
    "partly restored": "some load stays dark",
    "restored": "all load is restored",
    "no interruption": "nobody is interrupted",
    "failed": "the study failed",
}


def render(
    result: Result, title: str | None, tradeoff: pd.DataFrame | None, outages: pd.DataFrame | None
) -> str:
    comparison = Comparison(result)
    network = Map(comparison, {} if outages is None else _unrestored(outages))
    defaults = SolveOptions().as_dict()
    # The settings hold what the defaults stood for.
    simulator = simulator_of(result.net)
    defaults["model"] = "unbalanced" if simulator.has_phases() else "balanced"
    defaults["controls"] = simulator.usual_controls
    drawn = (charts.voltage_profile, charts.phase_profile, charts.loading)
    views = (chart_view(chart(comparison)) for chart in drawn)
    page = environment().get_template("report.html")
    text = page.render(
        title=title or result.net.name or "Network",
        result=result,
        summary=summarise(result, len(comparison.before.violations)),
        violations=tables.violations(result),
        unsupplied=tables.unsupplied(result),
        switching=tables.switching(comparison),
        controls=tables.controls(result),
        is_checked=result.switching["within_limits"].notna().any(),
        warning_count=int(result.switching["warning"].fillna("").astype(bool).sum()),
        map=map_view(network),
        before_and_after=tables.before_and_after(comparison),
        charts=[view for view in views if view],
        has_faults=bool(faults(result)),
        reliability=tables.reliability(result),
        tradeoff=None if tradeoff is None else _tradeoff(tradeoff),
        outages=None if outages is None else _outages(outages),
        substations=tables.substations(network),
        simulator=simulator.phase_solver if comparison.is_unbalanced else "pandapower",
        has_transmission=comparison.transmission.any(),
        stages=_stages(result),
        kw_digits=digits_for(result.loss_before_kw, result.loss_after_kw),
        digits_for=digits_for,
        changed={k: v for k, v in result.settings.items() if v not in (defaults.get(k), [])},
    )
    # A name taken from an undecodable file name cannot be written as UTF-8.
    return text.encode(errors="replace").decode()


def _stages(result: Result) -> list[tuple[str, float, float, float]]:
    """Return each stage, its losses, their share of the highest in per cent, and its time."""
    loss_kw = result.stages["loss_kw"]
    share = np.nan_to_num(100 * loss_kw / (loss_kw.max() or 1)).round(1)
    return list(zip(result.stages.index, loss_kw, share, result.stages["time_s"], strict=True))


def _tradeoff(curve: pd.DataFrame) -> dict[str, Any]:
    chart, finding = charts.tradeoff(curve), ""
    usable = curve[curve["feasible"].astype(bool) & (curve["saving_kw"] > 0)]
    if len(usable):
        usable = usable.sort_values("operations", kind="stable")
        best = usable.iloc[usable["saving_kw"].argmax()]
        enough = usable[usable["saving_kw"] >= _MOST_OF_THE_SAVING * best["saving_kw"]].iloc[0]
        if enough["operations"] < best["operations"]:
            finding = (
                f"{number(100 * enough['saving_kw'] / best['saving_kw'], 0)} % of the largest "
                f"saving takes {counted(int(enough['operations']), 'operation')}; all of it "
                f"takes {int(best['operations']):,}."
            )
    return {"chart": chart_view(chart), "table": tables.tradeoff(curve), "finding": finding}


def _unrestored(ranked: pd.DataFrame) -> dict[str, list[int]]:
    """Return, by table, the ids of the outages that leave load dark."""
    rows = tables.outage_rows(ranked)
    return rows[rows["unsupplied_mw"] > 0].groupby("element")["id"].agg(list).to_dict()


def _outages(ranked: pd.DataFrame) -> dict[str, Any]:
    table, counts = tables.outages(ranked), ranked["status"].value_counts()
    return {
        "table": table,
        "outcomes": [(counts[key], text) for key, text in _OUTCOMES.items() if key in counts],
        "outside": int((~ranked["feasible"].astype(bool) & (ranked["status"] != "failed")).sum()),
    }
