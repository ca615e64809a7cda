"""CGMES 2.4.15 and 3.0 models, through pandapower's converter."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import pandapower as pp

from reconfig.errors import InputError
from reconfig.formats.content import (
    MAX_BYTES,
    ZIP_MAGIC,
    archive_members,
    decode,
    explained,
    silenced,
    too_large,
)
from reconfig.formats.notes import add_note

# Models are exchanged as one archive that holds an archive for each profile.
MAX_ARCHIVE_DEPTH = 2

_REMEDY = "Give all profiles of one model (EQ, SSH, TP and any boundary set) in a folder or zip."


def read_cgmes(contents: list[bytes]) -> pp.pandapowerNet:
    """Read a model from its XML files and zip archives."""
    if find_spec("lxml") is None:
        raise InputError("CGMES files need an extra: pip install 'grid-reconfig[cgmes]'.")
    from pandapower.converter.cim.cim2pp.from_cim import from_cim

    failure = "pandapower cannot convert the CGMES model"
    with tempfile.TemporaryDirectory() as scratch, explained(failure, _REMEDY), silenced():
        files: list[Path] = []
        heads, size = "", 0
        # The converter would unpack archives without a limit, so it is given plain files.
        for document in _documents(contents, depth=0):
            if (size := size + len(document)) > MAX_BYTES:
                raise too_large()
            text, _ = decode(document)
            if "FullModel" in text:
                files.append(Path(scratch, f"{len(files)}.xml"))
                files[-1].write_bytes(document)
                heads += text[: text.rfind("FullModel>")]
        _check_profiles(heads)
        version = "3.0" if "CIM100" in heads else "2.4.15"
        net = from_cim(list(map(str, files)), cgmes_version=version, ignore_errors=False)
    # The converter's working data, which is large and cannot be saved.
    for key in ("CGMES", "report_container"):
        net.pop(key, None)
    add_note(net, f"The CGMES {version} model is read as balanced by pandapower's converter.")
    return net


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


def _check_profiles(heads: str) -> None:
    if not heads:
        raise InputError(
            "This is not a CGMES model: no XML file has a FullModel header. If it is an archive "
            "of another format, unpack it."
        )
    if "EquipmentCore" not in heads and "CoreEquipment" not in heads:
        raise InputError(f"The equipment profile (EQ) is missing. {_REMEDY}")
    if "SteadyStateHypothesis" not in heads:
        raise InputError(f"The loads and switch states (SSH) are missing. {_REMEDY}")
