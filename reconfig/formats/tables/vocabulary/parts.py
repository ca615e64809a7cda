"""Tell a column's quantity from the words of its header, in any order."""

from collections.abc import Collection, Iterator

from reconfig.formats.tables.vocabulary import units, words
from reconfig.formats.tables.vocabulary.units import Unit

_AT_A_BUS = "load power nominal bus to side"
_OF_A_SWITCH = "status normal switch branch"
# Quantity, the meanings that a header needs, and those that it may have besides. A header with any
# other word, such as "P loss" or "R0", is something else. The first rule that fits wins.
_RULES = [
    (quantity, set(needed.split()), {"filler", *needed.split(), *allowed.split()})
    for quantity, needed, allowed in (
        ("from", "from", "bus buses id name branch side"),
        ("to", "to", "bus buses id name branch side"),
        ("from", "bus first", "id name"),
        ("to", "bus second", "id name"),
        ("name", "name", "bus branch switch load"),
        ("bus", "bus", "id load"),
        ("load_bus", "bus", "id load"),
        ("bus", "buses", "load"),  # but "No. of buses" is a count
        ("id", "id", "branch switch load s"),
        ("id", "branch", ""),
        ("r", "r", "branch impedance positive nominal"),
        ("x", "x", "branch impedance positive nominal"),
        ("charging", "charging", "branch positive nominal"),
        ("length", "length", "branch nominal"),
        ("rating", "rating", "branch current s power max nominal"),
        ("rating", "current max", "branch"),
        ("rating", "current nominal", "branch"),
        ("customers", "customers", "id count bus"),
        ("priority", "priority", "load bus level customers"),
        ("pf", "pf", "load"),
        ("pf", "power factor", "load"),
        ("pg", "p generation", "power nominal bus"),
        ("qg", "q generation", "power nominal bus"),
        ("qc", "capacitor", "q power nominal"),
        ("p", "p", _AT_A_BUS),
        ("q", "q", _AT_A_BUS),
        ("s", "s", _AT_A_BUS),
        ("p", "load", _AT_A_BUS),
        ("p", "power", _AT_A_BUS),
        ("vmin", "voltage min", "bus rating"),
        ("vmax", "voltage max", "bus rating"),
        ("vm", "voltage magnitude", "bus"),
        ("kv", "voltage", "nominal level bus"),
        ("kv", "nominal", "level bus"),
        ("open", "open", _OF_A_SWITCH),
        ("closed", "closed", _OF_A_SWITCH),
        ("in_service", "service", _OF_A_SWITCH),
        ("closed", "status", _OF_A_SWITCH),
        ("switchable", "switchable", "branch"),
        ("switchable", "has switch", "branch"),
        ("kind", "type", "bus branch switch"),
        ("kind", "switch", ""),
        ("source", "slack", "bus"),
        ("failure", "failure", "frequency branch"),
        ("repair", "repair", "time branch"),
        ("switching", "switching", "time branch"),
        ("switching", "switch time", ""),
    )
]


def read_parts(title: str, quantities: Collection[str]) -> tuple[str, Unit | None] | None:
    """Return which of the quantities the title names, and in what unit.

    >>> read_parts("Potencia reactiva de la carga [kVAr]", ["p", "q"])
    ('q', Unit(measure='mvar', factor=0.001, per_km=False))
    """
    for name, spelling in _readings(words.split(title)):
        meant = [words.meanings(word) for word in name]
        for quantity, needed, allowed in _RULES:
            known = units.OF.get(quantity, {})
            if (
                quantity in quantities
                and (not spelling or spelling in known)
                and all(meanings & allowed for meanings in meant)
                and all(any(need in meanings for meanings in meant) for need in needed)
            ):
                return quantity, known.get(spelling)
    return None


def unit_at_end(title: str, quantity: str) -> str:
    """Return the spelling of the unit in which a title of unknown words ends, if it does."""
    found = words.split(title)
    for start in range(len(found) if len(title) > 1 else 0):  # "V" is a voltage, not volts
        # In "kW/phase" or "10 kW" the unit is another.
        if "".join(found[start:]) in units.OF.get(quantity, {}):
            return "" if start and found[start - 1].isdigit() else "".join(found[start:])
    return ""


def may_be_q(title: str) -> bool:
    """Tell a title that starts as a reactive load does, whatever unit follows."""
    meant = [words.meanings(word) for word in words.split(title)]
    return bool(meant) and "q" in meant[0] and not any(m & {"max", "min", "rating"} for m in meant)


def _readings(found: list[str]) -> Iterator[tuple[list[str], str]]:
    """Yield the words less a unit, with that unit: the longest unit first, and none at last."""
    for size in range(min(len(found), 6), 0, -1):
        for start in range(len(found) - size + 1):
            spelling = "".join(found[start : start + size])
            # The S of "S_B" is a power, not siemens.
            if units.meanings(spelling) and (start or len(spelling) > 1):
                yield found[:start] + found[start + size :], spelling
    yield found, ""
