"""Check a model's equipment, and recast what pandapower's converter would pass over."""

import pandapower as pp

from reconfig.errors import InputError, listing
from reconfig.formats.cgmes.documents import REMEDY, CimModel, CimObject
from reconfig.formats.common.notes import doubt

SWITCH_TYPES = {
    **dict.fromkeys(("Breaker", "DisconnectingCircuitBreaker"), "CB"),
    **dict.fromkeys(("Switch", "ProtectedSwitch"), "LS"),
    **{"LoadBreakSwitch": "LBS", "Recloser": "recloser", "Sectionaliser": "sectionaliser"},
    **{"Disconnector": "DS", "Fuse": "fuse", "Jumper": "jumper", "Cut": "jumper"},
    "GroundDisconnector": "earthing",
}
_CONVERTED_SWITCHES = ("Breaker", "Disconnector", "LoadBreakSwitch", "Switch")
_UNIT_TYPES = {"PhotoVoltaicUnit": "PV", "BatteryUnit": "Battery", "PowerElectronicsWindUnit": "WP"}
_NODES = ("ConnectivityNode", "TopologicalNode")


def check_whole(model: CimModel) -> None:
    terminals = [t for t in model.of("Terminal") if "ConductingEquipment" in t]
    if not terminals:
        raise InputError(f"The equipment profile (EQ) is missing. {REMEDY}")
    if not any(node in terminal for terminal in terminals for node in _NODES):
        raise InputError(f"The topology profile (TP) of this bus-branch model is missing. {REMEDY}")
    links = [t.get("ConnectivityNode") or t.get("TopologicalNode") for t in terminals]
    links += [item.get("BaseVoltage") for item in model.of("VoltageLevel", "TopologicalNode")]
    if absent := dict.fromkeys(link for link in links if link and link not in model.objects):
        raise InputError(
            "The boundary set (EQ_BD, and TP_BD in CGMES 2.4.15) is missing: the model refers to "
            f"nodes or base voltages that no file defines, such as {next(iter(absent))}. {REMEDY}"
        )
    if bare := [line.name for line in model.of("ACLineSegment") if not {"r", "x"} <= line.keys()]:
        raise InputError(
            f"ACLineSegment {listing(bare)} has no r and x of its own; impedances per length or "
            "per phase are not read. Export the model as CGMES, or for OpenDSS."
        )


def give_nodes_a_voltage(model: CimModel) -> None:
    """A node on a line or on the boundary lies in no voltage level: ask what is joined to it."""
    bases: dict[str, str] = {}
    ends = {end.get("Terminal"): end for end in model.of("PowerTransformerEnd")}
    for terminal in model.of("Terminal"):
        solved = model.objects.get(model.solved_node(terminal) or "")
        for item in (solved, ends.get(terminal.id), model.linked(terminal, "ConductingEquipment")):
            if item and "BaseVoltage" in item:
                bases.setdefault(terminal.get("ConnectivityNode", ""), item["BaseVoltage"])
    for node in model.of("ConnectivityNode"):
        container = model.linked(node, "ConnectivityNodeContainer")
        if not (container and container.kind in ("VoltageLevel", "Bay")) and node.id in bases:
            level = CimObject(f"level{bases[node.id]}", "VoltageLevel", BaseVoltage=bases[node.id])
            node["ConnectivityNodeContainer"] = model.put(level)


def drop_loose_branches(model: CimModel, notes: list[str]) -> None:
    """One switch or line with a loose end would make the converter drop them all."""
    loose = []
    for item in model.of(*SWITCH_TYPES, "ACLineSegment"):
        terminals = model.terminals.get(item.id, [])
        if len(terminals) != 2 or not all(t.keys() & _NODES for t in terminals):
            model.put(item, "dropped")
            del model.objects[item.id]
            if item.written_as != "GroundDisconnector" or not item.says("open", True):
                loose.append(f"{item.written_as} {item.name}")
    if loose:
        notes.append(
            doubt(
                f"{listing(loose)} does not join two nodes, and is left out. "
                "Add the boundary set, or its terminals."
            )
        )


def recast(model: CimModel) -> None:
    """Say in the terms of CGMES 2.4.15 what other classes and versions say otherwise."""
    for switch in model.of(*SWITCH_TYPES):
        if switch.kind not in _CONVERTED_SWITCHES:
            model.put(switch, "Switch")
    for inverter in model.of("PowerElectronicsConnection"):
        inverter.update(activePower=inverter.get("p", "0"), reactivePower=inverter.get("q", "0"))
        model.put(inverter, "EnergySource")
    for id_, terminals in model.terminals.items():
        is_in_service = id_ not in model.objects or model.objects[id_].says("inService", True)
        for number, terminal in enumerate(terminals, 1):
            terminal["connected"] = str(is_in_service and terminal.says("connected", True))
            terminal.setdefault("sequenceNumber", str(number))
            if node := model.solved_node(terminal):
                terminal["TopologicalNode"] = node
    for line in model.of("ACLineSegment"):
        line.setdefault("bch", "0")
        if not float(line.get("length", 0)) > 0:  # r and x are totals, and are divided by it
            line["length"] = "1"
    for kind, old, new in (
        ("CurrentLimit", "value", "normalValue"),
        ("VoltageLimit", "value", "normalValue"),
        ("OperationalLimitType", "limitType", "kind"),
    ):
        for item in model.of(kind):
            if new in item:
                item.setdefault(old, item[new])


def restore_kinds(model: CimModel, net: pp.pandapowerNet) -> None:
    """Give the recast elements their own classes and types again."""
    for table in (net.switch, net.sgen):
        table["origin_class"] = [model.objects[id_].written_as for id_ in table["origin_id"]]
    switches = [model.objects[id_] for id_ in net.switch["origin_id"]]
    net.switch["type"] = net.switch["origin_class"].map(SWITCH_TYPES).astype(object)
    is_operable = [item.says("inService", True) and not item.says("locked") for item in switches]
    if not all(is_operable):
        net.switch["in_service"] = is_operable

    types = {}
    for unit in model.of(*_UNIT_TYPES):
        types[unit.id] = types[unit.get("PowerElectronicsConnection", "")] = _UNIT_TYPES[unit.kind]
    for row, id_ in net.sgen["origin_id"].items():
        if found := types.get(id_) or types.get(
            model.objects[id_].get("PowerElectronicsUnit", "?")
        ):
            net.sgen.loc[row, "type"] = found
