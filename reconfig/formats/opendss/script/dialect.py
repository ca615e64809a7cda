"""From what a script says to what this engine should be told.

Left out is what only shows or writes something. Said otherwise is what older versions knew under
other names, and what the engine would crash on.
"""

import re
from collections.abc import Iterator
from functools import cache, partial

from reconfig.errors import listing
from reconfig.formats.opendss.script.syntax import (
    Parameter,
    completed,
    first_word,
    joined,
    parameters,
)

_SKIPPED = {
    *("show", "export", "exportoverloads", "exportvviolations", "plot", "di_plot", "visualize"),
    *("save", "dump", "help", "about", "summary", "fileedit", "formedit", "alignfile", "panel"),
    *("addbusmarker", "clearbusmarkers", "comparecases", "yearlycurves", "top", "closedi"),
    *("doscmd", "distribute", "rephase", "cvrtloadshapes", "vdiff", "connect", "disconnect"),
    *("comhelp", "_showcontrolqueue", "uuids", "obfuscate", "wait"),
}
_SKIPPED_OPTIONS = {
    *("datapath", "casename", "demandinterval", "diverbose", "overloadreport", "tracecontrol"),
    *("voltexceptionreport", "log", "recorder", "querylog", "editor", "showexport", "showreports"),
    *("registryupdate", "dssvisualizationtool", "parallel", "cpu", "adiakoptics", "coverage"),
    *("linkbranches", "usemylinkbranches", "num_subcircuits"),
}
_INVERTER_NAMES = {"kvarlimit": "kvarMax", "kvarlimitneg": "kvarMaxAbs"}
_RENAMED = {
    "invcontrol": {"vv_refreactivepower": "RefReactivePower"},
    "pvsystem": {**_INVERTER_NAMES, "pctpmpp": "%Pmpp"},
    "storage": _INVERTER_NAMES,
}
_SECOND_MODELS = re.compile(r"\b(pvsystem|storage|invcontrol|storagecontroller)2(?=\.)", re.I)
_PLAIN = ("new line.", "new load.", "new transformer.")  # most of a large script
_SUBJECT = re.compile(r"""(?:\w+[\s,]+(?:object\s*=\s*)?["'(\[{]?)?(\w+)\.""")
_STATED_400 = re.compile(
    r"""(norm(?:a|amp?s?)?\s*=\s*["'(\[{]?\s*)(?:\+?400(?:\.0*)?|4(?:\.0*)?e\+?0*2)(?![\w.])""",
    re.IGNORECASE,
)


class Dialect:
    """Translates the commands of one script, in their order."""

    def __init__(self, commands: list[str], options: list[str]) -> None:
        self._completed, self._options = cache(partial(completed, words=commands)), options
        self._kind = ""  # of the object in hand
        self._renamed: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        names = listing(self._renamed)
        return [f"The script is for an older OpenDSS: {names}."] if self._renamed else []

    def verb(self, command: str) -> str:
        return self._completed(first_word(command))

    def translated(self, command: str) -> str:
        """Return the command to run, which may be empty."""
        lower = command.lower()
        if "norm" in lower and ("400" in lower or "e+02" in lower or "4e" in lower):
            # A rating reaches a line by a code, a geometry, `like` or an edit, and the engine
            # does not say by which. So a stated 400 A is made to differ from its default.
            command = _STATED_400.sub(r"\g<1>400.00000001", command)
        if lower.startswith(_PLAIN):
            self._kind = ""
            return command
        verb = "more" if command[0] == "~" else self.verb(command)
        if verb in _SKIPPED:
            return ""
        if verb in ("set", "solve"):
            parts = parameters(command)
            kept = [p for p in parts if completed(p.name, self._options) not in _SKIPPED_OPTIONS]
            return joined(kept) if len(kept) < len(parts) else command
        command = _SECOND_MODELS.sub(self._first_model, command) if "2." in command else command
        if verb not in ("m", "more") and (subject := _SUBJECT.match(command.lower())):
            self._kind = subject[1]
        if self._kind not in ("fuse", "xycurve", *_RENAMED):
            return command
        parts = parameters(command)
        restated = [new for part in parts for new in self._restated(part)]
        return command if restated == parts else joined(restated)

    def _first_model(self, match: re.Match[str]) -> str:
        self._renamed[f"{match[0]} is read as {match[1]}"] = None
        return match[1]

    def _restated(self, part: Parameter) -> Iterator[Parameter]:
        owner, dot, key = part.name.rpartition(".")  # as in Fuse.f.action=open
        if new := _RENAMED.get(self._kind, {}).get(key):
            self._renamed[f"{key} is read as {new}"] = None
            yield part._replace(name=owner + dot + new)
        elif self._kind == "fuse" and key and "action".startswith(key):  # it corrupts the memory
            state = "open" if part.value[:1] in ("o", "O", "t", "T") else "closed"
            yield Parameter(f"{owner}{dot}state", f"[{state} {state} {state}]")
        elif self._kind == "xycurve" and key and "points".startswith(key):  # it crashes
            values = part.value.replace(",", " ").split()
            count = len(values) // 2
            yield Parameter(f"{owner}{dot}npts", str(count))
            yield Parameter("xarray", f"[{' '.join(values[0::2][:count])}]")
            yield Parameter("yarray", f"[{' '.join(values[1::2])}]")
        else:
            yield part
