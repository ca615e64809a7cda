"""From a solved engine to elements that stand on their own, and to pandapower's tables."""
