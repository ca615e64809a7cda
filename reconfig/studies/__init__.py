"""Studies that solve many times: batches, the switching trade-off, and outages."""

from reconfig.studies.batches import batch
from reconfig.studies.budgets import Tradeoff, tradeoff
from reconfig.studies.contingencies import outages

__all__ = ["Tradeoff", "batch", "outages", "tradeoff"]
