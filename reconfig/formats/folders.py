"""Which files make up a case, and which cases a folder holds."""

import os
import re
from pathlib import Path

from reconfig.errors import InputError, listing
from reconfig.formats.content import decode, read_bytes
from reconfig.formats.dss_files import defines_circuit, script_files
from reconfig.formats.named import is_case_name

_TABLES = (".csv", ".tsv", ".txt")
_XML = (".xml", ".rdf")
# Pickles and old workbooks are listed too: a batch should refuse them, not pass over them.
_CASES = (".json", ".m", ".mat", ".xlsx", ".xlsm", ".xls", ".zip", ".dss", ".p", ".pkl", ".pickle")
_NOT_CASES = re.compile(r"[.~]|__|(readme|licen[cs]e|notice|copying)\b", re.IGNORECASE)
_ROLE = re.compile(
    r"(?:^|[-_. ]|(?<=\d))(?:(?P<ties>tie(?:[-_ ]?(?:lines?|switch(?:es)?)|s)?)"
    r"|(?P<branch>branch(?:es)?|lines?)|(?P<bus>bus(?:es)?|nodes?|loads?))"
    r"(?:[-_ ]?(?:data|table))?(?=$|[-_. ]|\d)",
    re.IGNORECASE,
)


def case_files(folder: str | os.PathLike[str]) -> list[Path]:
    """List the cases in a folder, each as one path that `load` takes.

    A set of tables counts once, as does a master script with its parts, a set of CGMES profiles,
    and a subfolder that holds one case made of several files.
    """
    folder = Path(folder)
    nested = [
        path
        for path in _entries(folder)
        if path.is_dir() and len(cases := _cases_in(path)) == 1 and _is_spread(cases[0])
    ]
    return sorted([*_cases_in(folder), *nested])


def source_files(case: str | os.PathLike[str]) -> list[Path]:
    """List the files that `load(case)` reads, the main one first. A case name has none."""
    path = as_path(case)
    if path is None:
        return []
    if path.is_dir():
        return _folder_files(path)
    if suffix(path) == ".dss":
        return script_files(path)
    if suffix(path) in _XML:
        return [path, *(file for file in _files(path.parent, _XML) if file.name != path.name)]
    return _table_set(path) if suffix(path) in _TABLES else [path]


def as_path(case: str | os.PathLike[str]) -> Path | None:
    """Return the file or folder that `case` names, or None if it has to be a case name."""
    try:
        path = Path(case).expanduser() if str(case).startswith("~/") else Path(case)
        if not str(case) or not path.exists():
            return None
        # The folder of an earlier run's results is often called after its case.
        return None if path.is_dir() and isinstance(case, str) and is_case_name(case) else path
    except (OSError, ValueError):
        return None


def suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def case_name(path: Path, files: list[Path]) -> str:
    """Name "north_buses.csv" with "north_lines.csv" north, and a nameless set after its folder."""
    if path.is_dir():
        return path.resolve().name
    if len(files) > 1 and suffix(path) in _TABLES:
        return _role(path)[1] or path.resolve().parent.name
    return stem(path)


def _folder_files(folder: Path) -> list[Path]:
    cases = _cases_in(folder)
    if len(cases) != 1:
        raise InputError(
            f"The folder holds {len(cases)} cases: {listing(path.name for path in cases)}. "
            "Name one, or solve them all with `reconfig batch`."
            if cases
            else "The folder holds no case. Name a file, or a folder with a bus and a branch table."
        )
    if cases[0] != folder:
        return source_files(cases[0])
    return _files(folder, _XML) or _profile_archives(folder) or _files(folder, _TABLES)


def _cases_in(folder: Path) -> list[Path]:
    """List the cases among a folder's files. The folder stands for a set with no common name."""
    archives = _profile_archives(folder)
    cases = [p for p in _files(folder, _CASES) if suffix(p) != ".dss" and p not in archives]
    cases += _masters(_files(folder, (".dss",)))
    tables = list(dict.fromkeys(_table_set(path)[0] for path in _files(folder, _TABLES)))
    # Text files are often notes, so they must show a table. A broken CSV file is a broken case.
    tables = [path for path in tables if suffix(path) != ".txt" or _kinds(path)]
    if not cases and len(tables) == 2 and sorted(map(_kinds, tables)) == [["branch"], ["bus"]]:
        return [folder]
    if profiles := _files(folder, _XML):
        return [*cases, *tables, profiles[0]] if cases or tables else [folder]
    if archives:
        return [*cases, *tables, *archives] if cases or tables else [folder]
    return [*cases, *tables]


def _is_spread(case: Path) -> bool:
    try:
        return case.is_dir() or len(source_files(case)) > 1
    except InputError:
        return True


def _profile_archives(folder: Path) -> list[Path]:
    """Find CGMES profiles that are zipped one by one, as in "grid_EQ_001.zip"."""
    profile = re.compile(r"(^|[-_])(EQ|SSH|TP|SV|DL|GL|(EQ|TP)_?BD)([-_]|$)", re.IGNORECASE)
    return [path for path in _files(folder, (".zip",)) if profile.search(path.stem)]


def _masters(scripts: list[Path]) -> list[Path]:
    """Of the scripts that lead to a circuit, keep those that no other includes."""
    masters = []
    included: set[Path] = set()
    for script in scripts:
        try:
            parts = script_files(script)
        except InputError:
            masters.append(script)
            continue
        included.update(part.resolve() for part in parts[1:])
        if any(suffix(part) == ".dss" and _has_circuit(part) for part in parts):
            masters.append(script)
    return [script for script in masters if script.resolve() not in included]


def _has_circuit(script: Path) -> bool:
    try:
        return defines_circuit(decode(read_bytes(script))[0])
    except InputError:
        return False


def _table_set(path: Path) -> list[Path]:
    """Return the tables that differ from this one only in a word such as bus, lines or ties."""
    role, name = _role(path)
    if not role:
        return [path]
    roles = {
        file: other[0]
        for file in _files(path.parent, _TABLES)
        if suffix(file) == suffix(path) and (other := _role(file))[1].lower() == name.lower()
    }
    branches = [file for file in roles if roles[file] == "branch"]
    if len(branches) != 1 or path not in roles:
        return [path]
    others = [file for file in roles if roles[file] in ("bus", "ties")]
    # "33_bus.csv" may be a whole feeder of 33 buses.
    members = [*branches, *(f for f in others if roles[f] == "ties" or "branch" not in _kinds(f))]
    return members if path in members else [path]


def _role(path: Path) -> tuple[str, str]:
    """Split a file's name into the kind of table that it announces, and the rest."""
    name = stem(path)
    matches = list(_ROLE.finditer(name))
    if not matches:
        return "", name
    last = matches[-1]
    return str(last.lastgroup), (name[: last.start()] + name[last.end() :]).strip("-_. ")


def _kinds(path: Path) -> list[str]:
    from reconfig.formats.tables import table_kinds

    try:
        return sorted(table_kinds(read_bytes(path)))
    except InputError:
        return []


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    return [p for p in _entries(folder) if suffix(p) in suffixes and p.is_file()]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not _NOT_CASES.match(path.name))
    except OSError as error:
        raise InputError(f"Cannot list the folder {folder}: {error.strerror}.") from error
