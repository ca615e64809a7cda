"""CGMES and CIM models, written here as small node-breaker rings."""

import pytest

from reconfig import InputError, load
from tests.formats.support import loss_kw, notes, write

pytest.importorskip("lxml")

CIM16, CIM100 = "http://iec.ch/TC57/2013/CIM-schema-cim16#", "http://iec.ch/TC57/CIM100#"
DEVICES = {
    "Breaker": "CB",
    "Recloser": "recloser",
    "Fuse": "fuse",
    "Sectionaliser": "sectionaliser",
    "Jumper": "jumper",
    "Disconnector": "DS",
    "LoadBreakSwitch": "LBS",
}


def element(kind, id_, is_new=True, /, **attributes):
    def attribute(name, value):
        tag = f"cim:{kind}.{name}"
        if name[0].isupper() or name in ("mode", "kind"):
            return f'<{tag} rdf:resource="#{"_" if name[0].isupper() else "Kind."}{value}"/>'
        return f"<{tag}>{value}</{tag}>"

    head = f'rdf:ID="_{id_}"' if is_new else f'rdf:about="#_{id_}"'
    body = "".join(attribute(*item) for item in attributes.items())
    return f"<cim:{kind} {head}>{body}</cim:{kind}>"


def equipment(kind, id_, *nodes, **attributes):
    terminals = (
        element("Terminal", f"{id_}{n}", ConductingEquipment=id_, ConnectivityNode=node)
        for n, node in enumerate(nodes)
    )
    return element(kind, id_, name=id_, **attributes) + "".join(terminals)


def profiles():
    """A source, a row of devices, a line to a load of 2 MW, and a spare line beside it."""
    last = len(DEVICES)
    eq = element("BaseVoltage", "kv", nominalVoltage=20)
    eq += element("VoltageLevel", "level", BaseVoltage="kv")
    for node in range(last + 1):
        eq += element("ConnectivityNode", node, ConnectivityNodeContainer="level")
    eq += element("Line", "route") + element(
        "ConnectivityNode", "far", ConnectivityNodeContainer="route"
    )
    eq += equipment("ExternalNetworkInjection", "grid", 0, RegulatingControl="hold")
    eq += element("RegulatingControl", "hold", Terminal="grid0", mode="voltage")
    eq += equipment("EnergyConsumer", "town", "far")
    for name in ("main", "spare"):
        eq += equipment("ACLineSegment", name, last, "far", r=4, x=0.001, BaseVoltage="kv")
    ssh = element(
        "ExternalNetworkInjection", "grid", False, referencePriority=1, controlEnabled="true"
    )
    ssh += element("RegulatingControl", "hold", False, enabled="true", targetValue=20)
    ssh += element("EnergyConsumer", "town", False, p=2, q=0)
    ssh += element("Equipment", "spare", False, inService="false")
    for node, kind in enumerate(DEVICES):
        eq += equipment(kind, kind, node, node + 1, normalOpen="false")
        ssh += element(kind, kind, False, open="false")
    return {"EQ": eq, "SSH": ssh}


def read(folder, documents, namespace=CIM100):
    for name, body in documents.items():
        write(
            folder,
            f"{name}.xml",
            '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:md="md#" '
            f'xmlns:cim="{namespace}"><md:FullModel rdf:about="urn:{name}"><md:Model.profile>'
            f"http://iec.ch/{name}</md:Model.profile></md:FullModel>{body}</rdf:RDF>",
        )
    return load(folder)


def line_loss_kw(p_mw, r_ohm=4.0):
    far_kv = 10 + (100 - r_ohm * p_mw) ** 0.5
    return 1e3 * r_ohm * (p_mw / far_kv) ** 2


def test_version_3_with_every_device_an_inverter_and_loose_ends(tmp_path):
    files = profiles()
    for name, unit, p_mw in (("roof", "PhotoVoltaicUnit", -0.8), ("store", "BatteryUnit", 0.3)):
        files["EQ"] += equipment(
            "PowerElectronicsConnection", name, "far", PowerElectronicsUnit=unit
        )
        files["EQ"] += element(unit, unit)
        files["SSH"] += element("PowerElectronicsConnection", name, False, p=p_mw, q=0)
    files["EQ"] += equipment("Breaker", "stub", 0) + equipment("EquivalentShunt", "bank", 0)
    files["EQ"] += element("OperationalLimitSet", "set", Terminal="main0")
    files["EQ"] += element("OperationalLimitType", "always", kind="patl")
    files["EQ"] += element(
        "CurrentLimit",
        "amps",
        OperationalLimitSet="set",
        OperationalLimitType="always",
        normalValue=250,
    )
    files["SSH"] += element("Fuse", "Fuse", False, locked="true")
    net = read(tmp_path, files)
    switch, line = net.switch.set_index("name"), net.line.set_index("name")
    assert switch.type.to_dict() == DEVICES
    assert list(switch.index[~switch.in_service]) == ["Fuse"]
    assert line.in_service.to_dict() == {"main": True, "spare": False}
    assert line.max_i_ka["main"] == 0.25
    assert net.sgen.set_index("type").p_mw.to_dict() == {"PV": 0.8, "Battery": -0.3}
    assert loss_kw(net) == pytest.approx(line_loss_kw(1.5), rel=1e-5)
    assert "CGMES 3.0" in notes(net)
    assert "Breaker stub does not join two nodes" in notes(net)
    assert "EquivalentShunt bank is not converted" in notes(net)


def test_a_solved_state_stands_in_for_ssh(tmp_path):
    files = profiles()
    del files["SSH"]
    files["EQ"] += equipment("LoadBreakSwitch", "tie", 0, "far", normalOpen="true")
    files["SV"] = element("SvPowerFlow", "flow", Terminal="town0", p=3, q=0)
    net = read(tmp_path, files, CIM16)
    assert list(net.switch.name[~net.switch.closed]) == ["tie"]
    assert loss_kw(net) == pytest.approx(line_loss_kw(3, r_ohm=2), rel=1e-5)
    assert "no SSH profile" in notes(net)


def test_a_missing_boundary_set_is_named(tmp_path):
    files = profiles()
    base = element("BaseVoltage", "kv", nominalVoltage=20)
    files["EQ"] = files["EQ"].replace(base, "")
    with pytest.raises(InputError, match=r"boundary set .* is missing.*_kv"):
        read(tmp_path, files)
    net = read(tmp_path, files | {"EquipmentBoundary": base})
    assert loss_kw(net) == pytest.approx(line_loss_kw(2), rel=1e-5)


def test_the_converters_errors_are_passed_on(tmp_path):
    files = profiles()
    files["EQ"] += equipment("SeriesCompensator", "half", 0, r=1, x=1, BaseVoltage="kv")
    assert "converter reports: There is a problem" in notes(read(tmp_path, files))
