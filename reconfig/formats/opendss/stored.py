"""A circuit as data, kept in its network as `net["opendss"]`.

It holds elements and their properties, never commands. The commands that rebuild it are ours, and
every class, property and value is checked first, so a tampered file cannot make the engine read,
write or load anything.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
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
    r"|like|spectrum|growth|cvrcurve|xfmrcode"
)
_NAME = re.compile(r'[^"=@\x00-\x1f][^"=\x00-\x1f]*')
_VALUE = re.compile(r'(?!.*[\s,\'(\[{]@)(?!@)[^"=\x00-\x1f]*')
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
    def enabled(self) -> bool:
        return self.says_yes("enabled", "yes")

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
        specs = [value.lower() for key, value in self.properties if key in ("bus", "bus1", "bus2")]
        return [
            (bus, tuple(map(int, filter(str.isdecimal, nodes))))
            for bus, *nodes in (s.split(".") for s in specs)
        ]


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
        devices = (element for element in self.elements.values() if element.kind in PROTECTION)
        return {(one.get("switchedobj") or one.get("monitoredobj")).lower() for one in devices}


def store(net: "pandapowerNet", description: Description) -> None:
    content = description._asdict() | {"elements": list(description.elements.values())}
    content = {"format_version": FORMAT_VERSION, **content}
    text = json.dumps(content, separators=(",", ":"), check_circular=False)
    # pandapower would take text with this word for an object.
    net[OPENDSS] = text.replace("_module", r"\u005fmodule")


def description_of(net: "pandapowerNet") -> Description:
    if not isinstance(net[OPENDSS], str):
        raise InputError(f"net[{OPENDSS!r}] does not hold a circuit. {_REMEDY}")
    return parsed(net[OPENDSS])


@lru_cache(maxsize=1)
def parsed(text: str) -> Description:
    try:
        content = json.loads(text)
        if (version := content.pop("format_version")) != FORMAT_VERSION:
            raise InputError(
                f"The network's OpenDSS circuit has format version {version}, and this reconfig "
                f"reads up to {FORMAT_VERSION}. Upgrade grid-reconfig."
            )
        elements = [
            Element(
                kind,
                name,
                tuple((key, value) for key, value in properties),
                tuple((int(terminal), int(conductor)) for terminal, conductor in opened),
            )
            for kind, name, properties, opened in content.pop("elements")
        ]
        description = Description(elements={e.full_name: e for e in elements}, **content)
        loss_kw = None if description.loss_kw is None else float(description.loss_kw)
        description = description._replace(tolerance=float(description.tolerance), loss_kw=loss_kw)
        check(description)
        return description
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"The network's OpenDSS circuit is damaged ({error}). {_REMEDY}"
        ) from error


def check(description: Description) -> None:
    """Refuse whatever is not a plain name or value."""
    values = set(description.options.values())
    odd = [key for key in description.options if key not in OPTIONS]
    for element in description.elements.values():
        if element.kind not in KINDS or not _NAME.fullmatch(element.name):
            odd.append(element.full_name)
        values.update(value for _, value in element.properties)
    odd += [value for value in values if not _VALUE.fullmatch(value)]
    for table, names in description.rows.items():
        known = _NAME.fullmatch if table == "bus" else description.elements.get
        odd += [name for name in names if not known(name)]
    if description.options.get("mode", "snap").lower() not in STEADY_MODES:
        odd.append(description.options["mode"])
    if odd:
        raise _refusal(odd[0])


STEADY_MODES = ("snap", "daily", "yearly", "dutycycle", "time")


def _refusal(what: str) -> InputError:
    return InputError(
        f"The OpenDSS circuit holds {what[:80]!r}, which is not plain data. {_REMEDY}"
    )


def assignments(properties: tuple[tuple[str, str], ...]) -> str:
    return " ".join(f'{key}="{value}"' for key, value in properties)


def build(dss: Engine, description: Description) -> None:
    """Make the described circuit the engine's, with every line closed and nothing solved."""
    try:
        frequency_hz = float(description.frequency_hz)
        dss.Text.Commands(["Clear", f"Set DefaultBaseFrequency={frequency_hz}", "New Circuit.c"])
        _check_properties(dss, description)
        dss.Text.Commands(list(_commands(description, set(dss.LoadShape.AllNames()))))
    except engine_error() as error:
        raise InputError(
            f"OpenDSS cannot build the circuit ({complaint(error)}). {_REMEDY}"
        ) from error


def _check_properties(dss: Engine, description: Description) -> None:
    """The engine completes a shortened name, so only its own full names are safe."""
    used = {(e.kind, key) for e in description.elements.values() for key, _ in e.properties}
    for kind, key in used:
        if BARRED.fullmatch(key) or key not in _property_names(kind):
            raise _refusal(f"{kind} {key}")


@lru_cache
def _property_names(kind: str) -> frozenset[str]:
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
