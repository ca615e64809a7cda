"""From a solved engine to elements that stand on their own.

Lines, transformers and loads are restated from what the engine computed, so that line codes,
geometries, allocation factors and load shapes need not be kept. The rest is as the engine saves it.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from reconfig.arrays import Floats, Phasors
from reconfig.errors import InputError, listing
from reconfig.formats.opendss import stored
from reconfig.formats.opendss.engine import Engine, admittance, complaint, engine_error, phasors
from reconfig.formats.opendss.ratings import stated_amps
from reconfig.formats.opendss.stored import Element

_SAVE_AS_ONE_TEXT = 8 | 16 | 32 | 64 | 128 | 512  # DSSSaveFlags
_DEFINITION = re.compile(r'^(?:New|Edit) "([^".]+)\.([^"]+)"(.*)', re.MULTILINE)
_PROPERTY = re.compile(r"""([^\s=]+)=(?:\[([^\]]*)\]|\(([^)]*)\)(?!\S)|"([^"]*)"|(\S*))""")
_STILL_WANTED = re.compile(" (?:FaultRate|[pP]ctPerm|Repair|Enabled|ENABLED)=")
_SHAPES = ("daily", "yearly", "duty", "tdaily", "tyearly", "tduty")
_POSITIONS = ("state", "normal")
_SHAPE_VALUES = {"loadshape": ("mult", "qmult"), "tshape": ("temp",), "priceshape": ("price",)}
_LOAD_KEYS = {
    *("conn", "kv", "model", "vminpu", "vmaxpu", "vlowpu", "cvrwatts", "cvrvars", "zipv"),
    *("rneut", "xneut"),
}
_WINDING_KEYS = ("Rneut", "Xneut", "MaxTap", "MinTap", "NumTaps")
_TRANSFORMER_KEYS = ("xscarray", "%noloadloss", "%imag", "ppm_antifloat", "leadlag", "normhkva")
_KM_PER_UNIT = (1.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
_FIXED_REACTIVE_MODELS = (6, 7)


class Captured(NamedTuple):
    """An element, and what the tables need to know of it besides."""

    element: Element
    facts: dict[str, Any]


def saved_elements(dss: Engine) -> dict[str, Element]:
    """Return every object with the properties that the script gave it, where they are wanted."""
    elements, pair = {}, cache(_pair)  # most are said of many elements
    for kind, name, rest in _DEFINITION.findall(dss.Circuit.Save("", _SAVE_AS_ONE_TEXT)):
        restated = kind in ("Line", "Transformer") and not _STILL_WANTED.search(rest)
        properties = () if restated else tuple(map(pair, _PROPERTY.findall(rest)))
        element = Element(kind.lower(), name.lower(), properties)
        elements[element.full_name] = element
    return elements


def _pair(groups: tuple[str, ...]) -> tuple[str, str]:
    return groups[0].lower(), "".join(groups[1:]).strip(" ,")


def is_enabled(element: Element) -> bool:
    return element.get("enabled", "yes")[:1].lower() in "yt"


def _buses(dss: Engine) -> list[str]:
    """Spell the active element's buses with the node of each conductor."""
    active = dss.CktElement
    specs = active.BusNames()
    endings = _endings(len(specs), *active.NodeOrder())
    return [spec.partition(".")[0].lower() + endings[at] for at, spec in enumerate(specs)]


@cache
def _endings(terminals: int, *nodes: int) -> list[str]:
    return ["".join(f".{node}" for node in own) for own in np.reshape(nodes, (terminals, -1))]


def _opened(dss: Engine) -> tuple[tuple[int, int], ...]:
    active, opened = dss.CktElement, []
    for terminal in range(1, active.NumTerminals() + 1):
        if active.IsOpen(terminal, 0):
            phases = range(1, active.NumPhases() + 1)
            some = [phase for phase in phases if active.IsOpen(terminal, phase)]
            opened += [(terminal, 0)] if len(some) == len(phases) else [(terminal, k) for k in some]
    return tuple(opened)


def others(dss: Engine, saved: dict[str, Element], timed: bool) -> Iterator[Captured]:
    """Capture all but lines, transformers and loads, as solved. Only a `timed` run needs shapes."""
    for element in saved.values():
        kind = element.kind
        if kind not in stored.KINDS or kind in ("line", "transformer", "load"):
            continue
        if not is_enabled(element):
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
        yield _as_solved(dss, element._replace(opened=_opened(dss)))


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
    active, value, buses = dss.CktElement, dss.Properties.Value, _buses(dss)
    facts: dict[str, Any] = {"buses": buses, "phases": active.NumPhases()}
    if element.kind == "vsource":
        facts |= {key: float(value(key)) for key in ("pu", "angle", "basekv")}
        element = element.having(bus1=buses[0], bus2=buses[1])
    elif element.kind == "autotrans":
        facts |= _nameplate(value) | {"kv": numbers(value("kvs")), "tap": numbers(value("taps"))}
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


def numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"[^\s,\[\]()|]+", text)]


def _nameplate(value: Callable[[str], str]) -> dict[str, Any]:
    facts = {key: float(value(key)) for key in ("%noloadloss", "%imag", "normhkva")}
    return facts | {"xsc": numbers(value("xscarray"))}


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
        name, buses, phases = unit.Name().lower(), _buses(dss), dss.CktElement.NumPhases()
        windings = tuple(map(winding, range(1, len(buses) + 1)))
        facts, by_winding, whole = design(windings, *map(value, indices()))
        properties = [("phases", str(phases)), ("windings", str(len(buses)))]
        for number, (bus, own) in enumerate(zip(buses, by_winding, strict=True), 1):
            properties += [("wdg", str(number)), ("bus", bus), *own]
        given = _reliability(dss, saved[f"transformer.{name}"])
        element = Element("transformer", name, (*properties, *whole), _opened(dss))
        yield Captured(element, {**facts, "buses": buses, "phases": phases, **given})


def _design(windings: tuple[tuple[float, ...], ...], resistances: str, *values: str) -> tuple:
    """Return a transformer's facts, the properties of each winding, and those of the whole."""
    whole = {key: text.strip("[], ") for key, text in zip(_TRANSFORMER_KEYS, values, strict=True)}
    delta, kv, kva, tap, *rest = zip(*windings, strict=True)
    columns: dict[str, Any] = {"conn": ["delta" if own else "wye" for own in delta]}
    columns |= {"kv": kv, "kva": kva, "tap": tap, "%r": numbers(resistances)}
    columns |= zip(map(str.lower, _WINDING_KEYS), rest, strict=True)
    by_winding = [[(key, str(own[k])) for key, own in columns.items()] for k in range(len(kv))]
    facts = columns | _nameplate(whole.__getitem__)
    facts["shift"] = 30.0 if whole["leadlag"].lower() in ("lag", "ansi") else -30.0
    # Setting one winding's rating sets the others', so they are set once more together.
    return facts, by_winding, (("kvas", " ".join(map(str, kva))), *whole.items())


def _reliability(dss: Engine, given: Element) -> dict[str, float]:
    """Return the permanent failures a year, per unit of a line's length, and the repair time."""
    facts, value = {}, dss.Properties.Value
    if given.get("faultrate") or given.get("pctperm"):
        facts["failure_rate"] = float(value("faultrate")) * float(value("pctperm")) / 100
    if given.get("repair"):
        facts["repair_h"] = float(value("repair"))
    return facts


def load_powers_kw(dss: Engine) -> dict[str, float]:
    """Return each load's solved power, in kW."""
    return {load.Name().lower(): sum(dss.CktElement.Powers()[::2]) for load in dss.Loads}


def close_lines(dss: Engine, saved: dict[str, Element]) -> dict[str, tuple[tuple[int, int], ...]]:
    """Close every line, so that each has a matrix. Return where those that were open were so.

    Terminal 0 stands for a disabled line.
    """
    opened = {line.Name().lower(): _opened(dss) for line in dss.Lines}
    for element in saved.values():
        if element.kind == "line" and element.name not in opened:
            opened[element.name] = ((0, 0),)
    for name, places in opened.items():
        if places:
            line = f'"line.{name}"'
            dss.Text.Commands([f"Edit {line} enabled=yes", f"Close {line} 1", f"Close {line} 2"])
    # Only a change of frequency has every matrix computed anew, the loads' for the present hour.
    frequency_hz = dss.Solution.Frequency()
    dss.Solution.Frequency(frequency_hz + 1)
    dss.Text.Command(f"Set Frequency={frequency_hz}")  # a command also clears a failed solve
    try:
        dss.Solution.BuildYMatrix(2, True)
    except engine_error() as error:
        empty = [line.Name() for line in dss.Lines if not np.any([line.RMatrix(), line.XMatrix()])]
        remedy = f"Give line {listing(empty)} some impedance." if empty else "Try it in OpenDSS."
        raise InputError(
            f"OpenDSS cannot build the circuit with its ties closed ({complaint(error)}). {remedy}"
        ) from error
    return opened


def lines(
    dss: Engine, saved: dict[str, Element], opened: dict[str, tuple[tuple[int, int], ...]]
) -> Iterator[Captured]:
    read = [
        (line.Name().lower(), _buses(dss), tuple(dss.CktElement.YPrim()), _line_facts(dss))
        for line in dss.Lines
    ]
    electrical = _electrical({values for _, _, values, _ in read}, dss.Solution.Frequency())
    for name, buses, values, facts in read:
        places, kept, own = opened[name], None, electrical[values]
        if cut := {conductor for _, conductor in places if conductor}:
            # A line with some conductors open is a line of the others.
            kept = [k for k in range(len(own[0])) if k + 1 not in cut]
            places = tuple(place for place in places if not place[1]) if kept else ((1, 0),)
        if kept:
            buses = [".".join(np.array(bus.split("."))[[0, *np.add(kept, 1)]]) for bus in buses]
            own = next(_restated(*(np.array([m])[:, kept][:, :, kept] for m in own[:2])))
        facts["impedance"], facts["capacitance_nf"], matrices = own
        ends = ("bus1", buses[0]), ("bus2", buses[1])
        rating = ("normamps", str(facts["normamps"]))
        properties = (("phases", str(len(own[0]))), *ends, *matrices, rating)
        if (given := saved[f"line.{name}"]).properties:
            dss.Circuit.SetActiveElement(given.full_name)
            facts |= _reliability(dss, given)
        facts["buses"], facts["partly_open"] = buses, bool(kept)
        yield Captured(Element("line", name, properties, places), facts)


def _line_facts(dss: Engine) -> dict[str, Any]:
    line = dss.Lines
    return {
        "length": line.Length(),
        "km_per_unit": _KM_PER_UNIT[line.Units()],
        "normamps": stated_amps(dss),
        "switch": line.IsSwitch(),
    }


def _electrical(admittances: set[tuple[float, ...]], frequency_hz: float) -> dict[tuple, tuple]:
    """Restate lines' admittance matrices, all of one size at once."""
    restated: dict[tuple, tuple] = {}
    for size in set(map(len, admittances)):
        alike, count = [own for own in admittances if len(own) == size], round((size / 8) ** 0.5)
        matrix = np.array(alike).view(complex).reshape(-1, 2 * count, 2 * count).swapaxes(1, 2)
        series = -matrix[:, :count, count:]
        charging = 2 * (matrix[:, :count, :count] - series).imag
        charging[np.abs(charging) < 1e-13 * np.abs(series[:, :1, :1])] = 0  # rounding
        capacitance_nf = charging * (1e9 / (2 * np.pi * frequency_hz))
        restated |= zip(alike, _restated(np.linalg.inv(series), capacitance_nf), strict=True)
    return restated


def _restated(impedance: Phasors, capacitance_nf: Floats) -> Iterator[tuple]:
    """Yield each line's two matrices as lists, and its properties."""
    size = impedance.shape[1]
    pattern = "|".join(" ".join(["%.12g"] * count) for count in range(1, size + 1))
    row, column = np.tril_indices(size)
    parts = {"rmatrix": impedance.real, "xmatrix": impedance.imag, "cmatrix": capacitance_nf}
    properties = (
        [(key, pattern % tuple(own)) for own in part[:, row, column].tolist()]
        for key, part in parts.items()
    )
    by_line = zip(*properties, strict=True)
    return zip(impedance.tolist(), capacitance_nf.tolist(), by_line, strict=True)


def loads(dss: Engine, saved: dict[str, Element]) -> Iterator[Captured]:
    """A load's matrix holds its rated power at this hour, with every multiplier applied."""
    multiplier = dss.Solution.LoadMult()
    for load in dss.Loads:
        given, phases = saved[f"load.{load.Name().lower()}"], load.Phases()
        matrix, bus, delta = dss.CktElement.YPrim(), _buses(dss)[0], load.IsDelta()
        other = 2 * (1 if delta else phases)
        volts = 1e3 * load.kV() / (3**0.5 if phases in (2, 3) and not delta else 1)
        kva = complex(-matrix[other], matrix[other + 1]) * phases * volts**2 / 1e3
        kw, kvar = (float(f"{part:.12g}") + 0.0 for part in (kva.real, kva.imag))
        if load.Model() in _FIXED_REACTIVE_MODELS:
            kvar = load.kvar()
        kept = [pair for pair in given.properties if pair[0] in _LOAD_KEYS]
        power = ("status", "fixed"), ("kw", str(kw)), ("kvar", str(kvar))
        properties = (("phases", str(phases)), ("bus1", bus), *kept, *power)
        element = Element("load", given.name, properties, _opened(dss))
        facts = {"buses": [bus], "kva": complex(kw, kvar), "model": load.Model()}
        facts["scaling"] = multiplier if multiplier and not load.Status() else 1.0
        if given.get("numcust"):
            facts["customers"] = load.NumCust()
        yield Captured(element, facts)
