"""The three modes of `controls`, with default limits: python -m benchmarks.controls"""

from functools import partial

import reconfig
from benchmarks.common import cases, print_header, print_row, seconds

CASES = ["mv_oberrhein", "lv_schutterwald", "1-MV-rural--2-sw", "1-HVMV-mixed-all-0-sw"]


def main() -> None:
    print_header(
        "Case", "`controls`", "Losses (kW)", "Violations", "Controls moved", "Time / fixed"
    )
    for name, net in cases(CASES):
        times_s = {}
        for controls in ("fixed", "run", "optimise"):
            solve = partial(reconfig.solve, net, controls=controls)
            result, times_s[controls] = solve(), seconds(solve, 3)
            figures = f"{result.loss_after_kw:,.2f}", len(result.violations), len(result.controls)
            print_row(name, controls, *figures, f"{times_s[controls] / times_s['fixed']:.1f}")


if __name__ == "__main__":
    main()
