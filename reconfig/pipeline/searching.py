"""The search that fits a prepared network: for one load or many, with a fault or without."""

import numpy as np

from reconfig.errors import counted
from reconfig.grid.profiles import consumption_mw
from reconfig.pipeline.prepared import Prepared, TooFewOperations
from reconfig.radial import forest
from reconfig.radial.circuit import State, Task, group_sums, operation_count
from reconfig.radial.operations import periods, restoration
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import Prices
from reconfig.radial.stopping import Stop


def nearest_radial(case: Prepared) -> State:
    task = case.task
    nearest = forest.nearest_radial_state(task)
    # After a fault load may stay dark, so only opening the loops is compulsory.
    compulsory = restoration.isolated_state(task) if case.options.faulted_lines else nearest
    needed = operation_count(task, compulsory)
    if needed > task.max_operations:
        operations = counted(needed + len(case.isolation), "operation")
        raise TooFewOperations(
            f"The network is meshed: making it radial takes {operations}, "
            f"more than max_switching={case.options.max_switching}. Raise it."
        )
    return nearest


class Searcher:
    """Searches from `starts`, which are radial and supply all that can be. The nearest is first."""

    def __init__(self, case: Prepared, starts: list[State], stop: Stop) -> None:
        task, converted = case.task, case.model.converted
        self._starts, self._seed, self.stop = starts, case.options.seed, stop
        self._lit = forest.supplied(task, starts[0])
        self.restoring = not np.array_equal(self._lit, forest.supplied(task, task.found))
        # Where the judge may disagree, it needs some of the time too.
        self._patience = np.inf if converted.complete else 0.5
        # The state that does least.
        self.fallback = restoration.isolated_state(task) if self.restoring else starts[0]
        if self.restoring:
            load = consumption_mw(case.net, case.profiles) / converted.base_mva
            by_node = group_sums(converted.bus_node, load, len(self._lit))
            self.prices: Prices = restoration.restoration_prices(task, starts[0], by_node)
        else:
            self.prices = refinement.usual_prices(task, starts)

    def finalists(self, case: Prepared, *hints: State) -> list[State]:
        """Return the best states for `case`, which may have been calibrated, the best first."""
        whole = [s for s in hints if np.array_equal(forest.supplied(case.task, s), self._lit)]
        starts = [*self._starts, *whole]
        affordable = [
            s for s in starts if operation_count(case.task, s) <= case.task.max_operations
        ]

        def find(task: Task) -> list[State]:
            if self.restoring:
                return restoration.restore(task, starts, self.prices, self._seed, self.stop)
            return refinement.refine(task, affordable, self._seed, self.stop, self._patience)

        if case.series is None:
            return find(case.task)
        return periods.optimise(
            case.task, case.series, find, affordable[:1], self.prices, self.stop
        )
