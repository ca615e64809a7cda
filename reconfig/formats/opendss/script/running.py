"""Running a user's script, less the commands that only write or show something."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from reconfig.errors import InputError, listing
from reconfig.formats.opendss.engine import UNSETTLED, Engine, complaint, engine_error
from reconfig.formats.opendss.ratings import with_rating_marked
from reconfig.formats.opendss.script.files import ScriptReader

_VERB = re.compile(r"[a-z_]+(?![\w.]|\s*=)", re.IGNORECASE)
_OUTPUT = (
    *("show", "export", "exportoverloads", "exportvviolations", "plot", "di_plot", "visualize"),
    *("save", "dump", "help", "about", "summary", "fileedit", "formedit", "alignfile", "panel"),
    *("addbusmarker", "clearbusmarkers", "comparecases", "yearlycurves", "top", "closedi"),
    *("doscmd", "distribute", "rephase", "cvrtloadshapes", "vdiff", "connect", "disconnect"),
)
_COORDINATES = ("busco", "latlong")
_FUSE = re.compile(r"""(\w+\s+(object\s*=\s*)?)?["']?fuse\.""", re.IGNORECASE)
_ACTION = re.compile(r"""\bact\w*\s*=\s*["'(\[]?(\w)\w*["')\]]?""", re.IGNORECASE)
_DUPLICATE = 266  # the engine's number for a second definition
_ADVICE = "Give the master file, and try it in OpenDSS."


def run_script(dss: Engine, path: Path) -> list[str]:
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


def _run(dss: Engine, path: Path) -> list[str]:
    failure, unplaced, repeated = engine_error(), [], []
    # Whatever else the script has the engine write goes to a scratch folder.
    with tempfile.TemporaryDirectory() as scratch:
        dss.Basic.DataPath(scratch)
        for verb, command, file, number in _commands(path):
            try:
                if _redefines(dss, command):
                    repeated.append(f"{file.name}, line {number}")
            except failure as error:
                if verb.startswith(_COORDINATES):
                    unplaced.append(f"{file.name}, line {number}")
                elif error.args[0] != UNSETTLED:
                    raise InputError(
                        f"OpenDSS cannot run {file.name}, line {number} ({complaint(error)}). "
                        + _ADVICE
                    ) from error
        if not dss.Basic.NumCircuits():
            raise InputError(f"The script defines no circuit. {_ADVICE}")
        dss.Text.Command("Set DemandInterval=no TraceControl=no Log=no Recorder=no QueryLog=no")
    notes = [f"The bus coordinates of {listing(unplaced)} cannot be read."] if unplaced else []
    if repeated:
        notes.append(f"An element is defined again in {listing(repeated)}; that counts as an edit.")
    return notes


def _redefines(dss: Engine, command: str) -> bool:
    """Run a command. Return whether it defined an element that was there already."""
    try:
        dss.Text.Command(command)
    except engine_error() as error:
        if error.args[0] != _DUPLICATE or command[:3].lower() != "new":
            raise
        dss.Text.Command(f"Edit{command[3:]}")
        return True
    return False


def _commands(path: Path) -> Iterator[tuple[str, str, Path, int]]:
    """Yield the commands to run, each after its verb."""
    on_fuse = False
    for command, file, number in ScriptReader(path).commands():
        verb = match[0].lower() if (match := _VERB.match(command)) else ""
        if verb in _OUTPUT or (len(verb) > 2 and verb != "new" and _abbreviates_output(verb)):
            continue
        if command[0] != "~" and verb not in ("m", "more"):
            on_fuse = bool(_FUSE.match(command))
        command = with_rating_marked(command)
        # A fuse's Action corrupts the engine's memory. Its State says the same.
        yield verb, _ACTION.sub(_as_state, command) if on_fuse else command, file, number


def _as_state(action: re.Match[str]) -> str:
    return "state=[open open open]" if action[1] in "oOtT" else "state=[closed closed closed]"


def _abbreviates_output(verb: str) -> bool:
    return any(command.startswith(verb) for command in ("show", "export", "plot", "save", "dump"))
