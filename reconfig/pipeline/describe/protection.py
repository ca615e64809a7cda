"""Fault levels, the limits on them that a state breaks, and the devices that need new settings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reconfig import schema
from reconfig.arrays import Flags, Floats
from reconfig.grid.model.protection import guarding_switches, supply
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import STRAINS, ElementLimits, excess, names, violation_records
from reconfig.grid.network.protection import changes_level, stated_ka, switch_ratings_ka
from reconfig.grid.network.tables import flags, numbers
from reconfig.judges.choice import mention
from reconfig.notes import Note, remark, warning
from reconfig.pipeline.prepare.assessment import Assessment, Assessor
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial.circuit import State

Record = dict[str, Any]

_IDEAL_KA = 500.0  # no real busbar comes near


def fault_levels_table(case: Prepared, state: State) -> pd.DataFrame:
    before, after = (
        case.found.assessor.faults(case.found.assessor.model.task.found),
        case.assessor.faults(state),
    )
    if before is None or after is None:
        return schema.table("fault_levels", [])
    columns = {
        "bus": case.net.bus.index,
        "name": names(case.net, "bus", np.arange(len(case.net.bus))),
    }
    for when, (least_ka, most_ka) in (("before", before.levels), ("after", after.levels)):
        columns |= {f"min_{when}_ka": least_ka, f"max_{when}_ka": most_ka}
    return schema.table("fault_levels", columns)


def broken_limits(
    case: Prepared, assessor: Assessor, limits: ElementLimits, state: Assessment, standing: Flags
) -> list[Record]:
    """List the violations of every kind, with currents in kA."""
    net, records = case.net, violation_records(case.net, limits, state.figures, standing)
    rating_ka = switch_ratings_ka(net)
    for record in (record for record in records if record["element"] == "switch"):
        most_ka = rating_ka[net.switch.index.get_loc(record["id"])]
        record.update(quantity="i_ka", value=record["value"] / 100 * most_ka, limit=most_ka)
    if state.faults is None:
        return records
    protection, node = assessor.model.converted.protection, assessor.model.converted.bus_node
    beyond = limits.split(excess(limits, state.figures)).loading_percent
    broken = {name: np.greater(beyond.get(name, 0.0), 0) for name in STRAINS}
    stands, (least_ka, most_ka) = limits.split(standing).loading_percent, state.faults.levels

    def add(table: str, row: int, quantity: str, value: float, limit: float, fixed: bool) -> None:
        element = {"element": table, "id": net[table].index[row], "quantity": quantity}
        figures = {"value": value, "limit": limit, "standing": fixed}
        records.append(element | figures | {"name": names(net, table, np.array([row]))[0]})

    for name, quantity, value, limit, sign in (
        ("least_fault", "min_fault_ka", least_ka, protection.min_ka[node], 1),
        ("most_fault", "max_fault_ka", most_ka, protection.max_ka[node], -1),
    ):
        rows = np.flatnonzero(broken[name] & (sign * value < sign * limit))
        for row in rows[np.argsort(sign * (value / limit.clip(1e-12))[rows], kind="stable")]:
            add("bus", row, quantity, value[row], limit[row], stands[name][row])
    guard = guarding_switches(net, assessor.model, state.state)
    pickup_ka = np.append(stated_ka(net, "switch", "pickup_ka"), 0)
    unseen = broken["least_fault"] & (least_ka < pickup_ka[guard])
    for row in np.unique(guard[unseen]):
        zone = unseen & (guard == row)
        least, fixed = least_ka[zone].min(), stands["least_fault"][zone].all()
        add("switch", row, "zone_fault_ka", least, pickup_ka[row], fixed)
    return records


def protection_notes(case: Prepared, state: State) -> Iterator[Note]:
    net, switch = case.net, case.net.switch
    if (faults := case.assessor.faults(state)) and (faults.levels.max_ka > _IDEAL_KA).any():
        bus = net.bus.index[[np.nanargmax(faults.levels.max_ka)]]
        yield warning(
            "fault data",
            f"The source at {mention(net, 'bus', bus)} has next to no impedance, so the fault "
            "currents near it are too high. State its true short-circuit power.",
            bus=bus,
        )
    words = switch.reindex(columns=["type", "protection"]).astype(str).sum(axis=1).astype(str)
    has_pickup = np.isfinite(stated_ka(net, "switch", "pickup_ka"))
    is_device = has_pickup | words.str.contains("reclos|fuse|relay", case=False).to_numpy(bool)
    is_regulator = ~changes_level(*(numbers(net.trafo, f"vn_{s}_kv") for s in ("hv", "lv")))
    if not (is_device.any() or is_regulator.any()):
        return
    found = case.found.assessor.model
    before, after = (
        _directions(case, *own) for own in ((found, found.task.found), (case.model, state))
    )
    turned = np.append(before * after < 0, False)
    if (
        rows := is_device & turned[case.found.topology.switch_edge] & flags(switch, "closed")
    ).any():
        yield warning(
            "new settings",
            f"With the plan, {mention(net, 'switch', switch.index[rows])} is fed from its other "
            "side. Review the direction and the grading of its protection.",
            switch=switch.index[rows],
        )
    if (
        rows := is_regulator & turned[case.found.topology.edges("trafo", np.arange(len(net.trafo)))]
    ).any():
        yield warning(
            "new settings",
            f"With the plan, the regulator at {mention(net, 'trafo', net.trafo.index[rows])} is "
            "fed from its other side. Set it for reverse power, or hold it at neutral.",
            trafo=net.trafo.index[rows],
        )
    if has_pickup.any():
        yield remark("protection", "Pickups are checked against faults and load, but not graded.")


def _directions(case: Prepared, model: Model, state: State) -> Floats:
    """Return by edge of the topology: 1 if its tail feeds its head, -1 the other way, else 0."""
    parent = supply(model, state).parent
    by_branch, topology = np.zeros(len(model.task.found) + 1), case.found.topology
    ends = parent[parent >= 0]
    by_branch[ends >> 1] = 2 * (ends & 1) - 1
    direction = np.zeros(len(topology.row))
    for table in ("line", "trafo", "switch"):
        own = topology.table == table
        direction[own] = by_branch[model.converted.branches[table][topology.row[own]]]
    return direction
