"""`reconfig solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reconfig.cli.options import CaseArgument, check_output, load_inputs, with_shared_flags
from reconfig.cli.terminal import LIMITS_NOT_MET, print_written, progress
from reconfig.files import write_atomically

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


@with_shared_flags()
def solve(
    case: CaseArgument,
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {', '.join(RESULT_FILES)} here.")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print result.json and nothing else.")
    ] = False,
) -> None:
    """Find the best radial state of one network."""
    check_output(out, RESULT_FILES, case, solve_options)
    with progress("Loading") as show:
        from reconfig.radial.warming import warm_up

        if solve_options.get("method", "auto") == "auto":
            warm_up()  # before pandapower's import, which the other cores need not wait for

        from reconfig.cli.summary import print_summary
        from reconfig.judges.choice import simulator_of
        from reconfig.pipeline import solve

        net, options = load_inputs(case, load_options, solve_options)
        result = solve(net, **options, progress=lambda step: show(_doing(step)))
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
