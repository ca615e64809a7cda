"""What may move: the lines and bus-bus switches that can be operated, and at what count."""

import copy
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Ints
from reconfig.grid.network.tables import bus_rows, flags
from reconfig.grid.switchgear.devices import BREAKER, FUSE, Switchgear, devices
from reconfig.radial.circuit import CLOSED, FORBIDDEN, HEAD_OPEN, OFF, TAIL_OPEN, State

Change = tuple[str, int, bool]  # table, row position, and whether it ends up closed
STATE_COLUMN = {
    "switch": "closed",
    "line": "in_service",
    "trafo": "in_service",
    "trafo3w": "in_service",
}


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

    @classmethod
    def nothing(cls) -> "Operable":
        none, switches = np.empty(0, np.int64), pd.DataFrame(index=np.empty(0, np.int64))
        return cls(none, none, none.astype(np.int8), none, none, switches, none > 0)

    def changes(self, element: int, before: int, after: int) -> list[Change]:
        """List the operations that take one element between two of its states, closing first."""
        old, new = self._differences(element, before), self._differences(element, after)
        undone = [(table, row, not closed) for table, row, closed in old - new]
        return sorted([*undone, *(new - old)], key=lambda change: (not change[2], change))

    @cached_property
    def _open_switches(self) -> dict[int, list[int]]:
        """By element: the rows of its switches that are open as found."""
        by_element: dict[int, list[int]] = {}
        opened = self.line_switches[~self.line_switches["closed"].to_numpy(bool)]
        for row, element in opened["line"].items():
            by_element.setdefault(element, []).append(row)
        return by_element

    def _differences(self, element: int, state: int) -> set[Change]:
        if state == self.found[element]:
            return set()
        if element >= len(self.lines):
            return {("switch", int(self.switches[element - len(self.lines)]), state == CLOSED)}
        line = int(self.lines[element])
        if state == OFF:
            return {("line", line, False)}
        changes = {("switch", row, True) for row in self._open_switches.get(element, ())}
        if not self.in_service[element]:
            changes.add(("line", line, True))
        if state != CLOSED:
            changes.add(("switch", int(self.opener[element, state - TAIL_OPEN]), False))
        return changes


@dataclass(frozen=True)
class Given(Operable):
    """Just the elements of somebody's plan, each with its `final` state and its `moves` there."""

    final: State
    moves: list[set[Change]]

    def _differences(self, element: int, state: int) -> set[Change]:
        if state == self.final[element]:
            return self.moves[element]
        return super()._differences(element, state)


def given_operable(net: pandapowerNet, moves: Collection[Change]) -> Given:
    """`moves` are of lines, their switches and bus-bus switches, on the distribution side."""
    by_element: dict[tuple[bool, int], set[Change]] = {}
    for move in moves:
        table, row, _ = move
        if table == "switch" and net.switch["et"].iloc[row] == "l":
            table, row = "line", net.line.index.get_loc(net.switch["element"].iloc[row])
        by_element.setdefault((table == "switch", row), set()).add(move)
    lines, switches = (
        np.array(sorted(row for own, row in by_element if own == is_switch), np.int64)
        for is_switch in (False, True)
    )
    found, final = (_states(own, lines, switches) for own in (net, with_changes(net, moves)))
    own_moves = [by_element[key] for key in sorted(by_element)]
    operations, elements = np.full((len(found), 4), FORBIDDEN), np.arange(len(found))
    operations[:, CLOSED] = operations[elements, final] = list(map(len, own_moves))
    operations[elements, found] = 0
    rows, line, _ = _line_switches(net, lines)
    line_switches = pd.DataFrame({"line": line, "closed": flags(net.switch, "closed")[rows]}, rows)
    opener, in_service = np.full((len(lines), 2), -1), flags(net.line)[lines]
    return Given(
        lines, switches, found, operations, opener, line_switches, in_service, final, own_moves
    )


def _line_switches(net: pandapowerNet, lines: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the rows of the switches on `lines`, each one's place in `lines`, and its end."""
    place = net.line.index[lines].get_indexer(net.switch["element"])
    rows = np.flatnonzero((net.switch["et"].to_numpy() == "l") & (place >= 0))
    rows = rows[np.argsort(place[rows], kind="stable")]
    at_head = (
        net.switch["bus"].to_numpy()[rows] == net.line["to_bus"].to_numpy()[lines[place[rows]]]
    )
    return rows, place[rows], at_head * 1


def _states(net: pandapowerNet, lines: Ints, switches: Ints) -> State:
    (rows, line, end), closed = _line_switches(net, lines), flags(net.switch, "closed")
    is_open = np.zeros((len(lines), 2), bool)
    np.logical_or.at(is_open, (line, end), ~closed[rows])
    of_lines = np.where(flags(net.line)[lines], is_open @ [TAIL_OPEN, HEAD_OPEN], OFF)
    return np.concatenate([of_lines, np.where(closed[switches], CLOSED, OFF)]).astype(np.int8)


def resolve_switchable(net: pandapowerNet, switchable: str, transmission: Flags) -> str:
    if switchable != "auto":
        return switchable
    # Fuses and relays are no sign that the data holds the switches. An open recloser is.
    is_tie = ~flags(net.switch, "closed") & (devices(net.switch) == BREAKER)
    buses = net.switch["bus"][is_tie | ~flags(net.switch, "protection_only")]
    return "lines" if transmission[bus_rows(net, buses)].all() else "switches"


def find_operable(
    net: pandapowerNet,
    switchable: str,
    transmission: Flags,
    gear: Switchgear,
    locked_lines: Collection[int] = (),
) -> Operable:
    """Apply the rules on what moves. `switchable` is not "auto"."""
    usable = ~transmission & net.bus["in_service"].to_numpy(bool)
    in_service = net.line["in_service"].to_numpy(bool)
    eligible = (
        usable[bus_rows(net, net.line["from_bus"])] & usable[bus_rows(net, net.line["to_bus"])]
    )
    eligible &= ~net.line.index.isin(locked_lines)
    if switchable != "lines":
        eligible &= in_service
    lines = np.flatnonzero(eligible)
    locked, relieved = gear.locked, gear.relieved
    closed = net.switch["closed"].to_numpy(bool)
    # A fuse that is no switch besides is there for faults, and not to be an open point.
    for_faults = flags(net.switch, "protection_only") & (gear.device == FUSE) & closed

    rows, line, end = _line_switches(net, lines)
    rows, line, end = (own[~for_faults[rows]] for own in (rows, line, end))
    open_count, opener = np.zeros((len(lines), 2), int), np.full((len(lines), 2), -1)
    np.add.at(open_count, (line, end), ~closed[rows])
    free = ~locked[rows]
    # The last to be written is the one to open: a breaker if there is one, and the lowest row.
    ranked = np.lexsort([-rows, gear.device[rows] == BREAKER, gear.breaks_load[rows]])
    ranked = ranked[(free & ~relieved[rows])[ranked]]
    opener[line[ranked], end[ranked]] = rows[ranked]

    found = _states(net, lines, lines[:0])
    to_close = open_count.sum(axis=1) + ~in_service[lines]
    operations = np.full((len(lines), 4), FORBIDDEN)
    operations[:, CLOSED] = to_close
    # An open line may have its open end swapped; one that is dead at both ends is not re-energised.
    can_open = (opener >= 0) & (found != OFF)[:, None]
    operations[:, TAIL_OPEN:OFF] = np.where(can_open, to_close[:, None] + 1, FORBIDDEN)
    if switchable == "lines":
        operations[np.bincount(line, minlength=len(lines)) == 0, OFF] = 1
    operations[line[~free & ~closed[rows]]] = FORBIDDEN

    switches = np.flatnonzero((net.switch["et"].to_numpy() == "b") & ~locked & ~gear.held)
    ends = [bus_rows(net, net.switch[column].iloc[switches]) for column in ("bus", "element")]
    # A closed switch that never opens is better left out: pandapower fuses its buses.
    stays = closed[switches] & (relieved[switches] | (gear.run[switches] < 0))
    switches = switches[usable[ends].all(axis=0) & ~stays]
    switch_operations = np.full((len(switches), 4), FORBIDDEN)
    switch_operations[:, [CLOSED, OFF]] = 1
    found = np.concatenate([found, np.where(closed[switches], CLOSED, OFF)]).astype(np.int8)
    operations = np.concatenate([operations, switch_operations])
    operations[np.arange(len(found)), found] = 0
    line_switches = pd.DataFrame({"line": line, "closed": closed[rows]}, index=rows)
    return Operable(lines, switches, found, operations, opener, line_switches, in_service[lines])


def with_changes(net: pandapowerNet, changes: Iterable[Change]) -> pandapowerNet:
    """Return a view of `net` in another state. It shares all but the columns that hold states."""
    view, last = copy.copy(net), {(table, row): closed for table, row, closed in changes}
    for table, column in STATE_COLUMN.items():
        own = {row: closed for (where, row), closed in last.items() if where == table}
        if own or table in ("switch", "line"):
            states = net[table][column].copy()
            if own:
                states.iloc[list(own)] = list(own.values())
            view[table] = net[table].copy(deep=False)
            view[table][column] = states
    return view
