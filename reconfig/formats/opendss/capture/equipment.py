"""Sources, generation, shunts, controls and curves: as the engine saves them, and as solved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reconfig.errors import InputError
from reconfig.formats.opendss import stored
from reconfig.formats.opendss.capture.saved import Captured
from reconfig.formats.opendss.capture.transformers import nameplate
from reconfig.formats.opendss.engine import numbers, square
from reconfig.formats.opendss.script.process import ChildEngine, Rows
from reconfig.formats.opendss.stored import Element

_SHAPES = ("daily", "yearly", "duty", "tdaily", "tyearly", "tduty")
_POSITIONS = ("state", "normal")
_CURVE_KEYS = {
    "xycurve": ("npts", "xarray", "yarray", "xshift", "yshift", "xscale", "yscale"),
    "loadshape": ("interval", "hour", "mult", "qmult", "useactual"),
    "tshape": ("interval", "hour", "temp"),
    "priceshape": ("interval", "hour", "price"),
}
# The engine saves each property once, where it was last set. What an earlier value did to others
# is lost, so these are set once more, in this order, to what they have come to.
_RESTATED = {
    "generator": ("kw", "kvar", "maxkvar", "minkvar", "kva"),
    "storage": ("kwhstored", "state"),
    "autotrans": ("taps",),
    "capacitor": ("kvar",),
    "reactor": ("r",),
}
_SAID_OTHERWISE = {"cuf", "cmatrix", "rmatrix", "z1"}  # which the above would undo
# A source's impedance is said in one of these ways. What it leaves out comes from an earlier one.
_IMPEDANCES = (("mvasc3", "mvasc1"), ("isc3", "isc1"), ("r1", "x1", "r0", "x0", "z2"))
_SET_POINT = ("pu", "angle", "basekv")
_ASKED = {
    **dict.fromkeys((*stored.SOURCES, *stored.GENERATION, "fault"), ()),
    **_RESTATED,
    "vsource": sum(_IMPEDANCES, _SET_POINT),
    "capacitor": ("states", "kvar", "kv"),
    "autotrans": ("%noloadloss", "%imag", "normhkva", "xscarray", "kvs", "taps", "kvas", "%rs"),
}
_NOT_A_NUMBER = "----"
_SOLVED = ("name", "buses", "opened", "CktElement.NumPhases")


def ask(dss: ChildEngine) -> dict[str, Rows]:
    return {
        kind: dss.each(
            kind,
            *_SOLVED,
            "CktElement.Yprim" if kind in stored.BRANCHES else "CktElement.Powers",
            *(f"?{key}" for key in keys),
        )
        for kind, keys in _ASKED.items()
    }


def equipment(
    answers: dict[str, Rows], saved: dict[str, Element], timed: bool
) -> Iterator[Captured]:
    """Capture all but lines, transformers, loads and curves. Only a `timed` run needs shapes."""
    for kind, rows in answers.items():
        for name, buses, opened, phases, solution, *values in rows:
            element = _plain(saved[f"{kind}.{name}"], () if timed else _SHAPES)
            facts = {"buses": buses, "phases": phases}
            value = {k: text.strip("[], ") for k, text in zip(_ASKED[kind], values, strict=True)}
            if _SAID_OTHERWISE.isdisjoint(dict(element.properties)):
                keys = (key for key in _RESTATED.get(kind, ()) if value[key] != _NOT_A_NUMBER)
                element = element.having(**{key: value[key] for key in keys})
            solved = np.frombuffer(solution, complex)
            yield _as_solved(element._replace(opened=opened), facts, value, solved)
    for element in saved.values():
        if element.kind in stored.CONTROLS and element.enabled:
            # What a device has opened says so itself. Built again, the device would open it anew.
            dropped = _POSITIONS if element.kind in stored.PROTECTION else () if timed else _SHAPES
            yield Captured(_plain(element, dropped), {})


def _plain(element: Element, dropped: tuple[str, ...]) -> Element:
    if element.get("dynamiceq"):  # the variables of its equations pass for properties
        dropped += tuple(dict(element.properties).keys() - stored.property_names(element.kind))
    kept = (
        p for p in element.properties if not stored.BARRED.fullmatch(p[0]) and p[0] not in dropped
    )
    return element._replace(properties=tuple(kept))


def _as_solved(
    element: Element, facts: dict[str, Any], value: dict[str, str], solution: np.ndarray
) -> Captured:
    buses = facts["buses"]
    if element.kind == "vsource":
        facts |= {key: float(value[key]) for key in _SET_POINT}
        given = {"r1" if key in ("z0", "z1") else key for key, _ in element.properties}
        way = next((keys for keys in _IMPEDANCES if given.intersection(keys)), ())
        element = element.having(**{key: value[key] for key in way}, bus1=buses[0], bus2=buses[1])
    elif element.kind == "autotrans":
        facts |= {key: numbers(value[f"{key}s"]) for key in ("kv", "tap", "kva", "%r")}
        facts |= nameplate(value) | {"shift": 0.0}
    elif element.kind in stored.BRANCHES:
        if not np.isfinite(solution).all():
            raise InputError(f"{element.full_name} has no finite admittance. Correct its ratings.")
        facts["admittance"] = square(solution)
        if element.kind == "capacitor":
            states = numbers(value["states"])
            facts |= {"kvar": numbers(value["kvar"]), "kv": float(value["kv"])}
            # The number of steps says how to read the other values.
            rest = tuple(pair for pair in element.properties if pair[0] != "numsteps")
            element = element._replace(properties=(("numsteps", str(len(states))), *rest))
            element = element.having(states=" ".join(f"{state:.0f}" for state in states))
            facts["states"] = [0.0] * len(states) if element.opened else states
        if buses[-1].split(".")[0] != buses[0].split(".")[0]:
            element = element.having(bus1=buses[0], bus2=buses[1])
    else:
        facts["drawn_kva"] = complex(np.nan_to_num(solution.sum()))
        element = element.having(bus1=buses[0])
    return Captured(element, facts)


def curves(
    dss: ChildEngine, saved: dict[str, Element], users: list[Captured]
) -> Iterator[Captured]:
    """Capture the curves that the `users` name. A shape in time keeps only its present value."""
    named = {value.lower() for element, _ in users for _, value in element.properties}
    wanted = [e for e in saved.values() if e.kind in stored.CURVES and e.name in named]
    yield from (Captured(_plain(e, ()), {}) for e in wanted if e.kind not in _CURVE_KEYS)
    for kind, keys in _CURVE_KEYS.items():
        if not (alike := [element for element in wanted if element.kind == kind]):
            continue
        answers = dss.each([element.full_name for element in alike], *(f"?{key}" for key in keys))
        hour = dss.Solution.dblHour()
        for element, row in zip(alike, answers, strict=True):
            value = {key: text.strip("[], ") for key, text in zip(keys, row, strict=True)}
            given = value if kind == "xycurve" else _at_present(value, hour)
            yield Captured(element.having(**given), {})


def _at_present(shape: dict[str, str], hour: float) -> dict[str, object]:
    interval, hours = float(shape.pop("interval")), numbers(shape.pop("hour"))
    given: dict[str, object] = {"npts": 1, "interval": 1}
    for key, text in shape.items():
        if key == "useactual":
            given[key] = text
        elif (values := numbers(text)) and interval > 0:
            given[key] = values[(round(hour / interval) - 1) % len(values)]
        elif values:
            given[key] = np.interp(hour % hours[-1] if hour > hours[-1] else hour, hours, values)
    return given
