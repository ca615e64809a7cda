"""What templates/replay.js needs to redraw the map after each step of the plan or of an outage.

It follows which branches conduct. Every figure is worked out here, or was by the solver.
"""

from typing import Any

import numpy as np
import pandas as pd

from reconfig.errors import counted, power
from reconfig.grid.network.tables import flags
from reconfig.report.columns import MOST_ROWS
from reconfig.report.drawing import palette
from reconfig.report.drawing.cells import exit_colours
from reconfig.report.drawing.scene import Map
from reconfig.report.findings import faults
from reconfig.report.html import number
from reconfig.report.order import places
from reconfig.report.summary import digits_for
from reconfig.report.svg.units import whole

_CHANGE = {"open": 1, "close": -1, "set": 0}  # in the number of gaps in a branch


def replay_data(network: Map, outages: pd.DataFrame | None) -> dict[str, Any]:
    comparison = network.comparison
    plan = comparison.result.switching[["action", "element", "id"]]
    moves = list(plan.itertuples(index=False, name=None))
    rows = [] if outages is None else list(outages.head(MOST_ROWS).itertuples())
    every = [*moves, *(move for row in rows for move in row.isolation + row.restoration)]
    place = {move: at for at, move in enumerate(dict.fromkeys(every))}
    gaps = _gaps(network)
    return {
        "gaps": [[edge, gaps.item(edge)] for edge in np.flatnonzero(gaps).tolist()],
        "sources": np.flatnonzero(comparison.topology.is_source).tolist(),
        "busbars": np.flatnonzero(comparison.on_busbar).tolist(),
        "by": network.cells.by,
        "substationColours": network.cells.substation.tolist(),
        "exitColours": exit_colours(comparison),
        "palette": {
            "cells": palette.CELLS,
            "ramp": palette.RAMP,
            **{k.lower(): getattr(palette, k) for k in ("INK", "OPEN", "TRANSMISSION", "SHADOW")},
        },
        "moves": _moves(network, list(place)),
        "plan": [
            {"move": place[move], **step} for move, step in zip(moves, _steps(network), strict=True)
        ],
        "outages": [_outage(network, row, place) for row in rows],
    }


def _gaps(network: Map) -> np.ndarray:
    """Count by branch what keeps it from conducting as found: it may have a switch at each end."""
    topology, found = network.comparison.topology, network.comparison.before.net
    gaps = (~topology.alive).astype(int)
    for table in set(topology.table) - {"switch"}:
        own = topology.table == table
        gaps[own] += ~flags(found[table])[topology.row[own]]
    for row in np.flatnonzero(~flags(found.switch, "closed")).tolist():
        gaps[_branches(network, "switch", row)] += 1
    return gaps


def _branches(network: Map, table: str, row: int) -> list[int]:
    """Return the branches that an element opens. Three windings are two of them."""
    net, topology = network.comparison.net, network.comparison.topology
    if table == "line":
        return [row]
    if table != "switch":
        return np.flatnonzero((topology.table == table) & (topology.row == row)).tolist()
    edge = topology.switch_edge.item(row)
    is_winding = edge >= 0 and topology.table[edge] == "trafo3w"
    if is_winding and net.switch["bus"].iat[row] == net.bus.index[topology.tail[edge]]:
        return _branches(network, "trafo3w", topology.row.item(edge))
    return [edge] * (edge >= 0)


def _moves(network: Map, moves: list[tuple[str, str, int]]) -> list[dict[str, Any]]:
    comparison, steps = network.comparison, pd.DataFrame(moves, columns=["action", "element", "id"])
    points, where = (
        whole(network.places(move[1:] for move in moves)).tolist(),
        places(comparison, steps),
    )
    return [
        {
            "xy": xy,
            "change": _CHANGE[action],
            "branches": _branches(network, table, comparison.net[table].index.get_loc(id_))
            if _CHANGE[action]
            else [],
            "text": f"{action} {comparison.names.phrase(table, id_)}",
            "place": place,
        }
        for (action, table, id_), xy, place in zip(moves, points, where, strict=True)
    ]


def _steps(network: Map) -> list[dict[str, Any]]:
    result, is_rated = network.comparison.result, network.comparison.is_rated
    digits, has_faults = digits_for(result.loss_before_kw, result.loss_after_kw), faults(result)

    def figures(step: Any) -> str:
        known = (
            ("To position {}", step.position, 0, True),
            ("Dark {} kW", 1e3 * step.unsupplied_mw, 0, has_faults),
            ("Losses {} kW", step.loss_kw, digits, True),
            ("Lowest voltage {} pu", step.min_vm_pu, 3, True),
            ("Highest loading {} %", step.max_loading_percent, 1, is_rated),
        )
        return " \N{MIDDLE DOT} ".join(
            text.format(number(value, decimals))
            for text, value, decimals, wanted in known
            if wanted and np.isfinite(value)
        )

    return [
        {"pair": step.pair, "figures": figures(step), "warning": step.warning}
        for step in result.switching.fillna({"warning": ""}).itertuples()
    ]


def _outage(network: Map, row: Any, place: dict[Any, int]) -> dict[str, Any]:
    comparison = network.comparison
    at = comparison.net[row.element].index.get_loc(row.id)
    outcome = f"The study failed: {row.error}"
    if row.status != "failed":
        outcome = (
            f"{power(row.interrupted_mw)} is interrupted, and {power(row.unsupplied_mw)} stays "
            f"dark after {counted(int(row.operations), 'operation')}. "
            f"Limits are {'met' if row.feasible else 'not met'}."
        )
    return {
        "title": f"Outage of {comparison.names.phrase(row.element, row.id)}",
        "branch": _branches(network, row.element, at)[0],
        "xy": whole(network.points(row.element, np.array([at])))[0].tolist(),
        "outcome": outcome,
        "isolation": len(row.isolation),
        "moves": [place[move] for move in row.isolation + row.restoration],
    }
