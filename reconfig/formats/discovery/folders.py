"""Which files make up a case, and which cases a folder holds."""

import os
import re
from pathlib import Path

from reconfig.errors import InputError, listing
from reconfig.formats.catalog.named import is_case_name
from reconfig.formats.common.content import decode, read_bytes
from reconfig.formats.common.paths import entries, files_in, stem, suffix
from reconfig.formats.discovery.table_sets import (
    OTHER,
    TEXT,
    kinds,
    set_name,
    simbench_set,
    table_set,
)
from reconfig.formats.opendss.script.files import defines_circuit, script_files

_XML = (".xml", ".rdf")
# Pickles and foreign formats are listed too: a batch should refuse them, not pass over them.
_CASES = (".json", ".zip", ".dss", ".p", ".pkl", ".pickle", ".raw", ".rawx", ".nc")


def case_files(folder: str | os.PathLike[str]) -> list[Path]:
    """List the cases in a folder, each as one path that `load` takes.

    A set of tables counts once, as does a master script with its parts, a set of CGMES profiles,
    and a subfolder that holds one case made of several files.
    """
    folder = Path(folder)
    nested = [
        path
        for path in entries(folder)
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
        return [path, *(file for file in files_in(path.parent, _XML) if file.name != path.name)]
    return table_set(path) if suffix(path) in (*TEXT, *OTHER) else [path]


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


def case_name(path: Path, files: list[Path]) -> str:
    """Name "north_buses.csv" with "north_lines.csv" north, and a nameless set after its folder."""
    if path.is_dir():
        return path.resolve().name
    if len(files) > 1 and suffix(path) in (*TEXT, *OTHER):
        return set_name(files[0]) or path.resolve().parent.name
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
    return (
        simbench_set(folder)
        or files_in(folder, _XML)
        or _profile_archives(folder)
        or _table_files(folder)
    )


def _cases_in(folder: Path) -> list[Path]:
    """List the cases among a folder's files. The folder stands for a set with no common name."""
    if simbench_set(folder):
        return [folder]
    archives = _profile_archives(folder)
    cases = [p for p in files_in(folder, _CASES) if suffix(p) != ".dss" and p not in archives]
    cases += _masters(files_in(folder, (".dss",)))
    tables = _table_files(folder)
    if not cases and len(tables) == 2 and _is_pair(tables):
        return [folder]
    if profiles := files_in(folder, _XML):
        return [*cases, *tables, profiles[0]] if cases or tables else [folder]
    if archives:
        return [*cases, *tables, *archives] if cases or tables else [folder]
    return [*cases, *tables]


def _table_files(folder: Path) -> list[Path]:
    """List the files that may hold tables, with the first of each set standing for it."""
    sets = {files[0]: len(files) for files in map(table_set, files_in(folder, (*TEXT, *OTHER)))}
    # Text files are often notes, so they must show a table. A broken CSV file is a broken case.
    return [
        path
        for path, size in sets.items()
        if suffix(path) not in (".txt", ".dat")
        or size > 1
        or "branch" in kinds(path, guessed=True)
        or kinds(path)
    ]


def _is_pair(tables: list[Path]) -> bool:
    if any(len(table_set(path)) > 1 for path in tables):
        return False
    by_header = sorted(map(kinds, tables))
    found = by_header if any(by_header) else sorted(kinds(path, guessed=True) for path in tables)
    return found == [["branch"], ["bus"]]


def _is_spread(case: Path) -> bool:
    try:
        return case.is_dir() or len(source_files(case)) > 1
    except InputError:
        return True


def _profile_archives(folder: Path) -> list[Path]:
    """Find CGMES profiles that are zipped one by one, as in "grid_EQ_001.zip"."""
    profile = re.compile(r"(^|[-_])(EQ|SSH|TP|SV|DL|GL|(EQ|TP)_?BD)([-_]|$)", re.IGNORECASE)
    return [path for path in files_in(folder, (".zip",)) if profile.search(path.stem)]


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
