"""The options of `solve`, checked."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import InputError, listing
from reconfig.grid.controls.devices import CONTROL_NAME
from reconfig.judges.choice import simulator_of

_CHOICES = {
    "method": ("auto", "paper"),
    "model": ("auto", "balanced", "unbalanced"),
    "objective": ("losses", "operations", "loading", "saidi", "ens"),
    "controls": ("fixed", "run", "optimise"),
    "switchable": ("auto", "switches", "load_break", "lines"),
    "partition_solver": ("exact", "ascent", "stochastic", "agents"),
}
# The least and the most that make sense, and an example.
_RANGES = {
    "vm_min_pu": (0, 2, 0.95),
    "vm_max_pu": (0.1, 10, 1.05),
    "max_loading_percent": (1e-6, math.inf, 80),
    "time_limit_s": (0, math.inf, 10),
    "transmission_kv": (1e-6, math.inf, 60),
    "step_minutes": (1e-6, math.inf, 15),
    "price_per_mwh": (0, math.inf, 90),
}
FAULT_OPTIONS = {"faulted_lines": "line", "faulted_trafos": "trafo", "faulted_trafo3ws": "trafo3w"}
_ID_TABLES = {"locked_switches": "switch", "locked_lines": "line", **FAULT_OPTIONS}


@dataclass(frozen=True)
class SolveOptions:
    """See `solve`. Values become plain Python ones, so that they can be stored."""

    method: str = "auto"
    vm_min_pu: float | None = None
    vm_max_pu: float | None = None
    max_loading_percent: float | None = None
    enforce_limits: bool = True
    switchable: str = "auto"
    locked_switches: Any = ()
    locked_lines: Any = ()
    faulted_lines: Any = ()
    max_switching: int | None = None
    step_minutes: float | None = None
    price_per_mwh: float | None = None
    time_limit_s: float | None = None
    seed: int = 0
    transmission_kv: float = 60.0
    partition_solver: str = "exact"
    check_switching: bool | None = None
    model: str = "auto"
    objective: str = "losses"
    controls: str | None = None
    locked_controls: Any = ()
    faulted_trafos: Any = ()
    faulted_trafo3ws: Any = ()
    prove: bool = False

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is None:
                value = option.default
            object.__setattr__(
                self, option.name, value if value is None else _plain(option.name, value)
            )
        if self.method == "paper" and self.max_switching is not None:
            raise InputError(
                'method="paper" builds its trees afresh and cannot keep to max_switching. '
                'Use method="auto", or drop max_switching.'
            )
        if self.method == "paper" and (self.objective != "losses" or self.controls == "optimise"):
            raise InputError(
                'method="paper" does not search, so it takes no objective and moves no taps. '
                'Use method="auto", or drop objective and controls.'
            )

    @property
    def has_faults(self) -> bool:
        return any(getattr(self, option) for option in FAULT_OPTIONS)

    def with_locks(self, switches: Iterable[int], lines: Iterable[int]) -> "SolveOptions":
        return replace(
            self,
            locked_switches=[*self.locked_switches, *switches],
            locked_lines=[*self.locked_lines, *lines],
        )

    def without_faults(self) -> "SolveOptions":
        return replace(self, faulted_lines=(), faulted_trafos=(), faulted_trafo3ws=())

    def with_ids(self, net: pandapowerNet) -> "SolveOptions":
        """Check the elements that the options list, and put ids in place of names."""
        ids: dict[str, Any] = {
            option: _ids(net, table, option, getattr(self, option))
            for option, table in _ID_TABLES.items()
        }
        for table, id_ in map(str.split, self.locked_controls):
            if int(id_) not in net[table].index:
                raise InputError(
                    f"locked_controls names {table} {id_}, which the network does not have. "
                    f"Use ids from the index of net.{table}."
                )
        return replace(self, **ids)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def _ids(net: pandapowerNet, table: str, option: str, given: list[int | str]) -> list[int]:
    """Where elements go by name, they do so in any letter case, with "Line." or without."""
    index, by_name = net[table].index, simulator_of(net).goes_by_names
    if not by_name and (words := [item for item in given if isinstance(item, str)]):
        raise InputError(
            f"{option} must be a list of ids from the index of net.{table}, not {words[0]!r} "
            f"(--{option.replace('_', '-')} takes ids such as 3,17)."
        )
    names = net[table]["name"].astype(str).str.lower() if by_name and given else ()
    id_of = dict(zip(names, index, strict=False))

    def find(item: int | str) -> int | None:
        if item in index:
            return int(item)
        name = str(item).lower()
        return id_of.get(name, id_of.get(name.removeprefix("line.")))

    if unknown := [item for item in given if find(item) is None]:
        remedy = f"Use {'names, or ' if by_name else ''}ids from the index of net.{table}."
        if by_name and table == "switch":
            remedy += " Only a line with switch=yes is a switch; lock others with locked_lines."
        raise InputError(
            f"{option} names {table} {listing(unknown)}, which the network does not have. {remedy}"
        )
    return [id_ for id_ in map(find, given) if id_ is not None]


def study_options(
    study: str, keywords: dict[str, Any], barred: tuple[str, ...]
) -> tuple[SolveOptions, Any]:
    """Check the keywords that a study passes on to `solve`. Return them, and the profiles."""
    known = {option.name for option in fields(SolveOptions)} - set(barred)
    if unknown := sorted(set(keywords) - known - {"profiles"}):
        raise InputError(
            f"{study} does not take {listing(unknown)}. It takes the options of solve, "
            f"except {listing(barred)}."
        )
    return SolveOptions(**{key: keywords[key] for key in known & set(keywords)}), keywords.get(
        "profiles"
    )


def _plain(name: str, value: Any) -> Any:
    def refuse(expected: str) -> InputError:
        return InputError(f"{name} must be {expected}, not {value!r}.")

    is_flag = isinstance(value, bool | np.bool_)
    if name in _CHOICES:
        if not isinstance(value, str) or value not in _CHOICES[name]:
            raise refuse(f"one of {listing(map(repr, _CHOICES[name]))}")
        return str(value)
    if name in _RANGES:
        least, most, example = _RANGES[name]
        if (
            is_flag
            or not isinstance(value, Real)
            or not least <= float(value) <= most
            or math.isinf(value)
        ):
            span = f"from {least:g} to {most:g}" if most < math.inf else "above 0"
            raise refuse(f"a finite number {span}, such as {example}")
        return float(value)
    if name == "locked_controls":
        given = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
        matches = [CONTROL_NAME.fullmatch(own) if isinstance(own, str) else None for own in given]
        if not all(matches):
            raise refuse('a list of tables with ids, such as ["trafo 3", "trafo3w 0", "shunt 1"]')
        return sorted({f"{match[1].lower()} {int(match[2])}" for match in matches if match})
    if name in _ID_TABLES:
        ids = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        if not all(isinstance(id_, Integral | str) and not isinstance(id_, bool) for id_ in ids):
            raise refuse(f"a list of ids from the index of net.{_ID_TABLES[name]}")
        names = sorted({str(name) for name in ids if isinstance(name, str)})
        return [*sorted({int(id_) for id_ in ids if not isinstance(id_, str)}), *names]
    if name in ("max_switching", "seed"):
        if is_flag or not isinstance(value, Integral) or value < 0:
            raise refuse("a whole number, 0 or more")
        return int(value)
    if not is_flag:
        raise refuse("True or False")
    return bool(value)
