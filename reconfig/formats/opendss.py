"""OpenDSS circuits, through pandapower's converter to a balanced model.

The converter drops disabled lines, closes opened ones, and passes over generation, further
sources and the load multiplier. All of these decide a plan, so they are put back here.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandapower as pp

from reconfig.errors import InputError, listing
from reconfig.formats.content import explained, silenced
from reconfig.formats.dss_files import script_files
from reconfig.formats.notes import add_note

_GENERATION = ("generator", "pvsystem", "storage")
_LEFT_OUT = ("isource", "autotrans", "upfc", "vccs", "indmach012", "fault")


def read_dss(path: Path) -> pp.pandapowerNet:
    from pandapower.converter.opendss import from_dss

    if not from_dss.opendssdirect_imported:
        raise InputError("OpenDSS files need an extra: pip install 'grid-reconfig[opendss]'.")
    script_files(path)  # Refuses a script that includes itself, on which the engine would crash.
    dss = from_dss.dss
    failure, remedy = (
        "OpenDSS cannot run the script",
        "Give the master file, and try it in OpenDSS.",
    )
    with tempfile.TemporaryDirectory() as scratch, explained(failure, remedy), silenced():
        for permission in ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms"):
            getattr(dss.Basic, permission)(False)
        # Reports that the script asks for go to the scratch folder.
        commands = ["Clear", f'Set DataPath="{scratch}"', f'Redirect "{path.resolve()}"']
        for command in commands:
            dss.Command(command)
        lines = [name for name in _elements(dss, "line", enabled=None) if _is_open(dss)]
        commands += [f"Edit Line.{name} enabled=yes\nOpen Line.{name} 1" for name in lines]
        wrapper = Path(scratch, "reconfig.dss")
        wrapper.write_text("\n".join(commands) + "\n", encoding="utf-8")
        net = from_dss.from_opendss(str(wrapper))
        _open_ties(net, lines)
        _add_passed_over(net, dss)

    report = net.pop("opendss_import")
    if (unrated := net.bus.name[net.bus.vn_kv <= 0]).size:
        raise InputError(
            f"Bus {listing(unrated)} has no base voltage. End the script with "
            "'Set VoltageBases=[...]' and 'CalcVoltageBases'."
        )
    partial = report["single_phase_lines"] + report["two_phase_lines"]
    add_note(
        net,
        "The OpenDSS circuit is read as balanced, with constant-power loads and ideal sources"
        + (f"; {partial} lines of one or two phases count as three-phase" if partial else "")
        + ". Check the plan in OpenDSS.",
    )
    if report["warnings"]:
        add_note(net, f"The OpenDSS converter reports: {listing(report['warnings'])}.")
    return net


def _elements(dss: Any, *classes: str, enabled: bool | None = True) -> Iterator[str]:
    """Make each element of these classes the engine's active one, and yield its name."""
    for full_name in dss.Circuit.AllElementNames():
        kind, name = full_name.lower().split(".", 1)
        if kind in classes:
            dss.Circuit.SetActiveElement(full_name)
            if enabled in (None, dss.CktElement.Enabled()):
                yield name


def _is_open(dss: Any) -> bool:
    element = dss.CktElement
    return bool(not element.Enabled() or element.IsOpen(1, 0) or element.IsOpen(2, 0))


def _open_ties(net: pp.pandapowerNet, names: list[str]) -> None:
    """Where the circuit has switches, only a line with a switch can be closed again."""
    ties = net.line[net.line.name.isin(names)]
    if len(net.switch) and len(ties):
        pp.create_switches(net, ties.from_bus, ties.index, "l", closed=False, name=ties.name.values)
    else:
        net.line.loc[ties.index, "in_service"] = False


def _add_passed_over(net: pp.pandapowerNet, dss: Any) -> None:
    ids = dict(zip(net.bus.name, net.bus.index, strict=True))

    def active_bus() -> int:
        return int(ids[dss.CktElement.BusNames()[0].split(".")[0].lower()])

    net.load["scaling"] = dss.Solution.LoadMult()
    for name in _elements(dss, *_GENERATION):
        drawn = dss.CktElement.Powers()
        p_mw, q_mvar = -sum(drawn[0::2]) / 1e3, -sum(drawn[1::2]) / 1e3
        pp.create_sgen(net, active_bus(), p_mw=p_mw, q_mvar=q_mvar, name=name)
    for name in _elements(dss, "vsource"):
        if active_bus() not in net.ext_grid.bus.values:
            bus = active_bus()
            dss.Vsources.Name(name)
            pp.create_ext_grid(net, bus, vm_pu=dss.Vsources.PU(), name=name)
    if left_out := [dss.CktElement.Name() for _ in _elements(dss, *_LEFT_OUT)]:
        add_note(net, f"{listing(left_out)} has no counterpart in the model and is left out.")
