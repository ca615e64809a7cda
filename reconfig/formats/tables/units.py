"""The units that a header may carry, keyed by their spelling after `compact`."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """`factor` converts to `measure`, one of pandapower's units."""

    measure: str
    factor: float = 1.0
    per_km: bool = False


def compact(text: str) -> str:
    """Reduce a header to letters and digits, so that its many spellings meet.

    >>> compact(" R [Ω/km] "), compact("r_ohm_per_km")
    ('rohmperkm', 'rohmperkm')
    """
    text = unicodedata.normalize("NFKD", text).casefold()
    for sign, word in _SIGNS.items():
        text = text.replace(sign, word)
    return re.sub(r"[\W_]", "", text)


_SIGNS = {
    "\N{GREEK SMALL LETTER OMEGA}": "ohm",
    "\N{GREEK SMALL LETTER MU}": "u",
    "\N{GREEK SMALL LETTER PHI}": "phi",
    "/": "per",
    "%": "percent",
    "#": "no",
}


def _spelled(measure: str, factors: dict[str, float]) -> dict[str, Unit]:
    return {word: Unit(measure, f) for words, f in factors.items() for word in words.split()}


def _per_length(units: dict[str, Unit]) -> dict[str, Unit]:
    return units | {
        f"{word}{per}{length_word}": Unit(unit.measure, unit.factor / length.factor, per_km=True)
        for word, unit in units.items()
        for length_word, length in LENGTH.items()
        for per in ("per", "")
    }


PER_UNIT = _spelled("pu", {"pu perunit": 1, "percent": 0.01})
LENGTH = _spelled(
    "km",
    {
        "km": 1,
        "m meter meters metre metres": 1e-3,
        "mi mile miles": 1.609344,
        "kft 1000ft": 0.3048,
        "ft foot feet": 0.0003048,
    },
)
IMPEDANCE = _per_length(_spelled("ohm", {"ohm ohms": 1, "mohm milliohm": 1e-3}) | PER_UNIT)
CHARGING = _per_length(
    _spelled("nf", {"nf": 1, "uf": 1e3})
    | _spelled("s", {"s": 1, "ms": 1e-3, "us": 1e-6})
    | PER_UNIT
)
APPARENT_POWER = _spelled("mva", {"mva": 1, "kva": 1e-3, "va": 1e-6})
POWER = (
    _spelled("mw", {"mw": 1, "kw": 1e-3, "w": 1e-6})
    | _spelled("mvar", {"mvar mvars": 1, "kvar kvars": 1e-3, "var": 1e-6})
    | APPARENT_POWER
    | _spelled("pu", {"pu perunit": 1})
)
RATING = _spelled("ka", {"ka": 1, "a amp amps ampere amperes": 1e-3}) | APPARENT_POWER
VOLTAGE = _spelled("kv", {"kv": 1, "v volt volts": 1e-3}) | _spelled("pu", {"pu perunit": 1})


def meanings(spelling: str) -> list[Unit]:
    """List the units that are spelled this way."""
    word = compact(spelling)
    kinds = (IMPEDANCE, CHARGING, LENGTH, POWER, RATING, VOLTAGE)
    return [known[word] for known in kinds if word in known]
