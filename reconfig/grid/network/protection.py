"""What a network states of ratings and pickups of switches, and of fault currents at buses."""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError
from reconfig.grid.network.tables import named, numbers

_ANOTHER_LEVEL = 1.25


class Levels(NamedTuple):
    """Fault currents by bus row. NaN without supply."""

    min_ka: Floats
    max_ka: Floats


def stated_ka(net: pandapowerNet, table: str, column: str) -> Floats:
    """Return a column of currents, with NaN for a blank or a zero."""
    rows, values = net[table], numbers(net[table], column)
    if column in rows and (odd := rows[column].notna().to_numpy() & ~(values >= 0)).any():
        raise InputError(
            f"{column} of {named(table, rows, odd)} is not a current in kA. Give a number above "
            "0, or leave it blank."
        )
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def switch_ratings_ka(net: pandapowerNet) -> Floats:
    """Return the most that each switch may carry, and so not trip on load. Empty if none says."""
    rating = np.fmin(*(stated_ka(net, "switch", column) for column in ("in_ka", "pickup_ka")))
    return rating if np.isfinite(rating).any() else rating[:0]


def fault_limits(net: pandapowerNet, min_ka: float | None, max_ka: float | None) -> Levels:
    """Take each from the argument, else from the bus's column, else there is none."""
    low, high = (
        np.nan_to_num(stated_ka(net, "bus", column), nan=none)
        if given is None
        else np.full(len(net.bus), given)
        for column, given, none in (("min_fault_ka", min_ka, 0.0), ("max_fault_ka", max_ka, np.inf))
    )
    if (crossed := low > high).any():
        raise InputError(
            f"min_fault_ka is above max_fault_ka at {named('bus', net.bus, crossed)}. Correct one."
        )
    return Levels(low, high)


def changes_level(first_kv: Floats, second_kv: Floats) -> Flags:
    return np.maximum(first_kv, second_kv) > _ANOTHER_LEVEL * np.minimum(first_kv, second_kv)
