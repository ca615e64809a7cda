"""The paper's problem on a real network, in MW of flow and MW of losses.

Resistances are referred to voltage, r = R / U^2, so an arc loses r p^2 at any voltage level. The
paper's assignment cost is resistance times demand; to be losses too, it is scaled by twice a
representative flow, which makes it the tangent of r p^2 at that flow.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from reconfig import transport
from reconfig.arrays import Flags, Floats, Ints
from reconfig.errors import InputError
from reconfig.grid.model.task import Model
from reconfig.notes import remark
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, SLACK, State, switchable

_GAP = 1e-4  # the cells are only a start, so a tighter duality gap would buy nothing


class Sides(NamedTuple):
    """The split. Arrays are by node or by branch of the circuit."""

    in_flow_graph: Flags  # the transmission side and the substations
    is_arc: Flags
    is_customer: Flags  # the substations too
    is_edge: Flags
    resistance: Floats  # MW lost per MW^2
    rating_mw: Floats
    demand_mw: Floats


def split_sides(model: Model) -> Sides:
    task, base_mva = model.task, model.converted.base_mva
    graph = task.circuit.graph
    closable = switchable(task) | (task.found == CLOSED)
    live = forest.supplied(task, forest.only(closable))
    touches_upstream = task.upstream[graph.tail] | task.upstream[graph.head]
    return Sides(
        task.upstream | task.root,
        closable & touches_upstream,
        live & ~task.upstream,
        closable & live[graph.tail] & ~touches_upstream,
        np.maximum((1 / task.circuit.series[::2]).real, 0) / base_mva,
        task.limits.current_max.reshape(-1, 2).min(axis=1) * base_mva,
        task.loads.weight @ task.loads.demand[:, : graph.node_count].real * base_mva,
    )


def partition(model: Model, start: State, solver: str, seed: int) -> tuple[Ints, list[str]]:
    """Return the root of each node's cell, and notes. `start` is any radial state."""
    task, sides = model.task, split_sides(model)
    cell = np.full(len(task.root), -1)
    if not task.root.any():
        return cell, []
    notes: list[str] = []
    solve = partial(transport.solve, method=solver, seed=seed, tolerance=_GAP)
    try:
        solution = solve(_problem(model, sides, start))
    except InputError:
        solution = solve(_problem(model, sides._replace(rating_mw=sides.rating_mw + np.inf), start))
        text = "No partition fits the transmission ratings, so it was made without them."
        notes.append(remark("partition", text))
    if solution.status == "iteration_limit":
        text = f"The partition by {solver!r} stopped at its iteration limit."
        notes.append(remark("partition", text))
    cell[sides.is_customer] = np.flatnonzero(sides.in_flow_graph)[solution.assignment]
    return cell, notes


def _problem(model: Model, sides: Sides, start: State) -> transport.Problem:
    task, graph = model.task, model.task.circuit.graph
    node, customer = np.cumsum(sides.in_flow_graph) - 1, np.cumsum(sides.is_customer) - 1
    supply = np.where(task.upstream, -sides.demand_mw, 0.0)
    # A measure cannot be negative, so net export is a supply at the substation that now takes it.
    export = np.where(sides.is_customer, np.maximum(-sides.demand_mw, 0), 0)
    np.add.at(supply, forest.feeding_root(task, start)[export > 0], export[export > 0])
    sources = node[(task.circuit.kind == SLACK) & sides.in_flow_graph]
    arcs = sides.is_arc & (graph.tail != graph.head)
    edges = sides.is_edge & (graph.tail != graph.head)
    free = np.zeros(len(sources))
    return transport.Problem.from_arrays(
        supply=supply[sides.in_flow_graph],
        tail=node[graph.tail[arcs]],
        head=node[graph.head[arcs]],
        weight=sides.resistance[arcs],
        lower=-sides.rating_mw[arcs],
        upper=sides.rating_mw[arcs],
        endpoints=node[task.root],
        demand=np.maximum(sides.demand_mw[sides.is_customer], 0),
        cost=transport.Geodesic(
            tail=customer[graph.tail[edges]],
            head=customer[graph.head[edges]],
            length=2 * _representative_flow_mw(model, sides, start) * sides.resistance[edges],
            sites=customer[task.root],
        ),
        flexible=transport.FlexibleSupply(
            nodes=sources, lower=free - np.inf, upper=free + np.inf, weight=free, price=free
        ),
    )


def _representative_flow_mw(model: Model, sides: Sides, start: State) -> float:
    """Return the flow P for which the sum of r P |p| over the tree `start` equals its losses."""
    task = model.task
    walk = forest.reach(task.circuit.graph, start, task.root | task.upstream)
    below = forest.accumulate(task.circuit.graph, walk, np.abs(sides.demand_mw))
    fed = walk.parent >= 0
    moment = sides.resistance[walk.parent[fed] >> 1] * below[fed]
    return float(moment @ below[fed] / moment.sum()) if moment.any() else 1.0
