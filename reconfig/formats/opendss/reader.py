"""An OpenDSS script as a pandapower network that carries the whole circuit with it."""

from collections.abc import Iterator
from pathlib import Path

import pandapower as pp

from reconfig.errors import InputError, listing, some
from reconfig.formats.common.notes import add_note, doubt
from reconfig.formats.opendss import edits, engine, shapes, stored
from reconfig.formats.opendss.capture import equipment, lines, loads, tables, transformers
from reconfig.formats.opendss.capture.buses import Bus, ask_buses, read_buses, with_bases
from reconfig.formats.opendss.capture.devices import device_notes, read_devices
from reconfig.formats.opendss.capture.limits import default_limits
from reconfig.formats.opendss.capture.saved import (
    Captured,
    add_reliability,
    ask_saved,
    saved_elements,
)
from reconfig.formats.opendss.capture.shapes import ask_shapes
from reconfig.formats.opendss.engine import TOLERANCES
from reconfig.formats.opendss.plan import STUDY_MODE
from reconfig.formats.opendss.script.process import ChildEngine, child_engine
from reconfig.formats.opendss.script.running import run_script
from reconfig.formats.opendss.stored import Description, Element

_UNMODELLED = (
    *("upfc", "upfccontrol", "espvlcontrol", "gicline", "gictransformer", "gicsource"),
    "vsconverter",
)


@stored.collecting_later()
def read_dss(path: Path, coordinates: Path | None = None) -> pp.pandapowerNet:
    try:
        with child_engine() as dss:
            notes = run_script(dss, path)
            if coordinates:
                dss.Text.Command(f'BusCoords "{coordinates}"')
            study_mode, options = _options(dss)
            solved = engine.settle(dss)
            loss_kw = float(dss.Circuit.Losses()[0]) / 1e3 if solved else None
            tolerance = dss.Solution.Convergence() if solved else TOLERANCES[0]
            frequency_hz = dss.Solution.Frequency()
            sample = ask_shapes(dss)
            saved, buses, captured = _capture(dss, frequency_hz, options["mode"].lower() != "snap")
            own_shapes = sample(saved, captured, options)
    except engine.engine_error() as error:
        raise InputError(
            "OpenDSS runs the script, but cannot describe its circuit "
            f"({engine.complaint(error)}). Solve it in OpenDSS, and mend what that reports."
        ) from error
    buses, unrated = with_bases(buses, captured)
    devices = read_devices(captured, saved)
    net, rows = tables.balanced_network(buses, captured, frequency_hz, devices)
    elements = {element.full_name: element for element, _ in captured}
    flaw, as_read = _unmodelled(saved, buses), edits.snapshot(net)
    description = Description(
        frequency_hz, options, elements, rows, as_read, tolerance, loss_kw, flaw
    )
    stored.store(net, description)
    if own_shapes:
        shapes.store(net, own_shapes)
    if study_mode:
        net[STUDY_MODE] = study_mode
        notes.append(
            f"The script ends in the mode {study_mode}; the circuit is solved as a snapshot."
        )
    if unrated:
        notes.append(
            f"The script gives {some('bus', unrated)} no base voltage that fits, so the ratings of "
            "the sources and transformers stand in."
        )
    notes += [*_notes(net, description, captured), *device_notes(captured, saved)]
    for note in (*notes, *default_limits(net, buses, captured)):
        add_note(net, note)
    return net


def _notes(
    net: pp.pandapowerNet, description: Description, captured: list[Captured]
) -> Iterator[str]:
    if description.flaw:
        yield doubt(
            f'Only model="balanced" can solve this circuit, and only roughly: {description.flaw}.'
        )
    switches = {element.name for element, facts in captured if facts.get("switch")}
    unlimited = net.line["name"][net.line["max_i_ka"] == tables.UNRATED_KA]
    if names := [name for name in unlimited.tolist() if name not in switches]:
        yield (
            f"The script states no rating for {some('line', names)}, so no current limit holds "
            "there. To give one, set NormAmps."
        )
    if faults := [name for name in description.elements if name.startswith("fault.")]:
        yield doubt(
            f"The script leaves {listing(faults)} in the circuit, so it is solved too. "
            "Disable it in the script."
        )
    if partly := [element.name for element, facts in captured if facts.get("partly_open")]:
        yield f"Line {listing(partly)} is open on some of its phases; those stay open."


def _options(dss: ChildEngine) -> tuple[str, dict[str, str]]:
    """Return the script's mode if it is no power flow, and the options of the one that we solve."""

    def setting(name: str) -> str:
        dss.Text.Command(f"Get {name}")
        return str(dss.Text.Result()).strip()

    study_mode = "" if (mode := setting("mode")).lower() in stored.STEADY_MODES else mode
    if study_mode:
        dss.Text.Command("Set Mode=Snap")
    options = {name: setting(name) for name in stored.OPTIONS}
    options["cktmodel"] = options["cktmodel"] or "Positive"  # the engine has no word for it
    return study_mode, options


def _capture(
    dss: ChildEngine, frequency_hz: float, timed: bool
) -> tuple[dict[str, Element], dict[str, Bus], list[Captured]]:
    # All is asked at once, so that the engine works while its first answers are restated.
    multiplier, opened = dss.Solution.LoadMult(), lines.open_lines(dss)
    of_buses, text, units = ask_buses(dss), ask_saved(dss), transformers.ask(dss)
    of_equipment, drawn = equipment.ask(dss), loads.ask_solved(dss)
    of_lines, of_loads = lines.close_lines(dss, opened, frequency_hz), loads.ask_rated(dss)

    buses, saved = read_buses(of_buses), saved_elements(text())
    branches = [*transformers.transformers(units)]
    others = [*equipment.equipment(of_equipment, saved, timed)]
    branches += lines.lines(of_lines, opened, frequency_hz)
    demand = [*loads.loads(of_loads, drawn, saved, buses, multiplier)]
    add_reliability(dss, saved, branches)
    others += equipment.curves(dss, saved, others)

    by_name = {item.element.full_name: item for item in (*branches, *demand, *others)}
    present = edits.without_orphans({name: item.element for name, item in by_name.items()}, saved)
    captured = [Captured(present[name], by_name[name].facts) for name in saved if name in present]
    # Whatever an element refers to comes before it.
    stage = dict.fromkeys(stored.CURVES, -1) | dict.fromkeys(stored.CONTROLS, 1)
    captured.sort(key=lambda item: stage.get(item.element.kind, 0))
    used = {spec.partition(".")[0] for _, facts in captured for spec in facts.get("buses", ())}
    return saved, {name: bus for name, bus in buses.items() if name in used}, captured


def _unmodelled(saved: dict[str, Element], buses: dict[str, Bus]) -> str:
    # Three quarters of the voltage to ground is more than a floating neutral gets.
    if live := [name for name, bus in buses.items() if bus.other_volts > 433 * bus.base_kv]:
        return f"bus {listing(live)} has a phase on a node other than 1, 2 or 3"
    odd = [e.full_name for e in saved.values() if e.kind in _UNMODELLED and e.enabled]
    return f"{listing(odd)} has no counterpart in the model" if odd else ""
