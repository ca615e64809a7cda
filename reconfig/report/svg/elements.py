"""The elements as the page's scripts know them: to name, to find and to colour."""

from typing import Any

import numpy as np

from reconfig.arrays import Floats
from reconfig.grid.network.tables import bus_positions, filled
from reconfig.report.drawing.scene import Map
from reconfig.report.drawing.shades import Shades, shades
from reconfig.report.names import NOUNS
from reconfig.report.svg.units import whole

_AT_A_BUS = ("load", "asymmetric_load", "sgen", "asymmetric_sgen", "gen", "storage", "shunt")


def element_data(network: Map) -> dict[str, Any]:
    """Return columns. Figures are whole multiples of their last digit."""
    comparison, geometry = network.comparison, network.geometry
    net, topology = comparison.net, comparison.topology
    states = comparison.before, comparison.after
    ids = {table: net[table].index.tolist() for table in set(topology.table.tolist())}
    branches = [
        (table, ids[table][row])
        for table, row in zip(topology.table.tolist(), topology.row.tolist(), strict=True)
    ]
    rated = comparison.is_rated
    return {
        "nouns": list(NOUNS.values()),
        "substations": {
            "bus": comparison.substation_bus.tolist(),
            "caption": comparison.names.buses(comparison.substation_bus),
        },
        "buses": {
            **_named(network, [("bus", id_) for id_ in net.bus.index.tolist()]),
            "xy": whole(geometry.buses).ravel().tolist(),
            "transmission": np.flatnonzero(comparison.transmission).tolist(),
            "substation": [state.substation.tolist() for state in states],
            "vm": [_multiples(state.flows.vm_pu, 4) for state in states],
        },
        "branches": {
            **_named(network, branches),
            "tail": topology.tail.tolist(),
            "head": topology.head.tolist(),
            "routes": {row: whole(own).ravel().tolist() for row, own in geometry.routes.items()},
            "open": [np.flatnonzero(~state.flows.closed).tolist() for state in states],
            "kw": [_multiples(np.abs(state.flows.p_mw), 4) for state in states],
            "loading": [_multiples(s.flows.loading_percent, 1) for s in states] if rated else None,
        },
        "devices": _devices(network),
        "attached": _attached(network),
        "layers": {key: _layer(own) for key, own in layers(network).items()},
    }


def layers(network: Map) -> dict[str, Shades]:
    """Return the colourings by figures, each for both states on one scale."""
    comparison = network.comparison
    flows = comparison.before.flows, comparison.after.flows
    phase = ", lowest phase" * comparison.is_unbalanced
    loading = np.array([own.loading_percent for own in flows])
    if not comparison.is_rated:
        loading[:, comparison.topology.table == "line"] = np.nan
    found = {
        "voltage": shades(
            f"Voltage (pu){phase}", np.array([own.vm_pu for own in flows]), falling=True
        ),
        "loading": shades("Loading (%)", np.where([own.closed for own in flows], loading, np.nan)),
    }
    return {key: own for key, own in found.items() if own.legend}


def _layer(own: Shades) -> dict[str, Any]:
    """A digit for each element, and 0 for none."""
    digits = ["".join(map(str, state)) for state in (own.places + 1).tolist()]
    return {"caption": own.caption, "legend": own.legend, "places": digits}


def _named(network: Map, elements: list[tuple[str, int]]) -> dict[str, list[Any]]:
    names, noun = network.comparison.names, {table: at for at, table in enumerate(NOUNS)}
    beside = [names.beside(*element) for element in elements]
    return {
        "noun": [noun[table] for table, _ in elements],
        "key": [names.key(*element) for element in elements],
        "name": beside if any(beside) else [],
    }


def _devices(network: Map) -> dict[str, Any]:
    """List the switches and whatever else is marked. Only the marked ones have a remark."""
    net, steps = network.comparison.net, network.comparison.result.switching
    remarks: dict[tuple[str, int], list[str]] = {}
    for step, table, id_, action in steps[["element", "id", "action"]].itertuples():
        remarks.setdefault((table, id_), []).append(f"Step {step}: {action}")
    for table, rows in network.staying_open.items():
        remarks |= {(table, id_): ["Stays open"] for id_ in net[table].index[rows].tolist()}
    on_branches = net.switch.index[network.comparison.topology.switch_edge >= 0].tolist()
    elements = list(dict.fromkeys([*remarks, *(("switch", id_) for id_ in on_branches)]))
    points = network.places(elements)
    return {
        **_named(network, elements),
        "xy": whole(points).ravel().tolist(),
        "remarks": [", ".join(own) for own in remarks.values()],
    }


def _attached(network: Map) -> dict[str, Any]:
    """List the loads and generators that have a name, as a customer is sought by it."""
    net, names = network.comparison.net, network.comparison.names
    buses = {
        (table, id_): bus
        for table, rows in filled(net, *_AT_A_BUS)
        for id_, bus in zip(rows.index.tolist(), bus_positions(net, rows).tolist(), strict=True)
        if names.own(table, id_)
    }
    return {**_named(network, list(buses)), "bus": list(buses.values())}


def _multiples(values: Floats, digits: int) -> list[int]:
    """A missing figure is -1."""
    scaled = np.nan_to_num(np.rint(values * 10**digits), nan=-1, posinf=-1)
    return scaled.astype(np.int64).tolist()
