"""Which one-phase loads should move to another phase, with the switches in play."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError, counted
from reconfig.grid.network.tables import numbers
from reconfig.judges.choice import listed, simulator_of
from reconfig.notes import warning
from reconfig.pipeline.prepare.prepared import Prepared, prepare
from reconfig.radial.stopping import stopping
from reconfig.report.answer import Answer, Section, table_of
from reconfig.report.columns import figures, texts
from reconfig.report.html import number
from reconfig.report.summary import Card
from reconfig.result import Result
from reconfig.studies.frame.files import Presentation, present_plan
from reconfig.studies.frame.finding import Finding
from reconfig.studies.frame.keywords import whole
from reconfig.studies.frame.request import Progress, Request
from reconfig.studies.planning.balancing import Balancing
from reconfig.studies.planning.search import Judged, Plan, best_judged, best_plans
from reconfig.studies.planning.workbench import (
    Workbench,
    losses_card,
    losses_sentence,
    mean_losses_kw,
)

_PATIENCE, _MOST_JUDGED = 400, 8
_COLUMNS = {"name": "object", "element": "object", "id": "int64", "bus": "int64"}
_COLUMNS |= {"p_kw": "float64", "from_phase": "int64", "to_phase": "int64"}
_NOTHING_TO_MOVE = warning(
    "rephasing",
    "No load can move: none lies between one phase and the neutral at a bus that has another "
    "phase. Service transformers and laterals are not moved.",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rephasing(Finding):
    """The loads to move, and the plan that goes with them.

    Attributes:
        moves: Each load's `name`, `element`, `id`, `bus` and `p_kw`, and its `from_phase` and
            `to_phase`, from 1 to 3.
        loss_before_kw: As found. With profiles, losses are means over the steps.
        loss_after_kw: With the moves and the plan.
        unbalance_before_percent: The highest ratio of negative to positive sequence voltage.
        unbalance_after_percent: Likewise.
        result: The plan. Its network holds the moves, before the switching too.
        status: "complete", "time_limit" or "interrupted".
        notes: What a reader should know, beside the notes of `result`.
    """

    moves: pd.DataFrame
    loss_before_kw: float
    loss_after_kw: float
    unbalance_before_percent: float
    unbalance_after_percent: float
    result: Result

    def __repr__(self) -> str:
        return f"<Rephasing: {_lead(self)}>"


def rephasing(
    net: pandapowerNet, *, max_moves: int, progress: Progress = None, **options: Any
) -> Rephasing:
    """Move one-phase loads to other phases of their buses, for the least losses.

    `options` are those of `solve`. Ctrl-C ends the search and returns the best so far. `net` is
    not changed.

    Args:
        max_moves: The most loads that may move.
        progress: Called with a line of text as the search goes on.
    """
    request = Request("rephasing", net, options, progress)
    max_moves = whole("max_moves", max_moves)
    with stopping(request.options.time_limit_s) as stop:
        case = prepare(net, request.options, request.profiles)
        if (phases := case.task.circuit.phases) is None:
            raise InputError(
                "Rephasing needs a network that is solved phase by phase: an OpenDSS circuit, or "
                'asymmetric loads with zero-sequence data. model="unbalanced" says what is missing.'
            )
        if any(table == "asymmetric_load" for table, _ in case.found.profiles or ()):
            raise InputError(
                "A profile of an asymmetric load is tied to its phase, so that load cannot move. "
                "Leave those profiles out."
            )
        bench, possible = Workbench(case, stop), _possible_moves(case)
        draws, to = (possible[column].to_numpy(np.int64) for column in ("draw", "conductor"))

        def judge(plan: Plan) -> Judged[Result]:
            request.say("Confirming by AC power flow")
            moved = copy.deepcopy(net)
            simulator_of(moved).move_loads(possible.iloc[list(plan.picks)])
            return bench.judged(plan, moved, problem.task(plan))

        def search(starts: list[Plan]) -> list[Plan]:
            own, patience = (
                Balancing(bench, phases, draws, to, max_moves),
                bench.effort(_PATIENCE, 40),
            )
            if starts and not bench.is_small:
                patience //= 4
            return best_plans(own, [*own.starts(), *starts], patience, stop, request.say)

        finalists = bench.pursued(search)
        problem = Balancing(bench, phases, draws, to, max_moves)
        best = best_judged(finalists, judge, _MOST_JUDGED, stop)
        before_kw = bench.loss_as_found_kw()
        if best.plan.picks and not mean_losses_kw(best.value) < before_kw:
            unmoved = next(plan for plan in finalists if not plan.picks)
            best = min(judge(unmoved), best, key=lambda judged: judged.rank)
    moves = possible.iloc[list(best.plan.picks)][list(_COLUMNS)].astype(_COLUMNS)
    return Rephasing(
        moves=moves.set_axis(pd.Index(range(1, len(moves) + 1), "int64", name="move")),
        loss_before_kw=before_kw,
        loss_after_kw=mean_losses_kw(best.value),
        unbalance_before_percent=_unbalance_percent(case.assessor.judge.solved([])),
        unbalance_after_percent=_unbalance_percent(best.value.net),
        result=best.value,
        status=stop.status,
        notes=(_NOTHING_TO_MOVE,) * possible.empty,
    )


def _possible_moves(case: Prepared) -> pd.DataFrame:
    """List each one-phase load with each other phase of its bus."""
    assert case.choice.phase_network is not None
    network = case.choice.phase_network(case.net, case.model)
    consumers, order = network.consumers, np.argsort(network.node, kind="stable")
    live = pd.DataFrame({"node": network.node[order], "to_phase": network.label[order]})
    live = live.rename_axis("conductor").reset_index()[network.phase[order] >= 0]
    at = np.where(network.phase[consumers.near] >= 0, consumers.near, consumers.far)
    draws = pd.DataFrame(
        {
            "element": [table.partition(".")[0] for table in consumers.table],
            "id": consumers.id,
            "from_phase": network.label[at],
            "node": network.node[at],
            "p_kw": consumers.power.real * case.model.kw_per_unit,
        }
    )
    draws = draws.rename_axis("draw").reset_index()[network.phase[at] >= 0]
    moves = simulator_of(case.net).one_phase_loads().merge(draws).merge(live)
    return moves[moves["from_phase"] != moves["to_phase"]]


def _unbalance_percent(solved: pandapowerNet) -> float:
    return float(pd.Series(numbers(solved.res_bus_3ph, "unbalance_percent")).max())


def _lead(study: Rephasing) -> str:
    moved = counted(len(study.moves), "load") + " moved"
    return losses_sentence(moved, study.loss_before_kw, study.result)


def present(study: Rephasing, net: pandapowerNet, options: dict[str, Any]) -> Presentation:
    moves = study.moves
    table = table_of(
        texts("Load", moves["name"]),
        texts("Bus", (listed(net, "bus", [bus]) for bus in moves["bus"])),
        figures("Power, kW", moves["p_kw"], 1),
        figures("From phase", moves["from_phase"], 0),
        figures("To phase", moves["to_phase"], 0),
    )
    before = f"{number(study.unbalance_before_percent, 2)} %"
    after = f"{number(study.unbalance_after_percent, 2)} %"
    text = "Below, the network as found holds these moves already, and only the switches differ."
    answer = Answer(
        "Rephasing",
        f"{_lead(study)} The highest voltage unbalance goes from {before} to {after}.",
        [
            losses_card(study.loss_before_kw, study.result),
            Card("Voltage unbalance", after, f"as found: {before}"),
        ],
        [Section("moves", "Loads to move", text, table)] * (not moves.empty),
        marks={"bus": {m.bus: f"Phase {m.from_phase} to {m.to_phase}" for m in moves.itertuples()}},
    )
    return present_plan(study, answer, study.result)
