"""The neutrals that a circuit models as conductors of their own, on nodes above 3."""

from collections.abc import Collection
from itertools import chain

from reconfig.formats.opendss.stored import GENERATION, Description, Element
from reconfig.grid.network.topology import parts_by_name

Node = tuple[str, int]


def _nodes(element: Element) -> list[list[Node]]:
    return [[(bus, node) for node in nodes] for bus, nodes in element.terminals()]


class Neutrals:
    """`used` are those that a load or generator is connected to."""

    def __init__(self, description: Description) -> None:
        self._star_points: set[Node] = set()
        self._wires: dict[str, list[tuple[Node, Node]]] = {}
        self._lines: dict[str, frozenset[str]] = {}  # each with its buses, if it has a phase
        elements = description.elements
        users = (element for element in elements.values() if element.kind in ("load", *GENERATION))
        self.used = {node for user in users for end in _nodes(user) for node in end if node[1] > 3}
        for name, element in elements.items() if self.used else ():
            ends = _nodes(element)
            if element.kind == "line":
                self._lines[name] = frozenset(bus for end in ends for bus, k in end if 0 < k <= 3)
            if not (neutrals := {node for end in ends for node in end if node[1] > 3}):
                continue
            if element.kind in ("transformer", "autotrans", "vsource"):
                self._star_points |= neutrals
            elif element.kind in ("line", "reactor") and len(ends) == 2:
                pairs = zip(*ends, strict=False)
                self._wires[name] = [(a, b) for a, b in pairs if a in neutrals and b in neutrals]

    def returning(self, opened: Collection[str]) -> set[Node]:
        """Return those with a wire back to a transformer or source, with some lines `opened`."""
        closed = (wires for name, wires in self._wires.items() if name not in opened)
        parts = parts_by_name(chain(*closed, ((node, node) for node in self._star_points)))
        starred = {parts[node] for node in self._star_points}
        return {node for node, part in parts.items() if part in starred}

    def lacking(self, opened: Collection[str]) -> set[str]:
        """Name the lines that bring no neutral to a bus that gets one by wire: those that are
        `opened`, and those that close a loop of lines with neutrals."""
        beside = {frozenset([a, b]) for wires in self._wires.values() for (a, _), (b, _) in wires}
        jumpers = {name for name in self._wires if not self._lines.get(name)}
        wired = {bus for bus, _ in self.returning(opened)}
        fed = {bus for bus, _ in self.returning({*opened, *jumpers})}
        return {
            name
            for name, ends in self._lines.items()
            if len(ends) == 2
            and ends not in beside
            and (ends & wired if name in opened else ends <= fed)
        }
