"""Transformers, restated winding by winding, so that their codes need not be kept."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from reconfig.formats.opendss.capture.active import (
    Captured,
    bus_nodes,
    open_conductors,
    reliability,
)
from reconfig.formats.opendss.engine import (
    Engine,
    numbers,
)
from reconfig.formats.opendss.stored import Element

_WINDING_KEYS = ("Rneut", "Xneut", "MaxTap", "MinTap", "NumTaps")
_TRANSFORMER_KEYS = ("xscarray", "%noloadloss", "%imag", "ppm_antifloat", "leadlag", "normhkva")


def transformers(dss: Engine, saved: dict[str, Element]) -> Iterator[Captured]:
    unit, value = dss.Transformers, dss.Properties.Value
    getters = [getattr(unit, name) for name in ("IsDelta", "kV", "kVA", "Tap", *_WINDING_KEYS)]

    def winding(number: int) -> tuple[float, ...]:
        unit.Wdg(number)
        return tuple([get() for get in getters])

    @cache
    def indices() -> list[int]:  # the engine finds a property much sooner by its number
        names = [name.lower() for name in dss.CktElement.AllPropertyNames()]
        return [names.index(key) + 1 for key in ("%rs", *_TRANSFORMER_KEYS)]

    design = cache(_design)  # service transformers are often alike
    for _ in unit:
        name, buses, phases = unit.Name().lower(), bus_nodes(dss), dss.CktElement.NumPhases()
        windings = tuple(map(winding, range(1, len(buses) + 1)))
        facts, by_winding, whole = design(windings, *map(value, indices()))
        properties = [("phases", str(phases)), ("windings", str(len(buses)))]
        for number, (bus, of_winding) in enumerate(zip(buses, by_winding, strict=True), 1):
            properties += [("wdg", str(number)), ("bus", bus), *of_winding]
        given = reliability(dss, saved[f"transformer.{name}"])
        element = Element("transformer", name, (*properties, *whole), open_conductors(dss))
        yield Captured(element, {**facts, "buses": buses, "phases": phases, **given})


def _design(windings: tuple[tuple[float, ...], ...], resistances: str, *values: str) -> tuple:
    """Return a transformer's facts, the properties of each winding, and those of the whole."""
    whole = {key: text.strip("[], ") for key, text in zip(_TRANSFORMER_KEYS, values, strict=True)}
    delta, kv, kva, tap, *rest = zip(*windings, strict=True)
    columns: dict[str, Any] = {"conn": ["delta" if is_delta else "wye" for is_delta in delta]}
    columns |= {"kv": kv, "kva": kva, "tap": tap, "%r": numbers(resistances)}
    columns |= zip(map(str.lower, _WINDING_KEYS), rest, strict=True)
    by_winding = [
        [(key, str(column[k])) for key, column in columns.items()] for k in range(len(kv))
    ]
    facts = columns | nameplate(whole.__getitem__)
    facts["shift"] = 30.0 if whole["leadlag"].lower() in ("lag", "ansi") else -30.0
    # Setting one winding's rating sets the others', so they are set once more together.
    return facts, by_winding, (("kvas", " ".join(map(str, kva))), *whole.items())


def nameplate(value: Callable[[str], str]) -> dict[str, Any]:
    facts = {key: float(value(key)) for key in ("%noloadloss", "%imag", "normhkva")}
    return facts | {"xsc": numbers(value("xscarray"))}
