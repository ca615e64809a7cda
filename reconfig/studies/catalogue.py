"""One row for each study. The command line reads it, so it imports nothing heavy."""

from typing import Any, NamedTuple

Flag = tuple[Any, str | None, str]  # its type, what its value is called, and its help


class Study(NamedTuple):
    module: str  # which has the function of the study's name, and `present`
    purpose: str
    barred: tuple[str, ...]  # the options of `solve` that make no sense for it
    files: tuple[str, ...]  # that the command writes
    flags: dict[str, Flag]  # for its keywords. A list of `str` holds ids or names


_FAULTS = ("faulted_lines", "faulted_trafos", "faulted_trafo3ws")
_PLAN = ("network.json", "result.json", "switching.csv", "report.html")
_PARALLEL: dict[str, Flag] = {
    "jobs": (int, "COUNT", "Processes. Default: one per core."),
    "scheduler": (str, "ADDRESS", "Run on this Dask scheduler instead."),
}
_FAILURE_DATA: dict[str, Flag] = {
    name: (float, value, f"Where the network has none: {text}")
    for name, value, text in (
        ("failure_rate_per_km_year", "RATE", "of lines. Default: 0.065."),
        ("repair_h", "HOURS", "of lines. Default: 5."),
        ("trafo_failure_rate_per_year", "RATE", "by default 0."),
        ("trafo_repair_h", "HOURS", "by default 10."),
        ("switching_h", "HOURS", "by default 1."),
        ("customers", "COUNT", "at each load. Default: 1."),
    )
}

STUDIES = {
    "tradeoff": Study(
        "budgets",
        "Show losses against the number of switching operations.",
        ("max_switching", "method"),
        ("tradeoff.csv", "plans.csv", *_PLAN),
        {"budgets": (list[int], "COUNTS", "Operations allowed, as in 2,4,10. Default: a range.")},
    ),
    "outages": Study(
        "contingencies",
        "Fail each line in turn and rank the outages (N-1).",
        (*_FAULTS, "method", "prove"),
        ("outages.csv", *_PLAN),
        {
            "lines": (list[str], "IDS", "Default: every line in service."),
            "transformers": (bool, None, "Fail each transformer too."),
            **_PARALLEL,
        },
    ),
    "reliability": Study(
        "interruptions",
        "Give SAIFI, SAIDI, CAIDI and the energy not supplied of the network as it is.",
        (*_FAULTS, "method", "objective", "max_switching", "prove"),
        ("reliability.json", "loads.csv", "failures.csv"),
        _FAILURE_DATA | _PARALLEL,
    ),
}
