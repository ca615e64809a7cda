"""Turn what the caller gives into checked arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reconfig.arrays import Floats, Ints
from reconfig.errors import InputError, listing


def refuse(name: str, wrong: NDArray[np.bool_] | np.bool_, expected: str) -> None:
    """Raise, naming the positions, if any entry of `wrong` is true."""
    if wrong.any():
        raise InputError(f"{name} must be {expected}; check {listing(np.flatnonzero(wrong))}.")


def numeric(name: str, values: ArrayLike) -> Floats:
    """`values` as floats of any shape, not copied if they already are."""
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from None


def vector(
    name: str,
    values: ArrayLike,
    size: int | None = None,
    *,
    infinite: bool = False,
    negative: bool = True,
) -> Floats:
    """A copy of `values` as a vector. Given a size, one number stands for all."""
    array = numeric(name, values)
    if array.ndim == 0 and size is not None:
        array = np.full(size, array)
    if array.ndim != 1 or size not in (None, len(array)):
        expected = "be one-dimensional" if size is None else f"have {size} entries"
        raise InputError(f"{name} must {expected}; got shape {array.shape}.")
    if infinite:
        refuse(name, np.isnan(array), "a number, not NaN")
    else:
        refuse(name, ~np.isfinite(array), "finite")
    if not negative:
        refuse(name, array < 0, "zero or more")
    return array.copy()


def indices(name: str, values: ArrayLike, limit: int, size: int | None = None) -> Ints:
    """A vector of whole numbers below `limit`."""
    array = vector(name, values, size)
    wrong = (array != np.floor(array)) | (array < 0) | (array >= limit)
    refuse(name, wrong, f"whole numbers from 0 to {limit - 1}")
    return array.astype(np.int64)


def bounds(owner: str, lower: ArrayLike, upper: ArrayLike, size: int) -> tuple[Floats, Floats]:
    """Lower and upper bounds, possibly infinite, with a finite value between each pair."""
    low = vector(f"{owner}lower", lower, size, infinite=True)
    high = vector(f"{owner}upper", upper, size, infinite=True)
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    refuse(f"{owner}lower", empty, "at most upper, with a finite value between the bounds")
    return low, high


def coordinates(name: str, values: ArrayLike) -> Floats:
    """A copy of `values` with one row per point. A vector means points on a line."""
    array = numeric(name, values)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(f"{name} must have one row per point; got shape {array.shape}.")
    refuse(name, ~np.isfinite(array).all(axis=1), "finite")
    return array.copy()


def count(name: str, value: object, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """A finite number above zero."""
    if isinstance(value, int | float | np.integer | np.floating):
        number = float(value)
        if 0 < number < np.inf or (or_zero and number == 0):
            return number
    expected = "zero or more" if or_zero else "above zero"
    raise InputError(f"{name} must be a finite number, {expected}; got {value!r}.")


def sums(labels: NDArray[np.integer], values: Floats, size: int) -> Floats:
    """The sum of `values` under each label."""
    return np.bincount(labels, values, size).astype(np.float64, copy=False)


def read_only(array: Floats) -> Floats:
    """A view that cannot be written. Numba compiles anew for these, so give a kernel one kind."""
    view = array.view()
    view.flags.writeable = False
    return view
