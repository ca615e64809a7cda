import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import reconfig
from reconfig import transport
from reconfig.report import plots


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def example():
    return transport.paper_example(resolution=40)


@pytest.fixture(scope="module")
def solution(example):
    return transport.solve(example.problem, "ascent", step=transport.paper_step, max_iterations=50)


def marks(ax, kind):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_gid() == kind])


def texts(ax):
    ax.figure.savefig(io.BytesIO())  # bad mathtext fails only when it is drawn
    return [text.get_text() for text in ax.findobj(Text)]


@pytest.mark.parametrize("name", plots.__all__)
def test_a_plot_returns_its_axes_and_leaves_the_settings(name, ax, plan, curve, example, solution):
    arguments = {
        "plot_tradeoff": [curve],
        "plot_density": [example],
        "plot_cells": [example, solution],
        "plot_prices": [solution],
        "plot_supergradient": [solution],
    }.get(name, [plan])
    pyplot.switch_backend("agg")
    settings = dict(matplotlib.rcParams)
    assert getattr(plots, name)(*arguments, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_title() in texts(ax)
    assert not pyplot.get_fignums()
    own = getattr(plots, name)(*arguments)
    assert own.has_data()
    pyplot.close(own.figure)
    assert dict(matplotlib.rcParams) == settings


def test_the_map_marks_switches_and_substations_where_they_are(plan, ax):
    plots.plot_network(plan, ax=ax)
    assert 9 * marks(ax, "substation") == pytest.approx(np.array([[0, 1], [7, 1], [8, 2]]))
    # Switch 206 is at bus 106 (6, 0), on the line to bus 20 (7, 1).
    assert 9 * marks(ax, "close") == pytest.approx(np.array([[6.25, 0.25]]))
    assert 3 < 9 * marks(ax, "open")[0, 0] < 4


@pytest.mark.parametrize(("state", "tie_x"), [("before", [6, 7]), ("after", [3, 4])])
def test_the_open_line_is_that_of_the_state(plan, ax, state, tie_x):
    plots.plot_network(plan, state=state, ax=ax)
    (ties,) = [own for own in ax.collections if own.get_gid() == "tie"]
    assert 9 * np.vstack(ties.get_segments())[:, 0] == pytest.approx(tie_x)


def test_switches_and_legend_can_be_left_out(plan, ax):
    plots.plot_network(plan, switches=False, legend=False, ax=ax)
    assert {line.get_gid() for line in ax.lines} == {"bus", "substation"}
    assert ax.get_legend() is None


def test_transmission_flows_point_away_from_the_grid(plan, ax):
    plots.plot_network(plan, ax=ax)
    (arrows,) = [own for own in ax.collections if own.get_gid() == "flow"]
    assert arrows.U[np.isclose(9 * arrows.Y, 3)] == pytest.approx([1])
    assert f"{-plan.net.res_line.p_to_mw[77]:.1f} MW" in texts(ax)


def test_names_stay_text(plan, solution, ax):
    shown = texts(plots.plot_network(plan, ax=ax))
    assert shown.count("$a_$") == shown.count("_hidden") == 2  # on the map and in the legend
    names = ["<b>x</b>", "=1+1", "$a_$", "Süd", "_a", "b"]
    assert set(names) <= set(
        texts(plots.plot_prices(solution, names=names, ax=Figure().subplots()))
    )


def test_violations_faults_and_dark_buses_are_marked(too_low, faulted, ax):
    plots.plot_network(too_low, ax=ax)
    assert len(marks(ax, "violation")) == (too_low.net.res_bus.vm_pu < 0.95).sum() > 0
    ax = plots.plot_network(faulted, ax=Figure().subplots())
    assert 9 * marks(ax, "dark") == pytest.approx(np.array([[3, 0.5]]))
    assert 9 * marks(ax, "fault") == pytest.approx(np.array([[2.5, 0.25]]))


def test_the_voltage_profile_ends_at_the_published_voltages(too_low, ax):
    plots.plot_voltage_profile(too_low, ax=ax)
    before, after = (np.vstack(own.get_segments()) for own in ax.collections)
    assert before[before[:, 1].argmin()] == pytest.approx([17, 0.9131], abs=1e-4)
    assert after[:, 1].min() == too_low.net.res_bus.vm_pu.min()
    assert [line.get_ydata()[0] for line in ax.lines] == [0.95]


def test_loadings_are_ranked_with_each_element_once(plan, ax):
    net = plan.net
    closed = net.res_line.drop(net.switch.element[~net.switch.closed])
    expected = [
        *closed.loading_percent,
        *net.res_trafo.loading_percent,
        *net.res_trafo3w.loading_percent,
    ]
    plots.plot_loading(plan, ax=ax)
    assert ax.lines[1].get_ydata() == pytest.approx(sorted(expected, reverse=True))


def test_lines_without_ratings_show_currents(baran, ax):
    plots.plot_loading(baran, ax=ax)
    assert ax.get_ylabel() == "Current (A)"
    assert ax.lines[1].get_ydata()[0] == pytest.approx(1e3 * baran.net.res_line.i_ka.max())


def test_stages(baran, ax):
    heights = [bar.get_height() for bar in plots.plot_stages(baran, ax=ax).patches]
    assert heights == pytest.approx([202.68, 161.58, 139.55, 139.55], abs=0.01)


def test_the_tradeoff_sets_apart_the_plans_outside_limits(curve, ax):
    _, within, outside = plots.plot_tradeoff(curve, ax=ax).lines
    assert (list(within.get_xdata()), outside.get_xydata().tolist()) == ([2, 4, 6], [[0, 200]])


def test_each_cell_lies_under_its_endpoint(example, ax):
    exact = transport.solve(example.problem)
    image = plots.plot_cells(example, exact, ax=ax).images[0]
    assert image.origin == "lower"
    for node in example.problem.endpoints:
        column, row = (example.node_positions[node] * 40 / 100).astype(int)
        assert image.get_array()[row, column] == node
    assert {f"{abs(flow):.3f}" for flow in exact.flow} <= set(texts(ax))


def test_histories(solution, ax):
    plots.plot_supergradient(solution, ax=ax)
    drawn = np.transpose([line.get_ydata() for line in ax.lines])
    assert np.array_equal(drawn, solution.history.supergradient)


def test_bad_arguments_are_refused(plan, solution):
    for call, words in (
        (lambda: plots.plot_network(plan, state="during"), '"before" or "after"'),
        (lambda: plots.plot_stages(plan.net), "Result of reconfig.solve"),
        (lambda: plots.plot_loading(plan, ax=Figure().subplots(2)), "one matplotlib Axes"),
        (lambda: plots.plot_prices(solution, names=["a"]), "each of the 6 nodes"),
        (lambda: plots.plot_cells(transport.paper_example(resolution=5), solution), "another"),
    ):
        with pytest.raises(reconfig.InputError, match=words):
            call()
