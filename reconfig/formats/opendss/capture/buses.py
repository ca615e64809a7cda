"""The buses of a circuit: their base voltages, places and solved voltages."""

from collections import defaultdict, deque
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from reconfig.formats.opendss.capture.saved import Captured
from reconfig.formats.opendss.script.process import ChildEngine, Rows

PHASE_NODES = (1, 2, 3)
SECONDARY_KV = 1.0
_DEAD_PU = 0.1
_FAR_OFF = 0.12

Neighbours = dict[str, list[tuple[str, float]]]  # each with its winding's rating, or 0


class Bus(NamedTuple):
    base_kv: float  # line to line; 0 where the script gives none
    place: tuple[float, float] | None
    volts: float  # the mean over its phases, to ground
    other_volts: float = 0.0  # the highest at its further nodes, which should be neutrals
    phasors: tuple[complex, ...] = ()  # of its phases, in volts

    @property
    def vm_pu(self) -> float:
        return self.volts * 3**0.5 / (1e3 * self.base_kv)


def ask_buses(dss: ChildEngine) -> Rows:
    questions = ("Voltages", "Name", "Nodes", "kVBase", "Coorddefined", "x", "y")
    return dss.each("Bus", *(f"Bus.{question}" for question in questions))


def read_buses(answers: Rows) -> dict[str, Bus]:
    rows, buses, rounded = list(answers), {}, cache(_base_kv)
    volts = iter(np.frombuffer(b"".join([row[0] for row in rows]), complex).tolist())
    for _, name, nodes, phase_kv, is_placed, *place in rows:
        phases, total, other = [], 0.0, 0.0
        for node, voltage in zip(nodes, volts, strict=False):
            if 0 < (size := abs(voltage)) < inf:
                if node in PHASE_NODES:
                    phases.append(voltage)
                    total += size
                else:
                    other = max(other, size)
        mean, at = total / (len(phases) or 1), tuple(place) if is_placed else None
        buses[name.lower()] = Bus(rounded(phase_kv), at, mean, other, tuple(phases))
    return buses


def _base_kv(phase_kv: float) -> float:
    return float(f"{phase_kv * 3**0.5:.12g}")


def split(spec: str) -> tuple[str, tuple[int, ...]]:
    """Return a terminal's bus, and the phases that it is connected to."""
    bus, _, nodes = spec.partition(".")
    return bus, _phases(nodes)


@cache
def _phases(nodes: str) -> tuple[int, ...]:
    return tuple(int(node) for node in nodes.split(".") if node and int(node) in PHASE_NODES)


def winding_kv(facts: dict, winding: int) -> float:
    """Return the line-to-line voltage of a system on which a winding runs at its rating."""
    to_ground = facts["phases"] == 1 and len(split(facts["buses"][winding])[1]) < 2
    return float(facts["kv"][winding] * (3**0.5 if to_ground else 1))


def with_bases(buses: dict[str, Bus], captured: list[Captured]) -> tuple[dict[str, Bus], list[str]]:
    """Give every bus a base voltage. Return too the live buses where the script's would not do.

    OpenDSS picks the nearest of the bases that a script lists, however far off that is, and what
    it picks for a dead bus means nothing.
    """
    beside: Neighbours = defaultdict(list)
    ties: Neighbours = defaultdict(list)
    sources, unsolved = {}, Bus(0.0, None, 0.0)
    for element, facts in captured:
        names = [spec.partition(".")[0] for spec in facts.get("buses", ())]
        for number, name in enumerate(names):
            buses.setdefault(name, unsolved)
            if number:
                rated = winding_kv(facts, number) if "xsc" in facts else 0.0
                links = ties if element.is_open else beside
                links[names[0]].append((name, rated))
                links[name].append((names[0], rated and winding_kv(facts, 0)))
        if element.kind == "vsource":
            sources[names[0]] = facts["basekv"] * (3**0.5 if facts["phases"] == 1 else 1)

    known, unfit = {}, []
    for name, rated_kv in _spread(sources, beside).items():
        bus = buses[name]
        on_rating = Bus(rated_kv, None, bus.volts).vm_pu
        if on_rating > _DEAD_PU:
            near = abs(bus.base_kv / rated_kv - 1) < _FAR_OFF
            fits = near or (bus.base_kv and abs(bus.vm_pu - 1) < abs(on_rating - 1))
            known[name] = bus.base_kv if fits else rated_kv
            unfit += [] if fits else [name]
    known = _spread(sources | known, beside)
    if len(known) < len(buses):  # a tie tells only of what has no supply of its own
        known = _spread(known, {name: beside[name] + ties[name] for name in buses})
    usual = float(np.median(list(known.values()) or [1.0]))
    return {n: Bus(known.get(n, usual), *b[1:]) for n, b in buses.items()}, unfit


def _spread(known: dict[str, float], beside: Neighbours) -> dict[str, float]:
    """Carry base voltages along lines, and through transformers by their ratings."""
    known, pending = dict(known), deque(known)
    while pending:
        here = pending.popleft()
        for name, rated_kv in beside[here]:
            if name not in known:
                known[name] = float(f"{rated_kv:.4g}") if rated_kv else known[here]
                pending.append(name)
    return known
