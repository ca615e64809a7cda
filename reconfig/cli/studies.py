"""`reconfig tradeoff`, `reconfig outages` and `reconfig reliability`."""

import json
import math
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
_FAULT_FLAGS = ("faulted_lines", "faulted_trafos", "faulted_trafo3ws")
_RELIABILITY_FILES = ["reliability.json", "loads.csv", "failures.csv"]
_RELIABILITY_VERSION = 1

Jobs = Annotated[int | None, typer.Option(min=1, help="Processes. Default: one per core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]


def _filler(metavar: str, text: str) -> Any:
    return typer.Option(
        metavar=metavar, help=f"Where the network has none: {text}", show_default=False
    )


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


@with_shared_flags(without=(*_FAULT_FLAGS, "method", "prove"))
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
    transformers: Annotated[
        bool, typer.Option("--transformers", help="Fail each transformer too.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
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
            net,
            lines=ids,
            transformers=transformers,
            jobs=jobs,
            scheduler=scheduler,
            progress=show,
            **options,
        )
        if out:
            write_atomically(out / "outages.csv", csv_text(ranking))
            write_result(solve(net, **options), out, outages=ranking)
    counts = ", ".join(
        f"{count} {status}" for status, count in ranking["status"].value_counts().items()
    )
    console().print(plain(f"{len(ranking)} outages: {counts}. The worst:", "bold"))
    print_table(
        [
            "Element" if transformers else ">Line",
            "Name",
            "Status",
            ">Interrupted, MW",
            ">Stays dark, MW",
            ">Operations",
            "Limits",
        ],
        [
            (
                " ".join(map(str, row.Index)) if transformers else row.Index,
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


@with_shared_flags(without=(*_FAULT_FLAGS, "method", "objective", "max_switching", "prove"))
def reliability(
    case: CaseArgument,
    solve_options: dict[str, Any],
    load_options: dict[str, Any],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=f"Write {', '.join(_RELIABILITY_FILES)} here."),
    ] = None,
    failure_rate_per_km_year: Annotated[
        float | None, _filler("RATE", "of lines. Default: 0.065.")
    ] = None,
    repair_h: Annotated[float | None, _filler("HOURS", "of lines. Default: 5.")] = None,
    trafo_failure_rate_per_year: Annotated[float | None, _filler("RATE", "by default 0.")] = None,
    trafo_repair_h: Annotated[float | None, _filler("HOURS", "by default 10.")] = None,
    switching_h: Annotated[float | None, _filler("HOURS", "by default 1.")] = None,
    customers: Annotated[float | None, _filler("COUNT", "at each load. Default: 1.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Give SAIFI, SAIDI, CAIDI and the energy not supplied of the network as it is."""
    check_output(out, _RELIABILITY_FILES, case, solve_options)
    with progress("Loading") as show:
        from reconfig import studies
        from reconfig.text import csv_text

        net, options = load_inputs(case, load_options, solve_options)
        study = studies.reliability(
            net,
            failure_rate_per_km_year=failure_rate_per_km_year,
            repair_h=repair_h,
            trafo_failure_rate_per_year=trafo_failure_rate_per_year,
            trafo_repair_h=trafo_repair_h,
            switching_h=switching_h,
            customers=customers,
            jobs=jobs,
            scheduler=scheduler,
            progress=show,
            **options,
        )
    indices = {name: getattr(study, name) for name in ("saifi", "saidi_h", "caidi_h", "ens_mwh")}
    headers = [">SAIFI", ">SAIDI, h", ">CAIDI, h", ">Not supplied, MWh"]
    console().print(plain(f"{net.name}: in a year", "bold"))
    print_table(headers, [[number(value, 4) for value in indices.values()]])
    console().print(plain("The failures that cost most:", "bold"))
    print_table(
        ["Element", "Name", ">Failures", *headers[:2], headers[3]],
        [
            (
                " ".join(map(str, row.Index)),
                row.name,
                *(
                    number(value, 4)
                    for value in (row.failures, row.saifi, row.saidi_h, row.ens_mwh)
                ),
            )
            for row in study.by_failure.head(_OUTAGES_SHOWN).itertuples()
        ],
    )
    for note in study.notes:
        console().print(plain(f"Note: {note}", "yellow"), soft_wrap=True)
    if out:
        stored = {name: value if math.isfinite(value) else None for name, value in indices.items()}
        content = {"format_version": _RELIABILITY_VERSION, **stored, "notes": study.notes}
        texts = (
            json.dumps(content, indent=1) + "\n",
            csv_text(study.by_load),
            csv_text(study.by_failure),
        )
        for name, text in zip(_RELIABILITY_FILES, texts, strict=True):
            write_atomically(out / name, text)
        print_written(", ".join(_RELIABILITY_FILES), out)
