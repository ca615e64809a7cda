"""Random problems, as keyword arguments, and independent ways to judge their solutions."""

import clarabel
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from reconfig import transport


def random_network(rng, total, *, flexible):
    """A connected network with parallel, free, one-way and tightly bounded arcs."""
    nodes = int(rng.integers(2, 10))
    spare = int(rng.integers(0, nodes + 1))
    tail = np.r_[[rng.integers(node) for node in range(1, nodes)], rng.integers(nodes, size=spare)]
    head = np.r_[1:nodes, rng.integers(nodes, size=spare)]
    count = len(tail)
    size = total or 1.0
    weight = rng.uniform(0.1, 3, count) * rng.choice([1, 1, 1, 1, 100, 1e-9, 0], count) / size
    supply = rng.dirichlet(np.ones(nodes)) * total
    shift = rng.normal(size=nodes) * 0.1 * size
    data = {
        "supply": supply + shift - shift.mean(),
        "tail": tail,
        "head": head,
        "weight": weight,
        "lower": -size * rng.choice([np.inf, np.inf, 1, 0.3, 0.1, 0], count),
        "upper": size * rng.choice([np.inf, np.inf, 1, 0.3, 0.1], count),
        "endpoints": rng.permutation(nodes)[: rng.integers(1, nodes + 1)],
    }
    if flexible:
        count = int(rng.integers(1, 4))
        weight = rng.choice([0, 0, 1e-9, 1, 5], count) / size
        priced = rng.random() < 0.5
        data["supply"] = data["supply"] * rng.choice([0, 0.5, -0.2])
        data["flexible"] = transport.FlexibleSupply(
            nodes=rng.integers(nodes, size=count),
            lower=size * rng.choice([-2 if priced else -np.inf, 0, 0.05], count),
            upper=size * rng.choice([np.inf, np.inf, 0.7], count),
            weight=weight,
            price=rng.uniform(0, 2, count) * priced,
        )
    return data


def random_problem(seed, kind):
    rng = np.random.default_rng(seed)
    customers = int(rng.integers(10, 80))
    demand = rng.lognormal(0, rng.choice([0, 1, 2]), customers) * (rng.random(customers) < 0.8)
    data = random_network(rng, demand.sum(), flexible=rng.random() < 0.5)
    endpoints = len(data["endpoints"])
    if kind == "geodesic":
        extra = int(rng.integers(0, customers))
        tail = [rng.integers(max(vertex - 4, 0), vertex) for vertex in range(1, customers)]
        count = customers - 1 + extra
        length = [rng.random(count), rng.integers(3, size=count), 10 ** rng.uniform(-7, 1, count)]
        cost = transport.Geodesic(
            tail=np.r_[tail, rng.integers(customers, size=extra)],
            head=np.r_[1:customers, rng.integers(customers, size=extra)],
            length=length[rng.integers(3)],
            sites=rng.permutation(customers)[:endpoints],
        )
    else:
        shape = (customers, endpoints)
        cost = rng.integers(3, size=shape) * 1.0 if kind == "ties" else rng.uniform(-0.5, 3, shape)
        forbidden = rng.random(shape) < rng.choice([0, 0.4])
        forbidden[np.arange(customers), rng.integers(endpoints, size=customers)] = False
        cost[forbidden] = np.inf
    return data | {"cost": cost, "demand": demand}


def in_other_units(data, money, mass=1.0):
    """The same problem with unit costs times `money` and amounts times `mass`."""
    scaled = data | {key: data[key] * mass for key in ("supply", "lower", "upper", "demand")}
    scaled["weight"] = data["weight"] * money / mass
    cost, flexible = data["cost"], data.get("flexible")
    if isinstance(cost, transport.Geodesic):
        scaled["cost"] = transport.Geodesic(**vars(cost) | {"length": cost.length * money})
    else:
        scaled["cost"] = cost * money
    if flexible:
        scaled["flexible"] = transport.FlexibleSupply(
            nodes=flexible.nodes,
            lower=flexible.lower * mass,
            upper=flexible.upper * mass,
            weight=flexible.weight * money / mass,
            price=flexible.price * money,
        )
    return scaled


def customer_graph(data):
    cost, graph = data["cost"], nx.MultiGraph()
    graph.add_nodes_from(range(len(data["demand"])))
    graph.add_weighted_edges_from(zip(cost.tail, cost.head, cost.length, strict=True))
    return graph


def cost_matrix(data):
    cost = data["cost"]
    if not isinstance(cost, transport.Geodesic):
        return cost
    graph = customer_graph(data)
    matrix = np.full((len(graph), len(cost.sites)), np.inf)
    for column, site in enumerate(cost.sites):
        allowed = graph.subgraph(set(graph) - set(cost.sites) | {site})
        for vertex, distance in nx.single_source_dijkstra_path_length(allowed, site).items():
            matrix[vertex, column] = distance
    return matrix


def flexible_of(data):
    none = np.empty(0)
    return data.get("flexible") or transport.FlexibleSupply(
        nodes=none.astype(int), lower=none, upper=none, weight=none, price=none
    )


def relaxation(data, accuracy=1e-10):
    """Problem (2) solved by Clarabel. The variables are flows, flexible supply, then the plan."""
    matrix, flexible = cost_matrix(data), flexible_of(data)
    demand, nodes = data["demand"], len(data["supply"])
    customer, column = np.nonzero(np.isfinite(matrix) & (demand > 0)[:, None])

    def incidence(rows, size=nodes):
        return sparse.csc_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows))
        )

    balance = sparse.block_array(
        [
            [
                incidence(data["tail"]) - incidence(data["head"]),
                -incidence(flexible.nodes),
                incidence(data["endpoints"][column]),
            ],
            [None, None, incidence(customer, len(demand))],
        ]
    )
    lower = np.r_[data["lower"], flexible.lower, np.zeros(len(column))]
    upper = np.r_[data["upper"], flexible.upper, np.full(len(column), np.inf)]
    identity = sparse.eye_array(len(lower), format="csr")
    low, high = np.isfinite(lower), np.isfinite(upper)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    if accuracy:
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    weights = np.r_[data["weight"], flexible.weight, np.zeros(len(column))]
    return clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(2 * weights)),
        np.r_[np.zeros(len(data["tail"])), flexible.price, matrix[customer, column]],
        sparse.csc_matrix(sparse.vstack([balance, -identity[low], identity[high]])),
        np.r_[data["supply"], demand, -lower[low], upper[high]],
        [clarabel.ZeroConeT(balance.shape[0]), clarabel.NonnegativeConeT(low.sum() + high.sum())],
        settings,
    ).solve()


def check_certificate(data, solution, money=1.0):
    """The flows keep their bounds and balance the assignment, at the cost that is claimed."""
    flexible, demand = flexible_of(data), data["demand"]
    size = demand.sum() + np.abs(data["supply"]).sum()
    flow, generation = solution.flow, solution.generation
    assert np.all((data["lower"] <= flow) & (flow <= data["upper"]))
    assert np.all((flexible.lower <= generation) & (generation <= flexible.upper))
    left = np.array(data["supply"], dtype=float)
    np.add.at(left, data["head"], flow)
    np.add.at(left, data["tail"], -flow)
    np.add.at(left, flexible.nodes, generation)
    np.add.at(left, solution.assignment, -demand)
    if not solution.feasible:
        assert solution.primal_value == np.inf
        assert 0 < np.abs(left).sum() <= 2 * solution.shortfall + 1e-8 * size
        return
    assert np.abs(left).max() <= 1e-8 * size
    column = np.argmax(solution.assignment[:, None] == data["endpoints"], axis=1)
    unit_cost = cost_matrix(data)[np.arange(len(demand)), column]
    total = unit_cost[demand > 0] @ demand[demand > 0] + data["weight"] @ flow**2
    total += flexible.weight @ generation**2 + flexible.price @ generation
    noise = 1e-9 * size * money
    assert solution.primal_value == pytest.approx(total, rel=1e-9, abs=noise)
    assert solution.dual_value <= solution.primal_value + noise


def check_cells(data, solution):
    """Each cell of a geodesic problem is connected and holds its own site."""
    graph = customer_graph(data)
    for node, site in zip(data["endpoints"], data["cost"].sites, strict=True):
        assert solution.assignment[site] == node
        assert nx.is_connected(graph.subgraph(np.flatnonzero(solution.assignment == node)))
