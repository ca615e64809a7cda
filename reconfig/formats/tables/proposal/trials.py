"""Find the flags that a refusal proposes, by reading the tables with them and checking that."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from reconfig.errors import InputError
from reconfig.formats.common.options import LoadOptions, NeedsOptions, blank
from reconfig.formats.tables.building.reading import Reading

Flags = dict[str, str]
Read = Callable[[LoadOptions], Reading]

# The likeliest first. The numbers only stand in for what the user will give.
_CHOICES = {
    "power_unit": ("kW", "MW", "pu", "W"),
    "impedance_unit": ("ohm", "pu", "ohm/km"),
    "vn_kv": ("11", "25", "4.16", "0.4"),
    "base_mva": ("10", "100", "1"),
}
_UNITS, _NUMBERS = ("impedance_unit", "power_unit"), ("base_mva", "vn_kv")
# A reading with no doubts may still be too unusual to propose.
_USUAL_LOAD_KW, _LEAST_USUAL_DROP_PU = (0.5, 5000), 0.002
_MOST_TYPED_DIGITS = 5


class Proposal(NamedTuple):
    flags: Flags
    reading: Reading | None  # with stand-ins for the blanks
    stand_ins: Flags
    refusal: InputError | None = None  # of every reading
    rivals: Sequence[tuple[Flags, Reading]] = ()  # the readings that leave units blank, by those


def propose(read: Read, options: LoadOptions, guessed: Flags, mentioned: Flags) -> Proposal:
    """Complete the `guessed` flags. `mentioned` has values that the files name in passing."""
    flags, trial = dict(guessed), dict(guessed)
    read = cache(read)
    while True:
        try:
            first = read(_with(options, trial))
            break
        except InputError as error:
            asked = error.flags if isinstance(error, NeedsOptions) else {}
            if not asked.keys() - flags.keys():
                return Proposal(flags, None, {}, error)
            flags |= asked
            trial |= {name: mentioned.get(name) or _CHOICES.get(name, [""])[0] for name in asked}
            trial |= getattr(error, "stand_ins", {})

    passed: list[tuple[Flags, Reading]] = []
    undecided: set[str] = set()
    open_units = {name: _CHOICES[name] for name in _UNITS if name in flags}
    for units in _combinations(open_units, options):
        if _is_rival(units, passed) and (found := _believable(read, options, trial | units)):
            passed.append(found)
            undecided |= {name for name in units if units[name] != passed[0][0][name]}
    tried, reading = passed[0] if passed else (trial, first)
    if passed:
        flags |= {name: tried[name] for name in open_units.keys() - undecided}
        flags |= {name: kv for name, kv in mentioned.items() if tried.get(name) == kv}
    if "pu" in flags.values() and options.base_mva is None:
        flags |= blank("base_mva")
    if "source_bus" in flags and "supply" in reading.verdict.doubts:
        flags |= blank("source_bus")

    def stand_ins(trial: Flags) -> Flags:
        return {name: value for name, value in trial.items() if flags.get(name) != value}

    rivals = [(stand_ins(own), found) for own, found in passed] if undecided else []
    return Proposal(flags, reading, stand_ins(tried), rivals=rivals)


def _believable(read: Read, options: LoadOptions, trial: Flags) -> tuple[Flags, Reading] | None:
    """Look for a usual voltage and base at which these units give a usual feeder."""
    numbers = {name: (trial[name], *_CHOICES[name]) for name in _NUMBERS if name in trial}
    if "pu" in trial.values():
        numbers.setdefault("base_mva", _CHOICES["base_mva"])
    for values in _combinations(numbers, options):
        is_in_pu = "pu" in (trial.get("impedance_unit"), options.impedance_unit)
        if is_in_pu and values.get("vn_kv") != trial.get("vn_kv"):
            continue  # In per unit, the voltage changes nothing.
        try:
            reading = read(_with(options, trial | values))
        except InputError:
            return None
        if _is_usual(reading):
            return trial | values, reading
        if not _has_usual_loads(reading) and not any(
            column.meaning in "ps" and column.unit == "pu" for column in reading.columns
        ):
            return None  # Only a base changes the size of the loads.
    return None


def _combinations(choices: dict[str, Any], options: LoadOptions) -> Iterator[Flags]:
    names = [name for name in choices if getattr(options, name) is None]
    for values in product(*(choices[name] for name in names)):
        yield dict(zip(names, values, strict=True))


def _with(options: LoadOptions, flags: Flags) -> LoadOptions:
    values: dict[str, Any] = {n: float(v) if n in _NUMBERS else v for n, v in flags.items()}
    return replace(options, **values)


def _has_usual_loads(reading: Reading) -> bool:
    return _USUAL_LOAD_KW[0] <= reading.verdict.typical_load_kw <= _USUAL_LOAD_KW[1]


def _is_usual(reading: Reading) -> bool:
    verdict = reading.verdict
    moves = "flow" not in verdict.doubts and verdict.drop_pu >= _LEAST_USUAL_DROP_PU
    return moves and _has_usual_loads(reading)


def _is_rival(units: Flags, passed: list[tuple[Flags, Reading]]) -> bool:
    """Some base makes any numbers pass as per unit, so that alone is no reason to doubt ohms.

    Owners who keep loads in kW keep impedances in ohms, unless these were computed, as their many
    digits show. Nor does it matter whether R is per km where every length is 1.
    """
    if not passed:
        return True
    best, reading = passed[0]
    if units.get("impedance_unit") == "ohm/km" and best["impedance_unit"] == "ohm":
        return bool((reading.branch.km.fillna(1.0) != 1).any())
    in_kw = any(column.unit in ("kW", "kVA", "W") for column in reading.columns)
    if "pu" not in units.values() or not in_kw:
        return True
    r_ohm = reading.branch.ohm.to_numpy().real
    typed = np.array([float(f"{r:.{_MOST_TYPED_DIGITS}g}") for r in r_ohm])
    is_computed = np.isclose(r_ohm, typed, rtol=1e-9, atol=0).mean() < 0.5
    return bool(is_computed or reading.verdict.typical_load_kw < 5 or np.median(r_ohm) < 0.02)
