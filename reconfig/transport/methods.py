"""The entry point: check the options and run a method."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from reconfig.errors import InputError
from reconfig.transport.exact.solver import solve_exact
from reconfig.transport.iterative.agents import brief, host
from reconfig.transport.iterative.ascent import (
    ascend,
    conclude_path,
    counted_masses,
    sampled_masses,
)
from reconfig.transport.iterative.climb import Path, Rules, agree_rules
from reconfig.transport.iterative.cluster import host_on_cluster
from reconfig.transport.model.arrays import count, positive
from reconfig.transport.model.dual import starting_prices
from reconfig.transport.model.feasibility import check_feasible
from reconfig.transport.model.problem import Problem
from reconfig.transport.model.solution import Solution

METHODS = ("exact", "ascent", "stochastic", "agents")


def solve(
    problem: Problem,
    method: str = "exact",
    *,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    initial_psi: ArrayLike | None = None,
    step: Callable[[int], float] | None = None,
    batch_size: int | None = None,
    seed: int = 0,
    client: Any = None,
    timeout_s: float = 120.0,
) -> Solution:
    """Find prices that maximise the dual, and recover an assignment and flows from them.

    Args:
        problem: What to solve.
        method: ``"exact"`` is fast and needs no tuning. ``"ascent"`` is the paper's iteration,
            ``"stochastic"`` its sampled variant, and ``"agents"`` its distributed form.
        tolerance: For ``"exact"``, the relative duality gap of the relaxation (default 1e-9).
            For the others, the mean imbalance as a share of the throughput (default 1e-3).
        max_iterations: By default 300 for ``"exact"`` and 5,000 for the others.
        initial_psi: Prices to start from, one per node.
        step: The step size at each iteration, such as `paper_step`. By default each node scales
            its own, which works in any units. Not for ``"exact"``.
        batch_size: Customers drawn at each step of ``"stochastic"`` (default 1,024).
        seed: Of those draws. The other methods use no randomness.
        client: For ``"agents"``: a Dask client, or the address of a scheduler. By default the
            agents run in this process.
        timeout_s: How long a Dask worker may stay silent.

    Raises:
        InputError: If an option is wrong, or the network cannot serve the demand.
        WorkerLostError: If a Dask worker dies or falls silent.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"Build the problem with Problem.from_arrays; got {type(problem).__name__}."
        )
    _check_method(method, step=step, batch_size=batch_size, client=client)
    if step is not None and not callable(step):
        raise InputError(f"step must be a function of the iteration, such as lambda k: {step!r}.")
    exact = method == "exact"
    if tolerance is None:
        tolerance = 1e-9 if exact else 1e-3
    if max_iterations is None:
        max_iterations = 300 if exact else 5000
    tolerance = positive("tolerance", tolerance, or_zero=True)
    max_iterations = count("max_iterations", max_iterations)
    psi = starting_prices(problem, initial_psi)
    if exact:
        return solve_exact(problem, psi, tolerance, max_iterations)

    check_feasible(problem)
    rules = agree_rules(problem, psi, step, tolerance, max_iterations)
    if method == "agents":
        return _solve_by_agents(problem, rules, client, positive("timeout_s", timeout_s))
    if method == "stochastic":
        batch_size = count("batch_size", 1024 if batch_size is None else batch_size)
        masses = sampled_masses(problem, batch_size, count("seed", seed, 0))
    else:
        masses = counted_masses(problem)
    return conclude_path(problem, rules, ascend(problem, rules, masses), method)


def _check_method(method: str, **options: object) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}; got {method!r}.")
    users = {"step": METHODS[1:], "batch_size": ("stochastic",), "client": ("agents",)}
    for name, value in options.items():
        if value is not None and method not in users[name]:
            raise InputError(
                f"{name} has no effect on method {method!r}. Leave it out, or choose "
                f"{' or '.join(map(repr, users[name]))}."
            )


def _solve_by_agents(problem: Problem, rules: Rules, client: Any, timeout_s: float) -> Solution:
    briefings = brief(problem, rules)
    reports = host(briefings) if client is None else host_on_cluster(briefings, client, timeout_s)
    path = Path.side_by_side([report.path for report in reports])
    messages = sum((report.sent for report in reports), Counter[str]())
    return replace(conclude_path(problem, rules, path, "agents"), messages=dict(messages))
