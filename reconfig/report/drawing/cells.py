"""The colour of each bus: by substation, or by feeder where there is only one substation."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Ints
from reconfig.report.drawing import palette
from reconfig.report.drawing.states import Comparison


class CellColours(NamedTuple):
    """Colours are places in `palette.CELLS`, or -1. A cell has the same in both states."""

    by: str  # "substation" or "feeder"
    before: Ints  # by bus
    after: Ints
    substation: Ints  # by row of `Result.substations`
    legend: list[tuple[str, str]]  # caption and colour; empty when colours repeat


def colour_cells(comparison: Comparison) -> CellColours:
    count = len(comparison.substation_bus)
    if count == 1 and len((feeders := _feeders(comparison))[0]) > 1:
        colour = _spread(comparison, len(feeders[0]), feeders[1])
        before, after = np.append(colour, -1)[feeders[1]]
        return CellColours("feeder", before, after, np.array([-1]), [])
    cell = np.array([comparison.before.substation, comparison.after.substation])
    colour, named = (
        _spread(comparison, count, cell),
        comparison.names.buses(comparison.substation_bus),
    )
    legend = list(zip(named, palette.CELLS, strict=False)) if count <= len(palette.CELLS) else []
    before, after = np.append(colour, -1)[cell]
    return CellColours("substation", before, after, colour, legend)


def exit_colours(comparison: Comparison) -> dict[int, int]:
    """Return the colour of each feeder, by the branch on which it leaves its busbar."""
    exits, cell = _feeders(comparison)
    return dict(zip(exits.tolist(), _spread(comparison, len(exits), cell).tolist(), strict=True))


def _feeders(comparison: Comparison) -> tuple[Ints, Ints]:
    """Return the branches that leave a busbar, and by state and bus a place among them, or -1."""
    states = comparison.before, comparison.after
    feeder = np.array([np.where(s.substation >= 0, comparison.feeders(s), -1) for s in states])
    exits = np.unique(feeder[feeder >= 0])
    return exits, np.where(feeder >= 0, np.searchsorted(exits, feeder), -1)


def _spread(comparison: Comparison, count: int, cell: Ints) -> Ints:
    """Cells that touch differ in colour, and so do the two cells of a bus that moves."""
    tail, head = comparison.topology.tail, comparison.topology.head
    pairs = np.hstack([cell, *([own[tail], own[head]] for own in cell)]).T
    pairs = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    return palette.spread_colours(count, np.unique(pairs, axis=0))
