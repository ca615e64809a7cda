"""What the engine says of its active element, whatever its kind."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from reconfig.formats.opendss.engine import (
    Engine,
)
from reconfig.formats.opendss.stored import Element


class Captured(NamedTuple):
    """An element, and what the tables need to know of it besides."""

    element: Element
    facts: dict[str, Any]


def bus_nodes(dss: Engine) -> list[str]:
    """Spell the active element's buses with the node of each conductor."""
    active = dss.CktElement
    specs = active.BusNames()
    endings = _endings(len(specs), *active.NodeOrder())
    return [spec.partition(".")[0].lower() + endings[at] for at, spec in enumerate(specs)]


@cache
def _endings(terminals: int, *nodes: int) -> list[str]:
    return [
        "".join(f".{node}" for node in terminal) for terminal in np.reshape(nodes, (terminals, -1))
    ]


def open_conductors(dss: Engine) -> tuple[tuple[int, int], ...]:
    active, opened = dss.CktElement, []
    for terminal in range(1, active.NumTerminals() + 1):
        if active.IsOpen(terminal, 0):
            phases = range(1, active.NumPhases() + 1)
            some = [phase for phase in phases if active.IsOpen(terminal, phase)]
            opened += [(terminal, 0)] if len(some) == len(phases) else [(terminal, k) for k in some]
    return tuple(opened)


def reliability(dss: Engine, given: Element) -> dict[str, float]:
    """Return the permanent failures a year, per unit of a line's length, and the repair time."""
    facts, value = {}, dss.Properties.Value
    if given.get("faultrate") or given.get("pctperm"):
        facts["failure_rate"] = float(value("faultrate")) * float(value("pctperm")) / 100
    if given.get("repair"):
        facts["repair_h"] = float(value("repair"))
    return facts
