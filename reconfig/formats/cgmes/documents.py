"""The XML files of a model, merged into one set of objects."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from reconfig.errors import InputError
from reconfig.formats.common.content import MAX_BYTES, ZIP_MAGIC, archive_members, decode, too_large

# Models are exchanged as one archive that holds an archive for each profile.
MAX_ARCHIVE_DEPTH = 2
REMEDY = "Give all profiles of one model (EQ, SSH, TP and any boundary set) in a folder or zip."

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
# Two files that differ in one of these are of different models, or of different times.
_ONE_VALUE = {"p", "q", "open", "connected", "inService", "step", "r", "x"}


class CimObject(dict[str, str]):
    """An object's attributes from all profiles, as text. A link is the id that it leads to."""

    def __init__(self, id_: str, kind: str, is_boundary: bool = False, **attributes: str) -> None:
        super().__init__(attributes)
        self.id, self.kind, self.written_as, self.is_boundary = id_, kind, kind, is_boundary

    def __bool__(self) -> bool:
        return True

    @property
    def name(self) -> str:
        return self.get("name", self.id)

    def says(self, attribute: str, default: bool = False) -> bool:
        return self.get(attribute, str(default)).lower() in ("true", "1")


@dataclass
class CimModel:
    version: str = "2.4.15"
    objects: dict[str, CimObject] = field(default_factory=dict)
    _by_kind: dict[str, list[CimObject]] | None = None

    def of(self, *kinds: str) -> list[CimObject]:
        if self._by_kind is None:
            self._by_kind = defaultdict(list)
            for item in self.objects.values():
                self._by_kind[item.kind].append(item)
        return [item for kind in kinds for item in self._by_kind[kind]]

    def put(self, item: CimObject, kind: str | None = None) -> str:
        """Add an object, or move it to another class."""
        item.kind, self.objects[item.id], self._by_kind = kind or item.kind, item, None
        return item.id

    def linked(self, item: CimObject | None, attribute: str) -> CimObject | None:
        return self.objects.get(item.get(attribute, "")) if item else None

    @cached_property
    def terminals(self) -> dict[str, list[CimObject]]:
        """The terminals of each piece of equipment, by its id."""
        found = defaultdict(list)
        for terminal in self.of("Terminal"):
            found[terminal.get("ConductingEquipment", "")].append(terminal)
        return dict(found)

    def solved_node(self, terminal: CimObject) -> str | None:
        """Return the id of the terminal's node in the topology profile."""
        node = self.linked(terminal, "ConnectivityNode")
        return terminal.get("TopologicalNode") or (node.get("TopologicalNode") if node else None)


def read_model(contents: list[bytes]) -> CimModel:
    from lxml import etree

    model, size, is_cgmes = CimModel(), 0, False
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, remove_comments=True)
    for document in _documents(contents, depth=0):
        if (size := size + len(document)) > MAX_BYTES:
            raise too_large()
        text, _ = decode(document)
        if "FullModel" in text:
            is_cgmes = True
            if "CIM100" in text[: text.rfind("FullModel>")]:
                model.version = "3.0"
            _merge(model, etree.fromstring(text.strip().encode(), parser))
    if not is_cgmes:
        raise InputError(
            "This is not a CGMES model: no XML file has a FullModel header. If it is an archive "
            "of another format, unpack it."
        )
    return model


def _merge(model: CimModel, root: Any) -> None:
    profiles = [element.text or "" for element in root.iter("{*}Model.profile")]
    is_boundary = bool(profiles) and all("Boundary" in profile for profile in profiles)
    for element in root.iterchildren("{*}*"):
        kind = element.tag.rpartition("}")[2]
        id_ = _id(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about") or "")
        if not id_ or kind == "FullModel":
            continue
        item = model.objects.setdefault(id_, CimObject(id_, kind))
        # Other profiles may refer to an object by a more general class, such as Equipment.
        if element.get(f"{_RDF}ID") or item.kind in ("Equipment", "Description", "Switch"):
            if kind not in ("Equipment", "Description"):
                item.kind = item.written_as = kind
            item.is_boundary = is_boundary
        for child in element.iterchildren("{*}*"):
            attribute = child.tag.rpartition("}")[2].rpartition(".")[2]
            link = child.get(f"{_RDF}resource")
            if link is None:
                value = (child.text or "").strip()
            else:
                value = _id(link) if attribute[:1].isupper() else link.rpartition(".")[2]
            if attribute in _ONE_VALUE and item.get(attribute, value) != value:
                raise InputError(f"Two files differ in {attribute} of {item.name}. {REMEDY}")
            if value:
                item[attribute] = value


def _id(reference: str) -> str:
    return reference.removeprefix("#").replace("urn:uuid:", "_")


def _documents(contents: list[bytes] | Iterator[bytes], depth: int) -> Iterator[bytes]:
    for content in contents:
        if not content.startswith(ZIP_MAGIC):
            yield content
            continue
        if depth == MAX_ARCHIVE_DEPTH:
            raise InputError(f"Archives are nested more than {depth} deep. Unpack them.")
        names = [
            name
            for name in archive_members(content)
            if name.lower().endswith((".xml", ".rdf", ".zip")) and "__MACOSX" not in name
        ]
        yield from _documents(map(zipfile.ZipFile(io.BytesIO(content)).read, names), depth + 1)
