"""The order of the devices within one switching step: disconnectors and fuses switch no load."""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.grid.switchgear.devices import FUSE, Switchgear
from reconfig.grid.switchgear.operable import Change


class Operation(NamedTuple):
    change: Change
    warning: str = ""


class Interlocks:
    """Follows the positions of the switches as a plan is carried out."""

    def __init__(self, net: pandapowerNet, gear: Switchgear) -> None:
        self._gear, self._usable = gear, gear.usable_breakers
        self._closed = net.switch["closed"].to_numpy(bool).copy()

    def needs_relief(self, change: Change) -> bool:
        table, row, _ = change
        return table == "switch" and not self._gear.breaks_load[row] and self._gear.run[row] >= 0

    def relieves(self, opening: list[Change], closing: list[Change]) -> bool:
        """Tell whether `opening` takes the load off a disconnector that is among `closing`."""
        runs = {self._gear.run[change[1]] for change in closing if self.needs_relief(change)}
        return any(
            t == "switch" and self._usable[row] and self._gear.run[row] in runs
            for t, row, _ in opening
        )

    def carry_out(self, changes: list[Change], live: bool = True) -> list[Operation]:
        """Return the operations that make `changes`, on equipment that is `live` or not."""
        operations = []
        # Disconnectors close first and open last.
        for change in sorted(changes, key=lambda change: self.needs_relief(change) != change[2]):
            table, row, closed = change
            operations += (
                self._relieved(change)
                if live and self.needs_relief(change)
                else [Operation(change)]
            )
            if table == "switch":
                self._closed[row] = closed
        return operations

    def _relieved(self, change: Change) -> list[Operation]:
        _, row, closed = change
        others = np.flatnonzero(self._gear.run == self._gear.run[row])
        others = others[others != row]
        if not self._closed[others].all():
            return [Operation(change)]
        breakers = others[self._usable[others]].tolist()
        if breakers:
            before, after = (Operation(("switch", breakers[0], state)) for state in (False, True))
            return [before, Operation(change), after]
        device = "fuse" if self._gear.device[row] == FUSE else "disconnector"
        warning = f"a {device} {'makes' if closed else 'breaks'} load: no breaker in series can"
        return [Operation(change, warning)]
