"""The paper's power example (section V-B), as a pandapower network of any size."""

import numpy as np
import pandapower as pp
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from reconfig import transport
from reconfig.arrays import Floats, Ints
from reconfig.connectivity import components
from reconfig.formats.synthetic import equipment

_CONSUMERS_PER_TILE = 1000
_CONSUMERS_PER_KM2 = 10
_MOST_CONSUMERS = 10_000_000
_DEMAND_MW = (0.01, 0.05)
_FEEDERS_PER_SUBSTATION = 4
_DETOUR = 1.2  # cables follow streets
_HIGH_KV = 110.0
_HIGH_PU = 1.02
_OVERHEAD_LINE = "243-AL1/39-ST1A 110.0"
_EAST_LINKS = ((5, 4),)  # (node of a tile, node of the next one)
_NORTH_LINKS = ((4, 0), (5, 1))


def paper_power(consumers: int = 1000, *, seed: int = 0) -> pp.pandapowerNet:
    """Random consumers at 20 kV, linked to their nearest neighbours, under a 110 kV grid.

    The paper's two sources and four substations serve each 1,000 consumers or so; larger networks
    repeat that tile. The network is radial, and its ties are the lines out of service.
    Coordinates are in kilometres.
    """
    consumers = equipment.whole_number("consumers", consumers, 1, _MOST_CONSUMERS)
    rng = np.random.default_rng(equipment.whole_number("seed", seed, 0))
    tiles = max(consumers / _CONSUMERS_PER_TILE, 1)
    rows = round(np.sqrt(tiles))
    columns = round(tiles / rows)
    side_km = np.sqrt(consumers / (rows * columns) / _CONSUMERS_PER_KM2)
    nodes, arcs, names = _backbone(rows, columns, side_km)
    per_tile = np.arange(len(nodes)).reshape(rows * columns, -1)
    substations = per_tile[:, 2:].ravel()
    count = len(substations)

    homes = rng.random((consumers, 2)) * (columns * side_km, rows * side_km)
    homes = homes[np.lexsort((homes[:, 0], homes[:, 1] // 1))]  # neighbours get nearby numbers
    places = np.concatenate([nodes[substations], homes])
    p_mw = np.concatenate([np.zeros(count), rng.uniform(*_DEMAND_MW, consumers)])
    links = _distribution_links(places, count, rng)
    length_km = np.maximum(_DETOUR * _spans(places, links), 0.01)
    closed, carried_mw, served_mw = _grow_trees(links, length_km, p_mw, count, rng)

    net = pp.create_empty_network(name=f"paper_power_{consumers}")
    high = equipment.add_buses(net, nodes, _HIGH_KV, names)
    medium = equipment.add_buses(net, places, equipment.MEDIUM_KV)
    net.bus.loc[medium[:count], "name"] = [f"{names[node]} 20 kV" for node in substations]
    equipment.add_lines(net, high[arcs], _spans(nodes, arcs), _OVERHEAD_LINE)
    parallel = equipment.cables_needed(net, carried_mw)
    equipment.add_lines(
        net, medium[links], length_km, equipment.CABLE, in_service=closed, parallel=parallel
    )
    equipment.add_transformers(
        net, high[substations], medium[:count], served_mw, np.full(count, _HIGH_PU)
    )
    equipment.add_loads(net, medium[count:], p_mw[count:])
    # As in the paper, each source of a tile supplies half of its demand.
    half_mw = served_mw.reshape(rows * columns, -1).sum(axis=1) / 2
    pp.create_gens(net, high[per_tile[:, 1]], half_mw, vm_pu=_HIGH_PU)
    pp.create_ext_grid(net, high[0], vm_pu=_HIGH_PU)
    net.ext_grid = net.ext_grid.iloc[np.zeros(len(per_tile), int)].reset_index(drop=True)
    net.ext_grid["bus"] = high[per_tile[:, 0]].astype(net.ext_grid.bus.dtype)
    return net


def _backbone(rows: int, columns: int, side_km: float) -> tuple[Floats, Ints, list[str]]:
    """The paper's six nodes on every tile, their lines, and lines between adjacent tiles."""
    example = transport.paper_example(resolution=1)
    size = len(example.node_names)
    row, column = np.divmod(np.arange(rows * columns), columns)
    corners = np.column_stack([column, row])[:, None]
    nodes = (corners + example.node_positions / example.density.extent[1]) * side_km
    first = size * np.arange(rows * columns)[:, None, None]
    arcs = [
        first + np.column_stack([example.problem.tail, example.problem.head]),
        first[column < columns - 1] + _EAST_LINKS + (0, size),
        first[row < rows - 1] + _NORTH_LINKS + (0, size * columns),
    ]
    suffixes = [f".{tile}" for tile in range(len(first))] if len(first) > 1 else [""]
    names = [name + suffix for suffix in suffixes for name in example.node_names]
    return nodes.reshape(-1, 2), np.concatenate([part.reshape(-1, 2) for part in arcs]), names


def _distribution_links(places: Floats, substations: int, rng: np.random.Generator) -> Ints:
    """Link each consumer to its two or three nearest, then join the islands that this leaves."""
    homes = places[substations:]
    tree = KDTree(homes)
    most = min(8, len(homes) - 1)
    near = tree.query(homes, list(range(1, most + 2)))[1][:, 1:] + substations
    pairs = np.stack(np.broadcast_arrays(np.arange(substations, len(places))[:, None], near), -1)
    chosen = np.arange(most) < rng.integers(2, 4, len(homes))[:, None]
    feeders = min(_FEEDERS_PER_SUBSTATION, len(homes))
    heads = tree.query(places[:substations], list(range(1, feeders + 1)))[1] + substations
    links = np.concatenate(
        [np.column_stack([np.arange(substations).repeat(feeders), heads.ravel()]), pairs[chosen]]
    )
    candidates = pairs[~chosen]
    while (island := components(len(places), *links.T)).any():
        candidates = candidates[island[candidates[:, 0]] != island[candidates[:, 1]]]
        if not len(candidates):
            candidates = _links_to_mainland(places, island, substations)
        candidates = candidates[np.argsort(_spans(places, candidates), kind="stable")]
        links = np.concatenate([links, candidates[_first_of_each_pair(island[candidates])]])
    return links[_first_of_each_pair(links)]


def _links_to_mainland(places: Floats, island: Ints, substations: int) -> Ints:
    """From every consumer off the largest island to the nearest consumer on it."""
    ashore = island[substations:] == np.bincount(island[substations:]).argmax()
    mainland, others = np.flatnonzero(ashore) + substations, np.flatnonzero(~ashore) + substations
    nearest = KDTree(places[mainland], balanced_tree=False).query(places[others])[1]
    return np.column_stack([others, mainland[nearest]])


def _grow_trees(
    links: Ints, length_km: Floats, p_mw: Floats, substations: int, rng: np.random.Generator
) -> tuple[np.ndarray, Floats, Floats]:
    """Which links are closed, what each carries, and what each substation serves.

    Shortest paths under distorted lengths give the sensible but imperfect trees of a grown grid.
    """
    distorted = length_km * rng.lognormal(0, 1, len(links))
    parent = dijkstra(
        _graph(links, distorted, len(p_mw)),
        directed=False,
        indices=np.arange(substations),
        min_only=True,
        return_predecessors=True,
    )[1]
    downstream_mw, ancestor = p_mw.copy(), parent.astype(np.int64)
    while (below := ancestor >= 0).any():  # each pass doubles the generations summed
        downstream_mw += np.bincount(ancestor[below], downstream_mw[below], len(p_mw))
        ancestor[below] = ancestor[ancestor[below]]
    forward, backward = parent[links[:, 1]] == links[:, 0], parent[links[:, 0]] == links[:, 1]
    carried_mw = forward * downstream_mw[links[:, 1]] + backward * downstream_mw[links[:, 0]]
    return forward | backward, carried_mw, downstream_mw[:substations]


def _graph(links: Ints, weights: Floats, size: int) -> csr_array:
    return coo_array((weights, tuple(links.T.astype(np.int32))), shape=(size, size)).tocsr()


def _first_of_each_pair(pairs: Ints) -> Ints:
    low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
    return np.unique(low * (high.max() + 1) + high, return_index=True)[1]


def _spans(places: Floats, links: Ints) -> Floats:
    return np.linalg.norm(places[links[:, 0]] - places[links[:, 1]], axis=1)
