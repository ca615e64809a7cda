"""`reconfig batch`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from reconfig.cli.options import with_shared_flags
from reconfig.cli.terminal import BAD_INPUT, LIMITS_NOT_MET, console, plain

if TYPE_CHECKING:
    from pandas import DataFrame

    from reconfig.studies.batches.execution import Tally

_INTERRUPTED = 130
_FAILURES_SHOWN = 10


@with_shared_flags()
def batch(
    cases: Annotated[
        list[str],
        typer.Argument(metavar="CASE...", help="Names, files, folders of cases or TOML studies."),
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Write index.html, the summary and runs/ here."),
    ],
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    load_scaling: Annotated[
        list[float] | None,
        typer.Option(metavar="FACTOR", help="Multiplies all loads. Repeat it for more runs."),
    ] = None,
    generation_scaling: Annotated[
        list[float] | None,
        typer.Option(metavar="FACTOR", help="Multiplies all generation. Repeat it for more runs."),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, metavar="COUNT", help="Runs at a time. Default: one per core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Solve finished runs again too.")] = False,
) -> None:
    """Solve many cases or a study, with reports and a summary.

    Run again, it solves only what has changed. Flags overrule a study's options.

    Exit status: 2 if a run failed, else 3 if a run does not meet its limits, else 0.
    """
    scalings = {"load_scaling": load_scaling, "generation_scaling": generation_scaling}
    options = solve_options | load_options | {name: v for name, v in scalings.items() if v}
    try:
        with _progress() as show:
            from reconfig.kernels.waiting import announce
            from reconfig.radial import warming
            from reconfig.studies.batches.execution import execute
            from reconfig.studies.batches.plan import plan

            planned = plan(cases, options, out)
            if scheduler is None and warming.is_cold():
                announce(is_kept=warming.is_kept())  # The workers compile, and say nothing.
            summary = execute(planned, out, show, jobs=jobs, scheduler=scheduler, force=force)
    except KeyboardInterrupt:
        console(stderr=True).print("Stopped. Finished runs are kept: run this again to go on.")
        raise typer.Exit(_INTERRUPTED) from None
    _print_outcome(summary, out)
    statuses = set(summary["status"])
    if "failed" in statuses:
        raise typer.Exit(BAD_INPUT)
    raise typer.Exit(LIMITS_NOT_MET if "limits not met" in statuses else 0)


@contextmanager
def _progress() -> Iterator[Callable[["Tally"], None]]:
    """Print a line per run on standard error, and on a terminal a bar below them."""
    screen = console(stderr=True)
    with Progress(
        "Solving",
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    ) as bar:
        task = bar.add_task("", total=None)

        def show(tally: "Tally") -> None:
            bar.update(task, completed=tally.done, total=tally.total)
            if tally.line:
                count = plain(f"{tally.done:>{len(str(tally.total))}}/{tally.total}  ", "dim")
                screen.print(count.append(plain(tally.line, "not dim")), soft_wrap=True)

        yield show


def _print_outcome(summary: "DataFrame", out: Path) -> None:
    screen = console()
    counts = ", ".join(f"{n} {status}" for status, n in summary["status"].value_counts().items())
    screen.print(plain(f"{len(summary)} run{'s' * (len(summary) > 1)}: {counts}.", "bold"))
    failures = summary.loc[summary["status"] == "failed", ["case", "error"]].drop_duplicates()
    for case, error in failures.head(_FAILURES_SHOWN).itertuples(index=False):
        screen.print(plain(f"  {case}: {error}"), soft_wrap=True)
    if len(failures) > _FAILURES_SHOWN:
        screen.print(f"  The summary explains {len(failures) - _FAILURES_SHOWN} more.")
    screen.print(
        plain(f"Wrote {out / 'index.html'}, summary.csv and summary.xlsx."), soft_wrap=True
    )
