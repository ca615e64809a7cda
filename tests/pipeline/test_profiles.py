import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from tests.networks import measure, open_elements, radial_states, random_network, ring


def at_each_step(net, profiles, steps=None):
    net = copy.deepcopy(net)
    for step in range(len(next(iter(profiles.values())))) if steps is None else steps:
        for (element, column), table in profiles.items():
            net[element].loc[table.columns, column] = table.iloc[step]
        yield measure(net)


def random_profiles(net, steps, seed):
    random = np.random.default_rng(seed)
    return {
        (element, column): pd.DataFrame(
            random.uniform(0, 1.6, (steps, len(net[element]))), columns=net[element].index
        )
        * net[element][column]
        for element, column in [
            ("load", "p_mw"),
            ("load", "q_mvar"),
            ("sgen", "p_mw"),
            ("gen", "p_mw"),
        ]
    }


@pytest.mark.parametrize("seed", [0, 1])
def test_equals_enumeration(seed):
    net = random_network(seed, buses=6)
    profiles = random_profiles(net, 3, seed)
    years = [list(at_each_step(state, profiles)) for state in radial_states(net)]
    lowest = [min(truth.min_vm_pu for truth in year) for year in years]
    for vm_min_pu in (0.5, max(lowest) - 1e-5):
        result = reconfig.solve(
            net, profiles=profiles, vm_min_pu=vm_min_pu, max_loading_percent=1e3, price_per_mwh=80
        )
        best_kwh = min(
            sum(t.loss_kw for t in year)
            for year, low in zip(years, lowest, strict=True)
            if low >= vm_min_pu
        )
        before_kwh = sum(truth.loss_kw for truth in at_each_step(net, profiles))
        assert result.feasible
        assert result.energy.loss_after_mwh == pytest.approx(best_kwh / 1e3, rel=1e-6)
        assert result.energy.saved_money == pytest.approx(
            80 * (before_kwh - best_kwh) / 1e3, abs=1e-5
        )
        assert result.energy.cross_check_kw < 1e-3


def test_the_best_plan_for_the_peak_is_not_the_best_for_the_year():
    net = ring([6.0, 1.0, 1.0])
    year = {("load", "p_mw"): pd.DataFrame([[6.0, 1.0, 1.0]] + [[0.2, 1.0, 2.0]] * 9)}
    energy = {
        open_elements(state).pop(): sum(
            t.loss_kw for t in at_each_step(state, year, [0, 1, 1, 1, 1, 1, 1, 1, 1, 1])
        )
        for state in radial_states(net)
    }
    assert open_elements(reconfig.solve(net).net) == {1}
    assert (
        open_elements(reconfig.solve(net, profiles=year).net)
        == {min(energy, key=energy.get)}
        == {2}
    )


def test_a_long_profile_is_reduced_and_yet_met_at_every_step():
    net = ring([1.0, 1.0, 1.0, 1.0])
    net.line.loc[0, "max_i_ka"] = 0.1  # 3.46 MVA
    p_mw = np.random.default_rng(0).uniform(0.8, 1.2, (2000, 4))
    p_mw[777] = [2.0, 2.0, 0.0, 0.0]  # neither the most nor the least load, but it overloads line 0
    profiles = {
        ("load", "p_mw"): pd.DataFrame(p_mw, pd.date_range("2026", periods=2000, freq="15min"))
    }
    free = reconfig.solve(net, profiles=profiles, enforce_limits=False)
    assert open_elements(free.net) == {2}
    worst = next(at_each_step(free.net, profiles, [777])).max_loading_percent
    assert free.violations[["id", "value"]].to_numpy().tolist() == [[0, pytest.approx(worst)]]

    result = reconfig.solve(net, profiles=profiles)
    assert result.feasible
    assert open_elements(result.net) == {1}
    assert result.energy.hours == 500


def test_a_simbench_year():
    net = reconfig.load("1-MV-rural--0-sw")
    profiles = reconfig.formats.load_profiles("simbench", net)
    result = reconfig.solve(net, profiles=profiles)
    assert result.energy[:2] == (35_136, 8784)
    assert result.energy.saved_mwh > 0
    assert result.energy.cross_check_kw < 1e-3


def test_a_fault_under_profiles_restores_what_every_step_allows():
    net = ring([0.1] * 5)
    net.line.loc[5, "max_i_ka"] = 0.1
    profiles = {("load", "p_mw"): pd.DataFrame(np.outer(np.linspace(0.1, 1, 40), np.ones(5)))}
    result = reconfig.solve(net, profiles=profiles, faulted_lines=[0])
    assert result.feasible
    assert set(result.unsupplied.index) == {1, 2}


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ("year.csv", "or have the form"),
        ({}, "holds no values"),
        ({("line", "length_km"): pd.DataFrame([[1.0]])}, "no profile of"),
        ({("load", "p_mw"): pd.DataFrame({7: [1.0]})}, "not ids of net.load"),
        ({("load", "p_mw"): pd.DataFrame({1: [1.0, None]})}, "load 1 at step 1"),
        (
            {("load", "p_mw"): pd.DataFrame([1.0]), ("load", "q_mvar"): pd.DataFrame([1.0, 2.0])},
            "different steps",
        ),
    ],
)
def test_bad_profiles_are_named(profiles, message):
    with pytest.raises(reconfig.InputError, match=message):
        reconfig.solve(ring(), profiles=profiles)


def test_storage_and_elements_out_of_service():
    net = ring()
    pp.create_storage(net, 2, 0.0, 1.0)
    net.load.loc[0, "in_service"] = False
    profiles = {
        ("storage", "p_mw"): pd.DataFrame([2.0, -2.0]),
        ("load", "p_mw"): pd.DataFrame([9.0, 9.0]),
    }
    result = reconfig.solve(net, profiles=profiles, step_minutes=30)
    expected_kwh = sum(truth.loss_kw for truth in at_each_step(result.net, profiles)) / 2
    assert result.energy.loss_after_mwh == pytest.approx(expected_kwh / 1e3)
