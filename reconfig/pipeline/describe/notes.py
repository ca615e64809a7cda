"""What a reader should know about the network as found, and about the plan."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.grid.model.profiles import consumption_mw
from reconfig.grid.network.floors import lacks_impedance, lacks_star_leg
from reconfig.grid.network.tables import flags, numbers
from reconfig.grid.switchgear.devices import UNKNOWN
from reconfig.judges.choice import mention
from reconfig.judges.readings import results
from reconfig.notes import Note, remark, warning
from reconfig.pipeline.describe.protection import protection_notes
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial.circuit import CLOSED, State, switchable

_OPENDSS_RATING_KA = 0.4


def plan_notes(case: Prepared, state: State, solved: pandapowerNet, is_given: bool) -> list[Note]:
    return [
        *_supply(case, state),
        *_as_found(case),
        *_switchgear(case, solved),
        *(() if is_given else _topology(case, state)),
        *protection_notes(case, state),
        *_phases(case, state, solved),
    ]


def _about(
    case: Prepared, table: str, rows: Flags, make: Callable[..., Note], kind: str, text: str
) -> Iterator[Note]:
    """Yield a note if there are such `rows`, with their names in place of "{}"."""
    if rows.any():
        ids = case.net[table].index[rows]
        yield make(kind, text.replace("{}", mention(case.net, table, ids)), **{table: ids})


def _supply(case: Prepared, state: State) -> Iterator[Note]:
    dead, lit = ~case.had_supply & flags(case.net.bus), case.model.supplied_buses(state)
    lit &= ~case.assessor.verdict(state).dark
    left = dead & ~lit
    if left.any() and (load_mw := consumption_mw(case.net, case.found.profiles) @ left):
        text = (
            f"{load_mw:,.3f} MW at {{}} had no supply as found and is left so. If these customers "
            "are on, correct the switches and phases above them."
        )
        yield from _about(case, "bus", left, warning, "dark as found", text)
    else:
        text = "With no load and no supply as found, and left so: {}."
        yield from _about(case, "bus", left, remark, "dark as found", text)
    text = "The plan energises {}, dead as found. If work is going on there, lock the switches."
    yield from _about(case, "bus", dead & lit, warning, "energised", text)


def _as_found(case: Prepared) -> Iterator[Note]:
    net, converted = case.net, case.found.assessor.model.converted
    if not case.found.verdict.converged:
        yield warning(
            "divergence",
            "The power flow of the network as found diverges, so it has no losses to show. If the "
            "network does run in that state, check its loads and impedances.",
        )
    stand_in = (
        "Where the power flow needs it, a trace of reactance stands in; the network's data are "
        "unchanged."
    )
    tiny = lacks_impedance(net) & converted.conducting[converted.branches["line"]]
    text = f"There is next to no impedance in {{}}. {stand_in}"
    yield from _about(case, "line", tiny, remark, "no impedance", text)
    legless = lacks_star_leg(net) & flags(net.trafo3w)
    text = f"A leg of the star equivalent of {{}} has no reactance. {stand_in}"
    yield from _about(case, "trafo3w", legless, remark, "no impedance", text)
    for table in dict.fromkeys(table for table, _ in case.isolated.unswitched):
        rows = np.zeros(len(net[table]), bool)
        rows[[row for own, row in case.isolated.unswitched if own == table]] = True
        text = (
            "The fault is isolated by taking {} out of service, with no switch at its busbar in "
            "the data. Find the device that does so on site."
        )
        yield from _about(case, table, rows, warning, "isolation", text)


def _switchgear(case: Prepared, solved: pandapowerNet) -> Iterator[Note]:
    gear, switch = case.found.gear, case.net.switch
    moved = flags(switch, "closed") != flags(solved.switch, "closed")
    about = partial(_about, case, "switch")
    yield from about(
        gear.held & ~moved, remark, "held", "Held as a busbar's coupler or incomer: {}."
    )
    yield from about(gear.out_of_service, remark, "held", "Held as out of service: {}.")
    if case.found.switchable == "load_break":
        text = (
            "The type of {} is not known, so it is taken to break load. If it cannot, set its "
            'type to "DS".'
        )
        yield from about(moved & (gear.device == UNKNOWN), warning, "device", text)


def _topology(case: Prepared, state: State) -> Iterator[Note]:
    if not (switchable(case.model.task) & (state != CLOSED)).any() and not case.options.has_faults:
        remedy = "Add the ties, if the data lack them."
        if case.found.switchable != "lines":
            remedy += ' With switchable="lines" (--switchable lines) every line can be switched.'
        yield warning(
            "no ties",
            "There is nothing to reconfigure: no loop has an element that can be switched. "
            + remedy,
        )

    looped = np.isin(case.model.converted.branches["line"], case.model.loops(state))
    text = (
        "The loop through {} stays closed: nothing on it can be opened. If the network is to run "
        "radially, add or unlock a switch there."
    )
    yield from _about(case, "line", looped, warning, "loop", text)


def _phases(case: Prepared, state: State, solved: pandapowerNet) -> Iterator[Note]:
    rules, line = case.model.rules, case.net.line
    if rules is None:
        return
    was_open = ~case.found.topology.closed[: len(line)]
    branches = case.model.converted.branches["line"]
    used = (state != case.model.task.found)[branches] & was_open
    about = partial(_about, case, "line")
    text = "The plan cannot use the tie at {}: its ends are on different phases."
    yield from about(rules.crossed & ~used, remark, "phases", text)
    text = (
        "The tie at {} picks up its dark load on another phase than before. Check that the "
        "customers' equipment allows it."
    )
    yield from about(rules.crossed & used, warning, "phases", text)
    text = "The plan cannot use the tie at {}: it lacks phases that both ends need."
    yield from about(rules.narrow & was_open & ~rules.crossed, remark, "phases", text)
    overloaded = results(solved, "line", "loading_percent") > case.limits.loading_percent["line"]
    text = (
        "The rating that is exceeded on {} is 400 A, which is also what OpenDSS takes where a "
        "script gives no NormAmps. Check that it is the true one."
    )
    by_default = overloaded & (numbers(line, "max_i_ka") == _OPENDSS_RATING_KA)
    yield from about(by_default, remark, "rating", text)
