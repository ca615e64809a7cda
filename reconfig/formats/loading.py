"""`load`: from a name or a path to a network."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reconfig.errors import InputError
from reconfig.formats.catalog.named import load_named
from reconfig.formats.common.notes import COLUMNS_TAKEN
from reconfig.formats.common.options import LoadOptions, NeedsOptions
from reconfig.formats.discovery.folders import as_path, case_name, source_files
from reconfig.formats.discovery.table_sets import with_bus_table
from reconfig.formats.foreign import foreign_cause
from reconfig.formats.readers import note_unused, read_files

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def load(
    case: str | os.PathLike[str],
    *,
    vn_kv: float | None = None,
    base_mva: float | None = None,
    power_unit: str | None = None,
    impedance_unit: str | None = None,
    source_bus: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: str | None = None,
    ties: str | Iterable[str | int] | None = None,
    bus_table: str | os.PathLike[str] | None = None,
) -> "pandapowerNet":
    """Return the network that a case name, a file or a folder stands for.

    What the reader converted, assumed or left out is listed in `net["reconfig_notes"]`, if there
    is anything. The keywords supply what a file leaves open; what the file states comes first.

    Args:
        case: A name that `named_cases` lists, a SimBench code, or a path.
        vn_kv: Nominal voltage, line to line, for tables without one and a MATPOWER baseKV of 0.
        base_mva: Base power of columns in per unit.
        power_unit: Unit of loads whose header has none: "kW", "MW", "W" or "pu".
        impedance_unit: Unit of R and X if their header has none: "ohm", "ohm/km", "pu" and so on.
        source_bus: The bus that feeds the tables' network, or several with commas between them.
        decimal: "." or ",", where a number such as 1,234 could be read either way.
        encoding: Code page of a text file that is not Unicode, such as "cp1250".
        columns: A header for tables that have none, or a foreign one: a list of names for each
            table, as in "id,from,to,r,x,status; bus,p,q". A "-" skips a column, or a table.
        ties: The branches of the tables that start open, by their ends, numbers or names, as in
            "8-21, 9-15" or [33, 34]; or "last 5", or "none". All others start closed.
        bus_table: The file with the buses or loads, beside the branches or else as a path.

    Raises:
        InputError: The case is unknown, unreadable or ambiguous. The message names the remedy.
    """
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"Expected a case name or a path and got {type(case).__name__}.")
    if isinstance(ties, Iterable) and not isinstance(ties, str):
        ties = ",".join(map(str, ties)) or "none"
    second = os.fspath(bus_table) if isinstance(bus_table, os.PathLike) else bus_table
    options = LoadOptions(
        vn_kv,
        base_mva,
        power_unit,
        impedance_unit,
        source_bus,
        decimal,
        encoding,
        columns,
        ties,
        second,
    )
    return read_case(case, options)[0]


def read_case(
    case: str | os.PathLike[str], options: LoadOptions
) -> tuple["pandapowerNet", list[Any]]:
    """Return the network, and how each column of its tables was taken."""
    text = os.fspath(case)
    found = as_path(case) or load_named(text)
    if not isinstance(found, Path):
        return _named(note_unused(found, options), text), []
    files: list[Path] = []
    try:
        files = with_bus_table(source_files(found), found, options.bus_table)
        net = _named(read_files(files, options), case_name(found, files))
    except InputError as error:
        step = error.next_step(text, options) if isinstance(error, NeedsOptions) else ""
        cause = None if step else foreign_cause(files[0] if files else found)
        raise InputError(f"{text}: {cause or error}{step}") from error
    return net, net.pop(COLUMNS_TAKEN, [])


def _named(net: "pandapowerNet", name: str) -> "pandapowerNet":
    if not (isinstance(net.get("name"), str) and net["name"]):
        net["name"] = name
    return net
