"""A network's failures and switches as the arrays of the quick count, in which no limit binds."""

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.grid.network.failures import FailureData
from reconfig.grid.network.tables import bus_positions
from reconfig.judges.choice import simulator_of
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.reliability.analysis import clearing_switches, switched_lines
from reconfig.radial.circuit import group_sums, switchable
from reconfig.radial.search import risk


def switch_ends(case: Prepared) -> Ints:
    """Return by switch the branch ends that it opens: one twice over, or both. -1 is none."""
    topology, edge = case.found.topology, case.found.topology.switch_edge
    at_head = bus_positions(case.net, case.net.switch) != topology.tail[edge]
    ends = np.full((len(edge), 2), -1)
    for table in ("line", "trafo", "switch"):
        rows = np.flatnonzero(topology.table[edge] == table)
        branch = case.model.converted.branches[table][topology.row[edge[rows]]]
        ends[rows] = 2 * branch[:, None] + ([0, 1] if table == "switch" else at_head[rows, None])
    return ends.clip(-1)


def risk_model(case: Prepared, data: FailureData, cost_per_h: Floats) -> risk.Risk:
    """`cost_per_h` is by bus, of being without supply."""
    task, graph, converted = case.task, case.task.circuit.graph, case.model.converted

    def by_branch(by_table: dict[str, Floats], how: np.ufunc) -> Floats:
        values = np.zeros(len(task.found))
        for table, by_row in by_table.items():
            how.at(
                values,
                converted.branches[table].reshape(len(by_row), -1)[:, 0] if len(by_row) else [],
                by_row,
            )
        return values

    clears, switching_h = np.zeros(len(graph.node), bool), np.full(len(graph.node), np.inf)
    lines = converted.branches["line"][switched := switched_lines(case)]
    switching_h.reshape(-1, 2)[lines] = data.switching_h["line"][switched, None]
    ends, times_h = (
        switch_ends(case),
        np.where(case.found.gear.locked, np.inf, data.switching_h["switch"]),
    )
    placed = ends[:, 0] >= 0
    np.minimum.at(switching_h, ends[placed], times_h[placed, None])
    np.logical_or.at(clears, ends[placed], clearing_switches(case)[placed, None])
    # A line that leaves any transformer's busbar has a fuse there.
    fused = np.isin(graph.node, graph.head[converted.branches["trafo"]]).reshape(-1, 2)
    clears.reshape(-1, 2)[converted.branches["line"]] |= fused[converted.branches["line"]]
    guarded = converted.branches["line"][simulator_of(case.net).protected_lines()]
    clears.reshape(-1, 2)[guarded] = True
    return risk.Risk(
        by_branch(data.rate_per_year, np.add),
        by_branch(data.repair_h, np.maximum),
        switchable(task),
        clears,
        switching_h,
        data.stages_h,
        group_sums(converted.bus_node, cost_per_h, graph.node_count),
        task.root | task.upstream,
        *risk.room(graph),
    )
