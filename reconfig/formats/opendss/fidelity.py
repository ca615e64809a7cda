"""Whether a stored circuit, built again, is the one that its script made."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.formats.opendss import edits, engine, stored
from reconfig.formats.opendss.stored import Description
from reconfig.grid.network.tables import OPENDSS
from reconfig.grid.network.topology import parts_by_name

_AGREEMENT = 2e-4


def is_as_scripted(net: pandapowerNet, loss_kw: float) -> bool:
    """Tell whether a circuit built from `net`, which loses so much, is the script's own."""
    description = stored.description_of(net)
    return not description.flaw and _agrees(loss_kw, description.loss_kw or np.nan)


def _agrees(loss_kw: float, expected_kw: float) -> bool:
    return abs(loss_kw - expected_kw) <= _AGREEMENT * abs(expected_kw) + 1e-5


def must_hold_generation(net: pandapowerNet) -> bool:
    """Tell whether only constant generation gives the script's losses. Refuse if nothing does."""
    stored.description_of(net)
    return _must_hold_generation(net[OPENDSS])


@lru_cache(maxsize=1)
def _must_hold_generation(text: str) -> bool:
    description = stored.parsed(text)
    flaw = description.flaw or _difference(description)
    if not flaw:
        return False
    curable = not description.flaw and "sgen" in description.rows
    if curable and not _difference(edits.with_generation_held(description)):
        return True
    raise InputError(
        f"The circuit cannot be solved phase by phase: {flaw}. "
        'Simplify the script, or use model="balanced" (--model balanced).'
    )


def _open(description: Description) -> Iterator[tuple[str, int]]:
    """Yield the open ends of lines. A dead island has no solution, so its lines count as open."""
    links: list[tuple[str, str]] = []
    fed, lines = set(), []
    for element in description.elements.values():
        buses = [bus for bus, _ in element.terminals()]
        if element.kind == "autotrans":  # as the script has it, maybe with all in one property
            buses += [
                spec.strip().split(".")[0] for spec in element.get("buses").lower().split(",")
            ]
        if element.kind == "line":
            lines.append((element, buses))
        if element.kind in stored.BRANCHES and not element.is_open:
            links += pairwise(buses)
        elif element.kind in (*stored.SOURCES, *stored.GENERATION):
            fed.update(buses)
    parts = parts_by_name(links)
    lit = {parts.get(bus) for bus in fed}
    dead = {bus for bus, part in parts.items() if part not in lit}
    for line, buses in lines:
        for terminal in (1, 2) if dead.issuperset(buses) else edits.open_terminals(line):
            yield line.full_name, terminal


def _difference(description: Description) -> str:
    if (expected_kw := description.loss_kw) is None:
        return ""
    with engine.borrowed() as dss:
        stored.build(dss, description)
        dss.Text.Commands([f'Open "{name}" {terminal}' for name, terminal in _open(description)])
        solved = engine.solve(dss, description.tolerance)
        loss_kw = dss.Circuit.Losses()[0] / 1e3 if solved else np.nan
    if _agrees(loss_kw, expected_kw):
        return ""
    again = f"loses {loss_kw:,.3f} kW" if solved else "does not converge"
    return f"the script loses {expected_kw:,.3f} kW, and the circuit as read {again}"
