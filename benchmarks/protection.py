"""What a least fault current that binds costs in time: python -m benchmarks.protection"""

import copy
from functools import partial

import reconfig
from benchmarks.common import FEEDERS, print_header, print_row, seconds

SOURCE_MVA = 1000.0
LIMITS = {
    "3 % above the plan's least": lambda levels: 1.03 * levels["min_after_ka"].min(),
    "97 % of each bus's as found": lambda levels: 0.97 * levels["min_before_ka"],
}


def main() -> None:
    print_header(
        *("Case", "`min_fault_ka`", "Buses below it, without", "With"),
        *("Losses without (kW)", "With", "Time with / without"),
    )
    for case in ("mv_oberrhein", FEEDERS / "reds10476.json"):
        if not (isinstance(case, str) or case.exists()):
            continue
        net = reconfig.load(case)
        free = reconfig.solve(net, fault_levels=True, source_mva=SOURCE_MVA)
        for title, limit_of in LIMITS.items():
            guarded = copy.deepcopy(net)
            guarded.bus["min_fault_ka"] = limit_ka = limit_of(free.fault_levels)
            limited = partial(reconfig.solve, guarded, source_mva=SOURCE_MVA)
            both = free, limited()
            print_row(
                getattr(case, "stem", case),
                title,
                *((result.fault_levels["min_after_ka"] < limit_ka).sum() for result in both),
                *(f"{result.loss_after_kw:,.2f}" for result in both),
                f"{seconds(limited, 3) / seconds(partial(reconfig.solve, net), 3):.1f}",
            )


if __name__ == "__main__":
    main()
