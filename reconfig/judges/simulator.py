"""What differs by simulator. A new one is a folder that extends these, and a row in choice.py."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.grid.controls.devices import Control, read_setting, with_setting
from reconfig.grid.model.phase_model import PhaseNetwork
from reconfig.grid.model.profiles import Profiles
from reconfig.grid.model.task import Model
from reconfig.grid.network.phases import Wiring
from reconfig.grid.network.topology import Topology
from reconfig.grid.switchgear.operable import Change
from reconfig.judges.verdict import FaultStudy, Judge


@dataclass(frozen=True)
class Choice:
    """A judge, and the way to its taps and capacitors. As it stands it has none that can move."""

    judge: Judge
    net: pandapowerNet  # that it judges
    transmission: Flags
    profiles: Profiles | None
    controls: str  # "fixed", "run" or "optimise"
    wiring: Wiring | None = None  # if some branches lack phases
    phase_network: Callable[[pandapowerNet, Model], PhaseNetwork] | None = None  # if unbalanced
    regulated: pandapowerNet | None = None  # a view with the controllers that the search models
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> str:
        return "balanced" if self.phase_network is None else "unbalanced"

    def read_controls(self, topology: Topology, locked: Collection[str]) -> list[Control]:
        return []

    def for_network(self, net: pandapowerNet) -> "Choice":
        """Return the same kind of judge for the network with other taps in its tables."""
        return self

    def held_at(self, controls: list[Control], setting: Floats) -> "Choice":
        return self.for_network(with_setting(self.net, controls, setting))

    def running(self, controls: list[Control], locked: Collection[str]) -> "Choice":
        """Let the controls act that are not `locked`."""
        return self

    def acts(self, control: Control) -> bool:
        """Tell whether a control moves by itself once they are `running`."""
        return True

    def settled(
        self, controls: list[Control], changes: Collection[Change], solved: pandapowerNet
    ) -> Floats:
        """Return the setting in the state that `solved` is in."""
        return read_setting(solved, controls)


@dataclass(frozen=True)
class Simulator(ABC):
    """The program that `net` belongs to."""

    net: pandapowerNet
    usual_controls: ClassVar[str] = "fixed"
    goes_by_names: ClassVar[bool] = False  # its users know an element by its name, not its id
    secondary_kv: ClassVar[float] = 0.0  # below this its models hold service drops, if they do
    taps_in_tables: ClassVar[bool] = True  # or else in its own circuit
    phase_solver: ClassVar[str]  # its name in a report

    @abstractmethod
    def is_owner(self) -> bool: ...

    @abstractmethod
    def choose(self, balanced: Choice, topology: Topology, model: str) -> Choice:
        """Return the judge to take in place of the `balanced` power flow on the tables."""

    @abstractmethod
    def one_phase_loads(self) -> pd.DataFrame:
        """List the loads between one phase and the neutral: element, id, name, bus, from_phase."""

    @abstractmethod
    def move_loads(self, moves: pd.DataFrame) -> None:
        """Put some `one_phase_loads` on their `to_phase`. This changes `net`."""

    @abstractmethod
    def fault_study(self, choice: Choice, source_mva: float | None) -> FaultStudy:
        """`source_mva` is the short-circuit power of the sources that state none."""

    def has_phases(self) -> bool:
        return True

    def elements(self, table: str) -> pd.Index:
        """Return by row the simulator's element, which several rows may share."""
        return self.net[table].index

    def protected_lines(self) -> Flags:
        """Flag the lines that a fuse, relay or recloser opens, with no row among the switches."""
        return np.zeros(len(self.net.line), bool)

    def files(self) -> dict[str, str]:
        """Return by name the files that take the user's own model to the network's state."""
        return {}
