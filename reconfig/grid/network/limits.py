"""Voltage and loading limits, by the user's own elements."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Ints
from reconfig.errors import InputError, listing
from reconfig.radial.circuit import UNWEIGHED
from reconfig.radial.flow.violations import LOADING_WEIGHT, severities

RATED_TABLES = ("line", "trafo", "trafo3w")
UNDER, OVER, LOADING = range(3)  # the kinds of limit
_TOLERANCE = {"vm_pu": 1e-7, "loading_percent": 1e-5}
# What pandapower writes into the other rows when one element is given a limit.
_BLANKS = {"min_vm_pu": 0.0, "max_vm_pu": 2.0, "max_loading_percent": 0.0}


class Figures(NamedTuple):
    """What limits apply to, by row of the network's tables. NaN where there is no supply."""

    lowest_pu: Floats  # over a bus's phases, or over several load steps
    highest_pu: Floats
    loading_percent: dict[str, Floats]  # by rated table

    @property
    def values(self) -> Floats:
        """By limit, as in `ElementLimits`."""
        loadings = (self.loading_percent[table] for table in RATED_TABLES)
        return np.concatenate([self.lowest_pu, self.highest_pu, *loadings])

    @property
    def highest_loading_percent(self) -> float:
        return float(np.nanmax([0, *np.concatenate(list(self.loading_percent.values()))]))


def by_limit(by_bus: np.ndarray, by_table: Mapping[str, Any]) -> np.ndarray:
    """Give both limits of each bus its value."""
    return Figures(by_bus, by_bus, dict(by_table)).values


@dataclass(frozen=True)
class ElementLimits:
    """Limits in the order of the network's rows.

    An array *by limit* has the lowest voltages, the highest, and the loadings of each rated table.
    """

    vm_min_pu: Floats
    vm_max_pu: Floats
    loading_percent: dict[str, Floats]
    weight: Floats | None = None  # by limit: the losses that a unit of `excess` is worth

    @property
    def values(self) -> Floats:
        return Figures(self.vm_min_pu, self.vm_max_pu, self.loading_percent).values

    @property
    def kind(self) -> Ints:
        rated = sum(map(len, self.loading_percent.values()))
        return np.repeat([UNDER, OVER, LOADING], [len(self.vm_min_pu), len(self.vm_max_pu), rated])

    def split(self, values: np.ndarray) -> Figures:
        sizes = [len(self.vm_min_pu)] * 2 + [len(self.loading_percent[t]) for t in RATED_TABLES]
        low, high, *loadings = np.split(values, np.cumsum(sizes)[:-1])
        return Figures(low, high, dict(zip(RATED_TABLES, loadings, strict=True)))

    def with_values(self, values: Floats) -> "ElementLimits":
        return ElementLimits(*self.split(values), self.weight)

    def without(self, dropped: Flags) -> "ElementLimits":
        none = np.where(self.kind == UNDER, 0, np.inf)
        return self.with_values(np.where(dropped, none, self.values))

    def widened(
        self, figures: Figures, pu: float, share: float, which: Flags | bool = True
    ) -> "ElementLimits":
        """Move the limits that `figures` break to beyond them, by `pu` or a `share` of a flow."""
        reached, own = figures.values, self.values
        beyond = np.choose(self.kind, [reached - pu, reached + pu, reached * (1 + share)])
        widest = np.where(self.kind == UNDER, np.fmin(own, beyond), np.fmax(own, beyond))
        return self.with_values(np.where(which & (excess(self, figures) > 0), widest, own))


def element_limits(
    net: pandapowerNet,
    vm_min_pu: float | None,
    vm_max_pu: float | None,
    max_loading_percent: float | None,
) -> ElementLimits:
    """Take each limit from the argument, else from the network's column, else the usual value."""
    low = _limit(net.bus, "min_vm_pu", vm_min_pu, 0.9)
    high = _limit(net.bus, "max_vm_pu", vm_max_pu, 1.1)
    crossed = (low > high) & net.bus["in_service"].to_numpy(bool)
    if crossed.all() or (crossed.any() and vm_min_pu is None and vm_max_pu is None):
        raise InputError(
            f"The lowest voltage allowed at bus {listing(net.bus.index[crossed])} is above the "
            f"highest ({low[crossed][0]:g} and {high[crossed][0]:g} pu). Correct min_vm_pu and "
            "max_vm_pu in the bus table, or give both vm_min_pu and vm_max_pu."
        )
    loading = {
        table: _limit(net[table], "max_loading_percent", max_loading_percent, 100.0)
        for table in RATED_TABLES
    }
    return ElementLimits(low, high, loading)


def _limit(table: pd.DataFrame, column: str, given: float | None, usual: float) -> Floats:
    if given is not None or column not in table:
        return np.full(len(table), usual if given is None else float(given))
    own = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(own) | (own == _BLANKS[column]), usual, own)


def names(net: pandapowerNet, table: str, rows: np.ndarray) -> list[str]:
    """Return the names in some rows of a table as text, empty where there is none."""
    if "name" not in net[table]:
        return [""] * len(rows)
    return [
        "" if pd.isna(name) is True else str(name) for name in net[table]["name"].to_numpy()[rows]
    ]


def worst_of(figures: list[Figures]) -> Figures:
    lowest, highest, loadings = zip(*figures, strict=True)
    loading = {t: np.fmax.reduce([own[t] for own in loadings]) for t in RATED_TABLES}
    return Figures(np.fmin.reduce(lowest), np.fmax.reduce(highest), loading)


def excesses(limits: ElementLimits, figures: Figures) -> list[Floats]:
    """Return how far each figure lies beyond its limit, in the search's measure: the lowest
    voltages, the highest, and the loadings of each rated table. It is -inf where there is none."""
    low = limits.vm_min_pu - figures.lowest_pu - _TOLERANCE["vm_pu"]
    high = figures.highest_pu - limits.vm_max_pu - _TOLERANCE["vm_pu"]
    loadings = (
        (figures.loading_percent[t] - _TOLERANCE["loading_percent"]) / limits.loading_percent[t]
        for t in RATED_TABLES
    )
    parts = [low, high, *(LOADING_WEIGHT * (loading - 1) for loading in loadings)]
    return [np.where(np.isfinite(part), part, -np.inf) for part in parts]


def excess(limits: ElementLimits, figures: Figures) -> Floats:
    return np.concatenate(excesses(limits, figures))


def gap(limits: ElementLimits, figures: Figures) -> Floats:
    """As `excess`, in pu or as a share of the rating."""
    return excess(limits, figures) / np.where(limits.kind == LOADING, LOADING_WEIGHT, 1)


def total_violation(limits: ElementLimits, figures: Figures) -> float:
    beyond = excess(limits, figures)
    weight = np.full(len(beyond), UNWEIGHED) if limits.weight is None else limits.weight
    return float(severities(beyond, weight).sum())


def harm_bounds(limits: ElementLimits, found: Figures) -> ElementLimits:
    """Return the bounds within which a state overloads nothing new, and leaves the worst
    voltages and the worst loading no worse than `found`: by value, and by excess over the limit."""
    low, high, *loadings = excesses(limits, found)
    slack_pu, slack_percent = _TOLERANCE["vm_pu"], _TOLERANCE["loading_percent"]
    under, over = (max(own.max() + 2 * slack_pu, 0) for own in (low, high))
    lowest = found.lowest_pu[low > 0].min(initial=np.inf) - slack_pu
    highest = found.highest_pu[high > 0].max(initial=0) + slack_pu
    overloaded = dict(zip(RATED_TABLES, (own > 0 for own in loadings), strict=True))
    factor = 1 + max(own.max(initial=0) for own in loadings) / LOADING_WEIGHT
    most = max(found.loading_percent[t][rows].max(initial=0) for t, rows in overloaded.items())
    return ElementLimits(
        np.clip(lowest, limits.vm_min_pu - under, limits.vm_min_pu),
        np.clip(highest, limits.vm_max_pu, limits.vm_max_pu + over),
        {
            table: np.where(
                overloaded[table], np.minimum(most, factor * own) + 2 * slack_percent, own
            )
            for table, own in limits.loading_percent.items()
        },
    )


def shifted(limits: ElementLimits, truth: Figures, estimate: Figures) -> ElementLimits:
    """Return the limits that `estimate` meets just as well as `truth` meets `limits`."""

    def moved(limit: Floats, true: Floats, estimated: Floats) -> Floats:
        return limit + np.nan_to_num(estimated - true, posinf=0, neginf=0)

    return ElementLimits(
        moved(limits.vm_min_pu, truth.lowest_pu, estimate.lowest_pu),
        moved(limits.vm_max_pu, truth.highest_pu, estimate.highest_pu),
        {
            t: moved(own, truth.loading_percent[t], estimate.loading_percent[t]).clip(0.01 * own)
            for t, own in limits.loading_percent.items()
        },
        limits.weight,
    )


def violation_records(
    net: pandapowerNet, limits: ElementLimits, figures: Figures, standing: Flags | None = None
) -> list[dict[str, Any]]:
    """List the values beyond their limits, the worst of each kind first."""
    beyond, value, limit = excess(limits, figures), figures.values, limits.values
    records, first = [], 0
    for table in ("bus", "bus", *RATED_TABLES):
        own = beyond[first : first + len(net[table])]
        rows = np.flatnonzero(own > 0)
        rows = rows[np.argsort(-own[rows], kind="stable")]
        quantity = "vm_pu" if table == "bus" else "loading_percent"
        for id_, name, at in zip(
            net[table].index[rows], names(net, table, rows), first + rows, strict=True
        ):
            element = {"element": table, "id": id_, "name": name, "quantity": quantity}
            records.append(
                element
                | {
                    "value": value[at],
                    "limit": limit[at],
                    "standing": standing is not None and standing[at],
                }
            )
        first += len(own)
    return records
