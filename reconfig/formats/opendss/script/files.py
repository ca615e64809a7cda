"""The files that an OpenDSS script draws on, found as Windows would find them."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from reconfig.errors import InputError
from reconfig.formats.common.content import decode, read_bytes

MAX_INCLUDE_DEPTH = 32

_COMMENT = re.compile(r"""^((?:"[^"]*"|'[^']*'|[^!])*?)(?:!|//).*""")
_NAME = r"""(?:"([^"\n]+)"|'([^'\n]+)'|\(([^)\n]+)\)|\[([^\]\n]+)\]|([^\s,)\]}"']+))"""
_INCLUDE = re.compile(rf"(?:red\w*|comp\w*)\s+(?:file\s*=\s*)?{_NAME}", re.I)
_FOLDER = re.compile(rf"(?:cd\s+|set\s+datapath\s*=\s*){_NAME}", re.I)
_DATA = re.compile(rf"(file\s*=\s*|^(?:busco\w*|latlong\w*)\s+(?!file\s*=)){_NAME}", re.I)
_CIRCUIT = re.compile(r"""^[ \t]*new[ \t]+(object[ \t]*=[ \t]*)?["']?circuit\.""", re.I | re.M)


class UnreadableError(InputError):
    """A part of a script cannot be read."""


def defines_circuit(text: str) -> bool:
    return bool(_CIRCUIT.search(text))


def script_files(script: Path) -> list[Path]:
    """Return the script, then the scripts and data files that it names, at any depth."""
    reading = ScriptReader(script, strict=False)
    with suppress(UnreadableError):  # the reader reports it
        for _ in reading.commands():
            pass
    return list(reading.files.values())


class ScriptReader:
    """A script as one run of commands, without comments, and with the data files' full paths."""

    def __init__(self, script: Path, strict: bool = True) -> None:
        self.files: dict[Path, Path] = {}
        self._script, self._strict, self._folder = script, strict, script.parent

    def commands(self) -> Iterator[tuple[str, Path, int]]:
        """Yield each command with its file and line number."""
        return self._read(self._script, ())

    def _read(self, script: Path, callers: tuple[Path, ...]) -> Iterator[tuple[str, Path, int]]:
        identity = script.resolve()
        if identity in callers or len(callers) > MAX_INCLUDE_DEPTH:
            raise InputError(
                f"{script.name} includes itself, or lies more than {MAX_INCLUDE_DEPTH} scripts "
                "deep. Remove the Redirect that leads back to it."
            )
        if identity in self.files and not self._strict:
            return
        self.files.setdefault(identity, script)
        self._folder = script.parent
        for number, command in _lines(script):
            if match := _INCLUDE.match(command):
                name, before = _name(match), self._folder
                if part := locate(before, name) or locate(before, f"{name}.dss"):
                    yield from self._read(part, (*callers, identity))
                    if command[0] in "rR":  # Compile stays in the folder that it went to
                        self._folder = before
                elif self._strict:
                    raise InputError(
                        f"{script.name}, line {number}: there is no file {name}. Put it in "
                        f"{before}, or correct the name."
                    )
            elif match := _FOLDER.match(command):
                folder = self._folder / _name(match)
                self._folder = folder if _holds(folder, Path.is_dir) else self._folder
            else:
                names_data = "file" in command.lower() or command[0] in "bBlL"
                yield _DATA.sub(self._in_full, command) if names_data else command, script, number

    def _in_full(self, match: re.Match[str]) -> str:
        if not (path := locate(self._folder, _name(match, first_group=1))):
            return match[0]
        self.files.setdefault(path.resolve(), path)
        quote = "'" if match.string[: match.start()].count('"') % 2 else '"'
        return f"{match[1]}{quote}{path.resolve()}{quote}"


def _name(match: re.Match[str], first_group: int = 0) -> str:
    return "".join(match.groups("")[first_group:]).strip().replace("\\", "/")


def _lines(script: Path) -> Iterator[tuple[int, str]]:
    try:
        text = decode(read_bytes(script))[0]
    except InputError as error:
        if _holds(script, lambda path: not path.read_bytes().strip()):
            return  # exporters leave an empty file for each class without elements
        raise UnreadableError(f"{script.name}: {error}") from error
    in_block = False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.replace("\xa0", " ").strip()
        if in_block or line.startswith("/*"):
            in_block = "*/" not in line
        elif line := _COMMENT.sub(r"\1", line).strip() if "!" in line or "//" in line else line:
            yield number, line


def locate(folder: Path, name: str) -> Path | None:
    """Find a file, in any letter case if it is not there as spelt."""
    if _holds(folder / name, Path.is_file):
        return folder / name
    for part in Path(name).parts:
        try:
            alike = sorted(path for path in folder.iterdir() if path.name.lower() == part.lower())
        except (OSError, ValueError):
            return None
        folder = alike[0] if len(alike) == 1 else folder / part
    return folder if _holds(folder, Path.is_file) else None


def _holds(path: Path, test: Callable[[Path], bool]) -> bool:
    try:
        return test(path)
    except (OSError, ValueError):
        return False
