import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reconfig.connectivity import components, peel
from reconfig.radial.circuit import Graph
from reconfig.radial.forest import spanning

NODES = 9
graphs = st.lists(st.tuples(*[st.integers(0, NODES - 1)] * 2), max_size=12)


def both(edges):
    graph = nx.MultiGraph(edges)
    graph.add_nodes_from(range(NODES))
    return graph, np.array(edges, np.int64).reshape(-1)


@given(graphs)
def test_parts_and_joins_agree_with_networkx(edges):
    graph, node = both(edges)
    label = components(NODES, node[::2], node[1::2])
    parts = set(map(frozenset, nx.connected_components(graph)))
    assert {frozenset(np.flatnonzero(label == own)) for own in label} == parts
    whole, no_sources = Graph.from_edges(NODES, node[::2], node[1::2]), np.zeros(NODES, bool)
    assert spanning(whole, no_sources, np.arange(len(edges))).sum() == NODES - len(parts)


@given(graphs, st.sets(st.integers(0, NODES - 1), max_size=2))
def test_peeling_takes_a_leaf_at_a_time_until_none_is_left(edges, kept):
    graph, node = both(edges)
    order, parent = peel(node, np.ones(len(edges), bool), np.isin(np.arange(NODES), list(kept)))
    for leaf in order:
        assert leaf not in kept and node[parent[leaf]] == leaf
        assert [far for _, far in graph.edges(leaf)] == [node[parent[leaf] ^ 1]]
        graph.remove_node(leaf)
    assert {own for own, degree in graph.degree if degree == 1} <= kept
