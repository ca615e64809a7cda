"""`prove` as a user meets it, against pandapower on every state."""

import json
import signal
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reconfig
from reconfig import cli
from reconfig.pipeline import steps
from reconfig.pipeline.describe import proving
from reconfig.proof import prover
from reconfig.radial.search import refinement
from reconfig.report import report_html
from tests.networks import enumerate_truth, open_elements, random_network, ring, unshrunk


@pytest.fixture(scope="module")
def baran_wu():
    return reconfig.load("case33bw")


def without_search(patch):
    """The plan is the network as found, and no state has been seen."""
    patch.setattr(refinement, "refine", lambda task, starts, *_, **__: starts[:1])


@unshrunk(max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from([None, 2]), st.floats(0, 0.3))
def test_the_bound_holds_for_pandapower_at_any_time_limit(seed, budget, time_limit_s):
    net = random_network(seed, buses=6, switches=False, transmission=seed % 2 == 0)
    locked = int(net.line.index[-3])
    states = [
        truth
        for truth in enumerate_truth(net)
        if truth.operations <= (budget or np.inf) and locked not in truth.opened
    ]
    vm_min_pu = np.median([truth.min_vm_pu for truth in states]) - 1e-5
    optimum = min(truth.loss_kw for truth in states if truth.min_vm_pu >= vm_min_pu)
    options = {"max_switching": budget, "vm_min_pu": vm_min_pu, "locked_lines": [locked]}
    options |= {"max_loading_percent": 500, "prove": True}
    with pytest.MonkeyPatch.context() as patch:
        without_search(patch)
        whole = reconfig.solve(net, **options)
        hurried = reconfig.solve(net, **options, time_limit_s=time_limit_s)
    assert whole.proof == "optimal"
    assert whole.loss_bound_kw <= optimum
    assert whole.loss_after_kw == pytest.approx(optimum, rel=1e-4)
    assert not hurried.loss_bound_kw > optimum
    assert hurried.proof != "infeasible"


@pytest.mark.parametrize(
    ("options", "opened", "loss_kw"),
    [
        ({}, {6, 8, 13, 31, 36}, 139.551),
        ({"vm_min_pu": 0.94}, {6, 8, 13, 27, 31}, 139.978),
        ({"max_switching": 4}, {6, 10, 33, 35, 36}, 144.537),
        ({"locked_lines": [6]}, {5, 8, 13, 31, 36}, 142.828),
    ],
)
def test_finds_and_proves_the_enumerated_optimum(baran_wu, options, opened, loss_kw, monkeypatch):
    without_search(monkeypatch)
    result = reconfig.solve(baran_wu, prove=True, **options)
    assert (result.proof, result.status, result.feasible) == ("optimal", "complete", True)
    assert open_elements(result.net) == opened
    assert 0.9999 * loss_kw < result.loss_bound_kw < loss_kw + 5e-4
    assert result.gap_percent == pytest.approx(
        100 - 100 * result.loss_bound_kw / result.loss_after_kw
    )


def test_proves_a_plan_after_a_fault(baran_wu):
    result = reconfig.solve(baran_wu, prove=True, faulted_lines=[24])
    assert result.proof == "optimal"
    assert result.loss_bound_kw == pytest.approx(151.640, rel=1e-4)


def test_proves_limits_impossible(baran_wu):
    result = reconfig.solve(baran_wu, prove=True, vm_min_pu=0.95)
    assert result.proof == "infeasible"
    assert np.isnan([result.loss_bound_kw, result.gap_percent]).all()


def test_the_plan_of_the_paper_is_measured_and_kept(baran_wu):
    plain = reconfig.solve(baran_wu, method="paper")
    result = reconfig.solve(baran_wu, method="paper", prove=True)
    assert (result.proof, result.loss_after_kw) == ("bounded", plain.loss_after_kw)
    assert result.loss_bound_kw == pytest.approx(139.551, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "proof"),
    [({}, "optimal"), ({"max_switching": 2}, "optimal"), ({"vm_min_pu": 1.04}, "infeasible")],
)
def test_a_small_case_comes_free(options, proof, monkeypatch):
    monkeypatch.delattr(prover, "prove")
    result = reconfig.solve(random_network(3, transmission=False), **options)
    assert result.proof == proof


def test_a_larger_case_claims_nothing_unasked(baran_wu):
    result = reconfig.solve(baran_wu)
    assert result.proof == "none"
    assert np.isnan([result.loss_bound_kw, result.gap_percent]).all()
    assert not any("bound" in note for note in result.notes)


def test_the_solvers_are_not_loaded_unasked():
    code = "import sys, reconfig.pipeline.steps; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    own = {name for name in loaded.split() if name.startswith("reconfig.proof.")}
    assert own == {"reconfig.proof.counting", "reconfig.proof.regions"}


def voltage_dependent(net):
    net.load["const_z_p_percent"] = 100.0


def with_zero_sequence(net):
    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 0.9, 0.6, 100.0
    net.ext_grid[["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = 1e3, 0.1, 1.0, 0.1


def with_capacitor(net):
    pp.create_shunt(net, 2, -0.2, step=1, max_step=3)


def one_way(net):
    pp.create_impedance(net, 1, pp.create_bus(net, 20.0), 0.01, 0.01, 1, rtf_pu=0.02, xtf_pu=0.02)


@pytest.mark.parametrize(
    ("spoil", "options", "reason"),
    [
        (with_zero_sequence, {"model": "unbalanced"}, "balanced"),
        (with_capacitor, {"controls": "optimise"}, "fixed taps"),
        (len, {"objective": "loading"}, "objective"),
        (voltage_dependent, {}, "depend on the voltage"),
        (one_way, {}, "two directions"),
        (lambda net: pp.set_user_pf_options(net, distributed_slack=True), {}, "its simulator"),
        (lambda net: net.ext_grid.update({"vm_pu": [1.38]}), {"enforce_limits": False}, "1.5 pu"),
        (len, {"profiles": {("load", "p_mw"): pd.DataFrame([1.0, 2.0])}}, "profiles"),
        (len, {"faulted_lines": [0], "max_loading_percent": 10}, "dark"),
    ],
)
def test_gives_no_bound_where_its_argument_fails(spoil, options, reason, monkeypatch):
    net = ring()
    spoil(net)
    monkeypatch.setattr(proving, "covers_all", lambda *_: False)
    result = reconfig.solve(net, prove=True, **options)
    assert result.proof == "none"
    assert np.isnan(result.loss_bound_kw)
    assert any("no bound" in note and reason in note for note in result.notes)


def test_ctrl_c_keeps_the_bound_so_far(monkeypatch):
    monkeypatch.setattr(prover, "_REPORT_EVERY_S", -1)
    heard = []

    def progress(text):
        heard.append(text)
        if sum("is left" in line for line in heard) == 1 and "is left" in text:
            signal.raise_signal(signal.SIGINT)

    # Far too many loops for the first job to close the gap.
    result = reconfig.solve(reconfig.load("paper_power_150"), prove=True, progress=progress)
    assert (result.proof, result.status) == ("bounded", "interrupted")
    assert 0 < result.loss_bound_kw < result.loss_after_kw
    assert heard[heard.index("prove") + 1].startswith("prove: at most")
    assert "is left to gain" in report_html(result)


def test_ends_by_itself_without_a_time_limit(baran_wu, monkeypatch):
    monkeypatch.setattr(proving, "USUAL_TIME_LIMIT_S", 0.0)
    result = steps.solve(baran_wu, prove=True, vm_min_pu=0.95)
    assert (result.proof, result.status) == ("none", "time_limit")


def test_the_command_proves_and_stores(tmp_path, monkeypatch, capsys):
    command = ["reconfig", "solve", "case33bw", "--prove", "--out", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", command)
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    assert "proven optimal" in capsys.readouterr().out
    assert "proven optimal" in (tmp_path / "report.html").read_text("utf-8")
    stored = reconfig.Result.load(tmp_path)
    assert stored.proof == "optimal"
    assert stored.loss_bound_kw == pytest.approx(139.551, rel=1e-4)


def test_agrees_with_the_enumerated_coupled_networks(shared, monkeypatch):
    without_search(monkeypatch)
    for name, known in json.loads((shared / "coupled" / "optima.json").read_text()).items():
        if name not in ("generation_1", "voltage_2", "transmission_limit_3", "budget_5"):
            continue
        net = reconfig.load(shared / "coupled" / f"{name}.json")
        result = reconfig.solve(net, prove=True, **known["options"])
        assert result.proof == "optimal"
        assert result.loss_bound_kw <= known["optimum_kw"] + 5e-4
        assert result.loss_after_kw == pytest.approx(known["optimum_kw"], rel=1e-4)
