"""`reconfig solve` and `reconfig check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import reconfig
from reconfig.cli.options import (
    CaseArgument,
    check_output,
    load_inputs,
    parse_elements,
    with_shared_flags,
)
from reconfig.cli.terminal import LIMITS_NOT_MET, print_written, progress
from reconfig.files import write_atomically
from reconfig.options import NOT_FOR_CHECK

if TYPE_CHECKING:
    from reconfig.result import Result

RESULT_FILES = ["network.json", "result.json", "switching.csv", "report.html"]
_DOING = {
    "split": "Splitting the network",
    "partition": "Partitioning the customers",
    "trees": "Growing the trees",
    "refine": "Refining (Ctrl-C keeps the best plan so far)",
    "controls": "Setting taps and capacitors",
    "prove": "Proving (Ctrl-C keeps the bound so far)",
    "validate": "Validating by AC power flow",
}


_Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help=f"Write {', '.join(RESULT_FILES)} here.")
]
_Json = Annotated[bool, typer.Option("--json", help="Print result.json and nothing else.")]
_ELEMENTS = "Switches or lines to {}: ids, line:7, switch:3, or OpenDSS names."


@with_shared_flags()
def solve(
    case: CaseArgument,
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    out: _Out = None,
    json: _Json = False,
) -> None:
    """Find the best radial state of one network."""
    _answer("solve", case, solve_options, load_options, out, json)


@with_shared_flags(without=NOT_FOR_CHECK)
def check(
    case: CaseArgument,
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    close: Annotated[
        list[str] | None, typer.Option(metavar="IDS", help=_ELEMENTS.format("close"))
    ] = None,
    open_: Annotated[
        list[str] | None, typer.Option("--open", metavar="IDS", help=_ELEMENTS.format("open"))
    ] = None,
    out: _Out = None,
    json: _Json = False,
) -> None:
    """Order, judge and report a plan of your own."""
    plan = {"close": parse_elements(close or []), "open": parse_elements(open_ or [])}
    _answer("check", case, solve_options | plan, load_options, out, json)


def _answer(
    function: str,
    case: str,
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    out: Path | None,
    json: bool,
) -> None:
    check_output(out, RESULT_FILES, case, solve_options)
    with progress("Loading") as show:
        from reconfig.radial.warming import warm_up

        if solve_options.get("method", "auto") == "auto":
            warm_up()  # before pandapower's import, which the other cores need not wait for

        from reconfig.cli.summary import print_summary
        from reconfig.judges.choice import simulator_of

        net, options = load_inputs(case, load_options, solve_options)
        result = getattr(reconfig, function)(
            net, **options, progress=lambda step: show(_doing(step))
        )
        if out:
            show("Writing")
            write_result(result, out)
    if json:
        print(result.to_json(), end="")
    else:
        print_summary(result)
        if out:
            print_written(", ".join([*RESULT_FILES, *simulator_of(result.net).files()]), out)
    raise typer.Exit(0 if result.feasible else LIMITS_NOT_MET)


def _doing(step: str) -> str:
    return _DOING.get(step) or step.replace("prove:", "Proving (Ctrl-C keeps the bound so far):")


def write_result(result: "Result", out: Path, **sections: Any) -> None:
    from reconfig.report import report_html

    report = report_html(result, **sections)
    result.save(out)
    write_atomically(out / "report.html", report)
