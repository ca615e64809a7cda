"""What a least fault current that binds costs in time: python -m benchmarks.protection"""

import copy
from functools import partial

import reconfig
from benchmarks.common import FEEDERS, print_header, print_row, seconds

SOURCE_MVA = 1000.0
KEPT = 0.97  # of its least fault current as found, at every bus


def main() -> None:
    print_header(
        *("Case", "Buses below it, without", "With the limit", "Losses without (kW)"),
        *("Losses with (kW)", "Time with / without"),
    )
    for case in ("mv_oberrhein", FEEDERS / "reds10476.json"):
        if not (isinstance(case, str) or case.exists()):
            continue
        net = reconfig.load(case)
        free = reconfig.solve(net, fault_levels=True, source_mva=SOURCE_MVA)
        guarded = copy.deepcopy(net)
        guarded.bus["min_fault_ka"] = limit_ka = KEPT * free.fault_levels["min_before_ka"]
        limited = partial(reconfig.solve, guarded, source_mva=SOURCE_MVA)
        both = free, limited()
        print_row(
            getattr(case, "stem", case),
            *((result.fault_levels["min_after_ka"] < limit_ka).sum() for result in both),
            *(f"{result.loss_after_kw:,.2f}" for result in both),
            f"{seconds(limited, 3) / seconds(partial(reconfig.solve, net), 3):.1f}",
        )


if __name__ == "__main__":
    main()
