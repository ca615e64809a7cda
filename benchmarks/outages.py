"""N-1 and reliability on one core, against a warm `runpp`.

python -m benchmarks.outages [CASE ...]
"""

import os
import sys
from functools import partial

from benchmarks.common import cases, print_header, print_row, seconds, warm_runpp_s
from reconfig import studies


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print_header("Case", "Outages", "N-1 (s)", "`runpp` an outage", "Reliability / N-1")
    for name, net in cases(sys.argv[1:] or ["mv_oberrhein", "1-MVLV-urban-all-0-sw"]):
        n_minus_1 = partial(studies.outages, net, objective="operations", jobs=1)
        n_minus_1(lines=net.line.index[:: len(net.line) // 20])  # loads the machine code
        runpp_s, count = warm_runpp_s(net), int(net.line.in_service.sum())
        outages_s = seconds(n_minus_1)
        reliability_s = seconds(partial(studies.reliability, net, jobs=1))
        ratios = outages_s / count / runpp_s, reliability_s / outages_s
        print_row(name, f"{count:,}", f"{outages_s:.1f}", *(f"{ratio:.2f}" for ratio in ratios))


if __name__ == "__main__":
    main()
