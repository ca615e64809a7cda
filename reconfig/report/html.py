"""The Jinja environment that all pages share. It escapes every value."""

import math
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from reconfig.errors import counted

MISSING = "\N{EN DASH}"


def number(value: Any, digits: int = 1, signed: bool = False) -> str:
    """Format a figure for a reader, with a dash for a missing one.

    >>> number(17373.89), number(-0.001), number(2, 0, signed=True), number(None) == MISSING
    ('17,373.9', '0.0', '+2', True)
    """
    if pd.isna(value) or not math.isfinite(value):
        return MISSING
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}".replace("-", "\N{MINUS SIGN}")


@cache
def environment() -> Environment:
    """Return the environment of `templates/`, with the filters `number` and `counted`."""
    jinja = Environment(
        loader=PackageLoader("reconfig.report"),
        autoescape=True,
        undefined=StrictUndefined,
        optimized=False,  # a page is rendered once, so folding its constants only costs time
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    jinja.filters.update(number=number, counted=counted)
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return jinja
