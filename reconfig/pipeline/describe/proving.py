"""What can be proven of a plan. A bound is given only where it is true for the judge's losses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reconfig.errors import counted
from reconfig.grid.network.limits import total_violation
from reconfig.notes import remark, warning
from reconfig.pipeline.planning import Found
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.proof.counting import covers_all
from reconfig.proof.regions import HIGHEST_PU, MOST_LOOPS
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, State, Task, operation_count, switchable
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.operations.trimming import WORTHLESS
from reconfig.radial.stopping import Stop

USUAL_TIME_LIMIT_S = 60.0
_OPTIMAL_PERCENT, _NO_LOSS_KW = 0.01, 1e-4
_MARGIN = 1e-5  # the judge confirms the model's losses to this share


class Certificate(NamedTuple):
    """The fields of a `Result`."""

    loss_bound_kw: float = np.nan
    gap_percent: float = np.nan
    proof: str = "none"


def from_search(found: Found) -> Certificate:
    """Return what follows if the search has seen every state."""
    case, plan, seen = found.case, found.plan, found.objective.record.seen
    task = case.task
    if not seen:
        if (switchable(task) & (plan.state != CLOSED)).any():
            return Certificate()
        seen = [plan.state]
    if case.model.dead_ties.nodes.any() or _why_untrusted(case, plan):
        return Certificate()
    if not covers_all(task, np.array(seen)):
        return Certificate()
    best = power_flow(task.circuit, task.limits, task.loads, seen[0])
    return _certificate(case, plan, np.inf if best.violation[0] else best.loss[0])


def prove(
    found: Found, stop: Stop, progress: Callable[[str], None] | None = None
) -> tuple[Found, Certificate]:
    """Bound the losses until `stop`. What is returned may hold a better plan, and more notes."""
    if (free := from_search(found)).proof != "none":
        return found, free
    case, plan, notes = found.case, found.plan, list(found.notes)

    def ending_with(certificate: Certificate) -> tuple[Found, Certificate]:
        closed = certificate.proof in ("optimal", "infeasible")
        status = found.status if closed or not stop else stop.status
        advice = found.advice if plan is found.plan else ()
        return found._replace(plan=plan, status=status, notes=notes, advice=advice), certificate

    def without_bound(reason: str) -> tuple[Found, Certificate]:
        notes.append(warning("proof", f"There is no bound on the losses: {reason}."))
        return ending_with(Certificate())

    if reason := _why_untrusted(case, plan) or _why_unbounded(case, plan):
        return without_bound(reason)
    from reconfig.proof import prover  # a run without `prove` need not load its solvers

    def report(bound: prover.Bound) -> None:
        if progress and 0 < bound.loss <= bound.best_loss < np.inf:
            progress(f"prove: at most {100 * (1 - bound.loss / bound.best_loss):.2f} % is left")

    with stop.after(USUAL_TIME_LIMIT_S if case.options.time_limit_s is None else None):
        bound = prover.prove(_without_spare_limits(case), plan.state, stop, report)

    if bound.state is not None and _may_adopt(case, plan, bound.state):
        rival = case.assessor.assess(bound.state)
        if not rival.confirmed:
            return without_bound("the judge does not confirm the model in a state that it favours")
        gain = (1 - WORTHLESS * case.options.enforce_limits) * plan.loss_kw[0] - rival.loss_kw[0]
        if _is_allowed(case, rival) and (gain > 0 or not _is_allowed(case, plan)):
            plan = rival
    if bound.skipped_regions:
        text = (
            f"The bound counts no losses in {counted(bound.skipped_regions, 'region')} too large "
            f"for it. It takes up to {MOST_LOOPS:,} loops in one, and fewer among many buses."
        )
        notes.append(remark("proof", text))
    certificate = _certificate(case, plan, bound.loss)
    if certificate.proof != "none":
        return ending_with(certificate)
    if not _is_allowed(case, plan):
        return without_bound("the plan is not within the limits, nor were they proven impossible")
    return without_bound("none was reached before the run ended" if stop else "none was found")


def _why_untrusted(case: Prepared, plan: Assessment) -> str | None:
    """Say why not even solving every state of the model would prove anything."""
    task, dead_ties = case.task, case.model.dead_ties
    if not case.options.goal.is_losses or task.operation_cost:
        return "they are not the objective"
    if case.series is not None:
        return "it holds for one load, not over profiles"
    if task.circuit.phases is not None or case.model.rules is not None:
        return "it holds for balanced networks with three phases throughout"
    if case.controls or case.choice.regulated is not None:
        return "it holds for fixed taps and capacitors"
    if not case.model.converted.complete:
        return "the network holds devices or power-flow options that only its simulator models"
    if not np.isfinite(plan.loss_kw).all():
        return "the power flow of the plan diverges"
    if not (plan.agrees and case.is_trusted):
        return "the judge does not confirm the model that it would rest on"
    reachable = forest.supplied(task, forest.only(task.operations[:, CLOSED] != FORBIDDEN))
    if (reachable & ~forest.supplied(task, plan.state)).any():
        return "the plan leaves buses dark, so other states' losses do not compare"
    if dead_ties.nodes.any():
        if case.options.max_switching is not None:
            return "operations on a tie with a dead stretch are not counted exactly enough for it"
        circuit, inside = task.circuit, dead_ties.nodes[task.circuit.graph.node].reshape(-1, 2)
        if circuit.charging.reshape(-1, 2)[inside.any(axis=1)].any():
            return "the model has the dead stretch of a tie charged when it is not"
    return None


def _why_unbounded(case: Prepared, plan: Assessment) -> str | None:
    """Say why the relaxations do not hold."""
    circuit, demand = case.task.circuit, case.task.loads.demand[0]
    if ((circuit.current_share != 0) | (circuit.impedance_share != 0))[demand != 0].any():
        return "some loads depend on the voltage"
    if not np.allclose(circuit.series[::2], circuit.series[1::2], rtol=1e-12, atol=0):
        return "an impedance differs between its two directions"
    if np.nanmax(plan.figures.highest_pu) > 0.9 * HIGHEST_PU:
        return f"it assumes voltages below {HIGHEST_PU} pu, and the plan's come close or go beyond"
    return None


def _without_spare_limits(case: Prepared) -> Task:
    """A dead stretch is live in the model only, so its voltage limits may rule nothing out.
    Fault currents pass between the regions that the bound takes apart, so it leaves them out."""
    limits, dead = case.task.limits.for_power_flow(), case.model.dead_ties.nodes
    return case.task._replace(
        limits=limits._replace(
            vm_min=np.where(dead, 0, limits.vm_min), vm_max=np.where(dead, np.inf, limits.vm_max)
        )
    )


def _may_adopt(case: Prepared, plan: Assessment, state: State) -> bool:
    affordable = operation_count(case.task, state) <= case.task.max_operations
    return case.options.method == "auto" and affordable and not np.array_equal(state, plan.state)


def _is_allowed(case: Prepared, plan: Assessment) -> bool:
    return not (case.options.enforce_limits and total_violation(case.aim.pursued, plan.figures))


def _certificate(case: Prepared, plan: Assessment, bound: float) -> Certificate:
    """`bound` is on the model's states within limits, and infinite if there are none."""
    if not _is_allowed(case, plan):
        # After a fault, leaving load dark may yet meet the limits.
        impossible = bound == np.inf and not case.options.has_faults
        return Certificate(proof="infeasible" if impossible else "none")
    loss_kw, bound_kw = float(plan.loss_kw[0]), float(bound * case.model.kw_per_unit)
    if not np.isfinite(bound_kw) or bound_kw <= 0 < loss_kw - _NO_LOSS_KW:
        return Certificate()
    bound_kw = min(bound_kw - _MARGIN * abs(bound_kw) - plan.difference_kw, loss_kw)
    gap_percent = 100 * (1 - bound_kw / loss_kw) if loss_kw > _NO_LOSS_KW else 0.0
    closed = gap_percent <= _OPTIMAL_PERCENT
    return Certificate(bound_kw, gap_percent, "optimal" if closed else "bounded")
