"""What would help a plan that does not meet its limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconfig.grid.controls.devices import found_setting, read_taps, with_simbench_taps
from reconfig.grid.network.limits import RATED_TABLES, excesses
from reconfig.judges.choice import listed
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.search.searching import Searcher
from reconfig.pipeline.search.tuning import Tuner
from reconfig.radial.search.chains import contract
from reconfig.radial.search.ranking import WITHIN_LIMITS


def advice(case: Prepared, searcher: Searcher, plan: Assessment) -> Iterator[str]:
    if beyond := _beyond_reach(case, plan):
        yield (
            f"Switching can do little or nothing for {beyond}: on the transmission side, at a "
            "busbar, or on a spur that no tie reaches."
        )
    if case.options.controls != "fixed" or case.isolation or searcher.stop:
        return
    tunable = _with_controls(case)
    if not any(control.gang is not None for control in tunable.controls):
        return
    states = [plan.state, searcher.whole_start]
    best = Tuner(tunable, searcher, hasty=True).best_for(states, tunable.setting)[0]
    if best.rank.tier == WITHIN_LIMITS:
        yield (
            'Moving taps or capacitors would meet the limits: use controls="optimise" '
            "(--controls optimise)."
        )
    elif not np.array_equal(best.setting, tunable.setting):
        yield (
            "Moving taps or capacitors would help, though a quick trial did not meet the limits. "
            'controls="optimise" (--controls optimise) chooses both together.'
        )


def _with_controls(case: Prepared) -> Prepared:
    choice = case.choice.for_network(with_simbench_taps(case.net, neutral=True))
    controls = choice.read_controls(case.topology, case.options.locked_controls)
    model = case.model
    if controls and choice.phase_network is None:
        model = replace(model, taps=read_taps(choice.net, controls, model.converted))
    return replace(
        case,
        options=replace(case.options, controls="optimise"),
        choice=choice,
        assessor=replace(case.assessor, model=model),
        controls=controls,
        setting=found_setting(controls),
    )


def _beyond_reach(case: Prepared, plan: Assessment) -> str:
    """Name the elements outside their limits that no exchange acts on."""
    task, converted = case.task, case.model.converted
    if case.isolation:
        return ""
    contraction = contract(task)
    opened = np.zeros(len(contraction.region), bool)
    opened[contraction.chains.opening_chain] = True
    on_loop = np.zeros(len(task.found), bool)
    on_loop[contraction.members.indices] = opened.any()
    reached = (contraction.anchor >= 0) & ~task.root[contraction.anchor] & opened.any()
    low, high, *loadings = excesses(case.limits, plan.figures)
    stuck = {"bus": (np.maximum(low, high) > 0) & ~reached[converted.bus_node]}
    for table, excess in zip(RATED_TABLES, loadings, strict=True):
        stuck[table] = (excess > 0) & ~case.model.by_element(np.repeat(on_loop, 2))[table].any(
            axis=1
        )
    return "; ".join(
        f"{table} {listed(case.net, table, case.net[table].index[rows])}"
        for table, rows in stuck.items()
        if rows.any()
    )
