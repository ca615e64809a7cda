"""Words for open and closed, and for yes and no."""

import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from reconfig.formats.tables.headers import Column
from reconfig.formats.tables.numbers import is_blank
from reconfig.formats.tables.sheets import Cell
from reconfig.formats.tables.table import Table
from reconfig.formats.tables.units import compact

# With the words that spreadsheets in other languages write for TRUE and FALSE.
_YES = re.compile(r"1|y|yes|t|true|x|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|ja|oui|si")
_NO = re.compile(r"0|n|no|f|false|falsch|faux|falso|onwaar|falskt|nein|non")
_CLOSED = re.compile(r"c|closed?|nc|normallyclosed|on|in|inservice|sectionali[sz]\w+")
_OPEN = re.compile(r"o|open(ed)?|nop|normallyopen|off|out|outofservice|tie(line|switch)?")
_ONE_IS_OPEN = re.compile(r"[(\[]\W*(1\W*(open|tie)|0\W*close|(open|tie)\W*1|closed?\W*0)", re.I)


@lru_cache(maxsize=1024)
def word(cell: Cell) -> str:
    """Spell a cell so that 1, 1.0 and "1,0" are all "1"."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    whole = re.fullmatch(r"(-?\d+)(?:[.,]0+)?|(-?[\d.,]+)", text)
    return (whole[1] or whole[2]) if whole else compact(text)


def answers(table: Table, column: Column) -> NDArray[np.bool_]:
    """Read a column of yes and no, in which a blank is no."""
    for row, cell in zip(table.rows, table.cells(column), strict=True):
        if not (is_blank(cell) or _YES.fullmatch(word(cell)) or _NO.fullmatch(word(cell))):
            raise table.error(row, f"{cell!r} under {column.title!r} is unclear. Write yes or no.")
    return np.array([bool(_YES.fullmatch(word(cell))) for cell in table.cells(column)])


def closed_states(table: Table) -> tuple[NDArray[np.bool_], Column | None]:
    """Tell which branches are closed, and which column, if any, said so."""
    closed = np.array([row.number not in table.tie_rows for row in table.rows])
    column = table.column("closed", "open")
    if column and not all(map(is_blank, table.cells(column))):
        return _stated(table, column, closed), column
    # A column of types or remarks counts only if it speaks of ties.
    for column in table.header.columns:
        if column.quantity == "kind":
            words = [word(cell) for cell in table.cells(column)]
            is_open = [
                (len(w) > 1 and bool(_OPEN.fullmatch(w))) or (w == "no" and "nc" in words[:1000])
                for w in words
            ]
            if any(is_open):
                return closed & ~np.array(is_open), column
    return closed, None


def _stated(table: Table, column: Column, default: NDArray[np.bool_]) -> NDArray[np.bool_]:
    cells = table.cells(column)
    words = [word(cell) for cell in cells]
    yes_is_closed = column.quantity == "closed" and not _ONE_IS_OPEN.search(column.title)
    no_is_normally_open = "nc" in words
    states: list[bool | None] = []
    for row, cell, text in zip(table.rows, cells, words, strict=True):
        if is_blank(cell):
            states.append(None)
        elif _OPEN.fullmatch(text) or (text == "no" and no_is_normally_open):
            states.append(False)
        elif _CLOSED.fullmatch(text):
            states.append(True)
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
    return np.array([d if s is None else s for s, d in zip(states, default, strict=True)])
