"""The options of a batch. Each has one value or several, and the runs are their product."""

import difflib
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from reconfig.errors import InputError
from reconfig.formats.common.options import LoadOptions
from reconfig.formats.profiles import OWN
from reconfig.options import SolveOptions

Axes = dict[str, list[Any]]
Settings = dict[str, Any]

SCALINGS = ("load_scaling", "generation_scaling")
SOLVE_OPTIONS = tuple(option.name for option in fields(SolveOptions))
LOAD_OPTIONS = tuple(option.name for option in fields(LoadOptions))
NAMES = (*SCALINGS, *SOLVE_OPTIONS, "profiles", *LOAD_OPTIONS)

_DEFAULTS = dict.fromkeys(NAMES) | dict.fromkeys(SCALINGS, 1.0) | SolveOptions().as_dict()
_ID_LISTS = tuple(name for name in SOLVE_OPTIONS if _DEFAULTS[name] == [])


def axes(options: Mapping[str, Any], base: Path) -> Axes:
    """Check `options` and list the values of each. Paths count from `base`.

    >>> axes({"max_switching": [2, "default"], "locked_lines": [7, 3]}, Path())
    {'max_switching': [2, None], 'locked_lines': [[3, 7]]}
    """
    check_names(options, NAMES)
    return {
        name: [_checked(name, value, base) for value in _alternatives(name, given)]
        for name, given in options.items()
    }


def combinations(crossed: Axes) -> Iterator[Settings]:
    """Yield the settings of each run, leaving out what is at its default."""
    names = [name for name in NAMES if name in crossed]
    for values in product(*(crossed[name] for name in names)):
        yield {n: value for n, value in zip(names, values, strict=True) if value != _DEFAULTS[n]}


def value_of(settings: Settings, name: str) -> Any:
    """Return an option as one cell of a table."""
    value = settings.get(name, _DEFAULTS[name])
    if isinstance(value, list):
        return " ".join(map(str, value)) or None
    return str(value) if isinstance(value, Path) else value


def check_names(given: Iterable[str], known: tuple[str, ...]) -> None:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name.lower().replace("-", "_"), known, n=1)
            remedy = f"Did you mean {near[0]}?" if near else f"Use {', '.join(known)}."
            raise InputError(f"There is no setting called {name!r}. {remedy}")


def _alternatives(name: str, given: Any) -> list[Any]:
    if not _is_list(given):
        return [given]
    values = list(given)
    if name in _ID_LISTS and not any(map(_is_list, values)):
        return [values]
    if name == "ties" and not any(map(_is_list, values)):
        return [",".join(map(str, values)) or "none"]
    if name in LOAD_OPTIONS:
        raise InputError(f"{name} describes a file and takes one value, not {values!r}.")
    if not values:
        raise InputError(f"{name} is an empty list. Give it a value, or leave it out.")
    return values


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _checked(name: str, value: Any, base: Path) -> Any:
    # TOML has no null.
    if value is None or (isinstance(value, str) and value == "default"):
        return _DEFAULTS[name]
    if name in SOLVE_OPTIONS:
        return getattr(SolveOptions(**{name: value}), name)
    if name == "profiles":
        if not isinstance(value, str | os.PathLike):
            raise InputError('In a batch, profiles must be the path of a CSV file, or "own".')
        return value if value in OWN else base / os.path.expanduser(value)  # noqa: PTH111
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if name in SCALINGS:
        if not (is_number and 0 <= value < math.inf):
            raise InputError(f"{name} must be a factor of 0 or more, such as 1.2, not {value!r}.")
        return float(value)
    if name in ("vn_kv", "base_mva"):
        value = float(value) if is_number else str(value)
    elif name == "bus_table" and isinstance(value, str | os.PathLike):
        # A bare name is looked for beside each case. A path counts from the study, as others do.
        value = os.fspath(value)
        value = (
            str(base / value) if Path(value).name != value and (base / value).is_file() else value
        )
    elif name in ("source_bus", "ties") and is_number and isinstance(value, Integral):
        value = str(value)
    elif not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {value!r}.")
    return getattr(LoadOptions(**{name: value}), name)
