"""Many runs: from cases and study files to a folder of reports and their summary."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from reconfig.studies.batches.execution import Tally, execute
from reconfig.studies.batches.plan import plan

__all__ = ["batch"]


def batch(
    cases: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    out: str | os.PathLike[str],
    jobs: int | None = None,
    scheduler: Any = None,
    force: bool = False,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve many cases, and write a report for each run and a summary of all to `out`.

    A case that cannot be solved costs its row and raises nothing. Runs that `out` holds already,
    from the same inputs and options, are not solved again.

    Args:
        cases: Case names, files, folders of cases, patterns such as "*.json", and TOML studies.
        out: The folder for index.html, summary.csv, summary.xlsx and runs/.
        jobs: Most runs at a time. By default one per core, or per thread of the cluster.
        scheduler: A Dask client or scheduler address, to use instead of local processes.
        force: Solve finished runs again too.
        progress: Called with a line of text as each run ends.
        options: `load_scaling`, `generation_scaling`, and those of `solve` and `load`, with
            `profiles` as the path of a CSV file or "own". They overrule a study's own.
            A list gives a run for each of its values.

    Returns:
        The table in summary.csv, indexed by run. docs/batch.md lists the columns.

    Raises:
        InputError: If a study file, an option, `out` or the scheduler cannot be used.
    """

    def report(tally: Tally) -> None:
        if progress and tally.line:
            progress(f"{tally.done} of {tally.total}  {tally.line}")

    folder = Path(out)
    return execute(
        plan(cases, options, folder), folder, report, jobs=jobs, scheduler=scheduler, force=force
    )
