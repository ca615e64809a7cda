"""The TOML study file. docs/batch.md describes it."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from reconfig.errors import InputError, listing
from reconfig.formats.common.content import decode, read_bytes
from reconfig.studies.batches.settings import NAMES, Axes, axes, check_names

FORMAT_VERSION = 1
_OWN_KEYS = ("version", "title", "cases", "options")
_CASES_FORM = 'cases = ["case33bw", "feeders/north.json", { case = "south.csv", vn_kv = 11 }]'


class Study(NamedTuple):
    title: str
    cases: list[tuple[str, Axes]]


def read_study(path: Path) -> Study:
    try:
        return _study(_parse(path), path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(path: Path) -> dict[str, Any]:
    text, guessed = decode(read_bytes(path))
    if guessed:
        raise InputError("The file is not Unicode text. Save it as UTF-8.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}. {_remedy(text, error)}") from error


def _remedy(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return "Close every quote and bracket."
    line = text.split("\n")[int(place[1]) - 1]
    if "\\" in line:
        remedy = "Write paths with /, as in C:/grids/north.json."
    elif "\N{NO-BREAK SPACE}" in line:
        remedy = "Type its no-break spaces again as plain ones."
    else:
        remedy = "Write key = value, with text in straight quotes and a point in decimals."
    return f"The line is {line[:80]!r}. {remedy}"


def _study(content: dict[str, Any], path: Path) -> Study:
    version = content.get("version", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"version must be the number {FORMAT_VERSION}, not {version!r}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"The study has version {version}, and this reconfig reads up to {FORMAT_VERSION}. "
            "Upgrade grid-reconfig."
        )
    check_names(content, (*_OWN_KEYS, *NAMES))
    title = content.get("title", "")
    if not isinstance(title, str):
        raise InputError(f"title must be text in quotes, not {title!r}.")
    shared = _shared_axes(content, path.parent)
    listed = content.get("cases")
    if not listed:
        raise InputError(f"The study names no case. Add a line such as {_CASES_FORM}.")
    entries = listed if isinstance(listed, list) else [listed]
    return Study(
        title.strip() or path.stem, [_entry(entry, shared, path.parent) for entry in entries]
    )


def _shared_axes(content: dict[str, Any], base: Path) -> Axes:
    table = content.get("options", {})
    if not isinstance(table, dict):
        raise InputError("options must be one table: a line [options], then a line per option.")
    if misplaced := [key for key in table if key in _OWN_KEYS]:
        raise InputError(f"Move {listing(misplaced)} above the line [options].")
    above = {key: value for key, value in content.items() if key not in _OWN_KEYS}
    if twice := [key for key in above if key in table]:
        raise InputError(f"{listing(twice)} is set both above and under [options]. Keep one.")
    return axes(above | table, base)


def _entry(entry: Any, shared: Axes, base: Path) -> tuple[str, Axes]:
    settings = dict(entry) if isinstance(entry, dict) else {"case": entry}
    case = settings.pop("case", None)
    if not isinstance(case, str) or not case.strip():
        raise InputError(f"{entry!r} names no case. The form is {_CASES_FORM}.")
    if case.lower().endswith(".toml"):
        raise InputError(f"A study cannot include {case}. Give both studies to the batch.")
    try:
        return case, shared | axes(settings, base)
    except InputError as error:
        raise InputError(f"Case {case}: {error}") from error
