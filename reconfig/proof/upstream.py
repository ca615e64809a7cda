"""The transmission side as prices at its buses.

The branch-flow model knows no angles, so it would let a meshed grid route its power at will. But
at fixed prices the losses and balances of that grid are a Hermitian form in its voltages. If the
form is positive definite, its minimum is exact, and each bus is a source that sells at its price.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.proof.branching import first_bound
from reconfig.proof.layout import Layout, lay_out
from reconfig.proof.regions import HIGHEST_PU, LOWEST_PU, Choices, holds_voltage
from reconfig.radial.circuit import GENERATOR, SLACK, State, Task
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.sensitivity import loss_prices

_MOST_BUSES = 1_500  # the form is dense
_ROUNDS = 4


class Minimum(NamedTuple):
    value: float
    voltage: Phasors
    give: Floats  # by bus: its squared move from there, per unit by which the form rises


def with_priced_upstream(
    task: Task, choices: Choices, branches: Ints, plan: State, cutoff: float
) -> Layout | None:
    """Lay a region out at the prices of `plan`, for the states that lose less than `cutoff`."""
    circuit, ends = task.circuit, task.circuit.graph.node.reshape(-1, 2)
    inside = task.upstream[ends[branches]].all(axis=1) & ~choices.allowed[branches, 1:].any(axis=1)
    buses = np.unique(ends[branches[inside]])
    if inside.all() or not 0 < len(buses) <= _MOST_BUSES:
        return None
    flows = power_flow(circuit, task.limits, task.loads, plan)
    price, voltage = np.zeros(len(task.upstream), complex), flows.voltage[0, buses]
    price[buses] = (loss_prices(circuit, plan, flows)[buses] / voltage).conj()
    price[circuit.kind == SLACK] = 0
    price[flows.kind == GENERATOR] = price[flows.kind == GENERATOR].real
    form = _form(task, branches[inside], buses, price[buses])
    constant = _purchases(task, buses, price[buses])

    # Each bus's squared voltage is added to the form at some slope, and taken off again.
    slope = np.where(circuit.kind[buses] == GENERATOR, -(form @ voltage / voltage).real, 0)
    held, best, best_bound = holds_voltage(circuit, buses), None, -np.inf
    low = np.where(held, np.abs(voltage), np.maximum(task.limits.vm_min[buses], LOWEST_PU))
    high = np.where(held, np.abs(voltage), np.minimum(task.limits.vm_max[buses], HIGHEST_PU))
    for _ in range(_ROUNDS):
        vm_min, vm_max = task.limits.vm_min.copy(), task.limits.vm_max.copy()
        vm_min[buses], vm_max[buses] = low, high
        narrowed = task._replace(limits=task.limits._replace(vm_min=vm_min, vm_max=vm_max))
        layout = lay_out(narrowed, choices, branches[~inside], price=price)
        net, sources = layout.net, layout.node[: layout.net.source_count]
        _, shared, source = np.intersect1d(buses[~held], sources, return_indices=True)
        shared = np.flatnonzero(~held)[shared]
        generating = circuit.kind[buses[shared]] == GENERATOR
        slope[shared] = np.where(generating, slope[shared], first_bound(net)[1][source])
        least = _minimum(form + np.diag(slope), circuit.kind[buses] == SLACK, voltage)
        if least is None or not layout.possible:
            break
        taken_off = np.delete(np.maximum(slope * low**2, slope * high**2), shared).sum()
        net.idle_loss[source] -= slope[shared]
        net = net._replace(constant=float(constant + least.value - taken_off))
        if (bound := first_bound(net)[0]) <= best_bound:
            break
        best, best_bound, room = layout._replace(net=net), bound, cutoff - bound
        if not 0 < room < np.inf:
            break
        # A voltage far from the minimum costs more than the cutoff leaves room for.
        reach = np.where(held, np.inf, np.sqrt(room * least.give))
        low = np.maximum(low, np.abs(least.voltage) - reach)
        high = np.minimum(high, np.abs(least.voltage) + reach)
    return best


def _form(task: Task, branches: Ints, buses: Ints, price: Phasors) -> Phasors:
    """Return the losses in `branches`, plus the price of all that they and the shunts take."""
    circuit = task.circuit
    tail, head = np.searchsorted(buses, circuit.graph.node.reshape(-1, 2)[branches].T)
    series, ratio = circuit.series[2 * branches], circuit.ratio[branches]
    form = np.diag(price * circuit.shunt[buses])
    for row, column, admittance in (
        (tail, tail, (series + circuit.charging[2 * branches]) / np.abs(ratio) ** 2),
        (head, head, series + circuit.charging[2 * branches + 1]),
        (tail, head, -series / ratio.conj()),
        (head, tail, -series / ratio),
    ):
        np.add.at(form, (row, column), (price[row] + circuit.counted[branches]) * admittance)
    return (form + form.conj().T) / 2


def _purchases(task: Task, buses: Ints, price: Phasors) -> float:
    """Return the least that the demand costs, whatever reactive power the generators give."""
    generating = (task.circuit.kind[buses] == GENERATOR) & (price.imag != 0)
    given = price.imag[generating, None] * task.circuit.reactive_range[buses[generating]]
    return float((price.conj() @ task.loads.demand[0, buses]).real - given.max(axis=1).sum())


def _minimum(form: Phasors, fixed: np.ndarray, voltage: Phasors) -> Minimum | None:
    """Minimise over the voltages that are not `fixed`, if there is a minimum."""
    free, give = ~fixed, np.zeros(len(voltage))
    try:
        factor = linalg.cho_factor(form[np.ix_(free, free)])
    except (linalg.LinAlgError, ValueError):  # indefinite, or not finite
        return None
    voltage = voltage.copy()
    voltage[free] = -linalg.cho_solve(factor, form[np.ix_(free, fixed)] @ voltage[fixed])
    give[free] = linalg.cho_solve(factor, np.eye(free.sum())).diagonal().real
    value = (voltage.conj() @ form @ voltage).real
    rounding = 1e-14 * np.abs(voltage) @ np.abs(form) @ np.abs(voltage)
    return Minimum(float(value - rounding), voltage, give)
