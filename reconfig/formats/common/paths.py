"""File names as the readers see them: without .gz, and without what is no case."""

import re
from pathlib import Path

from reconfig.errors import InputError

_NOT_CASES = re.compile(r"[.~]|__|(readme|licen[cs]e|notice|copying)\b", re.IGNORECASE)


def suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    return [p for p in entries(folder) if suffix(p) in suffixes and p.is_file()]


def entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not _NOT_CASES.match(path.name))
    except OSError as error:
        raise InputError(f"Cannot list the folder {folder}: {error.strerror}.") from error
