"""Where generators and capacitor banks should stand, and how large, with the switches in play."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.arrays import Ints
from reconfig.errors import InputError, counted
from reconfig.notes import remark
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial.stopping import stopping
from reconfig.report.answer import Answer, Section, table_of
from reconfig.report.columns import figures, texts
from reconfig.report.html import number
from reconfig.report.names import Names
from reconfig.report.summary import Card
from reconfig.result import Result
from reconfig.studies.frame.files import Presentation, present_plan
from reconfig.studies.frame.finding import Finding
from reconfig.studies.frame.keywords import amount, whole
from reconfig.studies.frame.request import Progress, Request
from reconfig.studies.planning.placement import Kind, Placement
from reconfig.studies.planning.search import Judged, Plan, best_judged, best_plans
from reconfig.studies.planning.units import add_generators, bus_rows
from reconfig.studies.planning.workbench import (
    Workbench,
    losses_card,
    losses_sentence,
    mean_losses_kw,
)

_STARTS, _PATIENCE, _MOST_JUDGED = 40, 160, 6
_SMALLER = (0.75, 0.5, 0.25, 0.0)
_COLUMNS = {"element": "object", "id": "int64", "bus": "int64", "name": "object"}
_COLUMNS |= {"p_kw": "float64", "q_kvar": "float64"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Siting(Finding):
    """New units, and the plan that goes with them.

    Attributes:
        units: Each unit's `bus` and its `name`, the `p_kw` and `q_kvar` that it supplies, and its
            `element` and `id` in `result.net`.
        loss_before_kw: As found, with no unit. With profiles, losses are means over the steps.
        loss_after_kw: With the units and the plan.
        result: The plan. Its network holds the units, before the switching too.
        status: "complete", "time_limit" or "interrupted".
        notes: What a reader should know, beside the notes of `result`.
    """

    units: pd.DataFrame
    loss_before_kw: float
    loss_after_kw: float
    result: Result

    def __repr__(self) -> str:
        return f"<Siting: {_lead(self)}>"


def siting(
    net: pp.pandapowerNet,
    *,
    generators: int = 0,
    power_factor: float | str | None = 1.0,
    max_kw: float | None = None,
    capacitors: int = 0,
    step_kvar: float | None = None,
    max_kvar: float | None = None,
    candidates: Iterable[int | str] | None = None,
    progress: Progress = None,
    **options: Any,
) -> Siting:
    """Place and size units for the least losses. `options` are those of `solve`.

    Ctrl-C ends the search and returns the best so far. `net` is not changed.

    Args:
        generators: How many, each at a bus of its own. Their output is constant.
        power_factor: At which generators supply reactive power, or "free" (or None) to choose.
        max_kw: Of one generator.
        capacitors: How many banks, each at a bus of its own.
        step_kvar: Banks come in whole steps of this, at nominal voltage. By default in any size.
        max_kvar: Of one bank.
        candidates: Ids or names of the buses to choose from. By default all distribution buses
            that have supply on three phases.
        progress: Called with a line of text as the search goes on.
    """
    request = Request("siting", net, options, progress)
    counts = whole("generators", generators), whole("capacitors", capacitors)
    if not any(counts):
        raise InputError("There is nothing to place. Give a number of generators or capacitors.")
    directions: tuple[complex, ...] = (1, 1j)
    if power_factor not in (None, "free"):
        directions = (1 + 1j * math.tan(math.acos(amount("power_factor", power_factor, 1))),)
    step = 0.0 if step_kvar is None else amount("step_kvar", step_kvar)
    most_kw = math.inf if max_kw is None else amount("max_kw", max_kw)
    most_kvar = math.inf if max_kvar is None else amount("max_kvar", max_kvar)
    if most_kvar < step:
        raise InputError(f"max_kvar={most_kvar:g} is less than one step of {step:g}. Raise it.")
    most_kvar = step * np.floor(most_kvar / step + 1e-9) if step else most_kvar

    with stopping(request.options.time_limit_s) as stop:
        bench = Workbench(prepare(net, request.options, request.profiles), stop)
        rows, kw = bus_rows(bench, "candidates", candidates, phases=3), bench.kw_per_unit
        nodes, first = np.unique(bench.node_of[rows], return_index=True)
        if len(nodes) < max(counts):
            raise InputError(
                f"{counted(max(counts), 'unit')} cannot each have one of "
                f"{counted(len(nodes), 'candidate bus')}. Name more candidates, or place fewer."
            )
        kinds = [
            Kind(counts[0], directions, most_kw / kw, 0.0, False),
            Kind(counts[1], (1j,), most_kvar / kw, step / kw, True),
        ]

        def judge(plan: Plan) -> Judged[tuple[Result, pd.DataFrame]]:
            request.say("Confirming by AC power flow")
            sites = rows[first[np.searchsorted(nodes, [node for _, node in plan.picks])]]
            built, units = _built(net, plan, sites, kw * problem.supply(plan))
            rank, _, result = bench.judged(plan, built, problem.task(plan))
            return Judged(rank, plan, (result, units))

        def search(starts: list[Plan]) -> list[Plan]:
            own, patience = Placement(bench, kinds, nodes), bench.effort(_PATIENCE, 12)
            if starts and not bench.is_small:
                patience //= 4
            every = starts or own.starts(bench.effort(_STARTS, 4))
            return best_plans(own, every, patience, stop, request.say)

        finalists, problem = bench.pursued(search), Placement(bench, kinds, nodes)
        best = best_judged(finalists, judge, _MOST_JUDGED, stop)
        # The judge may know of a limit that the model does not, such as a fault level.
        largest = best.plan
        for share in _SMALLER:
            if best.rank.tier > largest.rank.tier and not stop:
                best = min(best, judge(problem.scaled(largest, share)), key=lambda one: one.rank)
    result, units = best.value
    unused = sum(counts) - len(units)
    left_out = f"Of the units asked for, {unused} would save nothing within the limits."
    return Siting(
        units=units,
        loss_before_kw=bench.loss_as_found_kw(),
        loss_after_kw=mean_losses_kw(result),
        result=result,
        status=stop.status,
        notes=(remark("siting", left_out),) * (unused > 0),
    )


def _built(
    net: pp.pandapowerNet, plan: Plan, rows: Ints, supply_kva: np.ndarray
) -> tuple[pp.pandapowerNet, pd.DataFrame]:
    net, units = copy.deepcopy(net), []
    for (is_bank, _), row, kva in zip(plan.picks, rows, supply_kva.round(6), strict=True):
        if abs(kva) < 1e-3:
            continue
        bus = net.bus.index[row]
        if is_bank:
            made = "shunt", pp.create_shunt(net, bus, -kva.imag / 1e3, name="New capacitor")
        else:
            made = "sgen", add_generators(net, [bus], kva / 1e3, abs(kva) / 1e3)[0]
        units.append((*made, bus, Names(net).own("bus", bus), kva.real, kva.imag))
    index = pd.Index(range(1, len(units) + 1), "int64", name="unit")
    return net, pd.DataFrame(units, index, list(_COLUMNS)).astype(_COLUMNS)


def _lead(study: Siting) -> str:
    counts = study.units["element"].value_counts()
    nouns = {"sgen": "generator", "shunt": "capacitor bank"}
    parts = [counted(counts[table], noun) for table, noun in nouns.items() if table in counts]
    return losses_sentence(", ".join(parts) or "no unit", study.loss_before_kw, study.result)


def present(study: Siting, net: pp.pandapowerNet, options: dict[str, Any]) -> Presentation:
    units, names = study.units, Names(net)
    table = table_of(
        texts("Unit", np.where(units["element"] == "sgen", "Generator", "Capacitor bank")),
        texts("Bus", (names.key("bus", bus) for bus in units["bus"])),
        texts("Name", (names.beside("bus", bus) for bus in units["bus"])),
        figures("Supplies, kW", units["p_kw"], 1),
        figures("Supplies, kvar", units["q_kvar"], 1),
    )
    total = f"{number(units['p_kw'].sum(), 0)} kW", f"{number(units['q_kvar'].sum(), 0)} kvar"
    marks = {
        row.bus: f"{number(row.p_kw, 0)} kW" if row.p_kw else f"{number(row.q_kvar, 0)} kvar"
        for row in units.itertuples()
    }
    text = "Below, the network as found holds these units already, and only the switches differ."
    sections = [Section("units", "New units", text, table)]
    cards = [losses_card(study.loss_before_kw, study.result), Card("New units", *total)]
    answer = Answer("Siting", _lead(study), cards, sections)
    return present_plan(study, answer._replace(marks={"bus": marks}), study.result)
