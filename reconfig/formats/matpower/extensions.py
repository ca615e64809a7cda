"""Further columns of mpc.branch, in PowerModels' convention: a matrix under `%column_names%`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.matpower.case import REFERENCE, MatpowerCase

_NAMED = re.compile(
    r"^[ \t]*%column_names%(.*)\n(?:[ \t]*(?:%.*)?\n)*[ \t]*\w+\.(branch_\w+)[ \t]*=", re.MULTILINE
)
_SWITCH = ("is_switch", "switchable")
_STATE = ("z_branch_start", "br_status", "status")


def branch_column_names(text: str) -> dict[str, list[str]]:
    return {field: names.split() for names, field in _NAMED.findall(text)}


def extended(
    case: MatpowerCase, fields: dict[str, Any], names: dict[str, list[str]], notes: list[str]
) -> MatpowerCase:
    """Return the case with the switches, starting states and ratings that the columns give."""
    branch = case.branch.copy()
    for field, titles in names.items():
        table = _table(field, fields[field], titles, len(branch))
        unused = []
        for title, column in table.items():
            values = pd.to_numeric(column, errors="coerce")
            if title in (*_SWITCH, *_STATE) and not values.isin([0, 1]).all():
                raise InputError(f"In mpc.{field}, {title} is not 0 or 1 throughout. Correct it.")
            if title in _SWITCH:
                branch["is_switch"] = values == 1
            elif title in _STATE:
                branch["status"] = branch.status.where(values == 1, 0)
            elif title == "c_rating_a" and _can_carry_the_load(case, values):
                branch["rate_a"] = np.fmin(
                    branch.rate_a.mask(branch.rate_a <= 0), values.mask(values <= 0)
                )
                notes.append("c_rating_a is read as in PowerModels: in MVA at 1 pu voltage.")
            elif title == "c_rating_a":
                notes.append(
                    doubt(
                        "c_rating_a is not used: in MVA, as PowerModels defines it, the branches "
                        "at the source could not carry the load. Put ratings in MVA under rateA."
                    )
                )
            else:
                unused.append(title)
        if unused:
            notes.append(f"In mpc.{field}, column {listing(unused)} is not used.")
    return case._replace(branch=branch)


def _table(field: str, value: Any, titles: list[str], rows: int) -> pd.DataFrame:
    if isinstance(value, list):  # A cell array is flat, and each number in it is a matrix.
        value = np.array(
            [c.item() if np.size(c) == 1 and not isinstance(c, str) else str(c) for c in value],
            object,
        )
        value = value.reshape(rows, -1) if rows and value.size % rows == 0 else value
    if getattr(value, "shape", None) != (rows, len(titles)):
        raise InputError(
            f"mpc.{field} needs a row for each of the {rows} branches, and a column for each of "
            f"the {len(titles)} names after %column_names%. Correct it."
        )
    return pd.DataFrame(value, columns=titles)


def _can_carry_the_load(case: MatpowerCase, rating_mva: pd.Series) -> bool:
    """Files differ in this column's unit, and one that is far too small shows it."""
    sources = case.bus.number[case.bus.type == REFERENCE]
    at_source = rating_mva[case.branch.fbus.isin(sources) | case.branch.tbus.isin(sources)]
    local_mw = case.gen.pg[~case.gen.bus.isin(sources) & (case.gen.status > 0)].sum()
    return bool((at_source <= 0).any() or 2 * at_source.sum() >= case.bus.pd.sum() - local_mw)
