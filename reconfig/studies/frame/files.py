"""What the command of a study prints and writes."""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from reconfig.report import report_html
from reconfig.report.answer import Answer
from reconfig.result import Result


class Presentation(NamedTuple):
    answer: Answer
    files: Callable[[], dict[str, str]]  # their text, by name
    feasible: bool = True
    failed: bool = False  # in some part


def plan_files(plan: Result, **sections: Any) -> dict[str, str]:
    return plan.files() | {"report.html": report_html(plan, **sections)}


def versioned_json(version: int, content: dict[str, Any]) -> str:
    """A missing number is null."""
    plain = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in content.items()
    }
    return json.dumps({"format_version": version, **plain}, indent=1, allow_nan=False) + "\n"
