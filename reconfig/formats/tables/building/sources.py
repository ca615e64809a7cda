"""Which buses feed the network."""

import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.common.options import NeedsOptions, blank, option
from reconfig.formats.tables.building.ties import last_rows
from reconfig.formats.tables.building.topology import bus_key, parts
from reconfig.formats.tables.parsing.cells import label


def find_sources(
    branch: pd.DataFrame, bus: pd.DataFrame, source_bus: str | None, notes: list[str]
) -> list[str]:
    """Take the sources from the option, else from the bus table, else from the branches."""
    closed = branch[branch.closed]
    # A tie may lead back to the source.
    roots = _roots(closed) or _roots(closed.drop(last_rows(branch, [])))
    ties = closed.loc[last_rows(branch, roots)]
    tree = closed.drop(ties.index)
    feeding = _feeding(tree, bus, roots)
    if stated := _stated(bus, source_bus):
        if feeding == roots and (others := [root for root in roots if root not in stated]):
            notes.append(
                doubt(
                    f"Bus {listing(bus.spelling[others])} looks like a source, since it has no "
                    "load and no branch leads to it, but is not read as one. If it is, name every "
                    f"source with {option('source_bus')}."
                )
            )
        return stated
    # A root with a load, or two in one feeder, suggest that some rows run against the flow.
    are_apart = _are_apart(closed, bus, roots)
    is_tied_at_root = ties.tail_key.isin(roots).any()
    is_plain = are_apart and not bus.is_loaded[roots].any()
    is_plain |= feeding == roots and _are_apart(tree, bus, roots) and not is_tied_at_root
    # The rows may keep the direction of another state, in which other branches were open.
    if not is_plain and _supply_all(closed, bus, designed := _roots(branch)):
        roots, is_plain = designed, True
    if is_plain:
        said = (
            "Bus {} is taken as the source, since no branch leads to it. Name another"
            if len(roots) == 1
            else "Buses {} are taken as the sources, since no branch leads to them. Name others"
        )
        notes.append(f"{said.format(listing(bus.spelling[roots]))} with {option('source_bus')}.")
        return roots
    raise _undecided(closed, bus, roots if are_apart else [], feeding, roots)


def _stated(bus: pd.DataFrame, source_bus: str | None) -> list[str]:
    if source_bus is None:
        return list(bus.index[bus.is_source.eq(True)]) if "is_source" in bus else []
    whole = str(source_bus).strip()
    names = [whole] if bus_key(label(whole)) in bus.index else whole.split(",")
    keys = [bus_key(label(name.strip())) for name in names]
    if unknown := [name for name, key in zip(names, keys, strict=True) if key not in bus.index]:
        raise InputError(
            f"{option('source_bus')} names {listing(map(repr, unknown))}, which is not in the "
            f"tables. Their buses are {listing(bus.spelling)}."
        )
    return list(dict.fromkeys(keys))


def _roots(rows: pd.DataFrame) -> list[str]:
    return list(rows.tail_key[~rows.tail_key.isin(rows.head_key)].unique())


def _are_apart(rows: pd.DataFrame, bus: pd.DataFrame, keys: list[str]) -> bool:
    return bool(keys) and parts(rows, bus.index)[keys].is_unique


def _supply_all(closed: pd.DataFrame, bus: pd.DataFrame, keys: list[str]) -> bool:
    part = parts(closed, bus.index)
    is_each_own = part[keys].is_unique and not bus.is_loaded[keys].any()
    return bool(keys) and is_each_own and part[bus.is_loaded].isin(part[keys]).all()


def _feeding(rows: pd.DataFrame, bus: pd.DataFrame, roots: list[str]) -> list[str]:
    """Keep the roots that have no load, and are the only way to a bus that has."""
    links = rows.drop_duplicates(["tail_key", "head_key"])
    part = parts(links[~links.head_key.duplicated(keep=False)], bus.index)
    loaded = set(part[bus.is_loaded])
    return [root for root in roots if not bus.is_loaded[root] and part[root] in loaded]


def _undecided(
    closed: pd.DataFrame, bus: pd.DataFrame, apart: list[str], feeding: list[str], roots: list[str]
) -> NeedsOptions:
    """Propose sources only where two signs agree. One is that owners number them first or last."""
    order = list(bus.index[bus.id.argsort()])
    ends = {*closed.tail_key, *closed.head_key}
    unloaded = [key for key in order if not bus.is_loaded[key] and key in ends]
    among = closed[closed.tail_key.isin(unloaded) & closed.head_key.isin(unloaded)]
    is_directed = len(roots) - len(feeding) <= len(bus) / 10

    def lead(keys: list[str], last: int = 0) -> bool:
        return bool(keys) and set(keys) == {*order[: len(keys) - last], *order[len(order) - last :]}

    if is_directed and (lead(feeding) or lead(feeding, last=1)):
        likely = feeding
    elif lead(unloaded) and len(unloaded) < len(bus) / 2:
        # Of unloaded buses in a row, the first is the source and the others are its busbars.
        likely = list(parts(among, bus.index)[unloaded].drop_duplicates().index)
    elif lead(apart):
        likely = apart
    else:
        likely = unloaded if len(unloaded) == 1 and lead(unloaded, last=1) else []
    possible = likely or (roots if is_directed or not unloaded else unloaded)
    return NeedsOptions(
        "The tables do not show which bus is the source."
        + f" It may be {listing(bus.spelling[possible])}." * bool(possible)
        + f" Name every source with {option('source_bus')}, or mark it 'slack' in a Type column "
        "of the bus table.",
        {"source_bus": ",".join(bus.spelling[likely])} if likely else blank("source_bus"),
        stand_ins={"source_bus": ",".join(bus.spelling[likely or feeding or order[:1]])},
    )
