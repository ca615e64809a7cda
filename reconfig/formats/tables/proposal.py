"""Guess what each column holds, for the command that a refusal proposes. No guess is ever used
unless the user runs that command."""

from statistics import median

from reconfig.formats.tables import units
from reconfig.formats.tables.blocks import Block
from reconfig.formats.tables.cells import as_number, is_blank
from reconfig.formats.tables.ends import as_ids, find_ends, is_count
from reconfig.formats.tables.headers import (
    MAY_BE_ENDS,
    NAMES,
    STATES,
    Column,
    read_header,
    recognise,
)
from reconfig.formats.tables.naming import SKIP
from reconfig.formats.tables.parts import unit_at_end
from reconfig.formats.tables.states import two_states
from reconfig.formats.tables.table import names_ties

_USUAL_KV = {0.23, 0.38, 0.4, 0.415, 0.48, 4.16, 6.6, 11, 12.47, 12.66, 13.2, 13.8, 23, 24.9, 34.5}
Guess = dict[int, str]  # quantities by position


def guess_columns(blocks: list[Block]) -> list[Guess]:
    """Guess one branch table, any tables of ties, and one table of loads. The rest stay empty."""
    branches = [_branches(block) for block in blocks]
    ties = [at for at, block in enumerate(blocks) if names_ties(block.sheet)]
    mains = [at for at, guess in enumerate(branches) if guess and at not in ties]
    main = max(mains or ties[:1], key=lambda at: _worth(blocks[at], branches[at]), default=None)
    guesses: list[Guess] = [{} for _ in blocks]
    if main is None or not branches[main]:
        return guesses
    guess = guesses[main] = branches[main]
    for at in ties:
        same = {p: q for p, q in guess.items() if p in blocks[at].positions}
        own = branches[at] if any(blocks[at].titles) else same
        guesses[at] = own if at == main or "x" in own.values() else {}
    ends = [at for at, quantity in guess.items() if quantity in ("from", "to")]
    buses = {name for at in ends for name in as_ids(blocks[main].cells(at)) or ()} - {""}
    others = [at for at in range(len(blocks)) if not guesses[at] and not branches[at]]
    lists = {at: found for at in others if (found := _buses(blocks[at], buses))}
    if lists and "p" not in guess.values():
        # Of several feeders in one file, take the loads that lie nearest to the branches.
        nearest = min(lists, key=lambda at: ("p" not in lists[at].values(), abs(at - main)))
        guesses[nearest] = lists[nearest]
    elif "p" not in guess.values():
        _add_loads(blocks[main], guess, buses)
    return guesses


def guess_kind(block: Block) -> str:
    """Tell a table of branches from one whose first column may list buses."""
    if _branches(block):
        return "branch"
    names = as_ids(block.cells(block.positions[0]))
    return "bus" if names and len(set(names)) > len(names) / 2 else ""


def spelled(block: Block, guess: Guess) -> str:
    names = [NAMES.get(q := guess.get(at, SKIP), q) for at in block.positions]
    for place, at in enumerate(block.positions):
        if guess.get(at) == "length" and not unit_at_end(block.titles[at], "length"):
            names[place] = "length_m" if typical(block, at) > 15 else "length_km"
        if guess.get(at) == "kv" and _are_voltages(values(block, at)):
            names[place] = "vn_kv"
    return ",".join(names) if guess else SKIP


def values(block: Block, position: int) -> list[float]:
    """Return a column's numbers, or none if it mostly holds text."""
    cells = [cell for cell in block.cells(position) if not is_blank(cell)]
    numbers = [number for number in map(as_number, cells) if number is not None]
    return numbers if len(numbers) >= 0.8 * len(cells) else []


def _worth(block: Block, guess: Guess) -> tuple[bool, bool]:
    return "x" in guess.values(), recognise(block.titles) is not None


def _branches(block: Block) -> Guess:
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
    if "r" not in guess.values() and not header.has_ends:
        return {}
    return guess


def _state(block: Block, guess: Guess) -> Guess:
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
            return {}
        # A list's own count of rows may come before its buses.
        guess[max(keys, key=lambda at: (len(set(block.cells(at))), at))] = "bus"
    key = next(at for at, quantity in guess.items() if quantity == "bus")
    if not _lists(block, key, buses):
        return {}
    _add_powers(block, guess, [at for at in _measured(block, guess) if at > key])
    return guess if len(guess) > 1 else {}


def _lists(block: Block, position: int, buses: set[str]) -> bool:
    names = set(as_ids(block.cells(position)) or ()) - {""}
    is_long = len(names) > max(1, len(block.data) / 4, len(buses) / 5)
    return is_long and len(names & buses) >= 0.9 * len(names)


def _add_loads(block: Block, guess: Guess, buses: set[str]) -> None:
    free = _measured(block, guess)
    if len(free) > 2 and "load_bus" not in guess.values() and _lists(block, free[0], buses):
        guess[free.pop(0)] = "load_bus"
    _add_powers(block, guess, free)


def _add_powers(block: Block, guess: Guess, free: list[int]) -> None:
    if "p" in guess.values() or "s" in guess.values():
        return
    if stated := [at for at in free if unit_at_end(block.titles[at], "p")]:
        measures = [units.POWER[unit_at_end(block.titles[at], "p")].measure for at in stated]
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
        first = max(pairs, key=lambda at: sum(map(bool, values(block, at) + values(block, at + 1))))
        guess |= {first: "p", first + 1: "q"}


def _are_voltages(numbers: list[float]) -> bool:
    distinct = set(numbers)
    return len(distinct) <= 3 and bool(distinct & _USUAL_KV) and min(distinct) > 0


def _is_setting(numbers: list[float]) -> bool:
    distinct = set(numbers)
    is_voltage = 0.85 < min(distinct) <= max(distinct) < 1.15
    return len(distinct) == 1 or distinct <= {0, 1, 2, 3} or is_voltage


def _known(block: Block, columns: tuple[Column, ...]) -> Guess:
    """Of the columns that mean the same, keep the one that says most."""
    guess: Guess = {}

    def is_vague(column: Column) -> tuple[bool, bool]:
        return column.unit is None, is_count(as_ids(block.cells(column.position)) or ["?"])

    for column in sorted(columns, key=is_vague):
        if column.quantity in STATES or column.quantity not in guess.values():
            guess[column.position] = column.quantity
    return guess


def _measured(block: Block, guess: Guess) -> list[int]:
    return [at for at in block.positions if at not in guess and any(values(block, at))]


def typical(block: Block, position: int) -> float:
    return median([abs(value) for value in values(block, position) if value] or [0.0])
