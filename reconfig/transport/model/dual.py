"""The dual function and its supergradient: Theorem 1 and Proposition 2 of the paper."""

import numpy as np
from numpy.typing import ArrayLike

from reconfig.arrays import Floats
from reconfig.transport.model.arrays import vector
from reconfig.transport.model.customers import Cells, Ranking
from reconfig.transport.model.problem import Problem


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
    mass = problem._customers.cells(prices[problem.endpoints]).mass
    return absorb(surplus(problem, prices, mass), prices[:-1], *problem._price_range)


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


def absorb(surplus: Floats, psi: Floats, floor: Floats, ceiling: Floats) -> Floats:
    """At its own price, linear unbounded supply is content with any amount: let it balance."""
    return np.where(np.where(surplus < 0, psi == floor, psi == ceiling), 0.0, surplus)


def starting_prices(problem: Problem, psi: ArrayLike | None) -> Floats:
    """The caller's prices, else zero as in the paper, or what flexible supply charges."""
    nodes, network = len(problem.supply), problem._network
    if psi is None:
        flexible = network.arcs.tail == nodes
        offered = 0.0 - network.marginal_costs(network.idle_flow())[flexible]
        psi = np.full(nodes, np.median(offered) if len(offered) else 0.0)
    return np.append(np.clip(vector("initial_psi", psi, nodes), *problem._price_range), 0.0)


def typical_price(problem: Problem, ranking: Ranking) -> float:
    """The price change that would move a typical customer; failing that, any price in the data."""
    demand, throughput = problem._customers.demand, problem._throughput
    contested = (ranking.endpoint[:, 1] >= 0) & (demand > 0)
    if contested.any():
        margins = ranking.adjusted[contested, 1] - ranking.adjusted[contested, 0]
        noise = 1e-9 * np.abs(ranking.cost[contested, 0]).mean()
        for typical in (np.median(margins), margins.mean()):
            if typical > noise:
                return float(typical)
    network = problem._network
    busy = np.minimum(network.idle_flow() + throughput, network.arcs.upper)
    slopes = np.abs(network.marginal_costs(busy))
    mean_cost = float(np.abs(ranking.cost[:, 0] * demand).sum()) / (throughput or 1.0)
    return max(float(np.median(slopes[slopes > 0])) if slopes.any() else 0.0, mean_cost) or 1.0
