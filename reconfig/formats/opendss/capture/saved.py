"""The text in which the engine saves a circuit, as elements."""

import re
from functools import cache

from reconfig.formats.opendss.engine import (
    Engine,
)
from reconfig.formats.opendss.stored import Element

_SAVE_AS_ONE_TEXT = 8 | 16 | 32 | 64 | 128 | 512  # DSSSaveFlags
_DEFINITION = re.compile(r'^(?:New|Edit) "([^".]+)\.([^"]+)"(.*)', re.MULTILINE)
_PROPERTY = re.compile(r"""([^\s=]+)=(?:\[([^\]]*)\]|\(([^)]*)\)(?!\S)|"([^"]*)"|(\S*))""")
_STILL_WANTED = re.compile(" (?:FaultRate|[pP]ctPerm|Repair|Enabled|ENABLED)=")


def saved_elements(dss: Engine) -> dict[str, Element]:
    """Return every object with the properties that the script gave it, where they are wanted."""
    elements, pair = {}, cache(_pair)  # most are said of many elements
    for kind, name, rest in _DEFINITION.findall(dss.Circuit.Save("", _SAVE_AS_ONE_TEXT)):
        restated = kind in ("Line", "Transformer") and not _STILL_WANTED.search(rest)
        properties = () if restated else tuple(map(pair, _PROPERTY.findall(rest)))
        element = Element(kind.lower(), name.lower(), properties)
        elements[element.full_name] = element
    return elements


def _pair(groups: tuple[str, ...]) -> tuple[str, str]:
    return groups[0].lower(), "".join(groups[1:]).strip(" ,")
