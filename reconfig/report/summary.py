"""The answer that a report leads with, in words and figures."""

import math
from typing import NamedTuple

from reconfig.errors import counted, listing
from reconfig.judges.choice import listed
from reconfig.objectives import OBJECTIVES
from reconfig.report.findings import faults, supply_is_back
from reconfig.report.html import number
from reconfig.report.names import NOUNS
from reconfig.result import Result, proof_sentence

_ENDINGS = {
    "time_limit": "The search stopped at its time limit, so a better plan may exist.",
    "interrupted": "The search was interrupted, so a better plan may exist.",
}


class Card(NamedTuple):
    label: str
    figure: str
    detail: str
    tone: str = ""  # "good" or "bad"


class Summary(NamedTuple):
    lead: str
    cards: list[Card]
    alerts: list[str]


class _Losses(NamedTuple):
    before: float
    after: float
    unit: str

    @property
    def saved(self) -> float:
        return self.before - self.after

    @property
    def percent(self) -> str:
        share = 100 * abs(self.saved) / self.before if self.before > 0 else math.nan
        return f"{number(share, 1 if share >= 1 else 2)} %"

    def text(self, value: float) -> str:
        return f"{number(value, digits_for(self.before, self.after))} {self.unit}"


def digits_for(*values: float) -> int:
    """Return the decimals that show the size of some figures and of their differences.

    >>> digits_for(17373.9, 8894.3), digits_for(202.68), digits_for(0.0123, float("nan"))
    (1, 2, 5)
    """
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0) or 100
    return 1 if largest >= 1000 else min(6, max(2, 3 - math.floor(math.log10(largest))))


def power(mw: float) -> str:
    """Give a load in the unit that suits it.

    >>> power(6.0213), power(0.5), power(0.00015)
    ('6.02 MW', '500.0 kW', '0.15 kW')
    """
    return f"{number(mw, 2)} MW" if mw >= 1 else f"{number(1e3 * mw, 1 + (0 < mw < 1e-3))} kW"


def summarise(result: Result, violations_found: int) -> Summary:
    # With profiles the plan is judged on all steps, and the network as found on one snapshot.
    found = 0 if result.energy else violations_found
    losses = _Losses(result.loss_before_kw, result.loss_after_kw, "kW")
    if energy := result.energy:
        losses = _Losses(energy.loss_before_mwh, energy.loss_after_mwh, "MWh")
    aim = OBJECTIVES[result.settings.get("objective", "losses")].sentence
    sentences = [
        aim,
        *_fault_sentences(result),
        _loss_sentence(result, losses),
        _limit_sentence(result),
    ]
    cards = [*_outcome_cards(result, losses), _operations_card(result), _limits_card(result, found)]
    return Summary(
        " ".join(filter(None, [*sentences, proof_sentence(result)])), cards, _alerts(result)
    )


def _fault_sentences(result: Result) -> list[str]:
    faulted, dark = faults(result), result.unsupplied
    if not faulted:
        return []
    named = (
        f"{NOUNS[t].lower()}{'s' * (len(ids) > 1)} {listed(result.net, t, ids)}"
        for t, ids in faulted.items()
    )
    cause, back = f"With {' and '.join(named)} isolated", supply_is_back(result)
    if not len(dark):
        return [f"{cause}, every bus has supply.", back]
    verb = "stays" if len(dark) == 1 else "stay"
    load_mw = dark["load_mw"].sum()
    load = f"{number(1e3 * load_mw)} kW of load" if load_mw else "no load"
    return [f"{cause}, {counted(len(dark), 'bus')} with {load} {verb} dark.", back]


def _loss_sentence(result: Result, losses: _Losses) -> str:
    count, before, after = len(result.switching), *map(losses.text, losses[:2])
    period = (
        f" over {number(result.energy.hours, _hour_digits(result))} hours" if result.energy else ""
    )
    if math.isnan(losses.after):
        found = "" if math.isnan(losses.before) else f" As found they are {before}{period}."
        return f"The power flow of the plan diverges, so its losses are unknown.{found}"
    if not count:
        return f"The plan changes nothing: losses stay at {after}{period}."
    subject, s = counted(count, "switching operation"), "s" * (count == 1)
    if math.isnan(losses.before):
        return f"The power flow diverges as found. After {subject}, losses are {after}{period}."
    if before == after:
        return f"{subject} leave{s} losses at {after}{period}."
    change = f"losses{period} from {before} to {after}"
    if faults(result):
        return f"This takes {subject}, and moves {change}."
    if losses.saved < 0:
        return f"{subject} raise{s} {change}, by {losses.percent}."
    return f"{subject} cut{s} {change}, a saving of {losses.percent}."


def _hour_digits(result: Result) -> int:
    return 0 if result.energy is None or result.energy.hours % 1 < 1e-6 else 2


def _limit_sentence(result: Result) -> str:
    if not result.feasible:
        return "The plan does not meet all limits."
    return f"All voltage and loading limits are met{' at every step' if result.energy else ''}."


def _outcome_cards(result: Result, losses: _Losses) -> list[Card]:
    found = "diverges" if math.isnan(losses.before) else losses.text(losses.before)
    after = "Unknown" if math.isnan(losses.after) else losses.text(losses.after)
    remaining = Card("Losses with the plan", after, f"as found: {found}")
    if faults(result):
        # Losses also fall when customers are dark, so a difference here is no saving.
        dark = result.unsupplied
        load_kw = 1e3 * dark["load_mw"].sum()
        load, tone = f"{number(load_kw)} kW", "bad" if load_kw else "good"
        return [Card("Load without supply", load, counted(len(dark), "bus"), tone), remaining]
    if math.isnan(losses.saved):
        return [remaining]
    worse = losses.saved < 0 and losses.text(losses.before) != after
    detail = f"{losses.percent} {'more' if worse else 'less'}" if losses.before > 0 else ""
    label, tone = ("Losses added", "bad") if worse else ("Losses saved", "good")
    cards = [Card(label, losses.text(abs(losses.saved)), detail, tone if losses.saved else "")]
    if result.energy and result.energy.saved_money is not None:
        money = abs(result.energy.saved_money)
        cards.append(
            Card(
                "Cost added" if worse else "Money saved",
                number(money, 0 if money >= 100 else 2),
                f"at {result.settings['price_per_mwh']:g} per MWh",
                cards[0].tone,
            )
        )
    return [*cards, remaining]


def _operations_card(result: Result) -> Card:
    counts = result.switching["action"].value_counts()
    kinds = ["close", "open", *(["set"] if "set" in counts else [])]
    return Card(
        "Switching operations",
        f"{counts.sum():,}",
        ", ".join(f"{counts.get(kind, 0):,} {kind}" for kind in kinds),
    )


def _limits_card(result: Result, found: int) -> Card:
    if result.feasible:
        detail = f"as found: {counted(found, 'violation')}" if found else "voltage and loading"
        return Card("Limits", "Met", detail, "good")
    detail = counted(len(result.violations), "violation") + (
        f"; {found:,} as found" if found else ""
    )
    return Card("Limits", "Not met", detail, "bad")


def _alerts(result: Result) -> list[str]:
    alerts, steps = [], result.switching
    if result.status != "complete":
        alerts.append(_ENDINGS.get(result.status, f"The search ended as {result.status}."))
    if not result.feasible and not result.settings["enforce_limits"]:
        alerts.append("Limits were not enforced: the search minimised losses alone.")
    if result.settings["method"] == "paper":
        alerts.append('This is the unrefined plan of method="paper". "auto" goes on to improve it.')
    if len(shifted := steps.index[steps["phase_shift_degree"] > 0]):
        alerts.append(
            f"Step {listing(shifted)} would join different phase shifts. Open before closing there."
        )
    return alerts
