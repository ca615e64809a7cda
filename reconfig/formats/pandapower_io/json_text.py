"""pandapower's JSON, of any version, screened before it is decoded."""

import pandapower as pp

from reconfig.errors import InputError
from reconfig.formats.common.content import explained, silenced
from reconfig.formats.pandapower_io.screen import screen

__all__ = ["network_from_json"]


def network_from_json(text: str) -> pp.pandapowerNet:
    """Decode a network without importing a module or reading a file that the text names."""
    if not _is_network(screen(text)):
        raise InputError(
            "The JSON is not a pandapower network: it has no bus table. "
            "Give a file written by pandapower.to_json."
        )
    failure = "pandapower cannot decode the network"
    with explained(failure, "Save it again with pandapower.to_json."), silenced():
        net = pp.from_json_string(text, convert=True)
        for table in ("bus", "line", "load", "ext_grid", "switch", "trafo"):
            if not hasattr(net[table], "columns"):
                raise TypeError(f"{table} is not a table")
    return net


def _is_network(document: object) -> bool:
    if not isinstance(document, dict):
        return False
    if document.get("_class") == "pandapowerNet":
        content = document.get("_object")
        return isinstance(content, str) or (isinstance(content, dict) and "bus" in content)
    return isinstance(document.get("bus"), dict)
