"""Finding the violations that stand: short searches that try to cure a few at any losses."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.grid.model.task import node_limits
from reconfig.grid.network.limits import (
    LEAST_FAULT,
    LOADING,
    MOST_FAULT,
    OVER,
    UNDER,
    Figures,
    gap,
    shifted,
)
from reconfig.pipeline.prepare.assessment import Assessor
from reconfig.pipeline.prepare.flaws import Flaws
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, SLACK, State, Task, switchable, work_per_flow
from reconfig.radial.search.chains import contract
from reconfig.radial.search.refinement import nearest_to_limits

_PROBED_NODES, _NODES_PER_PROBE = 60_000, 1_500  # the effort, in nodes of one power flow
# Gaps to a limit, in pu or as a share of it.
_HOPELESS = 0.5
_NARROW, _NARROW_WITH_CONTROLS = 0.02, 0.2


def find_flaws(assessor: Assessor, task: Task, has_controls: bool) -> Flaws:
    """`task` has the load steps to search on, and no budget."""
    start = forest.nearest_radial_state(task)
    is_radial = np.array_equal(start, task.found)
    found = _figures(assessor, task.found)
    at_start = found if is_radial else _figures(assessor, start)
    unknown = assessor.limits.split(np.full(len(assessor.limits.kind), np.nan))
    flaws = Flaws.unprobed(
        assessor.limits, found, at_start or unknown, assessor.model, task, is_radial
    )
    if not flaws.standing.any():
        return flaws
    prober = _Prober(assessor, task, start, flaws)
    if (switchable(task) & (start != CLOSED)).any():
        prober.run()
    narrow = _NARROW_WITH_CONTROLS if has_controls else _NARROW
    return replace(prober.flaws, doubtful=prober.flaws.standing & (prober.gap < narrow))


def _figures(assessor: Assessor, state: State) -> Figures | None:
    assessment = assessor.assess(state, thorough=True)
    return assessment.figures if np.isfinite(assessment.loss_kw).all() else None


class _Prober:
    def __init__(self, assessor: Assessor, task: Task, start: State, flaws: Flaws) -> None:
        self._assessor, self._task, self._start, self.flaws = assessor, task, start, flaws
        self._model, self._kind = assessor.model, flaws.limits.kind
        self.gap = self._gap(flaws.start)  # the least so far
        self._seen = {start.tobytes()}
        self._probes = _PROBED_NODES // (_NODES_PER_PROBE + work_per_flow(task.circuit))

    def run(self) -> None:
        """Push all that the same move would help, and then each place on its own."""
        kind, anchor = self._kind, self._anchor
        on_spur = self.flaws.on_spur & (kind == LOADING)
        # A spur's current falls with its voltage or rises with it, as its load has it.
        groups = [
            (UNDER, (kind == UNDER) | on_spur),
            (OVER, (kind == OVER) | on_spur),
            (LOADING, (kind == LOADING) & ~on_spur),
            *((own, kind == own) for own in (LEAST_FAULT, MOST_FAULT)),
        ]
        for push, members in groups:
            while (open_ := members & self._hopeful).any():
                self._probe(push, open_)
                if self._probes <= 0 or (open_ <= self.flaws.standing).all():
                    break
        tried = [members & self._hopeful for _, members in groups]
        waiting = [own & (len(np.unique(anchor[own])) > 1) for own in tried]
        for limit in np.argsort(self.gap)[: np.isfinite(self.gap).sum()]:
            for (push, _), own in zip(groups, waiting, strict=True):
                if self._probes <= 0:
                    return
                if own[limit] and self.flaws.standing[limit]:
                    together = own & (anchor == anchor[limit]) & self.flaws.standing
                    self._probe(push, together)
                    own &= ~together

    @property
    def _hopeful(self) -> Flags:
        can_open = (self._kind == LOADING) & ~self.flaws.on_spur
        can_move = (can_open | (self.gap < _HOPELESS)) & (self._anchor >= 0)
        # Another device may guard a bus, and generators add to a fault even at a source.
        return self.flaws.standing & (can_move | (self._kind > LOADING))

    @cached_property
    def _anchor(self) -> Ints:
        """By limit: the node on a loop that its spur hangs from, or else its own. -1 if a source
        holds the voltage there."""
        task, model = self._task, self._model
        anchor = contract(task).anchor
        anchor = np.where(anchor < 0, np.arange(len(anchor)), anchor)
        by_bus = np.where(task.circuit.kind[anchor] == SLACK, -1, anchor)
        by_table = model.by_element(by_bus[task.circuit.graph.node])
        by_bus = by_bus[model.converted.bus_node]
        return self.flaws.limits.spread(by_bus, {t: own.max(axis=1) for t, own in by_table.items()})

    def _gap(self, figures: Figures) -> Floats:
        beyond = gap(self.flaws.limits, figures)
        return np.where(beyond > 0, beyond, np.inf)

    def _probe(self, push: int, members: Flags) -> None:
        flaws, converted, kind = self.flaws, self._model.converted, self._kind
        both = flaws.start, self._modelled_start
        guard = flaws.limits.widened(flaws.start, 0, 0).without(kind != UNDER)
        wanted = flaws.limits.without(~(members & (kind == push)))
        limits = node_limits(converted, shifted(wanted, *both))
        # The exchange search sees a spur's current only through the voltage that it hangs from.
        spurs = members & (kind != push)
        at, lift = self._anchor[spurs], self._gap(flaws.start)[spurs] + _NARROW
        vm = np.zeros(len(limits.vm_min))
        vm[converted.bus_node] = np.nan_to_num(self._modelled_start.lowest_pu)
        np.maximum.at(limits.vm_min, at, vm[at] * (1 + lift) * (push == UNDER))
        if push == OVER:
            np.minimum.at(limits.vm_max, at, vm[at] / (1 + lift))
        if push == OVER and flaws.on_spur[members].all():
            floor = node_limits(converted, shifted(guard, *both)).vm_min
            limits = limits._replace(vm_min=floor, vm_floor=floor)
        self._probes -= 1
        state = nearest_to_limits(
            self._task._replace(limits=limits), self._start, self._probes % 2**31
        )
        if state.tobytes() not in self._seen:
            self._seen.add(state.tobytes())
            figures = self._reached(state)
            self.flaws, self.gap = flaws.having_seen(figures), np.fmin(self.gap, self._gap(figures))

    def _reached(self, state: State) -> Figures:
        """Return the judge's figures, or else the model's change in them."""
        assessor, limits = self._assessor, self.flaws.limits
        change = limits.read(self._modelled(state)) - limits.read(self._modelled_start)
        figures = limits.split(limits.read(self.flaws.start) + change)
        if assessor.series is not None or assessor.is_trusted:
            return figures
        judged = assessor.verdict(state).figures
        return judged._replace(loading_percent=figures.loading_percent | judged.loading_percent)

    @cached_property
    def _modelled_start(self) -> Figures:
        return self._modelled(self._start)

    def _modelled(self, state: State) -> Figures:
        loss_kw, figures = self._model.solve(state, self._task.loads.demand)
        figures = figures.with_shares(self._assessor.modelled_strains(state))
        return figures if np.isfinite(loss_kw) else self.flaws.limits.split(self.gap * np.nan)
