"""The user's own plan."""

import copy

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reconfig
from reconfig.report import report_html
from tests.networks import loss_kw, open_elements, random_network, ring, unshrunk


def ids(result, action):
    return result.switching["id"][result.switching["action"] == action].tolist()


@unshrunk(max_examples=4)
@given(st.integers(0, 10_000), st.booleans())
def test_our_own_plan_checks_as_it_was_solved(seed, switches):
    net = random_network(seed, buses=10, ties=3, switches=switches)
    solved = reconfig.solve(net)
    checked = reconfig.check(net, ids(solved, "close"), ids(solved, "open"))
    assert checked.loss_after_kw == pytest.approx(solved.loss_after_kw)
    assert checked.feasible == solved.feasible
    pd.testing.assert_frame_equal(checked.switching, solved.switching, rtol=1e-4)


@unshrunk(max_examples=8)
@given(st.integers(0, 10_000), st.data())
def test_any_plan_is_carried_out_as_given_and_judged_by_pandapower(seed, data):
    net = random_network(seed, buses=8, ties=3)
    for line, bus in net.line.to_bus.iloc[3::2].items():
        pp.create_switch(net, bus, line, "l")
    moved = data.draw(st.sets(st.sampled_from(list(net.switch.index)), min_size=1, max_size=5))
    opened, truth = open_elements(net), copy.deepcopy(net)
    result = reconfig.check(net, close=moved & opened, open=moved - opened)
    truth.switch["closed"] ^= truth.switch.index.isin(moved)
    assert sorted(result.switching["id"]) == sorted(moved)
    assert result.loss_after_kw == pytest.approx(loss_kw(truth))
    assert set(result.unsupplied.index) == set(truth.bus.index[truth.res_bus.vm_pu.isna()])
    assert result.switching["loss_kw"].iloc[-1] == pytest.approx(result.loss_after_kw, rel=1e-4)


def test_a_loop_or_a_cut_off_load_is_reported_and_not_mended(tmp_path):
    result = reconfig.check(pn.case33bw(), close=[34, 36], open=[7, 16])
    assert not result.feasible
    assert open_elements(result.net) == {7, 16, 32, 33, 35}
    broken = result.violations[["element", "id", "quantity"]].to_numpy().tolist()
    assert broken == [["bus", 17, "unsupplied_mw"], ["line", 36, "loop"]]
    assert result.switching["unsupplied_mw"].tolist() == pytest.approx([0, 0, 0, 0.09])
    assert {"loop", "cut off"} <= {note.kind for note in result.notes if note.is_warning}
    result.save(tmp_path)
    assert "cuts off 0.090 MW" in report_html(reconfig.Result.load(tmp_path))


def test_a_loop_that_was_there_and_is_left_is_reported():
    net = ring()
    net.line["in_service"] = True
    assert reconfig.check(net).violations["quantity"].tolist() == ["loop"]
    assert reconfig.check(net, open=["line:1"]).feasible


def test_a_plan_to_restore_supply_is_checked_after_the_isolation():
    result = reconfig.check(ring(), close=[3], faulted_lines=[0])
    assert result.switching["unsupplied_mw"].tolist() == [3, 0]
    assert result.feasible
    with pytest.raises(reconfig.InputError, match="closes line 0 onto the fault"):
        reconfig.check(ring(), close=[0], faulted_lines=[0])


def test_a_plan_that_collapses_is_reported():
    net = ring([20.0] * 3)
    net.line.loc[3, "length_km"] = 200.0
    result = reconfig.check(net, close=[3], open=[0])
    assert result.violations["quantity"].tolist() == ["divergence"]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"close": [99]}, "close names 99.*net.line"),
        ({"open": ["switch:0"]}, "open names 0"),
        ({"close": [3], "open": [3]}, "both closes and opens line 3"),
        ({"max_switching": 2}, "check does not take max_switching"),
        ({"controls": "optimise"}, "check chooses nothing"),
    ],
)
def test_a_plan_that_cannot_be_meant_is_refused(plan, message):
    with pytest.raises(reconfig.InputError, match=message):
        reconfig.check(ring(), **plan)


def test_what_is_so_already_is_warned_of():
    (note,) = (note for note in reconfig.check(ring(), open=[3]).notes if note.kind == "given")
    assert "open line 3, which is so already" in note
