"""Is it a network: tables, ids, states, and references from one table to another."""

from numbers import Real

import numpy as np
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.grid.network.tables import BUS_COLUMNS, Net, filled, named, numbers
from reconfig.grid.network.topology import SWITCHED_TABLE

# pandapower allocates arrays as long as the largest id.
MAX_ID = 100_000_000
SWITCHED_TABLES = {"b": "bus", **SWITCHED_TABLE}
# The kinds of dtype, besides bool, with which a state column is still read and set rightly.
_OTHER_STATE_KINDS = {"line": "bO", "trafo": "iubO", "load": "iu", "sgen": "iu"}
_CORE_TABLES = ("bus", "line", "trafo", "switch", "load", "gen", "ext_grid")


def check_structure(net: Net) -> None:
    if not isinstance(net, dict) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError(
            f"Expected a pandapower network and got {type(net).__name__}. "
            "Read a file or a named case with reconfig.load first."
        )
    if missing := [name for name in _CORE_TABLES if not isinstance(net.get(name), pd.DataFrame)]:
        raise InputError(
            f"The network has no table {listing(missing)}. "
            "Start it with pandapower.create_empty_network."
        )
    if len(net["bus"]) == 0:
        raise InputError("The network is empty: it has no buses. Check that it is the right file.")
    for name, usual in (("sn_mva", 1), ("f_hz", 50)):
        value = net.get(name)
        if not (isinstance(value, Real) and 0 < float(value) < np.inf):
            raise InputError(f"net.{name} is {value!r}. Set it to a positive number, as {usual}.")

    for name, table in filled(net, "bus", *BUS_COLUMNS):
        _check_ids(name, table)
        _check_state(name, table)
        for column in BUS_COLUMNS.get(name, ()):
            _check_references(net, name, table, column, "bus")
            if column == "bus" and table[column].dtype.kind not in "iu":
                raise _wrong_type(name, column, table[column].dtype, "int")
    require_columns("switch", net["switch"], "et", "element")
    for _, switch in filled(net, "switch"):
        _check_switches(net, switch)


def require_columns(name: str, table: pd.DataFrame, *columns: str) -> None:
    if missing := [column for column in columns if column not in table]:
        raise InputError(
            f"The {name} table has no column {listing(missing)}. Add it; for a network from an "
            "older pandapower, pandapower.convert_format does that."
        )


def _check_ids(name: str, table: pd.DataFrame) -> None:
    ids = table.index
    if table.columns.has_duplicates:
        twice = listing(table.columns[table.columns.duplicated()])
        raise InputError(f"The {name} table has the column {twice} twice. Drop one.")
    if ids.has_duplicates:
        twice = listing(ids[ids.duplicated()].unique())
        raise InputError(f"The {name} id {twice} is used twice. Give each row an id of its own.")
    if ids.dtype.kind not in "iu" or ids.hasnans:
        raise InputError(
            f"The {name} ids ({listing(ids)}) are not integers. "
            "Number the rows, and keep other labels in the name column."
        )
    if name == "bus" and (wrong := (ids < 0) | (ids > MAX_ID)).any():
        raise InputError(
            f"pandapower needs bus ids from 0 to {MAX_ID:,}, unlike {listing(ids[wrong])}. "
            "Renumber them with pandapower.toolbox.create_continuous_bus_index."
        )


def _check_state(name: str, table: pd.DataFrame) -> None:
    column = "closed" if name == "switch" else "in_service"
    require_columns(name, table, column)
    dtype = table[column].dtype
    if dtype == np.dtype(bool):
        return
    if (unclear := ~np.isin(numbers(table, column), (0, 1))).any():
        raise InputError(
            f"{column} is neither True nor False at {named(name, table, unclear)}. Set it to one."
        )
    if dtype.kind not in _OTHER_STATE_KINDS.get(name, ""):
        raise _wrong_type(name, column, dtype, "bool")


def _wrong_type(name: str, column: str, dtype: object, wanted: str) -> InputError:
    return InputError(
        f"{name}.{column} holds {dtype} values, on which a power flow fails. "
        f"Convert them: net.{name}[{column!r}] = net.{name}[{column!r}].astype({wanted})."
    )


def _check_references(net: Net, name: str, table: pd.DataFrame, column: str, target: str) -> None:
    require_columns(name, table, column)
    ids = numbers(table, column)
    if (unknown := ~np.isin(ids, net[target].index.to_numpy())).any():
        missing = listing(table[column][unknown].unique())
        raise InputError(
            f"The {column} of {named(name, table, unknown)} is {target} {missing}, which does not "
            f"exist. Add the {target}, correct the reference or drop the {name}."
        )


def _check_switches(net: Net, switch: pd.DataFrame) -> None:
    if (unknown := ~switch["et"].isin(SWITCHED_TABLES).to_numpy()).any():
        raise InputError(
            f"The type (et) of {named('switch', switch, unknown)} is unknown. "
            f"Set it to one of {listing(SWITCHED_TABLES)}."
        )
    for kind, target in SWITCHED_TABLES.items():
        if not (chosen := switch["et"].to_numpy() == kind).any():
            continue
        some = switch[chosen]
        _check_references(net, "switch", some, "element", target)
        if target == "bus":
            continue
        rows = net[target].index.get_indexer(some["element"].to_numpy())
        ends = np.array([numbers(net[target], column)[rows] for column in BUS_COLUMNS[target]])
        if (astray := (ends != numbers(some, "bus")).all(axis=0)).any():
            raise InputError(
                f"The bus of {named('switch', some, astray)} is not an end of its {target}. "
                "Correct the switch's bus or element."
            )
