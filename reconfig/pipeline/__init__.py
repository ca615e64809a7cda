"""From a network to a plan."""

from reconfig.pipeline.checking import check
from reconfig.pipeline.graphs import Split, split
from reconfig.pipeline.steps import solve

__all__ = ["Split", "check", "solve", "split"]
