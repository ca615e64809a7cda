"""What a reader should know about the network as found, and about the plan."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import listing
from reconfig.grid.model.profiles import consumption_mw
from reconfig.grid.network.floors import lacks_impedance, lacks_star_leg
from reconfig.grid.network.tables import flags, named, numbers
from reconfig.grid.switchgear.devices import UNKNOWN
from reconfig.judges.choice import listed
from reconfig.judges.readings import results
from reconfig.notes import remark, warning
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, State, switchable

_OPENDSS_RATING_KA = 0.4


def plan_notes(case: Prepared, state: State, solved: pandapowerNet) -> list[str]:
    return [
        *_as_found(case, state),
        *_switchgear(case, solved),
        *_topology(case, state),
        *_phases(case, state, solved),
    ]


def _as_found(case: Prepared, state: State) -> Iterator[str]:
    net, converted = case.net, case.as_found.model.converted
    if not case.before.converged:
        yield "The power flow of the network as found diverges, so it has no losses to show."
    dead, lit = ~case.had_supply & flags(net.bus), case.model.supplied_buses(state)
    lit &= ~case.assessor.verdict(state).dark
    if (dead & ~lit).any():
        ids, load_mw = (
            net.bus.index[dead & ~lit],
            consumption_mw(net, case.profiles) @ (dead & ~lit),
        )
        load = f", with {load_mw:,.3f} MW of load," if load_mw else ""
        text = f"Bus {listed(net, 'bus', ids)}{load} had no supply as found and is left so."
        yield (warning if load_mw else remark)("dark as found", text, bus=ids)
    if (dead & lit).any():
        buses = listed(net, "bus", net.bus.index[dead & lit])
        yield (
            f"The plan energises bus {buses}, which has no load and "
            "was dead. If it is isolated for work, lock its switches."
        )
    tiny = lacks_impedance(net) & converted.conducting[converted.branches["line"]]
    stand_in = (
        "Where the power flow needs it, a trace of reactance stands in; the network's data are "
        "unchanged."
    )
    if tiny.any():
        yield f"Line {listing(net.line.index[tiny])} has next to no impedance. {stand_in}"
    if (legless := lacks_star_leg(net) & flags(net.trafo3w)).any():
        trafos = named("trafo3w", net.trafo3w, legless)
        yield f"A leg of the star equivalent of {trafos} has no reactance. {stand_in}"
    for table in dict.fromkeys(table for table, _ in case.isolated.unswitched):
        ids = net[table].index[[row for own, row in case.isolated.unswitched if own == table]]
        yield (
            f"{table.capitalize()} {listed(net, table, ids)} has no switch at its busbar, so the "
            f"fault is isolated there by taking the {table} out of service."
        )


def _switchgear(case: Prepared, solved: pandapowerNet) -> Iterator[str]:
    gear, switch = case.gear, case.net.switch
    moved = flags(switch, "closed") != flags(solved.switch, "closed")
    if (held := gear.held & ~moved).any():
        yield f"Held as a busbar's coupler or incomer: {named('switch', switch, held)}."
    if gear.out_of_service.any():
        yield f"Held as out of service: {named('switch', switch, gear.out_of_service)}."
    if case.switchable == "load_break" and (untyped := moved & (gear.device == UNKNOWN)).any():
        yield (
            f"The type of {named('switch', switch, untyped)} is not known, so it is taken to "
            'break load. If it cannot, set its type to "DS".'
        )
    if (overloaded := results(solved, "switch", "i_ka") > numbers(switch, "in_ka")).any():
        yield (
            f"The plan overloads {named('switch', switch, overloaded)}, whose in_ka is no limit "
            "of the search. Lower max_i_ka of its line to match, and solve again."
        )


def _topology(case: Prepared, state: State) -> list[str]:
    task, converted = case.model.task, case.model.converted
    graph, movable, notes = task.circuit.graph, switchable(task), []
    if not (movable & (state != CLOSED)).any() and not case.options.has_faults:
        hint = ' With switchable="lines" every line can be.' if case.switchable != "lines" else ""
        notes.append(
            f"There is nothing to reconfigure: no loop has an element that can be switched.{hint}"
        )

    inside = ~task.upstream[graph.tail] & ~task.upstream[graph.head] & (state == CLOSED)
    inside &= forest.supplied(task, state)[graph.tail]
    is_line = np.zeros(len(state), bool)
    is_line[converted.branches["line"]] = True
    # Lines last, so that they are the ones named; parallel transformers are not worth a note.
    candidates = np.concatenate(
        [np.flatnonzero(inside & ~is_line), np.flatnonzero(inside & is_line)]
    )
    closing = inside & ~forest.spanning(graph, task.root, candidates)
    looped = closing[converted.branches["line"]]
    if case.model.rules is not None:  # lines that each carry some of the phases are no loop
        looped &= ~case.model.rules.shared & ~case.model.rules.in_gang
    if looped.any():
        lines = listed(case.net, "line", case.net.line.index[looped])
        notes.append(f"The loop through line {lines} stays closed: nothing on it can be opened.")
    return notes


def _phases(case: Prepared, state: State, solved: pandapowerNet) -> Iterator[str]:
    rules, line = case.model.rules, case.net.line
    if rules is None:
        return
    was_open = ~case.topology.closed[: len(line)]
    branches = case.model.converted.branches["line"]
    used = (state != case.model.task.found)[branches] & was_open
    for rows, text in (
        (rules.crossed & ~used, "stays open: its ends are on different phases"),
        (rules.crossed & used, "picks up its dark load on another phase than before"),
        (
            rules.narrow & was_open & ~rules.crossed,
            "stays open: it lacks phases that both ends need",
        ),
    ):
        if rows.any():
            yield f"Tie {listed(case.net, 'line', line.index[rows])} {text}."
    overloaded = results(solved, "line", "loading_percent") > case.limits.loading_percent["line"]
    if (by_default := overloaded & (numbers(line, "max_i_ka") == _OPENDSS_RATING_KA)).any():
        lines = listed(case.net, "line", line.index[by_default])
        yield (
            f"Line {lines} exceeds a rating of 400 A, "
            "which is also what OpenDSS takes where a script gives no NormAmps."
        )
