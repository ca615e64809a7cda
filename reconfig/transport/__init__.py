"""Partition a space and route flows to its cells in one optimisation, by optimal transport.

This implements Laurentin, Coirault, Moulay, Lesage-Landry and Le Ny, *Distributed Combined Space
Partitioning and Network Flow Optimization: an Optimal Transport Approach*. Equation numbers are
the paper's. Nothing here knows of electricity.

>>> from reconfig import transport
>>> solution = transport.solve(transport.paper_example().problem)
>>> round(solution.dual_value, 5), solution.status
(40.20234, 'converged')
"""

from reconfig.errors import WorkerLostError
from reconfig.transport.example import Example, paper_example
from reconfig.transport.iterative.climb import paper_step
from reconfig.transport.methods import METHODS, solve
from reconfig.transport.model.dual import dual_function, supergradient
from reconfig.transport.model.inputs import (
    ConvexCost,
    Density,
    Euclidean,
    FlexibleSupply,
    Geodesic,
    Points,
    Sampler,
    SquaredEuclidean,
)
from reconfig.transport.model.problem import Problem
from reconfig.transport.model.recovery import recover
from reconfig.transport.model.solution import History, Solution

__all__ = [
    "METHODS",
    "ConvexCost",
    "Density",
    "Euclidean",
    "Example",
    "FlexibleSupply",
    "Geodesic",
    "History",
    "Points",
    "Problem",
    "Sampler",
    "Solution",
    "SquaredEuclidean",
    "WorkerLostError",
    "dual_function",
    "paper_example",
    "paper_step",
    "recover",
    "solve",
    "supergradient",
]
