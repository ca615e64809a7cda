"""OpenDSS circuits, timed against OpenDSS itself: python -m benchmarks.unbalanced

Arguments are parts of the names below, or the master files of other circuits.
"""

import math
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
    "ieee8500/Master.dss": math.nan,
    "ieee9500/Master.dss": 498.886,
    "ieee9500/Master_pq.dss": 498.886,
}


def script_s(master: Path) -> float:
    """Return the time that OpenDSS takes to run the script."""
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    return seconds(partial(dss.Text.Commands, ["Clear", f'Redirect "{master}"']), 3)


def main(names: list[str]) -> None:
    print_header(
        *("Circuit", "As found (kW)", "Plan (kW)", "Best known", "Script (s)", "`load` / script"),
        *("Both / script", "With limits off", "Fault / `solve`", "Peak (GB)"),
    )
    for name in names:
        if not (master := CIRCUITS / name).exists():
            continue
        net = reconfig.load(master)
        result = reconfig.solve(net, enforce_limits=False)
        reconfig.solve(net)  # compiles what limits need
        base_s, load_s = script_s(master), seconds(partial(reconfig.load, master), 3)
        own_s = [seconds(partial(reconfig.solve, net, enforce_limits=on)) for on in (True, False)]
        # Supply can be restored round a switch that the plan opens.
        opened = result.switching.query("action == 'open'")["name"].tolist()[:1]
        fault = partial(reconfig.solve, net, faulted_lines=opened, objective="operations")
        losses_kw = result.loss_before_kw, result.loss_after_kw, BEST_KW.get(name, math.nan)
        print_row(
            master.parent.name if "Master.dss" in name or name not in BEST_KW else master.stem,
            *("" if math.isnan(kw) else f"{kw:.3f}" for kw in losses_kw),
            f"{base_s:.2f}",
            f"{load_s / base_s:.1f}",
            *(f"{(load_s + time_s) / base_s:.0f}" for time_s in own_s),
            f"{seconds(fault) / own_s[0]:.1f}" if opened else "",
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f}",
        )


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    others = [str(Path(word).resolve()) for word in words if Path(word).is_file()]
    main([name for name in BEST_KW if any(word in name for word in words)] + others)
