import signal
from itertools import combinations

import networkx as nx
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import reconfig
from reconfig import studies
from reconfig.cli import app
from tests.networks import random_network, ring, unshrunk


def outage_cost(net):
    """Return the hours of each load for a set of remote lines, if any tie carries any load."""
    sources, loads = set(net.ext_grid.bus), net.load.bus.tolist()
    ends = {
        row.Index: tuple("source" if bus in sources else bus for bus in (row.from_bus, row.to_bus))
        for row in net.line.itertuples()
    }
    closed, length_km = set(net.line.index[net.line.in_service]), net.line.length_km.to_dict()

    def joined(lines, starts, without=()):
        graph = nx.Graph(ends[line] for line in lines if not {*ends[line]} & {*without})
        graph.add_nodes_from(starts)
        return {bus for start in starts for bus in nx.node_connected_component(graph, start)}

    def hours(remote):
        total = [0.0] * len(loads)
        for line in closed:
            near = set(ends[line]) - {"source"}
            tripped = joined(closed, near, ["source"])
            zone = () if line in remote else joined(closed - remote, near, ["source"])
            quickly = joined((closed | remote) - {line}, ["source"], zone)
            by_hand = joined(ends.keys() - {line}, ["source"])
            for place, bus in enumerate(loads):
                wait_h = 0.1 if bus in quickly else 1 if bus in by_hand else 5
                total[place] += 0.065 * length_km[line] * wait_h * (bus in tripped)
        return total

    return hours


@unshrunk(max_examples=3)
@given(st.integers(0, 10_000), st.sampled_from(["ens", "saidi"]))
def test_the_curve_matches_enumeration(seed, objective):
    net = random_network(seed, switches=False, transmission=False)
    study = studies.automation(net, remote=3, objective=objective, enforce_limits=False)
    hours, weight = outage_cost(net), (net.load.p_mw * net.load.scaling).to_numpy()
    weight = weight if objective == "ens" else 0 * weight + 1 / len(weight)
    best = [min(weight @ hours(set(c)) for c in combinations(net.line.index, k)) for k in range(4)]
    curve = study.curve["ens_mwh" if objective == "ens" else "saidi_h"]
    assert curve.tolist() == pytest.approx(best)
    assert weight @ hours(set(study.switches)) == pytest.approx(best[-1])


def test_a_tie_is_chosen_with_a_switch_beyond_which_it_can_carry_the_load():
    net = ring([1.0] * 6)
    assert studies.automation(net, remote=2).switches == [3, 6]
    net.line.loc[6, "max_i_ka"] = 0.07  # two loads
    study = studies.automation(net, remote=2)
    assert study.switches == [4, 6] and study.curve["switches"][1] == [3]
    net.line.loc[study.switches, "switching_h"] = 0.1
    assert study.ens_mwh == pytest.approx(studies.reliability(net, jobs=1).ens_mwh)


def test_rbts_bus_2_is_better_than_by_adding_one_at_a_time(shared):
    net = reconfig.load(shared / "reliability" / "rbts_bus2.json")
    study = studies.automation(net, remote=3, vm_min_pu=0.6, max_loading_percent=1000)
    assert study.curve["ens_mwh"][[0, 2, 3]].round(4).tolist() == [8.8438, 8.5299, 8.2937]


def test_ctrl_c_keeps_the_curve_so_far():
    def press(doing):
        if doing.startswith("Choosing 2"):
            signal.raise_signal(signal.SIGINT)

    study = studies.automation(ring(), remote=3, progress=press)
    assert (study.status, study.curve.index[-1]) == ("interrupted", 2)


def test_the_command_leaves_out_switches_that_gain_nothing(tmp_path):
    pp.to_json(ring([1.0, 1.0]), tmp_path / "ring.json")
    flags = f"automation {tmp_path}/ring.json --remote 9 --locked-lines 2 --out {tmp_path}"
    output = CliRunner().invoke(app, flags.split()).output
    assert output.startswith("Remote control of line 1 takes") and "gain nothing" in output
    assert "Remote control of line 1" in (tmp_path / "report.html").read_text()
    assert studies.Automation.load(tmp_path).curve["switches"].tolist() == [[], [1], [1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"remote": -1}, "whole number"),
        ({"objective": "losses"}, "'ens' or 'saidi'"),
        ({"remote_h": 1}, "takes longer than remote_h=1"),
        ({"failure_rate_per_km_year": 0}, "nothing to gain"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(reconfig.InputError, match=message):
        studies.automation(ring(), **{"remote": 1} | options)
