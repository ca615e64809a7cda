"""Running a user's script, less the commands that only write or show something."""

import re
import tempfile
from pathlib import Path

from reconfig.errors import InputError, listing
from reconfig.formats.opendss.engine import UNSETTLED, Engine, complaint, engine_error
from reconfig.formats.opendss.files import ScriptReader

_VERB = re.compile(r"[a-z_]+(?![\w.]|\s*=)", re.IGNORECASE)
_OUTPUT = (
    *("show", "export", "exportoverloads", "exportvviolations", "plot", "di_plot", "visualize"),
    *("save", "dump", "help", "about", "summary", "fileedit", "formedit", "alignfile", "panel"),
    *("addbusmarker", "clearbusmarkers", "comparecases", "yearlycurves", "top", "closedi"),
    *("doscmd", "distribute", "rephase", "cvrtloadshapes", "vdiff", "connect", "disconnect"),
)
_COORDINATES = ("busco", "latlong")
_ADVICE = "Give the master file, and try it in OpenDSS."


def run_script(dss: Engine, path: Path) -> list[str]:
    """Leave the circuit of the script in the engine. Return notes."""
    failure, unplaced = engine_error(), []
    # Whatever else the script has the engine write goes to a scratch folder.
    with tempfile.TemporaryDirectory() as scratch:
        dss.Basic.DataPath(scratch)
        for command, file, number in ScriptReader(path).commands():
            verb = match[0].lower() if (match := _VERB.match(command)) else ""
            if verb in _OUTPUT or (len(verb) > 2 and verb != "new" and _abbreviates_output(verb)):
                continue
            try:
                dss.Text.Command(command)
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
    return [f"The bus coordinates of {listing(unplaced)} cannot be read."] if unplaced else []


def _abbreviates_output(verb: str) -> bool:
    return any(command.startswith(verb) for command in ("show", "export", "plot", "save", "dump"))
