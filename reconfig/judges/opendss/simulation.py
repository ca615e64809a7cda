"""One circuit in an engine of its own, taken from state to state."""

import weakref
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from reconfig.arrays import Flags, Ints, Phasors
from reconfig.errors import InputError, listing
from reconfig.formats.opendss import engine, stored
from reconfig.formats.opendss.engine import numbers
from reconfig.formats.opendss.plan import setting_commands
from reconfig.formats.opendss.stored import Description

RUN, FIXED = "run", "fixed"
_OFF, _STATIC = -1, 0  # control modes
_MOST_RENEWALS = 500  # the engine keeps every control that was replaced, until it builds anew

# By full name: the step of a transformer's tap from neutral, or a capacitor's steps in service.
Positions = Mapping[str, int]


class Tap(NamedTuple):
    winding: int
    neutral: float
    step: float
    reach: int  # steps to either side of neutral


Setting = float | tuple[int, ...]  # a tap in per unit, or the state of each step of a capacitor


class Simulation:
    """`as_found` are the settings from which the controls act in every state."""

    def __init__(self, description: Description) -> None:
        self.dss, self.description = engine.acquire(), description
        self.lines = description.rows.get("line", [])
        weakref.finalize(self, engine.release, self.dss).atexit = False
        elements = description.elements.values()
        self._protected = description.protected
        self.stopped: list[str] = []  # controls
        kinds = {element.kind for element in elements}
        # Inverters and protection go on acting while taps and capacitors are held.
        self.others_act = not kinds.isdisjoint((*stored.DISPATCHERS, *stored.PROTECTION))
        self._dispatches = not kinds.isdisjoint(("storagecontroller", "gendispatcher"))
        self._steppers = [e.full_name for e in elements if e.kind in ("regcontrol", "capcontrol")]
        self._built, self._time = description, list[str]()
        self._build()
        # A plan lasts, so controls that the script times get all the time that they need.
        self.has_delays = self.dss.Solution.ControlMode() not in (_OFF, _STATIC)
        self._control_mode = min(self.dss.Solution.ControlMode(), _STATIC)
        self.taps = {
            self._tapped(name): self._tap(name, winding)
            for name, winding in [
                (control.Transformer().lower(), control.TapWinding())
                for control in self.dss.RegControls
            ]
        }
        self._reversible = [
            (f"regcontrol.{control.Name().lower()}", self._tapped(name), control.Winding())
            for control in self.dss.RegControls
            if control.IsReversible() and (name := control.Transformer().lower())
        ]
        self.capacitors = [element.full_name for element in elements if element.kind == "capacitor"]
        self.scripted = self.as_found = self.settings()
        self.tripped: list[str] = []

    def _build(self) -> None:
        stored.build(self.dss, self._built)
        for name in self.description.elements.keys() - set(self.lines):
            if name.startswith("line.") and self.description.elements[name].opened:
                self.dss.Text.Command(f'Open "{name}" 1')
        for name in self.stopped:
            self.dss.Text.Command(f'Edit "{name}" enabled=no')
        self._open = np.zeros((len(self.lines), 2), bool)
        self.idle: set[str] = set()
        self._places: Ints | None = None
        self._powers_kva: dict[str, complex] = {}
        self._spoilt, self._stepping = False, True
        self._reversed: list[str] = []  # controls
        self._renewed: dict[str, str] = {}  # by control: the one that stands for it
        self._renewals = 0

    def set_time(self, version: Description, commands: Iterable[str] = ()) -> None:
        """Take on a `version` of the circuit that differs only in its shapes and its mode."""
        if version is not self._built:
            self._built = version
            self._build()
        self._time = list(commands)

    def controls_of(self, names: Collection[str]) -> list[str]:
        """Return the controls that move some transformers and capacitors."""
        targets = {"regcontrol": "transformer", "capcontrol": "capacitor"}
        moved = {(name.startswith("capacitor."), name.split(".", 1)[1]) for name in names}
        return [
            name
            for name, element in self.description.elements.items()
            if element.kind in targets
            and (element.kind == "capcontrol", element.get(targets[element.kind]).lower()) in moved
        ]

    def stop_controls(self, names: Collection[str]) -> None:
        self.stopped, self._spoilt = self.controls_of(names), True

    def _tapped(self, name: str) -> str:
        full_name = f"transformer.{name}"
        return full_name if full_name in self.description.elements else f"autotrans.{name}"

    def _ask(self, full_name: str, key: str) -> list[float]:
        self.dss.Circuit.SetActiveElement(full_name)
        return numbers(self.dss.Properties.Value(key))

    def _tap(self, name: str, winding: int) -> Tap:
        full_name = self._tapped(name)
        self.dss.Text.Command(f'Edit "{full_name}" wdg={winding}')
        low, high, count = (self._ask(full_name, key)[0] for key in ("mintap", "maxtap", "numtaps"))
        return Tap(winding, (low + high) / 2, (high - low) / max(count, 1), int(count) // 2)

    def settings(self) -> dict[str, Setting]:
        """Return the present setting of each tap and capacitor."""
        now: dict[str, Setting] = {
            name: self._ask(name, "taps")[tap.winding - 1] for name, tap in self.taps.items()
        }
        for name in self.capacitors:
            states = self._ask(name, "states")
            closed = not self.dss.CktElement.IsOpen(1, 0)
            now[name] = tuple(int(state and closed) for state in states)
        return now

    def positions(self, settings: Mapping[str, Setting]) -> dict[str, int]:
        return {
            name: sum(setting)
            if isinstance(setting, tuple)
            else round((setting - self.taps[name].neutral) / self.taps[name].step)
            for name, setting in settings.items()
        }

    def ranges(self) -> dict[str, range]:
        """Return the positions that each regulator and capacitor can take."""
        return {
            name: range(len(setting) + 1)
            if isinstance(setting, tuple)
            else range(-self.taps[name].reach, self.taps[name].reach + 1)
            for name, setting in self.as_found.items()
        }

    def _at(self, positions: Positions) -> dict[str, Setting]:
        ranges, settings = self.ranges(), dict(self.as_found)
        if odd := [name for name, at in positions.items() if at not in ranges.get(name, ())]:
            raise InputError(f"{listing(odd)} is no regulator or capacitor with such a position.")
        for name, at in positions.items():
            if name in self.taps:
                settings[name] = self.taps[name].neutral + at * self.taps[name].step
            else:
                settings[name] = tuple(int(step < at) for step in ranges[name][:-1])
        return settings

    def switch(self, open_ends: Flags, idle: set[str]) -> None:
        """Open the lines at `open_ends`, which are lines x 2, and cut the `idle` elements off."""
        back = (own for name in self.idle - idle if (own := self.description.elements.get(name)))
        # A generator that holds its voltage does not find its way back.
        if self._spoilt or any(own.kind == "generator" and own.get("model") == "3" for own in back):
            self._build()
        self._cut_off(idle)
        for line, end in np.argwhere(open_ends != self._open).tolist():
            self.dss.Circuit.SetActiveElement(self.lines[line])
            active = self.dss.CktElement
            (active.Open if open_ends[line, end] else active.Close)(end + 1, 0)
        self._open = open_ends.copy()

    def _cut_off(self, idle: set[str]) -> None:
        for name in idle ^ self.idle:
            if name.split(".")[0] in stored.BRANCHES:
                self.dss.Circuit.SetActiveElement(name)
                active = self.dss.CktElement
                for terminal in range(active.NumTerminals()):
                    (active.Open if name in idle else active.Close)(terminal + 1, 0)
            else:  # generation that is merely opened goes on injecting current
                self.dss.Text.Command(f'Edit "{name}" enabled={"no" if name in idle else "yes"}')
                self._places = None
        self.idle = set(idle)

    def solve(
        self,
        open_ends: Flags,
        idle: set[str],
        powers_kva: Mapping[str, complex],
        controls: str | Positions,
    ) -> bool:
        """Solve with the `idle` elements cut off, and some loads at `powers_kva`."""
        self.switch(open_ends, idle)
        self._renew_reversed()  # before the taps are set, as a control may state one
        dss = self.dss
        for command in self._time:
            dss.Text.Command(command)
        wanted = self.as_found if isinstance(controls, str) else self._at(controls)
        now = self.settings()
        for name in (name for name in wanted if wanted[name] != now[name]):
            winding = self.taps[name].winding if name in self.taps else 0
            dss.Text.Commands(list(setting_commands(name, winding, wanted[name])))
        for name, kva in powers_kva.items():
            if self._powers_kva.get(name) != kva:
                dss.Loads.Name(name.removeprefix("load."))
                dss.Loads.kW(kva.real)
                dss.Loads.kvar(kva.imag)
        self._powers_kva |= powers_kva
        self._let_act(controls == RUN)
        guarded = self._opened(self._protected)
        solved = engine.settle(dss, self.description.tolerance)
        self.tripped = sorted(self._opened(self._protected) - guarded)
        # Nothing that a solution or a control remembers may reach the next state.
        self._spoilt = not solved or bool(self.tripped) or self._dispatches
        self._spoilt |= self._renewals > _MOST_RENEWALS
        self._reversed = list(self._running_backwards()) if controls == RUN else []
        return solved

    def _let_act(self, stepping: bool) -> None:
        self.dss.Solution.ControlMode(self._control_mode if stepping or self.others_act else _OFF)
        if stepping != self._stepping and (stepping or self.others_act):
            self._stepping = stepping
            for name in self._steppers:
                if name not in self.stopped:
                    name = self._renewed.get(name, name)
                    self.dss.Text.Command(f'Edit "{name}" enabled={"yes" if stepping else "no"}')

    def _running_backwards(self) -> Iterator[str]:
        """Yield the reversible controls at whose watched winding power enters."""
        for control, name, winding in self._reversible:
            self.dss.Circuit.SetActiveElement(name)
            if (
                control not in self.stopped
                and self.dss.CktElement.TotalPowers()[2 * winding - 2] > 0
            ):
                yield control

    def _renew_reversed(self) -> None:
        """No command makes a control forget that it ran backwards, so a new one takes over."""
        while self._reversed:
            name, self._renewals = self._reversed.pop(), self._renewals + 1
            old, new = self._renewed.get(name, name), f"regcontrol.reconfig_{self._renewals}"
            given = stored.assignments(self.description.elements[name].properties)
            self.dss.Text.Commands([f'Edit "{old}" enabled=no', f'New "{new}" {given}'])
            self._renewed[name] = new

    def _opened(self, names: set[str]) -> set[str]:
        def is_open(name: str) -> bool:
            self.dss.Circuit.SetActiveElement(name)
            active = self.dss.CktElement
            return any(active.IsOpen(k + 1, 0) for k in range(active.NumTerminals()))

        return set(filter(is_open, names & self.description.elements.keys()))

    @property
    def open_lines(self) -> set[str]:
        return {self.lines[line] for line in np.flatnonzero(self._open.any(axis=1)).tolist()}

    @cached_property
    def nodes(self) -> list[str]:
        """The engine's nodes in the first state that asked for them."""
        return list(self.dss.Circuit.YNodeOrder())

    def volts(self) -> Phasors:
        """Return the solution in the order of `nodes`."""
        if self._places is None:  # the engine numbers them anew when an element is disabled
            self._places = pd.Index(self.dss.Circuit.YNodeOrder()).get_indexer(self.nodes)
        return np.append(engine.phasors(self.dss.Circuit.YNodeVArray()), 0)[self._places]

    @property
    def unfit_for_faults(self) -> list[str]:
        """The engine has no fault model of a two-phase machine, and storage ends the process."""
        return [
            unit.full_name
            for unit in self.description.elements.values()
            if unit.kind in stored.GENERATION and unit.kind != "pvsystem"
            if unit.kind == "storage" or unit.get("phases") == "2"
        ]

    def as_faulted(self) -> tuple[sparse.csc_array, Phasors, Ints]:
        """Return the matrix and voltages that a fault study starts from, and where `nodes` are."""
        dss, self._spoilt = self.dss, True  # generators do not come back from that mode
        try:
            dss.Text.Commands([f'Edit "{name}" enabled=no' for name in self.unfit_for_faults])
            dss.Text.Commands(["Set mode=faultstudy", "Set loadmodel=admittance"])
            dss.Solution.SolveDirect()
        except engine.engine_error() as error:
            raise InputError(
                f"OpenDSS cannot make a fault study of the circuit ({engine.complaint(error)}). "
                "Try `Solve mode=faultstudy` on the script, or drop the fault limits and pickups."
            ) from error
        volts = engine.phasors(dss.Circuit.YNodeVArray())
        matrix = sparse.csc_array(dss.YMatrix.getYsparse(), (len(volts), len(volts)))
        return matrix, volts, pd.Index(dss.Circuit.YNodeOrder()).get_indexer(self.nodes)
