"""Transformers of two and three windings, generic branches, and tap regulators."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

from reconfig.errors import listing
from reconfig.formats.common.notes import add_note
from reconfig.formats.power_grid_model.branches import ENDS, add_lines, add_switches, without_loops
from reconfig.formats.power_grid_model.dataset import Dataset

_TAPS = {"tap_side": 0, "tap_pos": np.nan, "tap_nom": 0, "tap_min": 0, "tap_max": 0, "tap_size": 0}
_PAIRS = ("12", "23", "13")  # as pandapower's hv, mv and lv
_SIDES = np.array(["hv", "mv", "lv"])
_UNRATED_VA = 1e11  # A transformer needs a rating to which its impedance refers.


def add_transformers(net: pp.pandapowerNet, data: Dataset) -> None:
    two = _tapped(data, "transformer", f"{ENDS} u1 u2 sn clock", "u1 u2 sn", ["uk", "pk"])
    _add_two_windings(net, without_loops(net, two))
    _add_generic_branches(net, data)
    ends = "node_1 node_2 node_3 status_1 status_2 status_3 clock_12 clock_13"
    rated, tested = (
        "u1 u2 u3 sn_1 sn_2 sn_3",
        [f"{k}_{pair}" for k in ("uk", "pk") for pair in _PAIRS],
    )
    _add_three_windings(
        net, _tapped(data, "three_winding_transformer", f"{ends} {rated}", rated, tested)
    )
    _add_regulators(net, data, two)


def _tapped(
    data: Dataset, component: str, required: str, positive: str, tested: list[str]
) -> pd.DataFrame:
    """Read the transformers, with the short-circuit test's values at the present tap."""
    extremes = {f"{name}_{end}": np.nan for name in tested for end in ("min", "max")}
    table = data.table(
        component, " ".join([required, *tested]), positive, i0=0, p0=0, **_TAPS, **extremes
    )
    table["low"], table["high"] = np.sort(table[["tap_min", "tap_max"]].values, axis=1).T
    table["tap_pos"] = table.tap_pos.fillna(table.tap_nom).clip(table.low, table.high)
    table["step_v"] = table.tap_size * np.where(table.tap_max > table.tap_min, 1, -1)
    steps = table.tap_pos - table.tap_nom
    for name in tested:
        nominal = table[name].copy()
        for end in ("min", "max"):
            share = (steps / (table[f"tap_{end}"] - table.tap_nom)).where(lambda s: s.between(0, 1))
            table[name] += (share * (table[f"{name}_{end}"] - nominal)).fillna(0.0)
    return table


def _taps(table: pd.DataFrame, side: np.ndarray, winding_v: np.ndarray) -> dict[str, object]:
    return {
        "tap_side": side,
        "tap_pos": table.tap_pos.values,
        "tap_neutral": table.tap_nom.values,
        "tap_min": table.low.values,
        "tap_max": table.high.values,
        "tap_step_percent": 100 * table.step_v.values / winding_v,
        "tap_changer_type": "Ratio",
    }


def _add_two_windings(net: pp.pandapowerNet, trafo: pd.DataFrame) -> None:
    if trafo.empty:
        return
    rising = net.bus.vn_kv[trafo.from_node].values < net.bus.vn_kv[trafo.to_node].values
    at_from = (trafo.tap_side == 0).values
    pp.create_transformers_from_parameters(
        net,
        np.where(rising, trafo.to_node, trafo.from_node),
        np.where(rising, trafo.from_node, trafo.to_node),
        sn_mva=trafo.sn.values / 1e6,
        vn_hv_kv=np.where(rising, trafo.u2, trafo.u1) / 1e3,
        vn_lv_kv=np.where(rising, trafo.u1, trafo.u2) / 1e3,
        vkr_percent=100 * (trafo.pk / trafo.sn).values,
        vk_percent=100
        * np.copysign(np.maximum(abs(trafo.uk), trafo.pk / trafo.sn), trafo.uk).values,
        pfe_kw=trafo.p0.values / 1e3,
        i0_percent=100 * np.maximum(trafo.i0, trafo.p0 / trafo.sn).values,
        shift_degree=np.where(rising, -30, 30) * trafo.clock.values,
        name=trafo["name"].values,
        index=trafo.index,
        **_taps(
            trafo, np.where(at_from != rising, "hv", "lv"), np.where(at_from, trafo.u1, trafo.u2)
        ),
    )
    add_switches(net, trafo, "t", {"from_node": "from_status", "to_node": "to_status"})


def _add_generic_branches(net: pp.pandapowerNet, data: Dataset) -> None:
    """Its ohms refer to the to-side, and its ratio sits at the from-side."""
    branch = data.table("generic_branch", f"{ENDS} r1 x1", "k", g1=0, b1=0, k=1, theta=0, sn=0)
    branch = without_loops(net, branch)
    u1, u2 = (1e3 * net.bus.vn_kv[branch[end]].values for end in ("from_node", "to_node"))
    is_line = (branch.k == 1) & (branch.theta == 0) & (u1 == u2)
    add_lines(net, branch.assign(i_n=branch.sn / u2 / np.sqrt(3))[is_line])
    sn = branch.sn.where(branch.sn > 0, _UNRATED_VA)
    trafo = branch.assign(
        u1=u1 * branch.k,
        u2=u2,
        sn=sn,
        uk=np.copysign(np.hypot(branch.r1, branch.x1), branch.x1) * sn / u2**2,
        pk=branch.r1 * sn**2 / u2**2,
        p0=branch.g1 * u2**2,
        i0=np.hypot(branch.g1, branch.b1.clip(upper=0)) * u2**2 / sn,
        clock=np.degrees(branch.theta) / 30,
        **dict.fromkeys(("tap_side", "tap_pos", "tap_nom", "low", "high", "step_v"), 0),
    )[~is_line]
    _add_two_windings(net, trafo)
    # A pandapower transformer cannot be capacitive, so its charging becomes two shunts.
    if len(charged := trafo[(trafo.b1 > 0) & trafo.from_status & trafo.to_status]):
        q_mvar = -(charged.b1 * charged.u2**2).values / 2e6
        pp.create_shunts(net, charged.from_node.values, q_mvar=q_mvar / charged.k.values**2)
        pp.create_shunts(net, charged.to_node.values, q_mvar=q_mvar)


def _add_three_windings(net: pp.pandapowerNet, trafo: pd.DataFrame) -> None:
    """power-grid-model makes its star from the size of uk, and pandapower from R and X apart."""
    if trafo.empty:
        return
    sn = trafo[["sn_1", "sn_2", "sn_3"]].values.T
    smaller = np.minimum(sn, np.roll(sn, -1, axis=0))  # of each pair
    size = trafo[[f"uk_{pair}" for pair in _PAIRS]].values.T / smaller
    r = trafo[[f"pk_{pair}" for pair in _PAIRS]].values.T / smaller**2
    leg, leg_r = (pairs.sum(axis=0) / 2 - np.roll(pairs, -1, axis=0) for pairs in (size, r))
    legs = leg_r + 1j * np.copysign(np.sqrt(np.maximum(leg**2 - leg_r**2, 0)), leg)
    percent = 100 * (legs + np.roll(legs, -1, axis=0)) * smaller
    volts, side = trafo[["u1", "u2", "u3"]].values.T, trafo.tap_side.to_numpy(int).clip(0, 2)
    pp.create_transformers3w_from_parameters(
        net,
        *trafo[["node_1", "node_2", "node_3"]].values.T,
        *volts / 1e3,
        *sn / 1e6,
        *abs(percent),
        *percent.real,
        pfe_kw=trafo.p0.values / 1e3,
        i0_percent=100 * np.maximum(trafo.i0, trafo.p0 / trafo.sn_1).values,
        shift_mv_degree=30 * trafo.clock_12.values,
        shift_lv_degree=30 * trafo.clock_13.values,
        name=trafo["name"].values,
        index=trafo.index,
        **_taps(trafo, _SIDES[side], np.choose(side, volts)),
    )
    add_switches(net, trafo, "t3", {f"node_{n}": f"status_{n}" for n in "123"})


def _add_regulators(net: pp.pandapowerNet, data: Dataset, two: pd.DataFrame) -> None:
    compensation = {"line_drop_compensation_r": 0, "line_drop_compensation_x": 0}
    required = "regulated_object status control_side u_set u_band"
    table = data.table("transformer_tap_regulator", required, "", **compensation)
    table = table[table.status].assign(trafo=lambda t: t.regulated_object.map(data.ids))
    is_plain = table[list(compensation)].eq(0).all(axis=1)
    is_plain &= table.trafo.isin([*net.trafo.index, *net.trafo3w.index])
    for row in table[is_plain].itertuples():
        id_, end = int(row.trafo), int(np.clip(row.control_side, 0, 2))
        element = "trafo" if id_ in net.trafo.index else "trafo3w"
        side = _SIDES[end]
        if id_ in two.index:
            node = two.to_node[id_] if end else two.from_node[id_]
            side = "hv" if node == net.trafo.hv_bus[id_] else "lv"
        rated_v = 1e3 * net.bus.vn_kv[net[element][f"{side}_bus"][id_]]
        band = ((row.u_set + sign * row.u_band / 2) / rated_v for sign in (-1, 1))
        DiscreteTapControl(net, id_, *band, side=str(side), element=element)
    if len(others := table["name"][~is_plain]):
        add_note(
            net,
            f"Tap regulator {listing(others)} compensates a line drop, or has no transformer. "
            "It is left out, and the tap stays where it is.",
        )
