"""What a least fault current that binds costs in time: python -m benchmarks.protection"""

from functools import partial

import reconfig
from benchmarks.common import FEEDERS, print_header, print_row, seconds

SOURCE_MVA = 1000.0


def main() -> None:
    print_header(
        *("Case", "`min_fault_ka`", "Least without (kA)", "Least with (kA)"),
        *("Losses without (kW)", "Losses with (kW)", "Time with / without"),
    )
    for case in ("mv_oberrhein", FEEDERS / "reds10476.json"):
        if not (isinstance(case, str) or case.exists()):
            continue
        net = reconfig.load(case)
        free = reconfig.solve(net, fault_levels=True, source_mva=SOURCE_MVA)
        least_ka = free.fault_levels["min_after_ka"].min()
        limit_ka = round(1.03 * least_ka, 3)  # so the plan without it breaks it
        limited = partial(reconfig.solve, net, min_fault_ka=limit_ka, source_mva=SOURCE_MVA)
        held = limited()
        print_row(
            getattr(case, "stem", case),
            *(f"{ka:.3f}" for ka in (limit_ka, least_ka, held.fault_levels["min_after_ka"].min())),
            *(f"{result.loss_after_kw:,.2f}" for result in (free, held)),
            f"{seconds(limited, 3) / seconds(partial(reconfig.solve, net), 3):.1f}",
        )


if __name__ == "__main__":
    main()
