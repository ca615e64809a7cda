"""What may move: the lines and bus-bus switches that can be operated, and at what count."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reconfig.arrays import Flags, Ints
from reconfig.radial.circuit import CLOSED, FORBIDDEN, HEAD_OPEN, OFF, TAIL_OPEN, State

Change = tuple[str, int, bool]  # table, row position, and whether it ends up closed


@dataclass(frozen=True)
class Operable:
    """The operable elements: `lines` and then `switches`, as row positions in their tables."""

    lines: Ints
    switches: Ints
    found: State
    operations: Ints  # elements x 4
    opener: Ints  # lines x 2: the switch to open at each end, or -1
    line_switches: pd.DataFrame  # by switch position: `line` (place in `lines`) and `closed`
    in_service: Flags  # by line

    def changes(self, element: int, before: int, after: int) -> list[Change]:
        """List the operations that take one element between two of its states, closing first."""
        old, new = self._differences(element, before), self._differences(element, after)
        undone = [(table, row, not closed) for table, row, closed in old - new]
        return sorted([*undone, *(new - old)], key=lambda change: (not change[2], change))

    def _differences(self, element: int, state: int) -> set[Change]:
        if state == self.found[element]:
            return set()
        if element >= len(self.lines):
            return {("switch", int(self.switches[element - len(self.lines)]), state == CLOSED)}
        line = int(self.lines[element])
        if state == OFF:
            return {("line", line, False)}
        start, stop = np.searchsorted(self.line_switches["line"].to_numpy(), [element, element + 1])
        rows = self.line_switches.index[start:stop]
        changes = {
            ("switch", int(row), True)
            for row in rows[~self.line_switches["closed"].to_numpy()[start:stop]]
        }
        if not self.in_service[element]:
            changes.add(("line", line, True))
        if state != CLOSED:
            changes.add(("switch", int(self.opener[element, state - TAIL_OPEN]), False))
        return changes


def transmission_buses(net: pandapowerNet, transmission_kv: float) -> Flags:
    high = net.bus["vn_kv"].to_numpy(float) >= transmission_kv
    return high & ~high.all()


def bus_rows(net: pandapowerNet, buses: pd.Series) -> Ints:
    return net.bus.index.get_indexer(buses)


def resolve_switchable(net: pandapowerNet, switchable: str, transmission: Flags) -> str:
    if switchable != "auto":
        return switchable
    return "lines" if transmission[bus_rows(net, net.switch["bus"])].all() else "switches"


def find_operable(
    net: pandapowerNet,
    switchable: str,
    transmission: Flags,
    locked_switches: Collection[int] = (),
    locked_lines: Collection[int] = (),
) -> Operable:
    """Apply the rules on what moves. `switchable` is "switches" or "lines"."""
    usable = ~transmission & net.bus["in_service"].to_numpy(bool)
    in_service = net.line["in_service"].to_numpy(bool)
    eligible = (
        usable[bus_rows(net, net.line["from_bus"])] & usable[bus_rows(net, net.line["to_bus"])]
    )
    eligible &= ~net.line.index.isin(locked_lines)
    if switchable == "switches":
        eligible &= in_service
    lines = np.flatnonzero(eligible)
    locked = net.switch.index.isin(locked_switches)
    closed = net.switch["closed"].to_numpy(bool)

    place = net.line.index[lines].get_indexer(net.switch["element"])
    rows = np.flatnonzero((net.switch["et"].to_numpy() == "l") & (place >= 0))
    rows = rows[np.argsort(place[rows], kind="stable")]
    line = place[rows]
    end = (net.switch["bus"].to_numpy()[rows] == net.line["to_bus"].to_numpy()[lines[line]]) * 1
    open_count, opener = np.zeros((len(lines), 2), int), np.full((len(lines), 2), -1)
    np.add.at(open_count, (line, end), ~closed[rows])
    free = ~locked[rows]
    opener[line[free][::-1], end[free][::-1]] = rows[free][::-1]

    found = np.where(in_service[lines], (open_count > 0) @ [TAIL_OPEN, HEAD_OPEN], OFF)
    to_close = open_count.sum(axis=1) + ~in_service[lines]
    operations = np.full((len(lines), 4), FORBIDDEN)
    operations[:, CLOSED] = to_close
    # An open line may have its open end swapped; one that is dead at both ends is not re-energised.
    can_open = (opener >= 0) & (found != OFF)[:, None]
    operations[:, TAIL_OPEN:OFF] = np.where(can_open, to_close[:, None] + 1, FORBIDDEN)
    if switchable == "lines":
        operations[np.bincount(line, minlength=len(lines)) == 0, OFF] = 1
    operations[line[~free & ~closed[rows]]] = FORBIDDEN

    switches = np.flatnonzero(_bus_switches(net, usable, transmission) & ~locked)
    switch_operations = np.full((len(switches), 4), FORBIDDEN)
    switch_operations[:, [CLOSED, OFF]] = 1
    found = np.concatenate([found, np.where(closed[switches], CLOSED, OFF)]).astype(np.int8)
    operations = np.concatenate([operations, switch_operations])
    operations[np.arange(len(found)), found] = 0
    line_switches = pd.DataFrame({"line": line, "closed": closed[rows]}, index=rows)
    return Operable(lines, switches, found, operations, opener, line_switches, in_service[lines])


def fed_buses(net: pandapowerNet, transmission: Flags) -> Flags:
    """Flag the distribution buses that hold a source, or are fed from the transmission side."""
    fed = np.zeros(len(net.bus), bool)
    fed[bus_rows(net, net.ext_grid["bus"])[net.ext_grid["in_service"].to_numpy(bool)]] = True
    fed[bus_rows(net, net.gen["bus"])[net.gen["slack"].to_numpy(bool)]] = True
    for table, side in (("trafo", "lv_bus"), ("trafo3w", "mv_bus"), ("trafo3w", "lv_bus")):
        from_transmission = transmission[bus_rows(net, net[table]["hv_bus"])]
        fed[bus_rows(net, net[table][side])[from_transmission]] = True
    return fed & ~transmission


def _bus_switches(net: pandapowerNet, usable: Flags, transmission: Flags) -> Flags:
    """Flag the bus-bus switches of the distribution side, less the couplers between busbars."""
    between_buses = net.switch["et"].to_numpy() == "b"
    if not between_buses.any():
        return between_buses
    switches = net.switch[between_buses]
    near, far = bus_rows(net, switches["bus"]), bus_rows(net, switches["element"])
    closed = switches["closed"].to_numpy(bool)
    joined = sparse.coo_array(
        (np.ones(closed.sum()), (near[closed], far[closed])), (len(usable),) * 2
    )
    group = connected_components(joined, directed=False)[1]
    fed = fed_buses(net, transmission)
    # A bay is a bus with one switch to the busbar and one line at most: it belongs to its feeder.
    line_ends = bus_rows(net, pd.concat([net.line["from_bus"], net.line["to_bus"]]))
    bay = np.bincount(np.concatenate([near, far]), minlength=len(fed)) == 1
    bay &= (np.bincount(line_ends, minlength=len(fed)) <= 1) & ~fed
    busbar = np.isin(group, group[fed]) & ~bay
    between_buses[between_buses] = usable[near] & usable[far] & ~(busbar[near] & busbar[far])
    return between_buses
