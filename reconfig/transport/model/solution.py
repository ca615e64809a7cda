"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from reconfig.arrays import Floats, Ints

Status = Literal["converged", "iteration_limit", "precision_limit", "given_prices"]


@dataclass(frozen=True, eq=False)
class History:
    """The path of a solver: one row per recorded iteration, one column per node.

    A long run on a large network records every few iterations; `iteration` says which.
    """

    iteration: Ints
    psi: Floats
    supergradient: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """Prices, an assignment of whole customers, and the cheapest flows that serve it.

    The optimum lies between `dual_value` and `primal_value`.

    Attributes:
        psi: The price of each node. A unit more of demand there costs ``-psi``.
        flow: The flow on each arc.
        generation: What each entry of the `FlexibleSupply` supplies.
        assignment: The node that serves each customer; -1 if it has no demand and reaches none.
        mass: The demand that each entry of ``Problem.endpoints`` serves.
        dual_value: The dual function at `psi`.
        primal_value: The cost of `assignment`, `flow` and `generation`; infinite if infeasible.
        shortfall: The demand of `assignment` that no flow within the bounds can deliver.
        method: The method used.
        status: Why it ended: ``"converged"``, ``"iteration_limit"``, ``"precision_limit"``
            or ``"given_prices"``.
        iterations: How many steps it took.
        history: The prices and supergradients on the way.
        messages: How many messages the agents sent, by kind. Empty for other methods.
    """

    psi: Floats = field(repr=False)
    flow: Floats = field(repr=False)
    generation: Floats = field(repr=False)
    assignment: Ints = field(repr=False)
    mass: Floats = field(repr=False)
    dual_value: float
    primal_value: float
    shortfall: float
    method: str
    status: Status
    iterations: int
    history: History = field(repr=False)
    messages: dict[str, int] = field(repr=False)

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *vars(self.history).values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def feasible(self) -> bool:
        """Whether `flow` balances `assignment` within the bounds."""
        return self.shortfall == 0

    @property
    def gap(self) -> float:
        """The most by which `primal_value` can exceed the optimum."""
        return self.primal_value - self.dual_value

    @property
    def message(self) -> str:
        """Why the solver ended and what the result is worth, in words."""
        ending = {
            "converged": f"Converged at iteration {self.iterations}.",
            "iteration_limit": f"Stopped at max_iterations={self.iterations} before converging.",
            "precision_limit": "Stopped short of the tolerance, at the limit of double precision.",
            "given_prices": "Recovered from the given prices.",
        }[self.status]
        if self.feasible:
            return (
                f"{ending} The cost, {self.primal_value:.8g}, is within {max(self.gap, 0):.2g} "
                "of the optimum."
            )
        return (
            f"{ending} No flow within the bounds serves this assignment of whole customers: "
            f"{self.shortfall:.3g} is undelivered. Widen the bounds, split large customers or "
            "add a FlexibleSupply."
        )
