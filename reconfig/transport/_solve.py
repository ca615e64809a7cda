"""The entry point."""

from reconfig.transport._exact import solve_exact
from reconfig.transport._feasibility import check_feasible
from reconfig.transport._problem import Problem
from reconfig.transport._solution import Solution


def solve(
    problem: Problem, method: str = "exact", *, tolerance: float = 1e-9, seed: int = 0
) -> Solution:
    """Solve `problem`."""
    check_feasible(problem)
    return solve_exact(problem, tolerance=tolerance, max_iterations=300)
