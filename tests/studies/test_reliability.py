"""Reliability indices, against sums by hand, networkx and the published RBTS figures."""

import copy
import json

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import reconfig
from reconfig import studies
from reconfig.cli import app
from reconfig.report import report_html
from tests.networks import cable, radial_states, random_network, ring, unshrunk


def feeder():
    """0 -CB- 1 -LBS- 2 -LBS- 3 -tie- 0, and a fused spur from 1. Each line fails once a year."""
    net = ring([1.0, 1.0, 1.0])
    net.line["in_service"] = True
    pp.create_load(net, spur := pp.create_bus(net, 20.0), 0.5)
    cable(net, 1, spur)
    for bus, line, type_ in (
        (0, 0, "CB"),
        (1, 1, "LBS"),
        (2, 2, "LBS"),
        (3, 3, "LBS"),
        (1, 4, "fuse"),
    ):
        pp.create_switch(net, bus, line, "l", line != 3, type=type_)
    net.line["failure_rate_per_km_year"], net.line["repair_h"] = 1.0, 4.0
    net.switch["switching_h"], net.load["customers"] = 1.0, [10, 20, 30, 40]
    return net


def outage_h(net, **options):
    return studies.reliability(net, jobs=1, **options).by_load["outage_h"].tolist()


def test_a_feeder_by_hand():
    study = studies.reliability(feeder(), jobs=1)
    assert study.by_load["interruptions"].tolist() == [3, 3, 3, 4]
    assert study.by_load["outage_h"].tolist() == [4 + 1 + 1, 1 + 4 + 1, 1 + 1 + 4, 4 + 1 + 1 + 4]
    assert (study.saifi, study.saidi_h, study.ens_mwh) == pytest.approx((3.4, 7.6, 23))
    assert study.caidi_h == pytest.approx(7.6 / 3.4)
    assert study.by_failure["saidi_h"].sum() == pytest.approx(7.6)
    assert study.notes == ()


def test_who_cannot_be_fed_within_limits_waits_for_the_repair():
    net = feeder()
    net.line.loc[3, "max_i_ka"] = 0.045  # one load
    assert outage_h(net) == [6, 4 + 4 + 1, 6, 10]
    assert outage_h(net, enforce_limits=False) == [6, 6, 6, 10]


def test_remote_switches_restore_their_part_first():
    net = feeder()
    net.switch.loc[[2, 3], "switching_h"] = 0.1
    assert outage_h(net) == pytest.approx([4 + 1 + 0.1, 1 + 4 + 0.1, 0.1 + 0.1 + 4, 9.1])


def test_options_fill_what_is_missing_and_a_note_says_so():
    net = feeder()
    net.line.loc[4, "repair_h"] = np.nan
    del net.switch["switching_h"]
    study = studies.reliability(net, jobs=1, repair_h=8, switching_h=0.5)
    assert study.by_load["outage_h"].iloc[-1] == 4 + 0.5 + 0.5 + 8
    assert "line.repair_h is taken as 8 in 1 row." in study.notes
    net.line.loc[2, "failure_rate_per_km_year"] = -1
    with pytest.raises(reconfig.InputError, match="failure_rate_per_km_year of line 2"):
        studies.reliability(net)


def by_networkx(net):
    """Return SAIDI and ENS where every line is a switch and any tie carries any load."""
    sources = set(net.ext_grid.bus)

    def dark(lines):
        graph = nx.Graph([(row.from_bus, row.to_bus) for row in lines.itertuples()])
        graph.add_edges_from(("source", bus) for bus in sources)
        return ~net.load.bus.isin(nx.node_connected_component(graph, "source")).to_numpy()

    closed, hours = net.line[net.line.in_service], 0
    heads = closed.index[closed.from_bus.isin(sources) | closed.to_bus.isin(sources)]
    for line in closed.itertuples():
        below = dark(closed.drop(line.Index))
        tripped = next(d for head in heads if (d := dark(closed.drop(head)))[below].all())
        waiting = dark(net.line.drop(line.Index))
        hours = hours + 0.1 * line.length_km * np.where(waiting, line.repair_h, 1.0 * tripped)
    customers = net.load.customers.to_numpy()
    return {
        "saidi": hours @ customers / customers.sum(),
        "ens": hours @ (net.load.p_mw * net.load.scaling),
    }


@unshrunk(max_examples=4)
@given(st.integers(0, 10_000), st.sampled_from(["saidi", "ens"]))
def test_the_indices_and_their_optima_agree_with_enumeration(seed, objective):
    net, random = (
        random_network(seed, switches=False, transmission=False),
        np.random.default_rng(seed),
    )
    net.line["failure_rate_per_km_year"] = 0.1
    net.line["repair_h"] = random.uniform(2, 9, len(net.line))
    net.load["customers"] = random.integers(1, 100, len(net.load))
    study = studies.reliability(net, jobs=1, enforce_limits=False)
    assert {"saidi": study.saidi_h, "ens": study.ens_mwh} == pytest.approx(by_networkx(net))
    plan = reconfig.solve(net, objective=objective, enforce_limits=False).net
    best = min(by_networkx(state)[objective] for state in radial_states(net))
    assert by_networkx(plan)[objective] == pytest.approx(best)


def test_the_published_figures_of_rbts_bus_2(shared):
    net = reconfig.load(shared / "reliability" / "rbts_bus2.json")
    study = studies.reliability(net, jobs=1)
    assert (round(study.saifi, 3), round(study.saidi_h, 2), round(study.ens_mwh, 3)) == (
        0.248,
        0.77,
        8.844,
    )
    plans = (reconfig.solve(net, objective=objective).net for objective in ("saidi", "ens"))
    by_saidi, by_ens = (studies.reliability(plan, jobs=1) for plan in plans)
    assert (round(by_saidi.saidi_h, 4), round(by_ens.ens_mwh, 3)) == (0.7365, 8.777)


def test_the_report_of_any_plan_shows_the_indices():
    page = report_html(reconfig.solve(feeder()))
    assert "SAIDI (hours per customer)" in page and "7.600" in page
    assert "SAIDI" not in report_html(reconfig.solve(ring()))


def test_the_command_writes_the_study(tmp_path):
    pp.to_json(feeder(), tmp_path / "feeder.json")
    arguments = [
        "reliability",
        str(tmp_path / "feeder.json"),
        "--jobs",
        "1",
        "--out",
        str(tmp_path),
    ]
    assert "7.6000" in CliRunner().invoke(app, arguments).output
    assert json.loads((tmp_path / "reliability.json").read_text())["ens_mwh"] == pytest.approx(23)


UNBALANCED = """
New Circuit.ring basekv=12.47 bus1=s
New Line.a bus1=s bus2=a length=1 units=km normamps=400
New Line.b bus1=a bus2=b length=1 units=km normamps=400
New Line.c bus1=b bus2=c length=1 units=km normamps=400
New Line.tie bus1=c bus2=s length=1 units=km normamps=400 enabled=no
New Line.spur phases=1 bus1=b.2 bus2=d.2 length=1 units=km
New Load.a bus1=a kv=12.47 kw=300
New Load.c phases=1 bus1=c.1 kv=7.2 kw=400
New Load.d phases=1 bus1=d.2 kv=7.2 kw=100
Set VoltageBases=[12.47]
CalcVoltageBases
"""


def test_a_fuse_on_a_plain_line_of_a_circuit_clears_its_faults(tmp_path):
    fuse = "New Fuse.spur monitoredobj=Line.spur ratedcurrent=100\nSet Volt"
    (tmp_path / "ring.dss").write_text(UNBALANCED.replace("Set Volt", fuse))
    study = studies.reliability(
        reconfig.load(tmp_path / "ring.dss"), failure_rate_per_km_year=1, jobs=1
    )
    assert study.by_load["interruptions"].tolist() == [3, 3, 4]


def test_an_unbalanced_circuit_on_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "ring.dss").write_text(UNBALANCED)
    net = reconfig.load(tmp_path / "ring.dss")
    net.line["failure_rate_per_km_year"], net.line["repair_h"] = 1.0, 4.0
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "protocol": "tcp",
        "processes": False,
        "threads_per_worker": 1,
    }
    with distributed.Client(n_workers=1, **local) as client:
        study = studies.reliability(net, scheduler=client)
        ranking = studies.outages(net, objective="operations", scheduler=client)
    assert study.by_load["outage_h"].tolist() == [4, 4, 3 + 4]
    assert ranking["status"].tolist() == ["not restored", *3 * ["restored"]]
    assert ranking["operations"].tolist() == [1, 2, 2, 2]
    for objective in ("saidi", "loading"):
        plan = reconfig.solve(copy.deepcopy(net), objective=objective)
        assert plan.feasible and len(plan.switching) == 2
