"""Loads, generators, shunts and sources."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.errors import listing
from reconfig.formats.common.content import silenced
from reconfig.formats.common.notes import add_note, doubt
from reconfig.formats.power_grid_model.dataset import Dataset

_CONSTANT = {"z": 1, "i": 2}  # the types of load that follow the voltage
_NO_DROP_PU = 1e-6


def add_appliances(net: pp.pandapowerNet, data: Dataset) -> None:
    load, gen = _powers(net, data, "load"), _powers(net, data, "gen")
    gen = _add_voltage_regulators(net, data, gen)
    for create, table in ((pp.create_loads, load), (pp.create_sgens, gen)):
        if len(table):
            powers = table.node.values, table.p.values, table.q.values
            create(
                net,
                *powers,
                name=table["name"].values,
                index=table.index,
                in_service=table.status.values,
            )
    _follow_voltage(net, load, gen)
    if len(shunt := data.table("shunt", "node status", g1=0, b1=0)):
        kv = net.bus.vn_kv[shunt.node].values
        pp.create_shunts(
            net,
            shunt.node.values,
            q_mvar=-shunt.b1.values * kv**2,
            p_mw=shunt.g1.values * kv**2,
            name=shunt["name"].values,
            in_service=shunt.status.values,
            index=shunt.index,
        )
    _add_sources(net, data)


def _powers(net: pp.pandapowerNet, data: Dataset, kind: str) -> pd.DataFrame:
    required = "node status p_specified"
    even, uneven = (
        data.table(f"{symmetry}_{kind}", required, q_specified=0, type=0)
        for symmetry in ("sym", "asym")
    )
    if len(uneven):
        add_note(
            net,
            f"asym_{kind} {listing(uneven['name'])} is read as balanced: its phases are summed.",
        )
    table = pd.concat([part for part in (even, uneven) if len(part)] or [even])
    return table.assign(p=table.p_specified / 1e6, q=table.q_specified / 1e6)


def _add_voltage_regulators(
    net: pp.pandapowerNet, data: Dataset, gen: pd.DataFrame
) -> pd.DataFrame:
    """Return the generators that do not hold a voltage."""
    table = data.table(
        "voltage_regulator", "regulated_object status u_ref", q_min=np.nan, q_max=np.nan
    )
    table = table[table.status].assign(gen=lambda t: t.regulated_object.map(data.ids))
    if len(others := table["name"][~table.gen.isin(gen.index)]):
        add_note(net, f"Voltage regulator {listing(others)} has no generator, and is left out.")
    table = table[table.gen.isin(gen.index)].drop_duplicates("gen")
    if len(held := gen.loc[table.gen]):
        pp.create_gens(
            net,
            held.node.values,
            held.p.values,
            vm_pu=table.u_ref.values,
            min_q_mvar=table.q_min.values / 1e6,
            max_q_mvar=table.q_max.values / 1e6,
            name=held["name"].values,
            in_service=held.status.values,
            index=held.index.astype(int),
        )
    return gen.drop(held.index)


def _follow_voltage(net: pp.pandapowerNet, load: pd.DataFrame, gen: pd.DataFrame) -> None:
    """pandapower applies the plain mean of the loads' shares to all the power at their bus, so
    each load is given the share of that whole."""
    rows = pd.concat([load, gen.assign(p=-gen.p, q=-gen.q)] if len(gen) else [load])
    rows = rows[rows.status.astype(bool)]
    if not rows["type"].any():
        return
    inexact = set()
    for power in "pq":
        total = rows.groupby("node")[power].sum()
        left = pd.Series(100.0, total.index).where(total.index.isin(load.node[load.status]), 0.0)
        for kind, code in _CONSTANT.items():
            own = rows[power].where(rows["type"] == code, 0.0).groupby(rows.node).sum()
            wanted = (100 * own / total).fillna(0.0)
            share = wanted.clip(0, left)
            inexact |= set(total.index[~np.isclose(share, wanted, atol=1e-4)])
            left = (left - share - 1e-9).clip(0)
            net.load[f"const_{kind}_{power}_percent"] = load.node.map(share).fillna(0.0)
    if inexact:
        add_note(
            net,
            f"At node {listing(net.bus.name[sorted(inexact)])}, power that follows the "
            "voltage is read in part as constant power.",
        )


def _add_sources(net: pp.pandapowerNet, data: Dataset) -> None:
    """A source stands behind an impedance, and an external grid does not. So each grid is held at
    the voltage that its node has as found, and no losses outside the network are counted."""
    source = data.table(
        "source", "node status u_ref", "u_ref sk", u_ref_angle=0, sk=1e10, rx_ratio=0.1
    )
    for row in source.itertuples():
        pp.create_ext_grid(
            net,
            row.node,
            row.u_ref,
            np.degrees(row.u_ref_angle),
            name=row.name,
            in_service=row.status,
            s_sc_max_mva=row.sk / 1e6,
            rx_max=row.rx_ratio,
            index=row.Index,
        )
    size_mva = sum(
        net[name][["p_mw", "q_mvar"]].abs().sum().sum() for name in ("load", "sgen", "shunt")
    )
    source = source[source.status]
    if source.node.is_unique and (1e6 * size_mva / source.sk < _NO_DROP_PU).all():
        return
    behind = copy.deepcopy(net)
    # The starting point, a DC power flow, divides by each reactance.
    behind.line["x_ohm_per_km"] = behind.line.x_ohm_per_km.replace(0.0, 1e-9)
    behind.trafo["vk_percent"] *= 1 + 1e-12
    for row in source.itertuples():
        behind.ext_grid.loc[row.Index, "bus"] = bus = pp.create_bus(behind, net.bus.vn_kv[row.node])
        x_pu = max(1e6 * net.sn_mva / row.sk, 1e-9) / np.hypot(1, row.rx_ratio)
        pp.create_impedance(behind, bus, row.node, x_pu * row.rx_ratio, x_pu, net.sn_mva)
    try:
        with silenced():
            pp.runpp(
                behind,
                numba=False,
                init="dc",
                max_iteration=30,
                tolerance_mva=1e-6,
                enforce_q_lims=True,
            )
    except Exception:  # The checks before solving name what is wrong with the network.
        add_note(
            net,
            doubt(
                "No power flow was found, so each source is held at u_ref, without its impedance. "
                "Check the loads and the sources' sk."
            ),
        )
        return
    found = behind.res_bus.loc[source.node, ["vm_pu", "va_degree"]].to_numpy()
    net.ext_grid.loc[source.index, ["vm_pu", "va_degree"]] = found
    held = listing(
        f"{name} at {vm_pu:.5f} pu" for name, vm_pu in zip(source["name"], found[:, 0], strict=True)
    )
    add_note(
        net, f"Each source is held at the voltage that its impedance (sk) leaves as found: {held}."
    )
