"""Studies that solve many times. They load on first use, so that `--help` is quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reconfig.studies.catalogue import STUDIES

if TYPE_CHECKING:
    from reconfig.studies.batches import batch
    from reconfig.studies.budgets import Tradeoff, tradeoff
    from reconfig.studies.contingencies import outages
    from reconfig.studies.interruptions import Reliability, reliability
    from reconfig.studies.planning.automation import Automation, automation
    from reconfig.studies.planning.hosting import Hosting, hosting
    from reconfig.studies.planning.rephasing import Rephasing, rephasing
    from reconfig.studies.planning.siting import Siting, siting

__all__ = [
    "Automation",
    "Hosting",
    "Reliability",
    "Rephasing",
    "Siting",
    "Tradeoff",
    "automation",
    "batch",
    "hosting",
    "outages",
    "reliability",
    "rephasing",
    "siting",
    "tradeoff",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "batches" if name == "batch" else STUDIES[name.lower()].module
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__
