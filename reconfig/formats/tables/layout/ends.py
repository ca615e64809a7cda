"""Find a branch table's ends from its data: two columns of ids that form a connected graph."""

from itertools import combinations

from reconfig.formats.tables.parsing.cells import Cell, as_number, is_blank, label


def find_ends(columns: dict[int, list[Cell]]) -> tuple[int, int] | None:
    """Return the positions of From and To, if two of the columns can be these.

    >>> find_ends({0: ["1", "2", "3"], 1: ["1", "2", "2"], 2: ["2", "3", "4"], 3: ["9", "9", "5"]})
    (1, 2)
    """
    ids = {at: names for at, cells in columns.items() if (names := as_ids(cells))}
    # Ends stand side by side, or with each one's name between them.
    near = [(a, b) for a, b in combinations(sorted(ids), 2) if b - a <= 2]
    pairs = [(a, b) for a, b in near if is_network(ids[a], ids[b])]
    if not pairs:
        return None
    # A count of the rows forms a chain with the receiving buses of most feeders.
    a, b = min(pairs, key=lambda pair: (pair[1] - pair[0], is_count(ids[pair[0]]), pair))
    # In a feeder each bus is fed once, and may feed several.
    is_backwards = len(set(ids[a])) > len(set(ids[b])) + 0.1 * len(ids[a])
    return (b, a) if is_backwards else (a, b)


def as_ids(cells: list[Cell]) -> list[str] | None:
    """Return a column as names, with "" for blanks, unless it holds measurements."""
    names = ["" if is_blank(cell) else label(cell).casefold() for cell in cells]
    is_measured = any(not name.isdecimal() and as_number(name) is not None for name in names)
    return None if is_measured or not any(names) else names


def is_count(names: list[str]) -> bool:
    filled = [name for name in names if name]
    return any(filled == [str(n) for n in range(k, k + len(filled))] for k in (0, 1))


def is_network(tails: list[str], heads: list[str]) -> bool:
    """Tell whether the pairs are the branches of a few sparse feeders."""
    from scipy.cluster.hierarchy import DisjointSet

    branches = [(tail, head) for tail, head in zip(tails, heads, strict=True) if tail and head]
    buses = {bus for branch in branches for bus in branch}
    count = len(branches)
    if count < 2 or any(tail == head for tail, head in branches):
        return False
    joined = DisjointSet(buses)
    for branch in branches:
        joined.merge(*branch)
    passed_through = buses.intersection(tails, heads)
    return (
        joined.n_subsets <= 1 + count // 10
        and len(buses) >= 0.55 * count
        and len(set(branches)) >= 0.8 * count
        and len(passed_through) >= 0.2 * count
    )
