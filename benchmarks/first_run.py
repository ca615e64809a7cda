"""The first run of the command, which compiles the solver, beside a later one.

python -m benchmarks.first_run [CASE]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.common import print_header, print_row, seconds
from reconfig.cores import usable_cores


def main() -> None:
    case = sys.argv[1] if len(sys.argv) > 1 else "mv_oberrhein"
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        run = partial(
            subprocess.run,
            [sys.executable, "-m", "reconfig", "solve", case, "--out", out],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        first_s, later_s = seconds(run), seconds(run, repeats=3)
    print_header("Case", "Cores", "First run (s)", "Later run (s)", "First / later")
    print_row(case, usable_cores(), f"{first_s:.1f}", f"{later_s:.1f}", f"{first_s / later_s:.1f}")


if __name__ == "__main__":
    main()
