"""Loads, restated at their power of the hour, with allocation and every multiplier applied."""

from collections.abc import Iterator

from reconfig.formats.opendss.capture.active import (
    Captured,
    bus_nodes,
    open_conductors,
)
from reconfig.formats.opendss.engine import (
    Engine,
)
from reconfig.formats.opendss.stored import Element

_LOAD_KEYS = {
    *("conn", "kv", "model", "vminpu", "vmaxpu", "vlowpu", "cvrwatts", "cvrvars", "zipv"),
    *("rneut", "xneut"),
}
_FIXED_REACTIVE_MODELS = (6, 7)


def load_powers_kw(dss: Engine) -> dict[str, float]:
    """Return each load's solved power, in kW."""
    return {load.Name().lower(): sum(dss.CktElement.Powers()[::2]) for load in dss.Loads}


def loads(dss: Engine, saved: dict[str, Element]) -> Iterator[Captured]:
    """A load's matrix holds its rated power at this hour, with every multiplier applied."""
    multiplier = dss.Solution.LoadMult()
    for load in dss.Loads:
        given, phases = saved[f"load.{load.Name().lower()}"], load.Phases()
        matrix, bus, delta = dss.CktElement.YPrim(), bus_nodes(dss)[0], load.IsDelta()
        other = 2 * (1 if delta else phases)
        volts = 1e3 * load.kV() / (3**0.5 if phases in (2, 3) and not delta else 1)
        kva = complex(-matrix[other], matrix[other + 1]) * phases * volts**2 / 1e3
        kw, kvar = (float(f"{part:.12g}") + 0.0 for part in (kva.real, kva.imag))
        if load.Model() in _FIXED_REACTIVE_MODELS:
            kvar = load.kvar()
        kept = [pair for pair in given.properties if pair[0] in _LOAD_KEYS]
        power = ("status", "fixed"), ("kw", str(kw)), ("kvar", str(kvar))
        properties = (("phases", str(phases)), ("bus1", bus), *kept, *power)
        element = Element("load", given.name, properties, open_conductors(dss))
        facts = {"buses": [bus], "kva": complex(kw, kvar), "model": load.Model()}
        facts["scaling"] = multiplier if multiplier and not load.Status() else 1.0
        if given.get("numcust"):
            facts["customers"] = load.NumCust()
        yield Captured(element, facts)
