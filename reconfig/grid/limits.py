"""Voltage and loading limits, by the user's own elements."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Floats
from reconfig.errors import InputError, listing

RATED_TABLES = ("line", "trafo", "trafo3w")
_TOLERANCE = {"vm_pu": 1e-7, "loading_percent": 1e-5}


@dataclass(frozen=True)
class ElementLimits:
    """Limits in the order of the network's rows."""

    vm_min_pu: Floats
    vm_max_pu: Floats
    loading_percent: dict[str, Floats]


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
    loading = {}
    for table in RATED_TABLES:
        limit = _limit(net[table], "max_loading_percent", max_loading_percent, 100.0)
        loading[table] = np.where(limit > 0, limit, 100.0)  # pandapower fills blanks with 0
    return ElementLimits(low, high, loading)


def _limit(table: pd.DataFrame, column: str, given: float | None, usual: float) -> Floats:
    if given is not None or column not in table:
        return np.full(len(table), usual if given is None else float(given))
    own = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(own), usual, own)


def names(net: pandapowerNet, table: str, rows: np.ndarray) -> list[str]:
    """Return the names in some rows of a table as text, empty where there is none."""
    if "name" not in net[table]:
        return [""] * len(rows)
    return [
        "" if pd.isna(name) is True else str(name) for name in net[table]["name"].to_numpy()[rows]
    ]


def violation_records(
    net: pandapowerNet,
    limits: ElementLimits,
    lowest_pu: Floats,
    highest_pu: Floats,
    loading_percent: dict[str, Floats],
) -> list[dict[str, Any]]:
    """List the values beyond their limits, the worst of each kind first."""
    checks = [
        ("bus", "vm_pu", lowest_pu, limits.vm_min_pu, -1),
        ("bus", "vm_pu", highest_pu, limits.vm_max_pu, 1),
        *(
            (t, "loading_percent", loading_percent[t], limits.loading_percent[t], 1)
            for t in RATED_TABLES
        ),
    ]
    records = []
    for table, quantity, value, limit, sign in checks:
        excess = np.where(np.isfinite(value), sign * (value - limit), 0.0)  # unrated, or dark
        rows = np.flatnonzero(excess > _TOLERANCE[quantity])
        rows = rows[np.argsort(-excess[rows], kind="stable")]
        for id_, name, row in zip(
            net[table].index[rows], names(net, table, rows), rows, strict=True
        ):
            element = {"element": table, "id": id_, "name": name, "quantity": quantity}
            records.append(element | {"value": value[row], "limit": limit[row]})
    return records
