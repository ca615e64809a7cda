"""Plans against enumeration in OpenDSS."""

import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from reconfig import load, solve
from tests.unbalanced.support import RandomCircuit, Truth, moves

seeds = st.integers(0, 2**32)


def within(solution, limits):
    return (
        solution.lowest_pu >= limits["vm_min_pu"]
        and max(solution.loading_percent.values()) <= limits["max_loading_percent"]
    )


def opened(circuit, folder):
    path = Path(folder, "master.dss")
    path.write_text(circuit.script)
    return load(path), Truth(path)


def check_against_enumeration(seed):
    circuit = RandomCircuit(seed)
    assume(len(circuit.switches) <= 11)
    with tempfile.TemporaryDirectory() as folder:
        net, truth = opened(circuit, folder)
        states = [truth.solve(closed) for closed, dark in circuit.states() if not dark]
        # Limits that one state just meets, so that they often bar the cheapest.
        chosen = states[circuit.random.integers(len(states))]
        limits = {
            "vm_min_pu": chosen.lowest_pu - 1e-5,
            "max_loading_percent": max(chosen.loading_percent.values()) + 1e-2,
        }
        for options, allowed in (
            ({"enforce_limits": False}, states),
            (limits, [state for state in states if within(state, limits)]),
        ):
            result = solve(net, **options)
            outcome = truth.solve(moves(result))
            assert not outcome.dark
            assert result.loss_after_kw == pytest.approx(outcome.loss_kw, rel=1e-5)
            assert outcome.loss_kw == pytest.approx(min(s.loss_kw for s in allowed), rel=2e-4)
        assert result.feasible


def check_restoration(seed):
    circuit = RandomCircuit(seed, crossed_ties=False)
    plain = [name for name in circuit.lines if name not in circuit.switches]
    assume(plain and len(circuit.switches) <= 11)
    faulted = str(circuit.random.choice(plain))
    held = circuit.zone(faulted)[1]
    with tempfile.TemporaryDirectory() as folder:
        net, truth = opened(circuit, folder)
        isolated = truth.solve(dict.fromkeys(held, False))
        limits = {
            "vm_min_pu": isolated.lowest_pu - circuit.random.uniform(1e-3, 0.03),
            "max_loading_percent": max(100, *isolated.loading_percent.values()) + 1,
        }
        ranks = []
        for closed, dark in circuit.states(held):
            if dark <= isolated.dark and within(state := truth.solve(closed), limits):
                ranks.append((sum(circuit.load_kw[name] for name in dark), state.loss_kw))
        result = solve(net, faulted_lines=[faulted], **limits)
        outcome = truth.solve(moves(result))
    dark_kw, loss_kw = min(ranks)
    assert result.feasible and within(outcome, limits)
    assert sum(circuit.load_kw[name] for name in outcome.dark) == dark_kw
    assert 1e3 * result.unsupplied["load_mw"].sum() == pytest.approx(dark_kw)
    assert (result.loss_after_kw, outcome.loss_kw) == pytest.approx((loss_kw, loss_kw), rel=2e-4)


@settings(max_examples=6)
@given(seeds)
def test_the_plan_is_the_best_of_all_states_with_limits_and_without(seed):
    check_against_enumeration(seed)


@settings(max_examples=6)
@given(seeds)
def test_after_a_fault_most_load_is_restored_and_then_least_is_lost(seed):
    check_restoration(seed)


def test_the_enumerated_reference_circuits(shared):
    folder = shared / "opendss" / "generated"
    for name, known in json.loads((folder / "optima.json").read_text()).items():
        result = solve(load(folder / name), enforce_limits=False)
        expected = pytest.approx((known["as_found_kw"], known["best_kw"]), rel=2e-4)
        assert (result.loss_before_kw, result.loss_after_kw) == expected


@pytest.mark.parametrize(
    ("master", "best_kw"),
    [
        ("generated/one_phase_loads_136.dss", 153.923),
        ("ieee123/Master.dss", 93.991),
        ("epri_m1/Master.dss", 187.214),
    ],
)
def test_public_feeders_reach_their_best_and_no_step_drops_a_phase(shared, master, best_kw):
    path = shared / "opendss" / master
    result, truth = solve(load(path), enforce_limits=False), Truth(path)
    assert result.loss_after_kw < 1.001 * best_kw
    closed, dark = {}, truth.solve().dark
    for step in result.switching.itertuples():
        closed[step.name] = step.action == "close"
        outcome = truth.solve(closed)
        assert outcome.dark == dark
        assert step.loss_kw == pytest.approx(outcome.loss_kw, rel=1e-3)
