"""What bounds new generation: the limits in the two cases, and the size at which one binds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.grid.network.limits import UNDER, ElementLimits, Figures, excess, gap
from reconfig.pipeline.prepare.flaws import Flaws

# Capacities have four significant digits, and are rounded down.
SIZES_MW = np.append(0, np.outer(10.0 ** np.arange(-7, 2), np.arange(1000, 10_000)).round(7))
DIVERGES = -1  # in place of a limit
_NO_WORSE = 0.001, 0.02  # in pu, and as a share of a flow: any generator moves everything a little
_MOST_GROWTH, _MOST_SECANTS = 8, 8


class Bounds(NamedTuple):
    full: ElementLimits  # at full load, with no new generation
    light: ElementLimits  # at light load, with it


class Allowance(NamedTuple):
    """What is excused in a network that cannot meet all its limits."""

    flaws: Flaws
    full: ElementLimits
    excused: Flags  # by limit: at light load
    light: Figures  # as found

    @classmethod
    def of(cls, flaws: Flaws, light: Figures, can_be_met: bool) -> "Allowance":
        """Where the limits that do not stand cannot be met together, no harm is the rule."""
        full = flaws.hard_limits(False) if can_be_met else flaws.no_worse_than(flaws.start)
        broken = excess(flaws.limits, light) > 0
        return cls(flaws, full, broken & (flaws.standing | (not can_be_met)), light)

    def bounds(self, own: Flags) -> Bounds:
        """Nothing is excused for the limits that are the generators' `own`."""
        limits, excused = self.flaws.limits, self.excused & ~own
        is_small = self.flaws.weighty.values != limits.values
        light = limits.widened(self.light, *_NO_WORSE, excused).without(excused & is_small)
        values = np.where(limits.kind == UNDER, self.full.values, light.values)
        return Bounds(self.full, limits.with_values(values))


class Room(NamedTuple):
    size: int  # a place in SIZES_MW, or -1 if a limit is broken with no new generation
    limit: int  # that binds, or is broken
    beyond: float = 0.0  # by how much

    @property
    def mw(self) -> float:
        return float(SIZES_MW[max(self.size, 0)])


Gaps = Floats | None  # by limit, and positive beyond it. None if the power flow diverges


def gaps(limits: ElementLimits, figures: Figures | None) -> Gaps:
    return None if figures is None else gap(limits, figures).clip(-1e3)


def size_below(mw: float) -> int:
    return max(int(np.searchsorted(SIZES_MW, mw, "right")) - 1, 0)


def broken(beyond: Gaps) -> Room | None:
    if beyond is None:
        return Room(-1, DIVERGES, np.inf)
    return Room(-1, int(beyond.argmax()), beyond.clip(0).sum()) if beyond.max() > 0 else None


def largest(gaps_at: Callable[[int], Gaps], guess: int) -> Room:
    """Find a size that meets all limits while the next does not, by a secant for each limit."""
    if room := broken(last := gaps_at(0)):
        return room
    low, high, limit, last_mw, size = 0, len(SIZES_MW), DIVERGES, 0.0, max(guess, 1)
    for trial in range(len(SIZES_MW)):
        if room := broken(beyond := gaps_at(size)):
            high, limit = size, room.limit
        else:
            low = size
        if high == low + 1:
            break
        mw, wanted_mw = SIZES_MW[size], np.inf
        if beyond is not None and last is not None:
            slope = (beyond - last) / (mw - last_mw)
            wanted_mw = (mw - beyond[slope > 0] / slope[slope > 0]).min(initial=np.inf)
            last, last_mw = beyond, mw
        size = size_below(min(wanted_mw, _MOST_GROWTH * mw))
        # A tap that moves makes the limits jump.
        if high < len(SIZES_MW) and (not low - 2 <= size <= high or trial > _MOST_SECANTS):
            size = size_below((SIZES_MW[low] + SIZES_MW[high]) / 2)
        elif size < low - 2:
            size = size_below(2 * mw)
        size = min(max(size, low + 1), high - 1)
    return Room(low, limit)
