"""Circuits that are never within limits."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconfig import load, solve
from tests.networks import unshrunk
from tests.unbalanced.support import RandomCircuit, demand, line, moves, script

WIRE = "New Line.wire bus1={bus} bus2=flaw length=1 c1=0 c0=0 x1=0.1 x0=0.1 "
HOUSE = "New Load.house bus1=flaw kw=0.15 pf=1 vminpu=0.5 "
TRAFO = "New Transformer.small buses=[{bus} flaw] xhl=1 %loadloss=0.2 "
FLAWS = {
    "idle bus": TRAFO + "kvs=[34.5 12.47] kvas=[10 10]\n",
    "thin drop": WIRE + "r1=1 r0=1 normamps=0.005\n" + HOUSE + "kv=12.47 model=2\n",
    "long wire": WIRE + "r1=170000 r0=170000\n" + HOUSE + "kv=12.47\n",
    "service transformer": TRAFO + "kvs=[12.47 0.208] kvas=[0.1 0.1]\n" + HOUSE + "kv=0.208\n",
    "generator": WIRE + "r1=250000 r0=250000\n"
    "New Generator.roof bus1=flaw kv=12.47 kw=0.15 pf=1 vmaxpu=1.5\n",
}


def network(text):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "master.dss").write_text(text)
        return load(Path(folder, "master.dss"))


@pytest.mark.parametrize("flaw", FLAWS)
@unshrunk(max_examples=2)
@given(st.integers(0, 10_000))
def test_a_small_flaw_changes_neither_the_plan_nor_who_is_restored(flaw, seed):
    circuit = RandomCircuit(seed, crossed_ties=False)
    added = FLAWS[flaw].format(bus=circuit.random.choice(["f00", "f01", "f10", "f11"]))
    net, flawed = (
        network(circuit.script),
        network(script(*circuit.parts, added, opened=circuit.opened)),
    )
    limits = {"vm_min_pu": 0.95, "vm_max_pu": 1.05}
    for options in (limits, limits | {"faulted_lines": ["to_f00"], "objective": "operations"}):
        plain, result = solve(net, **options), solve(flawed, **options)
        assert moves(result) == moves(plain)
        assert set(result.unsupplied["name"]) - {"flaw"} == set(plain.unsupplied["name"])
        assert result.violations_before["standing"].any()


def test_a_drop_that_is_always_overloaded_vetoes_no_saving(circuit):
    parts = [line("long", "src", "a", 8), line("sec", "a", "b", 0.1, switch=True)]
    parts += [line("tie", "src", "b", 1, switch=True), demand("a", 500), demand("b", 2500)]
    net, truth = circuit(script(*parts, FLAWS["thin drop"].format(bus="b"), opened=["tie"]))
    result = solve(net)
    assert moves(result) == {"tie": True, "sec": False}
    before, after = truth.solve(), truth.solve(moves(result))
    assert result.loss_after_kw == pytest.approx(after.loss_kw, rel=1e-5)
    assert after.loading_percent["line.wire"] > before.loading_percent["line.wire"] > 100
    assert result.violations[["name", "standing"]].to_numpy().tolist() == [["wire", True]]
    assert not result.switching["warning"].str.contains("limits").any()
