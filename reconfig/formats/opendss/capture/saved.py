"""The text in which the engine saves a circuit, as elements."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from reconfig.formats.opendss.script.process import ChildEngine
from reconfig.formats.opendss.stored import Element

_SAVE_AS_ONE_TEXT = 8 | 16 | 32 | 64 | 128 | 512  # DSSSaveFlags
_DEFINITION = re.compile(r'\n(?:New|Edit) "([^".]+)\.([^"]+)"(.*)')
_VALUE = r"""(?:\[([^\]]*)\]|\(([^)]*)\)(?!\S)|"([^"]*)"|(\S*))"""
_PROPERTY = re.compile(rf"([^\s=]+)={_VALUE}")
# Of these kinds, the rest is restated from what the engine computed.
_OF_BRANCHES = re.compile(r" (?:FaultRate|PctPerm|Repair)=\S*", re.IGNORECASE)
_WANTED = {
    "Line": _OF_BRANCHES,
    "Transformer": _OF_BRANCHES,
    "Load": re.compile(
        r" (?:Conn|kV|Model|V(?:Min|Max|Low)pu|CVR(?:Watts|Vars)|ZIPV|[RX]Neut|NumCust)"
        r"=(?:\[[^\]]*\]|\S*)",
        re.IGNORECASE,
    ),
    **dict.fromkeys(("LoadShape", "TShape", "PriceShape", "XYcurve"), re.compile("^$")),
}


class Captured(NamedTuple):
    """An element, and what the tables need to know of it besides."""

    element: Element
    facts: dict[str, Any]


def ask_saved(dss: ChildEngine) -> Callable[[], str]:
    return dss.ask("call", "Circuit.Save", "", _SAVE_AS_ONE_TEXT)


def saved_elements(text: str) -> dict[str, Element]:
    """Return every object with the properties that the script gave it, where they are wanted."""
    elements, properties = {}, cache(_properties)  # most are said of many elements
    for kind, name, rest in _DEFINITION.findall(text):
        if wanted := _WANTED.get(kind):
            rest = "".join(wanted.findall(rest))
        kind, name = kind.lower(), name.lower()
        elements[f"{kind}.{name}"] = Element(kind, name, properties(rest))
    return elements


def _properties(text: str) -> tuple[tuple[str, str], ...]:
    return tuple(
        (key.lower(), "".join(forms).strip(" ,")) for key, *forms in _PROPERTY.findall(text)
    )


def add_reliability(dss: ChildEngine, saved: dict[str, Element], branches: list[Captured]) -> None:
    """Add the permanent failures a year, per unit of a line's length, and the repair time."""
    stated = {n: facts for e, facts in branches if saved[n := e.full_name].properties}
    answers = dss.each(list(stated), "?faultrate", "?pctperm", "?repair")
    for (name, facts), (rate, percent, repair_h) in zip(stated.items(), answers, strict=True):
        if saved[name].get("faultrate") or saved[name].get("pctperm"):
            facts["failure_rate"] = float(rate) * float(percent) / 100
        if saved[name].get("repair"):
            facts["repair_h"] = float(repair_h)
