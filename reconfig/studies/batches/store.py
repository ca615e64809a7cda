"""The output folder. A run is finished once its record is there, which is written last."""

import hashlib
import json
import os
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files import write_atomically
from reconfig.report.batch_summary import COLUMNS, SUMMARY_FILES
from reconfig.studies.batches.job import Figures
from reconfig.studies.batches.plan import Plan, Run

FORMAT_VERSION = 1
_RECORD = "run.json"
_RUN_FILES = (_RECORD, "network.json", "result.json", "switching.csv", "plan.dss", "report.html")


def run_folder(out: Path, run: Run) -> Path:
    return out / "runs" / run.name


def check_output(out: Path, plan: Plan) -> None:
    """Refuse, before any work, a folder that cannot be written or where an input is in the way."""
    runs = out.absolute() / "runs"
    nearest = next(path for path in (runs, *runs.parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot write to {out}: {nearest} is not a writable folder. Choose another output."
        )
    inputs = set(map(_file_id, plan.inputs)) - {None}
    targets = [out / name for name in SUMMARY_FILES]
    targets += [run_folder(out, run) / name for run in plan.runs for name in _RUN_FILES]
    for target in targets:
        if _file_id(target) in inputs:
            raise InputError(f"Writing {target} would replace an input. Choose another output.")


def finished(folder: Path, fingerprint: str) -> Figures | None:
    """Return the figures of the run in `folder`, if it had these inputs and is still whole."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        if (record["format_version"], record["fingerprint"]) != (FORMAT_VERSION, fingerprint):
            return None
        for name, digest in record["files"].items():
            if _digest((folder / name).read_bytes()) != digest:
                return None
        figures = record["figures"]
        return figures if {"status"} <= figures.keys() <= COLUMNS.keys() else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def save(folder: Path, fingerprint: str, figures: Figures, files: dict[str, str]) -> None:
    clear(folder)
    for name, text in files.items():
        write_atomically(folder / name, text)
    record = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint,
        "files": {name: _digest(text.encode()) for name, text in files.items()},
        "figures": figures,
    }
    write_atomically(folder / _RECORD, json.dumps(record, indent=1) + "\n")


def clear(folder: Path, names: tuple[str, ...] = _RUN_FILES) -> None:
    """Remove outputs that no longer hold, with any drafts of them that a kill left behind."""
    for name in names:
        try:
            for path in (folder / name, *folder.glob(f".{name}.*.tmp")):
                path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot replace {folder / name}: {error.strerror}. Close it if it is open, or "
                "choose another output."
            ) from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _file_id(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
