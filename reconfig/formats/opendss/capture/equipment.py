"""Sources, generation, shunts, controls and curves: as the engine saves them, and as solved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reconfig.formats.opendss import stored
from reconfig.formats.opendss.capture.active import (
    Captured,
    bus_nodes,
    open_conductors,
)
from reconfig.formats.opendss.capture.transformers import nameplate
from reconfig.formats.opendss.engine import (
    Engine,
    admittance,
    numbers,
    phasors,
)
from reconfig.formats.opendss.stored import Element

_SHAPES = ("daily", "yearly", "duty", "tdaily", "tyearly", "tduty")
_POSITIONS = ("state", "normal")
_SHAPE_VALUES = {"loadshape": ("mult", "qmult"), "tshape": ("temp",), "priceshape": ("price",)}


def others(dss: Engine, saved: dict[str, Element], timed: bool) -> Iterator[Captured]:
    """Capture all but lines, transformers and loads, as solved. Only a `timed` run needs shapes."""
    for element in saved.values():
        kind = element.kind
        if kind not in stored.KINDS or kind in ("line", "transformer", "load"):
            continue
        if not element.enabled:
            continue
        # What a device has opened says so itself. Built again, the device would open it anew.
        dropped = _POSITIONS if kind in stored.PROTECTION else () if timed else _SHAPES
        properties = tuple(
            (key, value)
            for key, value in element.properties
            if not stored.BARRED.fullmatch(key) and key not in dropped
        )
        element = element._replace(properties=properties)
        if kind in stored.CONTROLS:
            yield Captured(element, {})
        if kind in (*stored.CURVES, *stored.CONTROLS):
            continue
        dss.Circuit.SetActiveElement(element.full_name)
        yield _as_solved(dss, element._replace(opened=open_conductors(dss)))


def curves(dss: Engine, saved: dict[str, Element], named: set[str]) -> Iterator[Captured]:
    """Capture the curves that are `named`. Of a shape in time only the present value is kept."""
    value = dss.Properties.Value
    for element in saved.values():
        if element.kind not in stored.CURVES or element.name not in named:
            continue
        dss.Circuit.SetActiveClass(element.kind)
        dss.ActiveClass.Name(element.name)
        if element.kind == "xycurve":
            keys = ("npts", "xarray", "yarray", "xshift", "yshift", "xscale", "yscale")
            given = {key: value(key).strip("[], ") for key in keys}
            element = element._replace(properties=()).having(**given)
        elif element.kind in _SHAPE_VALUES:
            given = {"npts": "1", "interval": "1"}
            given |= {"useactual": value("useactual")} if element.kind == "loadshape" else {}
            given |= {
                k: _at_present(dss, points) for k, points in _points(dss, element.kind).items()
            }
            element = element._replace(properties=()).having(**given)
        yield Captured(element, {})


def _points(dss: Engine, kind: str) -> dict[str, list[float]]:
    points = {key: numbers(dss.Properties.Value(key)) for key in _SHAPE_VALUES[kind]}
    return {key: values for key, values in points.items() if values}


def _at_present(dss: Engine, values: list[float]) -> str:
    hour, interval = dss.Solution.DblHour(), float(dss.Properties.Value("interval"))
    if interval > 0:
        return str(values[(round(hour / interval) - 1) % len(values)])
    hours = numbers(dss.Properties.Value("hour"))
    return str(np.interp(hour % hours[-1] if hour > hours[-1] else hour, hours, values))


def _as_solved(dss: Engine, element: Element) -> Captured:
    active, value, buses = dss.CktElement, dss.Properties.Value, bus_nodes(dss)
    facts: dict[str, Any] = {"buses": buses, "phases": active.NumPhases()}
    if element.kind == "vsource":
        facts |= {key: float(value(key)) for key in ("pu", "angle", "basekv")}
        element = element.having(bus1=buses[0], bus2=buses[1])
    elif element.kind == "autotrans":
        facts |= nameplate(value) | {"kv": numbers(value("kvs")), "tap": numbers(value("taps"))}
        facts |= {"kva": numbers(value("kvas")), "%r": numbers(value("%rs")), "shift": 0.0}
        element = element.having(taps=value("taps").strip("[], "))
    elif element.kind in stored.BRANCHES:
        facts["admittance"] = admittance(dss)
        if element.kind == "capacitor":
            states = numbers(value("states"))
            facts |= {"kvar": numbers(value("kvar")), "kv": float(value("kv"))}
            # The number of steps says how to read the other values.
            rest = tuple(pair for pair in element.properties if pair[0] != "numsteps")
            element = element._replace(properties=(("numsteps", str(len(states))), *rest))
            element = element.having(states=" ".join(f"{state:.0f}" for state in states))
            facts["states"] = [0.0] * len(states) if element.opened else states
        if buses[-1].split(".")[0] != buses[0].split(".")[0]:
            element = element.having(bus1=buses[0], bus2=buses[1])
    else:
        facts["drawn_kva"] = complex(np.nan_to_num(phasors(active.Powers()).sum()))
        element = element.having(bus1=buses[0])
        if element.kind == "storage":
            element = element.having(kwhstored=value("kwhstored"), state=value("state"))
    return Captured(element, facts)
