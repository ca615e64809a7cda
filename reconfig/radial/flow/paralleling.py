"""The moment in which a tie is closed: its current, and what angle between two grids it bears."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.radial import forest
from reconfig.radial.circuit import OFF, SLACK, Circuit, Limits, Loads, State
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import by_step

_TRIAL_DEGREE, _MOST_DEGREE = 1.0, 30.0  # beyond that, currents are not linear in the angle


class Closing(NamedTuple):
    current: float = np.nan
    overload_degree: float = np.nan  # between two external grids, beyond what the data says


def closing(
    circuit: Circuit, limits: Limits, loads: Loads, state: State, flow: Floats, tie: int
) -> Closing:
    """`flow` is by end, with `tie` closed in `state`."""
    current, slack = float(flow[2 * tie : 2 * tie + 2].max()), circuit.kind == SLACK
    is_rated = np.isfinite(limits.current_max) & (flow < limits.current_max)
    if slack.sum() < 2 or not is_rated.any():
        return Closing(current)
    apart, (tail, head) = state.copy(), circuit.graph.node[2 * tie : 2 * tie + 2]
    apart[tie] = OFF
    side, other = (
        forest.reach(circuit.graph, apart, np.arange(len(slack)) == end).reached
        for end in (tail, head)
    )
    if side[head] or not ((side & slack).any() and (other & slack).any()):
        return Closing(current)
    # A current is linear in a small angle, so three flows give the parabola of its square.
    squares = []
    for degree in (-_TRIAL_DEGREE, _TRIAL_DEGREE):
        turned = _turned(circuit, side, np.exp(1j * np.radians(degree)))
        flows = power_flow(turned, limits, loads, state)
        if flows.loss[0] == np.inf:
            return Closing(current)
        squares.append(by_step(turned, state, flows).flow[0] ** 2)
    slope, bend = np.abs(squares[1] - squares[0]) / 2, (squares[0] + squares[1]) / 2 - flow**2
    room = (limits.current_max**2 - flow**2)[is_rated]
    slope, bend = slope[is_rated], bend[is_rated].clip(0)
    with np.errstate(divide="ignore"):
        degree = _TRIAL_DEGREE * (2 * room / (slope + np.sqrt(slope**2 + 4 * bend * room))).min()
    return Closing(current, float(degree) if degree < _MOST_DEGREE else np.nan)


def _turned(circuit: Circuit, nodes: Flags, turn: complex) -> Circuit:
    factor, phases = np.where(nodes, turn, 1), circuit.phases
    if phases is not None:
        phases = phases._replace(injected=phases.injected * factor[phases.node])
    return circuit._replace(setpoint=circuit.setpoint * factor, phases=phases)
