"""What a plan can minimise, one row each. It imports no solver, so that `--help` is quick."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from reconfig.pipeline.search.objectives import Losses


class Objective(NamedTuple):
    home: str  # of the class with its measure and its use of the search
    sentence: str = ""  # in a report
    is_losses: bool = False
    stays_near: bool = False  # its best state lies a few operations from the network as found
    is_reliability: bool = False

    @property
    def searcher(self) -> type["Losses"]:
        return resolve_name(f"reconfig.pipeline.{self.home}")


OBJECTIVES = {
    "losses": Objective("search.objectives:Losses", is_losses=True),
    "operations": Objective(
        "search.objectives:Operations", "This plan takes the fewest operations.", stays_near=True
    ),
    "loading": Objective("search.objectives:Loading", "This plan minimises the highest loading."),
    "saidi": Objective(
        "reliability.risks:CustomerHours",
        "This plan minimises the hours without supply (SAIDI).",
        is_reliability=True,
    ),
    "ens": Objective(
        "reliability.risks:UnsuppliedEnergy",
        "This plan minimises the energy not supplied.",
        is_reliability=True,
    ),
}
