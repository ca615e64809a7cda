"""Which of pandapower's power flows judges a network, and with which controllers."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.grid.controls import devices
from reconfig.grid.controls.controllers import with_controllers
from reconfig.grid.controls.devices import Control
from reconfig.grid.network.limits import names
from reconfig.grid.network.topology import Topology
from reconfig.judges.pandapower import three_phase
from reconfig.judges.pandapower.balanced import BalancedJudge
from reconfig.judges.pandapower.short_circuit import ShortCircuitStudy
from reconfig.judges.simulator import Choice, Simulator
from reconfig.judges.verdict import FaultStudy

_NOTHING_TO_RUN = (
    "The network has no controller in service, so taps and shunts stay as they are. "
    'controls="optimise" chooses their positions.'
)
_POWERS = np.array([[f"p_{phase}_mw", f"q_{phase}_mvar"] for phase in "abc"])


class Pandapower(Simulator):
    phase_solver = "pandapower (runpp_3ph)"

    def is_owner(self) -> bool:
        return True

    def fault_study(self, choice: Choice, source_mva: float | None) -> FaultStudy:
        return ShortCircuitStudy(self.net, source_mva)

    def has_phases(self) -> bool:
        return bool(three_phase.asymmetric_elements(self.net))

    def one_phase_loads(self) -> pd.DataFrame:
        loads = self.net.asymmetric_load
        used = np.nan_to_num(loads[_POWERS.ravel()].to_numpy(float)).reshape(-1, 3, 2).any(axis=2)
        rows = np.flatnonzero((used.sum(axis=1) == 1) & (loads["type"] != "delta"))
        return pd.DataFrame(
            {
                "element": "asymmetric_load",
                "id": loads.index[rows],
                "name": names(self.net, "asymmetric_load", rows),
                "bus": loads["bus"].to_numpy(np.int64)[rows],
                "from_phase": 1 + used[rows].argmax(axis=1),
            }
        )

    def move_loads(self, moves: pd.DataFrame) -> None:
        loads = self.net.asymmetric_load
        for move in moves.itertuples():
            pair = _POWERS[[move.from_phase - 1, move.to_phase - 1]]
            loads.loc[move.id, pair.ravel()] = loads.loc[move.id, pair[::-1].ravel()].to_numpy()

    def choose(self, balanced: Choice, topology: Topology, model: str) -> Choice:
        net, asymmetric = self.net, three_phase.asymmetric_elements(self.net)
        balanced = _Tables(**vars(balanced))
        notes: tuple[str, ...] = ()
        if model == "unbalanced" or (asymmetric and model == "auto"):
            if not (obstacle := three_phase.obstacle(net)):
                return balanced.by_phase(net)
            notes = (f"pandapower cannot solve the network phase by phase: {obstacle}.",)
            if model == "unbalanced":
                raise InputError(
                    f'{notes[0]} Supply what is missing, or use model="auto" (--model auto).'
                )
        if asymmetric:
            notes += (
                f"The power flow is balanced, so the phases of {asymmetric} are summed. Unbalance "
                "adds losses and voltage drop that are not shown.",
            )
        return replace(balanced, notes=notes)


class _Tables(Choice):
    """The positions of taps and shunts stand in the network's tables."""

    def read_controls(self, topology: Topology, locked: Collection[str]) -> list[Control]:
        return devices.read_controls(self.net, topology, self.transmission, locked)

    def for_network(self, net: pandapowerNet) -> Choice:
        if self.phase_network is not None:
            return self.by_phase(net)
        return replace(self, judge=BalancedJudge(net, self.transmission, self.profiles), net=net)

    def by_phase(self, net: pandapowerNet) -> Choice:
        judge = three_phase.ThreePhaseJudge(net, self.transmission, self.profiles)
        return replace(self, judge=judge, net=net, phase_network=judge.phase_network)

    def running(self, controls: list[Control], locked: Collection[str]) -> Choice:
        view = with_controllers(self.net, controls, locked)
        if view.controller.empty:
            return replace(self, notes=(*self.notes, _NOTHING_TO_RUN))
        if self.phase_network is not None:
            raise InputError(
                "pandapower's controllers act on the balanced power flow only. Use "
                'model="balanced" (--model balanced), or controls="fixed".'
            )
        judge = BalancedJudge(self.net, self.transmission, self.profiles, view.controller, controls)
        return replace(self, judge=judge, regulated=view)

    def acts(self, control: Control) -> bool:
        running = () if self.regulated is None else self.regulated.controller["object"]
        moved = control.table, self.net[control.table].index[control.row]
        return any(moved in devices.controlled(own) for own in running)
