"""plan.dss: the commands that take a script's circuit to the state of a network."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import InputError
from reconfig.formats.opendss import edits
from reconfig.formats.opendss.stored import Description, assignments, description_of
from reconfig.grid.network.tables import bus_positions, flags
from reconfig.grid.network.topology import read_topology

STOPPED = "reconfig_opendss_stopped"  # the controls that a plan has taken over
SETTLED = "opendss_settled"  # in a solved network: by control, its winding and its setting
STUDY_MODE = "opendss_study_mode"  # in which the script ends, if that is no power flow
_NO_GROWTH = "reconfig_none"
_HEADER = "! Redirect this after the master file, and then solve."


def open_ends(net: pandapowerNet, description: Description, known: Flags | None = None) -> Flags:
    """Flag where each line that was read is open, as lines x 2 in the order of their ids."""
    names, switch = description.rows.get("line", []), net.switch
    line = net.line.reindex(range(len(names)))
    ends = np.repeat(~flags(line)[:, None], 2, axis=1)
    opened = switch[
        (switch["et"] == "l") & ~flags(switch, "closed") & (switch["element"] < len(names))
    ]
    ids = opened["element"].to_numpy(np.int64)
    ends[ids, 1 * (opened["bus"].to_numpy() == line["to_bus"].to_numpy()[ids])] = True
    # A table cannot say how the script opened a line.
    scripted = scripted_ends(description) if known is None else known
    same = scripted.any(axis=1) & ends.any(axis=1) & (scripted.all(axis=1) | ~flags(line))
    return np.where(same[:, None], scripted, ends)


def scripted_ends(description: Description) -> Flags:
    names = description.rows.get("line", [])
    ends = np.zeros((len(names), 2), bool)
    for id_, name in enumerate(names):
        for terminal in edits.open_terminals(description.elements[name]):
            ends[id_, terminal - 1] = True
    return ends


def setting_commands(name: str, winding: int, setting: float | Sequence[int]) -> Iterator[str]:
    if isinstance(setting, Sequence):
        yield f'Edit "{name}" states=[{" ".join(str(int(state)) for state in setting)}]'
        yield f'{"Close" if any(setting) else "Open"} "{name}" 1'
    else:
        yield f'Edit "{name}" wdg={int(winding)} tap={float(setting):.12g}'


def plan_script(net: pandapowerNet) -> str:
    """Return the script. Its names and values have passed the checks of the stored circuit."""
    description = description_of(net)
    sections = {
        "So that Solve is a power flow at the time of the plan": _same_time(net, description),
        "Edits to the network since it was read": _edits(net, description),
        "Switching: the final state, not an order to switch in": _switching(net, description),
        "Generation that has no supply, and may not form an island": _cut_off(net, description),
        "Taps and capacitors, where they settle": _settings(net, description),
    }
    lines = [_HEADER]
    for title, commands in sections.items():
        if listed := list(commands):
            lines += ["", f"! {title}", *listed]
    return "\n".join(lines) + "\n"


def _same_time(net: pandapowerNet, description: Description) -> Iterator[str]:
    if net.get(STUDY_MODE):
        yield "Set Mode=Snap"
    elif description.options.get("mode", "snap").lower() != "snap":
        yield "Set Number=1 StepSize=0"


def _switching(net: pandapowerNet, description: Description) -> Iterator[str]:
    before, after = scripted_ends(description), open_ends(net, description)
    moved = np.flatnonzero((before != after).any(axis=1))
    for id_ in moved[np.argsort(after[moved].any(axis=1), kind="stable")]:
        line = description.elements[description.rows["line"][id_]]
        if (0, 0) in line.opened:
            yield f'Edit "{line.full_name}" enabled=yes'
        for terminal, is_open in enumerate(after[id_], 1):
            if is_open or before[id_].any():
                yield f'{"Open" if is_open else "Close"} "{line.full_name}" {terminal}'


def _cut_off(net: pandapowerNet, description: Description) -> Iterator[str]:
    topology, names = read_topology(net), description.rows.get("sgen", [])
    dead = ~topology.reached(topology.closed)[bus_positions(net, net.sgen)]
    for id_ in net.sgen.index[dead]:
        if 0 <= id_ < len(names):
            yield f'Edit "{names[id_]}" enabled=no'


def _edits(net: pandapowerNet, description: Description) -> Iterator[str]:
    try:
        now = edits.edited(net)[0].elements
    except InputError:
        yield "! Some cannot be put as commands, so all are left out."
        return
    for name in description.elements:
        if name not in now:
            yield f'Edit "{name}" enabled=no'
    if any(e.kind == "load" and e != description.elements.get(n) for n, e in now.items()):
        yield f"New GrowthShape.{_NO_GROWTH} npts=1 year=[1] mult=[1]"
    for name, element in now.items():
        steady = (("growth", _NO_GROWTH),) * (element.kind == "load")
        if (old := description.elements.get(name)) is None:
            yield f'New "{name}" {assignments(element.properties + steady)}'
        elif element != old:
            new = [pair for pair in element.properties if pair not in old.properties]
            if element.kind == "load":  # its power already holds every multiplier
                moved = [pair for pair in new if pair[0] == "bus1"]
                power = [(key, element.get(key)) for key in ("status", "kw", "kvar")]
                new, steady = (moved, ()) if new == moved else (moved + power, steady)
            if new:
                yield f'Edit "{name}" {assignments((*new, *steady))}'
            for terminal in {terminal for terminal, _ in set(old.opened) - set(element.opened)}:
                yield f'Close "{name}" {terminal}'


def _settings(net: pandapowerNet, description: Description) -> Iterator[str]:
    with suppress(ValueError, TypeError, AttributeError):  # the controls then find their own way
        for name, (winding, setting) in json.loads(net.get(SETTLED, "{}")).items():
            if name in description.elements:
                yield from setting_commands(name, winding, setting)
        for name in json.loads(net.get(STOPPED, "[]")):
            if name in description.elements:
                yield f'Edit "{name}" enabled=no'
