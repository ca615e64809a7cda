"""One region in the branch-flow model, laid out for the kernels.

Voltages are squared magnitudes throughout. A set of states is one *mask* per edge, with the bit
`1 << state` set for each state that the edge may still take.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, Graph

Masks = NDArray[np.uint8]

SHUT = 1 << CLOSED  # the mask of an edge that is certainly closed
OPEN = 0b1111 ^ SHUT
UNBOUNDED = 1e30  # finite, so that it may be multiplied by zero


class Relaxation(NamedTuple):
    """Sources come first, then the core, then the dead ends, each after its parent.

    Edges that have a choice of states come first.
    """

    graph: Graph
    source_count: int
    core_count: int  # the sources included
    choice_count: int
    masks: Masks  # by edge from here on
    impedance: Phasors
    resistance: Floats  # zero where the losses do not count
    counted: Floats  # one or zero
    couples: Flags  # its voltage equation is used
    most_current: Floats  # squared, in the series impedance
    operations: Ints  # edges x states: beyond the edge's fewest
    draw: Phasors  # ends x states: the power that charging takes at unit voltage
    turns: Floats  # by end from here on: the voltage at the impedance, per voltage at the node
    rating: Floats  # squared current at the terminal
    least_draw: Phasors  # the part of `least_demand` that is this end's own charging
    demand: Phasors  # by node from here on
    shunt: Phasors  # power at unit voltage, with the charging of the edges that have no choice
    idle_loss: Floats  # the counted part of `shunt`
    least_own: Phasors  # that the node takes in any state, active and reactive
    least_demand: Phasors  # the same, with the dead ends that hang from it
    floor: Floats
    ceiling: Floats
    leader: Ints  # of the part that is joined by edges that never open; 0 for the sources'
    dead_end_parent: Ints
    source_price: Phasors
    regulating: Ints  # nodes whose reactive power is free
    charged: Ints  # edges with a choice and with charging
    thrifty_order: Ints  # edges with a choice, those first that save most operations if closed
    max_operations: int  # negative if there is no budget
    constant: float  # what the transmission side adds, if its buses are the sources
    least_weight: float  # stands in for the weight of an edge without losses


@kernel(inline=True)
def undecided(mask: int) -> bool:
    return mask & SHUT != 0 and mask != SHUT
