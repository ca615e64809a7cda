"""Telling the busbars of a substation from its bays.

A bay belongs to one feeder, and its switches may move. Those that join two busbars, or a busbar
and its transformer, stay. Bus types and device types settle the doubtful cases, where given.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from reconfig.arrays import Flags, Ints


@dataclass
class Terminal:
    """A bus of a substation. Its outlets are lines and bays; a link is switches in a row."""

    fed: bool = False
    is_node: bool = False  # the network says that it is no busbar
    direct: bool = False  # something hangs on it with no switch
    switched: int = 0  # outlets that have a switch
    breaking: int = 0  # those whose switch can break load
    protected: int = 0  # those whose switch is known to be a breaker
    links: dict[int, list[int]] = field(default_factory=dict)  # switch rows, by the far bus

    @property
    def is_bare(self) -> bool:
        return not (self.direct or self.switched)

    @property
    def is_busbar(self) -> bool:
        return self.fed or (self.protected if self.is_node else self.breaking) >= 2


class Substations:
    """The bus-bus switches that hang together with a fed bus, reduced bay by bay."""

    def __init__(self, breaks_load: Flags, is_breaker: Flags, ends: Ints) -> None:
        """The flags, and the two `ends`, are by row of the switch table."""
        self.terminals: dict[int, Terminal] = defaultdict(Terminal)
        self._breaks_load, self._is_breaker, self._ends = breaks_load, is_breaker, ends

    def add_link(self, near: int, far: int, switches: list[int]) -> None:
        """`switches` run from `near` to `far`."""
        if near != far:
            self.terminals[near].links.setdefault(far, []).extend(switches)
            self.terminals[far].links.setdefault(near, []).extend(reversed(switches))

    def add_outlet(self, bus: int, switches: list[int]) -> None:
        terminal = self.terminals[bus]
        terminal.direct |= not switches
        terminal.switched += bool(switches)
        terminal.breaking += bool(self._breaks_load[switches].any())
        terminal.protected += bool(self._is_breaker[switches].any())

    def reduce(self) -> tuple[list[int], list[int]]:
        """Return the switches that belong to feeders, and the busbars."""
        movable, pending = [], list(self.terminals)
        # Rows of switches are joined before any bay is taken off, which makes a busbar look plain.
        for take_bays in (False, True):
            while pending:
                bus = pending.pop()
                terminal = self.terminals[bus]
                if terminal.fed:
                    continue
                if terminal.is_bare and len(terminal.links) == 2:
                    (near, to_near), (far, to_far) = terminal.links.items()
                    pending += self._remove(bus)
                    self.add_link(near, far, to_near[::-1] + to_far)
                elif take_bays and len(terminal.links) == 1 and not self._is_bar(terminal):
                    ((near, switches),) = terminal.links.items()
                    movable += self._bay_switches(self.terminals[near], switches)
                    pending += self._remove(bus)
                    self.add_outlet(near, switches)
            pending = list(self.terminals)
        busbars = []
        for bus, terminal in self.terminals.items():
            if selectors := self._selectors(bus, terminal):
                movable += selectors
            elif terminal.links:
                busbars.append(bus)
        return movable, busbars

    def _remove(self, bus: int) -> list[int]:
        neighbours = list(self.terminals[bus].links)
        for neighbour in neighbours:
            del self.terminals[neighbour].links[bus]
        self.terminals[bus].links.clear()
        return neighbours

    def _is_source_terminal(self, terminal: Terminal) -> bool:
        return terminal.fed and terminal.is_bare and len(terminal.links) == 1

    def _is_bar(self, terminal: Terminal) -> bool:
        far = self.terminals[next(iter(terminal.links))]
        return terminal.is_busbar or (terminal.switched >= 2 and self._is_source_terminal(far))

    def _bay_switches(self, near: Terminal, switches: list[int]) -> list[int]:
        """Where a source feeds a single feeder, only the last breaker is the feeder's own."""
        if not self._is_source_terminal(near):
            return switches
        incoming = [switch for switch in switches if self._breaks_load[switch]][1:]
        return [switch for switch in switches if switch not in incoming]

    def _selectors(self, bus: int, terminal: Terminal) -> list[int]:
        """Return the switches by which one feeder chooses between the bars of a double busbar."""
        links = terminal.links
        adjacent = [s for switches in links.values() for s in switches if bus in self._ends[s]]
        if (
            len(links) < 2
            or terminal.is_busbar
            or terminal.is_bare
            or self._is_breaker[adjacent].any()
        ):
            return []
        plain = terminal.switched + terminal.direct == 1 and len(adjacent) == sum(
            map(len, links.values())
        )
        # A busbar with one feeder looks the same, between its incomer and its coupler.
        incomer = any(self._is_source_terminal(self.terminals[far]) for far in links)
        doubtful = incomer and bool(np.any(self._breaks_load[adjacent]))
        return adjacent if terminal.is_node or (plain and not doubtful) else []
