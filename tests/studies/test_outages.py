import pandapower as pp
import pytest

import reconfig
from reconfig import studies
from tests.networks import cable, ring


def test_ranks_every_line_by_the_load_that_stays_dark():
    net = ring([1.0] * 5)
    net.line.loc[5, "max_i_ka"] = 0.1  # the tie carries three loads
    spur = pp.create_bus(net, 20.0)
    cable(net, 0, spur)
    pp.create_load(net, spur, 1.5)
    ranking = studies.outages(net, jobs=2)
    assert ranking.index.tolist() == [0, 6, 1, 2, 3, 4]
    assert ranking["unsupplied_mw"].tolist() == [2, 1.5, 1, 0, 0, 0]
    assert ranking["interrupted_mw"].tolist() == [5, 1.5, 4, 3, 2, 1]
    assert ranking["status"].tolist()[:4] == [
        "partly restored",
        "not restored",
        "partly restored",
        "restored",
    ]
    assert ranking["feasible"].all()


def test_an_outage_that_cannot_be_solved_costs_one_row():
    ranking = studies.outages(ring(), lines=[1, 3], max_switching=0, jobs=1)
    assert ranking["status"].to_dict() == {1: "failed", 3: "no interruption"}
    assert "Raise max_switching" in ranking.at[1, "error"]


def test_unknown_lines_are_refused_before_any_work():
    with pytest.raises(reconfig.InputError, match="line 9"):
        studies.outages(ring(), lines=[9])
