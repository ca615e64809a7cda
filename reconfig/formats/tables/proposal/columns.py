"""Guess what each column holds, for the command that a refusal proposes. No guess is ever used
unless the user runs that command."""

from statistics import median
from typing import NamedTuple

from reconfig.formats.tables.layout.blocks import Block
from reconfig.formats.tables.layout.ends import as_ids, find_ends, is_count
from reconfig.formats.tables.layout.naming import SKIP, TIES
from reconfig.formats.tables.layout.table import names_ties
from reconfig.formats.tables.parsing.cells import as_number, is_blank
from reconfig.formats.tables.values.states import two_states
from reconfig.formats.tables.vocabulary import units
from reconfig.formats.tables.vocabulary.headers import (
    MAY_BE_ENDS,
    NAMES,
    STATES,
    Column,
    read_header,
)
from reconfig.formats.tables.vocabulary.parts import may_be_q, unit_at_end

_USUAL_KV = {0.23, 0.38, 0.4, 0.415, 0.48, 4.16, 6.6, 11, 12.47, 12.66, 13.2, 13.8, 23, 24.9, 34.5}
Columns = dict[int, str]  # quantities by position


class Guess(NamedTuple):
    columns: Columns
    prefix: str = ""  # what stands before its list of names


def guess_columns(blocks: list[Block]) -> list[Guess]:
    """Guess one branch table, any tables of ties, and one table of loads. The rest stay empty."""
    branches = [_branches(block) for block in blocks]
    ties = [at for at, block in enumerate(blocks) if names_ties(block.sheet)]
    mains = [at for at, guess in enumerate(branches) if guess and at not in ties]
    rows = max((len(blocks[at].data) for at in mains), default=0)
    main = max(
        mains or ties[:1], key=lambda at: _worth(blocks[at], branches[at], rows), default=None
    )
    guesses = [Guess({}) for _ in blocks]
    if main is None or not branches[main]:
        return guesses
    guess = branches[main]
    guesses[main] = Guess(guess)
    buses = set().union(*_ends(blocks[main], guess)) - {""}
    for at, block in enumerate(blocks):
        same = {p: q for p, q in guess.items() if p in block.positions}
        own = (any(block.titles) and branches[at]) or same
        has_branches = at != main and "x" in own.values()
        if has_branches and (at in ties or _are_ties(block, own, blocks[main], guess)):
            guesses[at] = Guess(own, f"{TIES} ")
    others = [
        at
        for at in range(len(blocks))
        if not guesses[at].columns and (not branches[at] or blocks[at].is_of_loads)
    ]
    lists = {at: found for at in others if (found := _buses(blocks[at], buses)).columns}
    if lists and "p" not in guess.values():
        # Of several feeders in one file, take the longest list of loads, and then the nearest.
        nearest = min(
            lists,
            key=lambda at: (
                "p" not in lists[at].columns.values(),
                -len(blocks[at].data),
                abs(at - main),
            ),
        )
        guesses[nearest] = lists[nearest]
    elif "p" not in guess.values():
        _add_loads(blocks[main], guess, buses)
    return guesses


def _ends(block: Block, guess: Columns) -> set[frozenset[str]]:
    ends = [as_ids(block.cells(at)) or [] for at, q in guess.items() if q in ("from", "to")]
    return set(map(frozenset, zip(*ends, strict=False)))


def _are_ties(block: Block, guess: Columns, main: Block, of_main: Columns) -> bool:
    """Tell a few rows, laid out or numbered as the feeder's, that join its buses in new ways."""
    ties, branches = _ends(block, guess), _ends(main, of_main)
    buses = set().union(*branches)
    first = block.positions[0]
    counts_on = is_count(as_ids(main.cells(first) + block.cells(first)) or ["?"])
    return (
        (counts_on or block.positions == main.positions)
        and len(ties) == len(block.data) < len(branches) / 2
        and all(len(tie & buses) == 2 and tie not in branches for tie in ties)
    )


def guess_kind(block: Block) -> str:
    """Tell a table of branches from one whose first column may list buses."""
    if _branches(block):
        return "branch"
    names = as_ids(block.cells(block.positions[0]))
    return "bus" if names and len(set(names)) > len(names) / 2 else ""


def spelled(block: Block, guessed: Guess) -> str:
    guess, prefix = guessed
    names = [NAMES.get(q := guess.get(at, SKIP), q) for at in block.positions]
    drawn = [v > 0 for at, q in guess.items() if q == "p" for v in values(block, at) if v]
    for place, at in enumerate(block.positions):
        if guess.get(at) in ("p", "q") and 4 * sum(drawn) < len(drawn):
            names[place] = f"-{guess[at]}"  # injections, in which a load is negative
        if guess.get(at) == "length" and not unit_at_end(block.titles[at], "length"):
            names[place] = "length_m" if typical(block, at) > 15 else "length_km"
        if guess.get(at) == "kv" and _are_voltages(values(block, at)):
            names[place] = "vn_kv"
    return prefix + ",".join(names) if guess else SKIP


def values(block: Block, position: int) -> list[float]:
    """Return a column's numbers, or none if it mostly holds text."""
    cells = [cell for cell in block.cells(position) if not is_blank(cell)]
    numbers = [number for number in map(as_number, cells) if number is not None]
    return numbers if len(numbers) >= 0.8 * len(cells) else []


def _worth(block: Block, guess: Columns, most_rows: int) -> tuple[bool, ...]:
    """The feeder has impedances, many rows and few loops, and may have a header."""
    rows, buses = len(block.data), len(set().union(*_ends(block, guess)))
    is_headed = read_header(block.titles, is_branch=True).has_ends
    return "x" in guess.values(), 3 * rows > most_rows, rows < 1.3 * buses, is_headed


def _branches(block: Block) -> Columns:
    header = read_header(block.titles, is_branch=True)
    guess = _known(block, header.columns)
    if not header.has_ends:
        free = [at for at in block.positions if guess.get(at, "id") in MAY_BE_ENDS]
        ends = find_ends({at: block.cells(at) for at in free})
        if ends is None:
            return {}
        guess = {at: q for at, q in guess.items() if q not in ("from", "to")}
        guess |= dict(zip(ends, ("from", "to"), strict=True))
    first = min(at for at, quantity in guess.items() if quantity in ("from", "to"))
    if first - 1 in block.positions and first - 1 not in guess and "id" not in guess.values():
        names = as_ids(block.cells(first - 1))
        guess |= {first - 1: "id"} if names and len(set(names)) == len(names) else {}
    lacking = [quantity for quantity in ("r", "x") if quantity not in guess.values()]
    free = [at for at in _measured(block, guess) if at > first and min(values(block, at)) >= 0]
    stated = [at for at in free if unit_at_end(block.titles[at], "r")]
    fractional = [at for at in free if not all(v.is_integer() for v in values(block, at))]
    guess |= dict(zip(stated or fractional, lacking, strict=False))
    for at in _measured(block, guess):
        if "kv" not in guess.values() and _are_voltages(values(block, at)):
            guess[at] = "kv"
    if not any(quantity in ("closed", "open", "in_service") for quantity in guess.values()):
        guess |= _state(block, guess)
    if header.has_ends:
        return guess
    # The numbers and type codes of a few buses may form a star, beside limits that never vary.
    kinds = {quantity: len(set(block.cells(at))) for at, quantity in guess.items()}
    return {} if "r" not in kinds or (kinds["r"] == 1 and kinds["from"] <= 3) else guess


def _state(block: Block, guess: Columns) -> Columns:
    """Ties are few, so the rarer answer of a column of yes and no marks them."""
    for at in block.positions:
        answers = two_states(block.cells(at)) if guess.get(at, "kind") == "kind" else None
        if answers is not None and 0 < answers.sum() < len(answers):
            return {at: "closed" if answers.mean() > 0.5 else "open"}
    return {}


def _buses(block: Block, buses: set[str]) -> Guess:
    guess = _known(block, read_header(block.titles, is_branch=False).columns)
    if "bus" not in guess.values():
        free = [at for at in block.positions if guess.get(at, "id") in ("id", "name")]
        keys = [at for at in free[:2] if _lists(block, at, buses)]
        if not keys:
            return _counted_buses(block, guess, buses)
        # A list's own count of rows may come before its buses.
        guess[max(keys, key=lambda at: (len(set(block.cells(at))), at))] = "bus"
    key = next(at for at, quantity in guess.items() if quantity == "bus")
    if not _lists(block, key, buses):
        return Guess({})
    _add_powers(block, guess, [at for at in _measured(block, guess) if at > key])
    return Guess(guess if len(guess) > 1 else {})


def _counted_buses(block: Block, guess: Columns, buses: set[str]) -> Guess:
    """Named loads with no column of buses may have a row for each bus, in order."""
    rows = block.data[-1].number - block.first_number + 1
    for first in (0, 1) if "p" in guess.values() else ():
        if buses == set(map(str, range(first, first + rows))):
            return Guess({at: q for at, q in guess.items() if q != "id"}, f"bus {first}: ")
    return Guess({})


def _lists(block: Block, position: int, buses: set[str]) -> bool:
    names = set(as_ids(block.cells(position)) or ()) - {""}
    is_long = len(names) > max(1, len(block.data) / 4, len(buses) / 5)
    return is_long and len(names & buses) >= 0.9 * len(names)


def _add_loads(block: Block, guess: Columns, buses: set[str]) -> None:
    free = _measured(block, guess)
    if len(free) > 2 and "load_bus" not in guess.values() and _lists(block, free[0], buses):
        guess[free.pop(0)] = "load_bus"
    _add_powers(block, guess, free)


def _add_powers(block: Block, guess: Columns, free: list[int]) -> None:
    if "p" in guess.values() and "q" not in guess.values():
        guess |= {at: "q" for at in free if may_be_q(block.titles[at]) and guess.get(at - 1) == "p"}
    if "p" in guess.values() or "s" in guess.values():
        return
    stated = [at for at in free if unit_at_end(block.titles[at], "p")]
    measures = [units.POWER[unit_at_end(block.titles[at], "p")].measure for at in stated]
    if set(measures) == {"pu"}:  # which does not tell P from Q, or from a voltage
        free = [at for at in stated if not _is_setting(values(block, at))]
    elif stated:
        # Several would be phases or seasons, of which none is the load.
        for measure, quantity in (("mw", "p"), ("mvar", "q")):
            if measures.count(measure) == 1:
                guess[stated[measures.index(measure)]] = quantity
        return
    if "q" in guess.values() or (len(free) > 2 and any(block.titles)):
        return
    # Loads are two columns side by side. Types, voltages and generation fill fewer or stay alike.
    is_short = len(block.positions) == 3
    free = [at for at in free if is_short or not _is_setting(values(block, at))]
    if pairs := [at for at in free if at + 1 in free]:
        first = max(pairs, key=lambda at: _likeness_to_loads(block, at))
        guess |= {first: "p", first + 1: "q"}
    elif len(free) == 1 and "bus" in guess.values():
        guess[free[0]] = "p"


def _likeness_to_loads(block: Block, position: int) -> tuple[int, bool]:
    """P and Q fill the same rows. What follows a voltage may be its angle."""
    p, q = ([bool(as_number(c)) for c in block.cells(at)] for at in (position, position + 1))
    shared = sum((a and b) - (a != b) for a, b in zip(p, q, strict=True))
    return shared, not _is_per_unit_voltage(values(block, position - 1))


def _is_per_unit_voltage(numbers: list[float]) -> bool:
    return bool(numbers) and 0.85 < min(numbers) <= max(numbers) < 1.15


def _are_voltages(numbers: list[float]) -> bool:
    distinct = set(numbers)
    return len(distinct) <= 3 and bool(distinct & _USUAL_KV) and min(distinct) > 0


def _is_setting(numbers: list[float]) -> bool:
    distinct = set(numbers)
    return len(distinct) == 1 or distinct <= {0, 1, 2, 3, 4} or _is_per_unit_voltage(numbers)


def _known(block: Block, columns: tuple[Column, ...]) -> Columns:
    """Of the columns that mean the same, keep the one that says most."""
    guess: Columns = {}

    def is_vague(column: Column) -> tuple[bool, bool]:
        return column.unit is None, is_count(as_ids(block.cells(column.position)) or ["?"])

    for column in sorted(columns, key=is_vague):
        if column.quantity in STATES or column.quantity not in guess.values():
            guess[column.position] = column.quantity
    # An X with no Y is no coordinate.
    return {at: q for at, q in guess.items() if q != "east" or "north" in guess.values()}


def _measured(block: Block, guess: Columns) -> list[int]:
    return [at for at in block.positions if at not in guess and any(values(block, at))]


def typical(block: Block, position: int) -> float:
    return median([abs(value) for value in values(block, position) if value] or [0.0])
