"""What to call a network's elements."""

import re

from pandapower import pandapowerNet

from reconfig.arrays import Ints
from reconfig.grid.network.limits import names

NOUNS = {
    "bus": "Bus",
    "line": "Line",
    "trafo": "Transformer",
    "trafo3w": "Three-winding transformer",
    "impedance": "Impedance",
    "tcsc": "Series compensator",
    "shunt": "Shunt",
    "switch": "Switch",
    "network": "Network",
}


def own_name(table: str, id_: object, name: object) -> str:
    """Return a name as text, empty if it only repeats the id.

    >>> own_name("line", 4, "Line 4"), own_name("line", 4, 4), own_name("line", 4, "Line 5")
    ('', '', 'Line 5')
    """
    text = "" if name is None or name != name else str(name)
    return "" if text.strip().lower() in ("", str(id_), f"{table} {id_}") else text


def own_names(net: pandapowerNet, table: str, rows: Ints) -> list[str]:
    pairs = zip(net[table].index[rows].tolist(), names(net, table, rows), strict=True)
    return [own_name(table, id_, name) for id_, name in pairs]


def bus_captions(net: pandapowerNet, rows: Ints) -> list[str]:
    """Return what to call some buses. A name such as "7" or "Bus 7" must not pass for an id."""

    def caption(id_: int, name: str) -> str:
        like_an_id = re.fullmatch(r"(?:bus\s*)?([0-9]+)", name.strip(), re.IGNORECASE)
        return f"Bus {like_an_id[1]} (id {id_})" if like_an_id else name or f"Bus {id_}"

    return list(map(caption, net.bus.index[rows].tolist(), own_names(net, "bus", rows)))
