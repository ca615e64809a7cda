"""What a judge is asked, and what it answers."""

from collections.abc import Collection
from typing import NamedTuple, Protocol

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import Figures
from reconfig.grid.network.protection import Levels
from reconfig.grid.switchgear.operable import Change
from reconfig.radial.circuit import FaultCase

MOST_STEPS = 200


class Verdict(NamedTuple):
    """One state at one load step. The figures are NaN if the power flow diverges."""

    losses_kw: Floats  # on the transmission side, its transformers included, and on the rest
    figures: Figures
    dark: Flags  # by bus row: some or all of its phases have no supply
    infeed_mw: Floats  # by bus row: from the transmission side or an external grid
    drawn_mva: Phasors | None = None  # by bus row: out of the branches there
    voltage_pu: Phasors | None = None  # by bus row; a start for other states even if it diverged
    notes: tuple[str, ...] = ()  # on how it was solved
    setting: Floats | None = None  # by control, where they have run
    load_mw: float = np.nan  # what the loads draw at these voltages

    @property
    def loss_kw(self) -> float:
        return float(self.losses_kw.sum())

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.loss_kw))


class Judge(Protocol):
    """The simulator that a network belongs to. A state is its `changes` from the one as found."""

    most_steps: int  # that it can be asked to solve for one state

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        """Solve a state at a `step` of the profiles, or else at the network's own load."""

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        """Return a copy of the network in that state, with its result tables filled."""


class FaultStudy(Protocol):
    """The simulator's short-circuit calculation."""

    notes: tuple[str, ...]  # on what it assumes
    is_fitted: bool  # its `cases` are exact only as found

    def cases(self, model: Model, changes: Collection[Change]) -> tuple[FaultCase, FaultCase]:
        """Return the least and the most for the search, whose `model` is built after `changes`."""

    def levels(self, changes: Collection[Change], estimate: Levels, telling: Ints) -> Levels:
        """If the `estimate` of a state holds at the `telling` buses, it may serve for the rest."""
