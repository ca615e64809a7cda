"""Recognise a header row: which quantity each column holds, and in what unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from reconfig.formats.tables.vocabulary import units
from reconfig.formats.tables.vocabulary.parts import read_parts
from reconfig.formats.tables.vocabulary.units import Unit, compact

_LONGEST_TITLE = 100
_ID = "(no|nr|num|number|id|name|index|idx|code)?"
_BUS = "(bus|busbar|node)"
_BRANCH = "(branch|line|section|segment|br)"
_AT = f"((at|of|on)?(the)?(to|receiving|recv|rec|end)(end)?{_BUS}?)?"
_LOAD = f"{_AT}{_BUS}?(nominal|peak)?(loads|load|demand)?"
_AFTER = f"(power)?(load|demand)?{_AT}"

# The usual English headers, by the pattern of their compacted name. The first match wins. Any
# other header is read by its parts.
_SHARED = {
    "p": f"{_LOAD}(p[ld]?j?|p[ld]i|(active|real)(power)?(load|demand)?(pl?)?|power|){_AFTER}",
    "q": f"{_LOAD}(q[ld]?j?|q[ld]i|reactive(power)?(load|demand)?(ql?)?){_AFTER}",
    "s": f"{_LOAD}(sl?|apparent){_AFTER}",
    "pf": "(load)?(pf|powerfactor|cosphi|cos)",
    "pg": "p(gi?|gen|dg|generation)|(gen|generation|dg|pv)p?",
    "qg": "q(gi?|gen|dg|generation)|(gen|generation|dg|pv)q",
    "qc": "q(c|cap|sh|shunt)|(shunt)?(cap|capacitors?)(bank)?",
    "vm": "vm|vset",
    "kv": "(bus)?(base|nominal|nom|rated)?(v|u|vm|voltage|)(n|nom|base|level|ll|set)?",
    "customers": "customers",
    "priority": "priority",
}
_BRANCHES = {
    "from": f"(from|fr|f|sending|send|start|source|upstream|parent)(end)?{_BUS}?{_ID}i?"
    f"|{_BUS}(from|1|i|a)|i|se",
    "to": f"(to|t|receiving|receive|recv|rec|end|target|downstream|child)(end)?{_BUS}?{_ID}j?"
    f"|{_BUS}(to|2|j|b)|j|re",
    "id": f"{_BRANCH}?(n|no|nr|num|number|id|index|idx|code)?|(sl?|switch)(no|number|id)",
    "name": f"({_BRANCH}|switch)?(name|label)",
    "load_bus": f"(load)?(at)?{_BUS}(e?s)?{_ID}",  # before B, since "bus" also spells B in µS
    "r": f"{_BRANCH}?(impedance)?(r|res|resistancer?)(1|ij)?",
    "x": f"{_BRANCH}?(impedance)?(x|xl|reactancex?)(1|ij)?",
    "charging": f"{_BRANCH}?([bc]1?|susceptance|capacitance|charging)",
    "length": f"{_BRANCH}?(l|len|length|distance)",
    "rating": f"{_BRANCH}?([is](max|nom|n|rated)|max(imum)?(i|s|current|(line)?capacity)|ampacity"
    "|ratea|(current|thermal)?(rating|limit|capacity|cap)|rated(current|power))",
    "parallel": "parallel|circuits",
    "closed": f"(initial|normal)?({_BRANCH}|switch)?(status|state|position)"
    "|(is|normally)?closed|nc|noper?nc|openperclosed",
    "open": "(is|normally)?(open|tie)(line|switch|point)?|nop|outofservice",
    "in_service": "(is|normally)?inservice|enabled",
    "switchable": "switchable|isswitch",
    "kind": f"({_BRANCH}|switch)?(type|kind)|switch|remarks?",
    "failure": "failurerate",
    "repair": "repair",
    "switching": "switching",
} | _SHARED
_BUSES = {
    "bus": f"(load)?{_BUS}(e?s)?(no|nr|num|number|id|index|idx|code|i)?",
    "id": "n|no|nr|number|id|index|idx",
    "name": f"{_BUS}?(name|label)",
    "kind": f"{_BUS}?(type|kind|role)",
    "source": "(is)?(source|slack|swing|ref|reference|substation)(bus)?",
    "vmin": "vm?min|min(vm?|voltage)",
    "vmax": "vm?max|max(vm?|voltage)",
    "east": "x(coord|coordinate)?|lon|longitude|easting",
    "north": "y(coord|coordinate)?|lat|latitude|northing",
} | _SHARED
_OF_A_BUS = ("p", "s", "pg", "kv", "kind", "source", "east", "customers")
MAY_BE_ENDS = ("from", "to", "id", "name", "load_bus")
# The name in `columns` of each quantity that has another one here.
NAMES = {
    **{"load_bus": "bus", "charging": "b", "closed": "status", "kind": "type", "kv": "vn"},
    **{"east": "lon", "north": "lat", "failure": "failure_rate"},
}
STATES = ("closed", "open", "kind", "in_service")


class Column(NamedTuple):
    position: int
    title: str
    quantity: str
    unit: Unit | None
    told_by: str = "name"  # or "parts", or "data"


class Header(NamedTuple):
    is_branch: bool
    columns: tuple[Column, ...]
    titles: tuple[str, ...]

    def has(self, *quantities: str) -> bool:
        return any(column.quantity in quantities for column in self.columns)

    def of(self, *quantities: str) -> list[Column]:
        return [column for q in quantities for column in self.columns if column.quantity == q]

    @property
    def has_ends(self) -> bool:
        return len(self.of("from")) == len(self.of("to")) == 1

    @property
    def unknown(self) -> list[str]:
        known = {column.position for column in self.columns}
        return [title for at, title in enumerate(self.titles) if compact(title) and at not in known]


def recognise(titles: list[str]) -> Header | None:
    """Return the header of a branch or bus table, if the titles are one. It may lack ends."""
    branches = read_header(titles, is_branch=True)
    if any(all(map(branches.has, pair)) for pair in (("from", "to"), ("r", "x"))):
        return branches
    buses = read_header(titles, is_branch=False)
    if buses.has("bus", "id", "name") and buses.has(*_OF_A_BUS):
        return None if branches.has("r") else buses
    return None


def is_subtitle(text: str) -> bool:
    """Tell a cell that may stand in a second header row: a unit, or a column's name."""
    return not compact(text) or any(
        (units.meanings(text), _column(text, True), _column(text, False))
    )


def read_header(titles: Sequence[str], is_branch: bool) -> Header:
    found = [
        Column(position, title, *reading)
        for position, title in enumerate(titles)
        if (reading := _column(title, is_branch))
    ]
    # A reading by parts gives way to a usual name that says as much.
    named = {(c.quantity, unit) for c in found if c.told_by == "name" for unit in (c.unit, None)}
    columns = [
        column
        for column in found
        if column.told_by == "name"
        or (is_branch and column.quantity in STATES)
        or (column.quantity, column.unit) not in named
    ]
    return Header(is_branch, tuple(columns), tuple(titles))


@lru_cache(maxsize=4096)
def _column(title: str, is_branch: bool) -> tuple[str, Unit | None, str] | None:
    if len(title) > _LONGEST_TITLE or compact(title) in ("", "va", "pu"):  # Va is an angle.
        return None
    vocabulary = _BRANCHES if is_branch else _BUSES
    # What stands in brackets and is no known unit is a remark, or a unit to be asked for.
    if compact(title) == "bus" and not re.search("[bB]us|BUS", title):
        return ("charging", units.CHARGING["us"], "name") if is_branch else None  # B (µS)
    whole, bare = title, re.split("[(\\[\uff08]|\\b\\d ?[=:]", title)[0]
    named = _by_name(compact(whole), vocabulary) or _by_name(compact(bare), vocabulary)
    parts = read_parts(whole, vocabulary) or read_parts(bare, vocabulary)
    # "Resistance (R in ohm)" has a usual name, and a unit that only its parts show.
    if named and parts and bare != whole and not named[1] and parts[0] == named[0]:
        named = parts
    reading = named or parts
    return (*_refined(*reading), "name" if named else "parts") if reading else None


def _by_name(word: str, vocabulary: dict[str, str]) -> tuple[str, Unit | None] | None:
    if word == "v":  # the quantity, not the unit
        return "kv", None
    for quantity, pattern in vocabulary.items() if word else ():
        known = units.OF.get(quantity, {})
        for spelling in (*sorted(filter(word.endswith, known), key=len, reverse=True), ""):
            name = word.removesuffix(spelling)
            if re.fullmatch(f"(?:{pattern}){'(in|per)?' if spelling else ''}", name):
                return quantity, known.get(spelling)
    return None


def _refined(quantity: str, unit: Unit | None) -> tuple[str, Unit | None]:
    """Let the unit settle what "Load" or "Voltage" leaves open."""
    measure = unit.measure if unit else ""
    if quantity == "p":
        quantity = {"mvar": "q", "mva": "s"}.get(measure, "p")
    return ("vm" if (quantity, measure) == ("kv", "pu") else quantity), unit
