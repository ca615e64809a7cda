"""A circuit as data, kept in its network as `net["opendss"]`.

It holds elements and their properties, never commands. The commands that rebuild it are ours, and
every class, property and value is checked first, so a tampered file cannot make the engine read,
write or load anything.
"""

import gc
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from itertools import chain, filterfalse
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from reconfig.errors import InputError
from reconfig.formats.opendss.engine import Engine, borrowed, complaint, engine_error
from reconfig.grid.network.tables import OPENDSS

if TYPE_CHECKING:
    from pandapower import pandapowerNet

FORMAT_VERSION = 1

CURVES = ("loadshape", "tshape", "priceshape", "xycurve", "tcc_curve")
SOURCES = ("vsource", "isource")
BRANCHES = ("line", "transformer", "autotrans", "capacitor", "reactor", "fault")
GENERATION = ("generator", "pvsystem", "storage", "indmach012", "vccs")
DISPATCHERS = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher")
PROTECTION = ("relay", "recloser", "fuse")
CONTROLS = ("regcontrol", "capcontrol", *DISPATCHERS, *PROTECTION)
KINDS = (*CURVES, *SOURCES, *BRANCHES, "load", *GENERATION, *CONTROLS)
# In the order in which they are set: a mode resets the clock and the control mode.
OPTIONS = (
    *("mode", "stepsize", "hour", "sec", "controlmode", "loadmodel", "algorithm", "genmult"),
    *("loadshapeclass", "pricesignal", "cktmodel"),
)
# Properties that name a file or a library, have the engine write one, or are of no use here.
BARRED = re.compile(
    r".*file|user.*|shaft(model|data)|dyna.*|dynout|action|debugtrace|eventlog|memorymapping"
    r"|points|like|spectrum|growth|cvrcurve|xfmrcode"
)
_KEY = re.compile(r"[\w%-]+")
_NAME = re.compile(r'[^"=@\x00-\x1f][^"=\x00-\x1f]*')
_VALUE = re.compile(r'(?!.*[\s,\'(\[{]@)(?!@)[^"=\x00-\x1f]*')
_BUS_KEYS = {"bus", "bus1", "bus2"}
_ENDS = {"line": 2, "vsource": 2, "load": 1}
_MOST = {"phases": 100, "windings": 100, "numsteps": 1000, "npts": 10**6}
_ROW_KINDS = {
    "bus": (),
    "line": ("line",),
    "trafo": ("transformer", "autotrans"),
    **dict.fromkeys(("impedance", "shunt"), ("capacitor", "reactor", "fault")),
    "ext_grid": ("vsource",),
    "load": ("load",),
    "sgen": (*GENERATION, "isource"),
}
_REMEDY = 'Load the OpenDSS script again, or use model="balanced".'

Terminal = tuple[str, tuple[int, ...]]  # a bus, and the node of each conductor; 0 is ground


class Element(NamedTuple):
    kind: str
    name: str
    properties: tuple[tuple[str, str], ...]  # in the order in which they are set
    opened: tuple[tuple[int, int], ...] = ()  # terminals and conductors; conductor 0 is all

    @property
    def full_name(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def is_open(self) -> bool:
        """Whether a whole terminal is, and not only some of its conductors."""
        return any(not conductor for _, conductor in self.opened) if self.opened else False

    @property
    def enabled(self) -> bool:
        return self.says_yes("enabled", "yes")

    @property
    def target(self) -> str:
        """The full name of what a protective device or a switch's control opens."""
        return (self.get("switchedobj") or self.get("monitoredobj")).lower()

    def says_yes(self, name: str, default: str = "no") -> bool:
        return self.get(name, default).lower().startswith(("y", "t"))

    def get(self, name: str, default: str = "") -> str:
        for key, value in reversed(self.properties):
            if key == name:
                return value
        return default

    def having(self, **values: object) -> "Element":
        kept = tuple(pair for pair in self.properties if pair[0] not in values)
        return self._replace(properties=kept + tuple((k, str(v)) for k, v in values.items()))

    def terminals(self) -> list[Terminal]:
        """Return the buses. Those of a shunt are as the script has them, maybe without nodes."""
        return [_terminal(value) for key, value in self.properties if key in _BUS_KEYS]


@lru_cache(maxsize=2**16)
def _terminal(spec: str) -> Terminal:
    bus, _, nodes = spec.partition(".")
    return bus.lower(), _nodes(nodes)


@cache
def _nodes(text: str) -> tuple[int, ...]:
    return tuple(map(int, filter(str.isdecimal, text.split("."))))


class Description(NamedTuple):
    frequency_hz: float
    options: dict[str, str]
    elements: dict[str, Element]  # by full name
    rows: dict[str, list[str]]  # by pandapower table: the full name that each id was read from
    as_read: dict[str, dict[str, Any]]  # by table and column: a value by id, or one for all
    tolerance: float  # the finest that the engine reaches on this circuit
    loss_kw: float | None  # of the script, if it converges
    flaw: str = ""  # what the script has that this cannot hold

    @property
    def protected(self) -> set[str]:
        """The elements that a relay, recloser or fuse opens."""
        return {element.target for element in self.elements.values() if element.kind in PROTECTION}


_latest: list[tuple[str, Description]] = []  # the circuit last stored or parsed, with its text


@contextmanager
def collecting_later() -> Iterator[None]:
    """The collector would scan a large circuit's many small objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def as_text(content: dict[str, Any]) -> str:
    text = json.dumps(content, separators=(",", ":"), check_circular=False)
    return text.replace("_module", r"\u005fmodule")  # or pandapower takes it for an object


def store(net: "pandapowerNet", description: Description) -> None:
    content = description._asdict() | {"elements": list(description.elements.values())}
    net[OPENDSS] = text = as_text({"format_version": FORMAT_VERSION, **content})
    with suppress(InputError):  # the balanced tables are of use all the same
        check_plain(description)
        _latest[:] = [(text, description)]


def description_of(net: "pandapowerNet") -> Description:
    if not isinstance(net[OPENDSS], str):
        raise InputError(f"net[{OPENDSS!r}] does not hold a circuit. {_REMEDY}")
    return parsed(net[OPENDSS])


def parsed(text: str) -> Description:
    for known, description in _latest[:]:
        if known == text:
            return description
    try:
        description = _parsed(text)
        check_plain(description)
        _check_whole(description)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise _damaged(f"{type(error).__name__}: {error}") from error
    _latest[:] = [(text, description)]
    return description


@collecting_later()
def _parsed(text: str) -> Description:
    content = json.loads(text)
    if (version := content.pop("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"The network's OpenDSS circuit has format version {version}, and this reconfig "
            f"reads up to {FORMAT_VERSION}. Upgrade grid-reconfig."
        )
    elements = {
        f"{kind}.{name}": Element(
            kind,
            name,
            tuple(map(tuple, properties)),
            tuple([(int(terminal), int(conductor)) for terminal, conductor in opened]),
        )
        for kind, name, properties, opened in content.pop("elements")
    }
    content |= {key: float(content[key]) for key in ("frequency_hz", "tolerance")}
    content["loss_kw"] = None if content["loss_kw"] is None else float(content["loss_kw"])
    return Description(elements=elements, **content)


def check_plain(description: Description) -> None:
    """Refuse whatever is not a plain name or value."""
    elements = description.elements.values()
    texts = list(chain.from_iterable(chain.from_iterable(e.properties for e in elements)))
    values = [*texts[1::2], *description.options.values()]
    names = [*description.rows["bus"], *(element.name for element in elements)]
    odd = [key for key in description.options if key not in OPTIONS]
    odd += {element.kind for element in elements} - {*KINDS}
    odd += filterfalse(_KEY.fullmatch, set(texts[::2]))
    together = "".join(names + values)
    if "" in names or not together.isprintable() or any(mark in together for mark in '"=@'):
        odd += [*filterfalse(_NAME.fullmatch, names), *filterfalse(_VALUE.fullmatch, values)]
    if description.options.get("mode", "snap").lower() not in STEADY_MODES:
        odd.append(description.options["mode"])
    if odd:
        raise _refusal(odd[0])


def _check_whole(description: Description) -> None:
    """Refuse a circuit whose parts do not fit each other."""
    buses = {*description.rows["bus"]}
    for name, element in description.elements.items():
        ends, given = element.terminals(), dict(element.properties)
        expected = (
            int(given["windings"])
            if element.kind == "transformer"
            else _ENDS.get(element.kind, len(ends))
        )
        if len(ends) != expected or (element.kind in ("line", "transformer") and expected < 2):
            raise _damaged(f"{name} does not have a bus for each terminal")
        if not buses.issuperset([bus for bus, _ in ends]):
            raise _damaged(f"{name} is on a bus that the circuit lacks")
        if any(not 0 < int(given[key]) <= _MOST[key] for key in _MOST.keys() & given.keys()):
            raise _damaged(f"{name} has an impossible size")
        if element.opened and not all(
            0 <= end <= max(expected, 2) and k >= 0 for end, k in element.opened
        ):
            raise _damaged(f"{name} is open at a terminal that it lacks")
    for table in description.rows.keys() | _ROW_KINDS.keys():
        names, columns = description.rows.get(table, []), dict(description.as_read[table])
        kinds = {description.elements[name].kind for name in names} if table != "bus" else set()
        sizes = {np.array(values, float).size for values in columns.values()}
        if (
            columns["count"] != len(names)
            or sizes - {1, len(names)}
            or kinds - {*_ROW_KINDS[table]}
        ):
            raise _damaged(f"its rows of the table {table} do not fit")


def _damaged(how: str) -> InputError:
    return InputError(f"The network's OpenDSS circuit is damaged ({how}). {_REMEDY}")


STEADY_MODES = ("snap", "daily", "yearly", "dutycycle", "time")


def _refusal(what: str) -> InputError:
    return InputError(
        f"The OpenDSS circuit holds {what[:80]!r}, which is not plain data. {_REMEDY}"
    )


def assignments(properties: tuple[tuple[str, str], ...]) -> str:
    return '" '.join(map('="'.join, properties)) + '"' if properties else ""


@collecting_later()
def build(dss: Engine, description: Description) -> None:
    """Make the described circuit the engine's, with every line closed and nothing solved."""
    try:
        frequency_hz = float(description.frequency_hz)
        dss.Text.Commands(["Clear", f"Set DefaultBaseFrequency={frequency_hz}", "New Circuit.c"])
        _check_properties(description)
        dss.Text.Commands(list(_commands(description, set(dss.LoadShape.AllNames()))))
    except engine_error() as error:
        raise InputError(
            f"OpenDSS cannot build the circuit ({complaint(error)}). {_REMEDY}"
        ) from error
    if strange := {*map(str.lower, dss.Circuit.AllBusNames())}.difference(description.rows["bus"]):
        raise _damaged(f"it has no bus {min(strange)}")


def _check_properties(description: Description) -> None:
    """The engine completes a shortened name, so only its own full names are safe."""
    used: dict[str, dict[str, str]] = defaultdict(dict)
    for element in description.elements.values():
        used[element.kind].update(element.properties)
    for kind, keys in used.items():
        for key in keys:
            if BARRED.fullmatch(key) or key not in property_names(kind):
                raise _refusal(f"{kind} {key}")


@lru_cache
def property_names(kind: str) -> frozenset[str]:
    with borrowed() as dss:
        dss.Text.Command("New Circuit.c")
        with suppress(engine_error()):  # a control complains that it has nothing to control
            dss.Text.Command(f"New {kind}.blank")
        dss.Circuit.SetActiveClass(kind)
        dss.ActiveClass.Name("blank")
        return frozenset(map(str.lower, dss.Element.AllPropertyNames()))


def _commands(description: Description, built_in_shapes: set[str]) -> Iterator[str]:
    for element in description.elements.values():
        exists = element.full_name == "vsource.source" or (
            element.kind == "loadshape" and element.name in built_in_shapes
        )
        verb = "Edit" if exists else "New"
        yield f'{verb} "{element.full_name}" {assignments(element.properties)}'
    if "vsource.source" not in description.elements:
        yield "Edit vsource.source enabled=no"
    yield "MakeBusList"
    buses = description.rows["bus"]
    bases_kv = np.broadcast_to(np.array(description.as_read["bus"]["vn_kv"], float), len(buses))
    for bus, kv in zip(buses, bases_kv.tolist(), strict=True):
        yield f'SetkVBase bus="{bus}" kVLL={kv}'
    for key in OPTIONS:
        if key in description.options:
            yield f'Set {key}="{description.options[key]}"'
    for element in description.elements.values():
        for terminal, conductor in element.opened if element.kind != "line" else ():
            yield f'Open "{element.full_name}" {terminal} {conductor}'
