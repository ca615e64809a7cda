"""The map's coordinates on a page."""

import numpy as np

from reconfig.arrays import Phasors as Points

UNITS = 100_000  # along the longer side of the network, so that whole numbers do at any zoom


def whole(points: Points) -> np.ndarray:
    """Return x and y along a new last axis. On a page, y points down."""
    return np.rint(UNITS * np.stack([points.real, -points.imag], axis=-1)).astype(int)
