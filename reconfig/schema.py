"""The tables of a result: their index, columns and types, which are also their stored format."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

# The first entry of each table is its index.
TABLES: dict[str, dict[str, str]] = {
    "losses": {"side": "object", "before_kw": "float64", "after_kw": "float64"},
    "violations": {
        "violation": "int64",
        "element": "object",
        "id": "Int64",
        "name": "object",
        "quantity": "object",
        "value": "float64",
        "limit": "float64",
        "standing": "boolean",
    },
    "switching": {
        "step": "int64",
        "pair": "int64",
        "action": "object",
        "element": "object",
        "id": "int64",
        "name": "object",
        "loss_kw": "float64",
        "saving_kw": "float64",
        "min_vm_pu": "float64",
        "max_loading_percent": "float64",
        "within_limits": "boolean",
        "parallels_substations": "bool",
        "phase_shift_degree": "float64",
        "warning": "object",
        "unsupplied_mw": "float64",
        "position": "float64",
        "current_ka": "float64",
        "max_fault_ka": "float64",
        "overload_angle_degree": "float64",
    },
    "controls": {
        "control": "int64",
        "element": "object",
        "id": "int64",
        "name": "object",
        "before": "float64",
        "after": "float64",
        "on_load": "bool",
    },
    "assignment": {"bus": "int64", "substation": "Int64", "substation_before": "Int64"},
    "substations": {
        "bus": "int64",
        "name": "object",
        "bus_count": "int64",
        "load_before_mw": "float64",
        "load_after_mw": "float64",
        "marginal_loss_price": "float64",
    },
    "unsupplied": {"bus": "int64", "name": "object", "load_mw": "float64", "shed": "boolean"},
    "fault_levels": {
        "bus": "int64",
        "name": "object",
        "min_before_ka": "float64",
        "min_after_ka": "float64",
        "max_before_ka": "float64",
        "max_after_ka": "float64",
    },
    "stages": {"stage": "object", "loss_kw": "float64", "time_s": "float64"},
}
TABLES["violations_before"] = TABLES["violations"]


def table(name: str, content: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Build a result's table from columns or from records. What is left out is missing."""
    types = TABLES[name]
    frame = pd.DataFrame(
        content if isinstance(content, Mapping) else list(content), columns=list(types)
    )
    return frame.astype(types).set_index(next(iter(types)))
