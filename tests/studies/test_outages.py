import pandapower as pp
import pytest

import reconfig
from reconfig import studies
from reconfig.report import report_html
from tests.networks import cable, random_network, ring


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


def test_a_row_is_what_solve_gives_for_that_fault():
    net = random_network(4, buses=9, ties=3)
    net.switch.loc[net.switch.index[~net.switch.closed][0], "closed"] = True  # a loop to open
    options = {"objective": "operations", "max_loading_percent": 60}
    for line, row in studies.outages(net, jobs=1, **options).iterrows():
        result = reconfig.solve(net, faulted_lines=[line], **options)
        assert (row.operations, row.feasible) == (len(result.switching), result.feasible)
        assert row.unsupplied_mw == pytest.approx(result.unsupplied["load_mw"].sum())
        assert row.loss_kw == pytest.approx(result.loss_after_kw, rel=1e-3)
        for listed, isolates in ((row.isolation, True), (row.restoration, False)):
            steps = result.switching[(result.switching["pair"] == 0) == isolates].itertuples()
            expected = {f"{step.action} {step.element} {step.id}" for step in steps}
            assert set(filter(None, listed.split("; "))) == expected


def test_only_unloaded_buses_dark_counts_as_restored():
    net = ring()
    line = cable(net, 1, pp.create_bus(net, 20.0))
    assert studies.outages(net, lines=[line], jobs=1).at[line, "status"] == "restored"


def test_transformers_fail_on_request_and_the_map_shows_what_stays_dark():
    net = reconfig.load("mv_oberrhein")
    ranking = studies.outages(net, lines=[14], transformers=True, objective="operations", jobs=1)
    assert ranking["status"].to_dict() == {
        ("trafo", 114): "partly restored",
        ("trafo", 142): "partly restored",
        ("line", 14): "restored",
    }
    page = report_html(reconfig.solve(net, max_switching=0), outages=ranking)
    assert "Transformer 114" in page and 'class="pin unrestored"' in page
