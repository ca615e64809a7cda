"""What a plan is to minimise, once it supplies all it can within limits. Losses break ties."""

import numpy as np

from reconfig.grid.network.limits import Figures
from reconfig.notes import remark
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial.circuit import State, Task
from reconfig.radial.operations import objectives
from reconfig.radial.search import refinement
from reconfig.radial.search.ranking import Prices
from reconfig.radial.stopping import Stop


class Losses:
    """The usual objective, and the form of all others."""

    # Whether `prices` say all there is to it. If not, it has a say only once it is settled who
    # stays dark.
    is_priced = True

    def __init__(self, case: Prepared, stop: Stop) -> None:
        self._case, self._seed, self._stop = case, case.options.seed, stop
        self.record = refinement.Record()  # of the search of the case's own task
        self.cheapest: State | None = None  # if limits did not count

    def prices(self, usual: Prices) -> Prices:
        return usual

    def span(self, prices: Prices) -> float:
        """Return, in losses, about the most that it makes of a state beside them."""
        return 0.0

    def search(self, task: Task, starts: list[State], prices: Prices) -> list[State]:
        """Return finalists that supply what `starts` do, the best first."""
        # Weighing what is left needs some of the time, and a judge that differs or a proof more.
        alone = self._case.model.converted.complete and not self._case.options.prove
        patience = 0.8 if alone else 0.5
        # After a fault the cure for a violation may be to shed load.
        patience = 0.0 if self._case.isolation else patience
        record = self.record if task is self._case.task else refinement.Record()
        finalists = refinement.refine(task, starts, self._seed, self._stop, patience, record=record)
        self.cheapest = record.cheapest
        return finalists

    def surcharge(self, prices: Prices, state: State, figures: Figures) -> float:
        """Return, in losses, what it makes of a state beyond `prices`."""
        return 0.0

    def notes(self, state: State, figures: Figures) -> list[str]:
        return []


class Operations(Losses):
    def prices(self, usual: Prices) -> Prices:
        # No state loses more than all the power that flows.
        scale = refinement.loss_scale(usual)
        operation = max(np.abs(self._case.task.loads.demand).sum(axis=1).max(), 100 * scale)
        return usual._replace(operation=operation, violation=usual.violation * operation / scale)

    def span(self, prices: Prices) -> float:
        return prices.operation

    def search(self, task: Task, starts: list[State], prices: Prices) -> list[State]:
        return objectives.fewest_operations(task, starts, prices, self._seed, self._stop)


class Loading(Losses):
    is_priced = False

    def span(self, prices: Prices) -> float:
        return objectives.TIE_BREAKING * refinement.loss_scale(prices)

    def search(self, task: Task, starts: list[State], prices: Prices) -> list[State]:
        rating = self._case.model.gauges.rating
        return objectives.lowest_loading(task, starts, rating, self._seed, self._stop)

    def surcharge(self, prices: Prices, state: State, figures: Figures) -> float:
        return self.span(prices) * figures.highest_loading_percent / 100

    def notes(self, state: State, figures: Figures) -> list[str]:
        found = self._case.found.assessor
        before = found.assess(found.model.task.found).figures.highest_loading_percent
        after = figures.highest_loading_percent
        text = f"The highest loading goes from {before:.1f} % to {after:.1f} %."
        return [remark("objective", text)]
