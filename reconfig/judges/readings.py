"""A verdict, read from the result tables of a network."""

import copy

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import sparse
from scipy.sparse.linalg import spsolve

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.grid.network.limits import RATED_TABLES, Figures
from reconfig.grid.network.protection import switch_ratings_ka
from reconfig.grid.network.tables import bus_positions, filled, flags, numbers
from reconfig.grid.network.topology import SIDES, SWITCHED_TABLE
from reconfig.judges.verdict import Verdict

THREE_WIRE = "There is no neutral at {}, so voltage limits hold between the phases."
_PAIRS = ("vm_ab_pu", "vm_bc_pu", "vm_ca_pu")


def results(net: pandapowerNet, table: str, column: str) -> Floats:
    """Return a column of power-flow results in the order of the table's rows."""
    solved = net.get(f"res_{table}")
    if not net.converged or solved is None or column not in solved:
        return np.full(len(net[table]), np.nan)
    values = solved[column].reindex(net[table].index).to_numpy(float)
    return np.where(np.isfinite(values), values, np.nan)


def without_results(net: pandapowerNet) -> pandapowerNet:
    view = copy.copy(net)
    for name, table in net.items():
        if name.startswith("res_") and isinstance(table, pd.DataFrame):
            view[name] = table.iloc[:0]
    view.converged = False
    return view


def phase_table(
    net: pandapowerNet, by_phase: Phasors, between_pu: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return res_bus_3ph for voltages as buses x 3, and res_bus with the mean of each bus's."""
    vm, degree = np.abs(by_phase), np.angle(by_phase, deg=True)
    columns: dict[str, Floats] = {}
    for place, phase in enumerate("abc"):
        columns |= {f"vm_{phase}_pu": vm[:, place], f"va_{phase}_degree": degree[:, place]}
    turns = np.exp(2j * np.pi / 3 * np.arange(3))
    sequences = np.abs([by_phase @ turns, by_phase @ turns.conj()])
    # A bus whose phases are numbered the other way round is no less balanced for it.
    columns["unbalance_percent"] = 100 * sequences.min(axis=0) / sequences.max(axis=0)
    if (three_wire := np.isfinite(between_pu)).any():
        columns |= (between := between_phases(by_phase, between_pu))
        vm = np.where(three_wire[:, None], np.transpose(list(between.values())), vm)
    mean = {
        "vm_pu": pd.DataFrame(vm).mean(axis=1).to_numpy(),
        "va_degree": pd.DataFrame(np.angle(by_phase * turns, deg=True)).bfill(axis=1)[0].to_numpy(),
    }
    return pd.DataFrame(columns, net.bus.index), pd.DataFrame(mean, net.bus.index)


def between_phases(by_phase: Phasors, between_pu: Floats) -> dict[str, Floats]:
    """Return further columns of res_bus_3ph, for the buses that have a nominal `between_pu`."""
    vm = np.abs(by_phase - np.roll(by_phase, -1, axis=1)).T / between_pu
    return dict(zip(_PAIRS, vm, strict=True))


def phase_results(net: pandapowerNet) -> Floats | None:
    """Return by bus the three voltages that limits apply to, and its unbalance, if solved so."""
    if not (net.converged and len(net.get("res_bus_3ph", ()))):
        return None
    columns = ["vm_a_pu", "vm_b_pu", "vm_c_pu", "unbalance_percent", *_PAIRS]
    values = net.res_bus_3ph.reindex(net.bus.index, columns=columns).to_numpy(float, copy=True).T
    three_wire = np.isfinite(values[4:]).any(axis=0)
    values[:3, three_wire] = values[4:, three_wire]
    return values[:4]


def read_figures(net: pandapowerNet) -> Figures:
    by_phase = phase_results(net)
    vm_pu = results(net, "bus", "vm_pu")[None] if by_phase is None else by_phase[:3]
    return Figures(
        np.fmin.reduce(vm_pu),
        np.fmax.reduce(vm_pu),
        {t: results(net, t, "loading_percent") for t in RATED_TABLES},
    )


def no_verdict(net: pandapowerNet) -> Verdict:
    """Return the verdict on a state whose power flow diverges."""
    figures, count = read_figures(without_results(net)), len(net.bus)
    return Verdict(np.full(2, np.nan), figures, np.zeros(count, bool), np.full(count, np.nan))


def read_verdict(net: pandapowerNet, transmission: Flags) -> Verdict:
    if not net.converged:
        return no_verdict(net)
    figures, count = read_figures(net), len(net.bus)
    losses_mw, infeed_mw, drawn_mva = np.zeros(2), np.zeros(count), np.zeros(count, complex)
    for name, table in filled(net, *SIDES, "switch"):
        sides = SIDES.get(name, ("from", "to"))
        columns = ("bus", "element") if name == "switch" else [f"{side}_bus" for side in sides]
        rows = table["et"].to_numpy() == "b" if name == "switch" else slice(None)
        buses = np.array([bus_positions(net, table, column)[rows] for column in columns])
        entering = np.nan_to_num(
            [
                results(net, name, f"p_{s}_mw") + 1j * results(net, name, f"q_{s}_mvar")
                for s in sides
            ]
        )[:, rows]
        upstream = transmission[buses].any(axis=0)
        losses_mw += np.bincount(~upstream, entering.real.sum(axis=0), 2)
        np.subtract.at(drawn_mva, buses, entering)
        np.subtract.at(infeed_mw, buses, entering.real * upstream)
    for name, table in filled(net, "ext_grid", "gen"):
        is_source = flags(table, "slack") | (name == "ext_grid")
        p_mw = np.nan_to_num(results(net, name, "p_mw"))
        np.add.at(infeed_mw, bus_positions(net, table), p_mw * is_source)
    turn: Phasors = np.exp(1j * np.radians(numbers(net.res_bus, "va_degree")))
    voltage_pu = turn * figures.lowest_pu
    verdict = Verdict(
        1e3 * losses_mw,
        figures,
        np.isnan(figures.lowest_pu),
        infeed_mw,
        drawn_mva,
        voltage_pu,
        load_mw=float(np.nansum(results(net, "load", "p_mw"))),
    )
    return with_switch_loading(verdict, net) if len(switch_ratings_ka(net)) else verdict


def with_switch_loading(verdict: Verdict, solved: pandapowerNet) -> Verdict:
    percent = 100 * switch_currents_ka(solved, verdict.drawn_mva) / switch_ratings_ka(solved)
    return verdict._replace(figures=verdict.figures.with_shares({"switch": percent}))


def switch_currents_ka(net: pandapowerNet, drawn_mva: Phasors | None) -> Floats:
    switch, current_ka = net.switch, results(net, "switch", "i_ka")
    kind, at, element = (switch[column].to_numpy() for column in ("et", "bus", "element"))
    for code, table in SWITCHED_TABLE.items():
        own = np.flatnonzero(kind == code)
        rows = net[table].index.get_indexer(element[own])
        for side in SIDES[table] if len(own) else ():
            here = net[table][f"{side}_bus"].to_numpy()[rows] == at[own]
            current_ka[own[here]] = results(net, table, f"i_{side}_ka")[rows[here]]
    ideal = np.flatnonzero(
        (kind == "b") & flags(switch, "closed") & ~(numbers(switch, "z_ohm") > 0)
    )
    if len(ideal) and drawn_mva is not None:
        # pandapower fuses their buses. What reaches one and is not used there leaves by a switch.
        ends = [bus_positions(net, switch, column)[ideal] for column in ("bus", "element")]
        places = np.tile(np.arange(len(ideal)), 2), np.concatenate(ends)
        leaving = sparse.csc_array(
            (np.repeat([1.0, -1.0], len(ideal)), places), (len(ideal), len(net.bus))
        )
        used = results(net, "bus", "p_mw") + 1j * results(net, "bus", "q_mvar")
        matrix = leaving.T @ leaving + 1e-9 * sparse.eye_array(len(net.bus))
        through = leaving @ spsolve(matrix.tocsc() + 0j, np.nan_to_num(drawn_mva - used))
        kv = (numbers(net.bus, "vn_kv") * results(net, "bus", "vm_pu"))[ends[0]]
        current_ka[ideal] = np.abs(through) / 3**0.5 / kv
    return current_ka
