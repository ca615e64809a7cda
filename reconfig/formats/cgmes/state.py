"""The operating point. What the SSH profile does not give is taken from the solved state (SV)."""

from reconfig.errors import InputError, listing
from reconfig.formats.cgmes.completion import SWITCH_TYPES
from reconfig.formats.cgmes.documents import REMEDY, CimModel, CimObject
from reconfig.formats.common.notes import doubt

_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
_OTHERS = (
    *("SynchronousMachine", "AsynchronousMachine", "PowerElectronicsConnection"),
    *("EquivalentInjection", "EnergySource"),
)
_TAPS = (
    *("RatioTapChanger", "PhaseTapChangerLinear", "PhaseTapChangerTabular"),
    *("PhaseTapChangerSymmetrical", "PhaseTapChangerAsymmetrical"),
)
_BANKS = ("LinearShuntCompensator", "NonlinearShuntCompensator")


def complete(model: CimModel, notes: list[str]) -> None:
    grids = model.of("ExternalNetworkInjection")
    has_ssh = any("p" in item for item in [*grids, *model.of(*_LOADS, *_OTHERS)])
    if not has_ssh and not model.of("SvPowerFlow"):
        raise InputError(
            f"The loads and switch states (SSH) are missing, as is a solved state (SV). {REMEDY}"
        )
    if not has_ssh:
        notes.append("There is no SSH profile: powers, taps and voltages are those of SV.")
        _hold_voltages(model)
    _powers(model, notes)
    _switches(model, notes)
    solved = {item.get("TapChanger"): item.get("position") for item in model.of("SvTapStep")}
    for item in model.of("SvShuntCompensatorSections"):
        solved[item.get("ShuntCompensator")] = item.get("sections")
    for kinds, attribute in ((_TAPS, "step"), (_BANKS, "sections")):
        for item in model.of(*kinds):
            if value := solved.get(item.id) or item.get(f"normal{attribute.title()}"):
                item.setdefault(attribute, value)


def _powers(model: CimModel, notes: list[str]) -> None:
    flows: dict[str, list[CimObject]] = {}
    for flow in model.of("SvPowerFlow"):
        flows.setdefault(flow.get("Terminal", ""), []).append(flow)
    unknown = []
    for item in model.of(*_LOADS, *_OTHERS, "ExternalNetworkInjection"):
        p, q = ("activePower", "reactivePower") if item.kind == "EnergySource" else ("p", "q")
        if p not in item:
            solved = [f for t in model.terminals.get(item.id, []) for f in flows.get(t.id, [])]
            if len({flow.get("p") for flow in solved}) > 1:
                raise InputError(f"There are several solved states of {item.name}. {REMEDY}")
            if solved:
                item.update({p: solved[0].get("p", "0"), q: solved[0].get("q", "0")})
            elif "pfixed" in item:
                item.update(p=item["pfixed"], q=item.get("qfixed", "0"))
            elif item.kind != "ExternalNetworkInjection" and "voltageMagnitude" not in item:
                unknown.append(item.name)
        item.setdefault(p, "0")
        item.setdefault(q, "0")
    if unknown:
        notes.append(
            doubt(
                f"No profile gives the power of {listing(unknown)}, which counts as 0. "
                "Add the SSH profile."
            )
        )
    if any(float(item.get("pInjection", 0)) for item in model.of("SvInjection")):
        notes.append("SvInjection, the power that SV assigns to no equipment, is left out.")


def _switches(model: CimModel, notes: list[str]) -> None:
    solved = {item.get("Switch"): item.says("open") for item in model.of("SvSwitch")}
    assumed = []
    for switch in model.of(*SWITCH_TYPES):
        if "open" in switch:
            continue
        near, far = map(model.solved_node, model.terminals[switch.id])
        if switch.id in solved:
            is_open = solved[switch.id]
        elif near and far and (near == far or not switch.says("retained", True)):
            is_open = near != far  # TP joins the nodes of a closed switch, unless it is retained.
        else:
            is_open = switch.says("normalOpen")
            assumed.append(switch.name)
        switch["open"] = str(is_open)
    if assumed:
        notes.append(
            doubt(
                f"No profile gives the state of {listing(assumed)}: the normal one is taken. "
                "Add the SSH profile."
            )
        )


def _hold_voltages(model: CimModel) -> None:
    """Let the external grids, or else the machine at the angle's reference, be the sources."""
    kv = {item.get("TopologicalNode"): item.get("v") for item in model.of("SvVoltage")}
    references = {island.get("AngleRefTopologicalNode") for island in model.of("TopologicalIsland")}
    placed = [
        (item, terminals[0])
        for item in model.of("ExternalNetworkInjection") or model.of("SynchronousMachine")
        if (terminals := model.terminals.get(item.id))
    ]
    for source, terminal in placed:
        node = model.solved_node(terminal)
        if source.kind == "ExternalNetworkInjection" or (node and node in references):
            control = CimObject(f"{source.id}_control", "RegulatingControl", Terminal=terminal.id)
            control.update(mode="voltage", enabled="true")
            if target := kv.get(node):
                control["targetValue"] = target
            source.update(RegulatingControl=model.put(control))
            source.update(controlEnabled="true", referencePriority="1")
