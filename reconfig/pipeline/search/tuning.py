"""The search with taps and shunts that move: by their own rules, or where the plan wants them.

The exchange search holds them still. Each of its finalists then gets a setting of its own, and if
the best has a new one, the search runs again there.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats
from reconfig.grid.controls.devices import found_setting
from reconfig.grid.model.phase_model import build_phases
from reconfig.grid.model.task import node_limits
from reconfig.grid.network.limits import worst_of
from reconfig.grid.switchgear.operable import with_changes
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.search.judging import judged_rank
from reconfig.pipeline.search.searching import Searcher
from reconfig.radial import forest
from reconfig.radial.circuit import State, is_weighed, work_per_flow
from reconfig.radial.flow.taps import Regulation, Stepwise, settle, solve_held, worst_over_steps
from reconfig.radial.operations import periods
from reconfig.radial.search.ranking import WITHIN_LIMITS, Rank, cost_of

_MOST_SEARCHES = 3
_HASTY_TRIALS = 150
# Effort is counted in nodes solved. Each trial costs some besides, and the judge's many more.
_EFFORT, _TRIAL_NODES, _JUDGE_NODES = 500_000, 200, 1200

Timer = Callable[[str], AbstractContextManager[None]]


class Candidate(NamedTuple):
    rank: Rank
    state: State
    setting: Floats


def search_with_controls(
    case: Prepared, searcher: Searcher, timed: Timer = lambda _: nullcontext()
) -> tuple[Prepared, list[State]]:
    """Return `case` at the setting that the plan is to have, and the finalists."""
    optimising = case.options.controls == "optimise" and any(
        c.gang is not None for c in case.controls
    )
    if not optimising and case.model.regulation is None:
        with timed("refine"):
            return case, searcher.finalists(case)
    with timed("controls"):
        tuner = Tuner(case, searcher)
        best = tuner.best_for([searcher.whole_start], found_setting(case.controls))[0]
    searched: list[bytes] = []
    ranked: list[Candidate] = []
    while len(searched) < _MOST_SEARCHES and best.setting.tobytes() not in searched:
        searched.append(best.setting.tobytes())
        with timed("refine"):
            frozen = held_at(tuner.case, best.setting) if optimising else _frozen(tuner.case, best)
            finalists = searcher.finalists(frozen, best.state)
        with timed("controls"):
            ranked = tuner.best_for([*(own.state for own in ranked[:1]), *finalists], best.setting)
            if tuner.has_missed_a_step(ranked[0]):
                ranked = tuner.best_for([own.state for own in ranked], ranked[0].setting)
            best = ranked[0]
        if searcher.stop:
            break
    return held_at(case, best.setting) if optimising else case, [own.state for own in ranked]


def held_at(case: Prepared, setting: Floats) -> Prepared:
    """Return `case`, whose controls are as found, with them held at `setting`."""
    if np.array_equal(setting, case.setting):
        return case
    choice, model = case.choice.held_at(case.controls, setting), case.model
    if choice.phase_network is None:
        model = model.held_at(setting)
    else:
        net = with_changes(choice.net, case.isolation)
        phases = build_phases(choice.phase_network(net, model), model.converted)
        model = replace(
            model, task=model.task._replace(circuit=model.task.circuit._replace(phases=phases))
        )
    assessor = replace(case.assessor, judge=choice.judge, model=model)
    task = case.task._replace(circuit=model.task.circuit)
    return replace(case, choice=choice, assessor=assessor, task=task, setting=setting)


def _frozen(case: Prepared, anchor: Candidate) -> Prepared:
    """Hold running controls as at `anchor`. What they do at other load steps moves the limits."""
    model, held = case.model, case.model.held_at(anchor.setting)
    task = case.task._replace(circuit=held.task.circuit)
    if case.series is not None and case.options.enforce_limits:
        truth, estimate = (own.solve(anchor.state, task.loads.demand)[1] for own in (model, held))
        limits = node_limits(model.converted, *case.aim.shifted(truth, estimate))
        task = task._replace(limits=limits)
    return replace(case, task=task)


class Tuner:
    """Gives states their settings."""

    def __init__(self, case: Prepared, searcher: Searcher, hasty: bool = False) -> None:
        """If `hasty`, any setting within limits will do, and none is sought for long."""
        self._hasty = hasty
        self.case, self._searcher, self._found = case, searcher, found_setting(case.controls)
        self._by_model = case.model.taps is not None and case.is_trusted
        members: dict[object, list[int]] = {}
        for place, control in enumerate(case.controls):
            if control.gang is not None:
                members.setdefault(control.gang, []).append(place)
        self._gangs = [
            (
                own,
                range(
                    max(case.controls[c].lowest for c in own),
                    min(case.controls[c].highest for c in own) + 1,
                ),
            )
            for own in members.values()
        ]
        self._gangs = [(own, positions) for own, positions in self._gangs if positions]
        work = work_per_flow(case.task.circuit) * len(case.task.loads.weight)
        self._trials = _EFFORT / (
            work + (_TRIAL_NODES if self._by_model else _JUDGE_NODES + 3 * work)
        )
        self._ranks: dict[tuple[bytes, bytes], Rank] = {}

    def best_for(self, states: list[State], near: Floats) -> list[Candidate]:
        """Rank as many `states` as the effort allows, each at its setting, sought from `near`."""
        states = list({state.tobytes(): state for state in states}.values())
        last_trial, candidates = len(self._ranks) + self._trials, list[Candidate]()
        exhaustive = not (self._hasty and not self._by_model) and (
            len(states) * prod(len(positions) for _, positions in self._gangs) <= self._trials
        )
        for state in states:
            if candidates and (len(self._ranks) >= last_trial or self._is_done(candidates[-1])):
                break
            if (regulation := self.case.model.regulation) is not None:
                candidates.append(self._settled(regulation, state))
            elif exhaustive:
                every = product(*(positions for _, positions in self._gangs))
                settings = (self._moved(self._found, dict(enumerate(own))) for own in every)
                candidates.append(self._best(state, [self._found, *settings]))
            else:
                candidates.append(self._descend(self._best(state, [self._found, near]), last_trial))
            near = min(candidates, key=lambda own: own.rank).setting
        return sorted(candidates, key=lambda own: own.rank)

    def has_missed_a_step(self, best: Candidate) -> bool:
        """If `best` violates limits at a step that is left out of the search, take that step in."""
        case, series = self.case, self.case.series
        if series is None or best.rank.tier != WITHIN_LIMITS or not case.options.enforce_limits:
            return False
        model = case.model if case.options.controls == "run" else held_at(case, best.setting).model
        violation = model.verify(series, best.state).violation
        if violation.any():
            loads = periods.with_steps(case.task.loads, series, {int(violation.argmax())})
            self.case = replace(case, task=case.task._replace(loads=loads))
            self._ranks.clear()
        return bool(violation.any())

    def _settled(self, regulation: Regulation, state: State) -> Candidate:
        task = self.case.task
        solved, settings = settle(regulation, task.limits, task.loads, state)
        setting = settings[np.argmax(task.loads.weight)]
        rank = self._ranks[state.tobytes(), b""] = self._by_figures(state, solved, 0.0)
        return Candidate(rank, state, setting)

    def _descend(self, best: Candidate, last_trial: float) -> Candidate:
        """Move one gang at a time for as long as that gains. Then two, as a tap can stand in for
        a capacitor."""
        gangs = range(len(self._gangs))
        while not self._is_done(best):
            start = best
            for gang, step in product(gangs, (-1, 1)):
                while (
                    not self._is_done(best)
                    and (moved := self._stepped(best, {gang: step})).rank < best.rank
                ):
                    best = moved
            if best is start:
                for pair, steps in product(combinations(gangs, 2), product((-1, 1), repeat=2)):
                    if len(self._ranks) >= last_trial or 2 * len(gangs) ** 2 > self._trials:
                        break
                    best = min(
                        best,
                        self._stepped(best, dict(zip(pair, steps, strict=True))),
                        key=lambda own: own.rank,
                    )
            if best is start:
                break
        return best

    def _is_done(self, best: Candidate) -> bool:
        enough = best.rank.tier == WITHIN_LIMITS or len(self._ranks) > (
            max(self._trials, _HASTY_TRIALS) if self._by_model else _HASTY_TRIALS
        )
        return bool(self._searcher.stop) or (self._hasty and enough)

    def _stepped(self, start: Candidate, steps: dict[int, int]) -> Candidate:
        wanted = {}
        for gang, step in steps.items():
            members, positions = self._gangs[gang]
            wanted[gang] = int(
                np.clip(round(start.setting[members[0]]) + step, positions[0], positions[-1])
            )
        return self._best(start.state, [self._moved(start.setting, wanted)])

    def _moved(self, setting: Floats, positions: dict[int, int]) -> Floats:
        moved = setting.copy()
        for gang, position in positions.items():
            moved[self._gangs[gang][0]] = position
        return moved

    def _best(self, state: State, settings: list[Floats]) -> Candidate:
        return min(
            (Candidate(self._rank(state, own), state, own) for own in settings),
            key=lambda own: own.rank,
        )

    def _rank(self, state: State, setting: Floats) -> Rank:
        if (key := (state.tobytes(), setting.tobytes())) not in self._ranks:
            case, moves = self.case, move_cost(self.case, self._searcher, setting)
            if self._by_model and case.model.taps is not None:
                solved = solve_held(
                    case.model.taps.at(setting), case.task.limits, case.task.loads, state
                )
                self._ranks[key] = self._by_figures(state, solved, moves)
            else:
                judge, changes = (
                    case.choice.held_at(case.controls, setting).judge,
                    case.assessor.changes(state),
                )
                steps = case.found.assessor.assess(case.found.assessor.model.task.found).verdicts
                verdicts = [judge.verdict(changes, step) for step in steps]
                loss_kw = float(np.mean([verdict.loss_kw for verdict in verdicts]))
                figures = worst_of([verdict.figures for verdict in verdicts])
                dark = np.any([verdict.dark for verdict in verdicts], axis=0)
                tier, score = judged_rank(case, self._searcher, state, loss_kw, figures, dark)
                self._ranks[key] = Rank(tier, score + moves)
        return self._ranks[key]

    def _by_figures(self, state: State, solved: Stepwise, moves: float) -> Rank:
        task, prices, objective = self.case.task, self._searcher.prices, self._searcher.objective
        lit = forest.supplied(task, state)
        violation = float((np.max if is_weighed(task.limits) else np.sum)(solved.violation))
        with np.errstate(invalid="ignore"):
            cost = cost_of(task, prices, state, lit, float(task.loads.weight @ solved.loss)) + moves
        if not objective.is_priced and not violation and cost < np.inf:
            figures = self.case.model.figures(worst_over_steps(solved, lit))
            cost += objective.surcharge(prices, state, figures)
        return self._searcher.rank(cost, violation, float(solved.harm.sum()))


def move_cost(case: Prepared, searcher: Searcher, setting: Floats) -> float:
    """A control that moves counts as an operation, so that none moves for nothing."""
    price = searcher.prices.operation + case.task.operation_cost
    return price * np.count_nonzero(setting != found_setting(case.controls))
