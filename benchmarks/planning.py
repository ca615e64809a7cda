"""The planning studies on one core, against what they build on, and against a genetic algorithm.

python -m benchmarks.planning [siting] [hosting] [automation] [rephasing] [genetic]
"""

import copy
import os
import sys
import time
from functools import partial
from statistics import median

import networkx as nx
import numpy as np
import pandapower as pp

import reconfig
from benchmarks.common import FEEDERS, loss_kw, print_header, print_row, seconds
from reconfig import studies

CIRCUITS = FEEDERS.parent / "opendss"
GENERATORS, POPULATION, RUNS = 3, 20, 3
MUTATION = 0.1


def against(title: str, study: partial, base: partial, repeats: int = 3, per: str = "") -> None:
    base()  # loads the machine code
    base_s, start = seconds(base, repeats), time.perf_counter()
    found = study()
    study_s = time.perf_counter() - start
    ratio = study_s / base_s / (len(found.by_bus) if per else 1)
    answer = repr(found).strip("<>").partition(": ")[2]
    print_row(title, f"{study_s:.1f}", f"{ratio:.2f} x `{base.func.__name__}`{per}", answer)


def siting() -> None:
    net = reconfig.load("ieee69")
    study = partial(studies.siting, net, generators=GENERATORS, enforce_limits=False)
    against("3 generators, ieee69", study, partial(reconfig.solve, net, enforce_limits=False))


def hosting() -> None:
    net = reconfig.load("mv_oberrhein")
    study = partial(studies.hosting, net, jobs=1)
    against("Every bus, mv_oberrhein", study, partial(reconfig.solve, net), per=" a bus")


def automation() -> None:
    net = reconfig.load("mv_oberrhein")
    study = partial(studies.automation, net, remote=5)
    against("5 remote, mv_oberrhein", study, partial(studies.reliability, net, jobs=1), 1)


def rephasing() -> None:
    for name in ("epri_ckt5/Master.dss", "generated/one_phase_loads_415.dss"):
        if (CIRCUITS / name).exists():
            net = reconfig.load(CIRCUITS / name)
            study = partial(studies.rephasing, net, max_moves=10)
            against(f"10 moves, {name}", study, partial(reconfig.solve, net), 1)


def genetic_kw(net: pp.pandapowerNet, time_s: float, seed: int) -> tuple[float, int]:
    """Tournaments, uniform crossover, mutation and elitism, with each child solved by `runpp`.

    A genome has a key for each line, whose least spanning tree is closed, so that every child is
    radial; and each generator's bus and size. Return the least losses, and the children solved.
    """
    net, random = copy.deepcopy(net), np.random.default_rng(seed)
    buses = net.bus.index.difference(net.ext_grid["bus"])
    units = pp.create_sgens(net, [buses[0]] * GENERATORS, 0.0)
    ends = list(zip(net.line["from_bus"], net.line["to_bus"], net.line.index, strict=True))
    largest_mw, length = net.load["p_mw"].sum() / 2, len(ends) + 2 * GENERATORS

    def solved(genome: np.ndarray) -> tuple[float, np.ndarray]:
        keys, places, sizes = np.split(genome, [len(ends), len(ends) + GENERATORS])
        graph = nx.Graph()
        for (start, end, line), key in zip(ends, keys, strict=True):
            graph.add_edge(start, end, weight=key, line=line)
        closed = [edge["line"] for *_, edge in nx.minimum_spanning_edges(graph)]
        net.line["in_service"] = net.line.index.isin(closed)
        net.sgen.loc[units, "bus"] = buses[(places * len(buses)).astype(int)]
        net.sgen.loc[units, "p_mw"] = sizes * largest_mw
        return loss_kw(net), genome

    def parent() -> np.ndarray:
        return population[random.integers(len(population), size=3).min()][1]

    as_found = random.random(length)
    as_found[: len(ends)] = (as_found[: len(ends)] + ~net.line["in_service"].to_numpy()) / 2
    population, count = [solved(as_found)], 0  # the first `runpp` compiles, and is not timed
    end_s = time.perf_counter() + time_s
    while time.perf_counter() < end_s:
        child = random.random(length)
        if len(population) == POPULATION:
            crossed = np.where(random.random(length) < 0.5, parent(), parent())
            child = np.where(random.random(length) < MUTATION, child, crossed)
        population = sorted([*population, solved(child)], key=lambda one: one[0])[:POPULATION]
        count += 1
    return population[0][0], count


def genetic() -> None:
    print()
    print_header("Case", "Time (s)", "`siting` (kW)", "Genetic, median and best (kW)", "Children")
    for name in ("ieee33", "ieee69"):
        net = reconfig.load(name)
        reconfig.solve(net)
        start = time.perf_counter()
        study = studies.siting(net, generators=GENERATORS, enforce_limits=False)
        time_s = time.perf_counter() - start
        losses, counts = zip(*(genetic_kw(net, time_s, seed) for seed in range(RUNS)), strict=True)
        reached = f"{median(losses):.2f}, {min(losses):.2f}"
        print_row(
            name, f"{time_s:.1f}", f"{loss_kw(study.result.net):.2f}", reached, median(counts)
        )


def main() -> None:
    parts = {part.__name__: part for part in (siting, hosting, automation, rephasing, genetic)}
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print_header("Study", "Time (s)", "Against", "Answer")
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
