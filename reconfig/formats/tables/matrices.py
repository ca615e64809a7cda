"""MATLAB matrices that are no MATPOWER case, as sheets: in a script, or in a MAT-file."""

import math
import re
from typing import Any

import numpy as np

from reconfig.errors import InputError
from reconfig.formats.matpower.interpreter import run
from reconfig.formats.matpower.tokens import without_block_comments
from reconfig.formats.tables.cells import Cell, Row, tidy
from reconfig.formats.tables.sheets import MAX_COLUMNS, Sheet, text_sheet

_COMMENT = re.compile(r"%[^\n]*")
_LITERAL = re.compile(r"(?<![\w.])([A-Za-z][\w.]*+)\s*+=\s*+(\[[^\[\]]*+\]'?)")
_ROWS_OF_NUMBERS = re.compile(r"\[(\s*+[-+.\d][^\n]*+\n){3}")
_BRACKETS = str.maketrans("[]", "  ")
_FEWEST_ROWS = 3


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
        try:
            matrix = run("\n" * code.count("\n", 0, literal.start(2)) + f"x = {literal[2]}")["x"]
        except InputError:
            if _ROWS_OF_NUMBERS.match(literal[2]):
                raise
            continue  # It is made of variables, so it holds no data of its own.
        first_number = re.compile(r"\d").search(code, literal.start(2), literal.end())
        lead = text[: first_number.start() if first_number else 0].split("\n")[-6:-1]
        matrices.append((literal[1], matrix, _COMMENT.findall("\n".join(lead))))
    if re.search(r"[\])] *[*/]|\) *=", _LITERAL.sub("]", code)):
        notes.append(
            f"The matrices of {name} are read as they are written; its other statements, which "
            "may scale or change them, are not run."
        )
    return _sheets(name, matrices)


def mat_sheets(name: str, variables: dict[str, Any]) -> list[Sheet]:
    matrices: list[tuple[str, Any, list[str]]] = []
    for variable, value in variables.items():
        fields = getattr(getattr(value, "dtype", None), "names", None)
        if fields and value.size == 1:
            matrices += [(f"{variable}.{field}", value.flat[0][field], []) for field in fields]
        else:
            matrices.append((variable, value, []))
    return _sheets(name, matrices)


def _sheets(file: str, matrices: list[tuple[str, Any, list[str]]]) -> list[Sheet]:
    """Vectors of one length are the columns of a table, with their names as its header."""
    sheets = []
    vectors: dict[int, list[tuple[str, Any]]] = {}
    for name, matrix, comments in matrices:
        if (
            not isinstance(matrix, np.ndarray)
            or matrix.ndim != 2
            or matrix.dtype.kind not in "fiub"
        ):
            continue
        if 1 in matrix.shape:
            vectors.setdefault(matrix.size, []).append((name.split(".")[-1], matrix.ravel()))
        elif matrix.size and matrix.shape[1] <= MAX_COLUMNS:
            titles = _titles(comments, matrix.shape[1])
            sheets.append(_sheet(f"{file}, matrix {name}", titles, matrix))
    for length, named in vectors.items():
        if length >= _FEWEST_ROWS and 1 < len(named) <= MAX_COLUMNS:
            titles, columns = zip(*named, strict=True)
            title = f"{file}, vectors of {length}"
            sheets.append(_sheet(title, list(titles), np.column_stack(columns)))
    return sheets


def _titles(comments: list[str], width: int) -> list[str]:
    """Take the comment above a matrix as its header, if it has a word for each column."""
    lines = [_words(comment) for comment in comments]
    fitting = [words for words in lines if len(words) == width and not Row(0, [*words]).has_numbers]
    if len(fitting) > 1 and lines[-2:] == fitting[-2:]:
        return [" ".join(pair) for pair in zip(*fitting[-2:], strict=True)]
    return fitting[-1] if fitting else []


def _words(comment: str) -> list[str]:
    text = re.sub(r"\s+(?=[(\[])", "", comment.strip("% \t"))
    return [tidy(word) for word in re.split(r"[\s,;|]+", text) if word]


def _sheet(name: str, titles: list[str], matrix: Any) -> Sheet:
    def cell(value: float) -> Cell:
        return value if math.isfinite(value) else "" if math.isnan(value) else str(value)

    rows = [
        Row(n, list(map(cell, row)))
        for n, row in enumerate(matrix.astype(float).tolist(), 1)
        if any(row)
    ]
    return Sheet(name, [Row(0, list(titles)), *rows] if titles else rows)
