"""An engine in a process of its own.

A script can crash the engine, and have it write files. So it runs in a child, in a scratch folder,
where the caller's settings do not reach either. The child works while we digest its answers.
"""

import marshal
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from reconfig.errors import InputError
from reconfig.formats.opendss.engine import engine_error
from reconfig.formats.opendss.script import worker

Rows = Iterator[Any]  # each a list of answers
_C_NAMES = {
    "Solution.Convergence": "Solution.Tolerance",
    "Circuit.YNodeVArray": "Circuit.YNodeVarray",
}


class CrashError(InputError):
    """`place` is that of the last command begun, in its batch."""

    place = 0


class ChildEngine:
    """Single calls are spelt as in OpenDSSDirect.py: `dss.Solution.Frequency()`."""

    def __init__(self, child: subprocess.Popen, scratch: Path, answers: IO[bytes]) -> None:
        self._child, self._scratch, self._answers = child, scratch, answers
        self._asked = self._answered = 0
        self._unread: dict[int, Any] = {}
        self._send(marshal.dumps(list(map(os.path.abspath, map(str, sys.path)))))

    def __getattr__(self, interface: str) -> Any:
        return _Interface(self, interface)

    def ask(self, method: str, *arguments: Any) -> Callable[[], Any]:
        """Queue a method of the worker. Return what waits for its answer, once."""
        request = marshal.dumps((method, *arguments))
        self._send(b"%d\n%s" % (len(request), request))
        self._asked += 1
        return partial(self._answer, self._asked)

    def each(self, over: str | list[str], *questions: str) -> Rows:
        """Queue questions to every enabled element, and yield the answers as rows.

        `over` is an interface ("Lines", "Bus"), a class in lower case, or some full names. A
        question is a function ("Lines.Length"), a property ("?kvar") or a method of the worker.
        """
        return (row for answer in [self.ask("each", over, *questions)] for row in answer())

    def _send(self, content: bytes) -> None:
        assert self._child.stdin
        with suppress(OSError):  # a crash shows when the answer is wanted
            self._child.stdin.write(content)
            self._child.stdin.flush()

    def _answer(self, number: int) -> Any:
        assert self._child.stdout
        while self._answered < number:
            if not (size := self._child.stdout.readline()):
                raise self._crash()
            self._answered += 1
            self._unread[self._answered] = marshal.loads(self._answers.read(int(size)))
        answer, complaint = self._unread.pop(number)
        if complaint[0]:
            raise engine_error()(*complaint)
        return answer

    def _crash(self) -> InputError:
        status, progress = self._child.wait(), self._scratch / worker.PROGRESS
        if not progress.exists():
            said = (self._scratch / "errors").read_text(errors="replace").strip().split("\n")[-1]
            return InputError(
                f"OpenDSS does not start under {sys.executable} ({said or status}). "
                "Install it again: pip install 'grid-reconfig[opendss]'."
            )
        error = CrashError(
            f"The circuit crashes the OpenDSS engine (exit status {status}). Try it in OpenDSS, "
            "and leave parts of the script out to find the cause."
        )
        error.place = int.from_bytes(progress.read_bytes(), sys.byteorder)
        return error


class _Interface:
    def __init__(self, dss: ChildEngine, name: str) -> None:
        self._dss, self._name = dss, name

    def __getattr__(self, function: str) -> Callable[..., Any]:
        def call(*values: object) -> Any:
            answer = self._dss.ask("call", _C_NAMES.get(name, name), *values)()
            return np.frombuffer(answer) if isinstance(answer, bytes) else answer

        name = f"{self._name}.{function}"
        return call


@contextmanager
def child_engine() -> Iterator[ChildEngine]:
    engine_error()  # names the extra if it is missing
    settings = {k: v for k, v in os.environ.items() if not k.startswith(("DSS_", "OPENDSS"))}
    settings |= {"DSS_CAPI_ALLOW_EDITOR": "0"}
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        answers = stack.enter_context((scratch / worker.ANSWERS).open("w+b"))
        errors = stack.enter_context((scratch / "errors").open("wb"))
        program, pipe = [sys.executable, "-I", "-S", worker.__file__], subprocess.PIPE
        try:
            child = subprocess.Popen(
                program, stdin=pipe, stdout=pipe, stderr=errors, cwd=scratch, env=settings
            )
        except OSError as error:
            raise InputError(f"No process can be started for OpenDSS: {error}.") from error
        try:
            yield ChildEngine(child, scratch, answers)
        finally:
            child.kill()  # sooner than the engine would free a large circuit
            child.communicate()
