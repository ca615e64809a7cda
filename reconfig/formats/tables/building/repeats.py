"""Rows that were entered twice, which would pass for second circuits and further loads."""

import numpy as np
import pandas as pd

from reconfig.errors import listing
from reconfig.formats.common.notes import doubt

_OF_THE_ROW = ["where", "start", "end", "tail_key", "head_key", "label", "load_bus", "has_status"]


def without_repeats(branch: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Count a copy once, in either direction. A row with a number of its own is a circuit."""
    low, high = np.sort(branch[["tail_key", "head_key"]].to_numpy(), axis=1).T
    pairs = branch.assign(low=low, high=high)
    if not pairs.duplicated(["low", "high"]).any():
        return branch
    same_line = ["low", "high", *branch.columns.intersection(["r_ohm", "r_pu", "x_ohm", "x_pu"])]
    # A table of ties may repeat rows of one that lists all branches and has no states.
    is_listed = pairs.duplicated(same_line) & ~branch.closed
    listed = pairs[is_listed].set_index(same_line).index
    is_restated = pairs.set_index(same_line).index.isin(listed) & ~branch.has_status
    cells = pairs.drop(columns=_OF_THE_ROW)
    if "p" in branch:
        cells["load_bus"] = branch.load_bus.where(branch.p.fillna(0) != 0)
    is_copy = cells.duplicated()
    if is_restated.any():
        notes.append(f"Branch {listing(branch.label[is_restated])} is listed again as a tie.")
    if is_copy.any():
        notes.append(
            doubt(
                f"{rows_of(branch[is_copy])}: branch {listing(branch.label[is_copy].unique())} is "
                "repeated, and counts once. For parallel circuits, add a column 'Circuits' or give "
                "each row a name."
            )
        )
    kept = pairs[~is_copy & ~is_restated]
    second = kept[kept.closed][kept[kept.closed].duplicated(["low", "high"])]
    if len(second):
        notes.append(
            doubt(
                f"{rows_of(second)}: branch {listing(second.label.unique())} repeats the ends of "
                "an earlier row, and is read as a parallel circuit. Delete the row if it is a copy."
            )
        )
    return branch.loc[kept.index]


def rows_of(frame: pd.DataFrame) -> str:
    """Name the rows, and each sheet once."""
    places = frame["where"].str.rpartition(", row ")
    return "In " + " and ".join(
        f"{sheet}, row {listing(rows)}" for sheet, rows in places.groupby(0, sort=False)[2]
    )
