"""Check a network before it is solved: refuse what cannot give a result, note what may surprise.

Zero impedances, islands, a lack of ties and a start that diverges are not faults of the data.
The solver deals with them.
"""

from typing import TYPE_CHECKING

import numpy as np

from reconfig.grid.checks.graph import build_graph
from reconfig.grid.checks.ignored import ignored_data
from reconfig.grid.checks.plausibility import check_load_size, check_not_transmission, check_source
from reconfig.grid.checks.structure import check_structure
from reconfig.grid.checks.values import check_setpoints, check_values

if TYPE_CHECKING:
    from pandapower import pandapowerNet

__all__ = ["check_network"]


def check_network(
    net: "pandapowerNet", *, transmission_kv: float = 60.0, switchable: str = "auto"
) -> list[str]:
    """Return notes for the user, or raise `InputError`. The network is not changed.

    `switchable` is that of `solve`. It tells whether a line out of service may be switched in.
    """
    check_structure(net)
    with np.errstate(all="ignore"):  # The data may hold anything until it has been checked.
        graph = build_graph(net)
        check_not_transmission(net, graph, transmission_kv)
        notes = check_values(net, transmission_kv, switchable)
        check_source(net, graph)
        check_setpoints(net)
        check_load_size(net, graph, transmission_kv)
    return notes + ignored_data(net)
