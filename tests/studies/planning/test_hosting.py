import copy
import signal
from itertools import product

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import reconfig
from reconfig import studies
from reconfig.cli import app
from tests.networks import cable, random_network, ring, unshrunk
from tests.pipeline.test_controls import in_each_state, regulated
from tests.pipeline.test_flaws import FLAWS, with_flaw
from tests.pipeline.test_protection import fault_ka, with_fault_data
from tests.studies.planning.support import Flow, flows, hosted_mw
from tests.unbalanced.support import Truth, demand, line, moves, script

BAND = {"vm_min_pu": 0.95, "vm_max_pu": 1.04}
ROUNDING = 1.1e-3  # four digits, rounded down


def fits(net, buses, total_mw, vm_min_pu, vm_max_pu, **options):
    """Tell whether pandapower finds both cases within limits."""
    light = copy.deepcopy(net)
    light.load["scaling"] *= 0.3
    for bus in buses:
        pp.create_sgen(light, bus, total_mw / len(buses))
    for case in (light, copy.deepcopy(net)):
        pp.runpp(case, numba=False, **options)
        loading = [*case.res_line.loading_percent, *case.res_trafo.loading_percent]
        if not case.res_bus.vm_pu.between(vm_min_pu, vm_max_pu).all() or np.nanmax(loading) > 100:
            return False
    return True


def test_case33bw_hosts_twice_as_much_once_it_is_switched():
    net, buses = pn.case33bw(), [13, 17, 29, 32]
    net.line["max_i_ka"] = 0.3
    untouched, band = copy.deepcopy(net), {"vm_min_pu": 0.9, "vm_max_pu": 1.05}
    study = studies.hosting(net, buses, **band)
    assert (study.as_found_mw, study.capacity_mw) == (2.162, 4.321)
    assert [fits(study.result.net, buses, mw, **band) for mw in (4.321, 4.322)] == [True, False]
    assert study.limit == "the voltage of bus 17 reaches 1.05 pu"
    assert study.result.feasible and pp.toolbox.nets_equal(net, untouched)


@unshrunk(max_examples=2)
@given(st.integers(0, 10_000))
def test_each_bus_alone_and_two_together_match_enumeration(seed):
    net = random_network(seed, buses=6, switches=False, transmission=False)
    states, row = flows(net), net.bus.index.get_indexer
    table = studies.hosting(net, jobs=1, **BAND).by_bus
    assert sorted(table.index) == sorted(net.load.bus)
    for bus, own in table.iterrows():
        best_mw = max(hosted_mw(state, row([bus]), **BAND) for state in states)
        assert own["capacity_mw"] == pytest.approx(best_mw, rel=3e-3)
        found_mw = hosted_mw(Flow(net), row([bus]), **BAND)
        assert own["as_found_mw"] == pytest.approx(found_mw, rel=ROUNDING)
    pair = table.index[-2:]
    best_mw = max(hosted_mw(state, row(pair), **BAND) for state in states)
    assert studies.hosting(net, pair, **BAND).capacity_mw == pytest.approx(best_mw, rel=3e-3)


def test_full_load_bars_a_state_and_locks_hold():
    net = ring()
    net.line.loc[3, "max_i_ka"] = 0.045  # the tie carries one load, and little generation
    net.line.loc[0, "max_i_ka"] = 0.08  # as found it carries three, which is too much
    study = studies.hosting(net, [2])
    assert study.as_found_mw == 0 and "line 0 is above 100 % already" in study.as_found_limit
    assert study.capacity_mw == pytest.approx(
        max(hosted_mw(state, [2], 0.9, 1.1) for state in flows(net)), rel=ROUNDING
    )
    assert any("max_switching=0" in note and note.is_warning for note in study.notes)
    held = studies.hosting(net, [2], max_switching=0)
    assert held.result.switching.empty and held.capacity_mw == held.as_found_mw > 0
    assert any("do no harm" in note for note in held.notes)


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_small_standing_violation_changes_nothing(flaw):
    net = ring(r_ohm_per_km=3.0)
    best_mw = max(hosted_mw(state, [3], 0.9, 1.05) for state in flows(net))
    flawed = with_flaw(net, flaw, 2)
    flawed.bus["max_vm_pu"] = [1.05] * 4 + [1.1]
    study = studies.hosting(flawed, candidates=[3, 4], jobs=1)
    assert study.by_bus["capacity_mw"][3] == pytest.approx(best_mw, rel=ROUNDING)
    assert "1 violation that no switching cures" in study.notes[0]
    if flaw != "idle bus":  # nothing is excused for generation behind the flaw
        assert study.by_bus["capacity_mw"][4] < 1e-3


def test_a_feeder_that_is_too_high_already_takes_nothing():
    net = ring(r_ohm_per_km=3.0)
    net.line["in_service"] = [True, True, False, True]
    pp.create_sgen(net, 2, 6.0)
    study = studies.hosting(net, candidates=[1, 2, 3], locked_lines=[2], vm_max_pu=1.05, jobs=1)
    assert study.by_bus["capacity_mw"][2] == 0 and study.by_bus["capacity_mw"][1] < 0.15
    assert study.by_bus["limit"][1] == "the voltage of bus 2 is above 1.05 pu already"
    assert study.by_bus["capacity_mw"][3] > 5


def test_controls_act_or_are_set():
    net, band = regulated(1), {"vm_min_pu": 0.96, "vm_max_pu": 1.035}
    net.line["r_ohm_per_km"] = 0.5
    run = studies.hosting(net, [3], controls="run", **band)
    for state in in_each_state(net):
        if state.line.in_service.equals(run.result.net.line.in_service):
            assert fits(state, [3], run.capacity_mw, **band, run_control=True)
        assert not fits(state, [3], 1.005 * run.capacity_mw, **band, run_control=True)
    net.shunt["in_service"], net.trafo["tap_min"], net.trafo["tap_max"] = False, 0, 1
    band["vm_min_pu"] = 0.9
    fixed = studies.hosting(net, [3], **band)
    chosen = studies.hosting(net, [3], controls="optimise", **band)
    assert chosen.capacity_mw > 1.1 * fixed.capacity_mw and len(chosen.result.controls)
    assert fits(chosen.result.net, [3], chosen.capacity_mw, **band)
    for state, taps in product(in_each_state(net), product((0, 1), repeat=2)):
        state.trafo["tap_pos"] = taps
        assert not fits(state, [3], 1.005 * chosen.capacity_mw, **band)


def test_a_circuit_whose_regulator_acts(tmp_path):
    pytest.importorskip("opendssdirect")
    loads = {"b": 900, "b.2": 300, "c": 600}
    (master := tmp_path / "master.dss").write_text(
        script(
            line("in", "src", "a", 4),
            "New Transformer.reg buses=[a r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01\n",
            "New RegControl.reg transformer=reg winding=2 vreg=122 band=1 ptratio=60\n",
            *(line("out", "r", "b", 4), line("s", "b", "c", 6, True)),
            line("tie", "src", "c", 9, True),
            *(demand(bus, kw) for bus, kw in loads.items()),
            opened=["tie"],
        )
    )
    study = studies.hosting(reconfig.load(master), ["C"], vm_min_pu=0.9, vm_max_pu=1.05)

    def highest_pu(closed, mw):
        light = [
            f"Edit Load.{b.replace('.', '_')} kw={0.3 * kw} pf=0.93" for b, kw in loads.items()
        ]
        unit = f"New Generator.new bus1=c kv=12.47 kw={1e3 * mw} pf=1"
        return max(Truth(master).solve(closed, [*light, unit]).vm_pu.values())

    assert moves(study.result) == {"tie": True, "s": False}
    for closed, mw in (({}, study.as_found_mw), (moves(study.result), study.capacity_mw)):
        assert highest_pu(closed, mw) <= 1.05 + 1e-5 < highest_pu(closed, 1.005 * mw)
    assert study.limit == "the voltage of bus c reaches 1.05 pu"


def test_ctrl_c_keeps_the_buses_so_far():
    def press(doing):
        if doing.startswith("2 of"):
            signal.raise_signal(signal.SIGINT)

    study = studies.hosting(ring(), jobs=1, progress=press)
    assert (study.status, study.by_bus.index.tolist()) == ("interrupted", [1, 2])


def test_the_command_maps_each_bus_from_another_process(tmp_path):
    net = ring()
    cable(net, 3, pp.create_bus(net, 20.0, name="=<b>"), max_i_ka=0.01)
    pp.to_json(net, tmp_path / "ring.json")
    flags = f"hosting {tmp_path}/ring.json --candidates 4 --light-load 0 --out {tmp_path}"
    output = CliRunner().invoke(app, flags.split()).output
    study, page = studies.Hosting.load(tmp_path), (tmp_path / "report.html").read_text()
    lead = "Each of 1 bus alone hosts 34"
    assert output.startswith(lead) and page.index(lead) < page.index("<section")
    assert "MW that each bus hosts alone" in page and "=<b>" not in page
    assert study.by_bus["limit"][4] == "the loading of line 4 reaches 100 %"
    assert study.result is None and np.isnan(study.capacity_mw) and not study.notes[0].is_warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"light_load": 30}, "at most 1"),
        ({"buses": []}, "no bus to study"),
        ({"buses": [1], "candidates": [2]}, "not both"),
        ({"buses": [0]}, "source itself"),
        ({"profiles": "own"}, "takes no profiles"),
        ({"enforce_limits": False}, "does not take enforce_limits"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(reconfig.InputError, match=message):
        studies.hosting(ring(), **options)


@pytest.mark.filterwarnings("ignore")
def test_new_generators_feed_a_fault():
    net = with_fault_data(ring())
    bus, limit_ka = net.load.bus.iloc[-1], fault_ka(net, "max").max() + 0.02
    study = studies.hosting(net, [bus], max_fault_ka=limit_ka)
    assert study.limit.startswith("the fault current at bus")

    def highest_ka(mw):
        hosted = copy.deepcopy(study.result.net)
        pp.create_sgen(hosted, bus, mw, sn_mva=mw, k=1.2)
        return fault_ka(hosted, "max").max()

    assert highest_ka(study.capacity_mw) <= limit_ka < highest_ka(1.002 * study.capacity_mw)
