"""pandapower networks with asymmetric loads, against runpp_3ph."""

import copy

import numpy as np
import pandapower as pp
import pytest

from reconfig import InputError, solve
from reconfig.formats import load_profiles
from reconfig.report import report_html
from tests.networks import loss_kw

CABLE = {"r_ohm_per_km": 0.3, "x_ohm_per_km": 0.08, "c_nf_per_km": 200, "max_i_ka": 0.3}
CABLE |= {"r0_ohm_per_km": 1.2, "x0_ohm_per_km": 0.32, "c0_nf_per_km": 100}


@pytest.fixture
def ring():
    """A low-voltage ring whose houses are on phase a near one end, and spread near the other."""
    net = pp.create_empty_network()
    high, buses = pp.create_bus(net, 20), pp.create_buses(net, 7, 0.4)
    pp.create_ext_grid(net, high, s_sc_max_mva=100, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    zero = {"vk0_percent": 4, "vkr0_percent": 1, "mag0_percent": 100, "mag0_rx": 0}
    pp.create_transformer_from_parameters(
        net, high, buses[0], 0.4, 20, 0.4, 1, 4, 0.5, 0.2, 150, vector_group="Dyn",
        si0_hv_partial=0.9, **zero,
    )  # fmt: skip
    for place, bus in enumerate(buses):
        pp.create_line_from_parameters(net, bus, buses[(place + 1) % 7], 0.06, **CABLE)
    net.line.loc[3, "in_service"] = False
    for bus, phase in zip(buses[1:], "aaabca", strict=True):
        pp.create_asymmetric_load(net, bus, **{f"p_{phase}_mw": 0.008}, name="house")
    pp.create_asymmetric_load(net, buses[5], p_b_mw=0.002, q_b_mvar=0.001, type="delta")
    pp.create_sgen(net, buses[2], 0.001, type="wye")
    return net


def three_phase_kw(net, opened):
    net = copy.deepcopy(net)
    net.line["in_service"] = net.line.index != opened
    pp.runpp_3ph(net, numba=False)
    ends = (
        net.res_line_3ph.filter(regex="^p_[abc]_(from|to)"),
        net.res_trafo_3ph.filter(regex="^p_[abc]_[hl]v"),
    )
    return 1e3 * sum(powers.sum().sum() for powers in ends)


def test_the_plan_is_the_best_by_runpp_3ph_and_not_the_balanced_one(ring):
    losses_kw = [three_phase_kw(ring, opened) for opened in ring.line.index]
    result, balanced = solve(ring), solve(ring, model="balanced")
    assert result.net.line["in_service"].idxmin() == np.argmin(losses_kw)
    assert balanced.net.line["in_service"].idxmin() != np.argmin(losses_kw)
    expected = pytest.approx((losses_kw[3], min(losses_kw)), rel=1e-4)
    assert (result.loss_before_kw, result.loss_after_kw) == expected
    assert "runpp_3ph" in report_html(result)


def test_limits_hold_for_the_worst_phase(ring):
    lowest = solve(ring, model="balanced").net.res_bus["vm_pu"].min()
    assert not solve(ring, vm_min_pu=lowest - 0.003).feasible


def test_a_load_of_no_type_is_not_left_out(ring):
    expected_kw = solve(ring).loss_before_kw
    ring.sgen["type"] = "PV"
    result = solve(ring)
    assert result.loss_before_kw == pytest.approx(expected_kw)
    assert "taken as wye" in " ".join(result.notes)


def test_what_is_missing_is_named(ring):
    ring.line.loc[2, "r0_ohm_per_km"] = np.nan
    pp.create_storage(ring, 3, 0.001, 1, name="battery")
    said = " ".join(solve(ring).notes)
    assert "line 2 has no r0_ohm_per_km" in said and "storage 0 (battery)" in said
    assert "phases of asymmetric_load 0 (house)" in said
    with pytest.raises(InputError, match="line 2 has no r0_ohm_per_km"):
        solve(ring, model="unbalanced")


@pytest.mark.parametrize("group", ["Dyn5", "DYN 5", "Dzn-5"])
def test_a_clock_number_changes_nothing(ring, group):
    expected_kw = three_phase_kw(ring, 3)
    ring.trafo["vector_group"] = group
    result = solve(ring, method="paper")
    assert result.loss_before_kw == pytest.approx(expected_kw, rel=1e-4)
    assert result.net.trafo["vector_group"].tolist() == [group]
    assert "clock" not in " ".join(result.notes)


def test_a_clock_number_that_is_not_the_shift_is_named(ring):
    ring.trafo["vector_group"] = "Dyn11"
    assert "clock number of trafo 0" in " ".join(solve(ring, method="paper").notes)


@pytest.mark.parametrize("group", ["Dd0", "Yd5", "YNd5"])
def test_a_substation_without_a_neutral_is_judged_between_phases(ring, group):
    ring.asymmetric_load["type"] = "delta"
    earthed = copy.deepcopy(ring)
    losses_kw = [three_phase_kw(earthed, opened) for opened in (3, 4)]
    ring.trafo["vector_group"] = group
    ring.trafo[["vk0_percent", "mag0_percent"]] = np.nan
    result = solve(ring, locked_lines=[0, 1, 2, 5, 6], vm_min_pu=0.999, enforce_limits=False)
    expected = pytest.approx((losses_kw[0], min(losses_kw)), rel=1e-4)
    assert (result.loss_before_kw, result.loss_after_kw) == expected

    earthed.line["in_service"] = result.net.line["in_service"]
    pp.runpp_3ph(earthed, numba=False)
    vm, degree = (earthed.res_bus_3ph.filter(like=k).to_numpy() for k in ("vm_", "_degree"))
    voltage = vm * np.exp(1j * np.radians(degree))
    between = np.abs(voltage - np.roll(voltage, 1, axis=1)) / 3**0.5
    assert result.violations["value"].min() == pytest.approx(between.min(), abs=1e-6)
    assert "prices are left out" not in " ".join(result.notes)


@pytest.mark.parametrize("group", ["Dd0", "Yyn0"])
def test_wye_loads_that_need_an_earthing_which_pandapower_lacks_are_summed(ring, group):
    ring.trafo["vector_group"] = group
    result = solve(ring, method="paper")
    assert result.settings["model"] == "balanced"
    assert "the earthing of trafo 0" in " ".join(result.notes)


@pytest.mark.parametrize("model", ["auto", "balanced"])
def test_factors_scale_asymmetric_elements_too(ring, tmp_path, model):
    pp.create_asymmetric_sgen(ring, 4, p_c_mw=0.004, q_c_mvar=0.001, scaling=0.5)
    path = tmp_path / "day.csv"
    path.write_text("load.factor,sgen.factor,asymmetric_load.0.p_a_kw\n0.5,2,1\n1.2,0,9\n")
    result = solve(ring, profiles=load_profiles(path, ring), model=model, max_switching=0)
    expected_kwh = 0
    for load, sgen, p_a_kw in ((0.5, 2, 1), (1.2, 0, 9)):
        step = copy.deepcopy(ring)
        for table, factor in {
            "asymmetric_load": load,
            "asymmetric_sgen": sgen,
            "sgen": sgen,
        }.items():
            step[table]["scaling"] *= factor
        step.asymmetric_load.loc[0, "p_a_mw"] = p_a_kw / 1e3 / load
        expected_kwh += three_phase_kw(step, 3) if model == "auto" else loss_kw(step)
    assert 1e3 * result.energy.loss_before_mwh == pytest.approx(expected_kwh, rel=1e-4)
    assert result.energy.cross_check_kw < 1e-4
