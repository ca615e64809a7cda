"""An OpenDSS script as a pandapower network that carries the whole circuit with it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandapower as pp

from reconfig.errors import listing
from reconfig.formats.common.notes import add_note
from reconfig.formats.opendss import edits, engine, stored
from reconfig.formats.opendss.capture import equipment, lines, loads, tables, transformers
from reconfig.formats.opendss.capture.active import Captured
from reconfig.formats.opendss.capture.buses import Bus, read_buses, split, with_bases
from reconfig.formats.opendss.capture.limits import default_limits
from reconfig.formats.opendss.capture.saved import saved_elements
from reconfig.formats.opendss.engine import TOLERANCES, Engine
from reconfig.formats.opendss.script.running import run_script
from reconfig.formats.opendss.stored import Description, Element

_UNMODELLED = (
    *("upfc", "upfccontrol", "espvlcontrol", "gicline", "gictransformer", "gicsource"),
    "vsconverter",
)
_DEVICE_TYPES = {"relay": "CB", "recloser": "CB"}


@contextmanager
def _collecting_later() -> Iterator[None]:
    """The collector would scan a large circuit's many small objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collecting_later()
def read_dss(path: Path, coordinates: Path | None = None) -> pp.pandapowerNet:
    with engine.borrowed() as dss:
        notes = run_script(dss, path)
        if coordinates:
            dss.Text.Command(f'BusCoords "{coordinates}"')
        options = _options(dss, notes)
        solved = engine.settle(dss)
        loss_kw = dss.Circuit.Losses()[0] / 1e3 if solved else None
        tolerance = dss.Solution.Convergence() if solved else TOLERANCES[0]
        frequency_hz, saved = dss.Solution.Frequency(), saved_elements(dss)
        buses, captured = _capture(dss, saved, options["mode"].lower() != "snap")
    buses, unrated = with_bases(buses, captured)
    net, rows = tables.balanced_network(buses, captured, frequency_hz, _switches(captured, saved))
    elements = {element.full_name: element for element, _ in captured}
    flaw, as_read = _unmodelled(saved, buses), edits.snapshot(net)
    description = Description(
        frequency_hz, options, elements, rows, as_read, tolerance, loss_kw, flaw
    )
    stored.store(net, description)
    if flaw:
        notes.append(f'Only model="balanced" can solve this circuit, and only roughly: {flaw}.')
    if unrated:
        notes.append(
            f"The script gives bus {listing(unrated)} no base voltage that fits, so the ratings of "
            "the sources and transformers stand in."
        )
    unlimited = (net.line["max_i_ka"] == tables.UNRATED_KA) & ~net.line.index.isin(
        net.switch["element"]
    )
    if unlimited.any():
        notes.append(
            f"The script states no rating for line {listing(net.line['name'][unlimited])}, so its "
            "current has no limit. To give it one, set NormAmps."
        )
    if faults := [name for name in elements if name.startswith("fault.")]:
        notes.append(f"The script leaves {listing(faults)} in the circuit, so it is solved too.")
    if partly := [element.name for element, facts in captured if facts.get("partly_open")]:
        notes.append(f"Line {listing(partly)} is open on some of its phases; those stay open.")
    if locked := _locked(saved):
        notes.append(
            f"The script locks the SwtControl of {listing(locked)}, which does not keep a plan "
            "from moving it. To do that, name it in locked_switches."
        )
    for note in (*notes, *default_limits(net, buses, captured)):
        add_note(net, note)
    return net


def _options(dss: Engine, notes: list[str]) -> dict[str, str]:
    def setting(name: str) -> str:
        dss.Text.Command(f"Get {name}")
        return str(dss.Text.Result()).strip()

    if (mode := setting("mode")).lower() not in stored.STEADY_MODES:
        notes.append(f"The script ends in the mode {mode}; the circuit is solved as a snapshot.")
        dss.Text.Command("Set Mode=Snap")
    options = {name: setting(name) for name in stored.OPTIONS}
    return options | {
        "cktmodel": options["cktmodel"] or "Positive"
    }  # the engine has no word for it


def _capture(
    dss: Engine, saved: dict[str, Element], timed: bool
) -> tuple[dict[str, Bus], list[Captured]]:
    buses, drawn_kw = read_buses(dss), loads.load_powers_kw(dss)
    captured = list(equipment.others(dss, saved, timed))
    named = {value.lower() for element, _ in captured for _, value in element.properties}
    captured += [*equipment.curves(dss, saved, named), *transformers.transformers(dss, saved)]
    opened = lines.close_lines(dss, saved)
    captured += [*lines.lines(dss, saved, opened), *loads.loads(dss, saved)]
    for element, facts in captured:
        if element.kind == "load":
            bus = buses[split(facts["buses"][0])[0]]
            vm_pu = bus.vm_pu if bus.base_kv else 1.0
            facts["impedance_share"] = tables.impedance_share(facts, drawn_kw[element.name], vm_pu)
    order = {name: place for place, name in enumerate(saved)}
    # Whatever an element refers to comes before it.
    captured.sort(key=lambda c: (_stage(c.element), order[c.element.full_name]))
    used = {spec.split(".", 1)[0] for _, facts in captured for spec in facts.get("buses", ())}
    present = edits.without_orphans({element.full_name: element for element, _ in captured}, saved)
    kept = [
        Captured(present[e.full_name], facts) for e, facts in captured if e.full_name in present
    ]
    return {n: b for n, b in buses.items() if n in used}, kept


def _stage(element: Element) -> int:
    return (element.kind not in stored.CURVES) + (element.kind in stored.CONTROLS)


def _switches(captured: list[Captured], saved: dict[str, Element]) -> dict[str, str]:
    """Return the lines that are switches, each with pandapower's type if the script implies one."""
    switches = {element.name: "" for element, facts in captured if facts.get("switch")}
    for control in saved.values():
        if control.kind in ("swtcontrol", *_DEVICE_TYPES) and control.enabled:
            target = control.get("switchedobj") or control.get("monitoredobj")
            kind, _, name = target.lower().partition(".")
            if kind == "line" and control.kind == "swtcontrol":
                switches.setdefault(name, "")
            elif kind == "line" and name in switches:
                switches[name] = _DEVICE_TYPES[control.kind]
    return switches


def _locked(saved: dict[str, Element]) -> list[str]:
    controls = (element for element in saved.values() if element.kind == "swtcontrol")
    return [control.get("switchedobj") for control in controls if control.says_yes("lock")]


def _unmodelled(saved: dict[str, Element], buses: dict[str, Bus]) -> str:
    # Three quarters of the voltage to ground is more than a floating neutral gets.
    if live := [name for name, bus in buses.items() if bus.other_volts > 433 * bus.base_kv]:
        return f"bus {listing(live)} has a phase on a node other than 1, 2 or 3"
    odd = [e.full_name for e in saved.values() if e.kind in _UNMODELLED and e.enabled]
    return f"{listing(odd)} has no counterpart in the model" if odd else ""
