"""The tap changers and switched shunts of a pandapower network, and what their positions do."""

import copy
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.grid.model.convert import Converted, convert
from reconfig.grid.network.tables import bus_positions, filled, flags, numbers
from reconfig.grid.network.topology import Topology
from reconfig.grid.switchgear.operable import Operable
from reconfig.radial.flow.taps import Effect, Taps

POSITION_COLUMN = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step"}
_MOST_POSITIONS = 200


class Control(NamedTuple):
    table: str
    row: int
    found: float
    lowest: int
    highest: int
    on_load: bool  # it can be moved while it carries load
    gang: object  # those with the same keep one position; None if a plan may not move it


def with_simbench_taps(net: pandapowerNet, neutral: bool = False) -> pandapowerNet:
    """Return a view in which SimBench's taps count, which lack the type that pandapower needs.

    If `neutral` they stand where pandapower has taken them to be.
    """
    view = copy.copy(net)
    for name, table in filled(net, "trafo", "trafo3w"):
        if "autoTap" in table:
            kind = table.reindex(columns=["tap_changer_type"])["tap_changer_type"].astype(object)
            ignored = kind.isna() & (np.nan_to_num(numbers(table, "tap_step_percent")) != 0)
            view[name] = table.assign(tap_changer_type=kind.mask(ignored, "Ratio"))
            if neutral:
                view[name]["tap_pos"] = table["tap_pos"].mask(ignored, table["tap_neutral"])
    return view


def read_controls(
    net: pandapowerNet, topology: Topology, transmission: Flags, locked: Collection[str]
) -> list[Control]:
    """List the controls whose positions make a difference."""
    lit, controls = topology.reached(topology.closed), []
    joined = topology.parts(topology.closed & (topology.table == "switch"))
    regulated = set(_regulated(net))
    for name, table in filled(net, "trafo", "trafo3w"):
        found = numbers(table, "tap_pos")
        low, high = np.sort([numbers(table, "tap_min"), numbers(table, "tap_max")], axis=0)
        words = table.reindex(columns=["tap_changer_type", "tap_side"])
        stepping = words["tap_changer_type"].isin(["Ratio", "Symmetrical"]).to_numpy()
        stepping = stepping & (
            np.nan_to_num(numbers(table, "tap_step_percent") + 0 * numbers(table, "tap_neutral"))
            != 0
        )
        usable = (stepping | flags(table, "tap_dependency_table")) & words["tap_side"].isin(
            ["hv", "mv", "lv"]
        ).to_numpy()
        usable &= flags(table) & np.isfinite(found) & (low < high) & (high - low < _MOST_POSITIONS)
        hv, lv = (bus_positions(net, table, f"{side}_bus") for side in ("hv", "lv"))
        # Of a three-winding transformer's two lower sides, the higher on the distribution side.
        mv = bus_positions(net, table, "mv_bus") if name == "trafo3w" else lv
        fed = np.where(transmission[mv], lv, mv)
        conducts = topology.closed[topology.edges(name, np.arange(len(table)))] & lit[hv]
        on_load = flags(table, "oltc") | flags(table, "autoTap")
        for row in np.flatnonzero(usable & conducts).tolist():
            gang = None if transmission[fed[row]] else int(joined[fed[row]])
            by_rule = bool(on_load[row]) or (name, table.index[row]) in regulated
            span = int(np.ceil(low[row])), int(high[row])
            controls.append(Control(name, row, float(found[row]), *span, by_rule, gang))
    for name, table in filled(net, "shunt"):
        steps, buses = numbers(table, "max_step"), bus_positions(net, table)
        usable = flags(table) & lit[buses] & (steps >= 1) & (steps < _MOST_POSITIONS)
        for row in np.flatnonzero(usable).tolist():
            gang_ = None if transmission[buses[row]] else (name, row)
            found_step = float(table["step"].iloc[row])
            controls.append(Control(name, row, found_step, 0, int(steps[row]), True, gang_))
    return without_locked(net, controls, locked)


def without_locked(
    net: pandapowerNet, controls: list[Control], locked: Collection[str]
) -> list[Control]:
    """A locked control holds its whole gang."""
    held = {own.gang for own in controls if label(net, own) in locked}
    return [own._replace(gang=None) if own.gang in held else own for own in controls]


def label(net: pandapowerNet, control: Control) -> str:
    return f"{control.table} {net[control.table].index[control.row]}"


def controlled(controller: object) -> list[tuple[str, int]]:
    """Return the table and id of each tap changer or shunt that a controller moves."""
    if hasattr(controller, "shunt_index"):
        return [("shunt", int(controller.shunt_index))]
    table, ids = (getattr(controller, name, None) for name in ("element", "element_index"))
    moves_taps = hasattr(controller, "tap_min") and table in POSITION_COLUMN
    return [(str(table), int(id_)) for id_ in np.atleast_1d(np.array(ids))] if moves_taps else []


def _regulated(net: pandapowerNet) -> Iterator[tuple[str, int]]:
    for _, table in filled(net, "controller"):
        for controller in table["object"]:
            yield from controlled(controller)


def found_setting(controls: list[Control]) -> Floats:
    return np.array([control.found for control in controls], float)


def read_setting(net: pandapowerNet, controls: list[Control]) -> Floats:
    columns = {name: numbers(net[name], column) for name, column in POSITION_COLUMN.items()}
    return np.array([columns[control.table][control.row] for control in controls], float)


def with_setting(net: pandapowerNet, controls: list[Control], setting: Floats) -> pandapowerNet:
    view = copy.copy(net)
    for name, column in POSITION_COLUMN.items():
        own = [
            (c.row, at)
            for c, at in zip(controls, setting, strict=True)
            if c.table == name and at != c.found
        ]
        if own:
            positions = net[name][column].to_numpy(float).copy()
            positions[[row for row, _ in own]] = [at for _, at in own]
            whole = net[name][column].dtype.kind in "iu" and not (positions % 1).any()
            view[name] = net[name].assign(
                **{column: positions.astype(net[name][column].dtype if whole else float)}
            )
    return view


def read_taps(net: pandapowerNet, controls: list[Control], converted: Converted) -> Taps:
    """Have pandapower convert a copy of each control at each of its positions, all in one go."""
    spans = [
        np.arange(min(c.lowest, np.floor(c.found)), max(c.highest, np.ceil(c.found)) + 1)
        for c in controls
    ]
    copies = copy.copy(net)
    for name in ("line", "switch", "impedance"):
        copies[name] = net[name].iloc[:0]
    for name, column in POSITION_COLUMN.items():
        own = [
            (c.row, at)
            for c, span in zip(controls, spans, strict=True)
            if c.table == name
            for at in span
        ]
        rows = net[name].iloc[[row for row, _ in own]].reset_index(drop=True)
        copies[name] = rows.assign(**{column: np.array([at for _, at in own], float)})
    # Each copy of a shunt gets a bus of its own.
    buses = net.bus.loc[copies.shunt["bus"]]
    buses.index = net.bus.index.max() + 1 + pd.RangeIndex(len(buses))
    copies.bus, copies.shunt["bus"] = pd.concat([net.bus, buses]), buses.index
    table = convert(copies, Operable.nothing())

    effects, used = [], dict.fromkeys(POSITION_COLUMN, 0)
    series, charging = (
        own.reshape(-1, 2) for own in (table.circuit.series, table.circuit.charging)
    )
    for control, span in zip(controls, spans, strict=True):
        rows = used[control.table] + np.arange(len(span))
        used[control.table] += len(span)
        branches, at, node, shunt = (
            np.empty(0, np.int64),
            np.empty((0, 0), np.int64),
            -1,
            np.empty(0, complex),
        )
        if control.table == "shunt":
            node = int(converted.bus_node[bus_positions(net, net.shunt)[control.row]])
            shunt = table.circuit.shunt[table.bus_node[len(net.bus) + rows]]
        else:
            branches = np.atleast_1d(converted.branches[control.table][control.row])
            at = table.branches[control.table][rows].reshape(len(span), -1)
        effects.append(
            Effect(
                int(span[0]),
                branches,
                series[at],
                charging[at],
                table.circuit.ratio[at],
                node,
                shunt,
            )
        )
    return Taps(converted.circuit, found_setting(controls), effects)
