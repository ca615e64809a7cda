"""Measure `reconfig.transport`: against a QP solver, and as the customers multiply.

Run ``python -m benchmarks.transport`` on a quiet machine. It prints Markdown.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from reconfig import transport

_ENDPOINTS = 100
_SOURCES = 20
_PLOTS = 16  # to a side
_REPEATS = 5


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    iterations: int
    status: str
    relative_gap: float


def clarabel_relaxation(example: transport.Example) -> Any:
    """The relaxation as a quadratic programme in the flows and the transport plan."""
    import clarabel

    problem = example.problem
    sites = example.node_positions[problem.endpoints]
    cost = np.linalg.norm(problem.positions[:, None] - sites, axis=2)
    nodes, arcs = sparse.eye_array(len(problem.supply), format="csc"), len(problem.tail)
    customers, endpoints = cost.shape
    flows = sparse.eye_array(arcs)
    rows = sparse.block_array(
        [
            [
                nodes[:, problem.tail] - nodes[:, problem.head],
                nodes[:, np.tile(problem.endpoints, customers)],
            ],
            [None, sparse.kron(sparse.eye_array(customers), np.ones((1, endpoints)))],
            [flows, None],
            [-flows, None],
            [None, -sparse.eye_array(cost.size)],
        ]
    )
    nothing = np.zeros(cost.size)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(np.concatenate([2 * problem.weight, nothing]))),
        np.concatenate([np.zeros(arcs), cost.ravel()]),
        sparse.csc_matrix(rows),
        np.concatenate([problem.supply, problem.demand, problem.upper, -problem.lower, nothing]),
        [
            clarabel.ZeroConeT(len(problem.supply) + customers),
            clarabel.NonnegativeConeT(2 * arcs + cost.size),
        ],
        settings,
    ).solve()


def compare_with_clarabel() -> None:
    seconds = []
    for _ in range(_REPEATS + 1):
        example = transport.paper_example()
        start = time.perf_counter()
        solution = transport.solve(example.problem)
        seconds.append(time.perf_counter() - start)
    ours = float(np.median(seconds[1:]))  # the first run loads the compiled kernels
    theirs = clarabel_relaxation(example)
    print("| Solver | Optimum of the synthetic example | Seconds | Speed-up |\n|---|---|---|---|")
    print(f"| Clarabel | {theirs.obj_val:.7f} | {theirs.solve_time:.3f} | 1 |")
    print(f"| exact | {solution.dual_value:.7f} | {ours:.3f} | {theirs.solve_time / ours:.0f} |")


def scattered(cost_kind: str, customers: int) -> dict[str, Any]:
    """Uneven demand on a unit square, under a planar network whose costs move the cells."""
    rng = np.random.default_rng(0)
    plots = rng.permutation(_PLOTS**2)[: _ENDPOINTS + _SOURCES]  # one each, so no two coincide
    jitter = rng.uniform(0.25, 0.75, (len(plots), 2))
    nodes = (np.column_stack(np.divmod(plots, _PLOTS)) + jitter) / _PLOTS
    triangles = Delaunay(nodes).simplices
    sides = np.concatenate([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]])
    tail, head = np.unique(np.sort(sides, axis=1), axis=0).T
    sites, side = nodes[:_ENDPOINTS], round(np.sqrt(customers))
    if cost_kind == "geodesic":
        positions = np.column_stack(np.divmod(np.arange(side * side), side)) / side
    else:
        positions = rng.random((customers, 2))
    weights = rng.random(len(positions)) * np.exp(-4 * ((positions - 0.4) ** 2).sum(axis=1))
    weights /= weights.sum()

    cost: Any = transport.Euclidean(sites=sites)
    if cost_kind == "matrix":
        from scipy.spatial.distance import cdist

        cost = cdist(positions, sites)
    elif cost_kind == "geodesic":
        cost = _streets(side, sites, rng)
    return {
        "supply": np.repeat([0, 1 / _SOURCES], [_ENDPOINTS, _SOURCES]),
        "tail": tail,
        "head": head,
        "weight": 30 * np.linalg.norm(nodes[tail] - nodes[head], axis=1),
        "endpoints": np.arange(_ENDPOINTS),
        "cost": cost,
        "demand": transport.Points(positions=positions, weights=weights),
    }


def _streets(side: int, sites: np.ndarray, rng: np.random.Generator) -> transport.Geodesic:
    """A square lattice with random lengths."""
    grid = np.arange(side * side).reshape(side, side)
    tail = np.concatenate([grid[:-1].ravel(), grid[:, :-1].ravel()])
    head = np.concatenate([grid[1:].ravel(), grid[:, 1:].ravel()])
    length = rng.uniform(0.5, 1.5, len(tail)) / side
    row, column = (sites * side).astype(int).T
    return transport.Geodesic(tail=tail, head=head, length=length, sites=grid[row, column])


def measure(cost_kind: str, customers: int) -> Run:
    """Time building and solving. Call it in a fresh process, so that the peak memory is its own."""
    transport.solve(transport.Problem.from_arrays(**scattered("euclidean", 1000)))
    if cost_kind == "geodesic":
        path = transport.Geodesic(tail=[0], head=[1], length=[1], sites=[0])
        transport.solve(
            transport.Problem.from_arrays(supply=[2], endpoints=[0], cost=path, demand=[1, 1])
        )
    data = scattered(cost_kind, customers)
    start = time.perf_counter()
    solution = transport.solve(transport.Problem.from_arrays(**data))
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
    gap = solution.gap / solution.primal_value
    return Run(seconds, peak_mb, solution.iterations, solution.status, gap)


def measure_growth(customers: int) -> None:
    print("| Cost | Customers | Seconds | Growth | Peak MB | Rounds | Gap, whole customers |")
    print("|---|---|---|---|---|---|---|")
    for cost_kind in ("euclidean", "matrix", "geodesic"):
        runs = []
        for size in (customers // 10, customers):
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
                run = pool.submit(measure, cost_kind, size).result()
            runs.append(run)
            rounds = f"{run.iterations}" + ("" if run.status == "converged" else f" ({run.status})")
            print(
                f"| {cost_kind} | {size:,} | {run.seconds:.2f} | "
                f"{run.seconds / runs[0].seconds:.1f} | {run.peak_mb:.0f} | {rounds} | "
                f"{run.relative_gap:.0e} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=1_000_000, help="in the larger runs")
    customers = parser.parse_args().customers
    measure_growth(customers)  # first: on Linux a child inherits its parent's peak memory
    print()
    compare_with_clarabel()


if __name__ == "__main__":
    main()
