"""A prepared network once a fault is isolated."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reconfig.grid.model.phase_rules import hold
from reconfig.grid.model.profiles import demand_series
from reconfig.grid.model.task import Model, build_model
from reconfig.grid.network.levels import without_backfeeding
from reconfig.grid.network.tables import bus_positions
from reconfig.grid.network.topology import read_topology
from reconfig.grid.switchgear.devices import Switchgear
from reconfig.grid.switchgear.isolation import Fault, Isolation, Isolator
from reconfig.grid.switchgear.operable import Change, Operable, find_operable, with_changes
from reconfig.judges.choice import simulator_of
from reconfig.options import FAULT_OPTIONS
from reconfig.pipeline.prepare.flaws import Aim
from reconfig.pipeline.prepare.prepared import Prepared, aimed, as_chosen, constrained, protected
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, OFF, SLACK, TAIL_OPEN, Task
from reconfig.radial.operations import periods


def with_named_faults(case: Prepared) -> Prepared:
    """Isolate the faults that the options name, if any."""
    faults = [
        (table, int(row))
        for option, table in FAULT_OPTIONS.items()
        for row in case.net[table].index.get_indexer(getattr(case.options, option))
    ]
    return (
        with_fault(case, usual_isolator(case).isolate(with_companions(case, faults)))
        if faults
        else case
    )


def usual_isolator(case: Prepared) -> Isolator:
    by_lines = np.full(len(case.net.line), case.found.switchable == "lines")
    gear, transmission = case.found.gear, case.model.transmission
    return Isolator(
        case.net, case.found.topology, transmission, ~gear.locked, gear.breaks_load, by_lines
    )


def with_companions(case: Prepared, faults: Iterable[Fault]) -> list[Fault]:
    """Add what shares the phases of one flow with a faulted element, and so trips with it."""
    rules, topology, found = case.model.rules, case.found.topology, set(faults)
    if rules is not None and case.choice.wiring is not None:
        partial = (case.choice.wiring.joins.sum(axis=1) == 0).sum(axis=1) > 0
        lines = np.array([row for table, row in found if table == "line"], np.int64)
        found.update(("line", row) for row in rules.with_bundles(lines).tolist())
        for row in [row for table, row in found if table == "trafo"]:
            is_trafo = topology.table == "trafo"
            ends = np.column_stack([topology.tail, topology.head])[is_trafo]
            bank = (ends == ends[row]).all(axis=1) & partial[is_trafo]
            found.update(("trafo", unit) for unit in np.flatnonzero(bank).tolist())
    if rows := [row for table, row in found if table == "trafo"]:
        element = simulator_of(case.net).elements("trafo")  # one of three windings has two rows
        found.update(("trafo", row) for row in np.flatnonzero(element.isin(element[rows])).tolist())
    return sorted(found)


def with_fault(case: Prepared, isolated: Isolation) -> Prepared:
    """Return `case`, which is as found, after `isolated`. One preparation serves many faults."""
    series, loads = case.series, case.task.loads
    if (model := _opened(case, isolated)) is None:
        model = _rebuilt(case, isolated)
        series = (
            None
            if case.found.profiles is None
            else demand_series(case.net, model, case.found.profiles)
        )
        loads = model.task.loads if series is None else periods.reduce(model.task, series)
    assessor = replace(case.assessor, model=model, series=series, isolation=isolated.changes)
    task = _without_dead_ties(model.task)._replace(
        loads=loads, operation_cost=case.task.operation_cost
    )
    task = constrained(task, case.options, len(isolated.changes))
    faulted = replace(case, assessor=assessor, isolated=isolated, task=task, series=series)
    return aimed(faulted, Aim(case.flaws.bearable, case.flaws.bearable))


def _without_dead_ties(task: Task) -> Task:
    """Hold open the ties between parts that nothing can feed any more."""
    graph, dead = task.circuit.graph, ~forest.within_reach(task)
    ties = np.flatnonzero(dead[graph.tail] & dead[graph.head] & (task.found != CLOSED))
    hold(ties, task.found, operations := task.operations.copy())
    return task._replace(operations=operations)


def _opened(case: Prepared, isolated: Isolation) -> Model | None:
    """Open the branches in the model as found, if it has them all and keeps its substations."""
    model, topology = case.model, case.found.topology
    task, branches = model.task, model.converted.branches
    found, operations = task.found.copy(), task.operations.copy()
    touched = branches["line"][sorted(isolated.lines)].tolist()
    openings = [(table, row, OFF) for table, row, _ in isolated.changes if table != "switch"]
    switches = sorted(isolated.switches)
    at_bus = bus_positions(case.net, case.net.switch)[switches]
    for edge, bus in zip(topology.switch_edge[switches], at_bus, strict=True):
        table = str(topology.table[edge])
        how = OFF if table == "switch" else TAIL_OPEN + int(bus != topology.tail[edge])
        openings.append((table, int(topology.row[edge]), how))
    for table, row, how in openings:
        if (
            table == "switch"
            and not case.net.switch["closed"].iloc[row]
            and branches[table][row] < 0
        ):
            continue
        if table not in ("line", "trafo", "switch") or (branch := int(branches[table][row])) < 0:
            return None
        found[branch] = how if found[branch] in (CLOSED, how) else OFF
        touched.append(branch)
    graph, lit = task.circuit.graph, forest.supplied(task, found)
    from_above = forest.fed_from_above(
        graph, found, task.circuit.kind == SLACK, task.level, task.level_cap
    )
    if (
        task.upstream[graph.node.reshape(-1, 2)[touched]].any()
        or (lit & ~from_above).any()
        or np.isin(touched, [*model.dead_ties.branches, *model.gangs]).any()
        or (model.rules is not None and model.rules.crossed.any())
    ):
        return None
    hold(np.array(touched, np.int64), found, operations)
    return replace(
        model, task=without_backfeeding(task._replace(found=found, operations=operations))
    )


def _rebuilt(case: Prepared, isolated: Isolation) -> Model:
    model, net = case.model, with_changes(case.net, isolated.changes)
    locked = case.found.gear.locked.copy()
    locked[sorted(isolated.switches)] = True
    gear, topology = replace(case.found.gear, locked=locked), read_topology(net)
    # A busbar that has lost its transformer is fed through its coupler.
    dark = case.had_supply & ~topology.reached(topology.closed)
    station = topology.parts(np.isin(np.arange(len(topology.row)), topology.switch_edge[gear.held]))
    lost = np.isin(station[topology.tail], station[dark])[topology.switch_edge]
    gear = replace(gear, held=gear.held & ~(lost & ~topology.closed[topology.switch_edge]))
    locked_lines = {*case.options.locked_lines, *net.line.index[sorted(isolated.lines)]}
    operable = find_operable(net, case.found.switchable, model.transmission, gear, locked_lines)
    return remodelled(case, isolated.changes, gear, operable)


def remodelled(
    case: Prepared, changes: list[Change], gear: Switchgear, operable: Operable
) -> Model:
    """Model the network afresh after `changes`, with other elements that may move."""
    net, model, study = (
        with_changes(case.net, changes),
        case.found.assessor.model,
        case.found.assessor.study,
    )
    known = model.transmission, case.limits, case.found.verdict.voltage_pu, model, model.rules
    model = build_model(net, case.found.topology, gear, operable, *known)
    model = as_chosen(net, model, case.choice, case.controls)
    return model if study is None else protected(net, model, study, case.options, changes)
