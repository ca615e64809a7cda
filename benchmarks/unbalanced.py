"""OpenDSS circuits, timed against OpenDSS itself: python -m benchmarks.unbalanced"""

import resource
import sys
from functools import partial
from pathlib import Path

import opendssdirect

import reconfig
from benchmarks.common import FEEDERS, print_header, print_row, seconds

CIRCUITS = FEEDERS.parent / "opendss"
# The best known losses with limits off, the controls acting.
BEST_KW = {
    "ieee123/Master.dss": 93.991,
    "iowa240/Master.dss": 45.832,
    "epri_ckt5/Master.dss": 265.982,
    "epri_m1/Master.dss": 187.214,
    "generated/one_phase_loads_136.dss": 153.923,
    "generated/one_phase_loads_415.dss": 241.253,
    "ieee9500/Master.dss": 498.886,
    "ieee9500/Master_pq.dss": 498.886,
}


def opendss_s(master: Path) -> tuple[float, float]:
    """Return the time to run the script, and to build its matrix and solve it again.

    The second starts from the solution, so it is the least that a switching state can cost.
    """
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    compile_s = seconds(partial(dss.Text.Command, f'Redirect "{master}"'), 3)
    dss.Text.Command("Set MaxIterations=1000 MaxControlIter=200 Tolerance=1e-6")
    dss.Solution.SolveSnap()

    def solve() -> None:
        dss.Solution.BuildYMatrix(2, False)
        dss.Solution.SolveSnap()

    return compile_s, seconds(solve, 15)


def main(names: list[str]) -> None:
    print_header(
        *("Circuit", "As found (kW)", "Plan (kW)", "Best known", "`load` / compile"),
        *("`solve` / OpenDSS solve", "With limits off", "Peak (GB)"),
    )
    for name in names:
        if not (master := CIRCUITS / name).exists():
            continue
        net = reconfig.load(master)
        result = reconfig.solve(net, enforce_limits=False)
        reconfig.solve(net)  # compiles what limits need
        compile_s, solve_s = opendss_s(master)
        load_s = seconds(partial(reconfig.load, master), 3)
        own_s = (seconds(partial(reconfig.solve, net, enforce_limits=on)) for on in (True, False))
        print_row(
            name.removeprefix("generated/").removesuffix(".dss").removesuffix("/Master"),
            *(f"{kw:.3f}" for kw in (result.loss_before_kw, result.loss_after_kw, BEST_KW[name])),
            f"{load_s / compile_s:.1f}",
            *(f"{time_s / solve_s:,.0f}" for time_s in own_s),
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f}",
        )


if __name__ == "__main__":
    main([name for name in BEST_KW if any(word in name for word in sys.argv[1:] or [""])])
