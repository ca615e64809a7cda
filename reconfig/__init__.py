"""Reconfigure a power distribution network: radial, within limits, least losses.

The public names load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reconfig.errors import InputError

if TYPE_CHECKING:
    from reconfig.formats import load
    from reconfig.pipeline import check, solve, split
    from reconfig.result import Result

__version__ = "0.3.0"
__all__ = ["InputError", "Result", "check", "load", "solve", "split"]

_SUBPACKAGES = ("formats", "report", "studies", "transport")
_HOMES = {
    "Result": "reconfig.result",
    "check": "reconfig.pipeline",
    "load": "reconfig.formats",
    "solve": "reconfig.pipeline",
    "split": "reconfig.pipeline",
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"reconfig.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'reconfig' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
