"""Taps and capacitors, against enumeration in pandapower and in OpenDSS."""

import copy
import json
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.control import ContinuousTapControl, DiscreteShuntController, DiscreteTapControl

import reconfig
from reconfig.report import report_html
from tests.networks import cable, empty_network, loss_kw, unshrunk

BAND = {"vm_min_pu": 0.975, "vm_max_pu": 1.035}


def mentions(result, text):
    return any(text in note for note in result.notes)


def regulated(seed=0, controllers=True):
    """A feeder between two regulated substations, with a capacitor bank on it."""
    random, net = np.random.default_rng(seed), empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 110.0), random.uniform(0.99, 1.01))
    buses = pp.create_buses(net, 5, 20.0)
    for bus in buses[[0, -1]]:
        trafo = pp.create_transformer(net, 0, bus, "25 MVA 110/20 kV", tap_pos=0)
        if controllers:
            DiscreteTapControl(net, trafo, 1.008, 1.028)
    net.trafo["tap_min"], net.trafo["tap_max"] = -2, 0
    for place in range(4):
        cable(net, *buses[place : place + 2], random.uniform(2, 5), in_service=place != 3)
    for bus in buses[1:4]:
        pp.create_load(net, bus, p_mw := random.uniform(1.5, 3.5), p_mw / 2)
    pp.create_shunt(net, buses[2], -1.5, step=0, max_step=1)
    return net


def in_each_state(net):
    net = copy.deepcopy(net)
    for opened in net.line.index:
        net.line["in_service"] = net.line.index != opened
        yield copy.deepcopy(net)


def within_band(net, **options):
    losses = loss_kw(net, **options)
    return losses if net.res_bus.vm_pu.between(*BAND.values()).all() else np.inf


def run_controllers(net):
    pp.runpp(net, run_control=True, numba=False)
    return net


@unshrunk(max_examples=2)
@given(st.integers(0, 10_000))
def test_both_modes_agree_with_enumeration(seed):
    net = regulated(seed)
    truths = {"run": [], "optimise": []}
    for state in in_each_state(net):
        truths["run"].append(within_band(run_controllers(copy.deepcopy(state))))
        for *taps, step in product((-2, -1, 0), (-2, -1, 0), (0, 1)):
            state.trafo["tap_pos"], state.shunt["step"] = taps, step
            truths["optimise"].append(within_band(state))
    for controls, losses in truths.items():
        result = reconfig.solve(net, controls=controls, **BAND)
        assert result.feasible == (min(losses) < np.inf)
        assert not result.feasible or result.loss_after_kw == pytest.approx(min(losses))
        assert result.loss_after_kw == pytest.approx(loss_kw(result.net))
        assert not mentions(result, "prices are left out")


def test_the_reference_networks_reach_their_optima(shared):
    for name, optima in json.loads((shared / "controls" / "optima.json").read_text()).items():
        net = reconfig.load(shared / "controls" / f"{name}.json")
        for controls, optimum_kw in optima.items():
            result = reconfig.solve(net, controls=controls)
            assert result.feasible == (optimum_kw is not None)
            assert optimum_kw is None or result.loss_after_kw == pytest.approx(optimum_kw, abs=1e-3)


def test_the_steps_say_when_each_control_moves(tmp_path):
    net = regulated(controllers=False)
    net.trafo["oltc"], net.load["const_z_p_percent"] = [True, False], 100.0
    net.ext_grid["vm_pu"] = 0.995
    result = reconfig.solve(net, controls="optimise", **BAND)
    state, columns = copy.deepcopy(net), {"trafo": "tap_pos", "shunt": "step"}
    for step in result.switching.itertuples():
        column = columns.get(step.element, "in_service")
        state[step.element].at[step.id, column] = (
            step.position if step.action == "set" else step.action == "close"
        )
        assert step.loss_kw == pytest.approx(loss_kw(state))
        assert ("outage" in step.warning) == ((step.element, step.id) == ("trafo", 1))
    assert loss_kw(state) == pytest.approx(result.loss_after_kw)
    assert result.controls["after"].tolist() == [*state.trafo.tap_pos, *state.shunt.step]

    state.trafo["tap_pos"], state.shunt["step"] = 0, 0
    assert result.stages.at["refine", "loss_kw"] == pytest.approx(loss_kw(state))
    assert mentions(result, "Loads that depend on voltage draw")
    result.save(tmp_path)
    stored = reconfig.Result.load(tmp_path)
    pd.testing.assert_frame_equal(stored.controls, result.controls)
    assert loss_kw(stored.net_before) == pytest.approx(result.loss_before_kw)
    assert "Needs an outage" in report_html(stored)


@pytest.mark.parametrize("controls", ["run", "optimise"])
def test_a_locked_control_stays(controls):
    result = reconfig.solve(regulated(), controls=controls, locked_controls=["trafo 0", "shunt:0"])
    assert result.controls[["element", "id"]].to_numpy().tolist() == [["trafo", 1]]
    with pytest.raises(reconfig.InputError, match="names shunt 7"):
        reconfig.solve(regulated(), locked_controls=["shunt 7"])


def test_parallel_transformers_keep_one_position_and_the_transmission_side_stays():
    net = regulated(controllers=False)
    net.trafo = pd.concat([net.trafo, net.trafo.iloc[:1]], ignore_index=True)
    net.trafo.loc[2, "tap_min"] = -1
    pp.create_shunt(net, 0, -5.0, step=0, max_step=3)
    result = reconfig.solve(net, controls="optimise")
    assert result.net.trafo.tap_pos.tolist() == [-1, -2, -1]
    assert result.net.shunt.step[1] == 0


def test_a_three_winding_transformer():
    net = regulated(controllers=False)
    net.trafo = net.trafo.drop(1)
    pp.create_transformer3w(
        net, 0, 5, pp.create_bus(net, 10.0), "63/25/38 MVA 110/20/10 kV", tap_pos=0
    )
    result = reconfig.solve(net, controls="optimise", **BAND)
    assert result.feasible and result.net.trafo3w.tap_pos[0] < 0
    assert not mentions(result, "prices are left out")


def test_controls_act_at_every_step_of_a_profile():
    net = regulated()
    DiscreteShuntController(net, 0, 0.995, tol=0.012)
    factors = np.linspace(0.1, 1.3, 30)
    profiles = {
        ("load", c): pd.DataFrame(np.outer(factors, net.load[c])) for c in ("p_mw", "q_mvar")
    }
    result = reconfig.solve(
        net, controls="run", profiles=profiles, max_switching=0, enforce_limits=False
    )
    losses = []
    for factor in factors[[0, 14, 29]]:
        net.load["scaling"] = factor
        losses.append(loss_kw(run_controllers(copy.deepcopy(net))))
    assert result.energy.cross_check_kw < 1e-4
    three = {key: table.iloc[[0, 14, 29]] for key, table in profiles.items()}
    net.load["scaling"] = 1.0
    energy = reconfig.solve(net, controls="run", profiles=three, max_switching=0).energy
    assert energy.loss_before_mwh == pytest.approx(sum(losses) / 1e3)


def test_a_controller_that_only_pandapower_knows():
    net = regulated(controllers=False)
    net.trafo["tap_min"] = -9
    for trafo in net.trafo.index:
        ContinuousTapControl(net, trafo, 1.03, tol=1e-6)
    best_kw = min(loss_kw(run_controllers(state)) for state in in_each_state(net))
    assert reconfig.solve(net, controls="run").loss_after_kw == pytest.approx(best_kw)


def test_hunting_and_the_end_of_a_range_are_reported():
    net = regulated(controllers=False)
    DiscreteTapControl(net, 0, 1.09, 1.1)
    assert mentions(reconfig.solve(net, controls="run"), "transformer 0 is at the end of its range")
    loss_kw(net)
    DiscreteTapControl(net, 1, net.res_bus.vm_pu[5] + 0.005, net.res_bus.vm_pu[5] + 0.006)
    assert mentions(reconfig.solve(net, controls="run", max_switching=0), "hunt")


def test_fixed_controls_say_what_would_help():
    net = regulated(controllers=False)
    assert mentions(reconfig.solve(net, vm_min_pu=0.985), "would meet the limits")
    cable(net, 2, spur := pp.create_bus(net, 20.0), max_i_ka=0.01, index=9)
    pp.create_load(net, spur, 1.0)
    result = reconfig.solve(net)
    assert mentions(result, "1 violation, at line 9") and not mentions(result, "would meet")


def test_simbench_taps_count_once_controls_do():
    net = reconfig.load("1-MV-rural--2-sw")
    fixed = reconfig.solve(net)
    assert not fixed.feasible and mentions(fixed, "would meet the limits")
    assert fixed.net.res_line.loading_percent.max() <= 100
    optimised = reconfig.solve(net, controls="optimise")
    assert optimised.feasible and optimised.loss_after_kw <= 990.963 * (1 + 5e-5)
    running = reconfig.solve(net, controls="run")
    assert running.net.res_bus.vm_pu[net.trafo.lv_bus].between(1.0165, 1.0335).all()
    assert len(running.controls) == 2


def circuit(seed):
    random = np.random.default_rng(seed)
    loads = "\n".join(
        f"New Load.{bus}{phase} phases=1 bus1={bus}.{phase} kv=7.2 "
        f"kw={random.uniform(200, 700):.0f} pf=0.85 vminpu=0.7"
        for bus in "abc"
        for phase in (1, 2, 3)
    )
    lines = "\n".join(
        f"New Line.{a}{b} bus1={a} bus2={b} r1=0.3 x1=0.4 r0=0.6 x0=1.1 "
        f"length={random.uniform(1, 3):.2f} normamps=600"
        for a, b in ("ra", "ab", "bc", "cr")
    )
    return f"""
New Circuit.ring basekv=12.47 bus1=s
New Transformer.reg buses=[s r] kvs=[12.47 12.47] kvas=[20000 20000] xhl=0.5 %loadloss=0.05
~ wdg=2 numtaps=4 mintap=0.96 maxtap=1.04
New RegControl.reg transformer=reg winding=2 vreg=122 band=3 ptratio=60
{lines}
{loads}
New Capacitor.bank bus1=b kv=12.47 kvar=1500 numsteps=2 states=[0 0]
Open Line.cr 1
Set VoltageBases=[12.47]
CalcVoltageBases
"""


@unshrunk(max_examples=2)
@given(seed=st.integers(0, 10_000))
def test_an_opendss_circuit_agrees_with_enumeration(seed, tmp_path_factory):
    dss = pytest.importorskip("opendssdirect").NewContext()
    (path := tmp_path_factory.mktemp("dss") / "ring.dss").write_text(circuit(seed))

    def within_limits(*commands):
        dss.Text.Commands(
            [
                "Clear",
                *circuit(seed).split("\n"),
                "Set Tolerance=1e-9 MaxIterations=200",
                "Solve",
                *commands,
                "Solve",
            ]
        )
        vm_pu = dss.Circuit.AllBusMagPu()
        return (
            dss.Circuit.Losses()[0] / 1e3 if min(vm_pu) >= 0.95 and max(vm_pu) <= 1.03 else np.inf
        )

    states = [["Close Line.cr 1", f"Open Line.{line} 1"] for line in ("ra", "ab", "bc", "cr")]
    settings = [
        [
            "Set ControlMode=OFF",
            f"Edit Transformer.reg wdg=2 tap={tap}",
            f"Edit Capacitor.bank states=[{steps}]",
        ]
        for tap in (0.96, 0.98, 1, 1.02, 1.04)
        for steps in ("0 0", "1 0", "1 1")
    ]
    optima = {
        "fixed": min(within_limits("Set ControlMode=OFF", *state) for state in states),
        "run": min(within_limits(*state) for state in states),
        "optimise": min(
            within_limits(*state, *setting) for state in states for setting in settings
        ),
    }
    for controls, optimum_kw in optima.items():
        result = reconfig.solve(
            reconfig.load(path), controls=controls, vm_min_pu=0.95, vm_max_pu=1.03
        )
        assert result.feasible == (optimum_kw < np.inf)
        if result.feasible:
            assert result.loss_after_kw == pytest.approx(optimum_kw, rel=2e-4)
            replayed_kw = within_limits(*result.files()["plan.dss"].split("\n"))
            assert replayed_kw == pytest.approx(optimum_kw, rel=2e-4)
    assert result.controls["name"].tolist() == ["bank"]
