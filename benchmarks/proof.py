"""How soon a plan is proven optimal, or how small the gap is after a minute. Limits are off.

python -m benchmarks.proof [seconds per case]. With the usual 60 it takes about six minutes.
"""

import sys

import reconfig
from benchmarks.baselines import cone_model
from benchmarks.common import cases, print_header, print_row, seconds

SMALL = ["case33bw", "ieee69", "su84.json", "case136ma", "case118zh", "mv_oberrhein"]
LARGE = ["reds880.json", "bernal415.json", "reds10476.json"]
AGAINST_SCIP = ("case33bw", "su84.json")


def timed_proof(net, **options) -> tuple[reconfig.Result, float]:
    """The seconds are those of the whole call: search, proof and validation."""
    results = []
    elapsed_s = seconds(lambda: results.append(reconfig.solve(net, prove=True, **options)))
    return results[0], elapsed_s


def main(limit_s: float = 60.0) -> None:
    reconfig.solve(reconfig.load("case33bw"), prove=True)  # compiles
    print_header(
        "Case",
        "Plan, kW",
        "Bound, kW",
        "Gap, %",
        "Proof",
        "Seconds",
        "Without",
        "SCIP",
        "Times faster",
    )
    for name, net in cases(SMALL + LARGE):
        plain_s = seconds(lambda net=net: reconfig.solve(net, enforce_limits=False))
        result, proof_s = timed_proof(net, enforce_limits=False, time_limit_s=limit_s)
        against = ["", ""]
        if name in AGAINST_SCIP:
            scip_s = cone_model(net, limit_s)[1]
            more = "over " * (scip_s >= limit_s)
            against = [f"{more}{scip_s:.1f}", f"{more}{scip_s / proof_s:.0f}"]
        print_row(
            name,
            f"{result.loss_after_kw:,.2f}",
            f"{result.loss_bound_kw:,.2f}",
            f"{result.gap_percent:.3f}",
            result.proof,
            f"{proof_s:.2f}",
            f"{plain_s:.2f}",
            *against,
        )
    result, proof_s = timed_proof(reconfig.load("case33bw"), vm_min_pu=0.95)
    print(f"\ncase33bw with vm_min_pu=0.95: {result.proof}, in {proof_s:.2f} s")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:2]))
