"""The options of `solve`, one row each: its values, its default, and the help of its flag."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from reconfig.errors import InputError, listing
from reconfig.objectives import OBJECTIVES, Objective

_CONTROL_NAME = re.compile(r"\s*(trafo3w|trafo|shunt)[\s.:_]*(\d+)\s*", re.IGNORECASE)


class Kind(NamedTuple):
    """The values that an option takes."""

    flag_type: Any
    metavar: str | None
    expected: str
    plain: Callable[[Any], Any]  # returns a value that can be stored, or None to refuse it
    table: str | None = None  # whose rows it lists


def _is_flag(value: Any) -> bool:
    return type(value).__name__ in ("bool", "bool_")  # numpy's too, without importing it


def several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _choice(*names: str) -> Kind:
    def plain(value: Any) -> str | None:
        return str(value) if isinstance(value, str) and value in names else None

    return Kind(str, "NAME", f"one of {listing(map(repr, names))}", plain)


def _number(unit: str, example: float, least: float = 1e-6, most: float = math.inf) -> Kind:
    def plain(value: Any) -> float | None:
        is_number = isinstance(value, Real) and not _is_flag(value) and math.isfinite(value)
        return float(value) if is_number and least <= value <= most else None

    span = f"from {least:g} to {most:g}" if most < math.inf else "above 0" if least else "from 0 up"
    return Kind(float, unit, f"a finite number {span}, such as {example}", plain)


def _elements(table: str) -> Kind:
    def plain(value: Any) -> list[int | str] | None:
        given = several(value)
        if not all(isinstance(id_, Integral | str) and not _is_flag(id_) for id_ in given):
            return None
        names = sorted({str(name) for name in given if isinstance(name, str)})
        return [*sorted({int(id_) for id_ in given if not isinstance(id_, str)}), *names]

    return Kind(list[str], "IDS", f"a list of ids from the index of net.{table}", plain, table)


def _control_names(value: Any) -> list[str] | None:
    matches = [isinstance(name, str) and _CONTROL_NAME.fullmatch(name) for name in several(value)]
    names = {f"{match[1].lower()} {int(match[2])}" for match in matches if match}
    return sorted(names) if all(matches) else None


def _whole(value: Any) -> int | None:
    is_whole = isinstance(value, Integral) and not _is_flag(value)
    return int(value) if is_whole and value >= 0 else None


_FLAG = Kind(bool, None, "True or False", lambda value: bool(value) if _is_flag(value) else None)
_WHOLE = Kind(int, "NUMBER", "a whole number, 0 or more", _whole)
_CONTROLS = Kind(
    list[str],
    "NAME",
    'a list of tables with ids, such as ["trafo 3", "trafo3w 0", "shunt 1"]',
    _control_names,
)


def _row(default: Any, kind: Kind, help_: str) -> Any:
    return field(default=default, metadata={"kind": kind, "help": help_})


@dataclass(frozen=True)
class SolveOptions:
    """See `solve`. A batch names its runs in this order, so a new option goes last."""

    method: str = _row(
        "auto", _choice("auto", "paper"), "auto (default), or paper for the partition alone."
    )
    vm_min_pu: float | None = _row(
        None, _number("PU", 0.95, 0, 2), "Lowest voltage. Default: the network's own, else 0.9."
    )
    vm_max_pu: float | None = _row(
        None, _number("PU", 1.05, 0.1, 10), "Highest voltage. Default: the network's own, else 1.1."
    )
    max_loading_percent: float | None = _row(
        None, _number("PERCENT", 80), "Default: the network's own, else 100."
    )
    enforce_limits: bool = _row(
        True, _FLAG, "Without, losses alone count; violations are still listed."
    )
    switchable: str = _row(
        "auto",
        _choice("auto", "switches", "load_break", "lines"),
        "auto (default), switches, load_break or lines.",
    )
    locked_switches: Any = _row(
        (), _elements("switch"), "Switches that keep their state: ids, or OpenDSS names."
    )
    locked_lines: Any = _row((), _elements("line"), "Lines that keep their state.")
    faulted_lines: Any = _row((), _elements("line"), "Lines to isolate and restore supply round.")
    max_switching: int | None = _row(None, _WHOLE, "Most elements whose state may change.")
    step_minutes: float | None = _row(
        None, _number("MINUTES", 15), "Length of a step, if the file has no times."
    )
    price_per_mwh: float | None = _row(None, _number("PRICE", 90, 0), "Values the energy saved.")
    time_limit_s: float | None = _row(None, _number("SECONDS", 10, 0), "End the search early.")
    seed: int = _row(0, _WHOLE, "Without a time limit, one seed gives one plan. Default: 0.")
    transmission_kv: float = _row(
        60.0, _number("KV", 60), "Lowest voltage of the transmission side. Default: 60."
    )
    partition_solver: str = _row(
        "exact",
        _choice("exact", "ascent", "stochastic", "agents"),
        "exact (default), ascent, stochastic or agents.",
    )
    check_switching: bool | None = _row(
        None, _FLAG, "Solve each switching step. Default: up to 20,000 buses."
    )
    model: str = _row(
        "auto",
        _choice("auto", "balanced", "unbalanced"),
        "auto (default), balanced, or unbalanced for phase by phase.",
    )
    objective: str = _row(
        "losses", _choice(*OBJECTIVES), f"One of {listing(OBJECTIVES)}. Default: losses."
    )
    controls: str | None = _row(
        None,
        _choice("fixed", "run", "optimise"),
        "Taps and shunts: fixed, run or optimise. Default: run in OpenDSS.",
    )
    locked_controls: Any = _row((), _CONTROLS, "One that stays, as in trafo:3. Repeatable.")
    faulted_trafos: Any = _row((), _elements("trafo"), "Transformers to isolate.")
    faulted_trafo3ws: Any = _row((), _elements("trafo3w"), "Three-winding transformers to isolate.")
    prove: bool = _row(False, _FLAG, "Bound the losses from below, for the time limit or 60 s.")
    operation_cost_kw: float = _row(
        0.0, _number("KW", 2, 0), "What an operation must save to be worth it. Default: 0."
    )
    min_fault_ka: float | None = _row(
        None, _number("KA", 0.5), "Least fault current at any bus. Default: the network's own."
    )
    max_fault_ka: float | None = _row(
        None, _number("KA", 20), "Most fault current at any bus. Default: the network's own."
    )
    fault_levels: bool = _row(False, _FLAG, "Give the fault currents, even with no limit on them.")
    source_mva: float | None = _row(
        None, _number("MVA", 1000), "Short-circuit power of the external grids that state none."
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            given, kind = getattr(self, option.name), KINDS[option.name]
            given = option.default if given is None else given
            value = None if given is None else kind.plain(given)
            if value is None and given is not None:
                raise InputError(f"{option.name} must be {kind.expected}, not {given!r}.")
            object.__setattr__(self, option.name, value)
        if self.method == "paper" and self.max_switching is not None:
            raise InputError(
                'method="paper" builds its trees afresh and cannot keep to max_switching. '
                'Use method="auto", or drop max_switching.'
            )
        if self.method == "paper" and (not self.goal.is_losses or self.controls == "optimise"):
            raise InputError(
                'method="paper" does not search, so it takes no objective and moves no taps. '
                'Use method="auto", or drop objective and controls.'
            )
        if self.operation_cost_kw and (self.method == "paper" or not self.goal.is_losses):
            raise InputError(
                "operation_cost_kw weighs operations against losses in the search. Drop it, or "
                "drop objective and method."
            )

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> "SolveOptions":
        return cls(**{name: keywords[name] for name in KINDS if name in keywords})

    @property
    def goal(self) -> Objective:
        return OBJECTIVES[self.objective]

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

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


KINDS: dict[str, Kind] = {option.name: option.metadata["kind"] for option in fields(SolveOptions)}
ID_TABLES = {name: kind.table for name, kind in KINDS.items() if kind.table}
FAULT_OPTIONS = {name: table for name, table in ID_TABLES.items() if name.startswith("faulted_")}
NOT_FOR_CHECK = (
    *("method", "objective", "enforce_limits", "locked_switches", "locked_lines", "max_switching"),
    *("operation_cost_kw", "prove", "time_limit_s", "seed", "partition_solver"),
)


def study_options(
    study: str, keywords: dict[str, Any], barred: tuple[str, ...]
) -> tuple[SolveOptions, Any]:
    """Check the keywords that a study passes on to `solve`. Return them, and the profiles."""
    if unknown := sorted(set(keywords) - (set(KINDS) - set(barred)) - {"profiles"}):
        raise InputError(
            f"{study} does not take {listing(unknown)}. It takes the options of solve, "
            f"except {listing(barred, len(barred))}."
        )
    return SolveOptions.among(keywords), keywords.get("profiles")
