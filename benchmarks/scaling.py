"""Time and memory as the network grows: python -m benchmarks.scaling [CONSUMERS ...]"""

import math
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import reconfig
from benchmarks.common import print_header, print_row, seconds

_MOST_CHECKED = 100_000  # consumers; beyond that the steps would take hours


def measure(consumers: int) -> tuple[Any, ...]:
    """Solve in a process of its own, whose peak memory includes building the network."""
    reconfig.solve(reconfig.load("paper_power_100"))
    net = reconfig.load(f"paper_power_{consumers}")
    start = time.perf_counter()
    result = reconfig.solve(net)
    time_s = time.perf_counter() - start
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    losses_kw = result.loss_before_kw, result.stages.at["trees", "loss_kw"], result.loss_after_kw
    checked_s = time_s if result.switching["loss_kw"].notna().any() else math.nan
    if math.isnan(checked_s) and consumers <= _MOST_CHECKED:
        checked_s = seconds(partial(reconfig.solve, net, check_switching=True), 1)
    ties = (~net.line.in_service).sum()
    return (
        time_s,
        checked_s,
        f"{len(net.bus):,}",
        f"{ties:,}",
        *(f"{kw:,.0f}" for kw in losses_kw),
        f"{peak_mb:,.0f}",
    )


if __name__ == "__main__":
    print_header(
        "Buses",
        "Ties",
        "As found (kW)",
        "Trees (kW)",
        "Plan (kW)",
        "Peak memory (MB)",
        "Seconds",
        "Growth",
        "Seconds, steps checked",
    )
    previous_s = None
    for size in map(int, sys.argv[1:] or [10_000, 100_000, 1_000_000]):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            time_s, checked_s, *cells = pool.submit(measure, size).result()
        growth = f"{time_s / previous_s:.1f}" if previous_s else ""
        print_row(
            *cells, f"{time_s:.1f}", growth, "" if math.isnan(checked_s) else f"{checked_s:.1f}"
        )
        previous_s = time_s
