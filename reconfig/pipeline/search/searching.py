"""The search that fits a prepared network: for one load or many, with a fault or without."""

import numpy as np

from reconfig.errors import counted
from reconfig.grid.model.profiles import consumption_by_priority_mw
from reconfig.pipeline.prepare.prepared import Prepared, TooFewOperations
from reconfig.pipeline.search.objectives import Losses
from reconfig.radial import forest
from reconfig.radial.circuit import State, Task, group_sums, is_weighed, operation_count
from reconfig.radial.operations import periods, restoration
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import Prices, Rank, rank_of
from reconfig.radial.stopping import Stop


def nearest_radial(case: Prepared) -> State:
    task = case.task
    nearest = forest.nearest_radial_state(task)
    # After a fault load may stay dark, so only opening the loops is compulsory.
    compulsory = restoration.isolated_state(task) if case.isolation else nearest
    needed = operation_count(task, compulsory)
    if needed > task.max_operations:
        operations = counted(needed + len(case.isolation), "operation")
        raise TooFewOperations(
            f"The network is meshed: making it radial takes {operations}, "
            f"more than max_switching={case.options.max_switching}. Raise it."
        )
    return nearest


_UNMET = 10  # in losses: enough to prefer a state within limits, and too little to shed for it


class Searcher:
    """Searches from `starts`, which are radial and supply all that can be. The nearest is first."""

    def __init__(
        self,
        case: Prepared,
        starts: list[State],
        objective: Losses,
        stop: Stop,
        shedding_effort: float = restoration.SHEDDING_EFFORT,
    ) -> None:
        task, self._shedding_effort = case.task, shedding_effort
        self._starts, self.objective, self.stop = starts, objective, stop
        self._lit = forest.supplied(task, starts[0])
        self.restoring = not np.array_equal(self._lit, forest.supplied(task, task.found))
        self.whole_start = self.whole_best = starts[0]
        # The state that does least.
        self.fallback = restoration.isolated_state(task) if self.restoring else starts[0]
        usual = refinement.usual_prices(task, [self.fallback] if self.restoring else starts)
        self.prices = objective.prices(usual)
        self._violation_price = self.prices.violation if is_weighed(task.limits) else 0.0
        self._unmet_price = _UNMET * refinement.loss_scale(usual)
        if self.restoring:
            converted = case.model.converted
            by_priority = [
                group_sums(converted.bus_node, load_mw, len(self._lit)) / converted.base_mva
                for load_mw in consumption_by_priority_mw(case.net, case.found.profiles)
            ]
            span = objective.span(self.prices)
            # An unloaded bus is worth more than the losses of energising it, but no operation.
            idle = 1e-9 if case.options.goal.stays_near else 1.0
            idle *= refinement.loss_scale(usual) if objective.is_priced else span
            self.prices = restoration.with_dark_prices(
                task, starts[0], self.prices, by_priority, span, idle
            )

    def rank(self, cost: float, violation: float, harm: float) -> Rank:
        if self.restoring and violation:  # only harm may keep anybody dark
            cost += self._unmet_price + self._violation_price * violation
            violation = harm
        return rank_of(cost, violation, harm, self.prices.violation)

    def finalists(self, case: Prepared, *hints: State) -> list[State]:
        """Return the best states for `case`, which may have been calibrated, the best first."""
        whole = [s for s in hints if np.array_equal(forest.supplied(case.task, s), self._lit)]
        starts, objective, prices = [*self._starts, *whole], self.objective, self.prices
        affordable = [
            s for s in starts if operation_count(case.task, s) <= case.task.max_operations
        ]

        def find(task: Task) -> list[State]:
            if not self.restoring:
                return objective.search(task, affordable, prices)
            first = objective if objective.is_priced else Losses(case, self.stop)

            def search(task: Task, starts: list[State], prices: Prices) -> list[State]:
                found = first.search(task, starts, prices)
                if np.array_equal(forest.supplied(task, found[0]), self._lit):
                    self.whole_best = found[0]
                return found

            restored = restoration.restore(
                task, starts, prices, search, self.stop, self._shedding_effort
            )
            if objective.is_priced:
                return restored
            return objective.search(restoration.within(task, restored[0]), restored[:1], prices)

        if case.series is None:
            return find(case.task)

        def surcharge(state: State, verified: periods.Verified) -> float:
            return objective.surcharge(prices, state, case.model.figures(verified.extremes))

        weighing = prices._replace(violation=self._violation_price or prices.violation)
        return periods.optimise(
            case.task, case.series, find, affordable[:1], weighing, surcharge, self.stop
        )
