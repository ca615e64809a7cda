import numpy as np

from reconfig.radial.search.ranking import Rank
from reconfig.radial.stopping import Stop
from reconfig.studies.planning.search import Judged, Plan, best_judged, best_plans

COSTS = [5, 4, 6, 7, 8, 1, 9]


def at(place):
    return Plan(Rank(0, COSTS[place]), (place,), np.zeros(0, np.int8))


class Row:
    def work_out(self, plan):
        return plan

    def neighbours(self, plan):
        return [at(place) for place in range(len(COSTS)) if abs(place - plan.picks[0]) == 1]


def test_patience_carries_the_search_over_a_ridge():
    assert [best_plans(Row(), [at(0)], n, Stop())[0].picks for n in (3, 4)] == [(1,), (5,)]


def test_a_search_that_is_stopped_still_has_a_plan():
    (stop := Stop()).request("interrupted")
    assert [plan.picks for plan in best_plans(Row(), [at(2), at(5)], 9, stop)] == [(2,)]


def test_the_judge_sees_runners_up_only_where_it_differs():
    finalists, seen = best_plans(Row(), [at(0)], 9, Stop()), []

    def judge(plan, error):
        seen.append(plan.picks)
        return Judged(plan.changed(error * (plan.picks == (5,))).rank, plan, None)

    assert best_judged(finalists, lambda plan: judge(plan, 0), 9, Stop()).plan.picks == (5,)
    assert len(seen) == 1
    assert best_judged(finalists, lambda plan: judge(plan, 10), 9, Stop()).plan.picks == (1,)
