"""The files that an OpenDSS script draws on, found as Windows would find them."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from reconfig.errors import InputError
from reconfig.formats.common.content import decode, read_bytes
from reconfig.formats.opendss.script.syntax import (
    QUOTED,
    Parameter,
    completed,
    first_word,
    parameters,
    unquoted,
    without_comment,
)

MAX_INCLUDE_DEPTH = 32

Command = tuple[str, Path, int]  # with its file and line number

# The engine completes a word to the first of its commands that fits.
_VERBS = ("select", "reset", "compile", "set", "redirect", "voltages", "solve", "cd", "var")
_verb = cache(partial(completed, words=_VERBS))
_DATA = re.compile(
    r"((?:file|\b(?:csv|pqcsv|sng|dbl)\w*)\s*=\s*|^(?:bus|lat)\w*\s+(?!file\s*=))"
    rf"""({QUOTED}|[^\s,)\]}}"']+)""",
    re.IGNORECASE,
)
_NAMES_DATA = ("file", "csv", "sng", "dbl")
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
        self._variables: dict[str, str] = {}

    def commands(self) -> Iterator[Command]:
        return self._read(self._script, ())

    def _read(self, script: Path, callers: tuple[Path, ...]) -> Iterator[Command]:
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
            lower = command.lower()
            verb = "" if lower.startswith(("new ", "~")) else _verb(first_word(command))
            rest = parameters(command)[1:] if verb in _VERBS else []
            if verb in ("redirect", "compile") and rest:
                name, before = self._path(rest[0].text), self._folder
                if part := locate(before, name) or locate(before, f"{name}.dss"):
                    yield from self._read(part, (*callers, identity))
                    if verb == "redirect":  # Compile stays in the folder that it went to
                        self._folder = before
                elif self._strict:
                    raise InputError(
                        f"{script.name}, line {number}: there is no file {name}. Put it in "
                        f"{before}, or correct the name."
                    )
                continue
            if rest:
                self._follow(verb, rest)
            if lower[0] in "bl" or ("=" in lower and any(map(lower.__contains__, _NAMES_DATA))):
                command = _DATA.sub(self._in_full, command)
            if verb != "cd":
                yield command, script, number

    def _follow(self, verb: str, given: list[Parameter]) -> None:
        """Keep track of the variables and the folder, by which files are named."""
        for part in given:
            if verb == "var":
                self._variables[part.name] = self._path(part.text)
            elif verb == "cd" or (len(part.name) > 1 and "datapath".startswith(part.name)):
                self._folder = (
                    locate(self._folder, self._path(part.text), Path.is_dir) or self._folder
                )

    def _path(self, text: str) -> str:
        text = unquoted(text)
        variable = text.partition("^" if "^" in text else ".")[0]
        return (self._variables.get(variable.lower(), variable) + text[len(variable) :]).replace(
            "\\", "/"
        )

    def _in_full(self, match: re.Match[str]) -> str:
        if not (path := locate(self._folder, self._path(match[2]))):
            return match[0]
        self.files.setdefault(path.resolve(), path)
        quote = "'" if match.string[: match.start()].count('"') % 2 else '"'
        return f"{match[1]}{quote}{path.resolve()}{quote}"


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
        elif line := without_comment(line) if "!" in line or "//" in line else line:
            yield number, line


def locate(folder: Path, name: str, test: Callable[[Path], bool] = Path.is_file) -> Path | None:
    """Find a file or folder, in any letter case if it is not there as spelt."""
    if _holds(folder / name, test):
        return folder / name
    for part in Path(name).parts:
        try:
            alike = sorted(path for path in folder.iterdir() if path.name.lower() == part.lower())
        except (OSError, ValueError):
            return None
        folder = alike[0] if len(alike) == 1 else folder / part
    return folder if _holds(folder, test) else None


def _holds(path: Path, test: Callable[[Path], bool]) -> bool:
    try:
        return test(path)
    except (OSError, ValueError):
        return False
