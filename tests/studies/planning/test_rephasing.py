import copy
from itertools import combinations, product

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import reconfig
from reconfig import studies
from reconfig.cli import app
from tests.networks import cable, empty_network, ring, unshrunk
from tests.unbalanced.support import Truth, demand, line, script

LINES = {"a": "src a", "b": "a b", "c": "b c", "d": "src d", "tie": "c d"}


def circuit(folder, seed):
    """A ring with a load on one phase of each bus, and one on a lateral, which cannot move."""
    pytest.importorskip("opendssdirect")
    random = np.random.default_rng(seed)
    loads = [f"{bus}.{random.integers(1, 3)}" for bus in "abcd"]
    parts = [line(n, *e.split(), random.uniform(1, 3), n in ("c", "tie")) for n, e in LINES.items()]
    parts += [line("e", "b.1", "e.1"), demand("e.1", 200)]
    parts += [demand(load, random.integers(100, 700)) for load in loads]
    (folder / "master.dss").write_text(script(*parts, opened=["tie"]))
    return folder / "master.dss", loads


@unshrunk(max_examples=2)
@given(seed=st.integers(0, 10_000))
def test_two_moves_and_the_switches_match_enumeration(tmp_path_factory, seed):
    master, loads = circuit(tmp_path_factory.mktemp("circuit"), seed)
    study, truth = studies.rephasing(reconfig.load(master), max_moves=2), Truth(master)
    best_kw = min(
        truth.solve({"c": closed, "tie": not closed}, commands).loss_kw
        for pair in combinations(loads, 2)
        for commands in product(
            *([f"Edit Load.{n.replace('.', '_')} bus1={n[0]}.{k}" for k in "123"] for n in pair)
        )
        for closed in (True, False)
    )
    assert study.loss_after_kw == pytest.approx(best_kw, rel=2e-4)
    assert study.loss_before_kw == pytest.approx(truth.solve().loss_kw, rel=1e-5)


def test_the_command_writes_the_moves_into_plan_dss(tmp_path):
    master, _ = circuit(tmp_path, 1)
    output = CliRunner().invoke(app, f"rephasing {master} --max-moves 1 --out {tmp_path}".split())
    study = studies.Rephasing.load(tmp_path)
    assert output.output.startswith("With 1 load moved")
    assert study.moves["name"][1] in (tmp_path / "report.html").read_text()
    planned = Truth(master).solve(then=[f'Redirect "{tmp_path / "plan.dss"}"'])
    assert planned.loss_kw == pytest.approx(study.loss_after_kw, rel=1e-5)
    assert study.unbalance_after_percent < study.unbalance_before_percent


def test_siting_on_a_circuit_writes_its_units_into_plan_dss(tmp_path):
    master, _ = circuit(tmp_path, 1)
    study = studies.siting(reconfig.load(master), generators=1, capacitors=1)
    commands = list(filter(None, study.result.files()["plan.dss"].splitlines()))
    truth = Truth(master)
    assert truth.solve(then=commands).loss_kw == pytest.approx(study.loss_after_kw, rel=1e-5)
    for factor in (0.9, 1.1):
        resized = f"Edit Load.reconfig_sgen_0 kw={-factor * study.units['p_kw'][1]} kvar=0"
        assert truth.solve(then=[*commands, resized]).loss_kw > study.loss_after_kw


def test_asymmetric_loads_end_up_on_a_phase_each():
    net = empty_network()
    pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, 0, s_sc_max_mva=500, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    cable(net, 0, 1, r0_ohm_per_km=1.0, x0_ohm_per_km=0.8, c0_nf_per_km=100.0)
    for _ in range(3):
        pp.create_asymmetric_load(net, 1, p_a_mw=0.5, q_a_mvar=0.1)
    pp.create_asymmetric_load(net, 1, p_a_mw=0.001, type="delta")
    untouched = copy.deepcopy(net)
    study = studies.rephasing(net, max_moves=4)
    assert sorted(study.moves["to_phase"]) == [2, 3] and pp.toolbox.nets_equal(net, untouched)
    loads = study.result.net.asymmetric_load[:3]
    assert loads.filter(regex="^[pq]_[abc]").sum().tolist() == [0.5, 0.1] * 3
    assert study.unbalance_after_percent < study.unbalance_before_percent / 100


def test_a_balanced_network_is_refused():
    with pytest.raises(reconfig.InputError, match="solved phase by phase"):
        studies.rephasing(ring(), max_moves=1)
