"""Check a network before it is solved: refuse what cannot give a result, note what may surprise.

Zero impedances, islands, a lack of ties and a start that diverges are not faults of the data.
The solver deals with them, and asks `capacity` why a start diverges.
"""

from typing import TYPE_CHECKING

import numpy as np

from reconfig.grid.checks.ignored import ignored_data
from reconfig.grid.checks.plausibility import check_not_transmission, check_source
from reconfig.grid.checks.structure import check_structure
from reconfig.grid.checks.values import check_setpoints, check_values
from reconfig.grid.controls.devices import with_simbench_taps
from reconfig.grid.network.topology import read_topology

if TYPE_CHECKING:
    from pandapower import pandapowerNet

__all__ = ["check_network"]


def check_network(
    net: "pandapowerNet",
    *,
    transmission_kv: float = 60.0,
    switchable: str = "auto",
    controls: str | None = None,
    by_name: bool = False,
) -> list[str]:
    """Return notes for the user, or raise `InputError`. The network is not changed.

    `switchable` is that of `solve`. It tells whether a line out of service may be switched in.
    `by_name` leaves the ids out of the notes.
    """
    check_structure(net)
    with np.errstate(all="ignore"):  # The data may hold anything until it has been checked.
        topology = read_topology(net)
        check_not_transmission(net, topology, transmission_kv)
        notes = check_values(net, transmission_kv, switchable, by_name)
        check_source(net, topology)
        check_setpoints(net)
    return notes + ignored_data(
        with_simbench_taps(net) if controls in ("run", "optimise") else net, controls, by_name
    )
