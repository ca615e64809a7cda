"""The answer of a study, and how it is stored: as JSON named after the study, beside its plan."""

import json
import math
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self, get_origin

import pandas as pd

from reconfig.errors import InputError
from reconfig.files import write_atomically
from reconfig.notes import Note
from reconfig.result import Result
from reconfig.studies.frame.files import versioned_json
from reconfig.text import csv_text

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Finding:
    """A subclass adds fields that are numbers, text, tuples, tables, or the plan as `result`."""

    status: str
    notes: tuple[str, ...]

    def files(self) -> dict[str, str]:
        """Return the text of the study's JSON file, of its tables, and of its plan, by name."""
        files, content = dict[str, str](), dict[str, Any]()
        for name, value in vars(self).items():
            if isinstance(value, Result):
                files |= value.files()
                value = "result.json"
            elif isinstance(value, pd.DataFrame):
                files[f"{name}.csv"] = csv_text(value)
                value = _stored_table(value)
            content[name] = value
        content["note_details"] = [Note.of(note, "general").details() for note in self.notes]
        return files | {self._file_name(): versioned_json(FORMAT_VERSION, content)}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `files` to `folder`."""
        for name, text in self.files().items():
            write_atomically(Path(folder, name), text)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read what `save` or the command wrote."""
        path = Path(folder, cls._file_name())
        try:
            stored = json.loads(path.read_text("utf-8-sig"))
            if (version := stored["format_version"]) not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"{path} has format version {version}, and this reconfig reads up to "
                    f"{FORMAT_VERSION}. Upgrade grid-reconfig."
                )
            values = {field.name: _read(stored[field.name], field.type) for field in fields(cls)}
            notes = zip(stored["notes"], stored["note_details"], strict=True)
            values["notes"] = tuple(Note.of(text, **own) for text, own in notes)
            if values.get("result"):
                values["result"] = Result.load(folder)
            return cls(**values)
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(
                f"{path} cannot be read ({type(error).__name__}: {error}). Give a folder written "
                f"by `reconfig {path.stem}` or {cls.__name__}.save."
            ) from error

    @classmethod
    def _file_name(cls) -> str:
        return f"{cls.__name__.lower()}.json"


def _stored_table(table: pd.DataFrame) -> dict[str, Any]:
    """The first column is the index."""
    flat = table.reset_index()
    rows = flat.astype(object).where(flat.notna(), None).to_numpy().tolist()
    return {"columns": flat.dtypes.astype(str).to_dict(), "rows": rows}


def _read(value: Any, kind: object) -> Any:
    if isinstance(value, dict):
        table = pd.DataFrame(value["rows"], columns=list(value["columns"])).astype(value["columns"])
        return table.set_index(table.columns[0])
    if kind is float:
        return math.nan if value is None else float(value)
    return tuple(value) if get_origin(kind) is tuple else value
