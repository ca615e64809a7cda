"""Which switches to put under remote control, for the least energy not supplied or SAIDI."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Ints
from reconfig.errors import InputError, counted, some
from reconfig.grid.network.failures import MOST_STAGES
from reconfig.grid.network.tables import numbers
from reconfig.judges.choice import listed
from reconfig.notes import remark
from reconfig.pipeline.reliability.analysis import Analysis, Indices, switched_lines
from reconfig.pipeline.reliability.counting import switch_ends
from reconfig.radial.circuit import switchable
from reconfig.radial.stopping import Stop, stopping
from reconfig.report.answer import Answer, Section, table_of
from reconfig.report.columns import figures, texts
from reconfig.report.drawing import palette
from reconfig.report.drawing.charts import Chart, Trace
from reconfig.report.summary import Card
from reconfig.studies.frame.files import Presentation, present_as_found
from reconfig.studies.frame.finding import Finding
from reconfig.studies.frame.keywords import amount, whole
from reconfig.studies.frame.request import Progress, Request
from reconfig.studies.interruptions import assumptions
from reconfig.studies.planning.remote import RemoteControl
from reconfig.studies.planning.search import Judged, Plan, best_judged, best_plans

_PATIENCE, _MOST_JUDGED = 40, 12
_GAIN = 1e-9  # of the index: no switch is automated for less
_NO_MORE = remark("automation", "More remote switches would gain nothing.")
_MEASURES = {"ens": ("ens_mwh", "Not supplied, MWh"), "saidi": ("saidi_h", "SAIDI, h")}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Automation(Finding):
    """The switches to automate, and the indices in a year once they are.

    Attributes:
        switches: Their ids. They are fewer than was asked if more would gain nothing.
        element: Their table: "switch", or "line" where lines are the switches.
        ens_mwh: Energy not supplied.
        saidi_h: Hours without supply per customer.
        curve: By number allowed, from 0: `ens_mwh`, `saidi_h` and the best `switches`.
        objective: "ens" or "saidi".
        status: "complete", "time_limit" or "interrupted". The curve then ends early.
        notes: What was assumed.
    """

    switches: list[int]
    element: str
    ens_mwh: float
    saidi_h: float
    curve: pd.DataFrame
    objective: str

    def __repr__(self) -> str:
        return f"<Automation: {_lead(self, counted(len(self.switches), self.element))}>"


def automation(
    net: pandapowerNet,
    *,
    remote: int,
    remote_h: float = 0.1,
    objective: str = "ens",
    failure_rate_per_km_year: float | None = None,
    repair_h: float | None = None,
    trafo_failure_rate_per_year: float | None = None,
    trafo_repair_h: float | None = None,
    switching_h: float | None = None,
    customers: float | None = None,
    progress: Progress = None,
    **options: Any,
) -> Automation:
    """Choose the switches whose remote control lowers the indices of `reliability` most.

    The network stays in the state in which it is. The other keywords are those of `reliability`,
    and a locked switch is no candidate. Ctrl-C returns the curve so far.

    Args:
        remote: How many switches.
        remote_h: Their `switching_h`.
        objective: "ens" or "saidi".
    """
    request = Request("automation", net, options, progress)
    remote, remote_h = whole("remote", remote), amount("remote_h", remote_h, may_be_zero=True)
    if not isinstance(objective, str) or objective not in _MEASURES:
        raise InputError(f"objective must be 'ens' or 'saidi', not {objective!r}.")
    rates = failure_rate_per_km_year, repair_h, trafo_failure_rate_per_year, trafo_repair_h
    assumed, measure = assumptions(*rates, switching_h, customers), _MEASURES[objective][0]
    with stopping(request.options.time_limit_s) as stop:
        untimed = replace(request.options, time_limit_s=None)
        analysis = Analysis(net, untimed, request.profiles, assumed)
        element, rows, ends = _candidates(analysis, remote_h)
        weight = analysis.load_mw
        if objective == "saidi":
            customers_by_bus = analysis.data.bus_customers
            weight = customers_by_bus / (customers_by_bus @ analysis.case.had_supply or 1.0)
        as_found = _analysed(analysis, request, stop)
        if not getattr(as_found, measure) > 0:
            raise InputError(
                f"As found, {measure} is {getattr(as_found, measure):g}, so there is nothing to "
                "gain. Give failure rates, loads and customers."
            )
        problem = RemoteControl(analysis, ends, remote_h, weight * analysis.case.had_supply)
        bare = problem.plan(())
        missed = getattr(as_found, measure) - bare.rank.score  # by the count

        def judge(plan: Plan) -> Judged[Indices]:
            timed = copy.copy(net)
            times_h = numbers(net[element], "switching_h").copy()
            times_h[rows[list(plan.picks)]] = remote_h
            timed[element] = net[element].assign(switching_h=times_h)
            indices = analysis.retimed(timed).overall()
            return Judged(
                plan.rank._replace(score=getattr(indices, measure) - missed), plan, indices
            )

        best, plans = [Judged(bare.rank, bare, as_found)], [[], [bare]]
        while len(best) <= min(remote, len(rows)) and not stop:
            request.say(f"Choosing {len(best)} of {remote} (Ctrl-C keeps the curve so far)")
            plans.append(best_plans(problem, problem.starts(plans[-1], plans[-2]), _PATIENCE, stop))
            found = best_judged(plans[-1], judge, _MOST_JUDGED, stop)
            plans[-1].insert(0, found.plan)
            gain = best[-1].rank.score - found.rank.score
            best.append(found if gain > _GAIN * getattr(as_found, measure) else best[-1])
    curve = pd.DataFrame(
        {
            "ens_mwh": [point.value.ens_mwh for point in best],
            "saidi_h": [point.value.saidi_h for point in best],
            "switches": [
                sorted(net[element].index[rows[list(p.plan.picks)]].tolist()) for p in best
            ],
        }
    ).rename_axis("remote")
    last = curve.iloc[-1]
    fewer = len(last["switches"]) < remote and not stop
    return Automation(
        switches=list(last["switches"]),
        element=element,
        ens_mwh=float(last["ens_mwh"]),
        saidi_h=float(last["saidi_h"]),
        curve=curve,
        objective=objective,
        status=stop.status,
        notes=(*analysis.data.notes, *[_NO_MORE] * fewer),
    )


def _candidates(analysis: Analysis, remote_h: float) -> tuple[str, Ints, Ints]:
    """Return their table, their rows, and the branch ends of each."""
    case, data = analysis.case, analysis.data
    if switched_lines(case).any():
        element, branch = "line", case.model.converted.branches["line"]
        ends, usable = 2 * branch[:, None] + np.arange(2), switchable(case.task)[branch]
    else:
        element, ends = "switch", switch_ends(case)
        usable = ~case.found.gear.locked
    rows = np.flatnonzero(usable & (ends[:, 0] >= 0) & (data.switching_h[element] > remote_h))
    if not len(rows):
        raise InputError(
            f"No {element} that may move takes longer than remote_h={remote_h:g}. Lower remote_h, "
            'unlock some, or use switchable="lines".'
        )
    if len(np.union1d(data.stages_h, remote_h)) > MOST_STAGES:
        raise InputError(
            f"The analysis tells {MOST_STAGES} switching times apart, and remote_h would be one "
            f"more. Round {element}.switching_h to fewer values."
        )
    return element, rows, ends[rows]


def _analysed(analysis: Analysis, request: Request, stop: Stop) -> Indices:
    failures, costs = analysis.failures, [np.zeros((0, 3))]
    for done, failure in enumerate(failures):
        if stop.status == "interrupted":
            raise KeyboardInterrupt  # there is no answer yet
        request.say(f"{done} of {len(failures)} failures")
        costs.append(analysis.consequences([failure]).by_failure)
    return analysis.indices(np.concatenate(costs))


def _lead(study: Automation, switches: str) -> str:
    found = study.curve.iloc[0]
    if not study.switches:
        return f"With no remote switch, SAIDI is {study.saidi_h:.4g} h a year."
    return (
        f"Remote control of {switches} takes the energy not supplied from {found['ens_mwh']:.4g} "
        f"to {study.ens_mwh:.4g} MWh a year, and SAIDI from {found['saidi_h']:.4g} to "
        f"{study.saidi_h:.4g} h."
    )


def present(study: Automation, net: pandapowerNet, options: dict[str, Any]) -> Presentation:
    curve, element = study.curve, study.element
    named = [", ".join(listed(net, element, [id_]) for id_ in ids) for ids in curve["switches"]]
    table = table_of(
        figures("Remote", curve.index, 0),
        *(figures(heading, curve[column], 4) for column, heading in _MEASURES.values()),
        texts("Lines" if element == "line" else "Switches", named),
    )
    column, heading = _MEASURES[study.objective]
    points = curve.index.to_numpy() + 1j * curve[column].to_numpy()
    traces = [Trace("", palette.PLAN, style, points) for style in ("line", "dots")]
    chart = Chart("What each number buys", "Remote switches", heading, traces, [], whole_x=True)
    text = "Each row is the best set of its size, so it need not contain the one above."
    cards = [
        Card(heading, f"{curve[column].iloc[-1]:.4g}", f"as found: {curve[column].iloc[0]:.4g}")
        for column, heading in _MEASURES.values()
    ]
    answer = Answer(
        "Automation",
        _lead(study, some(element, (listed(net, element, [id_]) for id_ in study.switches))),
        cards,
        [Section("curve", "The best switches to automate", text, table, chart)],
        marks={element: dict.fromkeys(study.switches, "Remote")},
    )
    return present_as_found(study, answer, net, options)
