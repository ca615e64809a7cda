"""Colours that colour-blind readers can tell apart, from the schemes of Okabe and Ito, and Tol.

Some are darkened to a contrast of 3 to 1 with white. Colour never carries a state alone:
switches differ in shape, and open branches are dashed.
"""

import numpy as np

from reconfig.arrays import Ints

CELLS = ("#0072b2", "#c98200", "#009e73", "#c96fa1", "#2e9fd0", "#332288", "#8f8f2b", "#882255")
RAMP = ("#2f9e9a", "#2b7bc0", "#4b4fb5", "#8d2f9f", "#c2185b", "#650011")
INK = "#1c2530"
TRANSMISSION = "#4a5460"
AS_FOUND = "#8a939d"
PLAN = CELLS[0]
OPEN = "#8a939d"
DARK = "#000000"
SHADOW = "#c9ced4"
ALERT = "#d7191c"
GRID = "#e6e9ed"


def spread_colours(count: int, neighbours: Ints) -> Ints:
    """Give each of `count` cells a place in `CELLS`, another than its neighbours' if one is free.

    >>> spread_colours(9, np.array([[0, 8]])).tolist()
    [0, 1, 2, 3, 4, 5, 6, 7, 1]
    """
    earlier: list[list[int]] = [[] for _ in range(count)]
    for first, second in np.sort(neighbours, axis=1).tolist():
        if first != second:
            earlier[second].append(first)
    uses, chosen = [0] * len(CELLS), [0] * count
    for cell in range(count):
        taken = [chosen[other] for other in earlier[cell]]
        chosen[cell] = min(range(len(CELLS)), key=lambda c: (taken.count(c), uses[c]))
        uses[chosen[cell]] += 1
    return np.array(chosen, int)
