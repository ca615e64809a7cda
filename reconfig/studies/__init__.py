"""Studies that solve many times: batches, the switching trade-off, and outages."""

from reconfig.studies._batch import batch
from reconfig.studies._outages import outages
from reconfig.studies._tradeoff import Tradeoff, tradeoff

__all__ = ["Tradeoff", "batch", "outages", "tradeoff"]
