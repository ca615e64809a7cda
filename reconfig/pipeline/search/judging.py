"""The search proposes, and the judge decides."""

import numpy as np

from reconfig.arrays import Flags
from reconfig.errors import InputError
from reconfig.grid.network.limits import Figures, total_violation
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.search.calibration import calibrated
from reconfig.pipeline.search.searching import Searcher
from reconfig.radial import forest
from reconfig.radial.circuit import State
from reconfig.radial.flow.faults import strains_of
from reconfig.radial.search.ranking import UNUSABLE, WITHIN_LIMITS, Rank, cost_of

_MOST_SEARCHES = 8
_RUNNERS_UP = 12  # that the judge solves in vain before a plan within limits stands


def decide(case: Prepared, searcher: Searcher, finalists: list[State]) -> Assessment:
    """Return the best state by the judge's figures.

    Where the judge does not confirm the model, the model is calibrated at the latest proposal and
    searched again. Once it proposes nothing new, the judge tries its runners-up, and one that wins
    starts the next round.
    """
    shortlist = _Shortlist(case, searcher)
    trusted = case.is_trusted and case.assessor.assess(finalists[0]).agrees
    # A plan must be no worse than a radial start, by the judge's word.
    is_as_found = not case.isolation and np.array_equal(searcher.fallback, case.task.found)
    if is_as_found or not trusted:
        trusted &= shortlist.judge(searcher.fallback).agrees
    proposal = shortlist.judge(finalists[0])
    anchor = None if trusted and shortlist.best is proposal else proposal
    if (barred := _barred_by_a_fit(case, searcher, proposal.state)) is not None:
        anchor = shortlist.judge(barred)
    elif anchor is not None and anchor.agrees and case.model.regulation is None:
        anchor = shortlist.first_to_win(finalists)  # a calibration would change nothing
    for _ in range(_MOST_SEARCHES):
        if anchor is None or searcher.stop:
            break
        finalists = searcher.finalists(calibrated(case, anchor), shortlist.best.state)
        is_new = finalists[0] not in shortlist
        proposal = shortlist.judge(finalists[0])
        usable = shortlist.rank(proposal).tier != UNUSABLE
        anchor = proposal if is_new and usable else shortlist.first_to_win(finalists)

    best = shortlist.settle()
    if searcher.restoring and shortlist.rank(best).tier != WITHIN_LIMITS:
        # The search has kept nobody dark for a violation that no shedding cures.
        best = (
            best
            if shortlist.rank(proposal).tier == UNUSABLE
            else shortlist.judge(proposal.state, True)
        )
    if not (verdict := case.assessor.verdict(best.state)).converged and case.series is None:
        raise InputError(
            "The power flow diverges in every radial state that was tried. Check that loads "
            "are in MW and impedances in ohm per km, or scale the loads down."
            + "".join(f" {note}" for note in verdict.notes)
        )
    return best


def _barred_by_a_fit(case: Prepared, searcher: Searcher, plan: State) -> State | None:
    """Return the state of least cost, if only estimated fault currents may have ruled it out."""
    cheapest, study = searcher.objective.cheapest, case.assessor.study
    if cheapest is None or study is None or not study.is_fitted or np.array_equal(cheapest, plan):
        return None
    return (
        cheapest if (strains_of(case.task, cheapest) > case.task.limits.strain_max).any() else None
    )


class _Shortlist:
    """The states that the judge has assessed."""

    def __init__(self, case: Prepared, searcher: Searcher) -> None:
        self._case, self._searcher = case, searcher
        self._judged: dict[bytes, tuple[Rank, Assessment]] = {}

    def __contains__(self, state: State) -> bool:
        return state.tobytes() in self._judged

    @property
    def best(self) -> Assessment:
        # Of equals the last, as the search's proposal follows the fallback.
        return min(reversed(self._judged.values()), key=lambda entry: entry[0])[1]

    def rank(self, assessment: Assessment) -> Rank:
        return self._judged[assessment.state.tobytes()][0]

    def judge(self, state: State, thorough: bool = False) -> Assessment:
        if thorough or state not in self:
            assessment = self._case.assessor.assess(state, thorough)
            self._judged[state.tobytes()] = self._ranked(assessment), assessment
        return self._judged[state.tobytes()][1]

    def first_to_win(self, states: list[State]) -> Assessment | None:
        best, fresh = self.best, [state for state in states if state not in self]
        is_hunting = self.rank(best).tier != WITHIN_LIMITS and self._case.aim.pursued.weight is None
        for state in fresh[: None if is_hunting else _RUNNERS_UP]:
            if self._searcher.stop:
                break
            # Once there is a usable plan, no time goes to states that the judge will hardly solve.
            if self.rank(best).tier != UNUSABLE and self._case.assessor.is_unpromising(state):
                continue
            if self.rank(self.judge(state)) < self.rank(best):
                return self.best
        return None

    def settle(self) -> Assessment:
        """Return the best state, once it has kept its place under a thorough assessment."""
        settled: set[bytes] = set()
        while self._case.series and self.best.state.tobytes() not in settled:
            settled.add(self.judge(self.best.state, thorough=True).state.tobytes())
        return self.best

    def _ranked(self, assessment: Assessment) -> Rank:
        return rank_assessed(self._case, self._searcher, assessment)


def rank_assessed(case: Prepared, searcher: Searcher, assessment: Assessment) -> Rank:
    loss_kw = float(assessment.loss_kw.mean())
    return judged_rank(
        case, searcher, assessment.state, loss_kw, assessment.figures, assessment.dark
    )


def judged_rank(
    case: Prepared, searcher: Searcher, state: State, loss_kw: float, figures: Figures, dark: Flags
) -> Rank:
    prices, loss = searcher.prices, loss_kw / case.model.kw_per_unit
    if (dark & case.model.supplied_buses(state) & ~case.found.verdict.dark).any():
        loss = np.inf
    cost = cost_of(case.task, prices, state, forest.supplied(case.task, state), loss)
    pursued, harmless = case.aim if case.options.enforce_limits else (None, None)
    violation, harm = (total_violation(own, figures) if own else 0.0 for own in (pursued, harmless))
    if cost < np.inf and not violation:
        cost += searcher.objective.surcharge(prices, state, figures)
    return searcher.rank(cost, violation, harm)
