"""The losses that each stage, each ingredient and each baseline reaches, with limits off.

python -m benchmarks.losses [--cap-s SECONDS] [CASE ...]
"""

import argparse
from unittest.mock import patch

import numpy as np
import pandapower as pp

import reconfig
from benchmarks import baselines
from benchmarks.common import REFERENCE_KW, cases, print_header, print_row, seconds
from reconfig.options import SolveOptions
from reconfig.pipeline import planning
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial import forest
from reconfig.radial.circuit import LOAD, SLACK
from reconfig.radial.search import refinement
from reconfig.radial.stopping import Stop

SEEDS = range(5)


def solved_kw(net: pp.pandapowerNet, seed: int = 0) -> float:
    return reconfig.solve(net, enforce_limits=False, seed=seed).loss_after_kw


def local_optimum_kw(net: pp.pandapowerNet) -> float:
    """The better of the descents from the two starts, with no annealing or best-first search."""
    with patch.object(refinement, "_ANNEALS", ()), patch.object(refinement, "_EXPLORED_NODES", 1):
        return solved_kw(net)


def without_partition_kw(net: pp.pandapowerNet) -> float:
    searcher = planning.Searcher
    with patch.object(
        planning, "Searcher", lambda case, starts, *rest: searcher(case, starts[:1], *rest)
    ):
        return solved_kw(net)


def without_prices_kw(net: pp.pandapowerNet) -> float:
    """The true losses of a search that takes each substation for a stiff source."""
    case = prepare(net, SolveOptions(enforce_limits=False))
    task = case.task
    if not task.upstream.any():
        return np.nan
    stiff = task.circuit._replace(
        kind=np.where(
            task.root | task.upstream,
            SLACK,
            np.where(task.circuit.kind == SLACK, LOAD, task.circuit.kind),
        ),
        setpoint=task.loads.guess,
    )
    blind = task._replace(circuit=stiff)
    state = refinement.refine(blind, [forest.nearest_radial_state(blind)], 0, Stop())[0]
    return case.assessor.verdict(state).loss_kw


def kw(value: float, digits: int = 2) -> str:
    return "" if np.isnan(value) else "none" if np.isinf(value) else f"{value:,.{digits}f}"


def timed(losses_kw: float, time_s: float, digits: int = 2) -> str:
    return f"{kw(losses_kw, digits)} ({time_s:.{1 if time_s < 10 else 0}f} s)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*REFERENCE_KW, "ieee30_feeders"])
    parser.add_argument("--cap-s", type=float, default=30, help="time allowed to each baseline")
    arguments = parser.parse_args()
    reconfig.solve(reconfig.load("mv_oberrhein"))
    print_header(
        *("Case", "As found", "Trees", "Descent", "`solve`", "Worst seed against reference"),
        *("No partition start", "No transmission prices", "Exchange with `runpp`", "SCIP"),
    )
    for name, net in cases(arguments.cases):
        result = reconfig.solve(net, enforce_limits=False)
        worst_kw = max(solved_kw(net, seed) for seed in SEEDS)
        cone = baselines.suits_cone_model(net)
        print_row(
            name,
            kw(result.loss_before_kw),
            kw(result.stages.at["trees", "loss_kw"]),
            kw(local_optimum_kw(net)),
            timed(result.loss_after_kw, seconds(lambda net=net: solved_kw(net)), 3),
            f"{100 * (worst_kw / REFERENCE_KW[name] - 1):+.4f} %" if name in REFERENCE_KW else "",
            kw(without_partition_kw(net)),
            kw(without_prices_kw(net)),
            timed(*baselines.runpp_exchange(net, arguments.cap_s)),
            timed(*baselines.cone_model(net, arguments.cap_s)) if cone else "",
        )


if __name__ == "__main__":
    main()
