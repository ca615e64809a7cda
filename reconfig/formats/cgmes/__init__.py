"""CGMES 2.4.15 and 3.0, and CIM16, through pandapower's converter.

The profiles are merged into one set of objects, which is completed and recast into the classes
that the converter knows. Every version then takes the converter's path for 2.4.15.
"""

from importlib.util import find_spec

import pandapower as pp
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.cgmes import completion, state
from reconfig.formats.cgmes.documents import REMEDY, CimModel, read_model
from reconfig.formats.common.content import explained, silenced
from reconfig.formats.common.notes import add_note, doubt

_NO_ELEMENT = ("BusbarSection", "Junction", "Ground", "PetersenCoil", "GroundingImpedance")


def read_cgmes(contents: list[bytes]) -> pp.pandapowerNet:
    """Read a model from its XML files and zip archives."""
    if find_spec("lxml") is None:
        raise InputError("CGMES files need an extra: pip install 'grid-reconfig[cgmes]'.")
    notes: list[str] = []
    with explained("pandapower cannot convert the CGMES model", REMEDY), silenced():
        model = read_model(contents)
        completion.check_whole(model)
        completion.give_nodes_a_voltage(model)
        completion.drop_loose_branches(model, notes)
        state.complete(model, notes)
        completion.recast(model)
        net = _converted(model)
        completion.restore_kinds(model, net)
        notes += _converter_notes(net) + _unconverted(model, net)
    # The converter's working data, which is large and cannot be saved.
    for key in ("CGMES", "report_container"):
        net.pop(key, None)
    add_note(net, f"The CGMES {model.version} model is read as balanced by pandapower's converter.")
    for note in notes:
        add_note(net, note)
    return net


def _converted(model: CimModel) -> pp.pandapowerNet:
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
    from pandapower.converter.cim.cim_classes import CimParser

    parser = CimParser()
    for profile, tables in parser.get_cim_dict().items():
        for kind, blank in tables.items():
            in_boundary = kind in parser.get_cim_dict().get(f"{profile[:2]}_bd", ())
            rows = [
                {"rdfId": item.id} | {key: item[key] for key in blank.columns if key in item}
                for item in model.of(kind)
                if not in_boundary or item.is_boundary == profile.endswith("_bd")
            ]
            if rows:
                tables[kind] = pd.DataFrame(rows).reindex(columns=blank.columns)
                _let_links_be_text(tables[kind])
    return from_cim_dict(parser.set_cim_data_types(), ignore_errors=False)


def _let_links_be_text(table: pd.DataFrame) -> None:
    """pandas refuses to join a column of ids with an empty one, which it takes for numbers."""
    for column in table.columns:
        if column[0].isupper():
            table[column] = table[column].astype(object)


def _converter_notes(net: pp.pandapowerNet) -> list[str]:
    reports = [
        r for r in net["report_container"].get_logs() if r.level.name in ("ERROR", "WARNING")
    ]
    messages = dict.fromkeys(report.message.split("\n")[0][:200].rstrip(".:") for report in reports)
    return [f"pandapower's converter reports: {listing(messages)}."] if messages else []


def _unconverted(model: CimModel, net: pp.pandapowerNet) -> list[str]:
    tables = [t for t in net.values() if isinstance(t, pd.DataFrame) and "origin_id" in t]
    arrived = {id_ for table in tables for id_ in table["origin_id"]}
    lost: dict[str, list[str]] = {}
    for id_ in model.terminals:
        item = model.objects.get(id_)
        if item and id_ not in arrived and item.written_as not in _NO_ELEMENT:
            lost.setdefault(item.written_as, []).append(item.name)
    return [
        doubt(
            f"{kind} {listing(names)} is not converted, and is left out. "
            "If it carries power, add it to the network."
        )
        for kind, names in lost.items()
    ]
