"""What a step that closes a tie adds to its row: currents, fault levels, and their warnings."""

from typing import Any

import numpy as np

from reconfig.arrays import Floats
from reconfig.grid.model.protection import fault_ka
from reconfig.grid.network.protection import changes_level, switch_ratings_ka
from reconfig.grid.network.tables import numbers
from reconfig.judges.choice import listed, mention
from reconfig.judges.readings import results, switch_currents_ka
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial.circuit import State
from reconfig.radial.operations.sequence import Parallel

Row = dict[str, Any]

_SAME_SHIFT_DEGREE = 0.5
_HIGHER = 1.001


def parallel_flags(case: Prepared, joined: Parallel) -> Row:
    warnings = []
    two_substations = joined.tail_root != joined.head_root
    if two_substations:
        buses = sorted(case.net.bus.index[case.model.node_bus[list(joined[:2])]])
        first, second = (listed(case.net, "bus", [bus]) for bus in buses)
        warnings.append(f"parallels substations {first} and {second}")
    shift_degree = joined.shift_degree if joined.shift_degree > _SAME_SHIFT_DEGREE else 0.0
    if shift_degree:
        warnings.append(f"phase shifts differ by {shift_degree:.0f} degrees: open before closing")
    return {
        "parallels_substations": two_substations,
        "phase_shift_degree": shift_degree,
        "joins": "; ".join(warnings),
    }


def judged_current_ka(case: Prepared, state: State, tie: int) -> float:
    assessor, branches = case.assessor, case.model.converted.branches
    solved = assessor.judge.solved(assessor.changes(state))
    if (is_line := np.isin(branches["line"], case.model.gangs.get(tie, tie))).any():
        return np.max([results(solved, "line", f"i_{side}_ka")[is_line] for side in ("from", "to")])
    currents_ka = switch_currents_ka(solved, assessor.verdict(state).drawn_mva)
    return currents_ka[branches["switch"] == tie].max()


def closing_row(case: Prepared, state: State, tie: int, current_ka: float, degree: float) -> Row:
    """`state` has the `tie` closed. Its grids overload something if they are `degree` apart."""
    net, converted, warnings = case.net, case.model.converted, []
    row: Row = {"current_ka": current_ka, "overload_angle_degree": degree}
    if len(on_tie := np.flatnonzero(converted.switch_end >> 1 == tie)):
        rating_ka = np.nan_to_num(switch_ratings_ka(net)[on_tie], nan=np.inf)
        if current_ka > rating_ka.min():
            weakest = mention(net, "switch", [net.switch.index[on_tie[rating_ka.argmin()]]])
            warnings.append(f"{current_ka:.3g} kA is above the {rating_ka.min():g} kA of {weakest}")
    if np.isfinite(degree):
        shown = np.floor(10 * degree) / 10
        warnings.append(f"overloads if its two grids are {shown:.1f} degrees apart: measure first")
    if case.options.fault_levels or "most_fault" in case.limits.loading_percent:
        most_ka, found_ka = _most_fault_ka(case, state)
        own_kv = converted.base_kv[case.model.task.circuit.graph.tail[tie]]
        row["max_fault_ka"] = np.fmax.reduce(
            most_ka[~changes_level(numbers(net.bus, "vn_kv"), own_kv)]
        )
        limit_ka = converted.protection.max_ka[converted.bus_node]
        beyond = np.nan_to_num(most_ka / np.fmax(limit_ka, _HIGHER * found_ka))
        if beyond[worst := beyond.argmax()] > 1:
            warnings.append(
                f"a fault at {mention(net, 'bus', [net.bus.index[worst]])} would draw "
                f"{most_ka[worst]:.3g} kA, above max_fault_ka of {limit_ka[worst]:g}"
            )
    return row | {"tie": "; ".join(warnings)}


def _most_fault_ka(case: Prepared, state: State) -> tuple[Floats, Floats]:
    """Return it by bus, in `state` and as found."""
    found, converted = (
        case.found.assessor.faults(case.found.assessor.model.task.found),
        case.model.converted,
    )
    assert found is not None
    if found.is_exact:
        most_ka = fault_ka(case.model, converted.protection.most, state)[converted.bus_node]
        return most_ka, found.levels.max_ka
    return (case.assessor.faults(state) or found).levels.max_ka, found.levels.max_ka
