"""What a circuit's customers get: their phases, their neutral, and the voltage between the two."""

from collections.abc import Iterator

import numpy as np

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.errors import listing, some
from reconfig.formats.opendss.neutrals import Neutrals
from reconfig.judges.opendss.results import ResultMap
from reconfig.judges.opendss.simulation import Simulation
from reconfig.judges.readings import THREE_WIRE, between_phases
from reconfig.notes import remark, warning

_DARK_PU, _INDUCED_PU = 0.01, 0.1  # the first is below what a transformer of a wrong ratio gives


class Service:
    """Made while `simulation` holds the state as found, in which the phases `live` have supply.

    Voltages are bus rows x 3, in per unit.
    """

    def __init__(
        self,
        simulation: Simulation,
        layout: ResultMap,
        bus_row: dict[str, int],
        live: Flags,
        between_pu: Floats,
    ) -> None:
        self._simulation, self._layout, self._bus_row = simulation, layout, bus_row
        self.between_pu, self._three_wire, self._live = between_pu, np.isfinite(between_pu), live
        self._neutrals = neutrals = Neutrals(simulation.description)
        self._returning = neutrals.used & neutrals.returning(simulation.open_lines)
        # A star point that floats by design is no neutral to measure from.
        wanted = {(bus_row[bus], node) for bus, node in self._returning}
        further = np.flatnonzero((layout.label > 3) & ~self._three_wire[layout.bus]).tolist()
        self._gauged = [k for k in further if (layout.bus[k], layout.label[k]) in wanted]
        self._lacking = list(self._on_dead_phases())
        loaded = np.zeros_like(live)
        for name, row, dead in self._lacking:
            loaded[row, dead] |= name.startswith("load.")
        # Such a load gets a voltage through windings or other loads, which is judged as any other.
        self.back_fed = loaded & (np.abs(self._solution()) > _INDUCED_PU)

    def _on_dead_phases(self) -> Iterator[tuple[str, int, list[int]]]:
        """Yield the loads and windings that lack a phase, with their bus row and those phases."""
        exists = np.isfinite(self._solution())
        lacking = np.flatnonzero((exists & ~self._live).any(axis=1))
        suspects = set(lacking.tolist())
        for name, element in self._simulation.description.elements.items() if suspects else ():
            if element.kind in ("load", "transformer") and not element.opened:
                bus, nodes = element.terminals()[0]
                if (row := self._bus_row[bus]) in suspects:
                    phases = (node - 1 for node in nodes if 1 <= node <= 3)
                    if dead := [phase for phase in phases if not self._live[row, phase]]:
                        yield name, row, dead

    def _solution(self) -> Phasors:
        layout, voltage = self._layout, np.full(self._live.shape, np.nan, complex)
        is_phase = (layout.label >= 1) & (layout.label <= 3) & (layout.bus >= 0)
        solution = self._simulation.volts() / layout.base_volts
        voltage[layout.bus[is_phase], layout.label[is_phase] - 1] = solution[is_phase]
        return voltage

    def voltages(self, live: Flags, reached: Flags) -> Phasors:
        """Return the voltages to ground, and NaN where there is no supply."""
        voltage = np.where(live | (self.back_fed & reached[:, None]), self._solution(), np.nan)
        vm = np.abs(voltage)
        # One corner of a delta may well be at ground.
        vm[self._three_wire] = np.fmax.reduce(vm[self._three_wire], axis=1, keepdims=True)
        return np.where(
            vm > (_INDUCED_PU if self._simulation.tripped else _DARK_PU), voltage, np.nan
        )

    def extremes_pu(self, voltage: Phasors) -> tuple[Floats, Floats]:
        """Return each bus's lowest and highest voltage: to ground and to its loads' neutral, or
        else between phases."""
        vm = np.abs(voltage)
        if self._three_wire.any():
            between = np.transpose(list(between_phases(voltage, self.between_pu).values()))
            vm = np.where(np.isfinite(between).any(axis=1, keepdims=True), between, vm)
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

    def notes(self) -> Iterator[str]:
        """Describe the state as found."""
        elements, touched = self._simulation.description.elements, self._live | self.back_fed
        lacking = [elements[name] for name, row, _ in self._lacking if touched[row].any()]
        if loads := [own.name for own in lacking if own.kind == "load"]:
            yield warning(
                "phases",
                f"As found there is no supply on the phase of {some('load', loads)}. Check the "
                "phases of the lines above.",
            )
        if units := [own for own in lacking if own.kind == "transformer"]:
            behind = some("bus", (own.terminals()[-1][0] for own in units))
            yield warning(
                "phases",
                "As found there is no supply on a phase of "
                f"{some('transformer', (own.name for own in units))}, and so no proper supply at "
                f"{behind}. Check the phases of the lines above.",
            )
        if self._three_wire.any():
            buses = (bus for bus, row in self._bus_row.items() if self._three_wire[row])
            yield remark("phases", THREE_WIRE.format(some("bus", buses)))
        if self._gauged:
            yield remark("phases", "Voltage limits hold both to ground and to the loads' neutrals.")
        if ties := sorted(self._neutrals.lacking(self._simulation.open_lines)):
            yield remark("phases", f"Nothing is fed through {listing(ties)}, which has no neutral.")
