"""The colour of each bus: by substation, or by feeder where there is only one substation."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Ints
from reconfig.report.drawing import palette
from reconfig.report.drawing.states import Comparison
from reconfig.report.names import bus_captions


class CellColours(NamedTuple):
    """Colours are places in `palette.CELLS`, or -1. A cell has the same in both states."""

    by: str  # "substation" or "feeder"
    before: Ints  # by bus
    after: Ints
    substation: Ints  # by row of `Result.substations`
    legend: list[tuple[str, str]]  # caption and colour; empty when colours repeat


def colour_cells(comparison: Comparison) -> CellColours:
    net, topology, states = (
        comparison.net,
        comparison.topology,
        (comparison.before, comparison.after),
    )
    count = len(comparison.substation_bus)
    by, cell = "substation", np.array([state.substation for state in states])
    named = bus_captions(net, comparison.substation_bus)
    if count == 1:
        feeder = np.where(cell >= 0, [comparison.feeders(state) for state in states], -1)
        exits = np.unique(feeder[feeder >= 0])
        if len(exits) > 1:
            by, count, named = "feeder", len(exits), []
            cell = np.where(feeder >= 0, np.searchsorted(exits, feeder), -1)

    # Cells that touch differ in colour, and so do the two cells of a bus that moves.
    pairs = np.hstack([cell, *([own[topology.tail], own[topology.head]] for own in cell)]).T
    pairs = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    colour = palette.spread_colours(count, np.unique(pairs, axis=0))
    before, after = np.append(colour, -1)[cell]
    legend = list(zip(named, palette.CELLS, strict=False)) if count <= len(palette.CELLS) else []
    return CellColours(by, before, after, colour if by == "substation" else np.array([-1]), legend)
