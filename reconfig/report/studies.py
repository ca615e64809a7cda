"""The answers of the two studies whose tables `report_html` takes."""

import re

import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError, counted, listing, power
from reconfig.report.answer import Answer, Section
from reconfig.report.columns import MOST_ROWS, assemble, elements, figures, limits_met, texts
from reconfig.report.drawing import charts
from reconfig.report.html import number
from reconfig.report.names import Names
from reconfig.report.summary import Card, digits_for

_MOST_OF_THE_SAVING = 0.9
_OUTAGE_COLUMNS = (
    *("name", "status", "interrupted_mw", "unsupplied_mw", "unsupplied_buses"),
    *("operations", "loss_kw", "feasible", "error"),
)
_OUTCOMES = {
    "not restored": "nothing can be restored",
    "partly restored": "some load stays dark",
    "restored": "all load is restored",
    "no interruption": "nobody is interrupted",
    "failed": "the study failed",
}
_OPERATION = re.compile(r"(open|close) (\w+) (-?\d+)")


def tradeoff_answer(curve: pd.DataFrame) -> Answer:
    chart, digits = charts.tradeoff(curve), digits_for(*curve["loss_kw"])
    table = assemble(
        [
            figures("Allowed", curve.index, 0),
            figures("Used", curve["operations"], 0),
            figures("Losses (kW)", curve["loss_kw"], digits),
            figures("Saved (kW)", curve["saving_kw"], digits),
            figures("Saved (%)", curve["saving_percent"], 1),
            limits_met(curve["feasible"]),
        ],
        len(curve),
    )
    text = "The best plan found for each number of operations allowed."
    sections = [Section("tradeoff", "Fewer operations", text, table, chart)]
    feasible = curve["feasible"].astype(bool)
    usable = curve[(feasible | ~feasible.any()) & (curve["saving_kw"] > 0)]
    caveat = "" if feasible.any() else " None of these plans meets all limits."
    if usable.empty:
        lead = "No number of operations lowers the losses" + " within limits" * (not caveat)
        return Answer("Trade-off", f"{lead}.{caveat}", sections=sections)

    usable = usable.sort_values("operations", kind="stable")
    best = usable.iloc[usable["saving_kw"].argmax()]
    enough = usable[usable["saving_kw"] >= _MOST_OF_THE_SAVING * best["saving_kw"]].iloc[0]

    def moves(plan: pd.Series) -> str:
        return counted(int(plan["operations"]), "operation")

    def saved(plan: pd.Series) -> str:
        return f"{number(plan['saving_kw'], digits)} kW"

    def share(plan: pd.Series) -> str:
        return f"{number(100 * plan['saving_kw'] / best['saving_kw'], 0)} % of the largest saving"

    lead = f"The largest saving, {saved(best)}, takes {moves(best)}."
    if enough["operations"] < best["operations"]:
        lead = (
            f"{share(enough)} takes {moves(enough)}; "
            f"all of it, {saved(best)}, takes {int(best['operations']):,}."
        )
    shown = {moves(plan): plan for plan in (usable.iloc[0], enough, best)}
    cards = [Card(f"Saved by {k}", saved(plan), share(plan), "good") for k, plan in shown.items()]
    return Answer("Trade-off", lead + caveat, cards, sections)


def outage_rows(ranked: pd.DataFrame, net: pandapowerNet) -> pd.DataFrame:
    """Return the table of `studies.outages` with the columns `element` and `id`."""
    charts.check_columns(ranked, _OUTAGE_COLUMNS, "the table of reconfig.studies.outages")
    element = ranked.index.get_level_values(0) if ranked.index.nlevels > 1 else "line"
    rows = ranked.assign(element=element, id=ranked.index.get_level_values(-1))
    # A table from before these two columns has no steps to show.
    for column in ("isolation", "restoration"):
        steps = rows.get(column, [""] * len(rows))
        rows[column] = [
            [(action, table, int(id_)) for action, table, id_ in _OPERATION.findall(str(text))]
            for text in steps
        ]
    named = {*zip(rows["element"], rows["id"], strict=True)}
    named |= {step[1:] for steps in rows["isolation"] + rows["restoration"] for step in steps}
    if strange := sorted(f"{t} {i}" for t, i in named if t not in net or i not in net[t].index):
        raise InputError(
            f"The outages name {listing(strange)}, which the result's network lacks. "
            "Give the outages and the result of one network."
        )
    return rows.reset_index(drop=True)


def outage_answer(ranked: pd.DataFrame, net: pandapowerNet) -> Answer:
    every, names = outage_rows(ranked, net), Names(net)
    counts, dark = every["status"].value_counts(), every[every["unsupplied_mw"] > 0]
    solved, failed = every[every["status"] != "failed"], counts.get("failed", 0)
    outside = int((~solved["feasible"].astype(bool)).sum())
    of_all = f"of {counted(len(every), 'outage')}"
    cards = [Card("Leave load dark", f"{len(dark):,}", of_all, "bad" if len(dark) else "good")]
    lead = f"None of the {counted(len(solved), 'outage')} studied leaves load dark."
    if len(dark):
        worst = dark.loc[dark["unsupplied_mw"].idxmax()]
        element, load = names.phrase(worst["element"], worst["id"]), power(worst["unsupplied_mw"])
        lead = (
            f"{len(dark):,} {of_all} leave{'s' * (len(dark) == 1)} load dark. "
            f"The worst is that of {element}, with {load}."
        )
        cards.append(Card("The worst leaves dark", load, element, "bad"))
    cards.append(Card("Fully restored", f"{counts.get('restored', 0):,}", "by switching"))
    if outside:
        lead += f" After {counted(outside, 'outage')}, limits are not met."
        cards.append(Card("Outside limits", f"{outside:,}", "after restoration", "bad"))
    if failed:
        lead += f" {counted(failed, 'outage')} could not be studied."

    rows = every.head(MOST_ROWS)
    title, name = elements(rows, names)
    table = assemble(
        [
            title._replace(style="outage"),
            name,
            texts("Outcome", (status.capitalize() for status in rows["status"]), "whole"),
            figures("Interrupted (MW)", rows["interrupted_mw"], 3),
            figures("Stays dark (MW)", rows["unsupplied_mw"], 3),
            figures("Dark buses", rows["unsupplied_buses"], 0),
            figures("Operations", rows["operations"], 0),
            figures("Losses (kW)", rows["loss_kw"], digits_for(*rows["loss_kw"])),
            limits_met(rows["feasible"].astype(object).where(rows["status"] != "failed", None)),
            texts("Error", rows["error"], "bad"),
        ],
        len(every),
    )
    text = (
        "In the network as found, each element fails in turn and is isolated, and as much load as "
        "the limits allow is restored. The worst comes first. "
    ) + " ".join(
        f"In {counted(counts[key], 'outage')}, {outcome}."
        for key, outcome in _OUTCOMES.items()
        if key in counts
    )
    return Answer("Outages", lead, cards, [Section("outages", "Outages", text, table)])
