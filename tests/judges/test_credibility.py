"""A simulator that calls nonsense converged."""

import numpy as np
import pandapower as pp
import pytest

import reconfig
from reconfig.judges.pandapower.balanced import BalancedJudge
from reconfig.judges.readings import no_verdict
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial.circuit import CLOSED
from tests.networks import ring

FLOWS = ["p_from_mw", "p_to_mw"]


def no_losses(net):
    net.res_line["p_to_mw"] = -net.res_line["p_from_mw"]


def gains(net):
    net.res_line[FLOWS] *= -1


def nothing_flows(net):
    net.res_line[[*FLOWS, "loading_percent"]] = 0.0
    net.res_ext_grid["p_mw"] = 0.0


def spoil(monkeypatch, how, when=lambda net: True):
    runpp = pp.runpp

    def spoilt(net, **options):
        runpp(net, **options)
        if when(net):
            how(net)

    monkeypatch.setattr(pp, "runpp", spoilt)


@pytest.mark.parametrize("how", [no_losses, gains, nothing_flows])
def test_an_answer_that_cannot_be_true_is_no_result(monkeypatch, how):
    spoil(monkeypatch, how)
    with pytest.raises(reconfig.InputError, match="cannot be true"):
        reconfig.solve(ring([1.0, 1.0, 3.0]))


def test_a_state_with_such_an_answer_is_no_plan(monkeypatch):
    net = ring([1.0, 1.0, 3.0])
    best = reconfig.solve(net).net.line["in_service"]
    spoil(monkeypatch, no_losses, lambda trial: trial.line["in_service"].equals(best))
    result = reconfig.solve(net)
    assert not result.net.line["in_service"].equals(best)
    assert 0 < result.loss_after_kw <= result.loss_before_kw


@pytest.mark.parametrize(
    ("table", "columns", "value"),
    [("line", "r_ohm_per_km", 0), ("line", "r_ohm_per_km", -0.1), ("load", "scaling", 0)],
)
def test_a_network_may_truly_lose_nothing(table, columns, value):
    net = ring([1.0, 1.0, 3.0])
    net.line["c_nf_per_km"], net[table][columns] = 0.0, float(value)
    assert BalancedJudge(net, np.zeros(len(net.bus), bool), None).verdict([]).loss_kw < 1e-6


def test_a_move_is_given_up_once_the_judge_has_mostly_diverged_with_it():
    case = prepare(reconfig.load("case33bw"), SolveOptions())
    assessor, found = case.assessor, case.task.found
    ties = np.flatnonzero(found != CLOSED)

    def closing(*numbers):
        state = found.copy()
        state[ties[list(numbers)]] = CLOSED
        return state

    assessor.remember(closing(0, 1), no_verdict(case.net))
    assert not assessor.is_unpromising(closing(0, 4))
    assessor.remember(closing(0, 2), no_verdict(case.net))
    assert assessor.is_unpromising(closing(0, 4))
    assert not assessor.is_unpromising(closing(1, 2))
    assert assessor.verdict(closing(0)).converged and assessor.verdict(closing(0, 3)).converged
    assert not assessor.is_unpromising(closing(0, 4))
