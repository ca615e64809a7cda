"""A verdict, read from the result tables of a network."""

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.grid.limits import RATED_TABLES, Figures
from reconfig.grid.tables import bus_positions, filled, flags, numbers
from reconfig.grid.topology import SIDES
from reconfig.judges.verdict import Verdict


def results(net: pandapowerNet, table: str, column: str) -> Floats:
    """Return a column of power-flow results in the order of the table's rows."""
    solved = net.get(f"res_{table}")
    if not net.converged or solved is None or column not in solved:
        return np.full(len(net[table]), np.nan)
    values = solved[column].reindex(net[table].index).to_numpy(float)
    return np.where(np.isfinite(values), values, np.nan)


def read_figures(net: pandapowerNet) -> Figures:
    vm_pu = results(net, "bus", "vm_pu")
    return Figures(vm_pu, vm_pu, {t: results(net, t, "loading_percent") for t in RATED_TABLES})


def read_verdict(net: pandapowerNet, transmission: Flags) -> Verdict:
    figures, count = read_figures(net), len(net.bus)
    if not net.converged:
        return Verdict(np.full(2, np.nan), figures, np.zeros(count, bool), np.full(count, np.nan))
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
    return Verdict(
        1e3 * losses_mw, figures, np.isnan(figures.lowest_pu), infeed_mw, drawn_mva, voltage_pu
    )
