"""Feeders by the names that papers give them."""

import re
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pandapower import pandapowerNet


class Feeder(NamedTuple):
    description: str
    case: str  # the name of the case that holds its data
    ties: tuple[tuple[int, int, float], ...] = ()  # that the case lacks: ends, and R = X in ohm


FEEDERS = {
    "ieee33": Feeder("Baran and Wu's 33-bus feeder with five ties", "case33bw"),
    "ieee69": Feeder(
        "The 69-bus feeder with five ties",
        "case69",
        ((11, 43, 0.5), (13, 21, 0.5), (15, 46, 1.0), (50, 59, 2.0), (27, 65, 1.0)),
    ),
    "ieee118_feeder": Feeder("Zhang's 118-bus feeder with 15 ties", "case118zh"),
    "ieee136": Feeder("Mantovani's 136-bus feeder with 21 ties", "case136ma"),
}


def ieee_name(name: str) -> str:
    """Spell a name as the lists do.

    >>> ieee_name("IEEE 69"), ieee_name("IEEE 33-bus system"), ieee_name("IEEE-118 feeder")
    ('ieee69', 'ieee33', 'ieee118_feeder')
    """
    words = re.fullmatch(
        r"ieee(\d+)(bus|node)?(test)?(feeder|system)?", re.sub(r"[-_ ]", "", name.lower())
    )
    if not words:
        return name
    # IEEE 118 alone is a transmission case.
    return f"ieee{words[1]}" + ("_feeder" if (words[1], words[4]) == ("118", "feeder") else "")


def add_ties(net: "pandapowerNet", feeder: Feeder) -> None:
    import pandapower as pp

    for start, end, ohm in feeder.ties:
        pp.create_line_from_parameters(
            net, start, end, 1.0, ohm, ohm, 0.0, float("nan"), f"{start}-{end}", in_service=False
        )
