"""Seeded generators of pandapower networks with a transmission and a distribution side.

Importing this package does not import pandapower; building a network does.
"""

import re
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from reconfig.formats.synthetic.feeders import attach_feeders
    from reconfig.formats.synthetic.ieee import ieee_feeders
    from reconfig.formats.synthetic.paper import paper_power

__all__ = ["CASES", "attach_feeders", "build", "ieee_feeders", "paper_power"]

CASES: dict[str, str] = {
    "paper_power": "The paper's power example: 1,000 consumers at 20 kV, 4 substations",
    "paper_power_100000": "The same, tiled to 100,000 consumers; any number may end the name",
    "ieee14_feeders": "IEEE 14-bus transmission case with tied 20 kV feeders at 11 substations",
    "ieee30_feeders": "IEEE 30-bus transmission case with tied 20 kV feeders at 20 substations",
    "ieee118_feeders": "IEEE 118-bus transmission case with tied 20 kV feeders at 99 substations",
}

_HOMES = {"attach_feeders": "feeders", "ieee_feeders": "ieee", "paper_power": "paper"}


def build(name: str) -> "pandapowerNet | None":
    """The generated network of this name, or None if the name is not one of ours."""
    if found := re.fullmatch(r"paper_power(?:_([0-9]{1,18}))?", name):
        from reconfig.formats.synthetic.paper import paper_power

        return paper_power(int(found[1])) if found[1] else paper_power()
    if found := re.fullmatch(r"ieee(14|30|118)_feeders", name):
        from reconfig.formats.synthetic.ieee import ieee_feeders

        return ieee_feeders(int(found[1]))
    return None


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
