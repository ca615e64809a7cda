"""pandapower at its edges, and where the search's model is not the user's network."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, run_timeseries

import reconfig
from reconfig.judges.pandapower.balanced import BalancedJudge
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from tests.networks import cable, empty_network, enumerate_truth, loss_kw, measure, replay, ring
from tests.substations import soft_open_point


def mentions(result, text):
    return any(text in note for note in result.notes)


def limited_generator(q_mvar=0.2):
    net = ring([1.5, 1.0, 2.0, 2.5], length_km=4.0)
    pp.create_gen(net, 3, 0.5, 1.0, min_q_mvar=-q_mvar, max_q_mvar=q_mvar)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def three_windings(vk_lv_percent=14.0, vkr_percent=0.3, **options):
    net = ring([1.0, 1.0, 3.0])
    high, low = pp.create_bus(net, 110.0), pp.create_bus(net, 10.0)
    net.ext_grid["bus"] = high
    windings = (110, 20, 10, 20, 20, 20, 10, 10, vk_lv_percent, *3 * [vkr_percent], 25, 0.3)
    pp.create_transformer3w_from_parameters(net, high, 0, low, *windings)
    pp.create_load(net, low, 2.0)
    pp.set_user_pf_options(net, **options)
    return net


def lossy_switch():
    net = ring([1.0, 1.0, 3.0])
    net.line.loc[3, ["from_bus", "in_service"]] = pp.create_bus(net, 20.0), True
    pp.create_switch(net, 3, 4, "b", z_ohm=2.0)
    pp.create_switch(net, 1, 1, "l", False)
    return net


@pytest.mark.parametrize(
    "net",
    [
        limited_generator,
        lambda: limited_generator(20.0),
        lambda: three_windings(trafo3w_losses="star"),
        lambda: three_windings(trafo_loading="power"),
        lossy_switch,
    ],
)
def test_the_fast_model_holds_what_is_common(net):
    case = prepare(net := net(), SolveOptions())
    assert case.found.verdict.loss_kw == pytest.approx(loss_kw(net))
    assert case.assessor.assess(case.task.found).confirmed


def with_converters(p_mw):
    net = ring([1.5, 0.5, 1.0, 0.7, 2.0], length_km=3.0)
    soft_open_point(net, 1, 4, p_mw)
    return net


@pytest.mark.parametrize("p_mw", [-4.0, 4.0])
def test_the_search_goes_on_with_the_judges_figures(p_mw, monkeypatch):
    monkeypatch.setattr("reconfig.pipeline.search.judging._RUNNERS_UP", 0)
    net = with_converters(p_mw)
    losses = []
    for opened in net.line.index:
        trial = copy.deepcopy(net)
        trial.line["in_service"] = trial.line.index != opened
        losses.append(loss_kw(trial))
    result = reconfig.solve(net)
    assert result.loss_after_kw == pytest.approx(min(losses))
    assert result.substations["marginal_loss_price"].isna().all()
    for step, state in replay(net, result.switching):
        assert step.loss_kw == pytest.approx(loss_kw(copy.deepcopy(state)))


def test_a_converter_on_a_dark_bus_trips():
    result = reconfig.solve(with_converters(0.5), faulted_lines=[3, 4])
    assert result.unsupplied.index.tolist() == [4]
    assert mentions(result, "The bus of vsc 1 is dark")
    assert result.net.vsc.in_service.all()
    result.net.vsc.loc[1, "in_service"] = False
    assert result.loss_after_kw == pytest.approx(loss_kw(result.net))


def test_a_dc_line_that_feeds_from_a_dark_bus_is_named():
    net = ring()
    pp.create_dcline(net, 2, 1, 0.5, 0, 0, 1.0, 1.0)
    assert mentions(reconfig.solve(net, faulted_lines=[1, 2]), "One end of dcline 0 is dark")
    assert not mentions(reconfig.solve(net, faulted_lines=[1]), "dcline 0 is dark")


def scaled(net, factors):
    return {("load", c): pd.DataFrame(np.outer(factors, net.load[c])) for c in ("p_mw", "q_mvar")}


@pytest.mark.parametrize("steps", [2, 40])
def test_a_profiles_worst_step_is_the_judges(steps):
    net = with_converters(2.0)
    profiles = scaled(net, np.linspace(1, 2, steps))
    result = reconfig.solve(net, profiles=profiles, vm_min_pu=0.99, max_switching=0)
    net.load["scaling"] = 2.0
    assert result.violations.query("quantity == 'vm_pu'")["value"].min() == pytest.approx(
        measure(net).min_vm_pu
    )
    assert np.isfinite(result.energy.loss_after_mwh)


def test_energy_that_the_judge_cannot_confirm_is_left_out():
    net = with_converters(2.0)
    result = reconfig.solve(net, profiles=scaled(net, np.linspace(0.5, 1, 300)), max_switching=0)
    assert np.isnan(result.energy.loss_after_mwh)
    assert mentions(result, "energy lost is left out")
    assert json.loads(result.to_json())["energy"]["saved_mwh"] is None


def regulated(tap_pos):
    net = ring([1.0, 1.0, 1.0, 2.0], length_km=2.0)
    behind = pp.create_bus(net, 20.0)
    taps = {"tap_side": "lv", "tap_neutral": 0, "tap_step_percent": 0.625, "tap_pos": tap_pos}
    pp.create_transformer_from_parameters(
        net, 1, behind, 10, 20, 20, 0.001, 0.01, 0, 0, tap_changer_type="Ratio", **taps
    )
    net.line.loc[1, "from_bus"] = behind
    return net


@pytest.mark.parametrize("options", [{}, {"init": "dc"}, {"algorithm": "fdbx", "init": "flat"}])
@pytest.mark.parametrize("tap_pos", [-12, 8, 16])
def test_a_line_regulator_gets_its_true_solution(tap_pos, options):
    ramped = regulated(0)
    loss_kw(ramped)
    for position in np.linspace(0, tap_pos, 5):
        ramped.trafo["tap_pos"] = position
        true_kw = loss_kw(ramped, init="results")
    net = regulated(tap_pos)
    pp.set_user_pf_options(net, **options)
    result = reconfig.solve(net, enforce_limits=False)
    assert result.loss_before_kw == pytest.approx(true_kw)
    assert result.net_before.res_bus.vm_pu.to_numpy() == pytest.approx(
        ramped.res_bus.vm_pu.to_numpy()
    )
    assert result.net.user_pf_options == options


def test_a_failed_power_flow_leaves_nothing_behind():
    net = ring([1.0, 1.0, 3.0])
    net.line.loc[0, "x_ohm_per_km"] = 0.0
    pp.create_dcline(net, 0, 2, 0.5, 1.0, 0.01, 1.0, 0.998)
    result = reconfig.solve(net)
    assert result.net.gen.empty and result.net.res_gen.empty and result.net_before.gen.empty


def test_pandapowers_fillers_are_no_limits():
    net = ring([9.0, 9.0, 9.0], length_km=8.0, max_i_ka=9.0)
    pp.create_switch(net, 1, pp.create_bus(net, 20.0, min_vm_pu=0.5, max_vm_pu=1.2), "b")
    assert net.bus.min_vm_pu[0] == 0
    assert set(reconfig.solve(net, switchable="lines").violations["limit"]) == {0.9}


def test_a_star_leg_with_no_reactance():
    result = reconfig.solve(three_windings(20.0, 0.0))
    assert result.loss_after_kw == pytest.approx(
        min(truth.loss_kw for truth in enumerate_truth_of(three_windings(19.99, 0.0))), rel=1e-4
    )
    assert mentions(result, "three-winding transformer 0")


def enumerate_truth_of(net):
    for opened in net.line.index:
        net.line["in_service"] = net.line.index != opened
        yield measure(net)


def test_a_plan_that_cannot_meet_the_limits_overloads_nothing_new():
    """Closing the tie would cure the low voltage on the long feeder, but it is too thin."""
    net = empty_network()
    pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, 0)
    cable(net, 0, 1, 20.0)
    cable(net, 1, 2, 5.0)
    cable(net, 0, 2, in_service=False, max_i_ka=0.1)
    cable(net, 0, 3, 30.0)
    for bus, p_mw in ((1, 1.0), (2, 3.6), (3, 2.5)):
        pp.create_load(net, bus, p_mw)
    lifted = max(enumerate_truth(net), key=lambda truth: truth.min_vm_pu)
    assert measure(net).max_loading_percent < 100 < lifted.max_loading_percent
    result = reconfig.solve(net, vm_min_pu=0.95)
    assert result.switching.empty and not result.feasible


def test_controllers_run_on_what_a_time_series_left():
    net = ring([1.0, 1.0, 3.0])
    source = DFData(pd.DataFrame({0: [0.5, 2.0]}))
    ConstControl(net, "load", "p_mw", [0], [0], source)
    run_timeseries(net, range(2), verbose=False, numba=False, recycle=False)
    plain = ring([2.0, 1.0, 3.0])
    plain.load["q_mvar"] = net.load["q_mvar"]
    result, expected = reconfig.solve(net, controls="run"), reconfig.solve(plain)
    assert result.loss_before_kw == pytest.approx(loss_kw(plain))
    assert result.loss_after_kw == pytest.approx(expected.loss_after_kw)


@pytest.mark.parametrize(("vn_hv_kv", "vm_pu"), [(0.4, 50.0), (400.0, 0.05), (34.64, 0.577)])
def test_an_idle_transformer_of_a_wrong_ratio_costs_one_power_flow(monkeypatch, vn_hv_kv, vm_pu):
    net = ring([1.0, 1.0, 3.0])
    expected_kw, low, runs = loss_kw(net), pp.create_buses(net, 2, 0.4), []
    pp.create_transformer_from_parameters(net, 2, low[0], 0.1, vn_hv_kv, 0.4, 1, 4, 0, 0)
    pp.create_line_from_parameters(net, *low, 0.1, 0.3, 0.1, 0, 0.2)
    runpp = pp.runpp
    monkeypatch.setattr(pp, "runpp", lambda *given, **more: runs.append(runpp(*given, **more)))
    verdict = BalancedJudge(net, np.zeros(len(net.bus), bool), None).verdict([])
    assert verdict.loss_kw == pytest.approx(expected_kw, rel=1e-5)
    assert verdict.figures.lowest_pu[-1] == pytest.approx(vm_pu, rel=0.05)
    assert len(runs) == 1 and not verdict.notes
