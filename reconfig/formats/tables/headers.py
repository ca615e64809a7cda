"""Recognise a header row: which quantity each column holds, and in what unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from reconfig.formats.tables import units
from reconfig.formats.tables.units import Unit, compact

_LONGEST_TITLE = 100
_ID = "(no|nr|num|number|id|name|index|idx|code)?"
_BUS = "(bus|busbar|node)"
_BRANCH = "(branch|line|section|segment|br)"
_AT = f"((at|of|on)?(the)?(to|receiving|recv|rec|end)(end)?{_BUS}?)?"
_LOAD = f"{_AT}{_BUS}?(nominal|peak)?(load|demand)?"
_AFTER = f"(power)?(load|demand)?{_AT}"
_NO_UNITS: dict[str, Unit] = {}

# Quantity: (pattern of its compacted name, its units). The first match wins.
_Vocabulary = dict[str, tuple[str, dict[str, Unit]]]
_SHARED: _Vocabulary = {
    "p": (
        f"{_LOAD}(p[ld]?j?|(active|real)(power)?(load|demand)?(pl?)?|power|){_AFTER}",
        units.POWER,
    ),
    "q": (f"{_LOAD}(q[ld]?j?|reactive(power)?(load|demand)?(ql?)?){_AFTER}", units.POWER),
    "s": (f"{_LOAD}(sl?|apparent){_AFTER}", units.POWER),
    "pf": ("(load)?(pf|powerfactor|cosphi|cos)", units.PER_UNIT),
    "pg": ("p(g|gen|dg|generation)|(gen|generation|dg|pv)p?", units.POWER),
    "qg": ("q(g|gen|dg|generation)|(gen|generation|dg|pv)q", units.POWER),
    "qc": ("q(c|cap|sh|shunt)|(shunt)?(cap|capacitors?)(bank)?", units.POWER),
    "vm": ("vm|vset", units.PER_UNIT),
    "kv": (
        "(bus)?(base|nominal|nom|rated)?(v|u|vm|voltage|)(n|nom|base|level|ll|set)?",
        units.VOLTAGE,
    ),
}
_BRANCHES: _Vocabulary = {
    "from": (
        f"(from|fr|f|sending|send|start|source|upstream|parent)(end)?{_BUS}?{_ID}i?"
        f"|{_BUS}(from|1|i|a)|i|se",
        _NO_UNITS,
    ),
    "to": (
        f"(to|t|receiving|receive|recv|rec|end|target|downstream|child)(end)?{_BUS}?{_ID}j?"
        f"|{_BUS}(to|2|j|b)|j|re",
        _NO_UNITS,
    ),
    "id": (
        f"{_BRANCH}?(no|nr|num|number|id|index|idx|code)?|(sl?|switch)(no|number|id)",
        _NO_UNITS,
    ),
    "name": (f"({_BRANCH}|switch)?(name|label)", _NO_UNITS),
    "r": (f"{_BRANCH}?(impedance)?(r|res|resistancer?)(1|ij)?", units.IMPEDANCE),
    "x": (f"{_BRANCH}?(impedance)?(x|xl|reactancex?)(1|ij)?", units.IMPEDANCE),
    "charging": (f"{_BRANCH}?([bc]1?|susceptance|capacitance|charging)", units.CHARGING),
    "length": (f"{_BRANCH}?(l|len|length|distance)", units.LENGTH),
    "rating": (
        f"{_BRANCH}?([is](max|nom|n|rated)|max(imum)?(i|s|current|(line)?capacity)|ampacity|ratea"
        "|(current|thermal)?(rating|limit|capacity)|ratedcurrent)",
        units.RATING,
    ),
    "load_bus": (f"(load)?(at)?{_BUS}{_ID}", _NO_UNITS),
    "parallel": ("parallel|circuits", _NO_UNITS),
    "closed": (
        f"(initial|normal)?({_BRANCH}|switch)?(status|state|position)"
        "|(is|normally)?(closed|inservice)|nc|enabled|noper?nc|openperclosed",
        _NO_UNITS,
    ),
    "open": ("(is|normally)?(open|tie)(line|switch|point)?|nop|outofservice", _NO_UNITS),
    "kind": (f"({_BRANCH}|switch)?(type|kind)|switch|remarks?", _NO_UNITS),
} | _SHARED
_BUSES: _Vocabulary = {
    "bus": (f"(load)?{_BUS}(no|nr|num|number|id|index|idx|code|i)?", _NO_UNITS),
    "id": ("no|nr|number|id|index|idx", _NO_UNITS),
    "name": (f"{_BUS}?(name|label)", _NO_UNITS),
    "kind": (f"{_BUS}?(type|kind|role)", _NO_UNITS),
    "source": ("(is)?(source|slack|swing|ref|reference|substation)(bus)?", _NO_UNITS),
    "vmin": ("vm?min|min(vm?|voltage)", units.PER_UNIT),
    "vmax": ("vm?max|max(vm?|voltage)", units.PER_UNIT),
    "east": ("x(coord|coordinate)?|lon|longitude|easting", _NO_UNITS),
    "north": ("y(coord|coordinate)?|lat|latitude|northing", _NO_UNITS),
} | _SHARED


class Column(NamedTuple):
    position: int
    title: str
    quantity: str
    unit: Unit | None


class Header(NamedTuple):
    is_branch: bool
    columns: tuple[Column, ...]
    unknown: tuple[str, ...]
    titled: frozenset[int]
    width: int

    def has(self, *quantities: str) -> bool:
        return any(column.quantity in quantities for column in self.columns)


def recognise(titles: list[str]) -> Header | None:
    """Return the header of a branch table or of a bus table, if the titles are one."""
    branches = _header(titles, is_branch=True)
    if branches.has("from") and branches.has("to"):
        return branches
    buses = _header(titles, is_branch=False)
    if buses.has("bus", "id", "name") and buses.has("p", "s", "pg", "kv", "kind", "source", "east"):
        return None if branches.has("r") else buses
    return None


def is_subtitle(text: str) -> bool:
    """Tell a cell that may stand in a second header row: a unit, or a column's name."""
    return not compact(text) or any(
        (units.meanings(text), _column(text, True), _column(text, False))
    )


def _header(titles: list[str], is_branch: bool) -> Header:
    columns, unknown = [], []
    for position, title in enumerate(titles):
        if found := _column(title, is_branch):
            columns.append(Column(position, title, *found))
        elif title:
            unknown.append(title)
    titled = frozenset(position for position, title in enumerate(titles) if title)
    return Header(is_branch, tuple(columns), tuple(unknown), titled, len(titles))


@lru_cache(maxsize=4096)
def _column(title: str, is_branch: bool) -> tuple[str, Unit | None] | None:
    if len(title) > _LONGEST_TITLE:
        return None
    vocabulary = _BRANCHES if is_branch else _BUSES
    # What stands in brackets and is no known unit is a remark, or a unit to be asked for.
    for word in filter(None, (compact(title), compact(re.split(r"[(\[]", title)[0]))):
        for quantity, (pattern, known) in vocabulary.items():
            for spelling in (*sorted(filter(word.endswith, known), key=len, reverse=True), ""):
                name = word.removesuffix(spelling)
                if re.fullmatch(f"(?:{pattern}){'(in|per)?' if spelling else ''}", name):
                    return _refined(quantity, known.get(spelling))
    return None


def _refined(quantity: str, unit: Unit | None) -> tuple[str, Unit | None]:
    """Let the unit settle what "Load" or "Voltage" leaves open."""
    measure = unit.measure if unit else ""
    if quantity == "p":
        quantity = {"mvar": "q", "mva": "s"}.get(measure, "p")
    return ("vm" if (quantity, measure) == ("kv", "pu") else quantity), unit
