"""The one check of a reading: would an engineer believe the network that it gives?

A wrong unit, column or source seldom breaks a rule of the format. It shows in the physics: load
that nothing supplies, voltages that collapse or do not move, charging that dwarfs the load.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from reconfig.errors import listing
from reconfig.formats.common.options import option
from reconfig.formats.tables.building.topology import parts

# Published feeders sag to 0.83 pu and lose up to an eighth of their load.
_LOWEST_PU, _HIGHEST_PU, _MOST_LOST = 0.8, 1.15, 0.2
# A thousandth of the deepest sag: what kW in place of MW leaves of it.
_LEAST_DROP_PU = 2e-4
_MOST_CHARGING, _MOST_REACTIVE = 0.5, 2.0  # beside the load
_LEAST_OHM, _SWEEPS, _TOLERANCE_PU = 1e-6, 60, 1e-6
_SCALE = "Check the nominal voltage, the source, and the units of the loads and of R and X."


class Verdict(NamedTuple):
    load_kw: float
    typical_load_kw: float
    charging_kvar: float
    loss_kw: float  # NaN, as the next two are, if no power flow was found
    lowest_pu: float
    drop_pu: float  # the furthest that a bus lies from its source's voltage
    doubts: dict[str, str]  # by kind: supply, sign, reactive, charging, limits, flow


def check(
    branch: pd.DataFrame, bus: pd.DataFrame, powers: pd.DataFrame, sources: list[str]
) -> Verdict:
    """Solve the network as it starts, and say what is hard to believe."""
    at_bus = powers.groupby("key")[["p", "q", "pg", "qg", "qc"]].sum()
    p, q, pg, qg, qc = at_bus.reindex(bus.index, fill_value=0.0).to_numpy(float).T
    closed = branch[branch.closed]
    part = parts(closed, bus.index)
    is_fed = part.isin(part[sources]).to_numpy()
    set_pu = bus.reindex(columns=["vm"]).vm[sources].astype(float).fillna(1.0)
    start_pu = part.map(set_pu.groupby(part[sources]).first()).to_numpy(float, copy=True)
    start_pu[bus.index.get_indexer(sources)] = set_pu
    drawn_mva = p - pg + 1j * (q - qg)
    is_free = is_fed & ~bus.index.isin(sources)
    vm_pu, loss_mw = _flow(closed, bus, drawn_mva, qc, np.nan_to_num(start_pu, nan=1.0), is_free)

    size_mva = max(abs(p + 1j * q).sum(), abs(pg + 1j * qg).sum())
    charging_mvar = (closed.siemens * closed.circuits * closed.kv**2).abs().sum()
    drop_pu = abs(vm_pu - start_pu)[is_fed].max()
    lowest, highest = vm_pu[is_fed].min(), vm_pu[is_fed].max()
    doubts = {}
    if (is_dark := ~is_fed & (p != 0)).any():
        doubts["supply"] = (
            f"{1e3 * p[is_dark].sum():,.1f} kW at bus {listing(bus.spelling[is_dark])} has no "
            f"supply. Check the open branches, and name every source with {option('source_bus')}."
        )
    if (p < 0).any() and (p <= 0).all():
        doubts["sign"] = (
            "no load is positive, so the feeder only generates. If the table gives injections, "
            f"call their columns '-p' and '-q', in the file or in {option('columns')}."
        )
    if abs(q).sum() > _MOST_REACTIVE * abs(p).sum():
        doubts["reactive"] = (
            f"the loads draw {1e3 * q.sum():,.1f} kvar beside {1e3 * p.sum():,.1f} kW. "
            "Check the columns and units of P and Q."
        )
    if charging_mvar > _MOST_CHARGING * size_mva > 0:
        doubts["charging"] = (
            f"the lines' charging (B or C) is {1e3 * charging_mvar:,.0f} kvar, beside "
            f"{1e3 * size_mva:,.0f} kVA of load. Check that column's unit."
        )
    low, high = bus.reindex(columns=["vmin", "vmax"]).astype(float).abs().median()
    # Codes of the branch-flow model keep squared voltages. A band lies evenly about 1.
    if abs(low**0.5 + high**0.5 - 2) < 1e-9 < abs(low + high - 2):
        doubts["limits"] = (
            f"the voltage limits {low:g} and {high:g} look like the squares of {low**0.5:g} and "
            f"{high**0.5:g}. Correct them, or give vm_min_pu and vm_max_pu."
        )
    if np.isnan(loss_mw):
        doubts["flow"] = f"the branches cannot carry the {1e3 * p.sum():,.1f} kW of load. {_SCALE}"
    elif lowest < _LOWEST_PU or highest > _HIGHEST_PU or loss_mw > _MOST_LOST * size_mva > 0:
        doubts["flow"] = (
            f"voltages run from {lowest:.2f} to {highest:.2f} pu, and {1e3 * loss_mw:,.1f} kW is "
            f"lost on {1e3 * p.sum():,.1f} kW of load. {_SCALE}"
        )
    elif drop_pu < _LEAST_DROP_PU and drawn_mva[is_free].any():
        doubts["flow"] = (
            f"{1e3 * p.sum():,.4g} kW of load moves no voltage by more than {drop_pu:.4%}. {_SCALE}"
        )
    typical_mw = float(np.median(abs(p[p != 0]))) if p.any() else 0.0
    return Verdict(
        1e3 * p.sum(), 1e3 * typical_mw, 1e3 * charging_mvar, 1e3 * loss_mw, lowest, drop_pu, doubts
    )


def _flow(
    closed: pd.DataFrame,
    bus: pd.DataFrame,
    drawn_mva: np.ndarray,
    capacitor_mvar: np.ndarray,
    start_pu: np.ndarray,
    is_free: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Return the voltages and the losses in MW, by the Z-bus method on a base of 1 MVA.

    A proposal solves many readings, some with branches of no impedance. pandapower would take
    longer to set up each than the reading takes, and fails on those branches.
    """
    size, count = len(bus), len(closed)
    tail, head = bus.index.get_indexer(closed.tail_key), bus.index.get_indexer(closed.head_key)
    z_ohm = closed.ohm.to_numpy(complex)
    base = (closed.circuits * closed.kv**2).to_numpy(float)
    y = base / np.where(abs(z_ohm) < _LEAST_OHM, _LEAST_OHM, z_ohm)
    ends = np.r_[tail, head]
    signs = np.repeat([1.0, -1.0], count)
    incidence = coo_array((signs, (np.tile(np.arange(count), 2), ends)), (count, size)).tocsr()
    shunt = capacitor_mvar + np.bincount(ends, np.tile(closed.siemens * base / 2, 2), size)
    free = np.flatnonzero(is_free)
    admittance = (incidence.T @ diags_array(y) @ incidence + diags_array(1j * shunt)).tocsr()[free]
    volts = start_pu.astype(complex)
    from_sources = admittance @ np.where(is_free, 0, volts)
    try:
        solve = splu(admittance[:, free].tocsc()).solve if len(free) else np.asarray
    except RuntimeError:  # singular
        return np.full(size, np.nan), np.nan
    for _ in range(_SWEEPS):
        before = volts[free]
        volts[free] = solve(-np.conj(drawn_mva[free] / before) - from_sources)
        if (abs(volts[free] - before) < _TOLERANCE_PU).all():
            return abs(volts), float(y.real @ abs(incidence @ volts) ** 2)
    return np.full(size, np.nan), np.nan
