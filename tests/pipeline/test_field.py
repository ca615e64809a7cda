"""The reference networks with real equipment, and ratings that leave little room."""

import copy
import json

import numpy as np
import pandapower.networks as pn
import pytest

import reconfig
from reconfig.radial.search import refinement
from tests.networks import loss_kw


def test_the_field_cases_have_their_losses(shared):
    for name, case in json.loads((shared / "field" / "expected.json").read_text()).items():
        if case["expected_kw"] is not None:
            result = reconfig.solve(
                reconfig.load(shared / "field" / f"{name}.json"), **case["options"]
            )
            found_kw = result.loss_after_kw
            if name == "tight_ratings":
                assert result.feasible and found_kw <= case["expected_kw"]
            else:
                assert found_kw == pytest.approx(case["expected_kw"], abs=1e-3), name


@pytest.mark.parametrize("seed", [3, 8])
def test_ratings_fitted_closely_to_an_odd_state_are_met(seed):
    net = reconfig.load("case136ma")
    odd = copy.deepcopy(net)
    odd.load["scaling"] = 0.2 * np.random.default_rng(seed).lognormal(0, 1.2, len(net.load))
    odd = reconfig.solve(odd, enforce_limits=False).net
    odd.load["scaling"] = 1.0
    loss_kw(odd)
    i_ka = odd.res_line.i_ka.fillna(0)
    net.line["max_i_ka"] = np.maximum(1.03 * i_ka, i_ka.quantile(0.6))
    assert reconfig.solve(net, vm_min_pu=odd.res_bus.vm_pu.min() - 5e-4).feasible


def test_a_time_limit_is_spent_on_limits_that_are_not_met(monkeypatch):
    attempts = []

    def attempt(self):
        attempts.append(self)
        if len(attempts) > 100:
            self._search._stop.request("time_limit")

    monkeypatch.setattr(refinement._Breakout, "attempt", attempt)
    assert reconfig.solve(pn.case33bw(), vm_min_pu=0.95, time_limit_s=600).status == "time_limit"
    assert reconfig.solve(pn.case33bw(), vm_min_pu=0.94, time_limit_s=600).status == "complete"
