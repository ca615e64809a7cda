"""What is asked of a plan, given the limits that the network breaks as found.

docs/limits.md has the rules. All arrays are by limit, as in `ElementLimits`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import (
    LOADING,
    OVER,
    UNDER,
    ElementLimits,
    Figures,
    excess,
    harm_bounds,
    shifted,
)
from reconfig.radial.circuit import Task
from reconfig.radial.flow.violations import LOADING_WEIGHT
from reconfig.radial.search.chains import contract

_SMALL = 0.05  # of the power on the distribution side
# How much deeper a large standing violation may get: in pu, and as a share of its flow.
_DEEPER = 0.05, 0.1
_NO_WORSE = 0.005, 0.02  # likewise after a fault, which moves every voltage a little
_PER_VOLTAGE, _PER_OVERLOAD = 10.0, 1.0  # kW of losses for a kW times a pu, and for a kVA


class Aim(NamedTuple):
    """The limits of one search."""

    pursued: ElementLimits
    harmless: ElementLimits | None = None  # wider ones, which outrank any weighing

    def shifted(self, truth: Figures, estimate: Figures) -> "Aim":
        """Return the aim that `estimate` meets just as well as `truth` meets this one."""
        harmless = self.harmless and shifted(self.harmless, truth, estimate)
        return Aim(shifted(self.pursued, truth, estimate), harmless)


@dataclass(frozen=True)
class Flaws:
    limits: ElementLimits
    found: Figures | None  # at all load steps; None if the power flow diverges
    is_radial: bool
    start: Figures  # of the nearest radial state
    standing: Flags  # no state was found that meets it
    doubtful: Flags  # it stands, but so narrowly that the full search should try
    on_spur: Flags
    power: Floats  # that it affects: at the bus, or through the branch at its limit
    small_power: float

    @classmethod
    def unprobed(
        cls,
        limits: ElementLimits,
        found: Figures | None,
        start: Figures,
        model: Model,
        task: Task,
        is_radial: bool,
    ) -> "Flaws":
        """All that `start` breaks is taken to stand."""
        graph, node = task.circuit.graph, model.converted.bus_node
        node_power = np.abs(task.loads.demand[:, : graph.node_count]).max(axis=0)
        by_bus = (node_power / np.maximum(np.bincount(node, minlength=len(node_power)), 1))[node]
        rating = model.by_element(model.converted.rated_current)
        if "switch" in rating:
            rating["switch"] = model.converted.switch_current[:, None]
        by_table = {t: rating[t].min(axis=1) * limits.loading_percent[t] / 100 for t in rating}
        power = np.nan_to_num(limits.spread(by_bus, by_table), posinf=0)
        # A fault that is not cleared is a danger at an idle bus too.
        power = np.where(limits.kind > LOADING, power.clip(by_bus.mean()), power)
        contraction = contract(task)
        off_loops = ~(task.upstream[graph.tail] | task.upstream[graph.head])
        off_loops[contraction.members.indices] = False
        hangs = (~task.upstream & (contraction.anchor != np.arange(graph.node_count)))[node]
        spurs = {t: own.all(axis=1) for t, own in model.by_element(np.repeat(off_loops, 2)).items()}
        on_spur, broken = limits.spread(hangs, spurs), excess(limits, start) > 0
        small_power = _SMALL * node_power[~task.upstream].sum()
        return cls(limits, found, is_radial, start, broken, broken, on_spur, power, small_power)

    def having_seen(self, figures: Figures) -> "Flaws":
        """A limit that a state with everybody supplied meets does not stand.

        Pulling other buses further below their limit is no cure for a spur.
        """
        beyond, kind = excess(self.limits, figures), self.limits.kind
        cured = (beyond <= 0) & np.isfinite(figures.lowest_pu).any()
        if (beyond > excess(self.limits, self.start).clip(0))[kind == UNDER].any():
            cured &= ~self.on_spur | (kind == UNDER)
        return replace(self, standing=self.standing & ~cured, doubtful=self.doubtful & ~cured)

    @cached_property
    def followers(self) -> Flags:
        """The ratings of small spurs, whose current only follows their voltage."""
        return self.on_spur & (self.limits.kind == LOADING) & (self.power <= self.small_power)

    def _small(self, flags: Flags) -> Flags:
        """Keep the kinds of limit whose flagged ones together affect little, and small spurs."""
        kind, power = self.limits.kind, self.power * (flags & ~self.followers)
        return flags & (self.followers | (np.bincount(kind, power)[kind] <= self.small_power))

    def _sparing(self, standing: Flags, limits: ElementLimits) -> ElementLimits:
        """Drop `standing` limits if they are small, or else keep them from getting far worse."""
        eased = self.limits.widened(self.start, *_DEEPER).without(self._small(standing))
        return limits.with_values(np.where(standing, eased.values, limits.values))

    @cached_property
    def curable(self) -> ElementLimits:
        return self._sparing(self.standing, self.limits)

    def hard_limits(self, is_hopeful: bool) -> ElementLimits:
        """Return the limits to meet together. A hopeful search tries the doubtful ones too."""
        standing = self.standing & ~(self.doubtful & is_hopeful)
        limits = self._sparing(standing, self.limits)
        if is_hopeful and not standing.any():
            return limits
        rising = self.on_spur & (self.limits.kind == OVER) & (excess(limits, self.start) > 0)
        return limits.without(self.followers | (self._small(rising) & (not is_hopeful)))

    @property
    def _weightless(self) -> Flags:
        """Those that stand and are small, or that a plan could only ease by spoiling a voltage."""
        spur_ratings = self.on_spur & (self.limits.kind == LOADING)
        return self._small(self.standing) | (self.standing & spur_ratings)

    @property
    def weighty(self) -> ElementLimits:
        return self.limits.without(self._weightless)

    @property
    def weighed(self) -> ElementLimits:
        """Weighed by the power that each affects."""
        is_rating = self.limits.kind == LOADING
        weight = self.power * np.where(is_rating, _PER_OVERLOAD / LOADING_WEIGHT, _PER_VOLTAGE)
        return replace(self.limits, weight=weight * ~self._weightless)

    def no_worse_than(self, figures: Figures) -> ElementLimits:
        """Return the bounds that allow no new overload, and nothing worse than the worst."""
        bounds = harm_bounds(self.limits.without(self.standing | self.followers), figures)
        return self._sparing(self.standing, bounds).without(self.followers)

    @property
    def harmless(self) -> ElementLimits | None:
        """A radial network with no fault is not to be left worse off than it was found."""
        return self.no_worse_than(self.found) if self.found and self.is_radial else None

    @cached_property
    def bearable(self) -> ElementLimits:
        """After a fault, load is shed only to keep within these."""
        if self.found is None:
            return self.curable.without(self.followers)
        bounds, own = self.no_worse_than(self.found), self.limits.widened(self.found, *_NO_WORSE)
        widest = np.where(
            own.kind == UNDER, *(f(bounds.values, own.values) for f in (np.fmin, np.fmax))
        )
        return bounds.with_values(widest)
