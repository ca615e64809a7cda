"""Node-breaker substations."""

import copy

import pandapower as pp
import pytest
from pandapower.topology import unsupplied_buses

import reconfig
from tests.networks import cable, empty_network, loss_kw, replay, ring
from tests.substations import bay


def steps(result):
    return list(zip(result.switching["action"], result.switching["id"], strict=True))


def two_sources(types=("DS", "CB", "DS"), spare=(True, False, True)):
    """A load with a long way to one source, and a short but open one to another."""
    net = empty_network()
    pp.create_buses(net, 3, 20.0)
    pp.create_load(net, 2, 3.0, 0.5)
    bays = []
    for source, length_km, closed in ((0, 10.0, None), (1, 1.0, spare)):
        pp.create_ext_grid(net, source)
        end, switches = bay(net, source, types, closed)
        cable(net, end, 2, length_km)
        bays.append((end, switches))
    return net, bays


def add_earthing_switch(net, bus):
    pp.create_switch(net, bus, pp.create_bus(net, 20.0), "b", False, type="DS")


def add_stub(net, bus):
    pp.create_switch(net, bus, pp.create_bus(net, 20.0), "b")


def add_second_cable(net, bus):
    far = pp.create_bus(net, 20.0)
    cable(net, bus, far, 0.1)
    pp.create_load(net, far, 0.01)


def add_bypass(net, bus):
    pp.create_switch(net, 0, bus, "b", False, type="DS")


@pytest.mark.parametrize("type_", ["b", "n"])
@pytest.mark.parametrize("add", [add_earthing_switch, add_stub, add_second_cable, add_bypass])
def test_what_hangs_on_a_bay_does_not_freeze_its_breaker(add, type_):
    net, ((end, (_, breaker, _)), (_, (_, tie, _))) = two_sources()
    net.bus["type"] = type_
    add(net, end)
    net.line.loc[0, "c_nf_per_km"] = 0.0
    if add is add_second_cable:
        pp.create_load(net, 0, 1.0)
    assert steps(reconfig.solve(net)) == [("close", tie), ("open", breaker)]


@pytest.mark.parametrize(
    ("spare", "expected"),
    [
        ((0, 0, 0), [("close", 3), ("close", 5), ("close", 4)]),
        ((1, 0, 0), [("close", 5), ("close", 4)]),
        ((1, 1, 0), [("open", 4), ("close", 5), ("close", 4)]),
        ((0, 1, 0), [("close", 3), ("open", 4), ("close", 5), ("close", 4)]),
    ],
)
def test_disconnectors_close_while_their_breaker_is_open(spare, expected):
    net, _ = two_sources(spare=spare)
    result = reconfig.solve(net)
    assert steps(result) == [*expected, ("open", 1)]
    assert not result.switching["warning"].str.contains("disconnector").any()
    assert result.net_before.switch.closed.equals(net.switch.closed)
    for _, state in replay(net, result.switching):
        assert 2 not in unsupplied_buses(state)
    assert state.switch.closed.equals(result.net.switch.closed)


def test_a_dead_bay_is_energised_only_for_a_gain_and_within_the_budget():
    net, _ = two_sources(spare=(0, 0, 0))
    assert reconfig.solve(net, max_switching=3).switching.empty
    assert len(reconfig.solve(net, max_switching=4).switching) == 4
    net.line.loc[1, "length_km"] = 30.0
    assert reconfig.solve(net).switching.empty


def test_an_earthed_bay_is_never_energised():
    net, (_, (_, (_, breaker, _))) = two_sources(spare=(0, 0, 0))
    pp.create_switch(net, net.switch.bus[breaker], pp.create_bus(net, 20.0), "b", type="earthing")
    assert reconfig.solve(net).switching.empty


def test_a_dead_bay_restores_supply():
    net, _ = two_sources(spare=(0, 0, 0))
    pp.create_switch(net, 2, 0, "l", type="DS")
    result = reconfig.solve(net, faulted_lines=[0])
    assert 2 not in result.unsupplied.index
    assert steps(result)[0] == ("open", 1)
    assert not result.switching["warning"].str.contains("disconnector").any()


@pytest.mark.parametrize("type_", ["DS", "fuse"])
def test_where_no_breaker_can_switch_the_load_the_step_says_so(type_):
    net, _ = two_sources([type_], [False])
    warnings = reconfig.solve(net).switching["warning"]
    assert "makes load" in warnings[1] and "breaks load" in warnings[2]
    assert reconfig.solve(net, switchable="load_break").switching.empty


def test_load_break_names_the_switches_of_unknown_type():
    result = reconfig.solve(two_sources([None], [False])[0], switchable="load_break")
    assert any("type of 2 switches (0, 1) is not known" in note for note in result.notes)


def test_a_switch_out_of_service_stays():
    net, _ = two_sources()
    net.switch["in_service"] = net.switch.index != 4
    result = reconfig.solve(net)
    assert result.switching.empty
    assert "Held as out of service: switch 4." in result.notes


def substation(incomer=(), coupler=("CB",)):
    """Two transformers, each with a bar, and an open coupler. Return the bars too."""
    net = empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 110.0))
    bars = []
    for _ in range(2):
        terminal = pp.create_bus(net, 20.0)
        pp.create_transformer(net, 0, terminal, "25 MVA 110/20 kV")
        bars.append(bay(net, terminal, incomer)[0])
        net.bus.loc[bars[-1], "type"] = "b"
    end, _ = bay(net, bars[0], coupler[:-1])
    pp.create_switch(net, end, bars[1], "b", False, type=coupler[-1])
    return net, bars


def add_feeder(net, start, p_mw):
    far = pp.create_bus(net, 20.0)
    cable(net, start, far, max_i_ka=1.0)
    pp.create_load(net, far, p_mw)


@pytest.mark.parametrize("incomer", [(), ("CB",), ("DS", "CB", "DS")])
@pytest.mark.parametrize("types", [(None, None), ("DS", "CB")])
def test_a_feeder_moves_between_the_bars_of_a_double_busbar(incomer, types):
    net, bars = substation(incomer)
    held, selectors = net.switch.index.tolist(), []
    for _ in range(2):
        node = pp.create_bus(net, 20.0)
        selectors += [
            pp.create_switch(net, bar, node, "b", bar == bars[0], type=types[0]) for bar in bars
        ]
        add_feeder(net, bay(net, node, types[1:])[0], 14.0)
    result = reconfig.solve(net)
    assert result.feasible
    assert len(result.switching) == 2 and set(result.switching["id"]) <= set(selectors)
    assert any(note.startswith("Held") and str(held[0]) in note for note in result.notes)


@pytest.mark.parametrize("feeders", [1, 3])
@pytest.mark.parametrize("coupler", [("CB",), (None,), ("DS", "CB", "DS")])
@pytest.mark.parametrize("incomer", [("CB",), (None,), ("DS", "CB", "DS")])
def test_couplers_and_incomers_stay_though_moving_them_would_gain(incomer, coupler, feeders):
    net, bars = substation(incomer, coupler)
    net.trafo.loc[0, "vkr_percent"] = 5.0
    for bar in bars:
        for _ in range(feeders):
            add_feeder(net, bay(net, bar)[0], 6.0 / feeders)
    moved = copy.deepcopy(net)
    moved.switch["closed"] = moved.switch.index != len(incomer) // 2
    assert loss_kw(moved) < loss_kw(copy.deepcopy(net))
    assert reconfig.solve(net).switching.empty


def two_levels():
    """Two 20 kV cables, each to a transformer, and a tie between their low-voltage sides."""
    net = empty_network()
    pp.create_buses(net, 3, 20.0)
    pp.create_buses(net, 4, 0.4)
    pp.create_ext_grid(net, 0)
    for bus, length_km in ((1, 1.0), (2, 30.0)):
        pp.create_switch(
            net, bus, cable(net, 0, bus, length_km, c_nf_per_km=900.0, index=bus - 1), "l"
        )
        pp.create_switch(net, 0, bus - 1, "l")
        pp.create_transformer(net, bus, bus + 2, "0.63 MVA 20/0.4 kV")
        cable_id = cable(net, bus + 2, bus + 4, 0.01, index=bus + 10)
        pp.create_load(net, bus + 4, 0.02)
    pp.create_load(net, 2, 0.01)
    pp.create_switch(net, 5, cable(net, 5, 6, 0.01), "l", False)
    return net, cable_id


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_no_bus_is_fed_through_a_lower_level(method):
    net, _ = two_levels()
    assert reconfig.solve(net, method=method).switching.empty
    net.switch["closed"] = True
    assert steps(reconfig.solve(net, method=method)) == [("open", 4)]


def test_a_bus_that_was_fed_from_below_may_stay_so():
    net, _ = two_levels()
    net.switch["closed"] = net.switch.index != 2
    assert reconfig.solve(net, locked_switches=[2]).feasible


def test_restoration_feeds_nothing_backwards():
    net, cable_id = two_levels()
    assert set(reconfig.solve(net, faulted_lines=[1]).unsupplied.index) == {2, 4, 6}
    outgoing = pp.create_switch(net, 4, cable_id, "l")
    result = reconfig.solve(net, faulted_lines=[1])
    assert set(result.unsupplied.index) == {2, 4}
    assert steps(result)[2:] == [("open", outgoing), ("close", 4)]


def standby_generator(net):
    pp.create_gen(net, 3, 0.0, slack=True, in_service=False)


def standby_transformer(net):
    pp.create_transformer(net, pp.create_bus(net, 110.0), 3, "25 MVA 110/20 kV", in_service=False)


@pytest.mark.parametrize("add", [standby_generator, standby_transformer])
def test_a_source_out_of_service_is_no_busbar(add):
    net = ring([1.0] * 4)
    net.line["in_service"] = True
    for bus, line in ((2, 2), (3, 3), (4, 4)):
        pp.create_switch(net, bus, line, "l", line != 4)
    add(net)
    result = reconfig.solve(net, faulted_lines=[2])
    assert steps(result) == [("open", 0), ("open", 1), ("close", 2)]
    assert result.unsupplied.index.tolist() == [3]


def test_dark_load_counts_every_kind_of_consumer():
    net = ring([1.0] * 3)
    spur = pp.create_bus(net, 20.0)
    line = cable(net, 1, spur)
    pp.create_asymmetric_load(net, spur, 0.3, 0.2, 0.1, scaling=0.5)
    pp.create_motor(net, spur, 0.18, 0.9, efficiency_percent=90, loading_percent=50)
    pp.create_ward(net, spur, 0.04, 0, 0.02, 0)
    dark_mw = reconfig.solve(net, faulted_lines=[line]).unsupplied["load_mw"]
    assert dark_mw.to_dict() == pytest.approx({spur: 0.3 + 0.1 + 0.06})
