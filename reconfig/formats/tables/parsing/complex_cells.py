"""Columns of complex numbers, such as 0.35+j0.30, as two columns each."""

import re
from collections import Counter

from reconfig.formats.tables.parsing.cells import PLAIN, Cell, Row, as_number, is_blank
from reconfig.formats.tables.parsing.sheets import Sheet

_NUMBER = r"(?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][-+]?\d++)?"
_IMAGINARY = rf"1?[ij] ?\*? ?({_NUMBER})|({_NUMBER}) ?(?:\* ?1?)?[ij]"
_COMPLEX = re.compile(rf"\(?([-+]?{_NUMBER}) ?([-+]) ?(?:{_IMAGINARY})\)?")
_NAMES = {
    ("R", "X"): re.compile(r"r ?\+ ?[ij] ?x|.*(imped[aâ]n[cz]\w*|阻抗)|z(?![^\W_])", re.I),
    ("P", "Q"): re.compile(r"p ?\+ ?[ij] ?q|.*(?:load|demand|power|负荷)|s(?![^\W_])", re.I),
}
_APPARENT = re.compile(r"(?<![a-z])([km]?)va(?![a-z])", re.I)


def with_real_columns(sheet: Sheet) -> Sheet:
    counts = Counter(at for row in sheet.rows for at, cell in enumerate(row.cells) if _parts(cell))
    # A remark may have one such number in it, and a column has them in most rows.
    columns = {at for at, count in counts.items() if count > max(1, len(sheet.rows) // 10)}
    if not columns:
        return sheet

    def split(row: Row) -> Row:
        pairs = (_pair(cell) if at in columns else (cell,) for at, cell in enumerate(row.cells))
        return Row(row.number, [cell for pair in pairs for cell in pair])

    return sheet._replace(rows=list(map(split, sheet.rows)))


def _parts(cell: Cell) -> tuple[str, str] | None:
    if isinstance(cell, float) or not ("j" in cell or "i" in cell) or len(cell) > 80:
        return None
    found = _COMPLEX.fullmatch(cell.translate(PLAIN))
    return found and (found[1], found[2].strip("+") + (found[3] or found[4]))


def _pair(cell: Cell) -> tuple[Cell, Cell]:
    """Return the two parts of a number, or their titles.

    >>> _pair("0.35 - j0.30"), _pair("Line impedance (ohm)"), _pair("V")
    (('0.35', '-0.30'), ('R (ohm)', 'X (ohm)'), ('V', ''))
    """
    if parts := _parts(cell):
        return parts
    if isinstance(cell, float) or as_number(cell) is not None:
        return cell, 0.0
    for names, title in _NAMES.items():
        # A further word, as in "Zero sequence impedance", makes it something else.
        if (found := title.match(cell)) and len(found[0].split()) <= 2 + ("+" in cell):
            unit = _APPARENT.sub(r"\1W", cell[found.end() :])
            return names[0] + unit, names[1] + unit
    is_unit = cell.startswith(("(", "["))
    return (_APPARENT.sub(r"\1W", cell),) * 2 if is_unit or is_blank(cell) else (cell, "")
