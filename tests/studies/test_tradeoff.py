import pandapower.networks as pn
import pytest

import reconfig
from reconfig import studies
from tests.networks import loss_kw


def test_case33bw_matches_enumeration():
    curve, plans, best = studies.tradeoff(pn.case33bw())
    expected = {0: 202.677, 2: 153.493, 4: 144.537, 6: 142.165, 8: 139.551}
    assert curve["loss_kw"].round(3).to_dict() == expected
    assert {budget: round(loss_kw(plan.net), 3) for budget, plan in plans.items()} == expected
    assert best is plans[8]


def test_the_curve_never_rises_and_keeps_to_its_budgets():
    curve = studies.tradeoff(reconfig.load("case118zh"), enforce_limits=False).curve
    assert curve["loss_kw"].is_monotonic_decreasing
    assert (curve["operations"] <= curve.index).all()


def test_a_meshed_start_begins_where_it_can_be_radial():
    net = pn.case33bw()
    net.line.loc[32, "in_service"] = True
    assert studies.tradeoff(net).curve["operations"].iloc[0] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_switching": 2}, "does not take max_switching"),
        ({"budgets": [-1]}, "whole number"),
        ({"budgets": []}, "empty"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(reconfig.InputError, match=message):
        studies.tradeoff(pn.case33bw(), **options)
