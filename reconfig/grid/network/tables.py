"""Columns of pandapower's tables as arrays, and their rows by name."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reconfig.arrays import Flags, Floats, Ints
from reconfig.errors import listing

Net = Any  # A pandapowerNet, whose tables are untyped.

OPENDSS = "opendss"  # the key under which a network carries its circuit
_AT_ONE_BUS = (
    *("load", "sgen", "gen", "ext_grid", "storage", "motor", "shunt", "ward", "xward"),
    *("asymmetric_load", "asymmetric_sgen", "svc", "ssc", "vsc", "switch"),
)
BUS_COLUMNS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("line", "impedance", "dcline", "tcsc"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys(_AT_ONE_BUS, ("bus",)),
}


def filled(net: Net, *names: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield those of the named tables that have rows."""
    for name in names:
        table = net.get(name)
        if isinstance(table, pd.DataFrame) and len(table):
            yield name, table


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    """Return a column as floats, with NaN for whatever is not a number."""
    if column not in table:
        return np.full(len(table), default)
    values = table[column]
    if values.dtype == object:
        is_text = [isinstance(value, str) for value in values]
        values = pd.to_numeric(values.mask(is_text), errors="coerce")
    return values.to_numpy(dtype=float, na_value=np.nan)


def flags(table: pd.DataFrame, column: str = "in_service") -> Flags:
    return numbers(table, column, 0.0) == 1


def bus_positions(net: Net, table: pd.DataFrame, column: str = "bus") -> Ints:
    return net.bus.index.get_indexer(table[column].to_numpy())


def bus_rows(net: Net, buses: pd.Series | pd.Index) -> Ints:
    return net.bus.index.get_indexer(buses)


def named(name: str, table: pd.DataFrame, rows: Flags | Ints) -> str:
    """Name rows by id and, where they have one, by name: "line 3 (Main St), 7"."""
    ids = table.index[rows]
    titles = table["name"].to_numpy()[rows] if "name" in table else ids
    return f"{name} " + listing(
        f"{id_} ({title[:40]})" if isinstance(title, str) and title not in ("", str(id_)) else id_
        for id_, title in zip(ids, titles, strict=True)
    )
