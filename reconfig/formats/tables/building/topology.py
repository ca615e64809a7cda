"""What tables leave unsaid about their buses, ties and sources."""

import unicodedata

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reconfig.errors import InputError, listing
from reconfig.formats.common.options import NeedsOptions, option
from reconfig.formats.tables.parsing.cells import label


def bus_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def parts(branch: pd.DataFrame, keys: pd.Index) -> pd.Series:
    """Number the groups of buses that these branches join."""
    ends = keys.get_indexer(branch.tail_key), keys.get_indexer(branch.head_key)
    graph = coo_array((np.ones(len(branch)), ends), shape=(len(keys), len(keys)))
    return pd.Series(connected_components(graph, directed=False)[1], index=keys)


def open_evident_ties(branch: pd.DataFrame, notes: list[str]) -> None:
    """With no status given, open the rows that close a loop and have no load, as papers do."""
    if branch.has_status.any():
        return
    is_bare = branch.p.isna() if "p" in branch else pd.Series(False, index=branch.index)
    joined = DisjointSet([*branch.tail_key, *branch.head_key])
    order = branch.loc[is_bare.sort_values(kind="stable").index]
    fed = set(branch.head_key[~is_bare])
    loops = []
    for row, tail, head in zip(order.index, order.tail_key, order.head_key, strict=True):
        # A bus that is fed already gets its second feed through a tie, from any source.
        if (is_bare[row] and head in fed) or not joined.merge(tail, head):
            loops.append(row)
        fed.add(head)
    # A list of loads beside the branches ends where it ends, and says nothing of their rows.
    is_aligned = (branch.load_bus == branch.end).all() or is_bare[loops].all()
    ties = [row for row in loops if is_bare[row] and is_aligned]
    branch.loc[ties, "closed"] = False
    if ties:
        notes.append(
            f"Branch {listing(branch.label[ties])} has no load and closes a loop, so it is read "
            "as an open tie. Add a Status column to say otherwise."
        )
    elif loops:
        notes.append(
            "There is no Status column, so every branch starts closed, loops included. "
            "Add one (open or closed) to compare with the network as it is run."
        )


def find_sources(
    branch: pd.DataFrame, bus: pd.DataFrame, source_bus: str | None, notes: list[str]
) -> list[str]:
    """Take the sources from the option, else from the bus table, else from the branches."""
    if source_bus is not None:
        whole = str(source_bus).strip()
        names = [whole] if bus_key(label(whole)) in bus.index else whole.split(",")
        keys = [bus_key(label(name.strip())) for name in names]
        if unknown := [name for name, key in zip(names, keys, strict=True) if key not in bus.index]:
            raise InputError(
                f"{option('source_bus')} names {listing(map(repr, unknown))}, which is not in the "
                f"tables. Their buses are {listing(bus.spelling)}."
            )
        return list(dict.fromkeys(keys))
    if "is_source" in bus and bus.is_source.eq(True).any():
        return list(bus.index[bus.is_source.eq(True)])

    closed = branch[branch.closed]
    roots = list(closed.tail_key[~closed.tail_key.isin(closed.head_key)].unique())
    # A root with a load, or two in one feeder, suggest that some rows run against the flow.
    if (
        not roots
        or parts(closed, bus.index)[roots].duplicated().any()
        or bus.is_loaded[roots].any()
    ):
        candidates = f" It may be {listing(bus.spelling[roots])}." if roots else ""
        raise NeedsOptions(
            f"The tables do not show which bus is the source.{candidates} Name it with "
            f"{option('source_bus')}, or mark it 'slack' in a Type column of the bus table.",
            {"source_bus": bus.spelling[roots[0] if roots else branch.tail_key.iloc[0]]},
        )
    notes.append(
        f"Bus {listing(bus.spelling[roots])} is taken as the source, since no branch leads to it. "
        f"Name another with {option('source_bus')}."
    )
    return roots


def is_meshed(branch: pd.DataFrame, sources: list[str]) -> bool:
    closed = branch[branch.closed]
    joined = DisjointSet([*closed.tail_key, *closed.head_key, *sources])
    for source in sources:
        joined.merge(source, sources[0])
    return not all(map(joined.merge, closed.tail_key, closed.head_key))


def check_listed(
    branch: pd.DataFrame, listed: pd.DataFrame, sources: list[str], notes: list[str]
) -> None:
    """A list of loads may leave out the buses that have none. Any other stranger is a slip."""
    ends = pd.concat([branch.tail_key, branch.head_key])
    unlisted = ~ends.isin(listed.key)
    if "is_source" not in listed or not listed.is_source.eq(True).any():
        unlisted &= ~ends.isin(sources) & ~ends.duplicated(keep=False)
        # A misspelt end would leave its listed bus unfed, or lie on a tie.
        fed = ends[np.tile(branch.closed, 2)]
        if listed.key.isin(fed).all() and ends[unlisted].isin(fed).all():
            if unlisted.any():
                names = listing(ends[unlisted].unique())
                notes.append(f"Bus {names} ends a feeder and is not listed, so it has no load.")
            return
    if unlisted.any():
        names = pd.concat([branch.start, branch.end])[unlisted.to_numpy()]
        raise InputError(
            f"In {branch['where'][names.index[0]]}: bus {listing(names.unique())} is not in the "
            "bus table. Add it there, or correct the name."
        )


def voltages_kv(branch: pd.DataFrame, bus: pd.DataFrame, vn_kv: float | None) -> pd.Series:
    """Spread each stated voltage over the buses that branches join to it."""
    part = parts(branch, bus.index)
    stated = [bus.kv] if "kv" in bus else []
    stated += [branch.kv.set_axis(branch.head_key)] if "kv" in branch else []
    known = pd.concat(stated).dropna() if stated else pd.Series(dtype=float)
    if (known <= 0).any():
        where = listing(bus.spelling[known.index[known <= 0]].unique())
        raise InputError(f"The voltage of bus {where} is not positive. Correct it.")
    by_part = known.groupby(part.loc[known.index].to_numpy())
    if (differs := ~np.isclose(known, by_part.transform("first"))).any():
        raise InputError(
            f"Bus {listing(bus.spelling[known.index[differs]].unique())} differs in voltage from "
            f"buses joined to it ({listing(f'{kv:g}' for kv in known.unique())} kV). Tables hold "
            "no transformers: give one nominal voltage, or use MATPOWER's or pandapower's format."
        )
    kv = part.map(by_part.first()).astype(float)
    if vn_kv is None and known.nunique() == 1:
        vn_kv = known.iloc[0]
    if vn_kv is None and kv.isna().any():
        raise NeedsOptions(
            "The tables do not give the nominal voltage. Give it, line to line, with "
            f"{option('vn_kv')}, or add a column 'Vn (kV)'.",
            {"vn_kv": "KV"},
        )
    return kv.fillna(vn_kv or np.nan)
