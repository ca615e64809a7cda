"""The components of an input dataset as tables, whichever way they were serialised."""

import json
from typing import Any

import numpy as np
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.common.content import MAX_ID

_ENDS = ("node", "from_node", "to_node", "node_1", "node_2", "node_3")
_SAVE = "Give the network's input data, as power_grid_model.utils.json_serialize writes them."


class Dataset:
    def __init__(self, text: str) -> None:
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"The JSON is damaged or cut short ({error}). Save or copy the file again."
            ) from error
        kind = document.get("type", "input")
        if kind != "input" or document.get("is_batch"):
            what = "a batch" if kind == "input" else f"of the type {str(kind)[:40]!r}"
            raise InputError(f"This power-grid-model dataset is {what}. {_SAVE}")
        # Before version 1.0 of the format, the components stood at the top.
        data, attributes = document.get("data", document), document.get("attributes") or {}
        if not (isinstance(data, dict) and isinstance(attributes, dict) and data.get("node")):
            raise InputError(f"This power-grid-model dataset has no nodes. {_SAVE}")
        self._frames = {
            name: _frame(name, rows, attributes.get(name)) for name, rows in data.items()
        }
        self._read: set[str] = set()
        ids = pd.concat([self._numbers(name, "id", True) for name in self._frames])
        if len(odd := ids[ids.duplicated() | (ids % 1 != 0)]):
            raise InputError(
                f"The id {odd.iloc[0]:.15g} is used twice, or is not whole. Correct it."
            )
        keeps = ids.between(0, MAX_ID).all()
        self.ids = pd.Series(ids.to_numpy(int) if keeps else np.arange(len(ids)), ids.to_numpy())

    def table(
        self, component: str, required: str, positive: str = "", **defaults: float
    ) -> pd.DataFrame:
        """Return these attributes and a `name`, by id. Values of three phases are summed."""
        self._read.add(component)
        own = self._frames.get(component, pd.DataFrame())
        table = pd.DataFrame(
            {name: self._numbers(component, name, True) for name in ("id", *required.split())}
            | {name: self._numbers(component, name).fillna(v) for name, v in defaults.items()}
        )
        for name in positive.split():
            self._refuse(component, table[name] <= 0, f"{name} is not positive")
        for name in table.columns[table.columns.str.contains("status")]:
            self._refuse(component, ~table[name].isin([0, 1]), f"{name} is neither 0 nor 1")
            table[name] = table[name].astype(bool)
        for name in table.columns.intersection(_ENDS):
            is_node = table[name].isin(self._numbers("node", "id"))
            self._refuse(component, ~is_node, f"{name} is not the id of a node")
            table[name] = self.ids[table[name]].to_numpy()
        given = own.reindex(columns=["Name", "name"]).to_numpy()
        table["name"] = [
            next((name for name in names if isinstance(name, str) and name), f"{id_:.0f}")
            for names, id_ in zip(given, table.id, strict=True)
        ]
        return table.set_axis(self.ids[table.id].to_numpy())

    def unread(self) -> list[str]:
        return [name for name, rows in self._frames.items() if len(rows) and name not in self._read]

    def _numbers(self, component: str, name: str, is_required: bool = False) -> pd.Series:
        cells = self._frames.get(component, pd.DataFrame()).reindex(columns=[name])[name]
        values = pd.Series(map(_number, cells), cells.index, float)
        self._refuse(
            component, values.isna() & cells.notna() & (cells != "nan"), f"{name} is not a number"
        )
        if is_required:
            self._refuse(component, ~np.isfinite(values), f"{name} has no value")
        return values

    def _refuse(self, component: str, is_wrong: pd.Series, problem: str) -> None:
        if is_wrong.any():
            ids = self._frames[component].reindex(columns=["id"]).id[is_wrong].dropna()
            raise InputError(
                f"In {component} {listing(ids) or 'with no id'}: {problem}. Correct it."
            )


def _frame(component: str, rows: Any, attributes: Any) -> pd.DataFrame:
    """A compact list has values alone, in the order of the attributes that the file declares."""
    try:
        records = [
            dict(zip(attributes, row, strict=True)) if isinstance(row, list) else {**row}
            for row in rows
        ]
        return pd.DataFrame(records, dtype=object)
    except (TypeError, ValueError):
        raise InputError(
            f"{component[:40]!r} is not a list of components that fit their attributes. {_SAVE}"
        ) from None


def _number(cell: Any) -> float:
    try:
        return sum(map(float, cell)) if isinstance(cell, list) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan
