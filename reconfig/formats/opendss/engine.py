"""OpenDSS engines of our own, so that a user's work in OpenDSSDirect.py is left alone."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ContextDecorator, contextmanager
from inspect import isfunction
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from reconfig.arrays import Phasors
from reconfig.errors import InputError

Engine = Any  # an OpenDSSDirect context
Class = TypeVar("Class", bound=type)

UNSETTLED = 485  # the engine's number for controls that never come to rest
# The last is the engine's usual one, which blurs the differences between close states.
TOLERANCES = (1e-6, 1e-5, 1e-4)
_KEEP_PIVOTS = 3  # SparseSolverOptions: a tap that moves changes the matrix only a little
_BLOCK, _MOST_BLOCKS = 31, 200  # iterations at a time; a prime, so that a swing shows as drift
_PROGRESS, _IDLE_BLOCKS = 0.9, 3
_ABSURD_W = 1e13  # the engine can call a solution that has blown up converged
# All engines of a process share these.
_SETTINGS = {
    "Basic.AllowChangeDir": False,  # or a new context changes the working directory
    **dict.fromkeys(("Basic.AllowDOScmd", "Basic.AllowEditor", "Basic.AllowForms"), False),
    **dict.fromkeys(("Basic.AdvancedTypes", "Basic.CompatFlags", "Settings.IterateDisabled"), 0),
    **dict.fromkeys(("Error.UseExceptions", "Error.EarlyAbort", "Error.ExtendedErrors"), True),
    **dict.fromkeys(("Basic.COMErrorResults", "Settings.LoadsTerminalCheck"), True),
}
_idle: list[Engine] = []  # a context is never freed, so each is used again


def _library() -> Any:
    try:
        import opendssdirect
    except ImportError as error:
        raise InputError(
            "OpenDSS circuits need an extra: pip install 'grid-reconfig[opendss]'."
        ) from error
    return opendssdirect


class _OurSettings(ContextDecorator):
    """Holds the settings while any thread uses an engine, and then gives the caller's back."""

    def __init__(self) -> None:
        self._lock, self._users = threading.RLock(), 0
        self._callers: list[tuple[Callable[[object], None], object]] = []

    def __enter__(self) -> None:
        library = _library()
        with self._lock:
            self._users += 1
            for name, ours in _SETTINGS.items() if self._users == 1 else ():
                setting = attrgetter(name)(library)
                if (theirs := setting()) != ours:
                    self._callers.append((setting, theirs))
                    setting(ours)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            while self._users == 1 and self._callers:
                setting, theirs = self._callers.pop()
                setting(theirs)
            self._users -= 1


our_settings = _OurSettings()


def shielded(holder: Class) -> Class:
    """Run the constructor and the public methods of a class under our settings."""
    for name, member in list(vars(holder).items()):
        if isfunction(member) and (name == "__init__" or not name.startswith("_")):
            setattr(holder, name, our_settings(member))
    return holder


@our_settings
def acquire() -> Engine:
    """The engine may be used only under `our_settings`."""
    try:
        return _idle.pop()
    except IndexError:
        return _library().NewContext()


@our_settings
def release(dss: Engine) -> None:
    dss.Text.Commands(["Clear", "Set DefaultBaseFrequency=60"])
    _idle.append(dss)


@contextmanager
def borrowed() -> Iterator[Engine]:
    with our_settings:
        dss = acquire()
        yield dss
        release(dss)  # not after an error, which may have left it in any state


def engine_error() -> type[Exception]:
    return _library().DSSException


def complaint(error: Exception | str) -> str:
    return re.sub(r"^\(#\d+\) ", "", " ".join(str(error).split()))[:300].rstrip(".")


def solve(dss: Engine, finest: float = TOLERANCES[0]) -> bool:
    """Solve at the present time of day. Return whether the flow and the controls settled.

    It iterates while the voltages keep settling, as a flow that swings would go on for ever.
    Rounding at a floating neutral can stay above a fine tolerance, so coarser ones follow.
    """
    dss.Solution.MaxControlIterations(200)
    dss.Solution.MaxIterations(_BLOCK)
    tolerances = [tried for tried in TOLERANCES if tried >= min(finest, TOLERANCES[-1])]
    volts, least_drift, idle = np.empty(0), np.inf, 0
    for _ in range(_MOST_BLOCKS):
        dss.Solution.Convergence(tolerances[0])
        try:
            dss.Solution.SolveSnap()
        except engine_error():
            return False
        if not abs(dss.Circuit.Losses()[0]) < _ABSURD_W:
            return False
        if dss.Solution.Converged():
            return True
        before, volts = volts, np.array(dss.Circuit.YNodeVArray())
        if len(before) != len(volts) or dss.Solution.ControlIterations() > 1:
            least_drift, idle = np.inf, 0  # a control has acted, so it heads for another solution
        elif (drift := np.abs(volts - before).sum()) < _PROGRESS * least_drift:
            least_drift, idle = drift, 0
        elif (idle := idle + 1) >= _IDLE_BLOCKS and not (tolerances := tolerances[1:]):
            break
    return False


def settle(dss: Engine, finest: float = TOLERANCES[0]) -> bool:
    """Solve as `solve` does, and sooner where the controls have far to go."""
    dss.YMatrix.SolverOptions(_KEEP_PIVOTS)
    solved = solve(dss, finest)
    dss.YMatrix.SolverOptions(0)
    return solved


def numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"[^\s,\[\]()|]+", text)]


def phasors(pairs: Sequence[float]) -> Phasors:
    return np.array(pairs, float).view(complex) if len(pairs) > 1 else np.empty(0, complex)


def admittance(dss: Engine) -> Phasors:
    """Return the active element's matrix in siemens, by conductor of each terminal in turn."""
    return square(phasors(dss.CktElement.YPrim()))


def square(values: Phasors) -> Phasors:
    size = round(len(values) ** 0.5)
    return values.reshape(size, size).T
