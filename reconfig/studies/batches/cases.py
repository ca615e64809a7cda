"""The cases that a name, a path or a pattern stands for."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from reconfig.errors import InputError
from reconfig.formats import case_files, source_files
from reconfig.formats.catalog.named import is_case_name, load_named
from reconfig.formats.discovery.folders import case_name
from reconfig.report.batch_summary import SUMMARY_FILES


class BatchCase(NamedTuple):
    label: str  # as the user wrote it
    path: Path | None = None  # absolute; None for a case that loads by name
    files: tuple[Path, ...] = ()
    error: str = ""

    @property
    def identity(self) -> object:
        """Equal for two spellings of a path, and for two tables of one set."""
        return frozenset(self.files) or self.path or self.label

    def short_name(self, depth: int) -> str:
        """Name the case by the last `depth` parts of its path, or with 0 as `load` does."""
        if self.path is None:
            return self.label
        if depth == 0:
            return case_name(self.path, list(self.files)) if self.files else self.path.name
        return "/".join(self.path.parts[-depth:])


def find_cases(given: str | os.PathLike[str], base: Path, out: Path) -> Iterator[BatchCase]:
    """Yield the cases of `given`, which counts from `base`. One that is missing has an error."""
    label = os.fspath(given)
    path = base / (Path(label).expanduser() if label.startswith("~/") else label)
    # As in `load`: the folder of an earlier result is often called after its case.
    if isinstance(given, str) and not os.path.isfile(path) and is_case_name(label):  # noqa: PTH113
        yield BatchCase(label)
    elif label and os.path.lexists(path):
        yield from _existing(label, path, out)
    elif matches := _matches(label, base):
        for match in matches:
            if not _is_output(base / match, out):
                yield from _existing(match, base / match, out)
    else:
        yield _unlisted(label, path)


def absolute(path: Path) -> Path:
    """Follow the links to a file's folder, but not the file's own: its name counts."""
    real = Path(os.path.realpath(path))
    return real if real.is_dir() else Path(os.path.realpath(path.parent), path.name)


def _matches(pattern: str, base: Path) -> list[str]:
    if not set(pattern) & set("*?["):
        return []
    found = glob.glob(os.path.expanduser(pattern), root_dir=base, recursive=True)  # noqa: PTH111, PTH207
    return sorted(match for match in found if not match.lower().endswith(".toml"))


def _existing(label: str, path: Path, out: Path) -> Iterator[BatchCase]:
    try:
        members = case_files(path) if path.is_dir() else [path]
    except (InputError, OSError) as error:
        yield BatchCase(label, error=str(error))
        return
    if path.is_dir() and absolute(path) == absolute(out):
        # A shell's * takes in the output of the last time, which holds nothing else.
        if any(member.name not in SUMMARY_FILES for member in members):
            raise InputError(
                f"{out} is both a folder of cases and the output. Write to another folder, "
                f"such as {out / 'results'}."
            )
        return
    if members == [path]:
        yield _one(label, path)
    elif members := [member for member in members if absolute(member) != absolute(out)]:
        yield from (_one(Path(label, member.name).as_posix(), member) for member in members)
    else:
        yield BatchCase(label, absolute(path), error="The folder holds no case. Name its files.")


def _one(label: str, path: Path) -> BatchCase:
    path = absolute(path)
    try:
        # Links stay, since a script names its parts through them.
        files = tuple(Path(os.path.normpath(file)) for file in source_files(path))
    except InputError as error:
        return BatchCase(label, path, error=str(error))
    return BatchCase(label, path, files, "" if files else "The link leads to no file. Repair it.")


def _unlisted(label: str, path: Path) -> BatchCase:
    """`load` knows more names than it lists, and explains the ones that it does not know."""
    try:
        load_named(label)
    except InputError as error:
        if label and path != Path(label) and (Path(label).suffix or len(Path(label).parts) > 1):
            return BatchCase(
                label, error=f"There is no file {path}. Paths count from the study file."
            )
        return BatchCase(label, error=str(error))
    return BatchCase(label)


def _is_output(path: Path, out: Path) -> bool:
    path, out = absolute(path), absolute(out)
    return path.is_relative_to(out / "runs") or path in [out / name for name in SUMMARY_FILES]
