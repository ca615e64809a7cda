"""Load and generation profiles as demand at the circuit's nodes."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import sparse

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.errors import InputError, listing
from reconfig.grid.model.task import Model
from reconfig.grid.network.failures import load_priorities
from reconfig.grid.network.tables import bus_rows, filled, flags, numbers
from reconfig.radial.circuit import group_sums
from reconfig.radial.operations.periods import Series

Profiles = Mapping[tuple[str, str], pd.DataFrame]


class OwnProfiles(Mapping[tuple[str, str], pd.DataFrame]):
    """What a network's own shapes come to. Its simulator follows those, so these cannot change."""

    def __init__(self, tables: Profiles, notes: tuple[str, ...]) -> None:
        self._tables, self.notes = tables, notes

    def __getitem__(self, key: tuple[str, str]) -> pd.DataFrame:
        values = (table := self._tables[key]).to_numpy().view()
        values.flags.writeable = False
        return pd.DataFrame(values, table.index, table.columns, copy=False)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


# What one unit of each quantity adds to the complex demand at its bus.
_DEMAND_PER_UNIT = {
    ("load", "p_mw"): 1,
    ("load", "q_mvar"): 1j,
    ("storage", "p_mw"): 1,
    ("storage", "q_mvar"): 1j,
    ("sgen", "p_mw"): -1,
    ("sgen", "q_mvar"): -1j,
    ("gen", "p_mw"): -1,
}
_DEMAND_PER_UNIT |= {
    (f"asymmetric_{table}", column.replace("_", f"_{phase}_")): per_unit
    for (table, column), per_unit in _DEMAND_PER_UNIT.items()
    for phase in "abc"
    if table in ("load", "sgen")
}
# The columns that add up to what each kind of consumer draws.
_CONSUMERS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "motor": ("pn_mech_mw",),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}


def power_columns(element: str) -> list[str]:
    """List the columns of a table that can have a profile."""
    return [column for table, column in _DEMAND_PER_UNIT if table == element]


def checked_profiles(net: pandapowerNet, profiles: object) -> Profiles:
    """Return the profiles that are not empty, as numbers, or say what is wrong with them."""
    form = "{('load', 'p_mw'): DataFrame, ...}, with a row per step and a column per element id"
    if not isinstance(profiles, Mapping) or not all(
        isinstance(t, pd.DataFrame) for t in profiles.values()
    ):
        raise InputError(f'profiles must be "own", or have the form {form}.')
    checked = {key: _checked(net, key, table) for key, table in profiles.items() if table.size}
    if not checked:
        raise InputError(f"profiles holds no values. Give {form}.")
    (first_key, first), *others = checked.items()
    for key, table in others:
        if not table.index.equals(first.index):
            raise InputError(
                f"The profiles {first_key} and {key} have different steps ({len(first)} and "
                f"{len(table)} rows). Give every profile the same index."
            )
    return OwnProfiles(checked, profiles.notes) if isinstance(profiles, OwnProfiles) else checked


def _checked(net: pandapowerNet, key: tuple[str, str], table: pd.DataFrame) -> pd.DataFrame:
    if key not in _DEMAND_PER_UNIT:
        raise InputError(f"There can be no profile of {key!r}. Use {listing(_DEMAND_PER_UNIT)}.")
    unknown = table.columns[~table.columns.isin(net[key[0]].index) | table.columns.duplicated()]
    if len(unknown):
        raise InputError(
            f"The profile {key} has the columns {listing(map(repr, unknown))}, which are repeated "
            f"or are not ids of net.{key[0]}. Name each column by its element's integer index."
        )
    if not all(map(pd.api.types.is_float_dtype, table.dtypes)):
        table = table.apply(pd.to_numeric, errors="coerce")
    values = table.to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).all():
        step, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"The profile {key} has no number for {key[0]} {table.columns[column]} at step "
            f"{table.index[step]}. Fill the gap or drop the step."
        )
    return pd.DataFrame(values, table.index, table.columns, copy=False)


def demand_series(net: pandapowerNet, model: Model, profiles: Profiles) -> Series:
    """Profiles replace the values in the network's tables; scaling factors still apply."""
    converted, terms = model.converted, []
    constant = model.task.loads.demand[0].copy()
    for (element, column), table in profiles.items():
        rows = net[element].loc[table.columns]
        buses = bus_rows(net, rows["bus"])
        active = rows["in_service"].to_numpy(bool) & net.bus["in_service"].to_numpy(bool)[buses]
        per_unit = _DEMAND_PER_UNIT[element, column] / converted.base_mva
        factor = np.where(active, rows["scaling"].to_numpy(float) * per_unit, 0)
        place, row = converted.bus_node[buses], np.arange(len(rows))
        if (consumers := model.consumers) is not None:
            own = f"{element}.{column[2]}" if element.startswith("asymmetric") else element
            of_row = np.where(consumers.table == own, rows.index.get_indexer(consumers.id), -1)
            draws = np.flatnonzero(of_row >= 0)
            place, row = (
                np.append(place, len(converted.demand) + draws),
                np.append(row, of_row[draws]),
            )
            factor = np.append(factor, factor[of_row[draws]] * consumers.share[draws])
        to_nodes = sparse.csr_array((factor, (place, row)), shape=(len(constant), len(rows)))
        constant -= to_nodes @ np.nan_to_num(rows[column].to_numpy(float))
        terms.append((to_nodes, table.to_numpy()))

    def demand(steps: Ints) -> Phasors:
        varying = sum(to_nodes @ values[steps].T for to_nodes, values in terms)
        return np.ascontiguousarray(constant + np.transpose(varying))

    return Series(len(terms[0][1]), demand)


def step_labels(profiles: Profiles) -> pd.Index:
    return next(iter(profiles.values())).index


def set_step(net: pandapowerNet, profiles: Profiles, step: int) -> None:
    """Give `net` new element tables that hold the values of one step."""
    for (element, column), table in profiles.items():
        net[element] = net[element].copy()
        net[element].loc[table.columns, column] = table.iloc[step]


def consumption_mw(net: pandapowerNet, profiles: Profiles | None) -> Floats:
    """Return the load by bus row, not counting generation: its mean, where it has a profile."""
    return consumption_by_priority_mw(net, profiles).sum(axis=0)


def consumption_by_priority_mw(net: pandapowerNet, profiles: Profiles | None) -> Floats:
    """As `consumption_mw`, with a row for each priority from the lowest up."""
    parts = [(np.empty(0, np.int64), np.empty(0), np.empty(0))]
    for name, table in filled(net, *_CONSUMERS):
        buses = bus_rows(net, table["bus"])
        parts.append(
            (buses, own_consumption_mw(name, table, profiles), load_priorities(table, name))
        )
    buses, p_mw, priority = map(np.concatenate, zip(*parts, strict=True))
    priorities, rank = np.unique(priority, return_inverse=True)
    size = max(len(priorities), 1) * len(net.bus)
    return group_sums(rank * len(net.bus) + buses, p_mw, size).reshape(-1, len(net.bus))


def own_consumption_mw(name: str, table: pd.DataFrame, profiles: Profiles | None) -> Floats:
    p_mw = np.zeros(len(table))
    for column in _CONSUMERS[name]:
        own = pd.Series(numbers(table, column), table.index, copy=True)
        if profiles and (name, column) in profiles:
            own.update(profiles[name, column].mean())
        p_mw += own.to_numpy()
    if name == "motor":
        p_mw *= numbers(table, "loading_percent") / numbers(table, "efficiency_percent")
    return np.where(flags(table), p_mw * numbers(table, "scaling", 1.0), 0).clip(0)
