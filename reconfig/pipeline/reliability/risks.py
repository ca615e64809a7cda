"""The objectives "saidi" and "ens".

The search ranks states by a quick count that lets every tie carry any load. The full analysis,
with limits, then ranks its finalists.
"""

import numpy as np

from reconfig.arrays import Floats
from reconfig.errors import InputError
from reconfig.grid.model.profiles import consumption_mw
from reconfig.grid.network.failures import Assumptions
from reconfig.grid.network.limits import Figures
from reconfig.grid.switchgear.operable import with_changes
from reconfig.notes import remark
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.reliability.analysis import (
    Indices,
    analysis_of,
    failure_data,
)
from reconfig.pipeline.reliability.counting import risk_model
from reconfig.pipeline.search.objectives import Losses
from reconfig.radial.circuit import State, Task
from reconfig.radial.operations import objectives
from reconfig.radial.search import refinement, risk
from reconfig.radial.search.ranking import WITHIN_LIMITS, Prices
from reconfig.radial.stopping import Stop

# Summed over the finalists. Where limits bind, each failure takes a search of much effort.
_ANALYSED_FAILURES, _ANALYSIS_EFFORT = 1200, 400
_FEWEST_ANALYSED = 2


class CustomerHours(Losses):
    is_priced = False
    _weighs = "customers"

    def __init__(self, case: Prepared, stop: Stop) -> None:
        super().__init__(case, stop)
        self._data = failure_data(case, case.net, Assumptions())
        self._weight = self._bus_weights() * case.had_supply
        if not self._weight.any():
            raise InputError(
                f'objective="{case.options.objective}" has nothing to minimise, as the network has '
                f"no {self._weighs}. Use another objective."
            )
        self._indices: dict[bytes, Indices] = {}
        self._effort = 0.0

    def _bus_weights(self) -> Floats:
        return self._data.bus_customers

    def _hours(self, indices: Indices) -> float:
        return indices.saidi_h

    def span(self, prices: Prices) -> float:
        """Of an hour without supply for all."""
        return objectives.TIE_BREAKING * refinement.loss_scale(prices)

    def search(self, task: Task, starts: list[State], prices: Prices) -> list[State]:
        model = risk_model(
            self._case, self._data, self.span(prices) * self._weight / self._weight.sum()
        )
        finalists = objectives.least_risk(task, starts, prices, model, self._seed, self._stop)
        priced = objectives.keeping_supply(task, prices, starts[0])
        failures = sum(map(np.count_nonzero, self._data.rate_per_year.values()))
        ranked: list[tuple[float, State]] = []
        least_excess = np.inf  # of the analysis over the count, which leaves some failures out
        for state in finalists[: max(_ANALYSED_FAILURES // max(failures, 1), _FEWEST_ANALYSED)]:
            tier, cost = objectives.rank_state(task, priced, state)
            counted = cost + risk.total_risk(task.circuit.graph, model, state)
            floor = counted + (least_excess if self._fails_upstream(task, model) else 0.0)
            hopeless = ranked and floor >= min(score for score, _ in ranked)
            spent = self._effort > _ANALYSIS_EFFORT and state.tobytes() not in self._indices
            enough = len(ranked) >= _FEWEST_ANALYSED and (hopeless or spent)
            if tier != WITHIN_LIMITS or (ranked and self._stop) or enough:
                break
            ranked.append((cost + self._cost(prices, state), state))
            least_excess = min(least_excess, ranked[-1][0] - counted)
        return [state for _, state in sorted(ranked, key=lambda pair: pair[0])] or finalists

    def surcharge(self, prices: Prices, state: State, figures: Figures) -> float:
        return self._cost(prices, state)

    def notes(self, state: State, figures: Figures) -> list[str]:
        case = self._case
        found = (
            analysis_of(case.net, case.options, case.found.profiles).overall()
            if case.isolation
            else self._analysed(case.task.found)
        )
        plan = self._analysed(state)
        text = (
            f"In a year, SAIDI goes from {found.saidi_h:.4g} to {plan.saidi_h:.4g} h, and the "
            f"energy not supplied from {found.ens_mwh:.4g} to {plan.ens_mwh:.4g} MWh."
        )
        return [*self._data.notes, remark("objective", text)]

    def _cost(self, prices: Prices, state: State) -> float:
        return self.span(prices) * self._hours(self._analysed(state))

    def _analysed(self, state: State) -> Indices:
        case, options = self._case, self._case.options
        if state.tobytes() not in self._indices:
            switches = case.net.switch.index[sorted(case.isolated.switches)]
            options = options.with_locks(switches, case.net.line.index[sorted(case.isolated.lines)])
            net = with_changes(case.net, case.assessor.changes(state))
            analysis = analysis_of(net, options, case.found.profiles)
            self._indices[state.tobytes()] = analysis.overall()
            self._effort += analysis.effort
        return self._indices[state.tobytes()]

    def _fails_upstream(self, task: Task, model: risk.Risk) -> bool:
        return bool(model.rate[task.upstream[task.circuit.graph.tail]].any())


class UnsuppliedEnergy(CustomerHours):
    _weighs = "load"

    def _bus_weights(self) -> Floats:
        return consumption_mw(self._case.net, self._case.found.profiles)

    def _hours(self, indices: Indices) -> float:
        return indices.ens_mwh / self._weight.sum()
