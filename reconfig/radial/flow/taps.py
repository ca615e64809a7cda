"""Tap changers and switched shunts: the circuit at any setting, and the rules that move them.

A *setting* holds a position for each control.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.radial.circuit import Circuit, Limits, Loads, State
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import Extremes, Flows, by_step, over_steps

MOST_MOVES = 31  # as in pandapower; controls that still move then are hunting


class Effect(NamedTuple):
    """What one control does, with a row for each position from `lowest` up."""

    lowest: int
    branches: Ints
    series: Phasors  # positions x branches x 2
    charging: Phasors
    ratio: Phasors  # positions x branches
    node: int  # of a shunt, else -1
    shunt: Phasors  # by position


class Taps(NamedTuple):
    circuit: Circuit  # as found
    found: Floats
    effects: list[Effect]

    def at(self, setting: Floats) -> Circuit:
        found = self.circuit
        series, charging = found.series.reshape(-1, 2).copy(), found.charging.reshape(-1, 2).copy()
        ratio, shunt = found.ratio.copy(), found.shunt.copy()
        for control in np.flatnonzero(setting != self.found).tolist():
            effect = self.effects[control]
            place = setting.item(control) - effect.lowest
            if effect.node >= 0:
                was = _between(effect.shunt, self.found[control] - effect.lowest)
                shunt[effect.node] += _between(effect.shunt, place) - was
            else:
                series[effect.branches] = _between(effect.series, place)
                charging[effect.branches] = _between(effect.charging, place)
                ratio[effect.branches] = _between(effect.ratio, place)
        return found._replace(
            series=series.ravel(), charging=charging.ravel(), ratio=ratio, shunt=shunt
        )


def _between(table: Phasors, place: float) -> Phasors:
    """A continuous tap changer stands between two positions."""
    if place % 1 == 0 and 0 <= place < len(table):
        return table[int(place)]
    below = min(max(int(place), 0), len(table) - 2)
    return table[below] + (place - below) * (table[below + 1] - table[below])


class Regulation(NamedTuple):
    """Rules that each move one control by a step while a node's voltage is outside a band."""

    taps: Taps
    control: Ints
    node: Ints
    lower: Floats
    upper: Floats
    raising: Floats  # the step that raises the voltage
    lowest: Floats  # position
    highest: Floats


class Stepwise(NamedTuple):
    """A state's figures by load step."""

    loss: Floats
    violation: Floats
    harm: Floats
    extremes: Extremes


def worst_over_steps(solved: Stepwise, supplied: Flags) -> Extremes:
    return over_steps(solved.extremes, np.isfinite(solved.loss), supplied)


def solve_held(circuit: Circuit, limits: Limits, loads: Loads, state: State) -> Stepwise:
    flows = power_flow(circuit, limits, loads, state)
    return Stepwise(flows.loss, flows.violation, flows.harm, by_step(circuit, state, flows))


def settle(
    rules: Regulation, limits: Limits, loads: Loads, state: State
) -> tuple[Stepwise, Floats]:
    """Let the controls act at each load step, all at once and from their positions as found.

    Return too the setting at each step.
    """
    taps = rules.taps
    count, graph = len(loads.demand), taps.circuit.graph
    setting, moving = np.tile(taps.found, (count, 1)), list(range(count))
    sizes = graph.node_count, graph.node_count, len(graph.node)
    measures, peaks = (
        np.empty((3, count)),
        Extremes._make(np.empty((count, size)) for size in sizes),
    )
    for moves in range(MOST_MOVES + 1):
        alike = defaultdict(list)
        for step in moving:
            alike[setting[step].tobytes()].append(step)
        moving = []
        for steps in map(np.array, alike.values()):
            circuit = taps.at(setting[steps[0]])
            flows = power_flow(circuit, limits, loads._replace(demand=loads.demand[steps]), state)
            now = setting[steps][:, rules.control]
            wanted = _moved(rules, flows, now) if moves < MOST_MOVES else now
            moved = (wanted != now).any(axis=1)
            setting[np.ix_(steps, rules.control)] = wanted
            moving += steps[moved].tolist()
            if not moved.all():
                measures[:, steps] = flows.loss, flows.violation, flows.harm
                for whole, part in zip(peaks, by_step(circuit, state, flows), strict=True):
                    whole[steps] = part
            elif count == 1:  # the next solution is near this one
                loads = loads._replace(guess=flows.voltage[0])
        if not moving:
            break
    return Stepwise(measures[0], measures[1], measures[2], peaks), setting


def _moved(rules: Regulation, flows: Flows, now: Floats) -> Floats:
    """Return, as steps x rules, where each rule takes its control from `now`."""
    vm = np.abs(flows.voltage[:, rules.node])
    acts = (vm > 0) & np.isfinite(flows.loss)[:, None]
    wanted = now + acts * (1.0 * (vm < rules.lower) - (vm > rules.upper)) * rules.raising
    return np.clip(wanted, np.minimum(rules.lowest, now), np.maximum(rules.highest, now))
