"""Studies that solve many times: batches, the switching trade-off, outages, reliability."""

from reconfig.studies.batches import batch
from reconfig.studies.budgets import Tradeoff, tradeoff
from reconfig.studies.contingencies import outages
from reconfig.studies.interruptions import Reliability, reliability

__all__ = ["Reliability", "Tradeoff", "batch", "outages", "reliability", "tradeoff"]
