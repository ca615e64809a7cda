"""Add 20 kV equipment to a network, many elements at a time."""

from typing import Any

import numpy as np
import pandapower as pp
from numpy.typing import ArrayLike

from reconfig.arrays import Floats, Ints
from reconfig.errors import InputError

MEDIUM_KV = 20.0
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
MVAR_PER_MW = 0.33  # a power factor of 0.95

_TRANSFORMER = "25 MVA 110/20 kV"
_RATINGS_MVA = np.array([6.3, 10.0, 16.0, 25.0, 40.0, 63.0])
_PLANNED_LOADING = 0.6  # leaves room to take over a neighbour's load
_BUSBAR_PU = 1.03


def whole_number(name: str, value: object, least: int, most: float = np.inf) -> int:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        limit = f"from {least} to {most:,}" if most < np.inf else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limit}; got {value!r}.")
    return int(value)


def geojson_points(positions: Floats) -> list[str]:
    return [
        f'{{"coordinates": [{x:.6f}, {y:.6f}], "type": "Point"}}' for x, y in positions.tolist()
    ]


def add_buses(
    net: pp.pandapowerNet, positions: Floats, vn_kv: float, names: list[str] | None = None
) -> Ints:
    limits = optional_columns(net.bus, min_vm_pu=0.9, max_vm_pu=1.1)
    buses = pp.create_buses(net, len(positions), vn_kv, name=names, **limits)
    net.bus.loc[buses, "geo"] = geojson_points(positions)
    return np.asarray(buses, dtype=np.int64)


def add_lines(
    net: pp.pandapowerNet, ends: Ints, length_km: Floats, std_type: str, **columns: Any
) -> Ints:
    """Lines of a pandapower standard type. `ends` has a row of two buses for each."""
    data = _standard(net, std_type, "line")
    lines = pp.create_lines_from_parameters(
        net,
        ends[:, 0],
        ends[:, 1],
        length_km,
        **{key: data[key] for key in ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "max_i_ka")},
        type=data["type"],
        **optional_columns(net.line, max_loading_percent=100.0),
        **columns,
    )
    net.line.loc[lines, "std_type"] = std_type
    return np.asarray(lines, dtype=np.int64)


def cables_needed(net: pp.pandapowerNet, p_mw: Floats) -> Ints:
    """How many cables in parallel carry this power at the planned loading."""
    rating_mva = np.sqrt(3) * MEDIUM_KV * _standard(net, CABLE, "line")["max_i_ka"]
    return np.maximum(np.ceil(_planned_mva(p_mw) / rating_mva), 1).astype(np.int64)


def add_transformers(
    net: pp.pandapowerNet, hv_buses: Ints, busbars: Ints, p_mw: Floats, hv_pu: ArrayLike
) -> None:
    """Transformers rated for `p_mw`, and tapped to hold the busbars a little above nominal."""
    data = _standard(net, _TRANSFORMER, "trafo")
    needed_mva = _planned_mva(p_mw)
    parallel = np.maximum(np.ceil(needed_mva / _RATINGS_MVA[-1]), 1).astype(np.int64)
    sn_mva = _RATINGS_MVA[np.searchsorted(_RATINGS_MVA, needed_mva / parallel)]
    steps = np.round((np.asarray(hv_pu) / _BUSBAR_PU - 1) * 100 / data["tap_step_percent"])
    if net.trafo.empty or "tap_changer_type" in net.trafo:  # some cases keep this obsolete flag
        net.trafo = net.trafo.drop(columns="tap_phase_shifter", errors="ignore")
    copied = ("vk_percent", "vkr_percent", "i0_percent", "tap_side", "tap_step_percent")
    pp.create_transformers_from_parameters(
        net,
        hv_buses,
        busbars,
        sn_mva=sn_mva,
        vn_hv_kv=net.bus.vn_kv.loc[hv_buses].to_numpy(),
        vn_lv_kv=MEDIUM_KV,
        pfe_kw=data["pfe_kw"] * sn_mva / data["sn_mva"],
        parallel=parallel,
        tap_neutral=0,
        tap_min=data["tap_min"],
        tap_max=data["tap_max"],
        tap_pos=np.clip(steps, data["tap_min"], data["tap_max"]),
        tap_changer_type="Ratio",
        **{key: data[key] for key in copied},
        **optional_columns(net.trafo, max_loading_percent=100.0),
    )


def add_loads(net: pp.pandapowerNet, buses: Ints, p_mw: Floats) -> None:
    pp.create_loads(
        net, buses, p_mw, p_mw * MVAR_PER_MW, **optional_columns(net.load, controllable=False)
    )


def _planned_mva(p_mw: Floats) -> Floats:
    return p_mw * np.hypot(1, MVAR_PER_MW) / _PLANNED_LOADING


def _standard(net: pp.pandapowerNet, name: str, element: str) -> dict[str, Any]:
    """The data of a standard type, which a converted case may lack until now."""
    if not pp.std_type_exists(net, name, element):
        pp.create_std_type(net, pp.std_types.basic_std_types()[element][name], name, element)
    return pp.load_std_type(net, name, element)


def optional_columns(table: Any, **defaults: Any) -> dict[str, Any]:
    """Fill optional columns that the table has, and add none: that would alter its other rows."""
    flags = {
        column: False  # pandapower refuses to leave a flag empty
        for column in table.select_dtypes(bool)
        if column not in ("in_service", "closed")
    }
    return flags | {column: value for column, value in defaults.items() if column in table}
