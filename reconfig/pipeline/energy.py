"""A plan over all the steps of the profiles."""

import copy
from typing import Any

import numpy as np

from reconfig.arrays import Floats
from reconfig.errors import listing
from reconfig.grid import validation
from reconfig.grid.limits import RATED_TABLES, violation_records
from reconfig.grid.profiles import demand_series, set_step
from reconfig.grid.step_length import step_hours
from reconfig.pipeline.prepared import Prepared
from reconfig.radial.circuit import State
from reconfig.radial.operations import periods
from reconfig.result import Energy


def over_profiles(
    case: Prepared, state: State, notes: list[str]
) -> tuple[Energy, list[dict[str, Any]]]:
    """Return the energy lost before and after, and each limit's worst violation over the steps."""
    net, model, as_found, profiles = case.net, case.model, case.as_found, case.profiles or {}
    labels = next(iter(profiles.values())).index
    hours, assumed = step_hours(labels, case.options.step_minutes)
    notes.extend(assumed)
    before = periods.verify(
        as_found.task, demand_series(net, as_found, profiles), as_found.task.found
    )
    after = periods.verify(model.task, demand_series(net, model, profiles), state)

    converted, (lowest, highest, current) = model.converted, after.extremes
    loading = 100 * (current / converted.rated_current).reshape(-1, 2).max(axis=1)
    by_table = {
        table: np.atleast_2d(loading[converted.branches[table]].T).max(axis=0)
        for table in RATED_TABLES
    }
    violations = violation_records(
        net, case.limits, lowest[converted.bus_node], highest[converted.bus_node], by_table
    )
    diverged = ~np.isfinite(after.loss)
    if diverged.any():
        steps = listing(labels[diverged])
        violations.append({"element": "network", "name": f"step {steps}", "quantity": "divergence"})

    def mwh(loss: Floats) -> float:
        return float(np.where(np.isfinite(loss), loss, np.nan).sum() * converted.base_mva * hours)

    saved_mwh, price = mwh(before.loss) - mwh(after.loss), case.options.price_per_mwh
    energy = Energy(
        steps=len(after.loss),
        hours=len(after.loss) * hours,
        loss_before_mwh=mwh(before.loss),
        loss_after_mwh=mwh(after.loss),
        saved_mwh=saved_mwh,
        saved_money=None if price is None else saved_mwh * price,
        cross_check_kw=_cross_check_kw(case, after.loss * model.kw_per_unit),
    )
    if energy.cross_check_kw > 1e-3 * energy.loss_after_mwh / energy.hours * 1e3:
        notes.append(
            f"The losses over the profiles differ from pandapower's by up to "
            f"{energy.cross_check_kw:.3g} kW: the network has a part that only it models."
        )
    return energy, violations


def _cross_check_kw(case: Prepared, loss_kw: Floats) -> float:
    """Compare with pandapower at the steps of least, median and most losses."""
    net = copy.deepcopy(case.net)
    ranked = np.argsort(loss_kw)[: np.isfinite(loss_kw).sum()]
    differences = []
    for step in {*ranked[:1], *ranked[len(ranked) // 2 :][:1], *ranked[-1:]}:
        set_step(net, case.profiles or {}, step)
        validation.run_power_flow(net)
        differences.append(
            abs(validation.side_losses_kw(net, case.model.transmission).sum() - loss_kw[step])
        )
    return float(np.max(differences)) if differences else np.nan
