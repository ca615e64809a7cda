"""Switches, fuses, reclosers and relays, as the rows of the switch table that they give."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reconfig.errors import listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.opendss import stored
from reconfig.formats.opendss.capture.saved import Captured
from reconfig.formats.opendss.engine import numbers
from reconfig.formats.opendss.stored import Element

_SETTINGS = {
    "fuse": ("ratedcurrent", "fusecurve"),
    "recloser": ("phasetrip", "phasefast", "phasedelayed"),
    "relay": ("phasetrip", "phasecurve"),
}
_LEAST_AMPS = 5.0  # a curve that begins below this is in multiples of the setting


class Device(NamedTuple):
    type: str | None = None  # as pandapower has it
    terminal: int = 1
    pickup_ka: float = np.nan
    protection: str | None = None  # the full names of what opens it
    protection_only: bool = False  # the script does not call its element a switch

    @property
    def name(self) -> str:
        return str(self.protection).partition(", ")[0].partition(".")[2]


def read_devices(captured: list[Captured], saved: dict[str, Element]) -> dict[str, Device]:
    """Return them by the full name of the element that they open."""
    devices = {element.full_name: Device() for element, facts in captured if facts.get("switch")}
    controls = [e for e in saved.values() if e.kind in ("swtcontrol", *_SETTINGS) and e.enabled]
    devices |= {
        c.target: Device()
        for c in controls
        if c.kind == "swtcontrol" and c.target.startswith("line.")
    }
    for control in (control for control in controls if control.kind in _SETTINGS):
        known = devices.get(control.target, Device(protection_only=True))
        devices[control.target] = known._replace(
            type="fuse" if control.kind == "fuse" and known.type != "CB" else "CB",
            terminal=known.terminal if known.protection else _terminal(control),
            pickup_ka=float(np.fmin(known.pickup_ka, _pickup_amps(control, saved) / 1e3)),
            protection=", ".join(filter(None, [known.protection, control.full_name])),
        )
    return devices


def _terminal(control: Element) -> int:
    given = [value for key, value in control.properties if key in ("monitoredterm", "switchedterm")]
    return int(given[-1]) if given else 1  # the first sets the second too


def _pickup_amps(control: Element, saved: dict[str, Element]) -> float:
    """The engine's default setting, 1, is none, unless the script's curve is in amperes."""
    if control.get("type", "current").lower() != "current":
        return np.nan
    setting, *keys = _SETTINGS[control.kind]
    curves = (saved.get(f"tcc_curve.{control.get(key).lower()}") for key in keys)
    begins = min((amps for c in curves if c for amps in numbers(c.get("c_array"))), default=0.0)
    amps = float(control.get(setting, "1")) * (begins if begins >= _LEAST_AMPS else 1)
    return amps if amps > 0 and amps != 1 else np.nan


def device_notes(captured: list[Captured], saved: dict[str, Element]) -> Iterator[str]:
    opened = {e.full_name for e, facts in captured if e.opened or facts.get("partly_open")}
    protection = [element for element, _ in captured if element.kind in stored.PROTECTION]
    for kind in stored.PROTECTION:
        if names := [
            f"{e.name} (on {e.target})" for e in protection if e.kind == kind and e.target in opened
        ]:
            how = "open or blown" if kind == "fuse" else "open"
            yield doubt(
                f"{kind.capitalize()} {listing(names)} is {how} as found. "
                "Check that it is so on site."
            )
    controls = (element for element in saved.values() if element.kind == "swtcontrol")
    if locked := [control.get("switchedobj") for control in controls if control.says_yes("lock")]:
        yield doubt(
            f"The script locks the SwtControl of {listing(locked)}, which does not keep a plan "
            "from moving it. To do that, name it in locked_switches."
        )
