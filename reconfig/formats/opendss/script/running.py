"""Running a user's script, with errors that say where and why."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from reconfig.errors import InputError, listing
from reconfig.formats.opendss.engine import UNSETTLED, complaint
from reconfig.formats.opendss.script.dialect import Dialect
from reconfig.formats.opendss.script.files import Command, ScriptReader
from reconfig.formats.opendss.script.process import ChildEngine, CrashError

_BATCH = 250  # commands: about what a pipe holds
_UNKNOWN_PROPERTY = re.compile(r'Unknown parameter "([^"]+)" .* for object')
_ADVICE = "Give the master file, and try it in OpenDSS."


def run_script(dss: ChildEngine, path: Path) -> list[str]:
    """Leave the circuit of the script in the engine. Return notes."""
    notes = _run(dss, path)
    dss.Vsources.First()
    source_hz, system_hz = dss.Vsources.Frequency(), dss.Solution.Frequency()
    dss.Text.Command("Get DefaultBaseFrequency")
    if source_hz != system_hz == float(dss.Text.Result()):
        # The source is then dead. OpenDSS remembers the setting, so a second run works.
        dss.Text.Command("Clear")
        notes = _run(dss, path)
        notes.append(
            f"The script sets DefaultBaseFrequency={system_hz:g} after it has made the circuit; "
            "it is taken to hold from the start."
        )
    return notes


def _run(dss: ChildEngine, path: Path) -> list[str]:
    dialect, unplaced, repeated = Dialect(*dss.ask("vocabulary")()), [], []
    commands = _translated(dialect, path)
    batch = list(islice(commands, _BATCH))
    while batch:
        answer = dss.ask("run", [text for text, _, _ in batch])
        following = list(islice(commands, _BATCH if len(batch) <= _BATCH else 0))  # meanwhile
        try:
            again, end, (number, message) = answer()
        except CrashError as error:
            raise InputError(
                f"{_place(batch[error.place])}, or a line before it, crashes the OpenDSS engine "
                f"({batch[error.place][0][:80]}). Say it in another way, or leave it out."
            ) from error
        repeated += [_place(batch[place]) for place in again]
        if number and dialect.verb(batch[end][0]) in ("buscoords", "latlongcoords"):
            unplaced.append(_place(batch[end]))
        elif number and number != UNSETTLED:
            raise InputError(
                f"OpenDSS cannot run {_place(batch[end])} ({complaint(message)}). "
                + _advice(dss, message)
            )
        batch = batch[end + 1 :] + following or list(islice(commands, _BATCH))
    if not dss.DSS.NumCircuits():
        raise InputError(f"The script defines no circuit. {_ADVICE}")
    notes = [f"The bus coordinates of {listing(unplaced)} cannot be read."] if unplaced else []
    if repeated:
        notes.append(f"An element is defined again in {listing(repeated)}; that counts as an edit.")
    return notes + dialect.notes


def _translated(dialect: Dialect, path: Path) -> Iterator[Command]:
    for command, file, number in ScriptReader(path).commands():
        if text := dialect.translated(command):
            yield text, file, number


def _place(command: Command) -> str:
    return f"{command[1].name}, line {command[2]}"


def _advice(dss: ChildEngine, message: str) -> str:
    if not (unknown := _UNKNOWN_PROPERTY.search(message)):
        return _ADVICE
    names = {name.lower(): name for name in dss.DSSElement.AllPropertyNames()}
    if close := get_close_matches(unknown[1].lower(), names, 1):
        return f"Is {names[close[0]]} meant?"
    return "Remove it, if it is a property of another version of OpenDSS and does not matter."
