"""`reconfig tradeoff` and `reconfig outages`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from reconfig.cli.options import (
    CaseArgument,
    check_output,
    load_inputs,
    parse_elements,
    parse_ids,
    with_shared_flags,
)
from reconfig.cli.solve import RESULT_FILES, write_result
from reconfig.cli.terminal import (
    BAD_INPUT,
    LIMITS_NOT_MET,
    console,
    number,
    plain,
    print_table,
    print_written,
    progress,
)
from reconfig.files import write_atomically

_OUTAGES_SHOWN = 15


@with_shared_flags(without=("max_switching", "method"))
def tradeoff(
    case: CaseArgument,
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write tradeoff.csv, plans.csv and the best plan's files."
        ),
    ] = None,
    budgets: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COUNTS", help="Numbers of operations, as in 2,4,10. Default: a range."
        ),
    ] = None,
) -> None:
    """Show losses against the number of switching operations."""
    check_output(out, [*RESULT_FILES, "tradeoff.csv", "plans.csv"], case, solve_options)
    with progress("Loading") as show:
        import pandas as pd

        from reconfig import studies
        from reconfig.text import csv_text

        net, options = load_inputs(case, load_options, solve_options)
        counts = parse_ids("budgets", budgets) if budgets else None
        curve, plans, best = studies.tradeoff(net, budgets=counts, progress=show, **options)
        if out:
            write_result(best, out, tradeoff=curve)
            write_atomically(out / "tradeoff.csv", csv_text(curve))
            steps = {budget: plan.switching for budget, plan in plans.items()}
            write_atomically(out / "plans.csv", csv_text(pd.concat(steps, names=["max_switching"])))
    print_table(
        [">At most", ">Operations", ">Losses, kW", ">Saved, kW", ">Saved, %", "Limits"],
        [
            (
                row.Index,
                row.operations,
                number(row.loss_kw, 3),
                number(row.saving_kw, 3),
                number(row.saving_percent, 1),
                "met" if row.feasible else "not met",
            )
            for row in curve.itertuples()
        ],
    )
    if out:
        print_written("the study", out)
    raise typer.Exit(0 if best.feasible else LIMITS_NOT_MET)


@with_shared_flags(without=("faulted_lines", "method"))
def outages(
    case: CaseArgument,
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write outages.csv and the files of the no-fault plan."),
    ] = None,
    lines: Annotated[
        list[str] | None, typer.Option(metavar="IDS", help="Default: every line in service.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
) -> None:
    """Fail each line in turn and rank the outages (N-1)."""
    check_output(out, [*RESULT_FILES, "outages.csv"], case, solve_options)
    with progress("Loading") as show:
        from reconfig import studies
        from reconfig.pipeline import solve
        from reconfig.text import csv_text

        net, options = load_inputs(case, load_options, solve_options)
        ids = parse_elements(lines) if lines else None
        ranking = studies.outages(
            net, lines=ids, jobs=jobs, scheduler=scheduler, progress=show, **options
        )
        if out:
            write_atomically(out / "outages.csv", csv_text(ranking))
            write_result(solve(net, **options), out, outages=ranking)
    counts = ", ".join(
        f"{count} {status}" for status, count in ranking["status"].value_counts().items()
    )
    console().print(plain(f"{len(ranking)} outages: {counts}. The worst:", "bold"))
    print_table(
        [">Line", "Name", "Status", ">Interrupted, MW", ">Stays dark, MW", ">Operations", "Limits"],
        [
            (
                row.Index,
                row.name,
                row.error or row.status,
                number(row.interrupted_mw, 3),
                number(row.unsupplied_mw, 3),
                row.operations,
                "met" if row.feasible else "not met",
            )
            for row in ranking.head(_OUTAGES_SHOWN).itertuples()
        ],
    )
    if out:
        print_written("the study", out)
    if (ranking["status"] == "failed").any():
        raise typer.Exit(BAD_INPUT)
    raise typer.Exit(0 if ranking["feasible"].all() else LIMITS_NOT_MET)
