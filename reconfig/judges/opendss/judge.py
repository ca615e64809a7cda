"""The judge: states and load steps in, OpenDSS's own figures out."""

import copy
import json
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from scipy import sparse

from reconfig.arrays import Flags, Ints, Phasors
from reconfig.errors import listing, some
from reconfig.formats.opendss import edits, plan, stored
from reconfig.formats.opendss.conductors import read_wiring
from reconfig.formats.opendss.engine import phasors, shielded
from reconfig.formats.opendss.fidelity import is_as_scripted, must_hold_generation
from reconfig.formats.opendss.shapes import shapes_of
from reconfig.grid.model.phase_model import PhaseNetwork
from reconfig.grid.model.profiles import OwnProfiles, Profiles
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import RATED_TABLES, Figures
from reconfig.grid.network.phases import Wiring, live_phases, needed_phases, traced_phases
from reconfig.grid.network.protection import switch_ratings_ka
from reconfig.grid.network.tables import bus_positions, flags
from reconfig.grid.network.topology import SIDES, read_topology
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges.credibility import vetted
from reconfig.judges.opendss.earthing import between_phases_pu
from reconfig.judges.opendss.matrices import Matrices, phase_network, read_matrices
from reconfig.judges.opendss.results import ResultMap, fill_results, read_layout
from reconfig.judges.opendss.service import Service
from reconfig.judges.opendss.simulation import FIXED, RUN, Positions, Simulation
from reconfig.judges.opendss.steps import Steps
from reconfig.judges.readings import no_verdict, with_switch_loading, without_results
from reconfig.judges.verdict import MOST_STEPS, Verdict
from reconfig.notes import remark, warning

_BUS_STEPS = 1_500_000  # that it solves for one state: a year of hours on a small feeder
_HELD = remark("simulator", "Generators, PV systems and storage are held at their solved power.")
_HALF_FED = (
    "Counted as without supply for lack of a phase or the neutral, but still connected and live: "
    "{}. Isolate before any work there."
)
_HUNTING = warning(
    "controls",
    "The circuit's controls never come to rest as found, so taps and capacitors are held where the "
    "script leaves them. "
    "Widen their bands.",
)


class _Switching(NamedTuple):
    live: Flags  # bus rows x 3: the phases that have a path to a source
    reached: Flags  # by bus row
    ends: Flags  # lines x 2: where they are open
    idle: set[str]  # the other elements that are cut off


@shielded
class OpenDSSJudge:
    """Judges the states of `net`, which it never changes, on the circuit that `net` carries.

    `controls` is "run": they act in every state, from where they settle as found; "fixed": they
    stay there; or positions by name, at which they are held. It may be changed between verdicts.
    """

    @stored.collecting_later()
    def __init__(
        self,
        net: pandapowerNet,
        transmission: Flags,
        profiles: Profiles | None = None,
        controls: str | Positions = RUN,
        wiring: Wiring | None = None,
    ) -> None:
        self._net, self._transmission, self._profiles = net, transmission, profiles or {}
        self.most_steps = max(MOST_STEPS, _BUS_STEPS // len(net.bus))
        self._topology = read_topology(net)
        self._wiring = read_wiring(net, self._topology) if wiring is None else wiring
        self._phase = traced_phases(self._topology, self._wiring)
        self._needed = needed_phases(self._topology, self._wiring, self._phase)
        self._start(hold_generation=False)
        # The script's own losses spare building the circuit once more, to see that it is whole.
        if not is_as_scripted(net, self._as_found_kw) and must_hold_generation(net):
            self._start(hold_generation=True)
            self._notes += (_HELD,)
        self.controls = FIXED if controls == RUN and _HUNTING in self._notes else controls
        simulation, found = self.simulation, self._latest[frozenset()]
        self._layout: ResultMap = read_layout(simulation, net)
        between_pu = between_phases_pu(net, simulation.description, self._topology, self._bus_row)
        self._service = Service(simulation, self._layout, self._bus_row, found.live, between_pu)
        self._notes += (*self._service.notes(), *self._notes_on_script(found))

    def _start(self, hold_generation: bool) -> None:
        """Build the circuit, and let its controls settle as found."""
        varying = {(t, id_) for (t, _), table in self._profiles.items() for id_ in table.columns}
        own = shapes_of(self._net) if isinstance(self._profiles, OwnProfiles) else None
        # The engine takes generation along its own shapes. It has no memory of a storage's charge.
        units = enumerate(stored.description_of(self._net).rows.get("sgen", ()) if own else ())
        native = {("sgen", id_) for id_, name in units if not name.startswith("storage.")}
        description, self._loads = edits.edited(self._net, varying - native, hold_generation)
        self._steps = Steps(self._net, self._profiles, description, self._loads, own)
        self._scripted = plan.scripted_ends(description)
        self.simulation = simulation = Simulation(description)
        by_id = np.argsort(self._net.bus.index.to_numpy()).tolist()
        self._bus_row = dict(zip(description.rows["bus"], by_id, strict=True))
        self._generation = {
            element.full_name: self._bus_row[element.terminals()[0][0]]
            for element in description.elements.values()
            if element.kind in (*stored.GENERATION, "isource") and not element.opened
        }
        self._latest: dict[frozenset[Change], _Switching] = {}
        self._notes: tuple[str, ...] = ()
        self._as_found_kw = np.nan
        if self._solve([], None, RUN):
            simulation.as_found = simulation.settings()
            self._as_found_kw = simulation.dss.Circuit.Losses()[0] / 1e3
        elif self._solve([], None, FIXED) or self._solves_without_controls():
            self._notes = (_HUNTING,)

    def _notes_on_script(self, found: _Switching) -> Iterator[str]:
        """Say why the losses as found are not the script's, where they are not."""
        description = self.simulation.description
        if description.loss_kw is None or is_as_scripted(self._net, self._as_found_kw):
            return
        own = f"The script alone loses {description.loss_kw:,.3f} kW"
        if self.simulation.has_delays:
            yield remark(
                "script", f"{own}, before its controls' delays run out. Here they come to rest."
            )
        if found.idle:
            yield remark(
                "script",
                f"{own}, with {listing(sorted(found.idle))} in an island, which is off here.",
            )

    def _solves_without_controls(self) -> bool:
        acted, self.simulation.others_act = self.simulation.others_act, False
        solved = acted and self._solve([], None, FIXED) is not None
        self.simulation.others_act = acted and not solved
        return solved

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        state = self._solve(changes, step)
        verdict = self._read(state) if state else no_verdict(self._net)
        if state and len(switch_ratings_ka(self._net)):
            verdict = with_switch_loading(verdict, self._filled(self._net, state, verdict))
        return vetted(verdict, self._net, self._profiles, step)

    def fault_matrix(self, changes: Collection[Change]) -> tuple[sparse.csc_array, Phasors, Ints]:
        """Return the matrix and the voltages of a fault study, and their rows as buses x 3."""
        self._solve(changes, None)
        state, layout = self._latest[frozenset(changes)], self._layout
        matrix, volts, places = self.simulation.as_faulted()
        node, is_phase = np.full(state.live.shape, -1), (layout.label <= 3) & (layout.bus >= 0)
        node[layout.bus[is_phase], layout.label[is_phase] - 1] = places[is_phase]
        return matrix, volts, np.where(state.live, node, -1)

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        view, state = with_changes(self._net, changes), self._solve(changes, None)
        if not state:
            return without_results(view)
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
        return self._filled(view, state, self._read(state))

    def _filled(self, net: pandapowerNet, state: _Switching, verdict: Verdict) -> pandapowerNet:
        voltage, between_pu = self._service.voltages(*state[:2]), self._service.between_pu
        return fill_results(net, self.simulation, self._layout, verdict, voltage, between_pu)

    def _is_run(self, capacitor: str) -> bool:
        elements = self.simulation.description.elements.values()
        run = (e.get("capacitor").lower() for e in elements if e.kind == "capcontrol")
        return capacitor.removeprefix("capacitor.") in run

    def positions(self, changes: Collection[Change]) -> Positions:
        """Return where the regulators and capacitors settle in a state, or else as found."""
        simulation, solved = self.simulation, self._solve(changes, None)
        return simulation.positions(simulation.settings() if solved else simulation.as_found)

    def held_at(self, positions: Positions) -> "OpenDSSJudge":
        """Return a judge that shares this one's engine."""
        held = copy.copy(self)
        held.controls = positions
        vars(held).pop("_matrices", None)
        return held

    @stored.collecting_later()
    def phase_network(self, net: pandapowerNet, model: Model) -> PhaseNetwork:
        back_fed, between_pu = self._service.back_fed, self._service.between_pu
        phase, needed = np.where(back_fed, np.arange(3), self._phase), self._needed | back_fed
        return phase_network(
            self._matrices, self._layout, phase, needed, between_pu, model.converted
        )

    @cached_property
    def _matrices(self) -> Matrices:
        simulation = self.simulation
        if not self._solve([], None, FIXED if self.controls == RUN else None):
            # The loads as impedances still give a start.
            ends = plan.open_ends(self._net, simulation.description, self._scripted)
            simulation.switch(ends, simulation.idle)
            simulation.dss.Solution.SolveDirect()
        units = {
            ("sgen", k): name for k, name in enumerate(simulation.description.rows.get("sgen", ()))
        }
        matrices = read_matrices(simulation, units | self._loads, self.controls == RUN)
        return matrices._replace(complete=matrices.complete and not self._steps.is_timed)

    def _solve(
        self, changes: Collection[Change], step: int | None, controls: str | None = None
    ) -> _Switching | None:
        """Solve a state. Return None if it diverges."""
        if (key := frozenset(changes)) not in self._latest:
            self._latest = {key: self._switching(key)}
        state, simulation = self._latest[key], self.simulation
        self._steps.set_time(simulation, step)
        powers_kva = self._steps.powers_kva(step)
        solved = simulation.solve(state.ends, state.idle, powers_kva, controls or self.controls)
        return state if solved else None

    def _switching(self, changes: frozenset[Change]) -> _Switching:
        view = with_changes(self._net, changes)
        topology = read_topology(view) if changes else self._topology
        live, reached = live_phases(topology, self._wiring), topology.reached(topology.closed)
        ends = plan.open_ends(view, self.simulation.description, self._scripted)
        # An island has no solution of its own, and generation may not keep one alive. A bus that
        # only lacks phases stays connected, as it may be fed backwards.
        line = view.line.sort_index()
        ends[~reached[[bus_positions(view, line, f"{s}_bus") for s in SIDES["line"]]].any(0)] = True
        idle = {name for name, bus in self._generation.items() if not reached[bus]}
        rows = self.simulation.description.rows
        idle.update(rows[t][view[t].index[row]] for t, row, _ in changes if t.startswith("trafo"))
        described = self.simulation.description
        idle |= edits.switched_off(view, described) & described.elements.keys()
        return _Switching(live, reached, ends, idle)

    def _read(self, state: _Switching) -> Verdict:
        net, layout, dss = self._net, self._layout, self.simulation.dss
        voltage = self._service.voltages(state.live, state.reached)
        lowest, highest = self._service.extremes_pu(voltage)
        dark = ~state.reached | (np.isnan(voltage) & self._needed).any(axis=1)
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
        notes = self._notes
        if tripped := self.simulation.tripped:
            notes += (
                warning(
                    "protection",
                    f"The circuit's protection opens {listing(tripped)}. Check its settings.",
                ),
            )
        elif (half_fed := dark & state.reached).any():
            notes += (warning("live", _HALF_FED.format(some("bus", net.bus["name"][half_fed]))),)
        if full := [name for name, place in self._rated_reactors if percent[place] > 100]:
            notes += (
                warning(
                    "rating",
                    f"{listing(full)} exceeds its NormAmps, which is no limit of the search. "
                    "Check that it can carry the plan's current.",
                ),
            )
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
