"""The elements that the options name, as ids of the network."""

from dataclasses import replace
from typing import Any

from pandapower import pandapowerNet

from reconfig.errors import InputError, listing
from reconfig.judges.choice import simulator_of
from reconfig.options import ID_TABLES, SolveOptions


def with_ids(options: SolveOptions, net: pandapowerNet) -> SolveOptions:
    """Check the elements that the options list, and put ids in place of names."""
    ids: dict[str, Any] = {
        option: ids_of(net, table, option, getattr(options, option))
        for option, table in ID_TABLES.items()
    }
    for table, id_ in map(str.split, options.locked_controls):
        if int(id_) not in net[table].index:
            raise InputError(
                f"locked_controls names {table} {id_}, which the network does not have. "
                f"Use ids from the index of net.{table}."
            )
    return replace(options, **ids)


def ids_of(net: pandapowerNet, table: str, option: str, given: list[int | str]) -> list[int]:
    """Where elements go by name, they do so in any letter case, with their class or without."""
    index, by_name = net[table].index, simulator_of(net).goes_by_names
    if not by_name and (words := [item for item in given if isinstance(item, str)]):
        raise InputError(
            f"{option} must be a list of ids from the index of net.{table}, not {words[0]!r} "
            f"(--{option.replace('_', '-')} takes ids such as 3,17)."
        )
    named = rows_by_name(net, table) if by_name and given else {}

    def find(item: int | str) -> int | None:
        if item in index:
            return int(item)
        name = str(item).lower()
        rows = named.get(name) or named.get(name.removeprefix("line.").removeprefix("transformer."))
        return int(index[rows[-1]]) if rows else None

    if unknown := [item for item in given if find(item) is None]:
        remedy = f"Use {'names, or ' if by_name else ''}ids from the index of net.{table}."
        if by_name and table == "switch":
            remedy += " Only a line with switch=yes is a switch; lock others with locked_lines."
        raise InputError(
            f"{option} names {table} {listing(unknown)}, which the network does not have. {remedy}"
        )
    return [id_ for id_ in map(find, given) if id_ is not None]


def namesake(net: pandapowerNet, table: str, item: int | str) -> int | None:
    """Return the id of the element whose name is this number, where elements go by name."""
    if isinstance(item, str) or not simulator_of(net).goes_by_names:
        return None
    return next(iter(net[table].index[rows_by_name(net, table).get(str(item), [])]), None)


def rows_by_name(net: pandapowerNet, table: str) -> dict[str, list[int]]:
    """Names match in any letter case, so these are in lower case."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(net[table]["name"].tolist()):
        rows.setdefault(str(name).lower(), []).append(row)
    return rows
