"""The program of the process in which a script runs: requests in, the engine's answers out.

It is started as a file, and imports next to nothing but the engine's C interface, so that it is
ready in a few hundredths of a second. `process.py` is the other side.
"""

from __future__ import annotations

import marshal
import mmap
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

ANSWERS, PROGRESS = "answers", "progress"  # files in its working folder
_DUPLICATE = 266  # the engine's number for a second definition
_WINDING = ("IsDelta", "kV", "kVA", "Tap", "Rneut", "Xneut", "MaxTap", "MinTap", "NumTaps")


class Worker:
    """Functions are named as "Lines.Length". Arrays of floats are returned as bytes."""

    def __init__(self) -> None:
        from dss_python_backend import ffi, lib

        self.ffi, self.lib, self.error = ffi, lib, lib.Error_Get_NumberPtr()
        progress = os.open(PROGRESS, os.O_RDWR | os.O_CREAT)
        os.write(progress, bytes(4))
        self._progress = memoryview(mmap.mmap(progress, 4)).cast("i")  # it outlives a crash
        self._of_winding = [self._function(f"Transformers.{name}") for name in _WINDING]
        self._endings: dict[object, list[str]] = {}
        self._bus_names = self._function("CktElement.BusNames")
        self._seasons = self._getter("?ratings")
        self._nodes = self._function("CktElement.NodeOrder")

    def complaint(self) -> tuple[int, str]:
        number, self.error[0] = self.error[0], 0
        return number, self._text(self.lib.Error_Get_Description()) if number else ""

    def call(self, name: str, *values: Any) -> Any:
        function = self._function(name, ("Set_", "", "Get_") if values else ("Get_", ""))
        return function(*(value.encode() if isinstance(value, str) else value for value in values))

    def run(self, commands: list[str]) -> tuple[list[int], int, tuple[int, str]]:
        """Return the commands that defined something again, and where and why the run ended."""
        execute, error, repeated = self.lib.Text_Set_Command, self.error, []
        for place, command in enumerate(commands):
            self._progress[0] = place
            execute(command.encode())
            if error[0] == _DUPLICATE:
                repeated.append(place)
                self.complaint()
                execute(f"Edit {command.split(None, 1)[-1]}".encode())
            if error[0]:
                return repeated, place, self.complaint()
        return repeated, len(commands), (0, "")

    def vocabulary(self) -> list[list[str]]:
        """List the commands and the options, in the order in which they are completed."""
        return [
            [self.call(f"DSS_Executive.{word}", k + 1).lower() for k in range(count)]
            for word in ("Command", "Option")
            for count in [self.call(f"DSS_Executive.Num{word}s")]
        ]

    def each(self, over: str | list[str], *questions: str) -> list[list[Any]]:
        getters, rows = (
            [self._getter(question, isinstance(over, str)) for question in questions],
            [],
        )
        for _ in self._visit(over):
            rows.append([get() for get in getters])
            if self.error[0]:
                break
        return rows

    def _visit(self, over: str | list[str]) -> Iterator[object]:
        lib = self.lib
        if isinstance(over, list):
            for full_name in over:
                kind, name = full_name.encode().split(b".", 1)
                lib.Circuit_SetActiveClass(kind)
                yield lib.ActiveClass_Set_Name(name)
        elif over == "Bus":
            yield from map(lib.Circuit_SetActiveBusi, range(lib.Circuit_Get_NumBuses()))
        else:
            if is_class := over.islower():
                lib.Circuit_SetActiveClass(over.encode())
            interface = "ActiveClass" if is_class else over
            found, following = self.call(f"{interface}.First"), self._function(f"{interface}.Next")
            while found:
                if not is_class or lib.CktElement_Get_Enabled():
                    yield found
                found = following()

    def _getter(self, question: str, by_index: bool = True) -> Callable[[], Any]:
        if "." in question:
            return self._function(question)
        if not question.startswith("?"):
            return getattr(self, question)
        lib, key, index = self.lib, question[1:].encode(), -1

        def value() -> str:
            nonlocal index
            if index < 0 and by_index:  # the engine finds a property much sooner so
                names = self.call("DSSElement.AllPropertyNames")
                index = [name.lower() for name in names].index(question[1:])
            lib.DSSProperty_Set_Index(index) if by_index else lib.DSSProperty_Set_Name(key)
            return self._text(lib.DSSProperty_Get_Val())

        return value

    def _function(self, name: str, forms: tuple[str, ...] = ("Get_", "")) -> Callable[..., Any]:
        ffi, lib, text = self.ffi, self.lib, self._text
        spellings = (name.replace(".", f"_{form}") for form in forms)
        function = getattr(lib, next(full for full in spellings if hasattr(lib, full)))
        signature = ffi.typeof(function)
        if signature.result.cname == "char *":
            return lambda *values: text(function(*values))
        if not signature.args or not (array := signature.args[0].cname).endswith("* *"):
            return function
        start, size = ffi.new(array), ffi.new("int32_t[4]")  # the engine uses them again

        def values() -> Any:
            function(start, size)
            if not size[0]:
                return b"" if array == "double * *" else ()
            if array == "double * *":
                return ffi.buffer(start[0], 8 * size[0])[:]
            items = ffi.unpack(start[0], size[0])
            return tuple(map(text, items) if array == "char * * *" else items)

        return values

    def _text(self, pointer: Any) -> str:
        return self.ffi.string(pointer).decode("utf-8", "replace") if pointer else ""

    def name(self) -> str:
        return self._text(self.lib.CktElement_Get_Name()).partition(".")[2].lower()

    def buses(self) -> list[str]:
        """Spell the active element's buses with the node of each conductor."""
        specs, nodes = self._bus_names(), self._nodes()
        if not (endings := self._endings.get(key := (len(specs), nodes))):
            count = len(nodes) // len(specs)
            endings = [".%d" * count % nodes[at : at + count] for at in range(0, len(nodes), count)]
            self._endings[key] = endings
        return [spec.partition(".")[0].lower() + endings[at] for at, spec in enumerate(specs)]

    def opened(self) -> tuple[tuple[int, int], ...]:
        """List the open terminals and conductors; conductor 0 is all."""
        lib, opened = self.lib, []
        for terminal in range(1, lib.CktElement_Get_NumTerminals() + 1):
            if lib.CktElement_IsOpen(terminal, 0):
                phases = range(1, lib.CktElement_Get_NumPhases() + 1)
                some = [(terminal, k) for k in phases if lib.CktElement_IsOpen(terminal, k)]
                opened += [(terminal, 0)] if len(some) == len(phases) else some
        return tuple(opened)

    def ratings(self) -> tuple[float, float, str]:
        """Return a line's normal rating and, if that may be the default, its others."""
        lib = self.lib
        amps = lib.Lines_Get_NormAmps()
        # Wires have no rating by default.
        if (
            amps != 400
            or self._text(lib.Lines_Get_Geometry())
            or self._text(lib.Lines_Get_Spacing())
        ):
            return amps, 0.0, ""
        return amps, lib.Lines_Get_EmergAmps(), self._seasons()

    def windings(self) -> tuple[tuple[float, ...], ...]:
        windings = []
        for number in range(1, self.lib.Transformers_Get_NumWindings() + 1):
            self.lib.Transformers_Set_Wdg(number)
            windings.append(tuple([get() for get in self._of_winding]))
        return tuple(windings)


def serve() -> None:
    """Answers go to a file and only their sizes down the pipe, so that it never waits for us."""
    sizes, requests = os.dup(1), sys.stdin.buffer
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the engine prints
    sys.path[:] = marshal.load(requests)
    worker = Worker()
    with open(ANSWERS, "ab") as answers:  # noqa: PTH123
        while size := requests.readline():
            method, *arguments = marshal.loads(requests.read(int(size)))
            answer = getattr(worker, method)(*arguments)
            count = answers.write(marshal.dumps((answer, worker.complaint())))
            answers.flush()
            os.write(sizes, b"%d\n" % count)


if __name__ == "__main__":
    serve()
