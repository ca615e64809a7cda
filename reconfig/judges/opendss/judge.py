"""The judge: states and load steps in, OpenDSS's own figures out."""

import copy
import json
from collections.abc import Collection
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Phasors
from reconfig.errors import listing
from reconfig.formats.opendss import edits, plan, stored
from reconfig.formats.opendss.conductors import read_wiring
from reconfig.formats.opendss.engine import phasors
from reconfig.formats.opendss.fidelity import must_hold_generation
from reconfig.grid.model.phase_model import PhaseNetwork
from reconfig.grid.model.profiles import Profiles
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import RATED_TABLES, Figures
from reconfig.grid.network.phases import Wiring, live_phases, needed_phases, traced_phases
from reconfig.grid.network.tables import bus_positions, flags
from reconfig.grid.network.topology import SIDES, read_topology
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges.opendss.matrices import Matrices, phase_network, read_matrices
from reconfig.judges.opendss.results import ResultMap, fill_results, read_layout
from reconfig.judges.opendss.service import Service
from reconfig.judges.opendss.simulation import FIXED, RUN, Positions, Simulation
from reconfig.judges.readings import no_verdict
from reconfig.judges.verdict import Verdict

_DARK_PU = 0.1  # as behind a relay that has tripped
_HELD = "Generators, PV systems and storage are held at their solved power."
_HALF_FED = (
    "Bus {} lacks a phase or its neutral and counts as without supply, but it is still connected "
    "and live."
)
_HUNTING = (
    "The circuit's controls never come to rest as found, so taps and capacitors are held where the "
    "script leaves them."
)


class OpenDSSJudge:
    """Judges the states of `net`, which it never changes, on the circuit that `net` carries.

    `controls` is "run": they act in every state, from where they settle as found; "fixed": they
    stay there; or positions by name, at which they are held. It may be changed between verdicts.
    """

    def __init__(
        self,
        net: pandapowerNet,
        transmission: Flags,
        profiles: Profiles | None = None,
        controls: str | Positions = RUN,
        wiring: Wiring | None = None,
    ) -> None:
        self._net, self._transmission, self._profiles = net, transmission, profiles or {}
        varying = {(t, id_) for (t, _), table in self._profiles.items() for id_ in table.columns}
        self._held = must_hold_generation(net)
        description, self._loads = edits.edited(net, varying, self._held)
        self._varying = sorted(varying & self._loads.keys())
        self._topology = read_topology(net)
        self._wiring = read_wiring(net, self._topology) if wiring is None else wiring
        self._phase = traced_phases(self._topology, self._wiring)
        self._needed = needed_phases(self._topology, self._wiring, self._phase)
        self._scripted = plan.scripted_ends(description)
        self.simulation = simulation = Simulation(description, description.rows.get("line", []))
        by_id = np.argsort(net.bus.index.to_numpy()).tolist()
        self._bus_row = bus_row = dict(zip(description.rows["bus"], by_id, strict=True))
        self._generation = {
            element.full_name: bus_row[element.terminals()[0][0]]
            for element in description.elements.values()
            if element.kind in (*stored.GENERATION, "isource") and not element.opened
        }
        self.controls: str | Positions = RUN
        self._notes: tuple[str, ...] = ()
        if self._solve([], None) is not None:
            simulation.as_found = simulation.settings()
        elif self._solve([], None, FIXED) is not None or self._solves_without_controls():
            controls, self._notes = FIXED if controls == RUN else controls, (_HUNTING,)
        self.controls = controls
        self._layout: ResultMap = read_layout(simulation, net)
        self._service = Service(simulation, self._layout, bus_row)
        self._notes += tuple(self._service.notes(live_phases(self._topology, self._wiring)))

    def _solves_without_controls(self) -> bool:
        acted, self.simulation.others_act = self.simulation.others_act, False
        solved = acted and self._solve([], None, FIXED) is not None
        self.simulation.others_act = acted and not solved
        return solved

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        live = self._solve(changes, step)
        return no_verdict(self._net) if live is None else self._read(live)

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        view, live = with_changes(self._net, changes), self._solve(changes, None)
        if live is None:
            return fill_results(view, None, self._layout, no_verdict(self._net), None)
        simulation = self.simulation
        settled = {
            name: [simulation.taps[name].winding if name in simulation.taps else 0, setting]
            for name, setting in simulation.settings().items()
            if name in simulation.taps or setting != simulation.scripted[name] or self._is_run(name)
        }
        view[plan.SETTLED] = json.dumps(settled)
        view[plan.STOPPED] = json.dumps(
            simulation.controls_of(settled) if self.controls != RUN else simulation.stopped
        )
        return fill_results(view, simulation, self._layout, self._read(live), self._by_phase(live))

    def _is_run(self, capacitor: str) -> bool:
        elements = self.simulation.description.elements.values()
        run = (e.get("capacitor").lower() for e in elements if e.kind == "capcontrol")
        return capacitor.removeprefix("capacitor.") in run

    def positions(self, changes: Collection[Change]) -> Positions:
        """Return where the regulators and capacitors settle in a state, or else as found."""
        simulation, solved = self.simulation, self._solve(changes, None) is not None
        return simulation.positions(simulation.settings() if solved else simulation.as_found)

    def held_at(self, positions: Positions) -> "OpenDSSJudge":
        """Return a judge that shares this one's engine."""
        held = copy.copy(self)
        held.controls = positions
        vars(held).pop("_matrices", None)
        return held

    def phase_network(self, net: pandapowerNet, model: Model) -> PhaseNetwork:
        converted = model.converted
        return phase_network(self._matrices, self._layout, self._phase, self._needed, converted)

    @cached_property
    def _matrices(self) -> Matrices:
        simulation = self.simulation
        if self._solve([], None, FIXED if self.controls == RUN else None) is None:
            # The loads as impedances still give a start.
            ends = plan.open_ends(self._net, simulation.description, self._scripted)
            simulation.switch(ends, simulation.idle)
            simulation.dss.Solution.SolveDirect()
        return read_matrices(simulation, self._loads, self.controls == RUN)

    def _solve(
        self, changes: Collection[Change], step: int | None, controls: str | None = None
    ) -> Flags | None:
        """Solve a state. Return which phases of each bus have supply, or None if it diverges."""
        view = with_changes(self._net, changes)
        topology = read_topology(view) if changes else self._topology
        live, self._reached = live_phases(topology, self._wiring), topology.reached(topology.closed)
        ends = plan.open_ends(view, self.simulation.description, self._scripted)
        # A dead island has no solution of its own, and generation may not keep one alive.
        dead, line = live.sum(axis=1) == 0, view.line.sort_index()
        ends[
            dead[bus_positions(view, line, "from_bus")] & dead[bus_positions(view, line, "to_bus")]
        ] = True
        idle = {name for name, bus in self._generation.items() if dead[bus]}
        rows = self.simulation.description.rows
        idle.update(rows[t][view[t].index[row]] for t, row, _ in changes if t.startswith("trafo"))
        solved = self.simulation.solve(
            ends, idle, self._powers_kva(step), controls or self.controls
        )
        return live if solved else None

    def _powers_kva(self, step: int | None) -> dict[str, complex]:
        powers: dict[str, complex] = {}
        for table, sign in edits.POWER_SIGNS.items():
            if ids := [id_ for own, id_ in self._varying if own == table]:
                rows = self._net[table].loc[ids, ["p_mw", "q_mvar", "scaling"]].astype(float)
                for (own, column), profile in self._profiles.items():
                    if own == table and step is not None:
                        rows[column] = profile.iloc[step].reindex(ids).fillna(rows[column])
                kva = sign * edits.powers_kva(rows)
                powers |= zip((self._loads[table, id_] for id_ in ids), kva.tolist(), strict=True)
        return powers

    def _by_phase(self, live: Flags) -> Phasors:
        """Return the voltages in per unit, as bus rows x 3; NaN where there is none."""
        layout, voltage = self._layout, np.full(live.shape, np.nan, complex)
        is_phase = (layout.label >= 1) & (layout.label <= 3) & (layout.bus >= 0)
        solution = self.simulation.volts() / layout.base_volts
        voltage[layout.bus[is_phase], layout.label[is_phase] - 1] = solution[is_phase]
        return np.where(live & (np.abs(voltage) > _DARK_PU), voltage, np.nan)

    def _read(self, live: Flags) -> Verdict:
        net, layout, dss = self._net, self._layout, self.simulation.dss
        voltage = self._by_phase(live)
        lowest, highest = self._service.extremes_pu(voltage)
        dark = ~self._reached | (np.isnan(voltage) & self._needed).any(axis=1)
        dark[self._service.without_neutral()] = True
        percent = np.append(dss.PDElements.AllPctNorm(), 0.0)
        loading = {table: percent[layout.rated[table]] for table in RATED_TABLES}

        upstream_kw, infeed_mw = 0.0, np.zeros(len(net.bus))
        for name, buses in self._feeding:
            dss.Circuit.SetActiveElement(name)
            entering_kw = phasors(dss.CktElement.Powers()).real.reshape(len(buses), -1).sum(axis=1)
            if name.startswith("vsource."):
                entering_kw, buses = entering_kw[:1], buses[:1]
            else:
                upstream_kw += entering_kw.sum()
            np.subtract.at(infeed_mw, buses, entering_kw / 1e3)
        losses_kw = np.array([upstream_kw, dss.Circuit.Losses()[0] / 1e3 - upstream_kw])
        notes = self._notes + (_HELD,) * self._held
        if tripped := self.simulation.tripped:
            notes += (f"The circuit's protection opens {listing(tripped)}.",)
        elif (half_fed := dark & self._reached).any():
            notes += (_HALF_FED.format(listing(net.bus["name"][half_fed])),)
        if full := [name for name, place in self._rated_reactors if percent[place] > 100]:
            notes += (f"{listing(full)} exceeds its NormAmps, which is no limit of the search.",)
        return Verdict(
            losses_kw,
            Figures(lowest, highest, loading),
            dark,
            infeed_mw,
            notes=notes,
            load_mw=(-dss.Circuit.TotalPower()[0] - losses_kw.sum()) / 1e3,
        )

    @cached_property
    def _rated_reactors(self) -> list[tuple[str, int]]:
        """List the series elements that the script rates, with their places in the engine."""
        description, places = self.simulation.description, self._layout.place["impedance"]
        elements = description.elements
        names = (description.rows["impedance"][id_] for id_ in self._net.impedance.index)
        pairs = zip(names, places.tolist(), strict=True)
        return [(name, at) for name, at in pairs if at >= 0 and elements[name].get("normamps")]

    @cached_property
    def _feeding(self) -> list[tuple[str, list[int]]]:
        """List the sources, and the branches on the transmission side, with their buses."""
        net, description, dss = self._net, self.simulation.description, self.simulation.dss
        names = list(description.rows.get("ext_grid", []))
        for table, sides in SIDES.items():
            rows = net[table]
            ends = [bus_positions(net, rows, f"{side}_bus") for side in sides]
            upstream = self._transmission[ends].any(axis=0) & flags(rows)
            names += [description.rows[table][id_] for id_ in rows.index[upstream]]

        def buses(name: str) -> list[int]:
            dss.Circuit.SetActiveElement(name)
            return [self._bus_row[spec.split(".")[0].lower()] for spec in dss.CktElement.BusNames()]

        return [
            (name, buses(name)) for name in dict.fromkeys(names) if name in description.elements
        ]
