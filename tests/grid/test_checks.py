import copy
from functools import cache

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

from reconfig import InputError, solve, split
from reconfig.grid.checks import check_network


@cache
def _built(name):
    return getattr(pp.networks, name)()


def network(name):
    return copy.deepcopy(_built(name))


@pytest.fixture
def feeder():
    """No switches: its ties are lines out of service."""
    return network("case33bw")


@pytest.fixture
def cigre():
    """Switches, and a transmission side."""
    return network("create_cigre_network_mv")


def put(net, table, row, column, value):
    if isinstance(value, str) or value is None:
        net[table][column] = net[table][column].astype(object)
    net[table].loc[row, column] = value


@pytest.mark.parametrize("name", ["case33bw", "create_cigre_network_mv", "example_simple"])
def test_a_sound_network_has_no_notes_and_is_not_changed(name):
    net = network(name)
    assert check_network(net) == []
    assert pp.to_json(net) == pp.to_json(_built(name))


def test_what_is_no_network():
    with pytest.raises(InputError, match=r"got str.*reconfig\.load"):
        check_network("case33bw")
    with pytest.raises(InputError, match="empty"):
        check_network(pp.create_empty_network())


def test_no_source(feeder):
    feeder.ext_grid["in_service"] = False
    with pytest.raises(InputError, match="no source: ext_grid 0 is out of service"):
        check_network(feeder)
    feeder.ext_grid = feeder.ext_grid.iloc[:0]
    with pytest.raises(InputError, match=r"no source.*create_ext_grid"):
        check_network(feeder)
    pp.create_gen(feeder, 0, p_mw=0, slack=True)
    assert check_network(feeder) == []


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("line", 3, "r_ohm_per_km", np.nan, r"r_ohm_per_km is NaN.* line 3 \(Line 4-5\)"),
        ("line", 3, "x_ohm_per_km", np.inf, "x_ohm_per_km is NaN, infinite"),
        ("line", 3, "r_ohm_per_km", "0,5", "not a number at line 3"),
        ("line", 3, "r_ohm_per_km", -0.1, "r_ohm_per_km is negative at line 3"),
        ("line", 3, "length_km", -1, "length_km is negative"),
        ("line", 3, "max_i_ka", -1, "max_i_ka is negative"),
        ("line", 3, "parallel", 0, "parallel is zero"),
        ("line", 3, "to_bus", 99, r"to_bus of line 3 \(Line 4-5\) is bus 99, which does not exist"),
        ("line", 3, "in_service", None, "neither True nor False at line 3"),
        ("load", 2, "p_mw", np.nan, "p_mw is NaN.* load 2"),
        ("load", 2, "const_z_p_percent", np.nan, "const_z_p_percent"),
        ("load", 2, "bus", 99, "load 2.*bus 99"),
        ("bus", 4, "vn_kv", 0, "vn_kv is zero or negative at bus 4"),
        ("trafo", 1, "vkr_percent", 50, "vkr_percent exceeds vk_percent at trafo 1"),
        ("ext_grid", 0, "vm_pu", 110, "vm_pu is not a per-unit voltage"),
        ("switch", 0, "element", 99, "switch 0 is line 99"),
        ("switch", 0, "bus", 1, "switch 0 is not an end of its line"),
        ("switch", 0, "et", "x", "type .* of switch 0"),
    ],
)
def test_faulty_data_is_named(cigre, table, row, column, value, message):
    put(cigre, table, row, column, value)
    with pytest.raises(InputError, match=message):
        check_network(cigre)


def test_two_setpoints_at_one_bus(feeder):
    pp.create_gen(feeder, 0, p_mw=1, vm_pu=1.0)
    assert check_network(feeder) == []
    pp.create_gen(feeder, 0, p_mw=1, vm_pu=1.02)
    with pytest.raises(InputError, match="bus of gen 1 at a different voltage"):
        check_network(feeder)


def test_several_faults_come_in_one_message(feeder):
    feeder.line["length_km"] = np.nan
    put(feeder, "load", 5, "q_mvar", np.nan)
    with pytest.raises(InputError, match=r"line 0, 1, .* and 29 more; q_mvar .* load 5"):
        check_network(feeder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: net.line.rename(index={1: 0}, inplace=True), "line id 0 is used twice"),
        (lambda net: net.bus.rename(index=str, inplace=True), "not integers"),
        (lambda net: net.bus.rename(index={14: 10**12}, inplace=True), "continuous_bus_index"),
        (lambda net: net.line.pop("c_nf_per_km"), "no column c_nf_per_km"),
        (lambda net: net.update(sn_mva=0), "sn_mva is 0"),
        (lambda net: net.update(switch=net.switch.astype({"closed": int})), r"astype\(bool\)"),
    ],
)
def test_faulty_tables_are_named(cigre, change, message):
    change(cigre)
    with pytest.raises(InputError, match=message):
        check_network(cigre)


@pytest.mark.filterwarnings("ignore")
def test_junk_matters_only_where_a_power_flow_would_meet_it(feeder, cigre):
    put(feeder, "line", 35, "r_ohm_per_km", np.nan)
    with pytest.raises(InputError, match="line 35"):
        check_network(feeder)

    pp.create_line_from_parameters(cigre, 3, 5, -1, np.nan, np.nan, 0, 0, in_service=False)
    assert check_network(cigre) == []
    pp.runpp(cigre, numba=False)
    with pytest.raises(InputError, match="line 15"):
        check_network(cigre, switchable="lines")

    pp.create_load(cigre, 3, np.nan, in_service=False)
    with pytest.raises(InputError, match="reads even out of service"):
        check_network(cigre)
    with pytest.raises(pp.LoadflowNotConverged):
        pp.runpp(cigre, numba=False)


def test_what_the_solver_handles_passes(feeder):
    feeder.line.loc[1, ["r_ohm_per_km", "x_ohm_per_km"]] = 0
    feeder.line.loc[2, "length_km"] = 0
    feeder.line["max_i_ka"] = np.nan
    pp.create_load(feeder, pp.create_bus(feeder, 12.66), p_mw=5000)
    assert check_network(feeder) == []


def test_negative_values_that_mean_something(cigre):
    put(cigre, "load", 2, "p_mw", -0.2)
    put(cigre, "line", 3, "x_ohm_per_km", -0.1)
    pp.create_line_from_parameters(cigre, 0, pp.create_bus(cigre, 110), 1, -0.1, -2, 0, 1)
    capacitor, generation = check_network(cigre)
    assert "series capacitor: line 3 (Line 4-5)." in capacitor
    assert "generation: load 2" in generation


@pytest.mark.parametrize("name", ["case33bw", "create_cigre_network_mv", "example_simple"])
def test_kilowatts_entered_as_megawatts(name):
    net = network(name)
    net.load[["p_mw", "q_mvar"]] *= 1000
    with pytest.raises(InputError, match="kW entered as MW"):
        solve(net)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factor", [1000, 1e300])
def test_one_oversized_load_is_named(feeder, factor):
    feeder.load.loc[23, ["p_mw", "q_mvar"]] *= factor
    with pytest.raises(InputError, match=r"most of all by load 23\."):
        solve(feeder)


def test_the_heaviest_load_that_any_state_carries_is_not_refused(feeder):
    feeder.line["in_service"] = True
    feeder.load["scaling"] = 6.5
    pp.runpp(feeder, numba=False, max_iteration=50)
    assert feeder.res_bus.vm_pu.min() < 0.55
    feeder.line.loc[32:, "in_service"] = False
    assert split(feeder).substations == [0]


def test_controllers_are_noted(cigre):
    cigre.trafo[["tap_pos", "tap_neutral", "tap_min", "tap_max", "tap_step_percent"]] = (
        0,
        0,
        -9,
        9,
        1,
    )
    cigre.trafo["tap_side"] = "hv"
    DiscreteTapControl(cigre, 0, 0.99, 1.01)
    (controllers,) = check_network(cigre)
    assert "Controllers are not run" in controllers


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("tap_changer_type", "Ratio"),
        ("tap_changer_type", None),
        ("tap_changer_type", "ratio"),
        ("tap_changer_type", "Tabular"),
        ("tap_side", None),
        ("tap_neutral", np.nan),
        ("tap_step_percent", np.nan),
    ],
)
def test_a_tap_is_noted_exactly_when_pandapower_ignores_it(column, value):
    net = network("example_simple")
    put(net, "trafo", 0, column, value)
    voltages = []
    for position in (0, 3):
        net.trafo["tap_pos"] = position
        pp.runpp(net, numba=False)
        voltages.append(net.res_bus.vm_pu[3])
    found = check_network(net)
    assert len(found) == (voltages[0] == voltages[1])
    assert all("ignores tap_pos of transformer 0" in note and column in note for note in found)


@pytest.mark.parametrize("name", ["case9", "case14", "case_ieee30", "case57", "case300"])
def test_a_transmission_grid_is_refused_with_the_way_to_attach_feeders(name):
    with pytest.raises(InputError, match=r"attach_feeders.*ieee14_feeders.*--transmission-kv"):
        check_network(_built(name))


def test_a_transmission_grid_may_be_declared_distribution():
    assert check_network(_built("case9"), transmission_kv=400) == []


@pytest.mark.parametrize("kv", [12.66, 130.8])
def test_a_meshed_feeder_with_a_generator_is_no_transmission_grid(feeder, kv):
    feeder.bus["vn_kv"] = kv
    feeder.line["in_service"] = True
    pp.create_gen(feeder, 17, p_mw=0.5)
    assert check_network(feeder) == []


def test_a_transmission_grid_with_one_meshed_feeder_passes():
    net = network("case9")
    buses = pp.create_buses(net, 6, 20)
    pp.create_transformer_from_parameters(net, 4, buses[0], 40, 345, 20, 0.3, 12, 0, 0)
    pp.create_lines(net, buses, np.roll(buses, 1), 1, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_loads(net, buses[1:], 2.0)
    assert check_network(net) == []


def test_the_reference_feeder_at_130_kv_passes_with_its_ties_closed(shared):
    net = pp.from_json(str(shared / "feeders" / "reds880.json"))
    net.line["in_service"] = True
    assert check_network(net) == []
