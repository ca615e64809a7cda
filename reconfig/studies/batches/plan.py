"""From what the user asked for to a list of runs, each with a folder of its own."""

import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from reconfig.errors import InputError
from reconfig.studies.batches.cases import BatchCase, absolute, find_cases
from reconfig.studies.batches.settings import NAMES, Settings, axes, combinations, value_of
from reconfig.studies.batches.study import read_study

_LONGEST_FOLDER_BYTES = 100
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


class Run(NamedTuple):
    name: str  # of its folder
    case: BatchCase
    case_name: str  # short, and unlike that of any other case
    settings: Settings
    variant: str  # the settings in which it differs from other runs of the case

    @property
    def title(self) -> str:
        return f"{self.case_name} ({self.variant})" if self.variant else self.case_name

    @property
    def profile_file(self) -> Path | None:
        source = self.settings.get("profiles")
        return source if isinstance(source, Path) else None


class Plan(NamedTuple):
    title: str
    runs: list[Run]
    inputs: set[Path]


def plan(arguments: Any, options: dict[str, Any], out: Path) -> Plan:
    """Cross each case with its settings. A run that is asked for twice is made once."""
    overruling = axes(options, Path())
    studies = {}
    cases: dict[object, tuple[BatchCase, dict[str, Settings]]] = {}
    for argument in _listed(arguments):
        path, base = Path(argument), Path()
        entries: list[tuple[Any, Any]] = [(argument, {})]
        if path.suffix.lower() == ".toml":
            studies[path] = read_study(path)
            entries, base = studies[path].cases, path.parent
        for given, stated in entries:
            variants = {repr(settings): settings for settings in combinations(stated | overruling)}
            for case in find_cases(given, base, out):
                cases.setdefault(case.identity, (case, {}))[1].update(variants)
    if not cases:
        raise InputError("There is no case to run. Give names, files, folders or a study file.")

    short_names = _short_names([case for case, _ in cases.values()])
    runs = [
        run
        for (case, variants), short in zip(cases.values(), short_names, strict=True)
        for run in _runs(case, short, list(variants.values()))
    ]
    inputs = {*studies, *(file for case, _ in cases.values() for file in case.files)}
    inputs |= {run.profile_file for run in runs if run.profile_file}
    title = ", ".join(study.title for study in studies.values()) or "Reconfiguration batch"
    return Plan(printable(title), _with_distinct_names(runs), set(map(absolute, inputs)))


def printable(text: str) -> str:
    """Spell out the bytes of a file name that are not Unicode, which no output could hold."""
    return text.encode(errors="backslashreplace").decode()


def _listed(arguments: Any) -> list[str | os.PathLike[str]]:
    single = isinstance(arguments, str | dict) or not isinstance(arguments, Iterable)
    listed = [arguments] if single else list(arguments)
    for argument in listed:
        if not isinstance(argument, str | os.PathLike):
            raise InputError(
                f"A batch takes case names and paths, not {type(argument).__name__}. "
                "Save a network with pandapower.to_json first."
            )
    return listed


def _short_names(cases: list[BatchCase]) -> list[str]:
    """Give namesakes more of their paths, until they differ."""
    names = [case.short_name(0) for case in cases]
    for depth in range(1, 1 + max(len(case.path.parts) if case.path else 0 for case in cases)):
        counts = Counter(names)
        names = [
            case.short_name(depth) if counts[name] > 1 else name
            for case, name in zip(cases, names, strict=True)
        ]
    return list(map(printable, names))


def _runs(case: BatchCase, short_name: str, variants: list[Settings]) -> list[Run]:
    varied = [n for n in NAMES if any(v.get(n) != variants[0].get(n) for v in variants)]
    runs = []
    for settings in variants:
        varying = [(name, _spelled(settings, name)) for name in varied if name in settings]
        variant = ", ".join(map(" = ".join, varying))
        folder = _folder_name("_".join([short_name, *map("-".join, varying)]))
        runs.append(Run(folder, case, short_name, settings, printable(variant)))
    return runs


def _spelled(settings: Settings, name: str) -> str:
    value = settings[name]
    return value.name if isinstance(value, Path) else str(value_of(settings, name))


def _folder_name(text: str) -> str:
    """Return a name that every file system takes.

    >>> _folder_name("a/Süd <b>.json"), _folder_name(".."), _folder_name("aux")
    ('a-Süd-b-.json', 'case', 'case-aux')
    """
    name = re.sub(r"[^\w.]+", "-", unicodedata.normalize("NFC", text))
    name = name.encode()[:_LONGEST_FOLDER_BYTES].decode(errors="ignore").strip("-.")
    return f"case-{name}".rstrip("-") if not name or _WINDOWS_DEVICE.match(name) else name


def _with_distinct_names(runs: list[Run]) -> list[Run]:
    """Mark the names that cleaning made equal, or that a file system blind to case would."""
    counts = Counter(run.name.casefold() for run in runs)

    def marked(run: Run) -> Run:
        identity = ascii((run.case_name, run.case.label, run.settings)).encode()
        return run._replace(name=f"{run.name}~{hashlib.sha256(identity).hexdigest()[:8]}")

    return [marked(run) if counts[run.name.casefold()] > 1 else run for run in runs]
