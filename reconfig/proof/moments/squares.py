"""From AC losses down to a sum of r |D|², where D is the sum of fixed demands below an edge.

Take resistances over the highest source voltage, and κ as the least x / r. Split each demand into
b, along the direction 1 + jκ, and the rest across it. Let B be the sum of b below an edge, φ the
sum of r B above a node, and c = 4 |1 + jκ|. If no demand or impedance has a negative part, then
falling voltages and the losses further down make each edge dearer, and by induction from the leaves

    losses ≥ Σ_nodes b (exp(c φ) - 1) / c + Σ_edges r (flow across)²

The exponential is at least its tangent at any φ₀, which leaves Σ b exp(c φ₀) φ and a constant. By
the Cauchy-Schwarz inequality that sum is at least Σ r B² for demands b exp(c φ₀ / 2).
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Phasors
from reconfig.proof.relaxation import SHUT, Relaxation
from reconfig.radial import forest
from reconfig.radial.circuit import State

_MOST_EXPONENT = 2.0  # any φ₀ is valid; this keeps the program's numbers tame


class Squares(NamedTuple):
    resistance: Floats  # by edge
    demand: Phasors  # by node of the core, dead ends included; turned so that their sum is real
    constant: float


def only_consumes(net: Relaxation) -> bool:
    """Tell whether the inequality above holds in `net`."""
    closable = net.masks & SHUT > 0
    inner_ends = np.repeat(closable, 2) & (net.graph.node >= net.source_count)
    parts = (net.least_own[net.source_count :], net.impedance[closable], net.draw.real)
    return bool(
        all((part.real >= 0).all() and (part.imag >= 0).all() for part in parts)
        and (net.turns[inner_ends] == 1).all()
        and (net.resistance == net.impedance.real)[closable].all()
        and (net.resistance[closable] > 0).any()
        and net.least_demand[net.source_count : net.core_count].any()
    )


def as_squares(net: Relaxation, near: State) -> Squares:
    """Return a bound that is at its best in the radial state `near`, given by edge."""
    closable, node = net.masks & SHUT > 0, net.graph.node
    source = np.arange(len(net.demand)) < net.source_count
    at_source = np.repeat(closable, 2) & source[node]
    resistance = net.resistance / (net.turns * net.ceiling[node])[at_source].max()
    resistive = net.impedance[closable & (resistance > 0)]
    direction = 1 + 1j * (resistive.imag / resistive.real).min()
    growth = 4 * abs(direction)

    demand = np.where(source, 0, net.least_own) * abs(direction) / direction
    along = demand.real
    exponent = np.minimum(growth * _potential(net, near, resistance, along), _MOST_EXPONENT)
    constant = along @ (np.exp(exponent) * (1 - exponent) - 1) / growth + net.idle_loss @ net.floor
    demand = along * np.exp(exponent / 2) + 1j * demand.imag

    for here in range(len(demand) - 1, net.core_count - 1, -1):
        end = net.dead_end_parent[here]
        constant += resistance[end >> 1] * abs(demand[here]) ** 2
        demand[node[end ^ 1]] += demand[here]
    demand = np.where(source, 0, demand)[: net.core_count]
    return Squares(resistance, demand * np.exp(-1j * np.angle(demand.sum())), float(constant))


def _potential(net: Relaxation, state: State, resistance: Floats, demand: Floats) -> Floats:
    walk = forest.reach(net.graph, state, np.arange(len(demand)) < net.source_count)
    fed = walk.order[net.source_count :]
    rises = resistance[walk.parent[fed] >> 1] * forest.accumulate(net.graph, walk, demand)[fed]
    potential = np.zeros(len(demand))
    for here, above, rise in zip(fed, net.graph.node[walk.parent[fed] ^ 1], rises, strict=True):
        potential[here] = potential[above] + rise
    return potential
