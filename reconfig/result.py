"""What `solve` returns, and how it is stored."""

import copy
import html
import json
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandapower as pp
import pandas as pd

from reconfig import schema
from reconfig.errors import InputError, counted, power
from reconfig.files import write_atomically
from reconfig.formats.pandapower_io.json_text import network_from_json
from reconfig.grid.controls.devices import POSITION_COLUMN
from reconfig.grid.switchgear.operable import with_changes
from reconfig.judges.choice import simulator_of, solved_again
from reconfig.notes import Note, by_weight
from reconfig.text import csv_text

FORMAT_VERSION = 3
_STEPS_SHOWN = 12
_BESIDE_STANDING = " That covers the states that meet every limit but the standing ones."


class Energy(NamedTuple):
    """Losses over all the steps of the profiles."""

    steps: int
    hours: float
    loss_before_mwh: float
    loss_after_mwh: float
    saved_mwh: float
    saved_money: float | None  # at `price_per_mwh`, if one was given
    cross_check_kw: float  # the largest difference from pandapower at the steps solved by both


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A plan, and what the network's own simulator says of it. docs/results.md lists the columns.

    Attributes:
        net: A reconfigured copy of the network, with power-flow results.
        loss_before_kw: Active losses as found, on both sides; NaN if that power flow diverges.
        loss_after_kw: Active losses of `net`.
        feasible: Whether the plan meets all limits, at every step of the profiles if any.
        status: Why the search ended: "complete", "time_limit" or "interrupted".
        proof: "optimal" (to 0.01 %), "infeasible" (no state meets the limits), "bounded" or "none".
        loss_bound_kw: No radial state that the options allow loses less. NaN if there is no bound.
        gap_percent: The share of `loss_after_kw` that lies above the bound.
        losses: The losses of each side.
        violations: The limits that the plan does not meet. No switching cures those `standing`.
        violations_before: The same as found.
        switching: The operations, in an order that never cuts a customer off.
        controls: The taps and capacitor steps that change.
        assignment: The substation of each supplied distribution bus.
        substations: The load and the marginal loss price of each substation.
        unsupplied: The buses that a fault leaves dark.
        fault_levels: The least and most fault current at each bus, if they were asked for.
        stages: The losses of the state in hand after each step, and the seconds it took.
        energy: Losses over the profiles, or None without them.
        notes: What a reader should know about the input and the plan.
        settings: The options of `solve`, without the profiles.
        versions: The versions of the packages that made the result.
    """

    net: pp.pandapowerNet
    loss_before_kw: float
    loss_after_kw: float
    feasible: bool
    status: str
    proof: str = "none"
    loss_bound_kw: float = math.nan
    gap_percent: float = math.nan
    losses: pd.DataFrame
    violations: pd.DataFrame
    violations_before: pd.DataFrame = field(default_factory=lambda: schema.table("violations", []))
    switching: pd.DataFrame
    controls: pd.DataFrame = field(default_factory=lambda: schema.table("controls", []))
    assignment: pd.DataFrame
    substations: pd.DataFrame
    unsupplied: pd.DataFrame
    fault_levels: pd.DataFrame = field(default_factory=lambda: schema.table("fault_levels", []))
    stages: pd.DataFrame
    energy: Energy | None
    notes: tuple[str, ...]
    settings: dict[str, Any]
    versions: dict[str, str]

    @cached_property
    def net_before(self) -> pp.pandapowerNet:
        """A copy of the network as found, with power-flow results if it converges."""
        net = copy.deepcopy(self.net)
        first = self.switching[self.switching["action"] != "set"].drop_duplicates(["element", "id"])
        moved = zip(first["element"], first["id"], first["action"], strict=True)
        undone = [(t, net[t].index.get_loc(id_), action == "open") for t, id_, action in moved]
        for control in self.controls.itertuples() if simulator_of(net).taps_in_tables else ():
            net[control.element].at[control.id, POSITION_COLUMN[control.element]] = control.before
        return solved_again(with_changes(net, undone), self.settings)

    def to_json(self) -> str:
        """Return all but the network as JSON. A missing number is null."""
        content = {
            "format_version": FORMAT_VERSION,
            "loss_before_kw": _number(self.loss_before_kw),
            "loss_after_kw": _number(self.loss_after_kw),
            "feasible": self.feasible,
            "status": self.status,
            "proof": self.proof,
            "loss_bound_kw": _number(self.loss_bound_kw),
            "gap_percent": _number(self.gap_percent),
            "energy": self.energy and {k: _number(v) for k, v in self.energy._asdict().items()},
            "notes": self.notes,
            "note_details": [Note.of(note, "general").details() for note in self.notes],
            "settings": self.settings,
            "versions": self.versions,
            **{name: _records(getattr(self, name)) for name in schema.TABLES},
        }
        lines = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def files(self) -> dict[str, str]:
        """Return the text of network.json, switching.csv and result.json, by name.

        An OpenDSS circuit has plan.dss too, to be redirected after its master file.
        """
        return {
            "network.json": pp.to_json(self.net),
            "switching.csv": csv_text(self.switching),
            **simulator_of(self.net).files(),
            "result.json": self.to_json(),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `files` to `folder`."""
        for name, text in self.files().items():
            write_atomically(Path(folder, name), text)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Result":
        """Read what `save` wrote."""
        try:
            stored = json.loads(Path(folder, "result.json").read_text("utf-8-sig"))
            version = stored["format_version"]
            if version not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"The result in {folder} has format version {version}, and this reconfig "
                    f"reads up to {FORMAT_VERSION}. Upgrade grid-reconfig."
                )
            if version == 1:
                stored["controls"] = []
            if version < 3:
                stored["violations_before"] = stored["fault_levels"] = []
                stored["note_details"] = [{"kind": "general"}] * len(stored["notes"])
            details = zip(stored["notes"], stored["note_details"], strict=True)
            notes = tuple(Note.of(text, **own) for text, own in details)
            fields = _with_nan(stored, "loss_before_kw", "loss_after_kw")
            fields |= {key: stored[key] for key in ("feasible", "status", "settings", "versions")}
            fields |= {name: schema.table(name, stored[name]) for name in schema.TABLES}
            if "proof" in stored:  # version 1 has none
                fields |= _with_nan(stored, "loss_bound_kw", "gap_percent")
                fields["proof"] = stored["proof"]
            energy = stored["energy"]
            if energy:
                energy = Energy(**energy | _with_nan(energy, *set(energy) - {"saved_money"}))
            net = network_from_json(Path(folder, "network.json").read_text("utf-8-sig"))
            return cls(net=net, energy=energy, notes=notes, **fields)
        except InputError:
            raise
        except (
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            RecursionError,
        ) as error:
            raise InputError(
                f"{folder} holds no readable result ({type(error).__name__}: {error}). Give a "
                "folder written by `reconfig solve` or Result.save."
            ) from error

    def _headline(self) -> str:
        broken = counted(len(self.violations), "limit")
        limits = "within limits" if self.feasible else f"{broken} not met"
        text = (
            f"{self.loss_before_kw:,.2f} kW to {self.loss_after_kw:,.2f} kW in "
            f"{counted(len(self.switching), 'operation')}, {limits}"
        )
        return f"{wrong}; losses {text}" if (wrong := defects(self)) else text

    def __repr__(self) -> str:
        return f"<Result: {self._headline()}>"

    def _repr_html_(self) -> str:
        shown = self.switching[["action", "element", "id", "name", "saving_kw", "warning"]]
        steps = shown.to_html(max_rows=_STEPS_SHOWN, na_rep="", float_format="{:.2f}".format)
        warnings, remarks = (
            "".join(f"<li>{html.escape(note)}</li>" for note in own)
            for own in by_weight(self.notes)
        )
        folded = remarks and f"<details><summary>Remarks</summary><ul>{remarks}</ul></details>"
        # The classes keep notebooks from typesetting names that hold dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{self._headline()}</b></p>'
            f"<ul>{warnings}</ul>{steps if len(shown) else ''}{folded}</div>"
        )


def defects(result: Result) -> str:
    """Say what makes the losses beside the point: dark load, and the loops of a user's plan."""
    loops = int((result.violations["quantity"] == "loop").sum())
    closed = f"{counted(loops, 'loop')} stay{'s' * (loops == 1)} closed" * bool(loops)
    return " and ".join(filter(None, [_dark_load(result), closed]))


def _dark_load(result: Result) -> str:
    dark = result.unsupplied[result.unsupplied["load_mw"] > 0]
    if dark.empty:
        return ""
    text = f"{power(dark['load_mw'].sum())} stays dark at {counted(len(dark), 'bus')}"
    is_shed = dark["shed"].fillna(False)
    if not is_shed.any():
        return text
    share = "all" if is_shed.all() else power(dark["load_mw"][is_shed].sum())
    return f"{text}, {share} of it shed to keep the limits"


def proof_sentence(result: Result) -> str:
    """Say what is proven of a result, or nothing."""
    scope = "" if result.feasible or not result.settings["enforce_limits"] else _BESIDE_STANDING
    if result.proof == "optimal":
        return f"The plan is proven optimal, to 0.01 %.{scope}"
    if result.proof == "infeasible":
        return "It is proven that no radial state that the options allow meets the limits."
    if result.proof == "bounded":  # both figures are rounded to the safe side
        return (
            f"No plan loses less than {math.floor(100 * result.loss_bound_kw) / 100:,.2f} kW, "
            f"so at most {math.ceil(100 * result.gap_percent) / 100:.2f} % is left to gain.{scope}"
        )
    return ""


def _number(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _with_nan(stored: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: math.nan if stored[key] is None else stored[key] for key in keys}


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    flat = table.reset_index()
    columns = [flat[name].astype(object).where(flat[name].notna(), None).tolist() for name in flat]
    return [dict(zip(flat.columns, row, strict=True)) for row in zip(*columns, strict=True)]
