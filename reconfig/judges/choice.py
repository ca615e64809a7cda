"""Which simulator a network belongs to, and whether it is solved phase by phase."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import InputError
from reconfig.formats.opendss.plan import SETTLED
from reconfig.formats.opendss.wiring import read_wiring
from reconfig.grid import sequences
from reconfig.grid.model import Model
from reconfig.grid.operable import Change, with_changes
from reconfig.grid.phase_model import PhaseNetwork
from reconfig.grid.profiles import Profiles
from reconfig.grid.tables import from_opendss
from reconfig.grid.topology import Topology, read_topology
from reconfig.grid.wiring import Wiring, live_phases, needed_phases, traced_phases
from reconfig.judges import three_phase
from reconfig.judges.balanced import BalancedJudge
from reconfig.judges.opendss.judge import OpenDSSJudge
from reconfig.judges.runpp import run_power_flow
from reconfig.judges.verdict import Judge, Verdict

_AS_BALANCED = (
    "The OpenDSS circuit is solved as balanced, with ideal sources and with taps and capacitors as "
    "found. Every bus keeps its phases, but losses and voltages can be far from OpenDSS's own."
)


class Choice(NamedTuple):
    judge: Judge
    wiring: Wiring | None = None  # if some branches lack phases
    phase_network: Callable[[pandapowerNet, Model], PhaseNetwork] | None = (
        None  # if it is unbalanced
    )
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> str:
        return "balanced" if self.phase_network is None else "unbalanced"


def choose_judge(
    net: pandapowerNet,
    topology: Topology,
    transmission: Flags,
    profiles: Profiles | None,
    model: str,
) -> Choice:
    if from_opendss(net):
        wiring = read_wiring(net, topology)
        if model == "balanced":
            guarded = _KeepingPhases(BalancedJudge(net, transmission, profiles), net, wiring)
            return Choice(guarded, wiring, None, (_AS_BALANCED,))
        opendss = OpenDSSJudge(net, transmission, profiles, wiring=wiring)
        return Choice(opendss, wiring, lambda _, model: opendss.phase_network(model.converted))

    asymmetric = three_phase.asymmetric_elements(net)
    notes: tuple[str, ...] = ()
    if model == "unbalanced" or (asymmetric and model == "auto"):
        if not (obstacle := three_phase.obstacle(net)):
            return Choice(
                three_phase.ThreePhaseJudge(net, transmission, profiles),
                None,
                sequences.phase_network,
            )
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
    return Choice(BalancedJudge(net, transmission, profiles), notes=notes)


def solved_again(net: pandapowerNet, model: str) -> pandapowerNet:
    """Return a view of `net` with the results of the simulator that `model` stands for."""
    if model == "balanced":
        return run_power_flow(net).net
    nowhere = np.zeros(len(net.bus), bool)
    return choose_judge(net, read_topology(net), nowhere, None, model).judge.solved([])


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
