"""What tables leave unsaid about their buses: which are joined, and at what voltage."""

import unicodedata

import numpy as np
import pandas as pd

from reconfig.connectivity import components
from reconfig.errors import InputError, listing
from reconfig.formats.common.options import NeedsOptions, blank, option


def bus_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def parts(branch: pd.DataFrame, keys: pd.Index) -> pd.Series:
    """Number the groups of buses that these branches join."""
    ends = keys.get_indexer(branch.tail_key), keys.get_indexer(branch.head_key)
    return pd.Series(components(len(keys), *ends), index=keys)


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
            blank("vn_kv"),
        )
    return kv.fillna(vn_kv or np.nan)
