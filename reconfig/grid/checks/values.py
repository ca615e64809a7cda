"""Are the numbers that a power flow needs present, finite and of the right sign."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig.arrays import Flags
from reconfig.errors import InputError
from reconfig.grid.checks.structure import require_columns
from reconfig.grid.network.tables import (
    BUS_COLUMNS,
    Net,
    bus_positions,
    filled,
    flags,
    mentioned,
    named,
    numbers,
)
from reconfig.grid.network.topology import transmission_buses
from reconfig.notes import remark

_PHASES = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar scaling"
_WINDINGS = "sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv"
_RESISTANCES_3W = "vkr_hv_percent vkr_mv_percent vkr_lv_percent"
_FINITE = {
    "bus": "vn_kv",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree "
    "parallel",
    "trafo3w": f"{_WINDINGS} {_RESISTANCES_3W} vk_hv_percent vk_mv_percent vk_lv_percent pfe_kw "
    "i0_percent",
    "impedance": "rft_pu xft_pu rtf_pu xtf_pu sn_mva",
    **dict.fromkeys(("load", "sgen", "storage"), "p_mw q_mvar scaling"),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), _PHASES),
    "gen": "p_mw vm_pu scaling",
    "ext_grid": "vm_pu va_degree",
    "shunt": "p_mw q_mvar step",
    "ward": "ps_mw qs_mvar pz_mw qz_mvar",
    "xward": "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu",
    "motor": "pn_mech_mw cos_phi efficiency_percent loading_percent scaling",
    "dcline": "p_mw loss_percent loss_mw vm_from_pu vm_to_pu",
    "switch": "",
}
_POSITIVE = {
    "bus": "vn_kv",
    "line": "parallel df",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv parallel df",
    "trafo3w": _WINDINGS,
    "impedance": "sn_mva",
    "motor": "cos_phi efficiency_percent",
    "shunt": "vn_kv",
}
_NOT_NEGATIVE = {
    "line": "length_km max_i_ka max_loading_percent",
    "trafo": "max_loading_percent",
    "switch": "z_ohm",
}
# Reduced models of a transmission grid do have negative resistances. A feeder cannot.
_RESISTANCES = {
    "line": "r_ohm_per_km g_us_per_km",
    "trafo": "vkr_percent pfe_kw",
    "trafo3w": f"{_RESISTANCES_3W} pfe_kw",
    "impedance": "rft_pu rtf_pu",
}
_NEGATIVE_MEANS = {
    ("line", "x_ohm_per_km"): "a series capacitor",
    ("line", "c_nf_per_km"): "a shunt reactor",
    ("load", "p_mw"): "generation",
    ("load", "scaling"): "generation",
    ("sgen", "p_mw"): "consumption",
    ("sgen", "scaling"): "consumption",
}
# pandapower takes these out of service by multiplying with zero, which a NaN survives.
_ALWAYS_READ = ("load", "sgen", "storage", "shunt", "ward", "xward", "motor")
_NO_NUMBER = "NaN, infinite or not a number"
_SETPOINTS_PU = (0.5, 1.5)
_MOST_FAULTS = 5


def check_values(net: Net, transmission_kv: float, switchable: str, by_name: bool) -> list[str]:
    """Refuse impossible values, all in one message, and return notes on unusual ones."""
    faults, notes = [], list[str]()
    transmission = transmission_buses(net, transmission_kv)
    no_switches = transmission[bus_positions(net, net.switch)].all()
    ties_are_lines = switchable == "lines" or (switchable == "auto" and no_switches)
    for name, table in filled(net, *_FINITE):
        require_columns(name, table, *_FINITE[name].split())
        ends = [bus_positions(net, table, column) for column in BUS_COLUMNS.get(name, ())]
        # A transformer with one end on the transmission side may be part of an equivalent.
        on_feeder = ~np.logical_or.reduce(transmission[ends]) if ends else ~transmission
        used = flags(table) | (name == "switch")
        if name == "line" and ties_are_lines:
            used |= on_feeder
        for problem, wrong in _faults(name, table, on_feeder):
            if (wrong & used).any():
                faults.append(f"{problem} at {named(name, table, wrong & used)}")
            elif name in _ALWAYS_READ and _NO_NUMBER in problem and wrong.any():
                where = named(name, table, wrong)
                faults.append(f"{problem} at {where}, which pandapower reads even out of service")
        for (kind, column), meaning in _NEGATIVE_MEANS.items():
            if kind == name and (odd := (numbers(table, column) < 0) & used & on_feeder).any():
                where = mentioned(name, table, odd, by_name)
                text = f"Negative {column} is read as {meaning}: {where}."
                notes.append(remark("data", text, **{name: table.index[odd]}))
    if faults:
        more = len(faults) - _MOST_FAULTS
        raise InputError(
            f"The network holds impossible data: {'; '.join(faults[:_MOST_FAULTS])}"
            f"{f'; and {more} more faults' if more > 0 else ''}. "
            "Correct these values, or drop the elements."
        )
    return notes


def check_setpoints(net: Net) -> None:
    """Refuse external grids and generators that hold one bus at different voltages."""
    held_pu: dict[float, float] = {}
    for name, table in filled(net, "ext_grid", "gen"):
        rows = np.flatnonzero(flags(table))
        buses, setpoints_pu = numbers(table, "bus")[rows], numbers(table, "vm_pu")[rows]
        first_pu = [held_pu.setdefault(*pair) for pair in zip(buses, setpoints_pu, strict=True)]
        if (clash := ~np.isclose(setpoints_pu, first_pu)).any():
            raise InputError(
                f"Another source or generator holds the bus of {named(name, table, rows[clash])} "
                "at a different voltage. Give them one vm_pu, or make the generator an sgen."
            )


def _faults(name: str, table: pd.DataFrame, on_feeder: Flags) -> Iterator[tuple[str, Flags]]:
    for column in _FINITE[name].split():
        yield f"{column} is {_NO_NUMBER}", ~np.isfinite(numbers(table, column))
    if name == "load":
        for power in "pq":
            parts = f"const_z_{power}_percent", f"const_i_{power}_percent"
            share = numbers(table, parts[0], 0.0) + numbers(table, parts[1], 0.0)
            yield f"{' + '.join(parts)} is NaN or above 100", ~(share <= 100)
    for column in _POSITIVE.get(name, "").split():
        yield f"{column} is zero or negative", numbers(table, column) <= 0
    for column in _NOT_NEGATIVE.get(name, "").split():
        yield f"{column} is negative", numbers(table, column) < 0
    for column in _RESISTANCES.get(name, "").split():
        yield f"{column} is negative", (numbers(table, column) < 0) & on_feeder
    if name in ("trafo", "trafo3w"):
        for side in ("",) if name == "trafo" else ("_hv", "_mv", "_lv"):
            part, whole = f"vkr{side}_percent", f"vk{side}_percent"
            yield f"{part} exceeds {whole}", abs(numbers(table, part)) > abs(numbers(table, whole))
        if name == "trafo":
            yield "vk_percent is negative", (numbers(table, "vk_percent") < 0) & on_feeder
    if name in ("ext_grid", "gen"):
        low, high = _SETPOINTS_PU
        vm_pu = numbers(table, "vm_pu")
        yield f"vm_pu is not a per-unit voltage ({low} to {high})", (vm_pu < low) | (vm_pu > high)
