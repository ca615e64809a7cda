"""Automation as a problem for the outer search. A pick is a candidate that becomes remote.

Plans are ranked by the quick count of outage hours, in which a tie takes over only what one power
flow says that it can carry.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.pipeline.reliability.analysis import Analysis
from reconfig.pipeline.reliability.counting import risk_model
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, OFF, SLACK
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.search.ranking import WITHIN_LIMITS, Rank
from reconfig.radial.search.risk import total_risk
from reconfig.studies.planning.search import Plan

Picks = tuple[int, ...]

_ADDITIONS = 4  # that are kept of each plan
_GROWN, _PAIRED = 6, 2  # smaller plans that get a switch, or a tie and a switch


class RemoteControl:
    def __init__(self, analysis: Analysis, ends: Ints, remote_h: float, weight: Floats) -> None:
        """`ends` are those of each candidate, and `weight` is by bus, of an hour in the dark."""
        self._task = task = analysis.case.task
        data = replace(analysis.data, stages_h=np.union1d(analysis.data.stages_h, remote_h))
        self._risk = risk_model(analysis.case, data, weight)
        self._ends, self._remote_h, self._branch = ends, remote_h, ends[:, 0] >> 1
        self._count, self._can_carry = cache(self._counted), cache(self._carries)
        self._violation = power_flow(task.circuit, task.limits, task.loads, task.found).violation
        is_tie = task.found[self._branch] != CLOSED
        walk = forest.reach(task.circuit.graph, task.found, task.circuit.kind == SLACK)
        self._loops = {tie: self._on_loop(walk, tie) for tie in np.flatnonzero(is_tie).tolist()}
        # No switch gains more than it would as the only one, with every tie remote.
        ties = tuple(self._loops)
        self._most_gain = {
            pick: self._count(ties) - self._counted((*ties, pick)) if pick not in ties else np.inf
            for pick in range(len(ends))
        }
        self._by_promise = sorted(self._most_gain, key=lambda pick: -self._most_gain[pick])

    def plan(self, picks: Iterable[int]) -> Plan:
        picks = tuple(sorted(picks))
        return Plan(Rank(WITHIN_LIMITS, self._estimate(picks)), picks, self._task.found)

    def starts(self, one_fewer: list[Plan], two_fewer: list[Plan]) -> Iterator[Plan]:
        """A tie gains nothing until a switch on its loop is remote too."""
        for plan in one_fewer[:_GROWN]:
            yield from self._with_one_more(plan.picks, self._by_promise)
        for plan in two_fewer[:_PAIRED]:
            for tie in self._loops.keys() - set(plan.picks):
                partners = sorted(self._loops[tie], key=lambda pick: -self._most_gain[pick])
                yield from self._with_one_more((*plan.picks, tie), partners)[:1]

    def work_out(self, plan: Plan) -> Plan:
        return plan

    def neighbours(self, plan: Plan) -> Iterator[Plan]:
        for pick in plan.picks:
            yield from self._with_one_more(tuple(set(plan.picks) - {pick}), self._by_promise)

    def _with_one_more(self, picks: Picks, by_promise: list[int]) -> list[Plan]:
        now, best = self.plan(picks).rank.score, list[Plan]()
        for pick in by_promise:
            if len(best) == _ADDITIONS and now - self._most_gain[pick] >= best[-1].rank.score:
                break
            if pick not in picks:
                best = sorted([*best, self.plan((*picks, pick))], key=lambda p: p.rank)[:_ADDITIONS]
        return best

    def _estimate(self, picks: Picks) -> float:
        closed = tuple(pick for pick in picks if pick not in self._loops)
        unlimited, gain = self._count(picks), 0.0
        usable = {
            tie: tuple(p for p in closed if p not in self._loops[tie] or self._can_carry(tie, p))
            for tie in picks
            if tie in self._loops
        }
        if all(some == closed for some in usable.values()):
            return unlimited
        for tie, some in usable.items():
            gain += self._count(some) - self._count(tuple(sorted((*some, tie))))
        return max(unlimited, self._count(closed) - gain)

    def _counted(self, picks: Picks) -> float:
        times_h = self._risk.switching_h.copy()
        times_h[self._ends[list(picks)]] = self._remote_h
        task = self._task
        return total_risk(task.circuit.graph, self._risk._replace(switching_h=times_h), task.found)

    def _carries(self, tie: int, switch: int) -> bool:
        """Tell whether `tie` can feed all that lies beyond `switch`."""
        task, state = self._task, self._task.found.copy()
        state[self._branch[[tie, switch]]] = CLOSED, OFF
        violation = power_flow(task.circuit, task.limits, task.loads, state).violation
        return bool((violation <= 1.05 * self._violation).all())

    def _on_loop(self, walk: forest.Walk, tie: int) -> set[int]:
        node, branches = self._task.circuit.graph.node, set[int]()
        for here in node[2 * self._branch[tie] + np.arange(2)].tolist():
            while (end := int(walk.parent[here])) >= 0:
                branches ^= {end >> 1}
                here = node[end ^ 1]
        return set(np.flatnonzero(np.isin(self._branch, list(branches))).tolist())
