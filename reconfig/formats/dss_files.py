"""The files that an OpenDSS script draws on."""

import re
from pathlib import Path

from reconfig.errors import InputError
from reconfig.formats.content import decode, read_bytes

MAX_INCLUDE_DEPTH = 32

_COMMENT = re.compile(r"(?:!|//).*")
_NAME = r"""(?:"([^"\n]+)"|'([^'\n]+)'|\(([^)\n]+)\)|\[([^\]\n]+)\]|([^\s,)\]"']+))"""
_INCLUDE = re.compile(rf"^[ \t]*(?:red\w*|comp\w*)[ \t]+(?:file=)?{_NAME}", re.I | re.MULTILINE)
_DATA = re.compile(rf"(?:file[ \t]*=|\b(?:buscoords|latlongcoords)[ \t])[ \t]*{_NAME}", re.I)
_CIRCUIT = re.compile(r"""^[ \t]*new[ \t]+(object[ \t]*=[ \t]*)?["']?circuit\.""", re.I | re.M)


def defines_circuit(text: str) -> bool:
    return bool(_CIRCUIT.search(text))


def script_files(script: Path) -> list[Path]:
    """Return the script, then the scripts and data files that it names, at any depth."""
    found: dict[Path, Path] = {}
    _collect(script, (), found)
    return list(found.values())


def _collect(script: Path, callers: tuple[Path, ...], found: dict[Path, Path]) -> None:
    identity = script.resolve()
    if identity in callers or len(callers) > MAX_INCLUDE_DEPTH:
        raise InputError(
            f"{script.name} includes itself, or lies more than {MAX_INCLUDE_DEPTH} scripts deep. "
            "Remove the Redirect that leads back to it."
        )
    if identity in found:
        return
    found[identity] = script
    try:
        text = _COMMENT.sub("", decode(read_bytes(script))[0])
    except InputError:
        return  # The engine has its own view of an empty or unreadable script.
    for pattern in (_INCLUDE, _DATA):
        for match in pattern.finditer(text):
            named = script.parent / "".join(match.groups("")).strip().replace("\\", "/")
            for path in filter(_is_file, (named, Path(f"{named}.dss"))):
                if pattern is _INCLUDE:
                    _collect(path, (*callers, identity), found)
                else:
                    found.setdefault(path.resolve(), path)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
