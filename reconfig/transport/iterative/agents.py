"""The ``"agents"`` method: deal the problem out to one agent per node, and carry their post."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from reconfig.transport.iterative.agent import Agent, Briefing, Post, Report, Stall
from reconfig.transport.iterative.climb import Rules
from reconfig.transport.model.problem import Problem


class Letter(NamedTuple):
    sender: int
    recipient: int
    content: Any


def brief(problem: Problem, rules: Rules) -> list[Briefing]:
    """Each node's own part of the problem."""
    customers, network, nodes = problem._customers, problem._network, len(problem.supply)
    keeper = np.where(network.arcs.tail < nodes, network.arcs.tail, network.arcs.head)
    geography = customers.with_offers([])
    voters, voting_rounds = _voting_graph(problem)
    briefings = []
    for node in range(nodes):
        own = np.flatnonzero(problem.endpoints == node).tolist()
        offers = {endpoint: customers.offer(endpoint) for endpoint in own}
        briefings.append(
            Briefing(
                node=node,
                supply=float(problem.supply[node]),
                network=network.take(np.flatnonzero(keeper == node)),
                senders=problem.tail[problem.head == node],
                stall=Stall(geography, offers, problem.endpoints) if offers else None,
                rules=rules.of_node(node),
                voters=voters[node],
                voting_rounds=voting_rounds,
            )
        )
    return briefings


def _voting_graph(problem: Problem) -> tuple[list[tuple[int, ...]], int]:
    """Neighbours along arcs, plus one link to each separate part; and a bound on the diameter."""
    import networkx as nx

    graph = nx.Graph(zip(problem.tail.tolist(), problem.head.tolist(), strict=True))
    graph.add_nodes_from(range(len(problem.supply)))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    parts = sorted(min(part) for part in nx.connected_components(graph))
    graph.add_edges_from((part, parts[place // 2]) for place, part in enumerate(parts[1:]))
    neighbours = [tuple(graph[node]) for node in range(len(graph))]
    return neighbours, 2 * nx.eccentricity(graph, 0)


def host(
    briefings: Sequence[Briefing], exchange: Callable[[list[Letter]], list[Letter]] = list
) -> list[Report]:
    """Run some agents in lockstep. `exchange` takes their letters and returns those for them."""
    scripts = {briefing.node: Agent(briefing).run() for briefing in briefings}
    outgoing = {node: next(script) for node, script in scripts.items()}
    reports: list[Report] = []
    while not reports:  # the vote makes every agent stop in the same round
        letters = [
            Letter(sender, recipient, content)
            for sender, post in outgoing.items()
            for recipient, content in post.items()
        ]
        incoming: dict[int, Post] = defaultdict(dict)
        for letter in exchange(letters):
            incoming[letter.recipient][letter.sender] = letter.content
        for node, script in scripts.items():
            try:
                outgoing[node] = script.send(incoming[node])
            except StopIteration as ending:
                reports.append(ending.value)
    return reports
