"""A network made ready for the search: checked, copied, solved as found, and split."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError, counted, listing
from reconfig.grid import faults, validation
from reconfig.grid.checks import check_network
from reconfig.grid.limits import ElementLimits, element_limits
from reconfig.grid.model import Model, apply_changes, build_model, no_limits
from reconfig.grid.operable import Change, find_operable, resolve_switchable, transmission_buses
from reconfig.grid.profiles import Profiles, checked_profiles, demand_series
from reconfig.pipeline.options import SolveOptions
from reconfig.radial.circuit import State, Task
from reconfig.radial.operations import periods


class TooFewOperations(InputError):
    """No plan at all fits within `max_switching`."""


@dataclass(frozen=True)
class Prepared:
    net: pandapowerNet  # our own copy, with any fault isolated
    options: SolveOptions
    limits: ElementLimits
    as_found: Model  # before any fault
    model: Model  # of `net`, at its own load and with all limits
    task: Task  # what the search gets: the limits to enforce, the budget, the load steps
    isolation: list[Change]
    profiles: Profiles | None
    series: periods.Series | None
    losses_before_kw: Floats  # by side
    infeed_before_mw: Floats  # by bus row
    notes: list[str]

    def dark_buses(self, state: State) -> Flags:
        """Flag the buses that had supply as found and have none in `state`."""
        had_supply = self.as_found.supplied_buses(self.as_found.task.found)
        return had_supply & ~self.model.supplied_buses(state)


def prepare(
    original: pandapowerNet, options: SolveOptions, profiles: Profiles | None = None
) -> Prepared:
    checks = check_network(
        original, transmission_kv=options.transmission_kv, switchable=options.switchable
    )
    options.check_ids(original)
    if profiles is not None:
        profiles = checked_profiles(original, profiles)
    net = copy.deepcopy(original)
    notes = [*map(str, net.pop("reconfig_notes", ())), *checks]
    limits = element_limits(net, options.vm_min_pu, options.vm_max_pu, options.max_loading_percent)
    transmission = transmission_buses(net, options.transmission_kv)
    switchable = resolve_switchable(net, options.switchable, transmission)
    locked_switches, locked_lines = set(options.locked_switches), set(options.locked_lines)

    converged = validation.run_power_flow(net)
    losses_kw = validation.side_losses_kw(net, transmission)
    infeed_mw = validation.infeed_mw(net, transmission)
    if not converged:
        validation.estimate_angles(net)
    operable = find_operable(net, switchable, transmission, locked_switches, locked_lines)
    model = as_found = build_model(net, operable, transmission, limits)

    isolation = faults.Isolation()
    if options.faulted_lines:
        isolation = faults.isolate(
            net, options.faulted_lines, switchable, transmission, locked_switches
        )
        apply_changes(net, isolation.changes)
        locked = locked_switches | isolation.switches, locked_lines | isolation.lines
        operable = find_operable(net, switchable, transmission, *locked)
        model = build_model(
            net, operable, transmission, limits, as_found.supplied_buses(as_found.task.found)
        )

    task = _constrained(model.task, options, len(isolation.changes))
    series = None if profiles is None else demand_series(net, model, profiles)
    if series is not None:
        task = task._replace(loads=periods.reduce(task, series))
    return Prepared(
        net=net,
        options=options,
        limits=limits,
        as_found=as_found,
        model=model,
        task=task,
        isolation=isolation.changes,
        profiles=profiles,
        series=series,
        losses_before_kw=losses_kw,
        infeed_before_mw=infeed_mw,
        notes=[*notes, *_notes(net, as_found, converged, isolation)],
    )


def _constrained(task: Task, options: SolveOptions, operations_spent: int) -> Task:
    if not options.enforce_limits:
        task = task._replace(limits=no_limits(task.limits))
    if options.max_switching is None:
        return task
    if operations_spent > options.max_switching:
        raise TooFewOperations(
            f"Isolating the fault takes {counted(operations_spent, 'operation')}, more than "
            f"max_switching={options.max_switching}. Raise max_switching."
        )
    spare = options.max_switching - operations_spent
    return task._replace(max_operations=min(spare, task.max_operations))


def _notes(
    net: pandapowerNet, as_found: Model, converged: bool, isolation: faults.Isolation
) -> Iterator[str]:
    if not converged:
        yield "The power flow of the network as found diverges, so it has no losses to show."
    dead = ~as_found.supplied_buses(as_found.task.found) & net.bus["in_service"].to_numpy(bool)
    if dead.any():
        yield f"Bus {listing(net.bus.index[dead])} had no supply as found and is left so."
    usable = as_found.converted.conducting[as_found.converted.branches["line"]]
    tiny = validation.lacks_impedance(net) & usable
    if tiny.any():
        yield (
            f"Line {listing(net.line.index[tiny])} has next to no impedance. Where the power flow "
            "needs it, a trace of reactance stands in; the network's data are unchanged."
        )
    if isolation.unswitched:
        yield (
            f"Line {listing(isolation.unswitched)} has no switch at its busbar, so the fault "
            "is isolated there by taking the line out of service."
        )
