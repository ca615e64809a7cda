"""Networks that are never within limits."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reconfig
from reconfig.result import proof_sentence
from tests.networks import (
    cable,
    loss_kw,
    measure,
    open_elements,
    radial_states,
    random_network,
    ring,
    unshrunk,
)

FLAWS = ["idle bus", "thin drop", "long wire", "service transformer", "generator"]


def with_flaw(net, flaw, at, size=1.0):
    """Hang 150 W on bus `at`, so that it breaks a limit by more the larger `size` is."""
    net, kv = copy.deepcopy(net), net.bus.vn_kv[at]
    bus = pp.create_bus(net, kv if flaw in ("thin drop", "long wire", "generator") else 0.4)
    wire = {"c_nf_per_km": 0, "r_ohm_per_km": 1000 * kv**2 * (1 + size / 10)}  # some 0.2 pu
    if flaw == "idle bus":
        pp.create_transformer_from_parameters(net, at, bus, 0.1, 2 * kv, 0.4 / size, 1, 4, 0, 0)
    elif flaw == "service transformer":
        pp.create_transformer_from_parameters(net, at, bus, 12e-5 / size, kv, 0.4, 0.1, 0.4, 0, 0)
    elif flaw == "thin drop":
        cable(net, at, bus, c_nf_per_km=0, max_i_ka=12e-5 / size / kv / 3**0.5)
    else:
        cable(net, at, bus, **wire)
    if flaw == "generator":
        pp.create_sgen(net, bus, 25e-5)
    elif flaw != "idle bus":
        pp.create_load(net, bus, 15e-5, const_z_p_percent=100 * (flaw == "thin drop"))
    return net


def steps(result):
    return result.switching[["action", "element", "id", "warning"]].to_numpy().tolist()


@pytest.mark.parametrize("flaw", FLAWS)
@unshrunk(max_examples=2)
@given(st.integers(0, 10_000), st.floats(1, 2))
def test_a_small_flaw_changes_neither_the_plan_nor_who_is_restored(flaw, seed, size):
    net = random_network(seed, switches=False, transmission=False)
    random, found = np.random.default_rng(seed), measure(net)
    flawed = with_flaw(net, flaw, random.choice(net.load.bus), size)
    fault = {"faulted_lines": [int(net.res_line.loading_percent.idxmax())]}
    # Limits that the network only just meets, so that they bind.
    for own in (net, flawed):
        own.bus.loc[net.bus.index, "min_vm_pu"] = found.min_vm_pu - 1e-3
        own.line.loc[net.line.index, "max_loading_percent"] = found.max_loading_percent + 1
    for options in ({}, fault, fault | {"objective": "operations"}):
        plain, result = reconfig.solve(net, **options), reconfig.solve(flawed, **options)
        assert steps(result) == steps(plain)
        assert set(result.unsupplied.index) & set(net.bus.index) == set(plain.unsupplied.index)
        assert result.violations.query("not standing").id.tolist() == plain.violations.id.tolist()
        assert result.violations_before["standing"].tolist() == [True]


@pytest.mark.parametrize("flaw", FLAWS)
def test_the_other_limits_stay_hard(flaw):
    net = with_flaw(pn.case33bw(), flaw, 17)
    result = reconfig.solve(net, vm_min_pu=0.94)
    assert open_elements(result.net) == {6, 8, 13, 27, 31}
    assert not result.feasible
    assert result.violations["standing"].tolist() == [True]
    assert result.violations_before["standing"].sum() == 1 < len(result.violations_before)


@unshrunk(max_examples=4)
@given(st.integers(0, 10_000))
def test_what_stands_is_what_no_state_cures(seed):
    net = random_network(seed, switches=False, transmission=False)
    voltages = [state.res_bus.vm_pu.copy() for state in radial_states(net) if loss_kw(state)]
    best = np.max(voltages, axis=0)
    limit = float(np.median(best)) - 1e-6
    before = reconfig.solve(net, vm_min_pu=limit, vm_max_pu=1.5).violations_before
    standing = before.query("standing and element == 'bus'")
    assert set(standing["id"]) == set(net.bus.index[best < limit])


def long_way_round(p_mw):
    """Feeding bus 2 the long way lifts bus 1 a little, for more losses. Bus 3 always sags."""
    net = ring([2.0, 1.0])
    net.line.loc[2, "length_km"] = 24.0
    pp.create_load(net, bus := pp.create_bus(net, 20.0), p_mw)
    cable(net, 1, bus, 0.1)
    net.bus["min_vm_pu"] = np.where(net.bus.index == bus, 1.0, 0.9)
    return net


def test_a_violation_weighs_as_much_as_the_power_that_it_affects():
    assert reconfig.solve(long_way_round(0.3)).switching.empty
    village = reconfig.solve(long_way_round(3.0))
    assert village.loss_after_kw > 1.1 * village.loss_before_kw
    assert village.violations["value"].item() > village.violations_before["value"].item()
    (price,) = (note for note in village.notes if note.kind == "price")
    assert f"cost {village.loss_after_kw - village.loss_before_kw:.2f} kW" in price
    assert price.elements == (("bus", 3),)


def test_a_spur_that_follows_its_voltage_vetoes_only_where_all_limits_can_be_met():
    net = ring([1.0, 1.0, 6.0], r_ohm_per_km=1.0)
    drop = cable(net, 3, bus := pp.create_bus(net, 20.0), c_nf_per_km=0)
    pp.create_load(net, bus, 0.01, const_z_p_percent=100)
    loss_kw(net)
    net.line.loc[drop, "max_i_ka"] = 1.01 * net.res_line.i_ka[drop]
    assert reconfig.solve(net).feasible
    result = reconfig.solve(with_flaw(net, "idle bus", 1))
    assert result.loss_after_kw == pytest.approx(
        reconfig.solve(net, enforce_limits=False).loss_after_kw
    )
    assert result.violations.query("not standing")["id"].tolist() == [drop]


def test_a_flaw_stands_over_profiles_and_with_taps_that_move():
    net = random_network(3, switches=False)
    flawed = with_flaw(net, "long wire", net.load.bus.iloc[-1], 4)
    profiles = {("load", "p_mw"): pd.DataFrame([net.load.p_mw * k for k in (0.4, 1.0)], [0, 1])}
    for options in ({"profiles": profiles}, {"controls": "optimise"}):
        plain, result = reconfig.solve(net, **options), reconfig.solve(flawed, **options)
        assert open_elements(result.net) == open_elements(plain.net)
        assert result.controls["after"].tolist() == plain.controls["after"].tolist()
        assert result.violations["standing"].all()


def test_nobody_stays_dark_for_a_sag_that_is_no_worse_than_before():
    net = ring([1.0] * 5, r_ohm_per_km=2.0)
    net.line.loc[5, "length_km"] = 0.5
    result = reconfig.solve(net, faulted_lines=[0], vm_min_pu=0.985)
    assert result.unsupplied.empty
    assert result.violations_before["value"].min() < result.violations["value"].min() < 0.985


def test_load_that_is_shed_is_named_with_its_limit():
    net = ring([1.0] * 5)
    net.line.loc[5, "max_i_ka"] = 0.1
    result = reconfig.solve(with_flaw(net, "thin drop", 4), faulted_lines=[0])
    assert result.unsupplied["shed"].to_dict() == {1: True, 2: True}
    (note,) = (note for note in result.notes if note.kind == "shed")
    assert note.is_warning
    assert "2.000 MW is shed at 2 buses (1, 2)" in note and "line 5 at 14" in note
    cut_off = reconfig.solve(net, faulted_lines=[0, 5])
    assert len(cut_off.unsupplied) == 5 and not cut_off.unsupplied["shed"].any()


def test_outages_and_reliability_restore_as_much_beside_a_flaw():
    net = ring([1.0] * 5)
    net.line.loc[5, "max_i_ka"] = 0.1
    flawed = with_flaw(net, "long wire", 2)
    tables = [
        reconfig.studies.outages(own, lines=range(5), objective="operations", jobs=1).sort_index()
        for own in (net, flawed)
    ]
    assert tables[1]["operations"].tolist() == tables[0]["operations"].tolist()
    assert np.allclose(tables[1]["unsupplied_mw"], tables[0]["unsupplied_mw"], atol=1e-3)
    flawed.line.loc[6, "length_km"], flawed.line.loc[6, "r_ohm_per_km"] = 1e-6, 4.4e11
    energies = [reconfig.studies.reliability(own, jobs=1).ens_mwh for own in (net, flawed)]
    assert energies[1] == pytest.approx(energies[0], rel=1e-3)


def test_a_step_is_warned_of_only_for_what_it_makes_worse():
    result = reconfig.solve(pn.case33bw(), vm_min_pu=0.94)
    assert not result.switching["within_limits"].iloc[0]
    assert result.switching["warning"].iloc[0] == ""


def test_a_proof_says_that_it_leaves_out_what_stands():
    result = reconfig.solve(with_flaw(ring(), "long wire", 2))
    assert (result.proof, result.feasible) == ("optimal", False)
    assert "but the standing ones" in proof_sentence(result)


def test_a_pair_that_saves_next_to_nothing_is_left_out_unless_a_limit_needs_it():
    net = ring([1.0, 1.0, 6.0])
    pp.create_load(net, kiosk := pp.create_bus(net, 20.0), 0.03)
    near, far = (cable(net, 0, kiosk, km, in_service=km > 1, c_nf_per_km=0) for km in (0.9, 1.1))
    result, outright = reconfig.solve(net), reconfig.solve(net, enforce_limits=False)
    assert (len(result.switching), len(outright.switching)) == (2, 4)
    assert 0 < result.loss_after_kw - outright.loss_after_kw < 5e-5 * outright.loss_after_kw
    assert result.proof == "optimal"
    net.line.loc[far, "max_i_ka"] = 1e-4
    assert reconfig.solve(net).net.line.in_service[near]


def test_no_losses_are_spent_to_sag_a_large_spur_that_stays_overloaded():
    net = ring(r_ohm_per_km=0.05, x_ohm_per_km=2.0)  # a detour costs little, and sags much
    works = pp.create_bus(net, 20.0)
    cable(net, 1, works, max_i_ka=0.05)
    pp.create_load(net, works, 3.0, 1.5, const_z_p_percent=100, const_z_q_percent=100)
    result, free = (reconfig.solve(net, enforce_limits=on) for on in (True, False))
    assert result.violations["standing"].tolist() == [True]
    assert open_elements(result.net) == open_elements(free.net)
