"""Bending the search's model to what the judge found in one state."""

from dataclasses import replace

import numpy as np

from reconfig.arrays import Phasors
from reconfig.connectivity import components
from reconfig.grid.model.task import Model, node_limits
from reconfig.grid.network.limits import worst_of
from reconfig.judges.verdict import Verdict
from reconfig.pipeline.prepare.assessment import Assessment, Step
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial.circuit import CLOSED, LOAD, SLACK, State
from reconfig.radial.operations.periods import Series


def calibrated(case: Prepared, assessment: Assessment) -> Prepared:
    """Return `case` with a task that agrees with the judge near the assessed state.

    The power that the model misses at a bus, such as a converter's, joins its demand. What
    difference is left moves the limits.
    """
    model, series, state = case.model, case.series, assessment.state
    verdicts = {step: v for step, v in assessment.verdicts.items() if v.converged}
    if not verdicts:
        return case

    # The search holds running controls where the judge left them.
    model = model.held_at(next(iter(verdicts.values())).setting)
    case = replace(case, task=case.task._replace(circuit=model.task.circuit))

    def demand(step: Step) -> Phasors:
        return (
            model.task.loads.demand
            if step is None or series is None
            else series.demand(np.array([step]))
        )

    missed = np.mean([_missed(model, state, demand(s)[0], v) for s, v in verdicts.items()], axis=0)
    task = case.task._replace(
        loads=case.task.loads._replace(demand=case.task.loads.demand + missed)
    )
    loss_kw, figures = zip(
        *(model.solve(state, demand(step) + missed) for step in verdicts), strict=True
    )
    if case.options.enforce_limits and np.isfinite(loss_kw).all():
        estimate = worst_of(list(figures)).with_shares(case.assessor.modelled_strains(state))
        both = assessment._replace(verdicts=verdicts).figures, estimate
        task = task._replace(limits=node_limits(model.converted, *case.aim.shifted(*both)))
    if series is None:
        return replace(case, task=task)
    return replace(
        case,
        task=task,
        series=Series(series.step_count, lambda steps: series.demand(steps) + missed),
    )


def _missed(model: Model, state: State, demand: Phasors, verdict: Verdict) -> Phasors:
    """Return how much more each node draws for the judge than for the model, at one voltage."""
    converted, circuit = model.converted, model.task.circuit
    if verdict.drawn_mva is None:
        return np.zeros_like(demand)
    vm, missed = np.full(len(demand), np.nan), np.zeros_like(demand)
    vm[converted.bus_node] = verdict.figures.lowest_pu
    np.add.at(missed, converted.bus_node, verdict.drawn_mva / converted.base_mva)
    factor = 1 + 1j + circuit.current_share * (vm - 1) + circuit.impedance_share * (vm**2 - 1)
    missed -= (
        demand.real * factor.real + 1j * demand.imag * factor.imag + circuit.shunt.conj() * vm**2
    )
    # The judge knows no flows between fused buses, and none into an extended ward's own branch.
    missed[
        (circuit.kind == SLACK) | np.isin(np.arange(len(vm)), circuit.graph.tail[~circuit.counted])
    ] = complex(np.nan, np.nan)
    fused = converted.fusing[state[converted.fusing] == CLOSED]
    group = components(len(vm), circuit.graph.tail[fused], circuit.graph.head[fused])
    reactive = np.bincount(group, np.where(circuit.kind == LOAD, missed.imag, np.nan))
    by_size = np.argsort(np.abs(demand))
    leader = np.empty(len(reactive), np.int64)
    leader[group[by_size]] = by_size
    at_leaders = np.zeros_like(demand)
    at_leaders[leader] = np.nan_to_num(np.bincount(group, missed.real)) + 1j * np.nan_to_num(
        reactive
    )
    return at_leaders
