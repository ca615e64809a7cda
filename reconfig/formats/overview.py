"""A network in a few lines, for a user to compare with what they know of it."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import counted, listing
from reconfig.grid.network.tables import filled, flags, named, numbers
from reconfig.grid.network.topology import read_topology


def overview(net: pandapowerNet) -> list[tuple[str, str]]:
    levels = pd.Series(numbers(net.bus, "vn_kv")).value_counts().sort_index(ascending=False)
    held = {
        bus: vm_pu
        for table in (net.ext_grid, net.gen[flags(net.gen, "slack")])
        for bus, vm_pu, is_on in zip(table.bus, numbers(table, "vm_pu"), flags(table), strict=True)
        if is_on
    }
    facts = {
        "Buses": f"{len(net.bus):,}",
        "Voltage": listing(f"{kv:g} kV ({counted(n, 'bus')})" for kv, n in levels.items()),
        "Sources": listing(f"bus {_bus(net, bus)} at {vm_pu:g} pu" for bus, vm_pu in held.items()),
        "Lines": _lines(net.line),
        "Transformers": f"{len(net.trafo) + len(net.trafo3w):,}",
        "Switches": f"{len(net.switch):,}",
        "Ties": _ties(net),
        "Load": _power(net, "load", "asymmetric_load", "ward", "motor"),
        "Generation": _power(net, "sgen", "gen", "asymmetric_sgen"),
        "Storage": _power(net, "storage"),
        "As found": _shape(net),
    }
    return [(name, text or "none") for name, text in facts.items()]


def _bus(net: pandapowerNet, bus: int) -> str:
    name = net.bus.name.get(bus) if "name" in net.bus else None
    return name if isinstance(name, str) and name else str(bus)


def _lines(line: pd.DataFrame) -> str:
    if line.empty:
        return ""
    r, x = (numbers(line, f"{part}_ohm_per_km") * numbers(line, "length_km") for part in "rx")
    rated = int((numbers(line, "max_i_ka") < 100).sum())  # More is a stand-in for no rating.
    return (
        f"{len(line):,}, of which {rated:,} rated; R {r.min():.4g} to {r.max():.4g} ohm, "
        f"X {x.min():.4g} to {x.max():.4g} ohm"
    )


def _ties(net: pandapowerNet) -> str:
    idle, opened = ~flags(net.line), ~flags(net.switch, "closed")
    parts = [named("line", net.line, idle)] if idle.any() else []
    parts += [named("switch", net.switch, opened)] if opened.any() else []
    return f"{idle.sum() + opened.sum():,} open: {'; '.join(parts)}" if parts else ""


def _power(net: pandapowerNet, *names: str) -> str:
    def total(table: pd.DataFrame, pattern: str) -> float:
        columns = table.columns[table.columns.str.fullmatch(pattern)]
        scaled = [numbers(table, column) * numbers(table, "scaling", 1.0) for column in columns]
        return float(np.nansum([values[flags(table)] for values in scaled]))

    tables = [table for _, table in filled(net, *names)]
    p_mw = sum(total(table, "p(s|z|_[abc]|n_mech)?_mw") for table in tables)
    q_mvar = sum(total(table, "q(s|z|_[abc])?_mvar") for table in tables)
    count = counted(sum(int(flags(table).sum()) for table in tables), "element")
    return f"{1e3 * p_mw:,.1f} kW and {1e3 * q_mvar:,.1f} kvar in {count}" if tables else ""


def _shape(net: pandapowerNet) -> str:
    topology = read_topology(net)
    conducts = topology.closed & topology.alive
    is_fed = topology.reached(conducts)
    # The sources count as one bus, and parallel branches as one branch.
    node = np.where(topology.is_source, -1, np.arange(len(is_fed)))
    ends = np.sort([node[topology.tail], node[topology.head]], axis=0)
    pairs = np.unique(ends[:, conducts & is_fed[topology.tail]], axis=1)
    loops = pairs.shape[1] - (is_fed & ~topology.is_source).sum()
    shape = f"meshed, with {counted(int(loops), 'loop')}" if loops else "radial"
    dark = [_bus(net, bus) for bus in net.bus.index[flags(net.bus) & ~is_fed]]
    return f"{shape}; bus {listing(dark)} has no supply" if dark else shape
