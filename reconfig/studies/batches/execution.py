"""Carrying out a plan: keep what is finished, run the rest, and write the summary."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from reconfig.errors import InputError, WorkerLostError
from reconfig.report.batch_index import index_html
from reconfig.report.batch_summary import SUMMARY_FILES, summary_table, write_summary
from reconfig.studies.batches import store
from reconfig.studies.batches.job import Figures, Job, pack, versions, work
from reconfig.studies.batches.plan import Plan, Run, printable
from reconfig.studies.batches.settings import NAMES, SCALINGS, value_of
from reconfig.studies.frame.workers import check_jobs, run_all


class Tally(NamedTuple):
    done: int
    total: int
    line: str  # what has just happened, if anything


def execute(
    plan: Plan,
    out: Path,
    report: Callable[[Tally], None],
    *,
    jobs: int | None,
    scheduler: Any,
    force: bool,
) -> pd.DataFrame:
    check_jobs(jobs)
    store.check_output(out, plan)
    rows = {} if force else _finished_runs(plan, out)
    kept, total = len(rows), len(plan.runs)
    report(Tally(kept, total, "finished before, with the same inputs" if kept else ""))
    sent: list[tuple[Run, str]] = []

    def conclude(run: Run, fingerprint: str, outcome: Any) -> None:
        if len(rows) == kept:
            # Were we killed, the old summary would describe reports that have changed.
            store.clear(out, SUMMARY_FILES)
        if isinstance(outcome, Exception):
            store.clear(store.run_folder(out, run))
            rows[run.name] = {"status": "failed", "error": _explanation(outcome)}
        else:
            store.save(store.run_folder(out, run), fingerprint, *outcome)
            rows[run.name] = outcome[0]
        report(Tally(len(rows), total, _line(run, rows[run.name])))

    def open_jobs() -> Iterator[Job]:
        for run in plan.runs:
            if run.name in rows:
                continue
            try:
                job = pack(run)
            except InputError as error:
                conclude(run, "", error)
            else:
                sent.append((run, job.fingerprint()))
                yield job

    try:
        with closing(run_all(work, open_jobs(), jobs=jobs, scheduler=scheduler)) as outcomes:
            for position, outcome in outcomes:
                conclude(*sent[position], outcome)
    except BaseException:
        if len(rows) > kept:
            with suppress(InputError):  # the first error says more
                _summarise(plan, rows, out)
        raise
    return _summarise(plan, rows, out)


def _finished_runs(plan: Plan, out: Path) -> dict[str, Figures]:
    rows = {}
    for run in plan.runs:
        folder = store.run_folder(out, run)
        with suppress(InputError):
            if folder.is_dir() and (figures := store.finished(folder, pack(run).fingerprint())):
                rows[run.name] = figures
    return rows


def _explanation(error: Exception) -> str:
    if isinstance(error, InputError | WorkerLostError):
        return printable(str(error))
    return printable(
        f"Unexpected {type(error).__name__}: {error}. `reconfig solve` shows where it happens."
    )


def _line(run: Run, figures: Figures) -> str:
    if figures["status"] == "failed":
        return f"{run.title}: failed. {figures['error']}"
    before, after = (
        f"{figures[key]:,.2f}" if key in figures else "?"
        for key in ("loss_before_kw", "loss_after_kw")
    )
    return f"{run.title}: {before} kW to {after} kW, {figures['status']}"


def _summarise(plan: Plan, rows: dict[str, Figures], out: Path) -> pd.DataFrame:
    options = [n for n in NAMES if n in SCALINGS or any(n in run.settings for run in plan.runs)]

    def row(run: Run) -> dict[str, Any]:
        figures = rows.get(run.name, {"status": "not run"})
        solved = figures["status"] not in ("failed", "not run")
        cells = {
            "run": run.name,
            "case": run.case.label,
            "report": f"runs/{run.name}/report.html" if solved else "",
            **{name: value_of(run.settings, name) for name in options},
            **figures,
        }
        return {key: printable(v) if isinstance(v, str) else v for key, v in cells.items()}

    summary = summary_table(map(row, plan.runs), options)
    names = [run.case_name for run in plan.runs]
    write_summary(out, summary, index_html(summary, names, plan.title, versions()))
    return summary
