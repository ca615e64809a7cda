import numpy as np
import pytest

import reconfig
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial import forest
from reconfig.radial.flow import following
from reconfig.radial.operations import sequence


@pytest.mark.parametrize("case", ["ieee14_feeders", "mv_oberrhein"])
def test_lumped_feeders_give_the_figures_of_the_whole_power_flow(case, monkeypatch):
    model = prepare(reconfig.load(case), SolveOptions(max_loading_percent=50)).model
    task, random = model.task, np.random.default_rng(0)
    closed = task.found == 0
    final = forest.radial_state(task, ~closed * 0.3 + random.random(len(closed)))
    whole = following.Follower(task, model.gauges)
    states, state = [], task.found
    for pair in sequence.order(task, final):
        states += sequence.moments(state, final, pair)
        state = states[-1]
    truths = [whole.start(state).reading for state in states]

    monkeypatch.setattr(following, "_WORTH_LUMPING", 0)
    lumping = following.Follower(task, model.gauges)
    followed, lumps = lumping.start(task.found), 0
    for state, truth in zip(states, truths, strict=True):
        followed = lumping.after(followed, state)
        lumps += len(followed.lumps.head)
        assert followed.reading[:3] == pytest.approx(truth[:3], rel=2e-6, nan_ok=True)
        assert followed.reading.violation == pytest.approx(truth.violation, rel=1e-3)
    assert lumps > len(states) > 0
