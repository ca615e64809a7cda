"""What the limits mean for a plan: those that it breaks, what they cost, and whom they shed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig import schema
from reconfig.arrays import Flags
from reconfig.errors import counted, listing
from reconfig.grid.model.profiles import consumption_mw, step_labels
from reconfig.grid.network.limits import excess, total_violation
from reconfig.judges.choice import mention
from reconfig.notes import Note, remark, warning
from reconfig.pipeline.describe.protection import Record, broken_limits
from reconfig.pipeline.planning import Found
from reconfig.pipeline.prepare.assessment import Assessment, Assessor
from reconfig.pipeline.prepare.flaws import Flaws
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial.circuit import operation_count

_NOTABLE_PRICE = 0.01  # of the losses
_FORMS = {
    "vm_pu": "at {:.4f} pu",
    "loading_percent": "at {:.1f} %",
    "i_ka": "at {:.3f} kA",
    "zone_fault_ka": "with a fault of only {:.3f} kA in its zone",
}


def violations_table(
    case: Prepared, assessor: Assessor, assessment: Assessment, flaws: Flaws, *more: Record
) -> pd.DataFrame:
    rows = [*more, *broken_limits(case, assessor, case.limits, assessment, flaws.standing)]
    if (diverged := np.isnan(assessment.loss_kw)).any():
        steps = (
            f"step {listing(step_labels(case.found.profiles)[diverged])}"
            if case.found.profiles
            else ""
        )
        rows.append(
            {"element": "network", "name": steps, "quantity": "divergence", "standing": False}
        )
    return schema.table("violations", [{"violation": n, **row} for n, row in enumerate(rows, 1)])


def shed_buses(found: Found, dark: Flags) -> Flags:
    """Flag those of the `dark` buses that switching could supply."""
    if found.all_restored is None:
        return np.zeros_like(dark)
    return dark & found.case.model.supplied_buses(found.all_restored)


def limit_notes(found: Found, violations: pd.DataFrame, shed: Flags) -> Iterator[Note]:
    case, options = found.case, found.case.options
    yield from _shedding(found, shed)
    if not options.enforce_limits or options.method != "auto":
        return
    is_standing = violations["standing"].to_numpy(bool)
    if is_standing.any():
        ids = {str(t): own["id"].unique() for t, own in violations[is_standing].groupby("element")}
        names = "; ".join(mention(case.net, table, own) for table, own in ids.items())
        yield warning(
            "standing",
            f"No switching cures {counted(is_standing.sum(), 'violation')}, at {names}. Check "
            "the data, or reinforce there.",
            **ids,
        )
    if not (is_standing.all() or found.is_given):
        bound = ", and makes the worst of each kind no worse" if _is_harmless(found) else ""
        yield warning(
            "limits",
            f"No state within the {'other ' * bool(is_standing.any())}limits was found. This "
            f"plan weighs each violation by the power that it affects{bound}. Check the limits, "
            "or reinforce where they are broken.",
        )
        if found.as_set.is_within_limits and not (options.has_faults or case.found.profiles):
            yield warning(
                "limits",
                "As found, with its loops closed, the network is within limits. If it is meant "
                "to run meshed, leave it so.",
            )
    yield from _price(found)


def _is_harmless(found: Found) -> bool:
    bounds = None if found.case.isolation else found.case.flaws.harmless
    return bounds is not None and not total_violation(bounds, found.plan.figures)


def _price(found: Found) -> Iterator[Note]:
    case, plan, cheapest = found.case, found.plan, found.objective.cheapest
    if cheapest is None or not case.options.goal.is_losses:
        return
    if (case.dark_buses(cheapest) != case.dark_buses(plan.state)).any():
        return
    if (
        case.model.solve(cheapest)[0] >= (1 - _NOTABLE_PRICE / 2) * case.model.solve(plan.state)[0]
    ) and not case.series:
        return
    other = case.assessor.assess(cheapest)
    least_kw, price_kw = other.loss_kw.mean(), (plan.loss_kw - other.loss_kw).mean()
    if price_kw > _NOTABLE_PRICE * least_kw and (binding := _binding(case, other, plan)):
        yield remark(
            "price",
            f"The limits cost {price_kw:,.2f} kW{' on average' * bool(case.series)} "
            f"({100 * price_kw / least_kw:.1f} %): the plan that loses {least_kw:,.2f} kW would "
            f"have {binding[0]}.",
            **binding[1],
        )


def _shedding(found: Found, shed: Flags) -> Iterator[Note]:
    case, state = found.case, found.all_restored
    load_mw = consumption_mw(case.net, case.found.profiles) * shed if shed.any() else np.zeros(1)
    if state is None or not load_mw.any():
        return
    whole, ids = case.assessor.assess(state), case.net.bus.index[load_mw > 0]
    if operation_count(case.task, state) > case.task.max_operations:
        cause = f"take more than max_switching={case.options.max_switching} operations"
    elif np.isnan(whole.loss_kw).any():
        cause = "make the power flow diverge"
    else:
        binding = _binding(case, whole, found.plan)
        cause = f"leave {binding[0]}" if binding else "break a limit"
    yield warning(
        "shed",
        f"{load_mw.sum():,.3f} MW is shed at {mention(case.net, 'bus', ids)}: restoring all of "
        f"it would {cause}.",
        bus=ids,
    )


def _binding(
    case: Prepared, other: Assessment, plan: Assessment
) -> tuple[str, dict[str, list[int]]] | None:
    """Describe the limit that `other` breaks furthest beyond `plan`, and name its element."""
    for limits in filter(None, reversed(case.aim)):
        beyond = excess(limits, other.figures) - excess(limits, plan.figures).clip(0)
        beyond = beyond.clip(0) * (1 if limits.weight is None else limits.weight)
        if beyond.any():
            only = case.limits.without(np.arange(len(beyond)) != beyond.argmax())
            row = broken_limits(case, case.assessor, only, other, beyond < 0)[0]
            table, form = row["element"], _FORMS.get(row["quantity"], "with a fault of {:.3f} kA")
            return (
                f"{mention(case.net, table, [row['id']])} {form.format(row['value'])}, "
                f"for a limit of {row['limit']:g}"
            ), {table: [row["id"]]}
    return None
