"""Keeping users' text as text in spreadsheets."""

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame, *, index: bool = True) -> str:
    """Return `table` as CSV. An apostrophe goes before text that a spreadsheet would evaluate.

    >>> print(csv_text(pd.DataFrame({"name": ["=1+1"], "kw": [-2]}), index=False), end="")
    name,kw
    '=1+1,-2
    """

    def inert(cell: object) -> object:
        evaluated = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
        return f"'{cell}" if evaluated else cell

    safe = table.copy()
    for column in table.select_dtypes(["object", "string"]):
        safe[column] = table[column].map(inert)
    return safe.to_csv(index=index, lineterminator="\n")
