"""What the judge says of a state, and whether the search's model says the same."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.grid.model.protection import estimated_levels, modelled_strains, strain_percent
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import (
    LOADING,
    ElementLimits,
    Figures,
    excess,
    total_violation,
    worst_of,
)
from reconfig.grid.network.protection import Levels
from reconfig.grid.switchgear.operable import Change
from reconfig.judges.verdict import FaultStudy, Judge, Verdict
from reconfig.radial.circuit import State
from reconfig.radial.operations import periods

_STEPS_FOR_ANY = 24  # up to so many the judge solves all that it must, and not only for the plan
_SAME_LOSSES, _SAME_KW, _SAME_PU, _SAME_PERCENT = 1e-5, 1e-4, 1e-5, 1e-2
_SAME_EXCESS = 0.005
# A switch's current or a strain matters only near its limit.
_NEAR_PERCENT, _SAME_SWITCH_PERCENT, _SAME_STRAIN = 80.0, 0.5, 2e-4
_TELLING_BUSES = 8  # of each sort

Step = int | None  # of the profiles, or None for the network's own load


class Faults(NamedTuple):
    """The fault currents of a state."""

    levels: Levels
    percent: dict[str, Floats]  # the strains that have limits
    confirmed: bool  # the model has those that are near their limits right
    is_exact: bool  # and all the levels, by their physics and not by a fit


class Assessment(NamedTuple):
    """A state at all load steps. The judge has solved those in `verdicts`."""

    state: State
    verdicts: dict[Step, Verdict]
    loss_kw: Floats  # by step: the judge's, or else the model's; NaN where it diverges
    difference_kw: float  # the largest between the two
    confirmed: bool  # the judge and the model agree, on the losses, every voltage and every loading
    faults: Faults | None = None  # if they have limits

    @property
    def agrees(self) -> bool:
        return self.confirmed and (self.faults is None or self.faults.confirmed)

    @property
    def is_whole(self) -> bool:
        return len(self.verdicts) == len(self.loss_kw)

    @property
    def figures(self) -> Figures:
        worst = worst_of([verdict.figures for verdict in self.verdicts.values()])
        return worst if self.faults is None else worst.with_shares(self.faults.percent)

    @property
    def dark(self) -> Flags:
        return np.any([verdict.dark for verdict in self.verdicts.values()], axis=0)


@dataclass
class Assessor:
    """Puts the states of `model` before `judge`, each once."""

    judge: Judge
    model: Model
    limits: ElementLimits
    series: periods.Series | None
    isolation: list[Change]  # from the judge's network to the model's
    study: FaultStudy | None = None

    def __post_init__(self) -> None:
        self._verdicts: dict[tuple[bytes, Step], Verdict] = {}
        self._at_own_load: dict[bytes, Assessment] = {}
        self._verified: dict[bytes, periods.Verified] = {}
        self._faults: dict[bytes, Faults] = {}
        self._violating_steps: set[int] = set()  # that the model did not foresee

    @property
    def is_trusted(self) -> bool:
        """Whether the judge confirms the model as found, which lacks nothing that is known."""
        return self.model.converted.complete and self.at_own_load(self.model.task.found).confirmed

    def changes(self, state: State) -> list[Change]:
        return [*self.isolation, *self.model.changes(self.model.task.found, state)]

    def remember(self, state: State, verdict: Verdict) -> None:
        self._verdicts[state.tobytes(), None] = verdict

    def verdict(self, state: State, step: Step = None) -> Verdict:
        if (key := (state.tobytes(), step)) not in self._verdicts:
            self._verdicts[key] = self.judge.verdict(self.changes(state), step)
        return self._verdicts[key]

    def is_unpromising(self, state: State) -> bool:
        """Tell whether it has a move with which the judge diverged twice, and more often than not.

        A simulator takes far longer to give up than to solve.
        """
        moved = np.flatnonzero(state != self.model.task.found)
        diverged, converged = counts = np.zeros((2, len(moved)), int)
        for (known, step), verdict in self._verdicts.items():
            if step is None:
                same = np.frombuffer(known, state.dtype)[moved] == state[moved]
                counts[int(verdict.converged)] += same
        return bool((diverged > converged.clip(1)).any())

    def modelled_strains(self, state: State) -> dict[str, Floats]:
        return modelled_strains(self.model, state, self.limits)

    def strains(self, state: State) -> dict[str, Floats]:
        """Return the judge's, if they have limits."""
        faults = self._limited_faults(state)
        return {} if faults is None else faults.percent

    def faults(self, state: State) -> Faults | None:
        if self.study is not None and state.tobytes() not in self._faults:
            estimate, own = estimated_levels(self.model, state), self.modelled_strains(state)
            lit = np.flatnonzero(np.isfinite(estimate.min_ka))
            nearest = (estimate.min_ka, -estimate.max_ka, *(-strain for strain in own.values()))
            telling = [np.argsort(values)[:_TELLING_BUSES] for values in nearest]
            telling.append(lit[:: 1 + len(lit) // _TELLING_BUSES])
            levels = self.study.levels(self.changes(state), estimate, np.unique(np.hstack(telling)))
            true = strain_percent(self.model, state, levels, own)
            pairs = (np.nan_to_num([true[name], own[name]]).clip(_NEAR_PERCENT) for name in own)
            confirmed = all(np.allclose(one, other, _SAME_STRAIN) for one, other in pairs)
            is_exact = not self.study.is_fitted and np.allclose(
                levels, estimate, _SAME_STRAIN, equal_nan=True
            )
            self._faults[state.tobytes()] = Faults(levels, true, confirmed, is_exact)
        return self._faults.get(state.tobytes())

    def _limited_faults(self, state: State) -> Faults | None:
        return self.faults(state) if self.limits.has_strains else None

    def at_own_load(self, state: State) -> Assessment:
        if state.tobytes() not in self._at_own_load:
            self._at_own_load[state.tobytes()] = self._compared(state)
        return self._at_own_load[state.tobytes()]

    def _compared(self, state: State) -> Assessment:
        verdict = self.verdict(state)
        loss_kw, figures = self.model.solve(state)
        confirmed = self._agree(verdict, loss_kw, figures)
        difference_kw = abs(verdict.loss_kw - loss_kw)
        true_kw, faults = np.array([verdict.loss_kw]), self._limited_faults(state)
        return Assessment(state, {None: verdict}, true_kw, difference_kw, confirmed, faults)

    def assess(self, state: State, thorough: bool = False) -> Assessment:
        """With profiles the judge solves each limit's worst step, and all if the model errs."""
        model, series = self.model, self.series
        if series is None:
            return self.at_own_load(state)
        if state.tobytes() not in self._verified:
            self._verified[state.tobytes()] = model.verify(series, state)
        verified = self._verified[state.tobytes()]
        own_kw = np.where(np.isfinite(verified.loss), verified.loss, np.nan) * model.kw_per_unit
        steps = sorted(self._telling_steps(verified) | self._violating_steps)
        confirmed = all(
            self._agree(
                self.verdict(state, step), *model.solve(state, series.demand(np.array([step])))
            )
            for step in steps
        )
        affordable = self.judge.most_steps if thorough else _STEPS_FOR_ANY
        if not (confirmed and model.converted.complete) and series.step_count <= affordable:
            steps = list(range(series.step_count))

        verdicts: dict[Step, Verdict] = {step: self.verdict(state, step) for step in steps}
        true_kw = np.array([verdict.loss_kw for verdict in verdicts.values()])
        both = np.isfinite(true_kw + own_kw[steps])
        difference_kw = np.abs(true_kw - own_kw[steps])[both].max() if both.any() else np.nan
        if not confirmed:
            violation = [total_violation(self.limits, v.figures) for v in verdicts.values()]
            self._violating_steps.update([steps[np.argmax(violation)]] if any(violation) else [])
            if own_kw[steps][both].sum() > 0:
                own_kw *= true_kw[both].sum() / own_kw[steps][both].sum()
        own_kw[steps] = true_kw
        faults = self._limited_faults(state)
        return Assessment(state, verdicts, own_kw, float(difference_kw), confirmed, faults)

    def _telling_steps(self, verified: periods.Verified) -> set[int]:
        """Return the steps of least, median and most losses, one that diverges, and the worst
        step of each violated limit and of the nearest limit of each kind."""
        ranked, converging = np.argsort(verified.loss), int(np.isfinite(verified.loss).sum())
        steps = {int(ranked[place]) for place in (0, converging // 2, converging - 1, -1)}
        lowest, highest, flow = verified.extreme_steps
        node, shares = self.model.converted.bus_node, self.model.shares(verified.extremes.flow)
        when = {
            table: own[np.arange(len(own)), shares[table].argmax(axis=1)]
            for table, own in self.model.by_element(flow).items()
        }
        beyond = excess(self.limits, self.model.figures(verified.extremes))
        low, high, others = self.limits.split(beyond)
        for own, worst in [(low, lowest[node]), (high, highest[node])] + [
            (others[table], when[table]) for table in when
        ]:
            steps.update(worst[own > 0].tolist(), worst[np.argsort(own)[-1:]].tolist())
        return steps

    def _agree(self, verdict: Verdict, loss_kw: float, figures: Figures) -> bool:
        if not (verdict.converged and np.isfinite(loss_kw)):
            return verdict.converged == np.isfinite(loss_kw)

        truth, limits = verdict.figures, self.limits
        true, own = (np.nan_to_num(limits.read(either), posinf=0) for either in (truth, figures))
        is_loading = limits.kind >= LOADING
        # The simulator's own tolerance shows at the end of a thin wire, far from the usual values.
        unusual = np.where(is_loading, true - 100, np.abs(true - 1) - 0.05).clip(0)
        tolerance = np.where(is_loading, _SAME_PERCENT, _SAME_PU) + _SAME_EXCESS * unusual
        if (switch := limits.split(tolerance).loading_percent.get("switch")) is not None:
            highest = limits.split(np.maximum(true, own)).loading_percent["switch"]
            switch += np.where(highest < _NEAR_PERCENT, 100, _SAME_SWITCH_PERCENT)
        return (
            np.allclose(verdict.loss_kw, loss_kw, rtol=_SAME_LOSSES, atol=_SAME_KW)
            and np.allclose(true, own, rtol=_SAME_LOSSES, atol=tolerance)
            and bool(total_violation(limits, truth)) == bool(total_violation(limits, figures))
        )
