"""Which simulator a network belongs to, and whether it is solved phase by phase."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError
from reconfig.formats.opendss.conductors import read_wiring
from reconfig.formats.opendss.plan import SETTLED
from reconfig.grid.controls.controllers import with_controllers
from reconfig.grid.controls.devices import Control, label, read_controls, read_setting, with_setting
from reconfig.grid.model import sequences
from reconfig.grid.model.phase_model import PhaseNetwork
from reconfig.grid.model.profiles import Profiles
from reconfig.grid.model.task import Model
from reconfig.grid.network.phases import Wiring, live_phases, needed_phases, traced_phases
from reconfig.grid.network.tables import from_opendss
from reconfig.grid.network.topology import Topology, read_topology
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges import three_phase
from reconfig.judges.balanced import BalancedJudge
from reconfig.judges.opendss.controls import opendss_controls, opendss_names
from reconfig.judges.opendss.judge import OpenDSSJudge
from reconfig.judges.opendss.simulation import FIXED, RUN
from reconfig.judges.runpp import run_power_flow
from reconfig.judges.verdict import Judge, Verdict

_AS_BALANCED = (
    "The OpenDSS circuit is solved as balanced, with ideal sources and with taps and capacitors as "
    "found. Every bus keeps its phases, but losses and voltages can be far from OpenDSS's own."
)
_NOTHING_TO_RUN = (
    "The network has no controller in service, so taps and shunts stay as they are. "
    'controls="optimise" chooses their positions.'
)


class Choice(NamedTuple):
    judge: Judge
    net: pandapowerNet  # that it judges
    transmission: Flags
    profiles: Profiles | None
    controls: str  # "fixed", "run" or "optimise"
    wiring: Wiring | None = None  # if some branches lack phases
    phase_network: Callable[[pandapowerNet, Model], PhaseNetwork] | None = None  # if unbalanced
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> str:
        return "balanced" if self.phase_network is None else "unbalanced"

    def read_controls(self, topology: Topology, locked: Collection[str]) -> list[Control]:
        if isinstance(self.judge, OpenDSSJudge) and self.wiring is not None:
            return opendss_controls(
                self.judge, self.net, topology, self.wiring, self.transmission, locked
            )
        return [] if self.wiring else read_controls(self.net, topology, self.transmission, locked)

    def for_network(self, net: pandapowerNet) -> "Choice":
        """Return the same kind of judge for a pandapower network with other taps."""
        if self.wiring is not None:
            return self
        kind = BalancedJudge if self.phase_network is None else three_phase.ThreePhaseJudge
        return self._replace(judge=kind(net, self.transmission, self.profiles), net=net)

    def held_at(self, controls: list[Control], setting: Floats) -> "Choice":
        if not isinstance(self.judge, OpenDSSJudge):
            return self.for_network(with_setting(self.net, controls, setting))
        moved = zip(opendss_names(self.judge, self.net, controls), controls, setting, strict=True)
        return self._with_opendss(
            self.judge.held_at({name: int(at) for name, own, at in moved if at != own.found})
        )

    def running(
        self, controls: list[Control], locked: Collection[str]
    ) -> tuple["Choice", pandapowerNet | None]:
        """Let the controls act that are not `locked`. Return too a pandapower network's view with
        the controllers that then run, if there are any."""
        if isinstance(self.judge, OpenDSSJudge):
            if held := [control for control in controls if label(self.net, control) in locked]:
                self.judge.lock(opendss_names(self.judge, self.net, held))
            return self, None
        view = with_controllers(self.net, controls, locked)
        if view.controller.empty:
            return self._replace(notes=(*self.notes, _NOTHING_TO_RUN)), None
        if self.phase_network is not None:
            raise InputError(
                "pandapower's controllers act on the balanced power flow only. Use "
                'model="balanced" (--model balanced), or controls="fixed".'
            )
        judge = BalancedJudge(self.net, self.transmission, self.profiles, view.controller, controls)
        return self._replace(judge=judge), view

    def settled(
        self, controls: list[Control], changes: Collection[Change], solved: pandapowerNet
    ) -> Floats:
        """Return the setting in the state that `solved` is in."""
        if not isinstance(self.judge, OpenDSSJudge):
            return read_setting(solved, controls)
        positions = self.judge.positions(changes) or self.judge.positions_as_found()
        return np.array(
            [positions[name] for name in opendss_names(self.judge, self.net, controls)], float
        )

    def _with_opendss(self, judge: OpenDSSJudge) -> "Choice":
        return self._replace(
            judge=judge, phase_network=lambda _, model: judge.phase_network(model.converted)
        )


def choose_judge(
    net: pandapowerNet,
    topology: Topology,
    transmission: Flags,
    profiles: Profiles | None,
    model: str,
    controls: str | None = None,
) -> Choice:
    """By default the `controls` do what they do in the network's own simulator."""
    balanced = Choice(
        BalancedJudge(net, transmission, profiles), net, transmission, profiles, controls or "fixed"
    )
    if from_opendss(net):
        choice = balanced._replace(wiring=(wiring := read_wiring(net, topology)))
        if model != "balanced":
            judge = OpenDSSJudge(
                net, transmission, profiles, RUN if controls in (None, "run") else FIXED, wiring
            )
            return choice._replace(controls=controls or "run")._with_opendss(judge)
        if choice.controls != "fixed":
            raise InputError(
                'With model="balanced" the controls of an OpenDSS circuit stay as found. '
                "Drop model or controls."
            )
        return choice._replace(
            judge=_KeepingPhases(balanced.judge, net, wiring), notes=(_AS_BALANCED,)
        )

    asymmetric = three_phase.asymmetric_elements(net)
    notes: tuple[str, ...] = ()
    if model == "unbalanced" or (asymmetric and model == "auto"):
        if not (obstacle := three_phase.obstacle(net)):
            return balanced._replace(phase_network=sequences.phase_network).for_network(net)
        if model == "unbalanced":
            raise InputError(
                f"pandapower cannot solve the network phase by phase: {obstacle}. Supply what is "
                'missing, or use model="auto" (--model auto).'
            )
        notes = (f"pandapower cannot solve the network phase by phase: {obstacle}.",)
    if asymmetric:
        notes += (
            f"The power flow is balanced, so the phases of {asymmetric} are summed. Unbalance adds "
            "losses and voltage drop that are not shown.",
        )
    return balanced._replace(notes=notes)


def solved_again(net: pandapowerNet, settings: Mapping[str, Any]) -> pandapowerNet:
    """Return a view of `net`, solved as it was for a result with these `settings`."""
    model, nowhere = settings.get("model", "balanced"), np.zeros(len(net.bus), bool)
    if model == "balanced" and (settings.get("controls") != "run" or from_opendss(net)):
        return run_power_flow(net).net
    topology, locked = read_topology(net), settings.get("locked_controls", ())
    choice = choose_judge(net, topology, nowhere, None, model, settings.get("controls"))
    if choice.controls == "run":
        choice = choice.running(choice.read_controls(topology, locked), locked)[0]
    return choice.judge.solved([])


class _KeepingPhases:
    """A balanced judge that also sees when a bus has lost a phase."""

    def __init__(self, judge: Judge, net: pandapowerNet, wiring: Wiring) -> None:
        self._judge, self._net, self._wiring = judge, net, wiring
        topology = read_topology(net)
        self._needed = needed_phases(topology, wiring, traced_phases(topology, wiring))

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        verdict = self._judge.verdict(changes, step)
        live = live_phases(read_topology(with_changes(self._net, changes)), self._wiring)
        return verdict._replace(dark=verdict.dark | (self._needed & ~live).any(axis=1))

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        solved = self._judge.solved(changes)
        solved.pop(SETTLED, None)
        return solved
