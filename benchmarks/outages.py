"""N-1 and reliability on one core, against a warm `runpp`.

python -m benchmarks.outages [--most COUNT] [CASE ...]
"""

import argparse
import math
import os
from functools import partial

from benchmarks.common import cases, print_header, print_row, seconds, warm_runpp_s
from reconfig import studies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["mv_oberrhein", "1-MVLV-urban-all-0-sw"])
    parser.add_argument("--most", type=int, default=1000, help="lines to fail, evenly spaced")
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print_header("Case", "Outages", "N-1 (s)", "`runpp` an outage", "Reliability / N-1")
    for name, net in cases(arguments.cases):
        lines = net.line.index[:: math.ceil(len(net.line) / arguments.most)]
        net.line["failure_rate_per_km_year"] = 0.065 * net.line.index.isin(lines)
        n_minus_1 = partial(studies.outages, net, objective="operations", jobs=1)
        n_minus_1(lines=lines[:: len(lines) // 10])  # loads the machine code
        runpp_s, outages_s = warm_runpp_s(net), seconds(partial(n_minus_1, lines=lines))
        reliability_s = seconds(partial(studies.reliability, net, jobs=1))
        ratios = outages_s / len(lines) / runpp_s, reliability_s / outages_s
        print_row(name, len(lines), f"{outages_s:.1f}", *(f"{ratio:.2f}" for ratio in ratios))


if __name__ == "__main__":
    main()
