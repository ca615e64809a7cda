"""What the judge says of a state, and whether the search's model says the same."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import (
    LOADING,
    RATED_TABLES,
    ElementLimits,
    Figures,
    excesses,
    total_violation,
    worst_of,
)
from reconfig.grid.switchgear.operable import Change
from reconfig.judges.verdict import Judge, Verdict
from reconfig.radial.circuit import State
from reconfig.radial.operations import periods

_STEPS_FOR_ANY = 24  # up to so many the judge solves all that it must, and not only for the plan
_SAME_LOSSES, _SAME_KW, _SAME_PU, _SAME_PERCENT = 1e-5, 1e-4, 1e-5, 1e-2
_SAME_EXCESS = 0.005

Step = int | None  # of the profiles, or None for the network's own load


class Assessment(NamedTuple):
    """A state at all load steps. The judge has solved those in `verdicts`."""

    state: State
    verdicts: dict[Step, Verdict]
    loss_kw: Floats  # by step: the judge's, or else the model's; NaN where it diverges
    difference_kw: float  # the largest between the two
    confirmed: bool  # the judge and the model agree, on the losses and on every limit

    @property
    def is_whole(self) -> bool:
        return len(self.verdicts) == len(self.loss_kw)

    @property
    def figures(self) -> Figures:
        return worst_of([verdict.figures for verdict in self.verdicts.values()])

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

    def __post_init__(self) -> None:
        self._verdicts: dict[tuple[bytes, Step], Verdict] = {}
        self._at_own_load: dict[bytes, Assessment] = {}
        self._verified: dict[bytes, periods.Verified] = {}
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

    def at_own_load(self, state: State) -> Assessment:
        if state.tobytes() not in self._at_own_load:
            self._at_own_load[state.tobytes()] = self._compared(state)
        return self._at_own_load[state.tobytes()]

    def _compared(self, state: State) -> Assessment:
        verdict = self.verdict(state)
        loss_kw, figures = self.model.solve(state)
        confirmed = self._agree(verdict, loss_kw, figures)
        difference_kw = abs(verdict.loss_kw - loss_kw)
        return Assessment(
            state, {None: verdict}, np.array([verdict.loss_kw]), difference_kw, confirmed
        )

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
        return Assessment(state, verdicts, own_kw, float(difference_kw), confirmed)

    def _telling_steps(self, verified: periods.Verified) -> set[int]:
        """Return the steps of least, median and most losses, one that diverges, and the worst
        step of each violated limit and of the nearest limit of each kind."""
        ranked, converging = np.argsort(verified.loss), int(np.isfinite(verified.loss).sum())
        steps = {int(ranked[place]) for place in (0, converging // 2, converging - 1, -1)}
        lowest, highest, flow = verified.extreme_steps
        node, rated = self.model.converted.bus_node, self.model.converted.rated_current
        loading, when = map(self.model.by_element, (verified.extremes.flow / rated, flow))
        by_limit = [lowest[node], highest[node]]
        by_limit += [
            when[t][np.arange(len(when[t])), loading[t].argmax(axis=1)] for t in RATED_TABLES
        ]
        figures = self.model.figures(verified.extremes)
        for beyond, worst in zip(excesses(self.limits, figures), by_limit, strict=True):
            steps.update(worst[beyond > 0].tolist(), worst[np.argsort(beyond)[-1:]].tolist())
        return steps

    def _agree(self, verdict: Verdict, loss_kw: float, figures: Figures) -> bool:
        if not (verdict.converged and np.isfinite(loss_kw)):
            return verdict.converged == np.isfinite(loss_kw)

        truth, limits = verdict.figures, self.limits
        true, own = (np.nan_to_num(either.values, posinf=0) for either in (truth, figures))
        is_loading = limits.kind == LOADING
        # The simulator's own tolerance shows at the end of a thin wire, far from the usual values.
        unusual = np.where(is_loading, true - 100, np.abs(true - 1) - 0.05).clip(0)
        tolerance = np.where(is_loading, _SAME_PERCENT, _SAME_PU) + _SAME_EXCESS * unusual
        return (
            np.allclose(verdict.loss_kw, loss_kw, rtol=_SAME_LOSSES, atol=_SAME_KW)
            and np.allclose(true, own, rtol=_SAME_LOSSES, atol=tolerance)
            and bool(total_violation(limits, truth)) == bool(total_violation(limits, figures))
        )
