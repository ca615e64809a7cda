"""What a circuit's customers get: their phases, their neutral, and the voltage between the two."""

from collections.abc import Iterator

import numpy as np

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.errors import listing
from reconfig.formats.opendss.neutrals import Neutrals
from reconfig.judges.opendss.results import ResultMap
from reconfig.judges.opendss.simulation import Simulation


class Service:
    """Made while `simulation` holds the state as found. Voltages are bus rows x 3, in per unit."""

    def __init__(self, simulation: Simulation, layout: ResultMap, bus_row: dict[str, int]) -> None:
        self._simulation, self._layout, self._bus_row = simulation, layout, bus_row
        self._neutrals = neutrals = Neutrals(simulation.description)
        self._returning = neutrals.used & neutrals.returning(simulation.open_lines)
        # A star point that floats by design is no neutral to measure from.
        wanted = {(bus_row[bus], node) for bus, node in self._returning}
        further = np.flatnonzero(layout.label > 3).tolist()
        self._gauged = [k for k in further if (layout.bus[k], layout.label[k]) in wanted]

    def extremes_pu(self, voltage: Phasors) -> tuple[Floats, Floats]:
        """Return each bus's lowest and highest voltage, to ground or to its loads' neutral."""
        vm = np.abs(voltage)
        lowest, highest = np.fmin.reduce(vm, axis=1), np.fmax.reduce(vm, axis=1)
        if self._gauged:
            neutral = (self._simulation.volts() / self._layout.base_volts)[self._gauged]
            buses = self._layout.bus[self._gauged]
            across = np.abs(voltage[buses] - neutral[:, None])
            np.fmin.at(lowest, buses, np.fmin.reduce(across, axis=1))
            np.fmax.at(highest, buses, np.fmax.reduce(across, axis=1))
        return lowest, highest

    def without_neutral(self) -> list[int]:
        """List the buses whose loads have lost the wire of their neutral."""
        if not self._returning:
            return []
        lost = self._returning - self._neutrals.returning(self._simulation.open_lines)
        return [self._bus_row[bus] for bus, _ in lost]

    def notes(self, live: Flags) -> Iterator[str]:
        """Describe the state as found, in which the phases `live` have supply."""
        lacking, lit = [], live.tolist()
        for element in self._simulation.description.elements.values():
            if element.kind == "load" and not element.opened:
                bus, nodes = element.terminals()[0]
                own = lit[self._bus_row[bus]]
                if any(own) and not all(own[node - 1] for node in nodes if 1 <= node <= 3):
                    lacking.append(element.name)
        if lacking:
            yield f"Load {listing(lacking)} is on a phase that has no supply as found."
        if self._gauged:
            yield "Voltage limits hold both to ground and to the loads' neutrals."
        if ties := sorted(self._neutrals.lacking(self._simulation.open_lines)):
            yield f"Nothing is fed through {listing(ties)}, which has no neutral."
