"""Both bounds against every state of small networks, by the model's power flow."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from reconfig.proof import deepening, prover
from reconfig.proof.branching import descend, make_bench
from reconfig.proof.counting import count_states, covers_all
from reconfig.proof.layout import lay_out
from reconfig.proof.moments.program import moment_program
from reconfig.proof.moments.splitting import Splitting, solve
from reconfig.proof.moments.squares import as_squares, only_consumes
from reconfig.proof.regions import list_choices
from reconfig.proof.upstream import with_priced_upstream
from reconfig.radial.circuit import CLOSED, OFF
from reconfig.radial.stopping import Stop
from tests.networks import random_network, ring, unshrunk
from tests.proof.support import all_states, awkward_network, awkward_options, solve_all, task_of

seeds = st.integers(0, 10**6)
ROUNDING = 1 + 2e-6  # and the trace of reactance that only the model gives a switch


def everything(task):
    choices = list_choices(task)
    return choices, np.flatnonzero(choices.allowed[:, :OFF].any(axis=1))


def whole_layout(task, **options):
    return lay_out(task, *everything(task), **options)


def check_every_moment(seed):
    """From the worst plan, each bound on the way is true, and the last is the optimum."""
    net = awkward_network(seed)
    task = task_of(net, **awkward_options(net, seed))
    states, loss, within = solve_all(task)
    assume(len(states))
    optimum, bounds = loss[within].min(initial=np.inf), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prover, "_REPORT_EVERY_S", -1)
        patch.setattr(deepening, "_EDGES_PER_JOB", 60)
        last = prover.prove(task, states[loss.argmax()], Stop(), bounds.append)
    assert all(bound.loss <= optimum * ROUNDING for bound in [*bounds, last])
    assert last.best_loss == pytest.approx(optimum, rel=6e-5)
    if len(states) == len(list(all_states(task))):  # one that diverges may stay in doubt
        assert last.loss == pytest.approx(optimum, rel=6e-5)
    if within.any():
        assert (states[within] == last.state).all(axis=1).any()


@unshrunk(max_examples=14)
@given(seeds)
def test_the_bound_never_passes_the_optimum_and_ends_at_it(seed):
    check_every_moment(seed)


def check_no_state_is_lost(seed, priced=False):
    network = awkward_network(seed, transmission=priced or None)
    task = task_of(network, enforce_limits=False, max_switching=9)
    states, loss, _ = solve_all(task)
    assume(len(states))
    cutoff = np.quantile(loss, seed % 7 / 12) * 1.001
    if priced:
        plan = states[seed % len(states)]
        layout = with_priced_upstream(task, *everything(task), plan, cutoff)
        assume(layout)
    else:
        layout = whole_layout(task, cautious=seed % 2 == 0)
    net, branch = layout[:2]
    bench, bounds = make_bench(net), {}
    bench.stack[0], height = net.masks[: net.choice_count], 1
    while height:
        height, count, _ = descend(net, bench, height, cutoff, 100, Stop().flag)
        bounds.update(zip(map(bytes, bench.leaves[:count]), bench.leaf_bound, strict=False))
    masks = (1 << states[:, branch]).astype(np.uint8)
    listed = (masks & net.masks).all(axis=1) & (loss * ROUNDING < cutoff)  # the rest have twins
    assert loss[listed].min() <= loss.min() * ROUNDING
    for state, true in zip(masks[listed, : net.choice_count], loss[listed], strict=True):
        assert bounds[bytes(state)] <= true * ROUNDING


@unshrunk(max_examples=12)
@given(seeds, st.booleans())
def test_branching_lists_every_state_below_its_cutoff(seed, priced):
    check_no_state_is_lost(seed, priced)


def consuming_task(seed):
    random = np.random.default_rng(seed)
    net = random_network(
        seed, buses=9, ties=3 + seed % 2, switches=seed % 3 == 0, transmission=False
    )
    net.sgen["in_service"], net.line["c_nf_per_km"] = False, 0.0
    net.load["q_mvar"] *= random.choice([0, 1, 6], len(net.load))
    net.load["scaling"] = random.choice([0, 1, 1, 2], len(net.load)) * random.choice([0.1, 2])
    if seed % 4:  # else the inequality is at its tightest
        net.line["x_ohm_per_km"] = net.line["r_ohm_per_km"] * random.uniform(0, 3)
        net.ext_grid["vm_pu"] = 1.03
    return task_of(net, enforce_limits=False)


def check_moments(seed):
    task = consuming_task(seed)
    states, loss, _ = solve_all(task)
    net, branch, *_ = whole_layout(task)
    assume(len(states) and only_consumes(net))
    splitting = Splitting(net, states[loss.argmin(), branch], loss.min(), Stop())
    for _ in range(7):
        if splitting.has_work:
            splitting.next_job()()()
    assert 0.5 * loss.min() < splitting.bound <= loss.min()


@unshrunk(max_examples=6)
@given(seeds)
def test_the_moments_bound_the_optimum(seed):
    check_moments(seed)


def test_the_moments_are_nearly_exact_on_a_ring_and_true_if_the_solver_is_stopped():
    net = ring([1.0, 2.0, 1.5, 3.0], c_nf_per_km=0.0, r_ohm_per_km=4.0, x_ohm_per_km=1.0)
    task = task_of(net, enforce_limits=False)
    states, loss, _ = solve_all(task)
    relaxed, branch, *_ = whole_layout(task)
    squares = as_squares(relaxed, states[loss.argmin(), branch])
    program, stop = moment_program(relaxed, squares, loss.min() / 100), Stop()
    constant = 100 * squares.constant / loss.min()
    assert 99 < solve(program, (), stop)[0] + constant <= 100
    stop.request("time_limit")
    assert solve(program, (), stop)[0] + constant < 99


@pytest.mark.parametrize("spoil", ["generation", "capacitor", "series capacitor", "charging"])
def test_the_moments_are_only_for_networks_that_consume(spoil):
    net = ring(c_nf_per_km=5000.0 * (spoil == "charging"))
    net.load.loc[1, "p_mw"] *= -1 if spoil == "generation" else 1
    net.load.loc[1, "q_mvar"] *= -1 if spoil == "capacitor" else 1
    net.line.loc[1, "x_ohm_per_km"] *= -1 if spoil == "series capacitor" else 1
    assert not only_consumes(whole_layout(task_of(net)).net)


def check_count(seed):
    net = awkward_network(seed)
    task = task_of(net, **awkward_options(net, seed))
    states, choices = np.array(list(all_states(task))), list_choices(task)
    assume(len(states))
    distinct = states[choices.allowed[np.arange(states.shape[1]), states].all(axis=1)]
    assert count_states(task, choices) == len(distinct)
    assert covers_all(task, states)
    if (states == CLOSED).std(axis=0).any():
        assert not covers_all(task, np.vstack([distinct[1:], distinct[-1:]])) or len(distinct) == 1


@unshrunk(max_examples=10)
@given(seeds)
def test_the_determinant_counts_the_states_within_a_budget(seed):
    check_count(seed)


def test_claims_nothing_of_a_plan_that_is_no_operating_point():
    task = task_of(ring(c_nf_per_km=0.0), enforce_limits=False)
    task = task._replace(
        circuit=task.circuit._replace(setpoint=3 * task.circuit.setpoint),
        loads=task.loads._replace(guess=3 * task.loads.guess),
    )
    states, loss, _ = solve_all(task)
    assert prover.prove(task, states[loss.argmin()], Stop()).loss == -np.inf
