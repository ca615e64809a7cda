"""Tap changers and switched shunts: the circuit at any setting, and the rules that move them.

A *setting* holds a position for each control.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.radial.circuit import Circuit, Limits, Loads, State
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import Extremes, by_step, over_steps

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
    setting, moving = np.tile(taps.found, (count, 1)), np.arange(count)
    sizes = graph.node_count, graph.node_count, len(graph.node)
    measures, peaks = (
        np.empty((3, count)),
        Extremes._make(np.empty((count, size)) for size in sizes),
    )
    for moves in range(MOST_MOVES + 1):
        alike = defaultdict(list)
        for step in moving.tolist():
            alike[setting[step].tobytes()].append(step)
        for steps in alike.values():
            own = setting[steps[0]]
            solved = solve_held(
                taps.at(own), limits, loads._replace(demand=loads.demand[steps]), state
            )
            measures[:, steps] = solved[:3]
            for whole, part in zip(peaks, solved.extremes, strict=True):
                whole[steps] = part
        vm, now = peaks.lowest[moving][:, rules.node], setting[moving][:, rules.control]
        acts = (vm > 0) & np.isfinite(measures[0, moving, None])
        wanted = acts * (1.0 * (vm < rules.lower) - (vm > rules.upper)) * rules.raising
        within = np.clip(
            now + wanted, np.minimum(rules.lowest, now), np.maximum(rules.highest, now)
        )
        moved = (within != now).any(axis=1)
        moving = moving[moved]
        if not len(moving) or moves == MOST_MOVES:
            break
        setting[np.ix_(moving, rules.control)] = within[moved]
    return Stepwise(measures[0], measures[1], measures[2], peaks), setting
