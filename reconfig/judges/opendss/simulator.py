"""A network that carries an OpenDSS circuit, and the judge that it gets."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import InputError
from reconfig.formats.opendss import edits, plan, stored
from reconfig.formats.opendss.capture.buses import SECONDARY_KV
from reconfig.formats.opendss.conductors import read_wiring
from reconfig.formats.opendss.shapes import KEYS, shapes_of
from reconfig.grid.model.profiles import OwnProfiles, Profiles
from reconfig.grid.network.phases import Wiring, live_phases, needed_phases, traced_phases
from reconfig.grid.network.tables import OPENDSS
from reconfig.grid.network.topology import Topology, read_topology
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges.opendss.controls import CircuitChoice
from reconfig.judges.opendss.judge import OpenDSSJudge
from reconfig.judges.opendss.short_circuit import CircuitFaultStudy
from reconfig.judges.opendss.simulation import FIXED, RUN
from reconfig.judges.simulator import Choice, Simulator
from reconfig.judges.verdict import FaultStudy, Judge, Verdict

_AS_BALANCED = (
    "The OpenDSS circuit is solved as balanced, with ideal sources and with taps and capacitors as "
    "found. Every bus keeps its phases, but losses and voltages can be far from OpenDSS's own."
)


class OpenDSS(Simulator):
    usual_controls = RUN
    goes_by_names = True
    secondary_kv = SECONDARY_KV
    taps_in_tables = False
    phase_solver = "OpenDSS"

    def is_owner(self) -> bool:
        return self.net.get(OPENDSS) is not None

    def choose(self, balanced: Choice, topology: Topology, model: str) -> Choice:
        net, wiring = self.net, read_wiring(self.net, topology)
        balanced = replace(balanced, notes=tuple(self._notes_on_time(balanced.profiles)))
        if model != "balanced":
            acting = RUN if balanced.controls == RUN else FIXED
            judge = OpenDSSJudge(net, balanced.transmission, balanced.profiles, acting, wiring)
            own = replace(balanced, judge=judge, wiring=wiring, phase_network=judge.phase_network)
            return CircuitChoice(**vars(own))
        if balanced.controls != FIXED:
            raise InputError(
                'With model="balanced" the controls of an OpenDSS circuit stay as found. '
                "Drop model or controls."
            )
        keeping = _KeepingPhases(balanced.judge, net, wiring)
        return replace(
            balanced, judge=keeping, wiring=wiring, notes=(*balanced.notes, _AS_BALANCED)
        )

    def fault_study(self, choice: Choice, source_mva: float | None) -> FaultStudy:
        if source_mva is not None:
            raise InputError(
                "An OpenDSS circuit has its own short-circuit power. Drop source_mva, and set "
                "MVAsc3 and MVAsc1 of the Vsource in the script."
            )
        if isinstance(choice.judge, OpenDSSJudge):
            return CircuitFaultStudy(choice.judge)
        return CircuitFaultStudy(OpenDSSJudge(self.net, choice.transmission, None, FIXED))

    def _notes_on_time(self, profiles: Profiles | None) -> Iterator[str]:
        options, own = stored.description_of(self.net).options, shapes_of(self.net)
        if isinstance(profiles, OwnProfiles):
            yield from profiles.notes
        elif own:
            mode, hour = (
                options["mode"].lower(),
                float(options["hour"]) + float(options["sec"]) / 3600,
            )
            when = (
                "a snapshot, which uses no shape"
                if mode == "snap"
                else f"hour {hour:g} in {mode} mode"
            )
            yield (
                f"The circuit's own load is as the script leaves it: {when}. "
                f'profiles="own" (--profiles own) plans over the {len(own.hours):,} steps of its '
                f"{KEYS[own.mode]} load shapes."
            )

    def elements(self, table: str) -> pd.Index:
        """A row that the user has added keeps its id."""
        names = dict(enumerate(stored.description_of(self.net).rows.get(table, [])))
        return pd.Index([names.get(id_, id_) for id_ in self.net[table].index], object)

    def protected_lines(self) -> Flags:
        """Only a circuit that an earlier version stored has no switches for them."""
        lacking = "protection" not in self.net.switch
        return self.elements("line").isin(stored.description_of(self.net).protected) & lacking

    def one_phase_loads(self) -> pd.DataFrame:
        elements, moved = stored.description_of(self.net).elements, edits.chosen_phases(self.net)
        rows = [
            ("load", id_, f"Load.{load.name}", bus, moved.get(id_, phase))
            for (id_, bus), name in zip(
                self.net.load["bus"].items(), self.elements("load"), strict=True
            )
            if (load := elements.get(name)) and (phase := edits.movable_phase(load))
        ]
        return pd.DataFrame(rows, columns=["element", "id", "name", "bus", "from_phase"])

    def move_loads(self, moves: pd.DataFrame) -> None:
        for move in moves.itertuples():
            self.net.load.loc[move.id, "phase"] = move.to_phase

    def files(self) -> dict[str, str]:
        return {"plan.dss": plan.plan_script(self.net)}


class _KeepingPhases:
    """A balanced judge that also sees when a bus has lost a phase."""

    def __init__(self, judge: Judge, net: pandapowerNet, wiring: Wiring) -> None:
        self._judge, self._net, self._wiring = judge, net, wiring
        topology, self.most_steps = read_topology(net), judge.most_steps
        self._needed = needed_phases(topology, wiring, traced_phases(topology, wiring))

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        verdict = self._judge.verdict(changes, step)
        live = live_phases(read_topology(with_changes(self._net, changes)), self._wiring)
        return verdict._replace(dark=verdict.dark | (self._needed & ~live).any(axis=1))

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        solved = self._judge.solved(changes)
        solved.pop(plan.SETTLED, None)
        return solved
