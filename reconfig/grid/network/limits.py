"""Limits on voltages, loadings and fault currents, by the user's own elements."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Ints
from reconfig.errors import InputError, listing
from reconfig.grid.network.protection import switch_ratings_ka
from reconfig.radial.circuit import UNWEIGHED
from reconfig.radial.flow.violations import LOADING_WEIGHT, severities

RATED_TABLES = ("line", "trafo", "trafo3w")
UNDER, OVER, LOADING, LEAST_FAULT, MOST_FAULT = range(5)  # the kinds of limit
# Limits that not every network has, as percentages too: of a switch's rating, and a bus's strains.
_OTHERS = {
    "switch": ("switch", LOADING),
    "least_fault": ("bus", LEAST_FAULT),
    "most_fault": ("bus", MOST_FAULT),
}
_SHARES = {table: (table, LOADING) for table in RATED_TABLES} | _OTHERS
STRAINS = ("least_fault", "most_fault")
_SLACK_PU, _SLACK_PERCENT = 1e-7, 1e-5
# What pandapower writes into the other rows when one element is given a limit.
_BLANKS = {"min_vm_pu": 0.0, "max_vm_pu": 2.0, "max_loading_percent": 0.0}


class Figures(NamedTuple):
    """What limits apply to, by row of the network's tables. NaN where there is no supply."""

    lowest_pu: Floats  # over a bus's phases, or over several load steps
    highest_pu: Floats
    loading_percent: dict[str, Floats]  # by rated table, and by such others as are known

    @property
    def highest_loading_percent(self) -> float:
        return float(np.nanmax(np.concatenate([[0], *map(self.loading_percent.get, RATED_TABLES)])))

    def with_shares(self, percent: Mapping[str, Floats]) -> "Figures":
        return self._replace(loading_percent={**self.loading_percent, **percent})


@dataclass(frozen=True)
class ElementLimits:
    """Limits in the order of the network's rows.

    An array *by limit* has the lowest voltages, the highest, and then each of the percentages.
    """

    vm_min_pu: Floats
    vm_max_pu: Floats
    loading_percent: dict[str, Floats]
    weight: Floats | None = None  # by limit: the losses that a unit of `excess` is worth

    @property
    def values(self) -> Floats:
        return np.concatenate([self.vm_min_pu, self.vm_max_pu, *self.loading_percent.values()])

    @property
    def kind(self) -> Ints:
        kinds = (_SHARES[name][1] for name in self.loading_percent)
        return np.repeat([UNDER, OVER, *kinds], self._sizes)

    @property
    def has_strains(self) -> bool:
        return not self.loading_percent.keys().isdisjoint(STRAINS)

    @property
    def _sizes(self) -> list[int]:
        return [*2 * [len(self.vm_min_pu)], *map(len, self.loading_percent.values())]

    def element(self, limit: int) -> tuple[str, int]:
        """Return the table and the row of a limit."""
        tables = "bus", "bus", *(_SHARES[name][0] for name in self.loading_percent)
        firsts = np.cumsum([0, *self._sizes])
        place = int(np.searchsorted(firsts, limit, "right")) - 1
        return tables[place], int(limit - firsts[place])

    def read(self, figures: Figures) -> Floats:
        """Return `figures` by limit. Those that they lack are NaN."""
        known = figures.loading_percent
        shares = (known.get(name, own * np.nan) for name, own in self.loading_percent.items())
        return np.concatenate([figures.lowest_pu, figures.highest_pu, *shares])

    def spread(self, by_bus: np.ndarray, by_table: Mapping[str, Any]) -> np.ndarray:
        """Give each limit the value of its element."""
        by_table = {**by_table, "bus": by_bus}
        shares = (by_table[_SHARES[name][0]] for name in self.loading_percent)
        return np.concatenate([by_bus, by_bus, *shares])

    def split(self, values: np.ndarray) -> Figures:
        low, high, *shares = np.split(values, np.cumsum(self._sizes)[:-1])
        return Figures(low, high, dict(zip(self.loading_percent, shares, strict=True)))

    def with_strains(self, names: Iterable[str]) -> "ElementLimits":
        strains = dict.fromkeys(names, np.full(len(self.vm_min_pu), 100.0))
        return replace(self, loading_percent=self.loading_percent | strains)

    def with_values(self, values: Floats) -> "ElementLimits":
        return ElementLimits(*self.split(values), self.weight)

    def without(self, dropped: Flags) -> "ElementLimits":
        none = np.where(self.kind == UNDER, 0, np.inf)
        return self.with_values(np.where(dropped, none, self.values))

    def widened(
        self, figures: Figures, pu: float, share: float, which: Flags | bool = True
    ) -> "ElementLimits":
        """Move the limits that `figures` break to beyond them, by `pu` or a `share` of a flow."""
        reached, own = self.read(figures), self.values
        beyond = np.choose(
            self.kind, [reached - pu, reached + pu, reached * (1 + share)], mode="clip"
        )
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
    if len(switch_ratings_ka(net)):
        loading["switch"] = np.full(len(net.switch), 100.0)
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
    loading = {t: np.fmax.reduce([own[t] for own in loadings]) for t in loadings[0]}
    return Figures(np.fmin.reduce(lowest), np.fmax.reduce(highest), loading)


def excess(limits: ElementLimits, figures: Figures) -> Floats:
    """Return by limit how far the figure lies beyond it, in the search's measure. It is -inf where
    there is no figure or no limit."""
    reached, own, count = limits.read(figures), limits.values, len(limits.vm_min_pu)
    beyond = np.concatenate(
        [
            own[:count] - reached[:count] - _SLACK_PU,
            reached[count : 2 * count] - own[count : 2 * count] - _SLACK_PU,
            LOADING_WEIGHT * ((reached[2 * count :] - _SLACK_PERCENT) / own[2 * count :] - 1),
        ]
    )
    return np.where(np.isfinite(beyond), beyond, -np.inf)


def gap(limits: ElementLimits, figures: Figures) -> Floats:
    """As `excess`, in pu or as a share of the rating."""
    return excess(limits, figures) / np.where(limits.kind >= LOADING, LOADING_WEIGHT, 1)


def total_violation(limits: ElementLimits, figures: Figures) -> float:
    beyond = excess(limits, figures)
    weight = np.full(len(beyond), UNWEIGHED) if limits.weight is None else limits.weight
    return float(severities(beyond, weight).sum())


def harm_bounds(limits: ElementLimits, found: Figures) -> ElementLimits:
    """Return the bounds within which a state overloads nothing new, and leaves the worst
    voltages and the worst loading no worse than `found`: by value, and by excess over the limit."""
    beyond, reached, own, kind = (
        excess(limits, found),
        limits.read(found),
        limits.values,
        limits.kind,
    )
    bounds = own.copy()
    for own_kind in np.unique(kind[beyond > 0]):
        broken = (kind == own_kind) & (beyond > 0)
        worst, values = beyond[broken].max(), reached[broken]
        if own_kind == UNDER:
            wider = np.clip(values.min() - _SLACK_PU, own - worst - 2 * _SLACK_PU, own)
        elif own_kind == OVER:
            wider = np.clip(values.max() + _SLACK_PU, own, own + worst + 2 * _SLACK_PU)
        else:
            most = np.minimum(values.max(), (1 + worst / LOADING_WEIGHT) * own)
            wider = np.where(broken, most + 2 * _SLACK_PERCENT, own)
        bounds[kind == own_kind] = wider[kind == own_kind]
    return ElementLimits(*limits.split(bounds))


def shifted(limits: ElementLimits, truth: Figures, estimate: Figures) -> ElementLimits:
    """Return the limits that `estimate` meets just as well as `truth` meets `limits`."""
    own, error = limits.values, limits.read(estimate) - limits.read(truth)
    moved = own + np.nan_to_num(error, posinf=0, neginf=0)
    return limits.with_values(np.where(limits.kind >= LOADING, moved.clip(0.01 * own), moved))


def violation_records(
    net: pandapowerNet, limits: ElementLimits, figures: Figures, standing: Flags | None = None
) -> list[dict[str, Any]]:
    """List the values beyond their limits, the worst of each kind first. Strains are left out."""
    beyond, value, limit = excess(limits, figures), limits.read(figures), limits.values
    records, first = [], 0
    for table in ("bus", "bus", *(name for name in limits.loading_percent if name not in STRAINS)):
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
