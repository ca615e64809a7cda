"""Create pandapower's elements from the rows of bus and branch tables."""

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.formats.common.content import MAX_ID
from reconfig.formats.common.switches import add_line_switches

INJECTIONS = ["p", "q", "pg", "qg", "qc", "customers"]


def ids(labels: pd.Series) -> np.ndarray:
    """Keep the user's numbers as ids where they can serve, and else count from 0."""
    if labels.str.fullmatch("[0-9]{1,9}").all() and labels.is_unique:
        numbers = labels.to_numpy().astype(np.int64)
        if numbers.max() <= MAX_ID:
            return numbers
    return np.arange(len(labels))


def add_buses(net: pp.pandapowerNet, bus: pd.DataFrame, sources: list[str]) -> None:
    bus = bus.reindex(columns=list({*bus, "name", "vm", "vmin", "vmax", "east", "north"}))
    ordered = bus.sort_values("id")
    places = ordered[["east", "north"]].astype(float)
    pp.create_buses(
        net,
        len(bus),
        vn_kv=ordered.kv.to_numpy(),
        index=ordered.id.to_numpy(),
        name=ordered["name"].where(ordered["name"].notna(), ordered.spelling).to_numpy(),
        geodata=list(map(tuple, places.to_numpy().tolist()))
        if places.notna().all(axis=None)
        else None,
    )
    for quantity, column in (("vmin", "min_vm_pu"), ("vmax", "max_vm_pu")):
        if ordered[quantity].notna().any():
            net.bus[column] = ordered[quantity].to_numpy(dtype=float)
    for id_, vm_pu in zip(bus.id[sources], bus.vm[sources].fillna(1.0), strict=True):
        pp.create_ext_grid(net, id_, vm_pu=vm_pu)


def add_injections(net: pp.pandapowerNet, rows: pd.DataFrame, ids: np.ndarray) -> None:
    p, q, pg, qg, qc, customers = rows[INJECTIONS].to_numpy().T
    if (some := (p != 0) | (q != 0) | (customers != 0)).any():
        pp.create_loads(net, ids[some], p_mw=p[some], q_mvar=q[some])
        if customers.any():
            net.load["customers"] = customers[some]
        if rows.priority.notna().any():
            net.load["priority"] = rows.priority.to_numpy(float)[some]
    if (some := (pg != 0) | (qg != 0)).any():
        pp.create_sgens(net, ids[some], p_mw=pg[some], q_mvar=qg[some])
    if (some := qc != 0).any():
        pp.create_shunts(net, ids[some], q_mvar=-qc[some])


def add_lines(net: pp.pandapowerNet, branch: pd.DataFrame, bus: pd.DataFrame) -> None:
    km = branch.km.where(branch.km > 0, 1.0).to_numpy()
    ohm = branch.ohm.to_numpy()
    pp.create_lines_from_parameters(
        net,
        bus.id[branch.tail_key].to_numpy(),
        bus.id[branch.head_key].to_numpy(),
        length_km=km,
        r_ohm_per_km=ohm.real / km,
        x_ohm_per_km=ohm.imag / km,
        c_nf_per_km=branch.siemens.to_numpy() / (2 * np.pi * net.f_hz) * 1e9 / km,
        max_i_ka=branch.max_i_ka.where(branch.max_i_ka != 0).to_numpy(),
        parallel=branch.circuits.to_numpy(),
        name=branch.label.to_numpy(),
        in_service=branch.closed.to_numpy(),
        index=branch.number.to_numpy(),
    )
    if "failure_per_year" in branch:
        net.line["failure_rate_per_km_year"] = branch.failure_per_year.to_numpy() / km
    for column in branch.columns.intersection(["repair_h", "switching_h"]):
        net.line[column] = branch[column].to_numpy()
    if "switchable" in branch:
        add_line_switches(net, branch.number[branch.switchable.ne(False)].to_numpy())
        if "switching_h" in net.line:
            net.switch["switching_h"] = net.line.pop("switching_h")[net.switch.element].to_numpy()
