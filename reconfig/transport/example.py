"""The synthetic example of the paper's section V-A."""

from dataclasses import dataclass

import numpy as np

from reconfig.arrays import Floats
from reconfig.transport.model.arrays import count
from reconfig.transport.model.inputs import Density, Euclidean
from reconfig.transport.model.problem import Problem

# The paper draws its nodes but gives no coordinates, so these are ours.
_NODES = {
    "S1": (10, 10),
    "S2": (90, 15),
    "I1": (30, 40),
    "I2": (70, 40),
    "I3": (25, 80),
    "I4": (75, 75),
}
_ARCS = ((0, 2), (1, 3), (2, 3), (2, 4), (3, 5), (4, 5))
_SIDE = 100.0


@dataclass(frozen=True, eq=False)
class Example:
    """A problem, and what it takes to draw it."""

    problem: Problem
    node_names: tuple[str, ...]
    node_positions: Floats
    density: Density


def paper_example(*, resolution: int = 200) -> Example:
    """Two sources and four endpoints serve a Gaussian demand on a square grid of this resolution.

    >>> paper_example().problem
    <Problem: 6 nodes, 6 arcs, 4 endpoints, 40000 customers>
    """
    centres = (np.arange(count("resolution", resolution)) + 0.5) * _SIDE / resolution
    x, y = np.meshgrid(centres, centres)
    bell = np.exp(-((x - 50) ** 2 + (y - 75) ** 2) / (2 * 25**2))
    density = Density(values=bell, extent=(0, _SIDE, 0, _SIDE), total=1.0)
    positions = np.array(list(_NODES.values()), dtype=np.float64)
    tail, head = np.transpose(_ARCS)
    problem = Problem.from_arrays(
        supply=[0.5, 0.5, 0, 0, 0, 0],
        tail=tail,
        head=head,
        weight=np.linalg.norm(positions[tail] - positions[head], axis=1),
        lower=-1.0,
        upper=1.0,
        endpoints=[2, 3, 4, 5],
        cost=Euclidean(sites=positions[2:]),
        demand=density,
    )
    return Example(problem, tuple(_NODES), positions, density)
