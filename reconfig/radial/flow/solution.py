"""A solved state, and the figures that limits apply to."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.radial.circuit import Circuit, Phases, State
from reconfig.radial.flow.branches import rated_flows
from reconfig.radial.flow.elimination import Factors

MOST_ITERATIONS = 20
LAST_STEP_PU = 1e-6  # convergence is quadratic: what remains is about the square of this
COLLAPSED_PU = 0.3  # below this Newton has found the unstable solution
INDUCED_PU = 0.7  # below this a conductor that no load needs is taken to be dead


class Flows(NamedTuple):
    """The solution at each load step. Losses and violation are infinite where it diverged."""

    supplied: Flags
    voltage: Phasors  # steps x nodes; with phases, their mean
    loss: Floats
    violation: Floats
    harm: Floats
    kind: Ints  # at the last step, where a generator at a reactive limit is a LOAD
    factors: Factors  # of the last step's Jacobian
    phase_voltage: Phasors  # steps x conductors; empty if the circuit is balanced
    port_current: Phasors  # steps x ports; likewise


class Extremes(NamedTuple):
    """Over a node's phases, and the load steps that converge. Without supply, voltages are NaN."""

    lowest: Floats  # by node
    highest: Floats
    flow: Floats  # by end: what its rating bounds


def by_step(circuit: Circuit, state: State, flows: Flows) -> Extremes:
    """Return the extremes with a row for each load step. Those that diverge hold anything."""
    phases = circuit.phases
    with np.errstate(all="ignore"):
        if phases is None:
            vm = np.abs(flows.voltage)
            return Extremes(vm, vm, rated_flows(circuit, state, flows.voltage))
        gauged = np.flatnonzero(phases.phase >= 0)
        vm, node = gauged_pu(phases, flows.phase_voltage, gauged), phases.node[gauged]
        vm[(vm < INDUCED_PU) & ~phases.needed[gauged]] = np.nan
        ports, count = phases.ports, len(flows.supplied)
        rated = np.flatnonzero(ports.scale)
        flow = np.abs(flows.port_current[:, rated]) * ports.scale[rated]
        return Extremes(
            reduced(np.fmin, vm, node, count, np.nan),
            reduced(np.fmax, vm, node, count, np.nan),
            reduced(np.maximum, flow, ports.end[rated], 2 * len(state), 0.0),
        )


def gauged_pu(phases: Phases, voltage: Phasors, conductors: Ints) -> Floats:
    """Return the voltages that limits apply to, as steps x `conductors`."""
    against = phases.against[conductors]
    across = voltage[:, conductors] - np.where(against >= 0, voltage[:, against], 0)
    return np.abs(across) / phases.nominal[conductors]


def reduced(how: np.ufunc, values: Floats, group: Ints, count: int, empty: float) -> Floats:
    """Reduce the columns of `values` to one for each of `count` groups."""
    table = np.full((len(values), count), empty)
    with np.errstate(invalid="ignore"):
        for row, own in zip(table, values, strict=True):
            how.at(row, group, own)
    return table


def extremes(circuit: Circuit, state: State, flows: Flows) -> Extremes:
    return over_steps(by_step(circuit, state, flows), np.isfinite(flows.loss), flows.supplied)


def over_steps(stepwise: Extremes, converged: Flags, supplied: Flags) -> Extremes:
    lowest, highest, flow = (part[converged] for part in stepwise)
    return Extremes(
        np.where(supplied, lowest.min(axis=0, initial=np.inf), np.nan),
        np.where(supplied, highest.max(axis=0, initial=0.0), np.nan),
        flow.max(axis=0, initial=0.0),
    )
