"""Studies that solve many times. They load on first use, so that `--help` is quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reconfig.studies.catalogue import STUDIES

if TYPE_CHECKING:
    from reconfig.studies.batches import batch
    from reconfig.studies.budgets import Tradeoff, tradeoff
    from reconfig.studies.contingencies import outages
    from reconfig.studies.interruptions import Reliability, reliability

__all__ = ["Reliability", "Tradeoff", "batch", "outages", "reliability", "tradeoff"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "batches" if name == "batch" else STUDIES[name.lower()].module
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__
