"""The time that writing a report takes beside solving, and its size.

python -m benchmarks.report [CASE ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import reconfig
from benchmarks.common import FEEDERS
from reconfig.report import write_report

REDS = FEEDERS / "reds10476.json"
CASES = ["case33bw", "mv_oberrhein", "lv_schutterwald", *([str(REDS)] if REDS.exists() else [])]


def measure(case: str, folder: str) -> str:
    """Return a table row. The report's time includes the power flow of the network as found."""
    net, path = reconfig.load(case), Path(folder, "report.html")
    start = time.perf_counter()
    result = reconfig.solve(net)
    solved = time.perf_counter()
    write_report(result, path)
    solve_s, report_s = solved - start, time.perf_counter() - solved
    return (
        f"| {Path(case).stem} | {len(net.bus):,} | {solve_s:.2f} | {report_s:.2f} "
        f"| {report_s / solve_s:.2f} | {path.stat().st_size / 1e6:.2f} |"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure("case33bw", folder)  # keeps imports and compilation out of the figures
        print("| Case | Buses | Solve (s) | Report (s) | Report / solve | Size (MB) |")
        print("|---|--:|--:|--:|--:|--:|")
        for case in sys.argv[1:] or CASES:
            print(measure(case, folder), flush=True)


if __name__ == "__main__":
    main()
