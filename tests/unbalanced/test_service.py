"""What customers get where a section has no neutral, lacks a phase, or has timed controls."""

import numpy as np
import pytest

from reconfig import solve
from reconfig.report import report_html
from tests.unbalanced.support import demand, line, moves, script
from tests.unbalanced.test_judge import PLAN, REGULATED

RING = (
    line("a", "src", "a", 4), demand("a", 900), line("sw", "a", "b", 1, True), demand("b", 900),
    line("tie", "src", "b", 1, True),
)  # fmt: skip
SPUR = (
    "New Line.spur phases=2 bus1=d.1.2 bus2=e.1.2 r1=.9 x1=.5 r0=1 x0=1 c1=900 c0=900 length=1\n"
    "New Load.farm phases=1 bus1=e.1.2 kv=4.8 kw=200\nNew Load.d bus1=d conn=delta kv=4.8 kw=300\n"
)
ONE = "New Transformer.{0} phases=1 buses=[a.{0} d.{0}.{1}] kvs=[7.2 4.8] kvas=[900 900] xhl=2\n"
THREE = "New Transformer.t buses=[a {}] conns=[delta {}] kvs=[12.47 4.8] kvas=[2000 2000] xhl=3\n"
BANKS = {
    "delta": THREE.format("d", "delta"),
    "floating star": THREE.format("d.1.2.3.4", "wye"),
    "open delta": ONE.format(1, 2) + ONE.format(2, 3),
}


def said(result):
    return " ".join(result.notes)


@pytest.mark.parametrize("bank", BANKS)
def test_a_section_without_a_neutral_is_judged_between_phases(circuit, bank):
    bases = "Set VoltageBases=[12.47 4.8]\nCalcVoltageBases\n"
    net, truth = circuit(script(*RING, BANKS[bank], SPUR, opened=["tie"], then=bases))
    result = solve(net, vm_min_pu=0.99, vm_max_pu=1.01, enforce_limits=False)
    to_ground = truth.solve(moves(result)).vm_pu
    assert to_ground["d.3"] > 1.1
    truth.dss.Circuit.SetActiveBus("e")
    first, second = np.array(truth.dss.Bus.Voltages()).view(complex)
    lowest = result.violations.set_index("name")["value"]
    assert lowest["e"] == pytest.approx(abs(first - second) / 4800, abs=1e-5)
    assert lowest.max() < 1
    assert "d, e)" in said(result) and "prices are left out" not in said(result)
    assert f"{lowest['e']:.4f}" in report_html(result)


def test_a_load_to_ground_keeps_a_delta_judged_to_ground(circuit):
    house = "New Load.house phases=1 bus1=d.3 kv=2.77 kw=20\n"
    net, _ = circuit(script(*RING, BANKS["delta"], SPUR, house, opened=["tie"]))
    result = solve(net, method="paper")
    assert not result.feasible and "no neutral" not in said(result)


LACKING = (
    "New Line.fuse phases=1 bus1=b.1 bus2=c.1 switch=yes\n"
    "New Line.lateral phases=2 bus1=c.1.2 bus2=d.1.2 r1=1.6 x1=.5 r0=2 x0=1.5 length=3\n"
    "New Transformer.across phases=1 buses=[d.1.2 s.1.0] kvs=[12.47 .12] kvas=[75 75]\n"
    "New Load.s phases=1 bus1=s.1 kv=.12 kw=50\n"
    "New Transformer.below phases=1 buses=[d.2.0 t.1.0] kvs=[7.2 .12] kvas=[25 25]\n"
    "New Line.drop phases=1 bus1=t.1 bus2=h.1 r1=.1 x1=.01 r0=.1 x0=.01\n"
    "New Load.h phases=1 bus1=h.1 kv=.12 kw=20\n"
)


@pytest.mark.parametrize("more", ["", "New Generator.g phases=1 bus1=h.1 kv=.12 kw=5 model=2\n"])
def test_a_missing_phase_that_is_fed_backwards_loses_what_opendss_says(circuit, more):
    net, truth = circuit(script(*RING, LACKING, more, opened=["tie"]))
    result = solve(net, enforce_limits=False)
    after = truth.solve(moves(result))
    assert result.loss_before_kw == pytest.approx(truth.solve().loss_kw, rel=1e-5)
    assert result.loss_after_kw == pytest.approx(after.loss_kw, rel=1e-5)
    lowest = result.violations.query("element == 'bus'").set_index("name")["value"]
    assert lowest[["s", "h"]].tolist() == pytest.approx(
        [after.vm_pu[k] for k in ("s.1", "h.1")], 1e-4
    )
    assert "no proper supply at 2 buses (s, t)" in said(result) and "energises" not in said(result)


def test_an_island_that_the_script_counts_is_named(circuit):
    island = line("cut", "b", "i", 1, True) + line("j", "i", "j", 9) + demand("j", 900, "model=2")
    island += "New Isource.mill bus1=i amps=40\n"
    net, truth = circuit(script(*RING, island, opened=["tie", "cut"]))
    expected = f"script alone loses {truth.solve().loss_kw:.3f} kW"
    assert expected in said(result := solve(net)) and "isource.mill" in said(result)


@pytest.mark.parametrize("mode", ["mode=duty", "mode=time", "controlmode=event"])
def test_controls_that_the_script_times_come_to_rest(circuit, mode):
    _, truth = circuit(REGULATED)
    expected = pytest.approx((truth.solve().loss_kw, truth.solve(PLAN).loss_kw), rel=1e-5)
    result = solve(circuit(f"{REGULATED}Set {mode} stepsize=1s number=1\n")[0])
    assert (result.loss_before_kw, result.loss_after_kw) == expected
