"""The table of switching steps, with the power flow after each."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reconfig import schema
from reconfig.grid.model.profiles import consumption_mw
from reconfig.grid.model.task import node_limits
from reconfig.grid.network.limits import ElementLimits, Figures, names, total_violation
from reconfig.grid.network.topology import read_topology
from reconfig.grid.switchgear.interlocks import Interlocks, Operation
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.notes import warning
from reconfig.pipeline.describe.closing import closing_row, judged_current_ka, parallel_flags
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.flaws import Aim
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.search.calibration import calibrated
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, State, Task
from reconfig.radial.flow.following import DIVERGED, Follower, Reading
from reconfig.radial.operations import restoration, sequence
from reconfig.radial.operations.ordering import best_order, in_order
from reconfig.radial.operations.sequence import NONE, Pair, Parallel
from reconfig.radial.search.refinement import threads

# Beyond these the steps are checked on request.
_CHECKED_BUSES, _CHECKED_NODES = 20_000, 200_000  # the second is nodes times steps
_JUDGED_STEPS = 200
_WORSE = 1.01
_JUDGED_CURRENTS = 20  # steps, beyond which the judge gives a tie's current only where it matters
_NO_WORSE = 5e-4, 5e-3  # than as found: in pu, and as a share of a flow

Row = dict[str, Any]


class _Moment(NamedTuple):
    """Operations after which the network is in `state`, which is overwritten by the next."""

    pair: int
    number: int  # among the halves of all pairs; -1 for the isolation of a fault
    operations: list[Operation]
    state: State
    joined: Parallel | None
    ends_pair: bool
    closes: int = NONE  # the branch


def switching_rows(case: Prepared, plan: Assessment, notes: list[str]) -> list[Row]:
    """List the steps to `plan`, which has been assessed at the network's own load."""
    pairs, figures = _order(case, plan, notes)
    rows: list[Row] = []
    may_be_dark = case.isolation or case.dark_buses(plan.state).any()
    load_mw = consumption_mw(case.net, case.found.profiles) if may_be_dark else None
    for moment in _moments(case, plan.state, pairs):
        own = [_row(moment.pair, operation) for operation in moment.operations]
        if not own:
            continue
        if moment.joined:
            own[-1] |= parallel_flags(case, moment.joined)
        dark = case.dark_buses(moment.state) if may_be_dark else np.zeros(1, bool)
        own[-1]["unsupplied_mw"] = 0.0 if load_mw is None else load_mw @ dark
        if figures:
            own[-1] |= figures(moment) | {"is_lasting": moment.joined is None}
            # A dark customer is no saving.
            if moment.ends_pair and not dark.any():
                own[-1]["saving_kw"] = case.found.verdict.loss_kw - own[-1]["loss_kw"]
        rows += own
    return rows


def switching_table(case: Prepared, rows: list[Row]) -> pd.DataFrame:
    for table in {row["element"] for row in rows}:
        own = [row for row in rows if row["element"] == table]
        places = np.array([row.pop("place") for row in own], int)
        for row, id_, name in zip(
            own, case.net[table].index[places], names(case.net, table, places), strict=True
        ):
            row.update(id=id_, name=name)
    harm_so_far = 0.0
    for step, row in enumerate(rows, 1):
        # A step is measured against the state before its pair, not the moment in parallel.
        if (harm := row.pop("harm", 0.0)) > _WORSE * harm_so_far:
            row["limit"] = "outside limits"
        if row.pop("is_lasting", True) and "loss_kw" in row:
            harm_so_far = harm
        warnings = (row.pop(kind, "") for kind in ("limit", "joins", "tie", "device"))
        row.setdefault("parallels_substations", False)
        row.setdefault("phase_shift_degree", 0.0)
        row.update(step=step, warning="; ".join(filter(None, warnings)))
    return schema.table("switching", rows)


def unchecked_steps(case: Prepared, final: State) -> list[Row]:
    """List the steps to `final` in an order that cuts nobody off, with no power flow."""
    moments = _moments(case, final, _unchecked_order(case.model.task, final))
    return [_row(moment.pair, step) for moment in moments for step in moment.operations]


def _unchecked_order(task: Task, final: State) -> list[Pair]:
    sound, defects = sequence.sound_part(task, final)
    legs = restoration.legs(task, sound)
    ways = (sequence.order(task._replace(found=start), end) for start, end in legs)
    return [*(pair for way in ways for pair in way), *defects]


def _order(
    case: Prepared, plan: Assessment, notes: list[str]
) -> tuple[list[Pair], Callable[[_Moment], Row] | None]:
    """Return the pairs in order, and the source of their figures if they are to be checked."""
    model, assessor, final = case.model, case.assessor, plan.state
    task, asked = model.task, case.options.check_switching
    task = task._replace(limits=node_limits(model.converted, case.flaws.curable))
    count = np.count_nonzero(final != task.found)
    if not (count or case.isolation):
        return [], None
    trusted = plan.confirmed and case.is_trusted
    small = len(case.net.bus) <= _CHECKED_BUSES or count * len(task.root) <= _CHECKED_NODES
    if asked is None and not (small and (trusted or count <= _JUDGED_STEPS)):
        reason = "they are many and only the simulator can" if small else "the network is large"
        text = (
            f"The switching steps were not checked by power flow, as {reason}. "
            "check_switching=True (--check-switching) checks and orders them."
        )
        notes.append(warning("steps", text))
        asked = False
    if asked is False:
        return _unchecked_order(task, final), None
    sound, defects = sequence.sound_part(task, final)
    legs = restoration.legs(task, sound)
    if not trusted or model.regulation:
        options = replace(case.options, enforce_limits=True)
        task = calibrated(
            replace(case, task=task, series=None, options=options, aim=Aim(case.flaws.curable)),
            plan,
        ).task
    orders = [best_order(task._replace(found=start), end, model.gauges) for start, end in legs]
    orders += (
        [in_order(task._replace(found=sound), final, defects, model.gauges)] if defects else []
    )
    pairs = [pair for order in orders for pair in order.pairs]
    readings = [reading for order in orders for reading in order.readings]

    by_model = trusted and not model.regulation
    broken, harms = (
        _violations(case, limits, final, pairs, readings) if by_model else []
        for limits in (case.limits, _no_worse(case))
    )
    settled = _settled(case, final, pairs) if trusted and model.regulation else []

    wants_currents = case.assessor.study is not None or "switch" in case.limits.loading_percent

    def flow_figures(moment: _Moment) -> Row:
        if not trusted or np.array_equal(moment.state, final):
            verdict = assessor.verdict(moment.state)
            solved = verdict.loss_kw, verdict.figures
        elif model.regulation:
            solved = settled[moment.number + 1]
        elif moment.number < 0:
            solved = model.solve(task.found)
        else:
            reading = readings[moment.number]._replace(violation=broken[moment.number])
            return _figures(reading, harms[moment.number], model.kw_per_unit)
        strains = assessor.modelled_strains(moment.state)
        if plan.faults and np.array_equal(moment.state, final):
            strains = plan.faults.percent
        elif moment.joined:  # no device has a zone of its own
            strains.pop("least_fault", None)
        return figures_row(case, solved[0], solved[1].with_shares(strains))

    def figures(moment: _Moment) -> Row:
        row, tie = flow_figures(moment), moment.closes
        if tie == NONE:
            return row
        current, degree = readings[moment.number].closing
        current_ka = current * model.converted.base_ka[task.circuit.graph.tail[tie]]
        if not by_model:
            is_judged = wants_currents or (not trusted and count <= _JUDGED_CURRENTS)
            current_ka = judged_current_ka(case, moment.state, tie) if is_judged else np.nan
        return row | closing_row(case, moment.state, tie, current_ka, degree)

    return pairs, figures


def _no_worse(case: Prepared) -> ElementLimits:
    """Return the limits beyond which a step has made something worse than it was found."""
    found = case.found.assessor.at_own_load(case.found.assessor.model.task.found)
    return case.flaws.curable.widened(found.figures, *_NO_WORSE)


def _violations(
    case: Prepared, limits: ElementLimits, final: State, pairs: list[Pair], readings: list[Reading]
) -> list[float]:
    """Measure each moment against other `limits` than the curable ones of the `readings`."""
    if np.array_equal(limits.values, case.flaws.curable.values):
        return [reading.violation for reading in readings]
    model = case.model
    follower = Follower(
        model.task._replace(limits=node_limits(model.converted, limits)), model.gauges
    )
    followed, violations = follower.start(model.task.found), []
    for pair in pairs:
        *passing, state = sequence.moments(followed.state, final, pair)
        violations += [follower.after(followed, own, False).reading.violation for own in passing]
        followed = follower.after(followed, state)
        violations.append(followed.reading.violation)
    return violations


def _settled(case: Prepared, final: State, pairs: list[Pair]) -> list[tuple[float, Figures]]:
    """Solve the start and each moment with the controllers at rest, which takes many flows each."""
    states = [case.model.task.found]
    for pair in pairs:
        states += sequence.moments(states[-1], final, pair)
    with threads() as pool:
        return list(pool.map(case.model.solve, states))


def _moments(case: Prepared, final: State, pairs: list[Pair]) -> Iterator[_Moment]:
    model, task = case.model, case.model.task
    interlocks, state, number = Interlocks(case.net, case.found.gear), task.found.copy(), 0
    yield _Moment(0, -1, _isolation(case, interlocks), state, None, False)
    place = 0
    for pair, joined in zip(pairs, sequence.parallels(task, final, pairs), strict=True):
        halves = [
            (b, new)
            for b, new in zip(pair, (CLOSED, final[pair.to_open]), strict=True)
            if b != NONE
        ]
        live = (
            NONE not in pair
            or forest.supplied(task, state)[task.circuit.graph.node.reshape(-1, 2)[max(pair)]].any()
        )
        first = model.move(state, *halves[0])
        second = model.move(state, *halves[-1]) if len(halves) == 2 else []
        place += bool(first or second)
        if interlocks.relieves(second, first):
            # Nothing hangs between the two, so nobody is cut off.
            operations = interlocks.carry_out(second) + interlocks.carry_out(first)
            yield _Moment(place, number + 1, operations, state, None, True)
        elif len(halves) == 1:
            operations = interlocks.carry_out(first, live)
            yield _Moment(place, number, operations, state, None, True, pair.to_close)
        else:
            state[pair.to_open] = CLOSED
            operations = interlocks.carry_out(first)
            yield _Moment(place, number, operations, state, joined, not second, pair.to_close)
            state[pair.to_open] = final[pair.to_open]
            yield _Moment(place, number + 1, interlocks.carry_out(second), state, None, True)
        number += len(halves)


def _isolation(case: Prepared, interlocks: Interlocks) -> list[Operation]:
    """Breakers open first, and then the disconnectors from the source outwards."""
    done: list[Change] = [
        change for change in case.isolation if not interlocks.needs_relief(change)
    ]
    operations = interlocks.carry_out(done)
    waiting = [change for change in case.isolation if change not in done]

    def lit_after(changes: list[Change]) -> np.ndarray:
        topology = read_topology(with_changes(case.net, changes))
        return topology.reached(topology.closed)

    while waiting:
        # The one that leaves least lit is nearest to the source.
        change = min(waiting, key=lambda change: lit_after([*done, change]).sum())
        edge, lit = case.found.topology.switch_edge[change[1]], lit_after(done)
        conducts = read_topology(with_changes(case.net, done)).closed[edge]
        operations += interlocks.carry_out(
            [change], bool(conducts and lit[case.found.topology.tail[edge]])
        )
        done.append(waiting.pop(waiting.index(change)))
    return operations


def _row(pair: int, operation: Operation) -> Row:
    table, place, closed = operation.change
    return {
        "pair": pair,
        "action": "close" if closed else "open",
        "element": table,
        "place": place,
        "device": operation.warning,
    }


def figures_row(case: Prepared, loss_kw: float, figures: Figures) -> Row:
    if not np.isfinite(loss_kw):
        return _figures(DIVERGED)
    loading = figures.highest_loading_percent / 100
    violation = total_violation(case.limits, figures)
    reading = Reading(loss_kw, np.nanmin(figures.lowest_pu), loading, violation)
    return _figures(reading, total_violation(_no_worse(case), figures))


def _figures(reading: Reading, harm: float = 0.0, kw_per_unit: float = 1.0) -> Row:
    if reading.loss == np.inf:
        return {"loss_kw": np.nan, "within_limits": False, "limit": "the power flow diverges"}
    return {
        "loss_kw": reading.loss * kw_per_unit,
        "min_vm_pu": reading.lowest,
        "max_loading_percent": 100 * reading.loading,
        "within_limits": reading.violation == 0,
        "harm": harm,
    }
