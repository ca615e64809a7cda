"""A network made ready for the search: checked, copied, solved as found, and split."""

import copy
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError, counted
from reconfig.formats.profiles import resolved
from reconfig.grid.checks import check_network
from reconfig.grid.checks.capacity import check_load_size
from reconfig.grid.controls.controllers import read_regulation
from reconfig.grid.controls.devices import Control, found_setting, read_taps, with_simbench_taps
from reconfig.grid.model.phase_rules import read_rules
from reconfig.grid.model.profiles import Profiles, checked_profiles, demand_series
from reconfig.grid.model.protection import with_protection
from reconfig.grid.model.task import Model, build_model, node_limits, with_phases
from reconfig.grid.network.limits import STRAINS, ElementLimits, element_limits, total_violation
from reconfig.grid.network.protection import fault_limits, stated_ka
from reconfig.grid.network.topology import Topology, read_topology, transmission_buses
from reconfig.grid.switchgear import isolation as faults
from reconfig.grid.switchgear.devices import Switchgear, read_switchgear
from reconfig.grid.switchgear.operable import Change, find_operable, resolve_switchable
from reconfig.judges.choice import choose_judge, simulator_of
from reconfig.judges.simulator import Choice
from reconfig.judges.verdict import FaultStudy, Verdict
from reconfig.notes import take_notes
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.assessment import Assessor
from reconfig.pipeline.prepare.flaws import Aim, Flaws
from reconfig.pipeline.prepare.naming import with_ids
from reconfig.pipeline.prepare.probing import find_flaws
from reconfig.radial.circuit import State, Task, no_limits
from reconfig.radial.operations import periods


class TooFewOperations(InputError):
    """No plan at all fits within `max_switching`."""


@dataclass(frozen=True)
class AsFound:
    """The network before any fault or plan. No search changes this."""

    net: pandapowerNet  # our own copy
    topology: Topology
    gear: Switchgear
    switchable: str  # never "auto"
    profiles: Profiles | None
    verdict: Verdict  # at its own load
    assessor: Assessor
    notes: list[str]


@dataclass(frozen=True)
class Prepared:
    found: AsFound
    options: SolveOptions
    choice: Choice
    controls: list[Control]  # none if they are fixed
    setting: Floats  # at which they are held, or from which they run
    flaws: Flaws
    aim: Aim  # of the search in hand
    assessor: Assessor  # with any fault isolated
    isolated: faults.Isolation
    task: Task  # what the search gets: the limits to enforce, the budget, the load steps
    series: periods.Series | None

    @property
    def net(self) -> pandapowerNet:
        return self.found.net

    @property
    def limits(self) -> ElementLimits:
        return self.assessor.limits

    @property
    def model(self) -> Model:
        """At the network's own load and with all limits."""
        return self.assessor.model

    @property
    def isolation(self) -> list[Change]:
        return self.isolated.changes

    @property
    def had_supply(self) -> Flags:
        if self.found.verdict.converged:
            return ~self.found.verdict.dark
        return self.found.assessor.model.supplied_buses(self.found.assessor.model.task.found)

    @property
    def is_trusted(self) -> bool:
        return self.found.assessor.is_trusted

    @property
    def is_within_limits(self) -> bool:
        return self.found.verdict.converged and not total_violation(
            self.limits, self.found.verdict.figures
        )

    def dark_buses(self, state: State) -> Flags:
        """Flag the buses that the model supplies as found and not in `state`."""
        as_found = self.found.assessor.model
        return as_found.supplied_buses(as_found.task.found) & ~self.model.supplied_buses(state)

    def left_dark(self, state: State) -> Flags:
        """As `dark_buses`, but in the judge's word."""
        verdict = self.assessor.verdict(state)
        return self.had_supply & verdict.dark if verdict.converged else self.dark_buses(state)


def prepare(
    original: pandapowerNet, options: SolveOptions, profiles: Profiles | str | None = None
) -> Prepared:
    """Prepare the network as found. `faulted` takes it from there."""
    checks = check_network(
        original,
        transmission_kv=options.transmission_kv,
        switchable=options.switchable,
        controls=options.controls,
        by_name=simulator_of(original).goes_by_names,
    )
    options = with_ids(options, original)
    if profiles is not None:
        profiles = checked_profiles(original, resolved(profiles, original))
    net = copy.deepcopy(original)
    if options.controls in ("run", "optimise"):
        net = with_simbench_taps(net)
    notes = [*take_notes(net), *checks]
    limits = element_limits(net, options.vm_min_pu, options.vm_max_pu, options.max_loading_percent)
    topology, transmission = read_topology(net), transmission_buses(net, options.transmission_kv)
    switchable = resolve_switchable(net, options.switchable, transmission)
    gear = read_switchgear(net, topology, transmission, switchable, options.locked_switches)

    choice = choose_judge(net, topology, transmission, profiles, options.model, options.controls)
    options = replace(options, controls=choice.controls)
    controls = (
        []
        if choice.controls == "fixed"
        else choice.read_controls(topology, options.locked_controls)
    )
    if choice.controls == "run":
        choice = choice.running(controls, options.locked_controls)
    judge, rules = choice.judge, choice.wiring and read_rules(topology, choice.wiring)
    before = judge.verdict([])
    operable = find_operable(net, switchable, transmission, gear, options.locked_lines)
    model = build_model(
        net, topology, gear, operable, transmission, limits, before.voltage_pu, rules=rules
    )
    if not before.converged:
        check_load_size(net, model)
    model = as_chosen(net, model, choice, controls)
    cost = options.operation_cost_kw / model.kw_per_unit
    series = None if profiles is None else demand_series(net, model, profiles)
    study, strains = None, _strains_asked(net, options)
    if strains or options.fault_levels:
        study = simulator_of(net).fault_study(choice, options.source_mva)
        model, limits = protected(net, model, study, options, []), limits.with_strains(strains)
        notes += study.notes
    assessor = Assessor(judge, model, limits, series, [], study)
    assessor.remember(model.task.found, before)
    task = model.task
    if series is not None:
        task = task._replace(loads=periods.reduce(task, series))
    return Prepared(
        found=AsFound(
            net, topology, gear, switchable, profiles, before, assessor, [*notes, *choice.notes]
        ),
        options=options,
        choice=choice,
        controls=controls,
        setting=found_setting(controls),
        flaws=find_flaws(assessor, task, has_controls=bool(controls)),
        aim=Aim(limits),
        assessor=assessor,
        isolated=faults.Isolation(),
        task=constrained(task._replace(operation_cost=cost), options, 0),
        series=series,
    )


def _strains_asked(net: pandapowerNet, options: SolveOptions) -> list[str]:
    low, high = fault_limits(net, options.min_fault_ka, options.max_fault_ka)
    has_pickups = np.isfinite(stated_ka(net, "switch", "pickup_ka")).any()
    return list(compress(STRAINS, [low.any() or has_pickups, np.isfinite(high).any()]))


def protected(
    net: pandapowerNet,
    model: Model,
    study: FaultStudy,
    options: SolveOptions,
    changes: list[Change],
) -> Model:
    """Give a model that is built after `changes` its fault currents."""
    limits = fault_limits(net, options.min_fault_ka, options.max_fault_ka)
    return with_protection(net, model, study.cases(model, changes), limits)


def as_chosen(net: pandapowerNet, model: Model, choice: Choice, controls: list[Control]) -> Model:
    """Give a model its phases, or else its controls."""
    if choice.phase_network is not None:
        return with_phases(model, choice.phase_network(net, model))
    converted = model.converted
    if choice.regulated is not None:
        taps = read_taps(net, controls, converted)
        regulation, is_all = read_regulation(choice.regulated, controls, taps, converted.bus_node)
        converted = converted._replace(complete=converted.complete and is_all)
        return replace(model, converted=converted, taps=taps, regulation=regulation)
    if controls and choice.controls == "optimise":
        return replace(model, taps=read_taps(net, controls, converted))
    return model


def aimed(case: Prepared, aim: Aim) -> Prepared:
    if not case.options.enforce_limits:
        return case
    limits = node_limits(case.model.converted, *aim)
    return replace(case, aim=aim, task=case.task._replace(limits=limits))


def constrained(task: Task, options: SolveOptions, operations_spent: int) -> Task:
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
