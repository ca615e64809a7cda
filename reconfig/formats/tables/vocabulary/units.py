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
    "\N{GREEK SMALL LETTER LAMDA}": "lambda",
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
        "km kms 千米 公里": 1,
        "m meter meters metre metres metros 米": 1e-3,
        "mi mile miles": 1.609344,
        "kft 1000ft": 0.3048,
        "ft foot feet": 0.0003048,
    },
)
_OHMS = {"ohm ohms ohmio ohmios omega 欧 欧姆": 1, "mohm mohms milliohm": 1e-3}
IMPEDANCE = _per_length(_spelled("ohm", _OHMS) | PER_UNIT)
CHARGING = _per_length(
    _spelled("nf", {"nf": 1, "uf": 1e3})
    | _spelled("s", {"s": 1, "ms": 1e-3, "us": 1e-6})
    | PER_UNIT
)
APPARENT_POWER = _spelled("mva", {"mva": 1, "kva": 1e-3, "va": 1e-6})
POWER = (
    _spelled("mw", {"mw 兆瓦": 1, "kw 千瓦": 1e-3, "w watt watts": 1e-6})
    | _spelled("mvar", {"mvar mvars 兆乏": 1, "kvar kvars 千乏": 1e-3, "var vars": 1e-6})
    | APPARENT_POWER
    | _spelled("pu", {"pu perunit": 1})
)
RATING = _spelled("ka", {"ka": 1, "a amp amps ampere amperes": 1e-3}) | APPARENT_POWER
VOLTAGE = _spelled("kv", {"kv 千伏": 1, "v volt volts": 1e-3}) | _spelled("pu", {"pu perunit": 1})
DURATION = _spelled("h", {"h hr hrs hour hours horas heures 小时": 1, "min minutes": 1 / 60})
FAILURES = {
    f"{count}per{span}": Unit("per_year", 1 / km, per_km=bool(length))
    for count in ("", "1", "f", "failures", "occ")
    for year in ("year", "yr", "y", "a", "ano", "an", "jahr")
    for length, km in {"": 1, "km": 1, "100km": 100, "mile": LENGTH["mile"].factor}.items()
    for per in (("", "per") if length else ("",))
    for span in (length + per + year, year + per + length)
}
# The units of each quantity that has any.
OF = {
    **dict.fromkeys(("p", "q", "s", "pg", "qg", "qc"), POWER),
    **dict.fromkeys(("pf", "vm", "vmin", "vmax"), PER_UNIT),
    **dict.fromkeys(("r", "x"), IMPEDANCE),
    **dict.fromkeys(("repair", "switching"), DURATION),
    **{"charging": CHARGING, "length": LENGTH, "rating": RATING, "kv": VOLTAGE},
    "failure": FAILURES,
}
_SYMBOLS = {
    symbol.lower(): symbol
    for symbol in (
        "W",
        "kW",
        "MW",
        "Mvar",
        "VA",
        "kVA",
        "MVA",
        "V",
        "kV",
        "A",
        "kA",
        "nF",
        "uF",
        "uS",
    )
}


def meanings(spelling: str) -> list[Unit]:
    """List the units that are spelled this way."""
    word = compact(spelling)
    kinds = (IMPEDANCE, CHARGING, LENGTH, POWER, RATING, VOLTAGE, DURATION, FAILURES)
    return [known[word] for known in kinds if word in known]


def spelled(unit: Unit, quantity: str) -> str:
    """Return a unit's usual spelling.

    >>> spelled(Unit("ohm", 1e-3, per_km=True), "r"), spelled(POWER["kw"], "q")
    ('mohm/km', 'kvar')
    """
    if unit.measure == "mw" and quantity.startswith("q"):
        unit = unit._replace(measure="mvar")
    word = next(word for word, known in OF[quantity].items() if known == unit)
    if quantity == "failure":
        return " ".join(re.findall("per|year|100km|km|mile", word))
    return "/".join(_SYMBOLS.get(part, part) for part in re.split("per(?!cent)", word))
