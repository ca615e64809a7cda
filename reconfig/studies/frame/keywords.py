"""Checks of the keywords that studies have beside the options of `solve`."""

import math
from numbers import Integral, Real

from reconfig.errors import InputError


def whole(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def amount(name: str, value: object, most: float = math.inf, may_be_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 <= number <= most and number < math.inf and (number or may_be_zero)):
        least = "of 0 or more" if may_be_zero else "above 0"
        span = least if most == math.inf else f"{least}, and at most {most:g}"
        raise InputError(f"{name} must be a number {span}, not {value!r}.")
    return number
