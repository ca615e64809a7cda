"""Awkward little networks, and the truth about them from solving every state."""

from itertools import combinations, product

import numpy as np
import pandapower as pp

from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, SLACK, operation_count, switchable
from reconfig.radial.flow.newton import power_flow
from tests.networks import cable, random_network


def awkward_network(seed, transmission=None):
    """A random network with some of what could trip a bound up."""
    random = np.random.default_rng(seed)

    def maybe(chance=0.25):
        return random.random() < chance

    transmission = maybe(0.4) or transmission
    net = random_network(
        seed,
        buses=8,
        ties=int(random.integers(2, 4)),
        switches=maybe(0.5),
        transmission=transmission,
    )
    buses, lines = net.load.bus.to_numpy(), net.line.index[net.line.to_bus.isin(net.load.bus)]
    net.line.loc[lines, "c_nf_per_km"] *= random.choice([0, 1, 10])
    net.line.loc[lines, "x_ohm_per_km"] *= random.uniform(0.2, 4, len(lines))
    net.load["scaling"] *= random.choice([0.1, 1, 1, 2])
    net.sgen["scaling"] = random.choice([0, 1, 3])
    if maybe(0.5):
        net.load.loc[random.choice(net.load.index, 3), "scaling"] = 0
    if maybe():
        pp.create_shunt(net, random.choice(buses), random.uniform(-3, 1), random.uniform(0, 0.1))
    if maybe():
        limits = {"min_q_mvar": -0.5, "max_q_mvar": 0.5}
        pp.create_gen(net, random.choice(buses[-4:]), random.uniform(0, 3), 1.0, **limits)
        pp.set_user_pf_options(net, enforce_q_lims=maybe(0.5))
    if maybe():
        low = pp.create_bus(net, 0.4)
        tap = random.integers(-2, 3)
        pp.create_transformer(net, random.choice(buses), low, "0.63 MVA 20/0.4 kV", tap_pos=tap)
        pp.create_load(net, low, random.uniform(-0.4, 0.4), 0.1)
    if maybe():  # a regulator, which closes a loop
        inner = pp.create_bus(net, 20.0)
        start, end = random.choice(buses[-8:], 2, replace=False)
        pp.create_transformer_from_parameters(
            net, start, inner, 10, 20, random.uniform(19, 21), random.choice([0, 0.3]), 3, 2, 0.1
        )
        if len(net.switch):
            pp.create_switch(net, inner, cable(net, inner, end), "l", closed=False)
        else:
            cable(net, inner, end, in_service=False)
    if maybe():  # a series capacitor, a line without resistance, or one without reactance
        column, value = [("x_ohm_per_km", -0.1), ("r_ohm_per_km", 0), ("x_ohm_per_km", 0)][seed % 3]
        net.line.loc[random.choice(lines), column] = value
    if len(net.switch) and maybe():
        start, end = random.choice(buses[-8:], 2, replace=False)
        pp.create_switch(net, start, end, "b", closed=False, z_ohm=random.choice([0, 0.1]))
    if len(net.switch) and maybe():  # a loop that cannot be opened
        line = net.line.loc[random.choice(lines[:8])]
        cable(net, line.to_bus, line.from_bus, 3.0)
    if transmission and maybe():
        net.trafo["vkr_percent"] = 0.0
    if transmission and maybe():
        net.gen.loc[0, ["min_q_mvar", "max_q_mvar"]] = -2.0, 2.0
        pp.set_user_pf_options(net, enforce_q_lims=True)
    if transmission and maybe():
        pp.create_shunt(net, net.trafo.hv_bus[0], -5.0, 0.1)
    return net


def awkward_options(net, seed):
    random = np.random.default_rng(seed + 1)
    options = {
        "enforce_limits": False,
        "vm_min_pu": random.uniform(0.95, 1.0),
        "vm_max_pu": random.uniform(1.02, 1.06),
        "max_loading_percent": random.uniform(20, 80),
        "max_switching": int(random.integers(0, 6)),
        "locked_lines": [int(random.choice(net.line.index))],
    }
    return {name: value for name, value in options.items() if random.random() < 0.3}


def task_of(net, **options):
    return prepare(net, SolveOptions(**options)).task


def all_states(task):
    """Yield each radial state that supplies every node it can, within the budget."""
    graph, sources = task.circuit.graph, task.circuit.kind == SLACK
    nearest = forest.nearest_radial_state(task)
    movable, lit = np.flatnonzero(switchable(task)), forest.supplied(task, nearest)
    closed = nearest.copy()
    closed[movable] = CLOSED
    for opened in map(list, combinations(movable, int((nearest[movable] != CLOSED).sum()))):
        ways = [1 + np.flatnonzero(task.operations[branch, 1:] != FORBIDDEN) for branch in opened]
        for chosen in product(*ways):
            state = closed.copy()
            state[opened] = chosen
            fed = forest.fed_from_above(graph, state, sources, task.level, task.level_cap)
            if not np.array_equal(fed, lit):
                break
            if operation_count(task, state) <= task.max_operations:
                yield state


def solve_all(task):
    """Return the states that converge, their losses, and whether each is within limits."""
    states = list(all_states(task))
    flows = [power_flow(task.circuit, task.limits, task.loads, state) for state in states]
    loss = np.array([solved.loss[0] for solved in flows])
    within = np.array([solved.violation[0] == 0 for solved in flows], bool)
    converged = np.isfinite(loss)
    return np.array(states)[converged], loss[converged], within[converged]
