"""What would help a plan that does not meet its limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconfig.grid.controls.devices import found_setting, read_taps, with_simbench_taps
from reconfig.grid.network.limits import gap, total_violation
from reconfig.notes import Note, warning
from reconfig.pipeline.prepare.assessment import Assessment
from reconfig.pipeline.prepare.flaws import Aim
from reconfig.pipeline.prepare.prepared import Prepared, aimed
from reconfig.pipeline.search.searching import Searcher
from reconfig.pipeline.search.tuning import Tuner
from reconfig.radial.search.ranking import WITHIN_LIMITS

_TAP_RANGE = 0.12  # in pu, or as a share of a rating: what taps can make up at most


def advice(case: Prepared, searcher: Searcher, plan: Assessment) -> Iterator[Note]:
    options = case.options
    if options.controls != "fixed" or not options.enforce_limits or case.isolation or searcher.stop:
        return
    too_far = gap(case.limits, plan.figures) > _TAP_RANGE
    if not total_violation(wanted := case.limits.without(too_far), plan.figures):
        return
    tunable = _with_controls(aimed(case, Aim(wanted)))
    if not any(control.gang is not None for control in tunable.controls):
        return
    states = [plan.state, searcher.whole_start]
    searcher = Searcher(tunable, states[1:], searcher.objective, searcher.stop)
    best = Tuner(tunable, searcher, hasty=True).best_for(states, tunable.setting)[0]
    if best.rank.tier == WITHIN_LIMITS:
        yield warning(
            "advice",
            f"Moving taps or capacitors would meet {'some of ' * bool(too_far.any())}the limits: "
            'use controls="optimise" (--controls optimise).',
        )
    elif not np.array_equal(best.setting, tunable.setting):
        yield warning(
            "advice",
            "Moving taps or capacitors would help, though a quick trial did not meet the limits. "
            'controls="optimise" (--controls optimise) chooses both together.',
        )


def _with_controls(case: Prepared) -> Prepared:
    choice = case.choice.for_network(with_simbench_taps(case.net, neutral=True))
    controls = choice.read_controls(case.found.topology, case.options.locked_controls)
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
