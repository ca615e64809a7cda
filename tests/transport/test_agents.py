import os
import pickle
import threading
import time

import numpy as np
import pytest

from reconfig import InputError, transport
from reconfig.transport.iterative.agent import Agent
from reconfig.transport.iterative.agents import brief, host
from reconfig.transport.iterative.climb import agree_rules
from tests.transport.test_ascent import feasible_problem


def assert_same_run(agents, ascent):
    assert (agents.status, agents.iterations) == (ascent.status, ascent.iterations)
    np.testing.assert_allclose(agents.history.psi, ascent.history.psi, rtol=0, atol=1e-9)
    np.testing.assert_allclose(
        agents.history.supergradient, ascent.history.supergradient, rtol=0, atol=1e-9
    )
    assert np.array_equal(agents.assignment, ascent.assignment)


@pytest.fixture(scope="module")
def example():
    return transport.paper_example(resolution=30).problem


@pytest.mark.parametrize("kind", ["matrix", "ties", "geodesic"])
@pytest.mark.parametrize("seed", range(0, 50, 10))
def test_agents_reproduce_the_ascent(kind, seed):
    problem = feasible_problem(seed, kind)[1]
    assert_same_run(
        *(transport.solve(problem, name, max_iterations=60) for name in ("agents", "ascent"))
    )


def test_agents_with_convex_costs_and_two_sites_for_one_node():
    problem = transport.Problem.from_arrays(
        supply=[3, 0, 0],
        tail=[0, 1],
        head=[1, 2],
        arc_cost=transport.ConvexCost(
            value=lambda p, k: k * np.cosh(p),
            derivative=lambda p, k: k * np.sinh(p),
            parameters=([1, 2],),
        ),
        endpoints=[2, 1, 2],
        cost=np.random.default_rng(0).random((30, 3)),
        demand=np.full(30, 0.1),
    )
    assert_same_run(
        *(transport.solve(problem, name, max_iterations=20) for name in ("agents", "ascent"))
    )


def test_agents_agree_to_stop_and_count_their_messages(example):
    solution = transport.solve(example, "agents")
    assert solution.status == "converged"
    assert_same_run(solution, transport.solve(example, "ascent"))
    steps, sent = solution.iterations, solution.messages
    # Six arcs; twelve ordered pairs of endpoints, four of which an arc's price message covers.
    assert (sent["price"], sent["flow"], sent["rival_price"]) == (6 * steps, 6 * steps, 8 * steps)
    assert sent["offer"] == 12


def test_no_agent_reads_what_it_was_not_sent():
    rng = np.random.default_rng(0)
    supply, weight, cost = rng.random(5), rng.random(4), rng.random((20, 2))
    problem = transport.Problem.from_arrays(
        supply=supply,
        tail=[0, 1, 2, 3],
        head=[1, 2, 3, 4],
        weight=weight,
        endpoints=[1, 4],
        cost=cost,
        demand=np.full(20, supply.sum() / 20),
    )
    briefings = brief(problem, agree_rules(problem, np.zeros(6), transport.paper_step, 0.0, 25))
    sealed = [pickle.dumps(briefing) for briefing in briefings]
    secrets = {node: [supply[node], *weight[node : node + 1]] for node in range(5)}
    secrets[1].append(cost[0, 0])
    secrets[4].append(cost[0, 1])
    for node, knowledge in enumerate(sealed):
        for owner, values in secrets.items():
            for value in values:
                known = value.tobytes() in knowledge or value.tobytes()[::-1] in knowledge
                assert known == (owner == node)

    rounds = []
    reports = host(briefings, lambda letters: rounds.append(pickle.dumps(letters)) or letters)
    rounds = [pickle.loads(letters) for letters in rounds]
    for sender, recipient, _ in (letter for letters in rounds for letter in letters):
        assert abs(sender - recipient) == 1 or {sender, recipient} <= {1, 4}

    # Alone, with only that knowledge and its own post, each agent does exactly the same.
    for node, knowledge in enumerate(sealed):
        script = Agent(pickle.loads(knowledge)).run()
        next(script)
        with pytest.raises(StopIteration) as ending:
            for letters in rounds:
                script.send({sender: content for sender, to, content in letters if to == node})
        assert np.array_equal(ending.value.value.path.past_psi, reports[node].path.past_psi)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_two_worker_processes_reproduce_the_ascent(client, example):
    assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
    on_workers = transport.solve(example, "agents", client=client, tolerance=1e-2)
    assert_same_run(on_workers, transport.solve(example, "ascent", tolerance=1e-2))
    assert on_workers.messages == transport.solve(example, "agents", tolerance=1e-2).messages

    options = {"step": lambda k: 2 / (k + 1), "max_iterations": 20}
    by_address = transport.solve(example, "agents", client=client.scheduler.address, **options)
    assert_same_run(by_address, transport.solve(example, "ascent", **options))


def test_an_error_on_a_worker_reaches_the_caller(client, example):
    with pytest.raises(InputError, match=r"step\(3\)"):
        transport.solve(example, "agents", client=client, step=lambda k: 3 - k)


def test_a_silent_worker_is_reported(client, example):
    slow = min(client.run(os.getpid).values())

    def step(iteration):
        time.sleep(2 if os.getpid() == slow and iteration == 0 else 0)
        return 1.0

    with pytest.raises(transport.WorkerLostError, match="silent for 1 s"):
        transport.solve(example, "agents", client=client, step=step, timeout_s=1)


def test_a_lost_worker_is_reported(client, example):
    address, pid = min(client.run(os.getpid).items())
    killer = threading.Timer(1.0, os.kill, (pid, 9))
    killer.start()
    with pytest.raises(transport.WorkerLostError, match=address):
        transport.solve(example, "agents", client=client, tolerance=0, max_iterations=10**5)
    killer.join()
