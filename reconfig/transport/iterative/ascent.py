"""The ``"ascent"`` and ``"stochastic"`` methods: equation (8) and the paper's Remark 1."""

from collections.abc import Callable

import numpy as np

from reconfig.arrays import Floats
from reconfig.transport.iterative.climb import Climber, Path, Rules
from reconfig.transport.model.assemble import draw
from reconfig.transport.model.customers import PointCustomers
from reconfig.transport.model.dual import dual_function, surplus
from reconfig.transport.model.problem import Problem
from reconfig.transport.model.recovery import conclude
from reconfig.transport.model.solution import History, Solution

Masses = Callable[[Floats], Floats]  # the endpoints' prices -> the masses of their cells


def ascend(problem: Problem, rules: Rules, masses: Masses) -> Path:
    climber = Climber(rules)
    for window in rules.windows():
        for _ in window:
            mass = masses(climber.psi[problem.endpoints])
            climber.advance(surplus(problem, np.append(climber.psi, 0.0), mass))
        if climber.close_window():
            return climber.path(settled=True)
    return climber.path(settled=False)


def counted_masses(problem: Problem) -> Masses:
    return lambda prices: problem._customers.cells(prices).mass


def sampled_masses(problem: Problem, batch_size: int, seed: int) -> Masses:
    """Unbiased estimates, each from a fresh batch of customers drawn in proportion to demand."""
    customers, sampler, generator = (
        problem._customers,
        problem._sampler,
        np.random.default_rng(seed),
    )
    wanting = np.flatnonzero(customers.demand)
    if not len(wanting):
        return counted_masses(problem)
    cumulative = np.cumsum(customers.demand[wanting])
    total = cumulative[-1]

    def masses(prices: Floats) -> Floats:
        if sampler is not None and isinstance(customers, PointCustomers):
            counts = customers.count_at(prices, draw(sampler, generator, batch_size))
        else:
            places = np.searchsorted(cumulative, np.sort(generator.random(batch_size)) * total)
            counts = customers.sample_mass(prices, wanting[places])
        return counts * (total / batch_size)

    return masses


def conclude_path(problem: Problem, rules: Rules, path: Path, method: str) -> Solution:
    """Recover a solution from the last prices, or from their recent mean if it bounds better."""
    psi = max(path.psi, path.mean_psi, key=lambda prices: dual_function(problem, prices))
    recorded = np.arange(0, path.iterations, rules.record_every)
    return conclude(
        problem,
        np.append(psi, 0.0),
        method=method,
        status="converged" if path.settled else "iteration_limit",
        iterations=path.iterations,
        history=History(recorded, path.past_psi, path.past_surplus),
    )
