"""The fields of a `Result`, read from the validated network."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from reconfig import __version__, schema
from reconfig.errors import listing
from reconfig.grid import validation
from reconfig.grid.limits import names
from reconfig.grid.model import Model
from reconfig.grid.profiles import consumption_mw
from reconfig.pipeline.energy import over_profiles
from reconfig.pipeline.prepared import Prepared
from reconfig.pipeline.switching import switching_table
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, State, switchable
from reconfig.radial.flow.newton import loss_prices, power_flow

_VERSIONS = {
    "reconfig": __version__,
    **{package: version(package) for package in ("pandapower", "numpy", "scipy", "numba")},
}


def describe(case: Prepared, state: State) -> dict[str, Any]:
    """Describe the plan `state`, in which `case.net` has been solved."""
    net, model = case.net, case.model
    notes = [*case.notes, *_topology_notes(case, state)]
    losses_kw = validation.side_losses_kw(net, model.transmission)
    energy, violations = None, validation.violations(net, case.limits)
    if case.series is not None:
        energy, violations = over_profiles(case, state, notes)
    elif not net.converged:
        violations = [{"element": "network", "name": "", "quantity": "divergence"}]
    if violations and case.options.enforce_limits and case.options.method == "auto":
        notes.append(
            "No state within the limits was found. This plan violates them least of those tried."
        )
    switching = switching_table(case, state, notes)

    dark = case.dark_buses(state)
    if dark.any():
        notes.append("Some load stays dark, so the losses before and after do not compare.")
    unsupplied = {
        "bus": net.bus.index[dark],
        "name": names(net, "bus", np.flatnonzero(dark)),
        "load_mw": consumption_mw(net, case.profiles)[dark] if dark.any() else [],
    }
    losses = {
        "side": ["transmission", "distribution"],
        "before_kw": case.losses_before_kw,
        "after_kw": losses_kw,
    }
    assignment = _assignment(case, state)
    return {
        "net": net,
        "loss_before_kw": float(case.losses_before_kw.sum()),
        "loss_after_kw": float(losses_kw.sum()),
        "feasible": not violations,
        "losses": schema.table("losses", losses),
        "violations": schema.table(
            "violations", [{"violation": n, **row} for n, row in enumerate(violations, 1)]
        ),
        "switching": switching,
        "assignment": assignment,
        "substations": _substations(case, state, assignment),
        "unsupplied": schema.table("unsupplied", unsupplied),
        "energy": energy,
        "notes": tuple(notes),
        "settings": case.options.as_dict(),
        "versions": dict(_VERSIONS),
    }


def _assignment(case: Prepared, state: State) -> pd.DataFrame:
    def substation_ids(model: Model, state: State) -> pd.arrays.IntegerArray:
        root = forest.feeding_root(model.task, state)[model.converted.bus_node]
        ids = case.net.bus.index.to_numpy(np.int64)[model.node_bus[root]]
        return pd.arrays.IntegerArray(ids, (root < 0) | model.transmission)

    after = substation_ids(case.model, state)
    before = substation_ids(case.as_found, case.as_found.task.found)
    fed = ~after.isna()
    columns = {
        "bus": case.net.bus.index[fed],
        "substation": after[fed],
        "substation_before": before[fed],
    }
    return schema.table("assignment", columns)


def _substations(case: Prepared, state: State, assignment: pd.DataFrame) -> pd.DataFrame:
    net, model, task = case.net, case.model, case.model.task
    roots = np.flatnonzero(task.root & (model.node_bus >= 0))
    rows = model.node_bus[roots]
    flows = power_flow(task.circuit, task.limits, task.loads, state)
    price = np.full(len(roots), np.nan)
    if np.isfinite(flows.loss[0]):
        price = (loss_prices(task.circuit, state, flows)[roots] / flows.voltage[0, roots]).real

    def at_roots(by_bus: np.ndarray) -> np.ndarray:
        return np.bincount(model.converted.bus_node, by_bus, len(task.root))[roots]

    ids = net.bus.index[rows]
    columns = {
        "bus": ids,
        "name": names(net, "bus", rows),
        "bus_count": assignment["substation"].value_counts().reindex(ids, fill_value=0).to_numpy(),
        "load_before_mw": at_roots(case.infeed_before_mw),
        "load_after_mw": at_roots(validation.infeed_mw(net, model.transmission)),
        "marginal_loss_price": price,
    }
    return schema.table("substations", columns).sort_index()


def _topology_notes(case: Prepared, state: State) -> list[str]:
    task, converted = case.model.task, case.model.converted
    graph, movable, notes = task.circuit.graph, switchable(task), []
    if not (movable & (state != CLOSED)).any() and not case.options.faulted_lines:
        hint = ' With switchable="lines" every line can be.' if len(case.net.switch) else ""
        notes.append(
            f"There is nothing to reconfigure: no loop has an element that can be switched.{hint}"
        )

    inside = ~task.upstream[graph.tail] & ~task.upstream[graph.head] & (state == CLOSED)
    inside &= forest.supplied(task, state)[graph.tail]
    is_line = np.zeros(len(state), bool)
    is_line[converted.branches["line"]] = True
    # Lines last, so that they are the ones named; parallel transformers are not worth a note.
    candidates = np.concatenate(
        [np.flatnonzero(inside & ~is_line), np.flatnonzero(inside & is_line)]
    )
    closing = inside & ~forest.spanning(graph, task.root, candidates)
    lines = case.net.line.index[closing[converted.branches["line"]]]
    if len(lines):
        notes.append(
            f"The loop through line {listing(lines)} stays closed: nothing on it can be opened."
        )
    return notes
