import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from reconfig import InputError, transport
from reconfig.transport import ConvexCost, Density, Euclidean, FlexibleSupply, Geodesic, Points

SMALL = {
    "supply": [3.0, 0.0, 0.0],
    "tail": [0, 0],
    "head": [1, 2],
    "weight": [1.0, 2.0],
    "endpoints": [1, 2],
    "cost": [[0.0, 1.0], [1.0, 0.0]],
    "demand": [1.0, 2.0],
}


def small(**changes):
    return transport.Problem.from_arrays(**SMALL | changes)


def graph(**changes):
    return Geodesic(**{"tail": [0], "head": [1], "length": [1], "sites": [0, 1]} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supply": [4, 0, 0]}, "unbalanced: supply totals 4 and demand 3"),
        ({"supply": [0, 0, 0], "flexible": FlexibleSupply(nodes=[0], upper=1)}, "adds 0 to 1"),
        ({"supply": [3, np.nan, 0]}, "supply must be finite; check 1"),
        ({"supply": "plenty"}, "supply must be an array of numbers"),
        ({"head": [1, 3]}, "head must be whole numbers from 0 to 2; check 1"),
        ({"head": [1]}, r"head must have 2 entries; got shape \(1,\)"),
        ({"weight": [1, -1]}, "weight must be zero or more"),
        ({"weight": None}, "give weight or arc_cost"),
        ({"lower": 2, "upper": [3, 1]}, "lower must be at most upper.*check 1"),
        ({"endpoints": []}, "endpoints is empty"),
        ({"demand": [4, -1]}, "demand must be zero or more"),
        ({"cost": [[0, 1]]}, r"\(2, 2\); got shape \(1, 2\)"),
        ({"cost": [[0, 1], [np.nan, 0]]}, "NaN.*check 1"),
        ({"cost": [[0, 1], [np.inf, np.inf]]}, "can reach no endpoint: 1"),
        ({"cost": graph(), "demand": [1, 1, 1]}, "can reach no endpoint: 2"),
        ({"cost": graph(sites=[1, 1])}, "Several endpoints stand on vertex 1"),
        ({"cost": graph(length=[-1])}, "Geodesic.length must be zero or more"),
        ({"cost": Euclidean(sites=[[0, 0], [1, 1]])}, "needs positions"),
        ({"demand": Density(values=[[1]], extent=(1, 0, 0, 1))}, "left, right, bottom, top"),
        ({"arc_cost": ConvexCost(value=np.sin, derivative=np.cos)}, "must be convex"),
        ({"arc_cost": ConvexCost(value=np.square, derivative=np.exp)}, "matches its value"),
    ],
)
def test_bad_data_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        small(**changes)


@pytest.mark.parametrize("method", transport.METHODS)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"upper": 1}, "too tight.* 1[ .].*arcs 0, 1"),
        ({"upper": [5, 1], "cost": [[0, 1], [np.inf, 0]]}, "nodes 2 are short of 1.*arcs 1"),
        ({"tail": [1, 1], "head": [2, 2]}, "no arc joins them"),
        (
            {"flexible": FlexibleSupply(nodes=[0, 0], lower=-np.inf, price=[1, 2])},
            "no minimum",
        ),
    ],
)
def test_problems_without_a_solution_name_the_cause(method, changes, message):
    with pytest.raises(InputError, match=message):
        transport.solve(small(**changes), method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "newton"}, "one of exact, ascent"),
        ({"step": transport.paper_step}, "no effect on method 'exact'"),
        ({"method": "ascent", "step": 0.5}, "function of the iteration"),
        ({"method": "ascent", "step": lambda k: -1}, r"step\(0\) must be"),
        ({"tolerance": -1}, "tolerance"),
        ({"max_iterations": 0}, "max_iterations"),
        ({"initial_psi": [0, 0]}, "3 entries"),
        ({"method": "agents", "client": 3}, "Dask Client or a scheduler address"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        transport.solve(small(), **options)


@pytest.mark.parametrize(
    ("kind", "metric"), [(Euclidean, "euclidean"), (transport.SquaredEuclidean, "sqeuclidean")]
)
def test_distances_match_their_matrix(kind, metric):
    rng = np.random.default_rng(0)
    positions, sites, weights = (
        rng.random((40_000, 3)),
        rng.random((2, 3)),
        np.full(40_000, 3 / 40_000),
    )
    implicit = small(cost=kind(sites=sites), demand=Points(positions=positions, weights=weights))
    explicit = small(cost=cdist(positions, sites, metric), demand=weights)
    assert transport.solve(implicit).dual_value == pytest.approx(
        transport.solve(explicit).dual_value
    )


def test_a_density_is_lumped_row_by_row():
    problem = small(
        cost=Euclidean(sites=[[0, 0], [4, 1]]),
        demand=Density(values=[[0.5, 1], [1.5, 0]], extent=(0, 4, 0, 1)),
    )
    assert problem.positions.tolist() == [[1, 0.25], [3, 0.25], [1, 0.75], [3, 0.75]]
    assert problem.demand.tolist() == [0.5, 1, 1.5, 0]


CURVES = {
    "quartic": (lambda p, k: k * p**4, lambda p, k: 4 * k * p**3),
    "steep": (lambda p, k: np.exp(9 * k * p), lambda p, k: 9 * k * np.exp(9 * k * p)),
    "blunt": (lambda p, k: k * abs(p) ** 1.5, lambda p, k: 1.5 * k * np.sign(p) * abs(p) ** 0.5),
}


@pytest.mark.parametrize("name", CURVES)
def test_any_convex_arc_cost(name):
    value, derivative = CURVES[name]
    problem = small(
        weight=None,
        arc_cost=ConvexCost(value=value, derivative=derivative, parameters=([1, 2],)),
        cost=[[0, 0.5]],
        demand=[3],
    )
    share = brentq(lambda p: derivative(p, 1) - derivative(3 - p, 2) - 0.5, 0, 3)
    optimum = value(share, 1) + value(3 - share, 2) + 0.5 * (3 - share)
    solution = transport.solve(problem)
    assert solution.status == "converged"
    assert solution.dual_value == pytest.approx(optimum, rel=1e-8)


def test_convex_flexible_supply_equalises_marginal_costs():
    cubic = ConvexCost(
        value=lambda g, k: k * g**3, derivative=lambda g, k: 3 * k * g**2, parameters=([1, 4],)
    )
    solution = transport.solve(
        small(supply=[0, 0, 0], flexible=FlexibleSupply(nodes=[0, 0], cost=cubic))
    )
    assert solution.generation == pytest.approx([2, 1], rel=1e-5)
    assert solution.psi[0] == pytest.approx(-12, rel=1e-3)


def test_the_callers_arrays_are_left_alone():
    data = {name: np.array(values) for name, values in SMALL.items()}
    transport.solve(transport.Problem.from_arrays(**data))
    for name, array in data.items():
        assert array.flags.writeable
        assert array.tolist() == SMALL[name]


def test_importing_is_light():
    heavy = "'dask', 'distributed', 'pandapower', 'networkx', 'scipy.optimize', 'scipy.stats'"
    code = "import sys, reconfig.transport, reconfig.formats.synthetic\n"
    code += f"print({{{heavy}}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
