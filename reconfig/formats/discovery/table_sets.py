"""Which files of tables belong together, by their names and by what they hold."""

import re
from pathlib import Path

from reconfig.errors import InputError
from reconfig.formats.common.content import decode, read_bytes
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
    if suffix(path) in TEXT and len(members := _members(path, _ROLE)) > 1:
        return members
    members = _members(path, _LOOSE_ROLE)
    if len(members) == 1 or kinds(members[0], guessed=True) != ["branch"]:
        return _only_pair(path)
    # A table of branches that has its loads needs no other, which may be a profile or a result.
    if not any(kinds(file) == ["bus"] for file in members) and kinds(members[0], loaded=True):
        return [path]
    return members


def _only_pair(path: Path) -> list[Path]:
    """Branches with no loads, and buses, belong together if their folder has no other table."""
    found: dict[str, Path] = {}
    others = [file for file in files_in(path.parent, (suffix(path),)) if file.name != path.name]
    for file in [path, *others] if 0 < len(others) <= _MOST_NEIGHBOURS else ():
        held = kinds(file, guessed=True)
        if not held and file is not path:
            continue
        if len(held) != 1 or held[0] in found:
            return [path]
        if held == ["branch"] and kinds(file, guessed=True, loaded=True):
            return [path]
        found[held[0]] = file
    return [found["branch"], found["bus"]] if len(found) == 2 else [path]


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
            else kinds(file, guessed=True) == ["bus"]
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
