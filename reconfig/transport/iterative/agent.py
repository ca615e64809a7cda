"""Algorithm 1: what one node does, knowing its own data and the messages that it is sent.

An agent is a generator. Each ``yield`` sends a round of messages and receives that round's post,
so the same code runs wherever something carries the messages.
"""

from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.transport.iterative.climb import Climber, Path, Rules
from reconfig.transport.model.customers import Customers
from reconfig.transport.model.network import Network

Post = dict[int, Any]  # by recipient on the way out, by sender on the way in


class Stall(NamedTuple):
    """What a node that serves customers knows about that."""

    customers: Customers  # their demand and geography, but no endpoint's costs
    offers: dict[int, Any]  # its own sites or cost columns, by position in the list of endpoints
    directory: Ints  # the node of every endpoint


@dataclass(frozen=True, eq=False)
class Briefing:
    """All that an agent knows at the start."""

    node: int
    supply: float
    network: Network  # the arcs that leave it, then its flexible supply
    senders: Ints  # the tail of each arc that enters it
    stall: Stall | None
    rules: Rules
    voters: tuple[int, ...]  # its neighbours when deciding to stop
    voting_rounds: int  # at least the diameter of that graph


class Report(NamedTuple):
    path: Path
    sent: Counter[str]


class Agent:
    def __init__(self, briefing: Briefing) -> None:
        self._briefing = briefing
        self._climber = Climber(briefing.rules)
        self._sent: Counter[str] = Counter()
        arcs = briefing.network.arcs
        self._leaving = arcs.tail == briefing.node
        self._arcs_to = _positions(arcs.head[self._leaving])
        self._arcs_from = _positions(briefing.senders)
        self._customers: Customers | None = None
        self._endpoints_of: dict[int, Ints] = {}  # of itself and its rivals

    def run(self) -> Generator[Post, Post, Report]:
        yield from self._meet_rivals()
        for window in self._briefing.rules.windows():
            for _ in window:
                yield from self._step()
            if (yield from self._vote(self._climber.close_window())):
                return Report(self._climber.path(settled=True), self._sent)
        return Report(self._climber.path(settled=False), self._sent)

    def _meet_rivals(self) -> Generator[Post, Post, None]:
        """Endpoints swap their costs once. After that, prices alone give the cell masses."""
        stall = self._briefing.stall
        if stall is None:
            yield {}
            return
        post = yield self._count("offer", dict.fromkeys(stall.directory.tolist(), stall.offers))
        offers = {place: offer for sent in post.values() for place, offer in sent.items()}
        self._customers = stall.customers.with_offers([offers[place] for place in sorted(offers)])
        reach = self._customers.reach()
        shared = np.isin(reach.group, reach.group[np.isin(reach.endpoint, list(stall.offers))])
        rivals = {self._briefing.node, *stall.directory[reach.endpoint[shared]].tolist()}
        self._endpoints_of = {node: np.flatnonzero(stall.directory == node) for node in rivals}

    def _step(self) -> Generator[Post, Post, None]:
        """Lines 5 to 14 of Algorithm 1."""
        psi = float(self._climber.psi[0])
        along_arcs = self._count("price", dict.fromkeys(self._arcs_from, psi))
        to_rivals = {node: psi for node in self._endpoints_of if node not in along_arcs}
        prices = yield along_arcs | self._count("rival_price", to_rivals)

        drop = np.full(len(self._leaving), 0.0 - psi)  # flexible supply comes from a price of zero
        for head, arcs in self._arcs_to.items():
            drop[arcs] = psi - prices[head]
        flow = self._briefing.network.respond(drop)
        flows = yield self._count(
            "flow", {head: flow[arcs] for head, arcs in self._arcs_to.items()}
        )

        entering = np.empty(len(self._briefing.senders))
        for tail, arcs in self._arcs_from.items():
            entering[arcs] = flows[tail]
        outflow = _add(flow[self._leaving]) - _add(np.concatenate([entering, flow[~self._leaving]]))
        self._climber.advance(np.array([self._briefing.supply - self._mass(prices) - outflow]))

    def _mass(self, prices: Post) -> float:
        if self._customers is None:
            return 0.0
        known = np.zeros(self._customers.endpoints)  # the others share no customer with this node
        for node, endpoints in self._endpoints_of.items():
            known[endpoints] = prices[node]
        return _add(self._customers.cells(known).mass[self._endpoints_of[self._briefing.node]])

    def _vote(self, settled: bool) -> Generator[Post, Post, bool]:
        """Pass on any objection, once. If none comes in time, then nobody has one."""
        objects, has_told = not settled, False
        for _ in range(self._briefing.voting_rounds):
            recipients = self._briefing.voters if objects and not has_told else ()
            has_told = objects
            post = yield self._count("objection", dict.fromkeys(recipients, True))
            objects = objects or bool(post)
        return not objects

    def _count(self, kind: str, post: Post) -> Post:
        self._sent[kind] += len(post) - (self._briefing.node in post)
        return post


def _positions(nodes: Ints) -> dict[int, Ints]:
    return {node: np.flatnonzero(nodes == node) for node in np.unique(nodes).tolist()}


def _add(values: Floats) -> float:
    """Sum from left to right, as ``"ascent"`` does, so that both break ties alike."""
    return float(values.cumsum()[-1]) if len(values) else 0.0
