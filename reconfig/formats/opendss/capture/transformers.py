"""Transformers, restated winding by winding, so that their codes need not be kept."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from reconfig.formats.opendss.capture.saved import Captured
from reconfig.formats.opendss.engine import numbers
from reconfig.formats.opendss.script.process import ChildEngine, Rows
from reconfig.formats.opendss.stored import Element

_WINDING_DEFAULTS = {"rneut": -1, "xneut": 0, "maxtap": 1.1, "mintap": 0.9, "numtaps": 32}
_TRANSFORMER_KEYS = ("xscarray", "%noloadloss", "%imag", "ppm_antifloat", "leadlag", "normhkva")


def ask(dss: ChildEngine) -> Rows:
    whole = (f"?{key}" for key in ("%rs", *_TRANSFORMER_KEYS))
    return dss.each(
        "Transformers", "name", "buses", "opened", "CktElement.NumPhases", "windings", *whole
    )


def transformers(answers: Rows) -> Iterator[Captured]:
    design = cache(_design)  # service transformers are often alike
    for name, buses, opened, phases, *values in answers:
        facts, by_winding, whole = design(*values)
        properties = [("phases", str(phases)), ("windings", str(len(buses)))]
        for number, (bus, of_winding) in enumerate(zip(buses, by_winding, strict=True), 1):
            properties += [("wdg", str(number)), ("bus", bus), *of_winding]
        element = Element("transformer", name, (*properties, *whole), opened)
        yield Captured(element, {**facts, "buses": buses, "phases": phases})


def _design(windings: tuple[tuple[float, ...], ...], resistances: str, *values: str) -> tuple:
    """Return a transformer's facts, the properties of each winding, and those of the whole."""
    whole = {key: text.strip("[], ") for key, text in zip(_TRANSFORMER_KEYS, values, strict=True)}
    delta, kv, kva, tap, *rest = zip(*windings, strict=True)
    columns: dict[str, Any] = {"conn": ["delta" if is_delta else "wye" for is_delta in delta]}
    columns |= {"kv": kv, "kva": kva, "tap": tap, "%r": numbers(resistances)}
    columns |= zip(_WINDING_DEFAULTS, rest, strict=True)
    by_winding = [
        [
            (key, str(column[k]))
            for key, column in columns.items()
            if column[k] != _WINDING_DEFAULTS.get(key)
        ]
        for k in range(len(kv))
    ]
    facts = columns | nameplate(whole)
    facts["shift"] = 30.0 if whole["leadlag"].lower() in ("lag", "ansi") else -30.0
    # Setting one winding's rating sets the others', so they are set once more together.
    return facts, by_winding, (("kvas", " ".join(map(str, kva))), *whole.items())


def nameplate(value: dict[str, str]) -> dict[str, Any]:
    facts = {key: float(value[key]) for key in ("%noloadloss", "%imag", "normhkva")}
    return facts | {"xsc": numbers(value["xscarray"])}
