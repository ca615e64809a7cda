"""What the command of a study prints and writes."""

import json
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from pandapower import pandapowerNet

from reconfig.notes import warning
from reconfig.pipeline.prepare.prepared import TooFewOperations
from reconfig.pipeline.steps import solve
from reconfig.report import report_html
from reconfig.report.answer import Answer
from reconfig.report.page import render
from reconfig.result import Result

if TYPE_CHECKING:
    from reconfig.studies.frame.finding import Finding

_ENDED = {"time_limit": "the time limit", "interrupted": "Ctrl-C"}


class Presentation(NamedTuple):
    answer: Answer
    files: Callable[[], dict[str, str]]  # their text, by name
    feasible: bool = True
    failed: bool = False  # in some part
    plan: Result | None = None  # to print after the answer


def plan_files(plan: Result, **sections: Any) -> dict[str, str]:
    return plan.files() | {"report.html": report_html(plan, **sections)}


def present_plan(study: "Finding", answer: Answer, plan: Result) -> Presentation:
    answer = with_notes(study, answer)
    return Presentation(
        answer, lambda: report_file(plan, answer) | study.files(), plan.feasible, plan=plan
    )


def present_as_found(
    study: "Finding", answer: Answer, net: pandapowerNet, options: dict[str, Any]
) -> Presentation:
    answer = with_notes(study, answer)
    return Presentation(answer, lambda: as_found_report(net, options, answer) | study.files())


def with_notes(study: "Finding", answer: Answer) -> Answer:
    ended = _ENDED.get(study.status)
    text = f"The study was ended by {ended}, so this is its answer so far. Run it again for more."
    early = [warning("search", text)] * bool(ended)
    return answer._replace(notes=[*early, *study.notes])


def report_file(plan: Result, answer: Answer) -> dict[str, str]:
    return {"report.html": render(plan, None, answer=answer)}


def as_found_report(net: pandapowerNet, options: dict[str, Any], answer: Answer) -> dict[str, str]:
    """Report a study that changes no switch, on the nearest radial state."""
    options = options | ({"controls": "fixed"} if options.get("controls") == "optimise" else {})
    try:
        unswitched: dict[str, Any] = options | {"max_switching": 0}
        return report_file(solve(net, **unswitched), answer)
    except TooFewOperations:
        return report_file(solve(net, **options, objective="operations"), answer)


def versioned_json(version: int, content: dict[str, Any]) -> str:
    """A missing number is null."""
    plain = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in content.items()
    }
    return json.dumps({"format_version": version, **plain}, indent=1, allow_nan=False) + "\n"
