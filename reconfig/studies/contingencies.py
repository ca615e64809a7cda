"""The N-1 study: each line fails in turn."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.grid.limits import names
from reconfig.grid.profiles import Profiles, consumption_mw
from reconfig.pipeline.options import SolveOptions, study_options
from reconfig.pipeline.prepared import prepare
from reconfig.pipeline.steps import run
from reconfig.studies.workers import run_all

_COLUMNS = {
    "name": "object",
    "status": "object",
    "interrupted_mw": "float64",
    "unsupplied_mw": "float64",
    "unsupplied_buses": "Int64",
    "operations": "Int64",
    "loss_kw": "float64",
    "feasible": "bool",
    "error": "object",
}


def outages(
    net: pandapowerNet,
    *,
    lines: Iterable[int | str] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve `net` with each line faulted, and rank the outages. `options` are those of `solve`.

    `solve(net, faulted_lines=[line])` gives the whole plan behind a row.

    Args:
        lines: Ids of the lines to fail. By default every line in service.
        jobs: Number of processes. By default one per core.
        scheduler: A Dask client or scheduler address, to use instead of local processes.
        progress: Called with a line of text as outages finish.

    Returns:
        A row per line, the worst first: by the load that stays dark, then by whether limits are
        met, then by the load interrupted. docs/outages.md lists the columns.
    """
    settings, profiles = study_options("outages", options, barred=("faulted_lines", "method"))
    prepare(net, settings, profiles)  # bad input is one error, not one per line
    chosen = replace(
        settings,
        faulted_lines=net.line.index[net.line["in_service"].astype(bool)]
        if lines is None
        else lines,
    )
    ids = chosen.with_ids(net).faulted_lines
    # Every task carries the network, and SimBench's profiles are most of its size.
    light = copy.copy(net)
    light.pop("profiles", None)
    study = partial(_outage, light, replace(settings, check_switching=False), profiles)

    rows: dict[int, dict[str, Any]] = {}
    for position, row in run_all(study, ids, jobs=jobs, scheduler=scheduler):
        if isinstance(row, Exception):
            row = {"status": "failed", "feasible": False, "error": str(row)}
        rows[ids[position]] = row
        if progress:
            progress(f"{len(rows)} of {len(ids)} outages")
    table = pd.DataFrame(
        [rows[id_] for id_ in ids], pd.Index(ids, "int64", name="line"), list(_COLUMNS)
    )
    table["name"] = names(net, "line", net.line.index.get_indexer(ids))
    return table.astype(_COLUMNS).sort_values(
        ["unsupplied_mw", "feasible", "interrupted_mw", "loss_kw"],
        ascending=[False, True, False, False],
        na_position="first",
    )


def _outage(
    net: pandapowerNet, settings: SolveOptions, profiles: Profiles | None, line: int
) -> dict[str, Any]:
    result, _, case = run(net, replace(settings, faulted_lines=[line]), profiles)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    interrupted = case.dark_buses(case.task.found)
    dark = len(result.unsupplied)
    if not interrupted.any():
        status = "no interruption"
    elif dark == interrupted.sum():
        status = "not restored"
    else:
        status = "partly restored" if dark else "restored"
    return {
        "status": status,
        "interrupted_mw": np.sum(consumption_mw(net, case.profiles)[interrupted]),
        "unsupplied_mw": result.unsupplied["load_mw"].sum(),
        "unsupplied_buses": dark,
        "operations": len(result.switching),
        "loss_kw": result.loss_after_kw,
        "feasible": result.feasible,
        "error": "",
    }
