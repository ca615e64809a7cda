"""Loads, restated at their power of the hour, with allocation and every multiplier applied."""

from collections.abc import Iterator
from struct import unpack_from
from typing import Any

from reconfig.formats.opendss.capture.buses import Bus
from reconfig.formats.opendss.capture.saved import Captured
from reconfig.formats.opendss.script.process import ChildEngine, Rows
from reconfig.formats.opendss.stored import Element

_FIXED_REACTIVE_MODELS = (6, 7)
_FIXED = ("status", "fixed")


def ask_solved(dss: ChildEngine) -> Rows:
    return dss.each("Loads", "CktElement.TotalPowers")


def ask_rated(dss: ChildEngine) -> Rows:
    """A load's matrix holds its rated power at this hour, once `close_lines` has renewed it."""
    settings = (f"Loads.{key}" for key in ("Phases", "IsDelta", "kV", "kvar", "Model", "Status"))
    return dss.each("Loads", "name", "buses", "opened", "CktElement.Yprim", *settings)


def loads(
    rated: Rows, solved: Rows, saved: dict[str, Element], buses: dict[str, Bus], multiplier: float
) -> Iterator[Captured]:
    for row, (drawn,) in zip(rated, solved, strict=True):
        name, specs, opened, matrix, phases, delta, kv, fixed_kvar, model, status = row
        siemens, susceptance = unpack_from("dd", matrix, 16 * (1 if delta else phases))
        per_siemens = phases * 1e3 * kv * kv / (3 if phases in (2, 3) and not delta else 1)
        kw = float(f"{-siemens * per_siemens:.12g}") + 0.0
        kvar = float(f"{susceptance * per_siemens:.12g}") + 0.0
        if model in _FIXED_REACTIVE_MODELS:
            kvar = fixed_kvar
        facts: dict[str, Any] = {"buses": specs, "kva": complex(kw, kvar), "model": model}
        facts["scaling"] = multiplier if multiplier and not status else 1.0
        bus = buses[specs[0].partition(".")[0]]
        vm_pu = bus.vm_pu if bus.base_kv else 1.0
        facts["impedance_share"] = _impedance_share(model, kw, unpack_from("d", drawn)[0], vm_pu)
        given = saved[f"load.{name}"].properties
        if customers := [value for key, value in given if key == "numcust"]:
            facts["customers"] = int(customers[0])
            given = tuple(pair for pair in given if pair[0] != "numcust")
        power = _FIXED, ("kw", str(kw)), ("kvar", str(kvar))
        properties = (("phases", str(phases)), ("bus1", specs[0]), *given, *power)
        yield Captured(Element("load", name, properties, opened), facts)


def _impedance_share(model: int, rated_kw: float, drawn_kw: float, vm_pu: float) -> float:
    """Return the share of constant impedance with which a load draws what it does in OpenDSS."""
    if model in (2, 5):
        return float(model == 2)
    excess = drawn_kw / rated_kw - 1 if rated_kw and drawn_kw else 0.0
    fits = abs(excess) > 1e-4 and vm_pu != 1
    return round(min(max(excess / (vm_pu**2 - 1), 0.0), 1.0), 4) if fits else 0.0
