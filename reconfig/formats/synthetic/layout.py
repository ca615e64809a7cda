"""Draw feeders that reach from each substation towards its neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from reconfig.arrays import Floats, Ints

_REACH = 0.46  # of the way to the neighbour, which leaves a gap for the tie
_TRUNK_SHARE = 2 / 3
_NEIGHBOURS = 6


class Placement(NamedTuple):
    """Feeder buses are numbered after the substations, feeder by feeder."""

    positions: Floats  # of the feeder buses
    parent: Ints  # of each feeder bus
    ties: Ints


def draw_feeders(sites: Floats, feeders: int, size: int, rng: np.random.Generator) -> Placement:
    """`feeders` feeders of `size` buses at each site."""
    count, trunk = len(sites), max(round(_TRUNK_SHARE * size), 1)
    pairs = _pair_up(sites, feeders)
    aims: list[list[complex]] = [[] for _ in sites]
    points = sites[:, 0] + 1j * sites[:, 1]
    ties = []

    def first_bus(site: int, feeder: int) -> int:
        return count + (site * feeders + feeder) * size

    for one, other in pairs:
        ties.append([first_bus(site, len(aims[site])) + trunk - 1 for site in (one, other)])
        aims[one].append(_REACH * (points[other] - points[one]))
        aims[other].append(_REACH * (points[one] - points[other]))

    positions, parent = np.empty(first_bus(count, 0), complex), np.empty(first_bus(count, 0), int)
    for site, reaches in enumerate(aims):
        while len(reaches) < feeders:
            reaches.append(_into_widest_gap(reaches))
        for feeder, reach in enumerate(reaches):
            offsets, upstream = _one_feeder(size, trunk, rng)
            buses = slice(first_bus(site, feeder), first_bus(site, feeder + 1))
            positions[buses] = points[site] + reach * offsets
            parent[buses] = np.where(upstream < 0, site, buses.start + upstream)
        # Tie each feeder to the next one round, where their outer halves come closest.
        around = np.argsort(np.angle(reaches))
        for one, other in list(zip(around, np.roll(around, -1), strict=True))[: _gaps(feeders)]:
            ours, theirs = (
                first_bus(site, end) + np.arange(trunk // 2, size) for end in (one, other)
            )
            gaps = np.abs(positions[ours, None] - positions[theirs])
            here, there = np.unravel_index(gaps.argmin(), gaps.shape)
            ties.append([ours.item(here), theirs.item(there)])
    return Placement(
        np.column_stack([positions.real, positions.imag])[count:],
        parent[count:],
        np.array(ties, dtype=np.int64).reshape(-1, 2),
    )


def _gaps(feeders: int) -> int:
    """How many pairs of adjacent feeders a substation has."""
    return feeders if feeders > 2 else feeders - 1


def _pair_up(sites: Floats, feeders: int) -> list[tuple[int, int]]:
    """Neighbouring sites, nearest first, while both have a feeder to spare.

    Pairs that join separate groups go first, so that load can move across the whole network.
    """
    if len(sites) < 2:
        return []
    distance, near = KDTree(sites).query(sites, min(_NEIGHBOURS + 1, len(sites)))
    candidates = sorted(
        {
            (gap, min(site, other), max(site, other))
            for site in range(len(sites))
            for gap, other in zip(distance[site].tolist(), near[site].tolist(), strict=True)
            if other != site
        }
    )
    spare, group = np.full(len(sites), feeders), np.arange(len(sites))
    pairs: dict[tuple[int, int], None] = {}
    for joining_only in (True, False):
        for _, one, other in candidates:
            wanted = group[one] != group[other] or not joining_only
            if wanted and spare[one] and spare[other] and (one, other) not in pairs:
                pairs[one, other] = None
                spare[[one, other]] -= 1
                group[group == group[other]] = group[one]
    return list(pairs)


def _into_widest_gap(reaches: list[complex]) -> complex:
    if not reaches:
        return complex(_REACH)
    angles = np.sort(np.angle(reaches))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    widest = gaps.argmax()
    return np.abs(reaches).min() * np.exp(1j * (angles[widest] + gaps[widest] / 2))


def _one_feeder(size: int, trunk: int, rng: np.random.Generator) -> tuple[np.ndarray, Ints]:
    """A trunk from 0 to 1 in the complex plane, with laterals; and each bus's parent, or -1."""
    offsets, parent = np.empty(size, complex), np.arange(size) - 1
    offsets[:trunk] = (np.arange(1, trunk + 1) + 0.2j * rng.normal(size=trunk)) / trunk
    side = 1j
    for bus in range(trunk, size):
        if bus == trunk or rng.random() < 0.5:
            parent[bus], side = rng.integers(trunk // 3, trunk), -side
        offsets[bus] = offsets[parent[bus]] + (side + 0.3 * rng.normal()) / trunk
    return offsets, parent
