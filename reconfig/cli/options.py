"""The flags that commands share: one for each keyword of `solve` and of `load`."""

import functools
import inspect
import os
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reconfig.cli.terminal import print_warning
from reconfig.errors import InputError
from reconfig.options import ID_TABLES, SolveOptions

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Command = Callable[..., None]
FlagTable = dict[str, tuple[Any, str | None, str]]
CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A file, a folder of tables, or a name from `reconfig cases`."
    ),
]

# By keyword: the flag's type, what its value is called, and its help.
_SOLVE_FLAGS: FlagTable = {
    **{row.name: (*row.metadata["kind"][:2], row.metadata["help"]) for row in fields(SolveOptions)},
    "profiles": (str, "FILE", "A CSV file, or `own` for OpenDSS's shapes or SimBench's year."),
}
_LOAD_FLAGS: FlagTable = {
    "vn_kv": (float, "KV", "Nominal voltage, line to line."),
    "base_mva": (float, "MVA", "Base power of columns in per unit."),
    "power_unit": (str, "UNIT", "Of loads with no unit in the header: kW, MW, W or pu."),
    "impedance_unit": (str, "UNIT", "Of R and X with none in the header: ohm, ohm/km, pu."),
    "source_bus": (str, "BUSES", "The bus that feeds the network, or several with commas."),
    "decimal": (str, "MARK", "Point or comma, where 1,234 could be read either way."),
    "encoding": (str, "NAME", "Code page of a file that is not Unicode, such as cp1250."),
    "columns": (str, "NAMES", "A header for each table, as in 'id,from,to,r,x,status; bus,p,q'."),
    "ties": (str, "BRANCHES", "A table's open branches, as in '8-21,9-15', '33,34' or 'last 5'."),
    "bus_table": (str, "FILE", "The second file of a table of branches, with its buses or loads."),
}
_NAMES_FIRST = dict.fromkeys(["buses", "candidates"], ("bus",)) | dict.fromkeys(
    ["close", "open"], ("switch", "line")
)
SOLVE_KEYWORDS = tuple(_SOLVE_FLAGS)


def with_shared_flags(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the shared flags. It receives those that the user gave as two dicts, in its
    parameters `solve_options` and `load_options`."""

    def decorate(command: Command) -> Command:
        groups = {
            "solve_options": _parameters(_SOLVE_FLAGS, without),
            "load_options": _parameters(_LOAD_FLAGS, without),
        }

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            for group, flags in groups.items():
                given = {flag.name: arguments.pop(flag.name) for flag in flags}
                arguments[group] = {
                    name: parse_elements(value) if name in ID_TABLES else value
                    for name, value in given.items()
                    if value is not None and value != []
                }
            command(**arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        parameters = [*own, *groups["solve_options"], *groups["load_options"]]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _parameters(flags: FlagTable, without: tuple[str, ...]) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(help=text, metavar=metavar, show_default=False),
            ],
        )
        for name, (kind, metavar, text) in flags.items()
        if name not in without
    ]


def parse_ids(name: str, values: list[str]) -> list[int]:
    """Read the ids from a flag that may be repeated.

    >>> parse_ids("locked_lines", ["3, 17", "4"])
    [3, 17, 4]
    """
    try:
        return [int(word) for value in values for word in value.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"--{name.replace('_', '-')} takes ids such as 3,17, not {' '.join(values)!r}."
        ) from None


def parse_elements(values: list[str]) -> list[int | str]:
    """Read ids, or an OpenDSS circuit's names, from a flag that may be repeated.

    >>> parse_elements(["3, Line.Sw7", "4"])
    [3, 'Line.Sw7', 4]
    """
    words = (word for value in values for word in value.replace(",", " ").split())
    return [int(word) if re.fullmatch("-?[0-9]+", word) else word for word in words]


def as_meant(net: "pandapowerNet", options: dict[str, Any]) -> dict[str, Any]:
    """Settle the numbers that are also names in an OpenDSS circuit, as its buses often are."""
    from reconfig.pipeline.prepare.naming import namesake

    for flag, table in (ID_TABLES | {"lines": "line"}).items():  # these promise an id
        for item in options.get(flag, ()):
            if namesake(net, table, item) not in (None, item) and item in net[table].index:
                kind = "Transformer" if table.startswith("trafo") else "Line"
                print_warning(
                    f"--{flag.replace('_', '-')} {item} is the id of {net[table]['name'][item]}. "
                    f"For the one that is named {item}, write {kind}.{item}."
                )
    return options | {
        flag: [
            item if all(namesake(net, table, item) is None for table in tables) else str(item)
            for item in options[flag]
        ]
        for flag, tables in _NAMES_FIRST.items()
        if flag in options
    }


def load_inputs(
    case: str, load_options: dict[str, Any], solve_options: dict[str, Any]
) -> tuple["pandapowerNet", dict[str, Any]]:
    """Return the network, and the keywords of `solve` with any profiles read."""
    from reconfig.formats import load, load_profiles

    net = load(case, **load_options)
    solve_options = as_meant(net, solve_options)
    if "profiles" not in solve_options:
        return net, solve_options
    reading = {key: load_options.get(key) for key in ("decimal", "encoding")}
    return net, solve_options | {
        "profiles": load_profiles(solve_options["profiles"], net, **reading)
    }


def check_output(out: Path | None, names: list[str], case: str, options: dict[str, Any]) -> None:
    """Refuse, before any work is done, a folder that cannot be written or that holds the input."""
    from reconfig.formats import source_files

    if out is None:
        return
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot write to {out}: {nearest} is not a writable folder. Change --out."
        )
    names = [*names, "plan.dss"]  # written for OpenDSS circuits
    inputs = [*source_files(case), Path(options.get("profiles", os.devnull))]
    for target in (out / name for name in names):
        if any(target.exists() and path.exists() and target.samefile(path) for path in inputs):
            raise InputError(f"Writing {target} would replace the input. Choose another --out.")
