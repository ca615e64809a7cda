"""Times as multiples of one warm `runpp` on the same network: python -m benchmarks.speed"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from statistics import median
from unittest.mock import patch

import reconfig
from benchmarks.common import REFERENCE_KW, cases, print_header, print_row, seconds, warm_runpp_s
from reconfig.formats import load_profiles
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial import forest
from reconfig.radial.search import refinement
from reconfig.radial.stopping import Stop

PRO_NERDS_KW = 9132.27  # its final state for reds10476, run through pandapower


def solves() -> None:
    print_header("Case", "Buses", "`runpp` (ms)", "`solve` / `runpp`", "With limits off")
    for name, net in cases(list(REFERENCE_KW)):
        reconfig.solve(net)
        limited, free = (partial(reconfig.solve, net, enforce_limits=on) for on in (True, False))
        # In turns, as the machine's speed drifts.
        turns = [(seconds(limited), warm_runpp_s(net), seconds(free)) for _ in range(5)]
        print_row(
            name,
            f"{len(net.bus):,}",
            f"{1e3 * median(turn[1] for turn in turns):.0f}",
            *(f"{median(turn[own] / turn[1] for turn in turns):.1f}" for own in (0, 2)),
        )


def time_to_pass_s(net: object, threshold_kw: float) -> float:
    """Time from the start of the search until a state is solved that loses less."""
    case = prepare(net, SolveOptions(enforce_limits=False))
    solve, passed = refinement.Search.solve, []

    def watched(self: refinement.Search, state: object) -> refinement.Solved:
        solved = solve(self, state)
        if solved.flows[0].loss[0] * case.model.kw_per_unit < threshold_kw:
            passed.append(time.perf_counter())
        return solved

    with patch.object(refinement.Search, "solve", watched):
        start = time.perf_counter()
        refinement.refine(case.task, [forest.nearest_radial_state(case.task)], 0, Stop())
    return passed[0] - start


def others() -> None:
    print_header("Work", "Seconds", "Baseline", "Its seconds")
    for name, net in cases(["reds10476.json"]):
        work = f"Search on {name.removesuffix('.json')} passes PRO-NERDS's {PRO_NERDS_KW:,} kW"
        print_row(
            work,
            f"{time_to_pass_s(net, PRO_NERDS_KW):.3f}",
            "One `runpp`",
            f"{warm_runpp_s(net):.3f}",
        )

    net = reconfig.load("1-MV-rural--0-sw")
    year = partial(reconfig.solve, net, profiles=load_profiles("simbench", net))
    work = "A year of 35,136 steps on 1-MV-rural--0-sw, verified"
    print_row(work, f"{seconds(year, 3):.1f}", "2,000 `runpp`", f"{2000 * warm_runpp_s(net):.1f}")

    for name in ("case33bw", "mv_oberrhein"):
        script = f"import pandapower as p, pandapower.networks as n; p.runpp(n.{name}())"
        with tempfile.TemporaryDirectory() as out:
            commands = ["-m", "reconfig", "solve", name, "--out", out], ["-c", script]
            own_s, baseline_s = (
                seconds(
                    partial(subprocess.run, [sys.executable, *c], check=True, capture_output=True),
                    3,
                )
                for c in commands
            )
        baseline = "Import pandapower, load it, one `runpp`"
        print_row(
            f"`reconfig solve {name} --out DIR`", f"{own_s:.1f}", baseline, f"{baseline_s:.1f}"
        )


if __name__ == "__main__":
    solves()
    print()
    others()
