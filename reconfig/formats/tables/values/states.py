"""Words for open and closed, and for yes and no."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags
from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.tables.layout.table import Table
from reconfig.formats.tables.parsing.cells import Cell, is_blank
from reconfig.formats.tables.vocabulary.headers import STATES, Column
from reconfig.formats.tables.vocabulary.units import compact

# With the words that spreadsheets in other languages write for TRUE and FALSE.
_YES = re.compile(
    r"1|y|yes|t|true|x|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|ja|oui|si|sim|是"
)
_NO = re.compile(r"0|n|no|f|false|falsch|faux|falso|onwaar|falskt|nein|non|nao|否")
_CLOSED = re.compile(
    r"c|closed?|nc|nf|on|in|inservice|sectionali[sz]\w+|ein|闭合|合|常闭|分段(开关)?"
    r"|(normally|normalmente|normalement)?(closed|cerrad[oa]|fechad[oa]|fermee?|geschlossen)"
)
_OPEN = re.compile(
    r"o|opened|nop|off|out|outofservice|tie(line|switch)?|aus|enlace|断开|分|常开|联络(线|开关)?"
    r"|(normally|normalmente|normalement)?(open|abiert[oa]|abert[oa]|ouverte?|offen|geoffnet)"
)
_STATE = re.compile(f"(?!in$|c$|o$)(?:{_OPEN.pattern}|{_CLOSED.pattern})")
# As in "1 = open, 0 = closed" and "open: 1; closed: 0".
_LINK = r"\s*(?:(?:is|for|if|means)\b|[-=:>(\s])*"
_MEANING = r"([^\W\d_]+(?:[ -][^\W\d_]+)*)"
_CODE_FIRST = re.compile(rf"(?<![\w.])(\d){_LINK}{_MEANING}")
_CODE_LAST = re.compile(rf"{_MEANING}{_LINK}(\d)(?![\w.])")


class States(NamedTuple):
    closed: Flags
    unavailable: Flags  # out of service, and no tie
    columns: list[Column]


@lru_cache(maxsize=1024)
def word(cell: Cell) -> str:
    """Spell a cell so that 1, 1.0 and "1,0" are all "1"."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    whole = re.fullmatch(r"(-?\d+)(?:[.,]0+(?:[eE][-+]0+)?)?|(-?[\d.,]+)", text)
    return (whole[1] or whole[2]) if whole else compact(text)


def explained(table: Table, column: Column, known: re.Pattern[str]) -> list[Cell]:
    """Return the cells with each code spelled out, if the title or a legend gives a known word."""
    cells = table.cells(column)
    for text in (column.title, *(str(row.at(column.position)) for row in table.legend)):
        text = re.split(r"[(\[](?=.*[^\W\d_])", text[:200], maxsplit=1)[-1]
        first, last = _CODE_FIRST.findall(text), [pair[::-1] for pair in _CODE_LAST.findall(text)]
        codes = {}
        for code, meaning in first if len(first) >= len(last) else last:
            spellings = [compact(meaning), *map(compact, meaning.split())]
            codes[code] = next(filter(known.fullmatch, spellings), "")
        if any(codes.values()):
            # Of two states, a legend may explain only one.
            if known is _STATE and len(told := {c: m for c, m in codes.items() if m}) == 1:
                ((code, meaning),) = told.items()
                other = "closed" if _OPEN.fullmatch(meaning) else "open"
                codes = {"1" if code == "0" else "0": other, code: meaning}
            return [codes.get(word(cell), cell) or "other" * (cell != "") for cell in cells]
    return cells


def answers(table: Table, column: Column) -> Flags:
    """Read a column of yes and no, in which a blank is no."""
    for row, cell in zip(table.rows, table.cells(column), strict=True):
        if not (is_blank(cell) or _YES.fullmatch(word(cell)) or _NO.fullmatch(word(cell))):
            raise table.error(row, f"{cell!r} under {column.title!r} is unclear. Write yes or no.")
    return np.array([bool(_YES.fullmatch(word(cell))) for cell in table.cells(column)])


def two_states(cells: list[Cell]) -> Flags | None:
    """Flag the cells that say yes or closed, if all the others say no or open, or are blank."""
    words = [word(cell) for cell in cells]
    distinct = set(words) - {""}
    if not 0 < len(distinct) <= 2:
        return None
    yes = {text for text in distinct if _YES.fullmatch(text) or _CLOSED.fullmatch(text)}
    if not all(_NO.fullmatch(text) or _OPEN.fullmatch(text) for text in distinct - yes):
        return None
    return np.array([text in yes or (not text and not yes) for text in words])


def read_states(table: Table, notes: list[str]) -> States:
    """Tell which branches are closed. A column that opens none hides no other."""
    default = np.array([row.number not in table.tie_rows for row in table.rows])
    read = {}
    for column in table.header.of(*STATES):
        try:
            if (closed := _closed(table, column, default)) is not None:
                read[column] = closed
        except InputError:
            if column.told_by == "name":
                raise
    telling = [column for column, closed in read.items() if (closed != default).any()]
    first, others = next(iter(telling), None), telling[1:]
    closed, unavailable = read[first] if first else default, np.zeros(len(default), bool)
    for column in others:
        rows = np.array([row.number for row in table.rows])
        if first and column.quantity == "in_service" and first.quantity != "in_service":
            unavailable |= closed & ~read[column]
        elif first and (differs := closed != read[column]).any():
            notes.append(
                doubt(
                    f"In {table.sheet.name}, row {listing(rows[differs])}: {column.title!r} "
                    f"disagrees with {first.title!r}, which is followed. "
                    "Make them agree."
                )
            )
    return States(closed & ~unavailable, unavailable, list(read))


def _closed(table: Table, column: Column, default: Flags) -> Flags | None:
    cells = explained(table, column, _STATE)
    if all(map(is_blank, cells)):
        return None
    words = [word(cell) for cell in cells]
    # Beside NC or NF, both NO and NA are "normally open".
    normally_open = ("no", "na") if {"nc", "nf"} & set(words) else ()
    is_open = [bool(_OPEN.fullmatch(text)) or text in normally_open for text in words]
    if column.quantity == "kind":  # A column of types or remarks counts only if it speaks of ties.
        ties = np.array([tie and text != "o" for tie, text in zip(is_open, words, strict=True)])
        return default & ~ties if ties.any() else None

    yes_is_closed = column.quantity != "open"
    states: list[bool | None] = []
    for row, cell, text, opens in zip(table.rows, cells, words, is_open, strict=True):
        if opens or _CLOSED.fullmatch(text):
            states.append(not opens)
        elif is_blank(cell):
            states.append(None)
        elif _YES.fullmatch(text) or _NO.fullmatch(text):
            states.append(bool(_YES.fullmatch(text)) == yes_is_closed)
        else:
            raise table.error(
                row, f"{str(cell)[:40]!r} under {column.title!r} is unclear. Write open or closed."
            )
    # Blanks are closed only where the column marks nothing but the open branches.
    if yes_is_closed and True in states:
        for row, state, is_closed in zip(table.rows, states, default, strict=True):
            if state is None and is_closed:
                raise table.error(row, f"{column.title!r} is empty. Write open or closed.")
    if column.quantity == "in_service":  # A tie is in service too.
        states = [None if state else state for state in states]
    return np.array([d if s is None else s for s, d in zip(states, default, strict=True)])
