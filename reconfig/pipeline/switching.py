"""The table of switching steps, with the power flow after each."""

from typing import Any

import numpy as np
import pandas as pd

from reconfig import schema
from reconfig.grid.limits import names
from reconfig.grid.operable import Change
from reconfig.pipeline.prepared import Prepared
from reconfig.radial.circuit import CLOSED, State
from reconfig.radial.flow.newton import branch_currents, power_flow
from reconfig.radial.operations import sequence
from reconfig.radial.operations.sequence import NONE, Parallel

_CHECKED_NODES = 200_000  # nodes times steps; beyond this the steps are checked on request
_SAME_SHIFT_DEGREE = 0.5

Row = dict[str, Any]


def switching_table(case: Prepared, final: State, notes: list[str]) -> pd.DataFrame:
    model, task = case.model, case.model.task
    checked = case.options.check_switching
    if checked is None:
        checked = bool(np.count_nonzero(final != task.found) * len(task.root) <= _CHECKED_NODES)
        if not checked:
            notes.append(
                "The switching steps were not checked by power flow, as the network is large. "
                "check_switching=True (--check-switching) checks and orders them."
            )
    pairs = sequence.order(task, final, checked)
    rows = _rows(case.isolation, 0)
    if rows and checked:
        rows[-1] |= _figures(case, task.found)
    state = task.found.copy()
    for number, (pair, joined) in enumerate(
        zip(pairs, sequence.parallels(task, final, pairs), strict=True), 1
    ):
        for branch, new in ((pair.to_close, CLOSED), (pair.to_open, final[pair.to_open])):
            if branch == NONE:
                continue
            rows += _rows(model.changes(branch, state[branch], new), number)
            state[branch] = new
            if checked:
                rows[-1] |= _figures(case, state)
            if new == CLOSED and joined:
                rows[-1] |= _parallel_flags(case, joined)
        if checked and not case.dark_buses(state).any():  # a dark customer is no saving
            rows[-1]["saving_kw"] = case.losses_before_kw.sum() - rows[-1]["loss_kw"]

    for table in ("line", "switch"):
        own = [row for row in rows if row["element"] == table]
        places = np.array([row.pop("place") for row in own], int)
        for row, id_, name in zip(
            own, case.net[table].index[places], names(case.net, table, places), strict=True
        ):
            row.update(id=id_, name=name)
    for step, row in enumerate(rows, 1):
        row.update(
            step=step, warning="; ".join(filter(None, [row.pop("limit", ""), row.pop("joins", "")]))
        )
    return schema.table("switching", rows)


def _rows(changes: list[Change], pair: int) -> list[Row]:
    return [
        {
            "pair": pair,
            "action": "close" if closed else "open",
            "element": table,
            "place": place,
            "parallels_substations": False,
            "phase_shift_degree": 0.0,
        }
        for table, place, closed in changes
    ]


def _figures(case: Prepared, state: State) -> Row:
    task, converted = case.model.task, case.model.converted
    flows = power_flow(task.circuit, task.limits, task.loads, state)
    if not np.isfinite(flows.loss[0]):
        return {"loss_kw": np.nan, "within_limits": False, "limit": "the power flow diverges"}
    buses = converted.bus_node[flows.supplied[converted.bus_node]]
    loading = np.abs(branch_currents(task.circuit, state, flows.voltage)) / converted.rated_current
    return {
        "loss_kw": flows.loss[0] * case.model.kw_per_unit,
        "min_vm_pu": np.abs(flows.voltage[0, buses]).min(),
        "max_loading_percent": 100 * loading.max(),
        "within_limits": flows.violation[0] == 0,
        "limit": "outside limits" if flows.violation[0] else "",
    }


def _parallel_flags(case: Prepared, joined: Parallel) -> Row:
    warnings = []
    two_substations = joined.tail_root != joined.head_root
    if two_substations:
        first, second = sorted(case.net.bus.index[case.model.node_bus[list(joined[:2])]])
        warnings.append(f"parallels substations {first} and {second}")
    shift_degree = joined.shift_degree if joined.shift_degree > _SAME_SHIFT_DEGREE else 0.0
    if shift_degree:
        warnings.append(f"phase shifts differ by {shift_degree:.0f} degrees: open before closing")
    return {
        "parallels_substations": two_substations,
        "phase_shift_degree": shift_degree,
        "joins": "; ".join(warnings),
    }
