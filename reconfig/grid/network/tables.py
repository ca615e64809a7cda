"""Columns of pandapower's tables as arrays, and their rows by name."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reconfig.arrays import Flags, Floats, Ints
from reconfig.errors import listing, some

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
NOUNS = {
    "trafo": "transformer",
    "trafo3w": "three-winding transformer",
    "tcsc": "series compensator",
    "asymmetric_load": "load",
    "sgen": "generator",
    "asymmetric_sgen": "generator",
    "gen": "generator",
    "storage": "storage unit",
}  # where a table's name is no word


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
    """Name rows for one who must correct them in the table: "line 3 (Main St), 7"."""
    titled = (f"{id_} ({own})" if own else id_ for id_, own in _titles(name, table, rows))
    return f"{name} {listing(titled)}"


def mentioned(name: str, table: pd.DataFrame, rows: Flags | Ints, by_name: bool = False) -> str:
    """Name rows in a note: 'line 3 (Main St)', or '2 lines (3 "Main St", 7)'.

    `by_name` leaves out the ids, for an owner who never chose them.
    """
    titles, noun = _titles(name, table, rows), NOUNS.get(name, name)
    if by_name:  # the units of a bank may share a name
        own = table["name"].to_numpy()[rows]
        names = (n if isinstance(n, str) and n else t[0] for n, t in zip(own, titles, strict=True))
        return some(noun, dict.fromkeys(names))
    form = "{} ({})" if len(titles) == 1 else '{} "{}"'
    return some(noun, (form.format(id_, own) if own else id_ for id_, own in titles))


def _titles(name: str, table: pd.DataFrame, rows: Flags | Ints) -> list[tuple[int, str]]:
    """Return the ids with their names, which are empty if they only repeat the id."""
    ids = table.index[rows]
    titles = table["name"].to_numpy()[rows] if "name" in table else ids
    return [
        (id_, own[:40] * (own.lower() not in (str(id_), f"{name} {id_}")))
        for id_, own in zip(ids, (t if isinstance(t, str) else "" for t in titles), strict=True)
    ]
