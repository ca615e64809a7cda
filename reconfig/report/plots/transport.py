"""The paper's figures, for a problem of `reconfig.transport` whose customers lie in a plane."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba_array

from reconfig.arrays import Floats
from reconfig.errors import InputError
from reconfig.report.drawing import palette
from reconfig.report.plots.axes import HALO, PLAIN, add_legend, axes_or_new, style_chart
from reconfig.transport import Example, Solution

_SQUARE_INCHES = 5.2, 5.0
_CELL_TINT = 0.45
_NODE_POINTS = 20
_MOST_IN_LEGEND = 16


def plot_density(example: Example, *, ax: Axes | None = None) -> Axes:
    """Plot the demand density in grey, under the network that serves it."""
    ax, density = axes_or_new(ax, _SQUARE_INCHES), example.density
    values = np.asarray(density.values)
    ax.imshow(
        values, cmap="Greys", vmin=0, vmax=1.5 * values.max(), origin="lower", extent=density.extent
    )
    for arc in example.node_positions[
        np.column_stack([example.problem.tail, example.problem.head])
    ]:
        ax.plot(*arc.T, color=palette.INK, lw=1.5)
    _draw_nodes(ax, example)
    ax.set_title("Demand density and network")
    return ax


def plot_cells(example: Example, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Plot each endpoint's cell with the demand that it serves, and the flow on each arc."""
    problem, density, at = example.problem, example.density, example.node_positions
    shape = np.shape(density.values)
    if len(solution.assignment) != np.prod(shape) or len(solution.flow) != len(problem.tail):
        raise InputError("This solution is of another problem. Pass the example that was solved.")
    ax = axes_or_new(ax, _SQUARE_INCHES)
    tints = 1 - _CELL_TINT * (1 - to_rgba_array(_node_colours(example)))
    ax.imshow(
        np.ma.masked_less(solution.assignment.reshape(shape), 0),
        cmap=ListedColormap(tints),
        vmin=-0.5,
        vmax=len(tints) - 0.5,
        interpolation="nearest",
        origin="lower",
        extent=density.extent,
    )
    most = np.abs(solution.flow).max(initial=0) or 1
    for tail, head, flow in zip(problem.tail, problem.head, solution.flow, strict=True):
        start, end = at[[tail, head] if flow >= 0 else [head, tail]]
        clear = _NODE_POINTS / 2 + 1
        arrow = {"arrowstyle": "-|>", "color": palette.INK, "shrinkA": clear, "shrinkB": clear}
        ax.annotate("", end, start, arrowprops=arrow | {"lw": 0.8 + 2 * abs(flow) / most})
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
        ax.annotate(f"{abs(flow):.3f}", (start + end) / 2, ha="center", va="center", bbox=box)
    _draw_nodes(ax, example)

    served = np.bincount(problem.endpoints, solution.mass, len(at))
    for node, position in enumerate(at):
        is_endpoint = node in problem.endpoints
        text = f"serves\n{served[node]:.3f}" if is_endpoint else f"supply\n{problem.supply[node]:g}"
        neighbours = [*problem.head[problem.tail == node], *problem.tail[problem.head == node]]
        way = _widest_gap(at[neighbours] - position)
        ax.annotate(
            text,
            position,
            tuple(way * _NODE_POINTS * [1.45, 1.25]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            path_effects=HALO,
        )
    ax.set_title("Cells and flows")
    return ax


def plot_prices(
    solution: Solution, *, names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each node's price against the iteration. `names` holds one name per node."""
    return _draw_history(solution, solution.history.psi, names, ax, "Prices", r"$\psi_i$")


def plot_supergradient(
    solution: Solution, *, names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each node's imbalance against the iteration. At the optimum all are zero."""
    imbalance = solution.history.supergradient
    return _draw_history(solution, imbalance, names, ax, "Supergradient", "$g_i$")


def _draw_history(
    solution: Solution,
    values: Floats,
    names: Sequence[str] | None,
    ax: Axes | None,
    title: str,
    y_label: str,
) -> Axes:
    count = len(solution.psi)
    if names is not None and len(names) != count:
        raise InputError(f"names has {len(names)} entries. Give one for each of the {count} nodes.")
    ax = axes_or_new(ax)
    lines = ax.plot(solution.history.iteration, values, lw=1.4)
    # Eight colours and three dashes tell 24 nodes apart.
    for line, colour, dashes in zip(lines, cycle(palette.CELLS), cycle(["-", "--", "-."])):
        line.set(color=colour, linestyle=dashes)
    style_chart(ax, title, "Iteration", y_label)
    if count <= _MOST_IN_LEGEND:
        labels = [f"Node {node}" for node in range(count)] if names is None else map(str, names)
        entries = list(zip(lines, labels, strict=True))
        add_legend(ax, entries, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _widest_gap(arcs: Floats) -> Floats:
    """Return the direction from a node that is clear of its arcs. By a lone arc, it is sideways."""
    angles = np.sort(np.arctan2(arcs[:, 1], arcs[:, 0]))
    if len(angles) < 2:
        return np.array([np.copysign(1, arcs[:, 0].sum()), 0.0])
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    middle = (angles + gaps / 2)[gaps.argmax()]
    return np.array([np.cos(middle), np.sin(middle)])


def _node_colours(example: Example) -> list[str]:
    own = dict(zip(np.unique(example.problem.endpoints).tolist(), cycle(palette.CELLS)))
    return [own.get(node, "white") for node in range(len(example.node_positions))]


def _draw_nodes(ax: Axes, example: Example) -> None:
    nodes = zip(example.node_positions, example.node_names, _node_colours(example), strict=True)
    for position, name, colour in nodes:
        shape, edge = ("s", palette.INK) if colour == "white" else ("o", colour)
        ax.plot(*position, shape, ms=_NODE_POINTS, mfc="white", mec=edge, mew=2, zorder=4)
        ax.annotate(name, position, ha="center", va="center_baseline", zorder=5, **PLAIN)
