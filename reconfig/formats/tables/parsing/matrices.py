"""MATLAB matrices that are no MATPOWER case, as sheets: in a script, or in a MAT-file."""

import math
import re
from collections import Counter
from itertools import product
from typing import Any

import numpy as np

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.matpower.interpreter import run
from reconfig.formats.matpower.tokens import without_block_comments
from reconfig.formats.tables.parsing.cells import Cell, Row, tidy
from reconfig.formats.tables.parsing.sheets import MAX_COLUMNS, Sheet, text_sheet

_COMMENT = re.compile(r"%[^\n]*")
_LITERAL = re.compile(r"(?<![\w.])([A-Za-z][\w.]*+)\s*+=\s*+(\[[^\[\]]*+\]'?)")
_ROWS_OF_NUMBERS = re.compile(r"\[(\s*+[-+.\d][^\n]*+\n){3}")
_ASSIGNMENT = re.compile(r"(?m)^[ \t]*+([A-Za-z]\w*+)[ \t]*+=[-+*/^\w.() \t]++(?=[;%\n]|$)")
_TARGET = re.compile(r"(?<![\w.])([A-Za-z]\w*+)[ \t]*+(?:\([^()=\n]*+\)[ \t]*+)?=(?!=)")
_CHANGE = re.compile(r"(?m)^[ \t]*+([A-Za-z][\w.]*+)\([^=\n]*+=(?!=)[^;\n]*")
_BRACKETS = str.maketrans("[]", "  ")
_FEWEST_ROWS = 3
_UNIT = r"[(\[][^()\[\]]{0,20}[)\]]"
_IMAGINARY = re.compile(r"(?<![\w.])1?[ij]\*([\d.]+)$|([\d.]+)(?:\*1?)?[ij]$")


def script_sheets(name: str, text: str, notes: list[str]) -> list[Sheet]:
    """Return the matrices that a script writes out. A file of bare numbers is one."""
    text = without_block_comments(text)
    code = _COMMENT.sub(lambda comment: " " * len(comment[0]), text)
    literals = list(_LITERAL.finditer(code))
    if not literals:
        return [
            text_sheet(
                name, re.sub(r"(?m)^([ \t]*[\d.\[][^%\n]*)%.*", r"\1", text).translate(_BRACKETS)
            )
        ]
    matrices: list[tuple[str, Any, list[str]]] = []
    for literal in literals:
        comments = _comments_above(literal, text, code)
        try:
            matrix = run("\n" * code.count("\n", 0, literal.start(2)) + f"x = {literal[2]}")["x"]
        except InputError:
            if not _ROWS_OF_NUMBERS.match(literal[2]):
                continue  # It is made of variables, so it holds no data of its own.
            matrix = _with_constants(literal[2], code)
            if matrix is not None:
                comments = []  # Their units may be those before the factors, or those after.
            elif (matrix := _as_written(literal[2])) is None:
                raise
        matrices.append((literal[1], matrix, comments))
    if re.search(r"[\])] *[*/]|\) *=", _LITERAL.sub("]", code)):
        read = {variable for variable, matrix, _ in matrices if np.size(matrix) > _FEWEST_ROWS}
        changes = [repr(m[0].strip()[:80]) for m in _CHANGE.finditer(code) if m[1] in read]
        notes.append(
            doubt(
                f"The matrices of {name} are read as they are written; its other statements, which "
                "may scale or change them, are not run."
                + f" Check {listing(changes)}."
                * bool(changes)
            )
        )
    return _sheets(name, matrices)


def _comments_above(literal: re.Match[str], text: str, code: str) -> list[str]:
    """Return the last comments between the statement before and the matrix's first number."""
    before = max(code.rfind(sign, 0, literal.start()) for sign in "=]")
    start = code.find("\n", before) if before >= 0 else 0
    first_number = re.compile(r"\d").search(code, literal.start(2), literal.end())
    end = first_number.start() if first_number and start >= 0 else 0
    return _COMMENT.findall(text, start, end)[-5:]


def _with_constants(literal: str, code: str) -> Any:
    """Work out cells such as 0.09 / base, if the script sets their variables once and plainly."""
    times_set = Counter(_TARGET.findall(code))
    constants = [m[0] for m in _ASSIGNMENT.finditer(code) if times_set[m[1]] == 1]
    try:
        matrix = run("\n".join([*constants, f"matrix__ = {literal}"]), [])["matrix__"]
    except (InputError, KeyError):
        return None
    return matrix if isinstance(matrix, np.ndarray) else None


def _as_written(literal: str) -> Any:
    """Return a matrix of complex numbers, with text for what only the script could work out."""

    def cell(word: str) -> complex | str:
        try:
            return complex(_IMAGINARY.sub(r"\1\2j", word))
        except ValueError:
            return word

    lines = re.split(r"[;\n]", re.sub(r"[ \t]+([-+*/])[ \t]+", r"\1", literal.strip("[]")))
    rows = [words for line in lines if (words := line.replace(",", " ").split())]
    if literal.endswith("'") or len(set(map(len, rows))) != 1:
        return None
    return np.array([list(map(cell, row)) for row in rows], dtype=object)


def _real_columns(matrix: Any) -> list[list[Cell]]:
    """A complex column, such as R + jX, becomes the parts that it has."""

    def cell(value: complex | str, part: str) -> Cell:
        number = value if isinstance(value, str) else float(getattr(value, part))
        if isinstance(number, str) or math.isfinite(number):
            return number
        return "" if math.isnan(number) else str(number)

    columns = []
    for column in matrix.T.tolist():
        real, imaginary = ([cell(value, part) for value in column] for part in ("real", "imag"))
        if not any(isinstance(value, complex) and value.imag for value in column):
            columns.append(real)
        else:
            columns += [real, imaginary] if any(real) else [imaginary]
    return columns


def mat_sheets(name: str, variables: dict[str, Any]) -> list[Sheet]:
    matrices: list[tuple[str, Any, list[str]]] = []
    for variable, value in variables.items():
        fields = getattr(getattr(value, "dtype", None), "names", None)
        if fields and value.size == 1:
            matrices += [(f"{variable}.{field}", value.flat[0][field], []) for field in fields]
        else:
            matrices.append((variable, value, []))
    return _sheets(name, [entry for entry in matrices if _is_numeric(entry[1])])


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiubc"


def _sheets(file: str, matrices: list[tuple[str, Any, list[str]]]) -> list[Sheet]:
    """Vectors of one length are the columns of a table, with their names as its header."""
    sheets = []
    vectors: dict[int, list[tuple[str, Any]]] = {}
    for name, matrix, comments in matrices:
        if not isinstance(matrix, np.ndarray) or matrix.ndim != 2:
            continue
        if 1 in matrix.shape:
            vectors.setdefault(matrix.size, []).append((name.split(".")[-1], matrix.ravel()))
        elif matrix.size and matrix.shape[1] <= MAX_COLUMNS:
            columns = _real_columns(matrix)
            titles = _titles(comments, len(columns)) if len(columns) == matrix.shape[1] else []
            sheets.append(_sheet(f"{file}, matrix {name}", titles, columns))
    for length, named in vectors.items():
        if length >= _FEWEST_ROWS and 1 < len(named) <= MAX_COLUMNS:
            parts = [(name, part) for name, v in named for part in _real_columns(v[:, None])]
            titles, columns = [name for name, _ in parts], [part for _, part in parts]
            sheets.append(_sheet(f"{file}, vectors of {length}", titles, columns))
    return sheets


def _titles(comments: list[str], width: int) -> list[str]:
    """Take the comment above a matrix as its header, if it has a word for each column."""
    lines = [_words(comment, width) for comment in comments]
    fitting = [words for words in lines if words]
    if len(fitting) > 1 and lines[-2:] == fitting[-2:]:
        return [" ".join(pair) for pair in zip(*fitting[-2:], strict=True)]
    return fitting[-1] if fitting else []


def _words(comment: str, width: int) -> list[str]:
    """A unit in brackets goes with the word before it, or else stands under one."""
    listed = re.search(r"\s\[((?:[^\s\]]++\s++){2}.*)\]|:(.+)", comment)  # as in "Lines: i j R X"
    for text, gap in product([listed[1] or listed[2]] if listed else [comment], (r"\s*", "")):
        pattern = rf"{_UNIT}|[^\s,;|(\[\]]+(?:{gap}{_UNIT})?"
        words = [tidy(word) for word in re.findall(pattern, text.strip("%-= \t"))]
        if len(words) == width and not Row(0, [*words]).has_numbers:
            return words
    return []


def _sheet(name: str, titles: list[str], columns: list[list[Cell]]) -> Sheet:
    rows = [Row(n, list(row)) for n, row in enumerate(zip(*columns, strict=True), 1) if any(row)]
    return Sheet(name, [Row(0, list(titles)), *rows] if titles else rows, is_matrix=True)
