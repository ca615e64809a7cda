import copy
import dataclasses
import json
from itertools import combinations

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.topology import calc_distance_to_bus

import reconfig
from reconfig.grid.network.topology import read_topology
from reconfig.report.drawing import palette
from reconfig.report.drawing.charts import ticks
from reconfig.report.drawing.flows import read_flows
from reconfig.report.drawing.geometry import place
from reconfig.report.drawing.labels import Label, arrange
from reconfig.report.drawing.layout import MOST_BY_STRESS, lay_out
from reconfig.report.drawing.scene import Map
from reconfig.report.drawing.shades import shades
from reconfig.report.drawing.states import Comparison
from tests.report.networks import CABLE, two_substations


def with_geo(result, points, routes=None):
    net = copy.deepcopy(result.net)
    net.bus["geo"] = [
        json.dumps({"coordinates": own}) if isinstance(own, list) else own for own in points
    ]
    for line, route in (routes or {}).items():
        net.line.loc[line, "geo"] = json.dumps({"coordinates": route})
    return place(Comparison(dataclasses.replace(result, net=net)))


def own_points(result):
    return [json.loads(geo)["coordinates"] for geo in result.net.bus.geo]


def test_coordinates_are_kept_to_scale(plan):
    geometry = place(Comparison(plan))
    assert not geometry.is_schematic
    assert geometry.buses * 9 == pytest.approx([complex(*own) for own in own_points(plan)])


def test_degrees_of_longitude_shrink_with_latitude(plan):
    geometry = with_geo(plan, [[10 + x / 100, 60 + y / 100] for x, y in own_points(plan)])
    assert geometry.size.real / geometry.size.imag == pytest.approx(9 / 3 / 2, rel=1e-3)


@pytest.mark.parametrize("unknown", [None, np.nan, "", "{", "null", "[1]", [0, 0], ["a", 1], []])
def test_a_bus_without_coordinates_goes_between_its_neighbours(plan, unknown):
    points, row = (
        [[500e3 + x, 5e6 + y] for x, y in own_points(plan)],
        plan.net.bus.index.get_loc(103),
    )
    points[row] = unknown
    buses = with_geo(plan, points).buses
    assert buses[row] == pytest.approx((buses[row - 1] + buses[row + 1]) / 2, abs=1e-6)


@pytest.mark.parametrize(
    "placeholder", [lambda k: None, lambda k: [0, 0], lambda k: [k, k], lambda k: [1, k]]
)
def test_placeholder_coordinates_give_way_to_a_layout(plan, placeholder):
    assert with_geo(plan, map(placeholder, range(len(plan.net.bus)))).is_schematic


def test_a_line_follows_its_route_unless_the_route_is_elsewhere(plan):
    backwards, elsewhere = [[1, 0.5], [0, 0], [0, 1]], [[50, 50], [60, 50], [60, 60]]
    geometry = with_geo(plan, own_points(plan), {50: backwards, 49: elsewhere})
    row = plan.net.line.index.get_loc(50)
    assert list(geometry.routes) == [row]
    halfway_to_the_bend = 0.5 / (1 + abs(1 + 0.5j))
    assert 9 * geometry.along(np.array([row]), halfway_to_the_bend)[0] == pytest.approx([0.5j])


@settings(max_examples=15)
@given(st.sampled_from([1, 2, 3, 40, MOST_BY_STRESS + 100]), st.integers(0, 2**16))
def test_a_layout_gives_each_node_a_spot_of_its_own(count, seed):
    """The graphs have ties, islands, loops on one node and parallel edges."""
    rng = np.random.default_rng(seed)
    child = np.flatnonzero(rng.random(count) < 0.97)
    ties = rng.integers(0, count, (2, count // 10))
    tail, head = np.hstack([[child, (child * rng.random(len(child)) ** 0.2).astype(int)], ties])
    points = lay_out(tail, head, np.arange(len(tail)) < len(child), rng.random(count) < 0.02)
    assert np.isfinite(points).all()
    assert len(np.unique(points.round(6))) >= 0.97 * count


def test_a_ring_is_laid_out_as_a_circle():
    nodes = np.arange(24)
    points = lay_out(nodes, np.roll(nodes, 1), np.ones(24, bool), nodes == 0)
    radius = np.abs(points - points.mean())
    assert radius.max() < 1.02 * radius.min()


def test_the_trees_of_a_large_network_do_not_overlap():
    nodes = np.arange(2000)
    tree, child = nodes // 100, nodes[nodes % 100 > 0]
    parent = child - child % 100 + (child % 100 - 1) // 2
    points = lay_out(child, parent, np.ones(len(child), bool), nodes % 100 == 0)
    for first, second in combinations([points[tree == own] for own in range(20)], 2):
        assert any(
            part(first).max() < part(second).min() or part(second).max() < part(first).min()
            for part in (np.real, np.imag)
        )


def test_distances_equal_pandapowers(plan):
    distance_km = Comparison(plan).before.distance_km
    expected = calc_distance_to_bus(two_substations(), 10)[list(range(101, 107))]
    assert distance_km[plan.net.bus.index.get_indexer(expected.index)] == pytest.approx(expected)


@pytest.mark.parametrize(("bus", "closed"), [(901, [0, 0]), (20, [0, 1]), (30, [1, 0])])
def test_a_switch_opens_the_right_windings(bus, closed):
    net = two_substations()
    pp.create_switch(net, bus, 8, "t3", closed=False)
    topology = read_topology(net)
    assert read_flows(net).closed[topology.table == "trafo3w"].tolist() == closed


def test_a_bus_takes_the_colour_of_its_substation(plan):
    cells, row = Map(Comparison(plan)).cells, plan.net.bus.index.get_indexer
    for colour, column in ((cells.before, "substation_before"), (cells.after, "substation")):
        assert (colour[row(plan.assignment.index)] == colour[row(plan.assignment[column])]).all()
    assert len(set(cells.substation)) == 3
    assert (cells.before != cells.after).sum() == 3


def test_a_bus_that_a_fault_leaves_dark_had_a_colour_before(faulted):
    cells, row = Map(Comparison(faulted)).cells, faulted.net.bus.index.get_loc
    assert (cells.before[row(103)], cells.after[row(103)]) == (cells.before[row(10)], -1)


def test_one_substation_is_coloured_by_feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines(
        net, [0, 1, 2, 3, 4], [1, 2, 3, 4, 0], 1, CABLE, in_service=[True] * 3 + [False, True]
    )
    pp.create_loads(net, [1, 2, 3, 4], 1.0)
    cells = Map(Comparison(reconfig.solve(net))).cells
    assert cells.by == "feeder"
    assert (cells.before.tolist(), cells.after.tolist()) == ([-1, 0, 0, 0, 1], [-1, 0, 0, 1, 1])


def test_neighbouring_cells_differ_in_colour():
    grid = np.arange(100).reshape(10, 10)
    pairs = np.hstack([[grid[:-1].flat, grid[1:].flat], [grid[:, :-1].flat, grid[:, 1:].flat]])
    colour = palette.spread_colours(100, pairs.T)
    assert (colour[pairs[0]] != colour[pairs[1]]).all()


def test_every_colour_of_the_network_has_a_contrast_of_three_with_the_paper():
    for colour in (*palette.CELLS, *palette.RAMP, palette.OPEN, palette.AS_FOUND, palette.ALERT):
        linear = [((int(colour[k : k + 2], 16) / 255 + 0.055) / 1.055) ** 2.4 for k in (1, 3, 5)]
        assert 1.05 / (np.dot([0.2126, 0.7152, 0.0722], linear) + 0.05) >= 3, colour


@given(st.lists(st.floats(-1e3, 1e3).map(lambda x: round(x, 4)), min_size=1), st.booleans())
def test_a_figure_has_the_colour_of_the_class_that_the_legend_gives_it(values, falling):
    found = shades("", np.array([*values, np.nan]), falling=falling)
    text_of = {colour: text for text, colour in found.legend}
    assert len(text_of) == len(found.legend) and found.places[-1] == -1
    for value, at in zip(values, found.places, strict=False):
        words = text_of[palette.RAMP[at]].replace(",", "").replace("\N{MINUS SIGN}", "-").split()
        if len(words) > 1:
            assert words[0] == "below" or value >= float(words[0]) - 1e-9
            assert words[-1] == "above" or value <= float(words[-1]) + 1e-9


def test_a_crowded_label_waits_for_a_zoom():
    labels = [Label("Substation", complex(0.5 + k / 500, 0.5), "substation") for k in range(8)]
    placed = arrange(labels, 0.012, np.empty((0, 2)), (0, 1))
    at_first = [label.corner for label in placed if label.zoom == 1]
    assert len(set(at_first)) == len(at_first) < len(placed) == 8


def test_a_label_keeps_off_the_lines_and_on_the_map():
    lines = 0.5 + 0.5j + np.array([[0, 0.04 + 0.015j], [0, -0.04 + 0.015j]])
    label = [Label("Substation", 0.5 + 0.5j, "substation")]
    assert arrange(label, 0.012, lines, (0, 1))[0].corner == 1 - 1j
    assert arrange(label, 0.012, lines, (0, 0.52))[0].corner == -1 - 1j


def test_a_label_stands_nearest_to_its_own_mark():
    lower, upper = Label("7", 0.5 + 0.5j, "step"), Label("8", 0.5 + 0.51j, "step")
    placed = arrange([lower, upper], 0.012, np.empty((0, 2)), (0, 1))
    assert [label.corner.imag for label in placed] == [-1, 1]


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6))
def test_ticks_are_few_distinct_and_say_what_they_are(low, span):
    found = ticks(low, low + span)
    assert 2 <= len({text for _, text in found}) == len(found) <= 8
    for value, text in found:
        read = float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))
        assert read == pytest.approx(value, abs=span * 1e-4)
