"""The dual function and its supergradient: Theorem 1 and Proposition 2 of the paper."""

import numpy as np
from numpy.typing import ArrayLike

from reconfig.transport._arrays import Floats, vector
from reconfig.transport._customers import Cells
from reconfig.transport._problem import Problem


def dual_function(problem: Problem, psi: ArrayLike) -> float:
    r"""Equation (4): a lower bound on the optimum, whatever the prices `psi` of the nodes.

    .. math:: q(\psi) = \sum_x \mu_x \min_i \{c(x,i) - \psi_i\} + \sum_i \psi_i s_i
        + \sum_{(i,j)} \min_{a_{ij} \le p \le b_{ij}} \{c_{ij}(p) - (\psi_i - \psi_j) p\}

    Each flexible node adds the least of its cost plus ``psi * g``. Bounds wider than any optimal
    flow are narrowed first, so the value is always finite.
    """
    prices = all_prices(problem, psi)
    return dual_value(problem, prices, problem._customers.cells(prices[problem.endpoints]))


def supergradient(problem: Problem, psi: ArrayLike) -> Floats:
    r"""Equations (6) and (7): what each node has left over at the prices `psi`.

    .. math:: g_i = s_i - \mu(\mathrm{Lag}_i(\psi)) - \sum_j p_{ij}(\psi) + \sum_j p_{ji}(\psi)
    """
    prices = all_prices(problem, psi)
    return surplus(problem, prices, problem._customers.cells(prices[problem.endpoints]).mass)


def all_prices(problem: Problem, psi: ArrayLike) -> Floats:
    """The caller's prices, then the zero of the node behind all flexible supply."""
    return np.append(vector("psi", psi, len(problem.supply)), 0.0)


def dual_value(problem: Problem, prices: Floats, cells: Cells) -> float:
    """Equation (4), given the Laguerre cells of these prices."""
    net_supply = problem._net_supply(cells.mass)
    return cells.cost + float(prices @ net_supply) + problem._network.dual_term(prices)


def surplus(problem: Problem, prices: Floats, mass: Floats) -> Floats:
    """Equations (6) and (7), given the masses of the cells."""
    network = problem._network
    flow = network.respond(network.drops(prices))
    return (problem._net_supply(mass) - network.arcs.outflow(flow, len(prices)))[:-1]
