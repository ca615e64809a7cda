"""Check the fields of a MATPOWER case and give their columns names."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reconfig.errors import InputError, listing

_COLUMNS = {
    "bus": "number type pd qd gs bs area vm va base_kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status",
    "branch": "fbus tbus r x b rate_a rate_b rate_c ratio angle status",
}
_MUST_BE_FINITE = {
    "bus": "number type pd qd gs bs va base_kv",
    "gen": "bus pg qg vg status",
    "branch": "fbus tbus r x b ratio angle status",
}
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


class ShiftedColumns(InputError):
    """The matrices have MATPOWER's names, and columns of their own."""


class MatpowerCase(NamedTuple):
    """Rows are indexed by their position, from 0."""

    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    bus_names: list[str] | None


def checked_case(fields: dict[str, Any]) -> MatpowerCase:
    if missing := [name for name in ("baseMVA", *_COLUMNS) if name not in fields]:
        raise InputError(
            f"The file does not define {listing(missing)}, so it is not a MATPOWER case or it is "
            "cut short. A case sets mpc.baseMVA, mpc.bus, mpc.gen and mpc.branch."
        )
    base = fields["baseMVA"]
    if not (_is_numeric(base) and base.size == 1 and 0 < base.item() < np.inf):
        raise InputError("mpc.baseMVA is not a positive number. Set it to the base power in MVA.")
    bus, gen, branch = (_table(name, fields[name]) for name in _COLUMNS)
    if bus.empty:
        raise InputError("mpc.bus is empty. Give it a row for each bus.")

    if branch.r.nunique() > max(3, len(branch) / 2) and branch.r.isin(bus.number).all():
        raise ShiftedColumns(
            "Column 3 of mpc.branch holds buses, where a case has R. Delete the column that "
            "stands before the ends."
        )

    whole = (bus.number % 1 == 0) & bus.number.between(0, 2**53)
    _refuse("bus", ~whole, "the bus number is not a whole number from 0")
    _refuse("bus", bus.number.duplicated(), "the bus number is used twice")
    _refuse("bus", ~bus.type.isin([PQ, PV, REFERENCE, ISOLATED]), "the type is not 1, 2, 3 or 4")
    _refuse("bus", bus.base_kv < 0, "baseKV is negative")
    _refuse("branch", branch.ratio < 0, "the tap ratio is negative")
    for name, ends in (("gen", gen.bus), ("branch", branch.fbus), ("branch", branch.tbus)):
        unknown = ~ends.isin(bus.number)
        numbers = listing(f"{number:.15g}" for number in ends[unknown].unique())
        _refuse(name, unknown, f"bus {numbers} is not in mpc.bus")

    names = fields.get("bus_name")
    usable = isinstance(names, list) and [type(name) for name in names] == [str] * len(bus)
    return MatpowerCase(float(base.item()), bus, gen, branch, names if usable else None)


def _is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiub"


def _table(name: str, matrix: Any) -> pd.DataFrame:
    columns = _COLUMNS[name].split()
    if not _is_numeric(matrix):
        raise InputError(f"mpc.{name} is not a matrix of real numbers. Write it as one.")
    if matrix.size == 0:
        matrix = np.zeros((0, len(columns)))
    if matrix.shape[1] < len(columns):
        raise InputError(
            f"mpc.{name} has {matrix.shape[1]} columns and needs at least {len(columns)}: "
            f"{', '.join(columns)}. Add the missing ones."
        )
    table = pd.DataFrame(matrix[:, : len(columns)].astype(float), columns=columns)
    for column in _MUST_BE_FINITE[name].split():
        _refuse(name, ~np.isfinite(table[column]), f"{column} is NaN or infinite")
    return table


def _refuse(name: str, wrong: pd.Series, problem: str) -> None:
    if wrong.any():
        rows = listing(wrong.index[wrong] + 1)
        raise InputError(f"In mpc.{name}, row {rows}: {problem}. Correct it in the file.")
