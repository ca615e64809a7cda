import copy
import json

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.topology import create_nxgraph

from reconfig import InputError
from reconfig.formats import synthetic


@pytest.fixture(scope="module")
def case14():
    return pn.case14()


def nets_equal(one, other):
    tables = ("bus", "line", "trafo", "switch", "load", "gen", "shunt", "res_bus")
    return all(one[table].equals(other[table]) for table in tables)


def check_network(net):
    """Radial, supplied, drawn and within its limits; the ties join every substation's area."""
    medium = set(net.bus.index[net.bus.vn_kv < 60])
    busbars = medium & set(net.trafo.lv_bus)
    closed = create_nxgraph(net).subgraph(medium)
    trees = list(nx.connected_components(closed))
    assert closed.number_of_edges() == len(medium) - len(trees)
    assert all(len(tree & busbars) == 1 for tree in trees)
    built = create_nxgraph(net, respect_switches=False, include_out_of_service=True)
    assert nx.is_connected(built.subgraph(medium))
    assert np.isfinite([json.loads(geo)["coordinates"] for geo in net.bus.geo]).all()
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[list(medium)].between(0.95, 1.05).all()
    assert net.res_line.loading_percent.max() < 100
    assert net.res_trafo.loading_percent.max() < 100


@pytest.mark.parametrize("name", [name for name in synthetic.CASES if name.startswith("ieee")])
def test_ieee_cases(name):
    net = synthetic.build(name)
    check_network(net)
    assert net.res_bus.vm_pu.between(net.bus.min_vm_pu, net.bus.max_vm_pu).all()
    assert f"at {(net.trafo.vn_lv_kv == 20).sum()} substations" in synthetic.CASES[name]


@pytest.mark.parametrize(
    ("name", "consumers", "substations"),
    [("paper_power", 1000, 4), ("paper_power_1", 1, 4), ("paper_power_4000", 4000, 16)],
)
def test_paper_power(name, consumers, substations):
    net = synthetic.build(name)
    assert (len(net.load), len(net.trafo)) == (consumers, substations)
    check_network(net)


@pytest.mark.parametrize("name", ["case33bw", "paper_power_", "paper_power_x", "ieee57_feeders"])
def test_other_names_are_not_ours(name):
    assert synthetic.build(name) is None


@pytest.mark.parametrize("name", ["paper_power_0", "paper_power_99999999999"])
def test_impossible_sizes_are_refused(name):
    with pytest.raises(InputError, match="consumers must be a whole number from 1"):
        synthetic.build(name)


def test_one_seed_gives_one_network(case14):
    for build in (
        lambda seed: synthetic.paper_power(50, seed=seed),
        lambda seed: synthetic.attach_feeders(case14, seed=seed),
    ):
        first = build(1)
        assert nets_equal(first, build(1))
        assert not first.load.equals(build(2).load)


def test_attaching_keeps_the_case_its_demand_and_its_voltages(case14):
    before = copy.deepcopy(case14)
    net = synthetic.attach_feeders(case14, buses=[2, 13], feeder_mw=0.001, buses_per_feeder=1)
    assert nets_equal(case14, before)
    assert net.load.p_mw.sum() == pytest.approx(case14.load.p_mw.sum())
    assert (net.bus.vn_kv.loc[case14.bus.index] >= 60).all()
    net.trafo.loc[net.trafo.vn_lv_kv == 20, "in_service"] = False
    pp.runpp(net, numba=False)
    pp.runpp(before, numba=False)
    assert net.res_bus.vm_pu[:14].tolist() == pytest.approx(before.res_bus.vm_pu.tolist(), abs=1e-4)


@pytest.mark.parametrize("options", [{"feeders_per_substation": 2, "feeder_mw": 8}, {"buses": [3]}])
def test_a_case_without_coordinates(case14, options):
    case = copy.deepcopy(case14)
    case.bus["geo"] = None
    check_network(synthetic.attach_feeders(case, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"buses": [0, 99]}, "Buses 0, 99 have no supplied load"),
        ({"buses": []}, "no bus with load"),
        ({"buses_per_feeder": 0}, "buses_per_feeder"),
        ({"feeder_mw": -1}, "feeder_mw"),
    ],
)
def test_bad_options_are_named(case14, options, message):
    with pytest.raises(InputError, match=message):
        synthetic.attach_feeders(case14, **options)


def test_a_case_that_does_not_converge_is_refused(case14):
    case = copy.deepcopy(case14)
    case.load["p_mw"] *= 100
    with pytest.raises(InputError, match="power flow fails"):
        synthetic.attach_feeders(case)
