"""A network made ready for the search: checked, copied, solved as found, and split."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import InputError, counted
from reconfig.grid import faults
from reconfig.grid.checks import check_network
from reconfig.grid.checks.capacity import check_load_size
from reconfig.grid.limits import ElementLimits, element_limits, harm_bounds, total_violation
from reconfig.grid.model import Model, build_model, node_limits, with_phases
from reconfig.grid.operable import Change, find_operable, resolve_switchable, with_changes
from reconfig.grid.phase_rules import read_rules
from reconfig.grid.profiles import Profiles, checked_profiles, demand_series
from reconfig.grid.spurs import without_spurs
from reconfig.grid.switchgear import Switchgear, read_switchgear
from reconfig.grid.tables import from_opendss
from reconfig.grid.topology import Topology, read_topology, transmission_buses
from reconfig.judges.choice import Choice, choose_judge
from reconfig.judges.verdict import Verdict
from reconfig.pipeline.assessment import Assessor
from reconfig.pipeline.options import SolveOptions
from reconfig.radial import forest
from reconfig.radial.circuit import State, Task, no_limits
from reconfig.radial.operations import periods


class TooFewOperations(InputError):
    """No plan at all fits within `max_switching`."""


@dataclass(frozen=True)
class Prepared:
    net: pandapowerNet  # our own copy, as found
    options: SolveOptions
    choice: Choice
    topology: Topology
    gear: Switchgear
    switchable: str  # never "auto"
    limits: ElementLimits
    pursued: ElementLimits  # the limits, less those that no switching can meet
    harmless: ElementLimits | None  # wider limits, if the network as found breaks the others
    before: Verdict  # as found, at its own load
    as_found: Assessor  # before any fault
    assessor: Assessor  # with any fault isolated
    isolated: faults.Isolation
    task: Task  # what the search gets: the limits to enforce, the budget, the load steps
    profiles: Profiles | None
    series: periods.Series | None
    notes: list[str]

    @property
    def model(self) -> Model:
        """At the network's own load and with all limits."""
        return self.assessor.model

    @property
    def isolation(self) -> list[Change]:
        return self.isolated.changes

    @property
    def had_supply(self) -> Flags:
        if self.before.converged:
            return ~self.before.dark
        return self.as_found.model.supplied_buses(self.as_found.model.task.found)

    def dark_buses(self, state: State) -> Flags:
        """Flag the buses that the model supplies as found and not in `state`."""
        as_found = self.as_found.model
        return as_found.supplied_buses(as_found.task.found) & ~self.model.supplied_buses(state)


def prepare(
    original: pandapowerNet, options: SolveOptions, profiles: Profiles | None = None
) -> Prepared:
    case = _as_found(original, options, profiles)
    if options.faulted_lines:
        case = _with_fault(case)
    task = case.model.task
    if case.series is not None:
        task = task._replace(loads=periods.reduce(task, case.series))
    harmless = _harmless(case)
    if from_opendss(case.net):
        case = _sparing_spurs(case, harmless)
    if harmless is not None or case.pursued is not case.limits:
        task = task._replace(limits=node_limits(case.model.converted, case.pursued, harmless))
    return replace(case, harmless=harmless, task=_constrained(task, options, len(case.isolation)))


def _as_found(
    original: pandapowerNet, options: SolveOptions, profiles: Profiles | None
) -> Prepared:
    checks = check_network(
        original, transmission_kv=options.transmission_kv, switchable=options.switchable
    )
    options = options.with_ids(original)
    if profiles is not None:
        profiles = checked_profiles(original, profiles)
    net = copy.deepcopy(original)
    notes = [*map(str, net.pop("reconfig_notes", ())), *checks]
    limits = element_limits(net, options.vm_min_pu, options.vm_max_pu, options.max_loading_percent)
    topology, transmission = read_topology(net), transmission_buses(net, options.transmission_kv)
    switchable = resolve_switchable(net, options.switchable, transmission)
    gear = read_switchgear(net, topology, transmission, switchable, options.locked_switches)

    choice = choose_judge(net, topology, transmission, profiles, options.model)
    judge, rules = choice.judge, choice.wiring and read_rules(topology, choice.wiring)
    before = judge.verdict([])
    operable = find_operable(net, switchable, transmission, gear, options.locked_lines)
    model = build_model(
        net, topology, gear, operable, transmission, limits, before.voltage_pu, rules=rules
    )
    if not before.converged:
        check_load_size(net, model)
    model = _as_chosen(net, model, choice)
    series = None if profiles is None else demand_series(net, model, profiles)
    assessor = Assessor(judge, model, limits, series, [])
    assessor.remember(model.task.found, before)
    return Prepared(
        net=net,
        options=options,
        choice=choice,
        topology=topology,
        gear=gear,
        switchable=switchable,
        limits=limits,
        pursued=limits,
        harmless=None,
        before=before,
        as_found=assessor,
        assessor=assessor,
        isolated=faults.Isolation(),
        task=model.task,
        profiles=profiles,
        series=series,
        notes=[*notes, *choice.notes],
    )


def _as_chosen(net: pandapowerNet, model: Model, choice: Choice) -> Model:
    read = choice.phase_network
    return model if read is None else with_phases(model, read(net, model))


def _with_fault(case: Prepared) -> Prepared:
    options, transmission = case.options, case.model.transmission
    faulted, rules, ids = options.faulted_lines, case.model.rules, case.net.line.index
    if rules is not None:  # lines that share the phases of one flow trip together
        faulted = ids[rules.with_bundles(ids.get_indexer(faulted))].tolist()
    isolated = faults.isolate(
        case.net, case.topology, case.gear, faulted, case.switchable, transmission
    )
    net = with_changes(case.net, isolated.changes)
    gear = replace(case.gear, locked=case.gear.locked | net.switch.index.isin(isolated.switches))
    locked_lines = {*options.locked_lines, *isolated.lines}
    operable = find_operable(net, case.switchable, transmission, gear, locked_lines)
    model = build_model(
        net,
        case.topology,
        gear,
        operable,
        transmission,
        case.limits,
        case.before.voltage_pu,
        case.model,
        rules,
    )
    model = _as_chosen(net, model, case.choice)
    series = None if case.profiles is None else demand_series(net, model, case.profiles)
    assessor = Assessor(case.assessor.judge, model, case.limits, series, isolated.changes)
    return replace(case, assessor=assessor, isolated=isolated, series=series)


def _harmless(case: Prepared) -> ElementLimits | None:
    """A radial network with no fault is not to be left worse off than it was found."""
    task, options = case.model.task, case.options
    if options.faulted_lines or not options.enforce_limits or options.method != "auto":
        return None
    if case.series is None:
        converged, figures = case.before.converged, case.before.figures
    else:
        found = case.assessor.assess(task.found, thorough=True)
        converged, figures = bool(np.isfinite(found.loss_kw).all()), found.figures
    if not converged or not total_violation(case.limits, figures):
        return None
    is_radial = np.array_equal(forest.nearest_radial_state(task), task.found)
    return harm_bounds(case.limits, figures) if is_radial else None


def _sparing_spurs(case: Prepared, harmless: ElementLimits | None) -> Prepared:
    """A script's service transformers and drops are often overloaded beyond any switching."""
    pursued = without_spurs(case.as_found.model, case.limits, case.before.figures, harmless)
    if pursued is None or not case.options.enforce_limits:
        return case
    note = (
        "Some overloaded lines or transformers are the only way to their load, so switching cannot "
        "relieve them. They are listed, but the plan gives up no losses for them."
    )
    return replace(case, pursued=pursued, notes=[*case.notes, note])


def _constrained(task: Task, options: SolveOptions, operations_spent: int) -> Task:
    if not options.enforce_limits:
        task = task._replace(limits=no_limits(task.circuit.graph))
    if options.max_switching is None:
        return task
    if operations_spent > options.max_switching:
        raise TooFewOperations(
            f"Isolating the fault takes {counted(operations_spent, 'operation')}, more than "
            f"max_switching={options.max_switching}. Raise max_switching."
        )
    spare = options.max_switching - operations_spent
    return task._replace(max_operations=min(spare, task.max_operations))
