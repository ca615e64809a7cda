"""What to call a network's elements: what their owner calls them."""

import re

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Ints
from reconfig.grid.network import tables
from reconfig.grid.network.limits import names
from reconfig.judges.choice import simulator_of

NOUNS = {
    table: tables.NOUNS.get(table, table).capitalize()
    for table in ("network", "bus", *tables.BUS_COLUMNS)
}


class Names:
    """An element has a title, and may have a name beside it.

    The title holds the id. Where the ids are ours and not the owner's, it holds the name instead.
    """

    def __init__(self, net: pandapowerNet) -> None:
        self.net, self.hides_ids = net, simulator_of(net).goes_by_names
        self._by_id: dict[str, dict[int, str]] = {}

    def own(self, table: str, id_: int) -> str:
        """Return the name in the network, unless it only repeats the id."""
        if table not in self._by_id:
            ids = self.net[table].index.tolist()
            texts = names(self.net, table, np.arange(len(ids)))
            self._by_id[table] = {i: own_name(table, i, t) for i, t in zip(ids, texts, strict=True)}
        return self._by_id[table].get(id_, "")

    def key(self, table: str, id_: int) -> str | int:
        return (self.hides_ids and self.own(table, id_)) or id_

    @staticmethod
    def noun(table: str) -> str:
        return NOUNS[table].lower()

    def title(self, table: str, id_: int) -> str:
        return f"{NOUNS[table]} {self.key(table, id_)}"

    def beside(self, table: str, id_: int) -> str:
        return "" if self.hides_ids else self.own(table, id_)

    def phrase(self, table: str, id_: int) -> str:
        """Return both for use in a sentence: "line 3 (Main St)"."""
        name = self.beside(table, id_)
        return f"{self.noun(table)} {self.key(table, id_)}" + (f" ({name})" if name else "")

    def buses(self, rows: Ints) -> list[str]:
        """Return short captions. A name such as "7" or "Bus 7" must not pass for an id."""

        def caption(id_: int) -> str:
            name = self.own("bus", id_)
            if like_an_id := re.fullmatch(r"(?:bus\s*)?([0-9]+)", name.strip(), re.IGNORECASE):
                return f"Bus {like_an_id[1]}" + ("" if self.hides_ids else f" (id {id_})")
            return name or f"Bus {id_}"

        return list(map(caption, self.net.bus.index[rows].tolist()))


def own_name(table: str, id_: object, name: object) -> str:
    """Return a name as text, empty if it only repeats the id.

    >>> own_name("line", 4, "Line 4"), own_name("line", 4, 4), own_name("line", 4, "Line 5")
    ('', '', 'Line 5')
    """
    text = "" if name is None or name != name else str(name)
    return "" if text.strip().lower() in ("", str(id_), f"{table} {id_}") else text
