"""The fields of a `Result`, read from the judged network."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from reconfig import __version__, schema
from reconfig.grid.model.profiles import consumption_mw
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import names
from reconfig.notes import Note, remark
from reconfig.pipeline.describe.control_changes import all_steps, control_notes, controls_table
from reconfig.pipeline.describe.energy import energy_over_profiles
from reconfig.pipeline.describe.limits import limit_notes, shed_buses, violations_table
from reconfig.pipeline.describe.notes import plan_notes
from reconfig.pipeline.describe.protection import fault_levels_table
from reconfig.pipeline.describe.switching import switching_table
from reconfig.pipeline.planning import Found
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial import forest
from reconfig.radial.circuit import State
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.sensitivity import loss_prices

_VERSIONS = {
    "reconfig": __version__,
    **{package: version(package) for package in ("pandapower", "numpy", "scipy", "numba")},
}


def describe(found: Found, switches_only_kw: float) -> dict[str, Any]:
    case, plan = found.case, found.plan
    state, assessor = plan.state, case.assessor
    own = assessor.at_own_load(state)
    after, net = assessor.verdict(state), assessor.judge.solved(assessor.changes(state))
    notes = [
        *case.found.notes,
        *found.notes,
        *found.advice,
        *found.objective.notes(state, plan.figures),
        *dict.fromkeys(
            case.found.verdict.notes + sum((v.notes for v in (after, *plan.verdicts.values())), ())
        ),
        *plan_notes(case, state, net, found.is_given),
    ]
    energy = case.found.profiles and energy_over_profiles(case, case.found.profiles, plan, notes)
    flaws = case.flaws if case.isolation or found.defects else case.flaws.having_seen(plan.figures)
    violations = violations_table(case, assessor, plan, flaws, *found.defects)
    dark = case.left_dark(state)
    as_found = case.found.assessor.assess(case.found.assessor.model.task.found, thorough=True)
    shed = shed_buses(found, dark)
    notes += limit_notes(found, violations, shed)
    switching = switching_table(case, all_steps(found, notes))
    setting = case.setting
    if case.options.controls == "run" and case.controls:
        setting = case.choice.settled(case.controls, assessor.changes(state), net)
    notes += control_notes(found, setting, switches_only_kw)

    dark_mw = consumption_mw(net, case.found.profiles)[dark] if dark.any() else np.zeros(0)
    if dark_mw.any():
        text = "Some load stays dark, so the losses before and after do not compare."
        notes.append(remark("dark", text))
    unsupplied = {
        "bus": net.bus.index[dark],
        "name": names(net, "bus", np.flatnonzero(dark)),
        "load_mw": dark_mw,
        "shed": shed[dark],
    }
    losses = {
        "side": ["transmission", "distribution"],
        "before_kw": case.found.verdict.losses_kw,
        "after_kw": after.losses_kw,
    }
    assignment = _assignment(case, state)
    substations = _substations(case, own, assignment, notes)
    return {
        "net": net,
        "loss_before_kw": case.found.verdict.loss_kw,
        "loss_after_kw": after.loss_kw,
        "feasible": violations.empty,
        "losses": schema.table("losses", losses),
        "violations": violations,
        "violations_before": violations_table(case, case.found.assessor, as_found, flaws),
        "fault_levels": fault_levels_table(case, state),
        "switching": switching,
        "controls": controls_table(case, setting),
        "assignment": assignment,
        "substations": substations,
        "unsupplied": schema.table("unsupplied", unsupplied),
        "energy": energy or None,
        "notes": tuple(Note.of(note, "general") for note in notes),
        "settings": case.options.as_dict() | {"model": case.choice.model},
        "versions": dict(_VERSIONS),
    }


def _assignment(case: Prepared, state: State) -> pd.DataFrame:
    def substation_ids(model: Model, state: State) -> pd.arrays.IntegerArray:
        root = forest.feeding_root(model.task, model.real(state))[model.converted.bus_node]
        ids = case.net.bus.index.to_numpy(np.int64)[model.node_bus[root]]
        return pd.arrays.IntegerArray(ids, (root < 0) | model.transmission)

    after = substation_ids(case.model, state)
    before = substation_ids(case.found.assessor.model, case.found.assessor.model.task.found)
    fed = ~after.isna()
    columns = {
        "bus": case.net.bus.index[fed],
        "substation": after[fed],
        "substation_before": before[fed],
    }
    return schema.table("assignment", columns)


def _substations(
    case: Prepared, plan: Assessment, assignment: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    state = plan.state
    net, model = case.net, case.model.held_at(plan.verdicts[None].setting)
    task = model.task
    roots = np.flatnonzero(task.root & (model.node_bus >= 0))
    rows = model.node_bus[roots]
    flows = power_flow(task.circuit, task.limits, task.loads, state)
    price = np.full(len(roots), np.nan)
    if not plan.confirmed:
        text = "The marginal loss prices are left out, as they would not be exact on this network."
        notes.append(remark("prices", text))
    elif np.isfinite(flows.loss[0]):
        price = (loss_prices(task.circuit, state, flows)[roots] / flows.voltage[0, roots]).real

    def at_roots(by_bus: np.ndarray) -> np.ndarray:
        return np.bincount(model.converted.bus_node, by_bus, len(task.root))[roots]

    ids = net.bus.index[rows]
    columns = {
        "bus": ids,
        "name": names(net, "bus", rows),
        "bus_count": assignment["substation"].value_counts().reindex(ids, fill_value=0).to_numpy(),
        "load_before_mw": at_roots(case.found.verdict.infeed_mw),
        "load_after_mw": at_roots(plan.verdicts[None].infeed_mw),
        "marginal_loss_price": price,
    }
    return schema.table("substations", columns).sort_index()
