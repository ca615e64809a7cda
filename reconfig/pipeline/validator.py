"""pandapower has the last word on a plan."""

import numpy as np

from reconfig.errors import InputError
from reconfig.grid import validation
from reconfig.grid.model import apply_changes
from reconfig.pipeline.prepared import Prepared
from reconfig.radial import forest
from reconfig.radial.circuit import State
from reconfig.radial.flow.newton import power_flow

_AGREEMENT = 1e-6


class Validator:
    """Switches the case's network from state to state and runs `runpp` on it."""

    def __init__(self, case: Prepared) -> None:
        self._case = case
        self._state: State | None = None

    def loss_kw(self, state: State) -> float:
        """Put the network in `state` and return its losses, or NaN if the power flow diverges."""
        net, model = self._case.net, self._case.model
        if self._state is None or not np.array_equal(state, self._state):
            before = model.task.found if self._state is None else self._state
            apply_changes(net, model.all_changes(before, state))
            self._flows = power_flow(model.task.circuit, model.task.limits, model.task.loads, state)
            guess = self._flows.voltage[0, model.converted.bus_node]
            converged = np.isfinite(self._flows.loss[0])
            validation.run_power_flow(net, np.where(guess == 0, 1, guess) if converged else None)
            self._state = state
        return float(validation.side_losses_kw(net, model.transmission).sum())

    def choose(self, finalists: list[State]) -> State:
        """Return the best of `finalists`, and leave the network in that state.

        The first is taken if pandapower agrees with the search about it. They can disagree over
        what only pandapower models, such as reactive limits or FACTS devices; then it judges them
        all, and the state as found too.
        """
        case, best = self._case, finalists[0]
        first_kw = self.loss_kw(best)
        if case.options.method == "paper" or case.series is not None:
            return best
        expected_kw = self._flows.loss[0] * case.model.kw_per_unit
        if not np.isclose(first_kw, expected_kw, rtol=_AGREEMENT, atol=1e-4):
            rivals = [*finalists, forest.nearest_radial_state(case.task)]
            lit = forest.supplied(case.task, best)
            best = min(
                (s for s in rivals if np.array_equal(forest.supplied(case.task, s), lit)),
                key=self._rank,
            )
        if np.isnan(self.loss_kw(best)):
            raise InputError(
                "The power flow diverges in every radial state that was tried. Check that loads "
                "are in MW and impedances in ohm per km, or scale the loads down."
            )
        return best

    def _rank(self, state: State) -> tuple[float, float]:
        loss_kw = self.loss_kw(state)
        if np.isnan(loss_kw):
            return np.inf, np.inf
        found = validation.violations(self._case.net, self._case.limits)
        excess = sum(abs(row["value"] / row["limit"] - 1) for row in found)
        return excess * self._case.options.enforce_limits, loss_kw
