"""One row for each study. The command line reads it, so it imports nothing heavy."""

from typing import Any, NamedTuple

Flag = tuple[Any, str | None, str]  # its type, what its value is called, and its help


class Study(NamedTuple):
    module: str  # which has the function of the study's name, and `present`
    purpose: str
    barred: tuple[str, ...]  # the options of `solve` that make no sense for it
    files: tuple[str, ...]  # that the command writes
    flags: dict[str, Flag]  # for its keywords. A list of `str` holds ids or names
    required: tuple[str, ...] = ()  # of the flags


_FAULTS = ("faulted_lines", "faulted_trafos", "faulted_trafo3ws")
_BESIDE_LOSSES = (*_FAULTS, "method", "objective", "prove")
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
        (*_BESIDE_LOSSES, "max_switching"),
        ("reliability.json", "loads.csv", "failures.csv", "report.html"),
        _FAILURE_DATA | _PARALLEL,
    ),
    "hosting": Study(
        "planning.hosting",
        "Find how much generation fits, as found and with the best switching, and what limits it.",
        (*_BESIDE_LOSSES, "enforce_limits", "profiles", "step_minutes", "price_per_mwh"),
        ("hosting.json", "by_bus.csv", *_PLAN),
        {
            "buses": (list[str], "BUSES", "Ids or names that share it. Default: each bus alone."),
            "candidates": (list[str], "BUSES", "Ids or names to study alone. Default: all."),
            "light_load": (float, "SHARE", "Of the load, at full generation. Default: 0.3."),
            **_PARALLEL,
        },
    ),
    "siting": Study(
        "planning.siting",
        "Place and size generators or capacitor banks, with the switching, for the least losses.",
        _BESIDE_LOSSES,
        ("siting.json", "units.csv", *_PLAN),
        {
            "generators": (int, "COUNT", "How many to place."),
            "power_factor": (float | str, "FACTOR", "Of generators, or `free`. Default: 1."),
            "max_kw": (float, "KW", "Of one generator."),
            "capacitors": (int, "COUNT", "How many banks to place."),
            "step_kvar": (float, "KVAR", "Banks come in whole steps of this."),
            "max_kvar": (float, "KVAR", "Of one bank."),
            "candidates": (list[str], "BUSES", "Ids or names. Default: all with three phases."),
        },
    ),
    "automation": Study(
        "planning.automation",
        "Choose the switches to put under remote control, for the least ENS or SAIDI.",
        (*_BESIDE_LOSSES, "max_switching"),
        ("automation.json", "curve.csv", "report.html"),
        {
            "remote": (int, "COUNT", "How many switches."),
            "remote_h": (float, "HOURS", "Their switching time. Default: 0.1."),
            "objective": (str, "NAME", "ens (default) or saidi."),
            **_FAILURE_DATA,
        },
        required=("remote",),
    ),
    "rephasing": Study(
        "planning.rephasing",
        "Move one-phase loads to other phases, with the switching, for the least losses.",
        _BESIDE_LOSSES,
        ("rephasing.json", "moves.csv", *_PLAN),
        {"max_moves": (int, "COUNT", "The most loads that may move.")},
        required=("max_moves",),
    ),
}
