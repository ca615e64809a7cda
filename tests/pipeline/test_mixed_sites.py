"""Plans and steps on networks that mix all kinds of real equipment, against enumeration.

`RECONFIG_SITES=500` runs that many.
"""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reconfig
from tests.networks import replay, unshrunk
from tests.substations import NO_LOAD_BREAK, lowest_allowed, mixed_site, radial_readings, read


def does_harm(net, found, reading):
    def worst(state):
        under, over = lowest_allowed(net) - state.vm_pu, state.vm_pu - 1.1
        excess = np.nanmax(under), np.nanmax(over), state.loading_percent.max() / 100 - 1
        return np.maximum(excess, 0)

    newly_overloaded = (reading.loading_percent > 100) & (found.loading_percent <= 100)
    return newly_overloaded.any() or (worst(reading) > worst(found) + 1e-6).any()


def check_site(seed):
    site = mixed_site(seed)
    net, result = site.net, reconfig.solve(site.net)
    found, plan, readings = read(net), read(result.net), list(radial_readings(site))
    assert result.loss_before_kw == pytest.approx(found.loss_kw)
    assert result.loss_after_kw == pytest.approx(plan.loss_kw)
    assert result.feasible == plan.within_limits == any(r.within_limits for r in readings)
    if result.feasible:
        assert plan.loss_kw == pytest.approx(min(r.loss_kw for r in readings if r.within_limits))
    else:
        assert np.isclose(plan.loss_kw, [reading.loss_kw for reading in readings]).any()
        assert not does_harm(net, found, plan)

    before = found
    for step, state in replay(net, result.switching):
        now = read(state)
        assert not np.isnan(now.vm_pu[net.load.bus]).any()
        if net.switch.type[step.id] in NO_LOAD_BREAK:
            breaker = next(point[0] for point in site.points if step.id in point)
            assert not state.switch.closed[breaker]
        elif np.isnan(step.loss_kw):
            assert now.loss_kw == pytest.approx(before.loss_kw, rel=0.02)
        if not np.isnan(step.loss_kw):
            assert step.loss_kw == pytest.approx(now.loss_kw, rel=1e-5)
            assert step.min_vm_pu == pytest.approx(np.nanmin(now.vm_pu), abs=1e-5)
            assert step.max_loading_percent == pytest.approx(now.loading_percent.max(), abs=0.01)
            assert step.within_limits == now.within_limits
        if not np.isnan(step.saving_kw):
            assert step.saving_kw == pytest.approx(found.loss_kw - now.loss_kw, abs=0.01)
        before = now
    assert before.loss_kw == pytest.approx(plan.loss_kw)
    return result


@unshrunk(max_examples=int(os.environ.get("RECONFIG_SITES", 4)))
@given(st.integers(0, 1_000_000))
def test_the_plan_and_its_steps_agree_with_enumeration(seed):
    check_site(seed)
