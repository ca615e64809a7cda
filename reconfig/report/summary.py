"""The answer that a report leads with, in words and figures."""

import math
from typing import NamedTuple

from reconfig.errors import counted, listing, power, some
from reconfig.objectives import OBJECTIVES
from reconfig.report.findings import (
    faults,
    has_no_ties,
    lead_notes,
    limits_sentence,
    most_of_the_saving,
    supply_is_back,
)
from reconfig.report.html import number
from reconfig.report.names import Names
from reconfig.result import Result, defects, proof_sentence

_ENDINGS = {
    "time_limit": "The search stopped at its time limit, so a better plan may exist. Allow more.",
    "interrupted": "The search was interrupted, so a better plan may exist.",
}
_NO_TIES = "The network has no tie to switch."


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


def summarise(result: Result) -> Summary:
    losses = _Losses(result.loss_before_kw, result.loss_after_kw, "kW")
    if energy := result.energy:
        losses = _Losses(energy.loss_before_mwh, energy.loss_after_mwh, "MWh")
    aim = OBJECTIVES[result.settings.get("objective", "losses")].sentence
    proof = proof_sentence(result)
    sentences = [
        *_fault_sentences(result),
        proof * proof_leads(result),
        _NO_TIES * has_no_ties(result),
        _loss_sentence(result, losses),
        most_of_the_saving(result),
        aim,
        limits_sentence(result),
        *lead_notes(result),
        proof * (not proof_leads(result)),
    ]
    cards = [*_outcome_cards(result, losses), _operations_card(result), _limits_card(result)]
    if proof_leads(result) and math.isfinite(result.gap_percent):
        cards.insert(0, _proof_card(result))
    return Summary(" ".join(filter(None, sentences)), cards, alerts(result))


def proof_leads(result: Result) -> bool:
    """A proof that was asked for is the answer. One that came for free is an afterthought."""
    return bool(result.settings.get("prove"))


def _proof_card(result: Result) -> Card:
    if result.proof == "optimal":
        return Card("Proof", "Optimal", "to 0.01 %", "good")
    gap = f"{math.ceil(100 * result.gap_percent) / 100:.2f} %"  # rounded to the safe side
    return Card("Left to gain", gap, "at most, by any other plan")


def _fault_sentences(result: Result) -> list[str]:
    names, wrong = Names(result.net), defects(result)
    named = [
        some(names.noun(table), (names.key(table, id_) for id_ in ids))
        for table, ids in faults(result).items()
    ]
    if not named:
        return [f"{wrong}."] if wrong else []
    outcome = wrong or f"every {'load' if len(result.unsupplied) else 'bus'} has supply"
    return [f"With {' and '.join(named)} isolated, {outcome}.", supply_is_back(result)]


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
    if faults(result) or defects(result):
        return f"This takes {subject}, and moves {change}."
    if losses.saved < 0:
        return f"{subject} raise{s} {change}, by {losses.percent}."
    return f"{subject} cut{s} {change}, a saving of {losses.percent}."


def _hour_digits(result: Result) -> int:
    return 0 if result.energy is None or result.energy.hours % 1 < 1e-6 else 2


def _outcome_cards(result: Result, losses: _Losses) -> list[Card]:
    found = "diverges" if math.isnan(losses.before) else losses.text(losses.before)
    after = "Unknown" if math.isnan(losses.after) else losses.text(losses.after)
    remaining = Card("Losses with the plan", after, f"as found: {found}")
    if faults(result) or defects(result):
        # Losses also fall when customers are dark, so a difference here is no saving.
        dark_mw = result.unsupplied["load_mw"]
        if not (faults(result) or dark_mw.any()):
            return [Card("Radial", "No", defects(result), "bad"), remaining]
        buses, tone = counted((dark_mw > 0).sum(), "bus"), "bad" if dark_mw.any() else "good"
        return [Card("Load without supply", power(dark_mw.sum()), f"at {buses}", tone), remaining]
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


def _limits_card(result: Result) -> Card:
    found = len(result.violations_before)
    if result.feasible:
        detail = f"as found: {counted(found, 'violation')}" if found else ""
        return Card("Limits", "Met", detail, "good")
    detail = counted(len(result.violations), "violation") + (
        f"; {found:,} as found" if found else ""
    )
    return Card("Limits", "Not met", detail, "bad")


def alerts(result: Result) -> list[str]:
    """Return the warnings that follow from how the search went, and from the steps."""
    found, steps = [], result.switching
    if result.status != "complete":
        found.append(_ENDINGS.get(result.status, f"The search ended as {result.status}."))
    if not result.feasible and not result.settings["enforce_limits"]:
        found.append("Limits were not enforced: the search minimised losses alone.")
    if result.settings["method"] == "paper":
        found.append('This is the unrefined plan of method="paper". "auto" goes on to improve it.')
    if len(shifted := steps.index[steps["phase_shift_degree"] > 0]):
        found.append(
            f"Step {listing(shifted)} would join different phase shifts. Open before closing there."
        )
    return found
