"""The user's own plan, ordered, judged and described like ours."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.grid.model.profiles import consumption_mw
from reconfig.grid.network.limits import names
from reconfig.judges.choice import mention
from reconfig.notes import warning
from reconfig.options import NOT_FOR_CHECK, study_options
from reconfig.pipeline.describe import outcome
from reconfig.pipeline.planning import Found, Progress, Stages
from reconfig.pipeline.prepare.faulted import with_named_faults
from reconfig.pipeline.prepare.given import read_moves, with_moves
from reconfig.pipeline.prepare.prepared import Prepared, prepare
from reconfig.pipeline.search.objectives import Losses
from reconfig.radial import forest
from reconfig.radial.circuit import State
from reconfig.radial.stopping import Stop
from reconfig.result import Result


def check(
    net: pandapowerNet,
    close: Iterable[int | str] = (),
    open: Iterable[int | str] = (),
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Order, judge and describe a plan of your own. Nothing is searched, and `net` is not changed.

    A loop that the plan leaves, or a load that it cuts off, is listed among the violations.

    Args:
        net: A pandapower network.
        close: Ids of switches, or of lines where `solve` would switch lines. "line:7" and
            "switch:3" say which. In an OpenDSS circuit, names do too.
        open: Likewise.
        progress: Called with the name of each step as it begins.
        options: Those of `solve` that do not steer its search: limits, faults, profiles, controls.

    Raises:
        InputError: If the network, an element or an option cannot be used.

    >>> import reconfig
    >>> reconfig.check(reconfig.load("case33bw"), close=[34], open=[7])
    <Result: 202.68 kW to 153.49 kW in 2 operations, within limits>
    """
    chosen, profiles = study_options("check", options, NOT_FOR_CHECK)
    if chosen.controls == "optimise":
        raise InputError('check chooses nothing. Use controls="fixed" or "run".')
    stages, notes = Stages(progress), list[str]()
    with stages.timed("split"):
        usual = with_named_faults(prepare(net, chosen, profiles))
        case, state = with_moves(usual, read_moves(usual, close, open, notes))
    with stages.timed("validate"):
        plan = case.assessor.assess(state, thorough=True)
        defects = [*_cut_off(usual, case, state, notes), *_loops(usual, case, state, notes)]
        found = Found(case, case, plan, Losses(case, Stop()), "complete", {}, notes)
        after_kw = case.assessor.verdict(state).loss_kw
        fields = outcome.describe(found._replace(is_given=True, defects=defects), after_kw)
    fields["settings"]["plan"] = "given"
    loss_kw = {"split": case.found.verdict.loss_kw, "validate": after_kw}
    return Result(**fields, status="complete", stages=stages.table(loss_kw))


def _record(case: Prepared, table: str, row: int, quantity: str) -> dict[str, Any]:
    id_, name = case.net[table].index[row], names(case.net, table, np.array([row]))[0]
    return {"element": table, "id": id_, "name": name, "quantity": quantity, "standing": False}


def _cut_off(usual: Prepared, case: Prepared, state: State, notes: list[str]) -> Iterator[dict]:
    dark = case.left_dark(state) & ~usual.left_dark(usual.task.found)
    load_mw = consumption_mw(case.net, case.found.profiles) * dark
    if len(rows := np.flatnonzero(load_mw)):
        ids = case.net.bus.index[rows]
        text = (
            f"The plan cuts off {load_mw.sum():,.3f} MW at {mention(case.net, 'bus', ids)}. Close "
            "a tie to them first."
        )
        notes.append(warning("cut off", text, bus=ids))
    for row in rows.tolist():
        yield _record(case, "bus", row, "unsupplied_mw") | {"value": load_mw[row], "limit": 0.0}


def _loops(usual: Prepared, case: Prepared, state: State, notes: list[str]) -> Iterator[dict]:
    """Leave out the loops that no plan could open."""
    fixed = usual.model.loops(forest.nearest_radial_state(usual.task))
    closing = case.model.loops(state)
    left = closing[len(fixed) :]
    for table in ("line", "switch", "trafo"):
        rows = np.flatnonzero(np.isin(case.model.converted.branches[table], left))
        if len(rows):
            ids = case.net[table].index[rows]
            text = (
                f"The plan leaves a loop through {mention(case.net, table, ids)}, so it is not "
                "radial. Open a switch on each loop."
            )
            notes.append(warning("loop", text, **{table: ids}))
        yield from (_record(case, table, row, "loop") for row in rows.tolist())
