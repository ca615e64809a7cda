"""A plan over all the steps of the profiles."""

import numpy as np

from reconfig.grid.model.profiles import Profiles, step_labels
from reconfig.grid.network.step_length import step_hours
from reconfig.notes import warning
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.result import Energy

_GOOD_ENOUGH = 1e-3  # of the mean losses


def energy_over_profiles(
    case: Prepared, profiles: Profiles, after: Assessment, notes: list[str]
) -> Energy:
    hours, assumed = step_hours(step_labels(profiles), case.options.step_minutes)
    notes.extend(assumed)
    before = case.found.assessor.assess(case.found.assessor.model.task.found, thorough=True)

    def mwh(own: Assessment) -> float:
        return float(own.loss_kw.sum() * hours / 1e3) if _is_known(own) else np.nan

    if not (_is_known(before) and _is_known(after)):
        difference_kw = np.nanmax([before.difference_kw, after.difference_kw, 0])
        text = (
            "The energy lost is left out: the simulator cannot solve so many steps, and the fast "
            f"power flow differs from it by up to {difference_kw:.3g} kW on this network. Give "
            "200 steps or fewer, such as typical days."
        )
        notes.append(warning("profiles", text))
    if not (after.confirmed or after.is_whole):
        text = (
            f"The limits were checked at {len(after.verdicts):,} of {len(after.loss_kw):,} steps, "
            "the worst by a fast power flow that is not exact for this network, so another step "
            "may be worse. Give 200 steps or fewer to have them all checked."
        )
        notes.append(warning("profiles", text))
    saved_mwh, price = mwh(before) - mwh(after), case.options.price_per_mwh
    return Energy(
        steps=len(after.loss_kw),
        hours=len(after.loss_kw) * hours,
        loss_before_mwh=mwh(before),
        loss_after_mwh=mwh(after),
        saved_mwh=saved_mwh,
        saved_money=None if price is None else saved_mwh * price,
        cross_check_kw=after.difference_kw,
    )


def _is_known(assessment: Assessment) -> bool:
    near = assessment.difference_kw <= _GOOD_ENOUGH * assessment.loss_kw.mean()
    return assessment.is_whole or assessment.confirmed or bool(near)
