"""Which files of tables belong together, by their names and by what they hold."""

import os
import re
from functools import lru_cache
from pathlib import Path

from reconfig.errors import InputError
from reconfig.formats.common.content import decode, read_bytes
from reconfig.formats.common.options import option
from reconfig.formats.common.paths import files_in, stem, suffix

TEXT = (".csv", ".tsv", ".txt")
# Files of these kinds are mostly whole cases, so they form a set only if each holds half of one.
OTHER = (".dat", ".m", ".mat", ".xlsx", ".xlsm", ".xls", ".ods")

_ENDING = r"(?:[-_ ]?(?:data|table))?(?=$|[-_. ]|\d)"
_ROLE = re.compile(
    r"(?:^|[-_. ]|(?<=\d))(?:(?P<ties>tie(?:[-_ ]?(?:lines?|switch(?:es)?)|s)?)"
    rf"|(?P<branch>branch(?:es)?|lines?)|(?P<bus>bus(?:es)?|nodes?|loads?)){_ENDING}",
    re.IGNORECASE,
)
_LOOSE_ROLE = re.compile(
    r"[-_. ]?(?:(?P<ties>tie[-_ ]?(?:lines?|switch(?:es)?))"
    r"|(?P<branch>branch(?:es)?|l[ií]neas?|lines?|edges?|ramas?|ramos?|linhas?|trechos?|tramos?"
    r"|lignes?|leitung(?:en)?|zweige?|支路|线路)"
    r"|(?P<bus>bus(?:s?es)?|nodes?|loads?|demands?|power|pq|n[ou]dos?|barras?|cargas?|n(?:oe|œ)uds?|charges?"
    r"|knoten|lasten|节点|负荷))(?:[-_ ]?(?:data|dat|table|info|参数|数据))?",
    re.IGNORECASE,
)
_UNREAD = re.compile(
    r"[-_. ]?(transformers?|trafos?|switch(es)?|gens?|generators?|sgens?|dgs?|pvs?|capacitors?"
    r"|shunts?|storages?|regulators?)([-_ ]?(data|table))?",
    re.IGNORECASE,
)
_MATPOWER = re.compile(r"^[^%\n]*\b\w+\.baseMVA\s*=", re.MULTILINE)
_MOST_NEIGHBOURS = 30
_SIMBENCH = {"node", "line", "linetype", "externalnet"}


def table_set(path: Path) -> list[Path]:
    """Return the tables that differ from this one only in a word such as bus, lines or ties."""
    if path in (grid := simbench_set(path.parent)):
        return grid
    members = _named_set(path)
    if len(members) > 1 and not any(kinds(file) == ["hours"] for file in members):
        return members
    return max(members, _paired(path), key=len)


def _named_set(path: Path) -> list[Path]:
    if suffix(path) in TEXT and len(members := _members(path, _ROLE)) > 1:
        return members
    members = _members(path, _LOOSE_ROLE)
    if len(members) == 1 or kinds(members[0], guessed=True) != ["branch"]:
        return [path]
    # A table of branches that has its loads needs no other, which may be a profile or a result.
    if not any(kinds(file) == ["bus"] for file in members) and kinds(members[0], loaded=True):
        return [path]
    return members


def are_paired_by_guess(files: list[Path]) -> bool:
    return _named_set(files[0]) != files


def _paired(path: Path) -> list[Path]:
    """Branches with no loads go with the only buses in their folder, or with those that share a
    word of their name with no other table, as "existing_east" does with "points_east"."""
    files = files_in(path.parent, (suffix(path),))
    if not 1 < len(files) <= _MOST_NEIGHBOURS + 1 or path not in files or not _half(path):
        return [path]
    tables = [file for file in files if kinds(file, guessed=True)]
    own = sorted(_words(path))
    groups = [[file for file in tables if word in _words(file)] for word in own]
    for group in [tables, *groups]:
        ordered = sorted(group, key=_half)
        halves = " ".join(_half(file) or "whole" for file in ordered)
        if fit := re.fullmatch("(branch bus)( hours)*|(branch hours( hours)?)", halves):
            members = ordered[:2] if fit[1] else ordered
            return members if path in members else [path]
    return [path]


def _half(path: Path) -> str:
    """Tell which part of a case a file holds, if it holds just one."""
    held = kinds(path, guessed=True)
    is_whole = held == ["branch"] and kinds(path, guessed=True, loaded=True)
    return held[0] if len(held) == 1 and not is_whole else ""


def _words(path: Path) -> set[str]:
    return {
        word.lower() for word in re.findall(r"\d+|[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", stem(path))
    }


def holds_tables(path: Path) -> bool:
    return suffix(path) in (*TEXT, *OTHER)


def with_bus_table(files: list[Path], named: Path, bus_table: str | None) -> list[Path]:
    """Put the file that the option names in place of any bus table that was found."""
    if bus_table is None or not holds_tables(files[0]):
        return files
    given = Path(os.path.expanduser(bus_table))  # noqa: PTH111
    second = next(filter(os.path.isfile, (files[0].parent / given, given)), None)
    if second is None:
        raise InputError(
            f"{option('bus_table')} names {bus_table!r}, and there is no such file beside the "
            "branches or in the working folder. Correct the path."
        )
    first = named if named.is_file() and not named.samefile(second) else files[0]
    ties = [
        file
        for file in files
        if _role(file, _LOOSE_ROLE)[0] == "ties" or _role(file, _ROLE)[0] == "ties"
    ]
    kept = [file for file in dict.fromkeys([first, *ties]) if not file.samefile(second)]
    return [*kept, second]


def bus_tables_beside(files: list[Path]) -> list[Path]:
    """List the other files of a case's folder that may hold its loads: those named most alike."""
    others = [file for file in files_in(files[0].parent, (*TEXT, *OTHER)) if file not in files]
    others.sort(key=lambda file: -len(_words(file) & _words(files[0])))
    found = [file for file in others[:_MOST_NEIGHBOURS] if _half(file) in ("bus", "hours")]
    shared = [len(_words(file) & _words(files[0])) for file in found]
    return found[: shared.count(max(shared, default=0))]


def simbench_set(folder: Path) -> list[Path]:
    """Return the CSV files of a SimBench grid, its nodes first, if the folder holds one."""
    files = {stem(path).lower(): path for path in files_in(folder, (".csv",))}
    return [files.pop("node"), *files.values()] if files.keys() >= _SIMBENCH else []


def set_name(path: Path) -> str:
    """Return what is left of a table's name without the word for its kind."""
    role, name = _role(path, _ROLE)
    return name if role else _role(path, _LOOSE_ROLE)[1]


def unread_beside(files: list[Path]) -> list[Path]:
    """List the files that are named like a set's, but for elements that tables do not hold."""
    name = set_name(files[0]).lower()
    return [
        path
        for path in files_in(files[0].parent, (suffix(files[0]),))
        if path not in files and (found := _UNREAD.search(stem(path)))
        if stem(path).replace(found[0], "").strip("-_. ").lower() == name
    ]


def kinds(path: Path, *, guessed: bool = False, loaded: bool = False) -> list[str]:
    """Tell which of "branch" and "bus" tables a file holds, or begins with."""
    try:
        state = path.stat()
    except OSError:
        return []
    stamp = state.st_ino, state.st_mtime_ns, state.st_ctime_ns, state.st_size
    return list(_kinds(path.absolute(), stamp, guessed, loaded))


@lru_cache(maxsize=512)
def _kinds(path: Path, stamp: tuple[int, ...], guessed: bool, loaded: bool) -> list[str]:
    """Each file of a folder asks about all the others. `stamp` tells when one has changed."""
    from reconfig.formats.tables import table_kinds
    from reconfig.formats.tables.parsing.files import file_sheets

    try:
        content = read_bytes(path)
        if suffix(path) in (*TEXT, ".dat", ".m"):
            text = decode(content)[0]
            if _MATPOWER.search(text):
                return ["branch", "bus"]
            head = text if suffix(path) == ".m" else text[: 2**16]
            content = (head if head == text else head[: head.rfind("\n")]).encode() + b"\n"
        return table_kinds(file_sheets({path.name: content}, None, []), guessed, loaded)
    except InputError:
        return []


def _members(path: Path, pattern: re.Pattern[str]) -> list[Path]:
    role, name = _role(path, pattern)
    if not role:
        return [path]
    roles = {
        file: other[0]
        for file in files_in(path.parent, (suffix(path),))
        if (other := _role(file, pattern))[1].lower() == name.lower()
    }
    if list(roles.values()).count("branch") > 1:
        # Of "line_data" and "branchdata", the first goes with "bus_data".
        roles = {file: roles[file] for file in roles if _style(file) == _style(path)}
    branches = [file for file in roles if roles[file] == "branch"]
    if len(branches) != 1 or path not in roles:
        return [path]

    def belongs(file: Path) -> bool:
        if roles[file] != "bus":
            return roles[file] == "ties"
        # "33_bus.csv" may be a whole feeder of 33 buses.
        return (
            "branch" not in kinds(file)
            if pattern is _ROLE
            else kinds(file, guessed=True) in (["bus"], ["hours"])
        )

    members = [*branches, *filter(belongs, roles)]
    return members if path in members else [path]


def _style(path: Path) -> str:
    return re.sub(r"[^\W_]+", "a", stem(path))


def _role(path: Path, pattern: re.Pattern[str]) -> tuple[str, str]:
    """Split a file's name into the kind of table that it announces, and the rest."""
    name = stem(path)
    matches = list(pattern.finditer(name))
    if not matches:
        return "", name
    # In "linedata33bus", the last word only gives the feeder's size.
    sizes = [m for m in matches if m.lastgroup == "bus" and name[: m.start()][-1:].isdigit()]
    last = ([m for m in matches if m not in sizes or pattern is _ROLE] or matches)[-1]
    return str(last.lastgroup), (name[: last.start()] + name[last.end() :]).strip("-_. ")
