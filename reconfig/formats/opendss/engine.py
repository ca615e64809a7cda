"""OpenDSS engines of our own, so that a user's work in OpenDSSDirect.py is left alone."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from reconfig.arrays import Phasors
from reconfig.errors import InputError

Engine = Any  # an OpenDSSDirect context

UNSETTLED = 485  # the engine's number for controls that never come to rest
# The last is the engine's usual one, which blurs the differences between close states.
TOLERANCES = (1e-6, 1e-5, 1e-4)
_KEEP_PIVOTS = 3  # SparseSolverOptions: a tap that moves changes the matrix only a little
_ABSURD_W = 1e13  # the engine can call a solution that has blown up converged
_idle: list[Engine] = []  # a context is never freed, so each is used again


def acquire() -> Engine:
    try:
        import opendssdirect
    except ImportError as error:
        raise InputError(
            "OpenDSS circuits need an extra: pip install 'grid-reconfig[opendss]'."
        ) from error
    try:
        dss = _idle.pop()
    except IndexError:
        # Unless this is barred first, a new context changes the process's working directory.
        opendssdirect.Basic.AllowChangeDir(False)
        dss = opendssdirect.NewContext()
    for permission in ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms"):
        getattr(dss.Basic, permission)(False)
    dss.Text.Command("Set DefaultBaseFrequency=60")
    return dss


def release(dss: Engine) -> None:
    dss.Text.Command("Clear")
    _idle.append(dss)


@contextmanager
def borrowed() -> Iterator[Engine]:
    dss = acquire()
    yield dss
    release(dss)  # not after an error, which may have left it in any state


def engine_error() -> type[Exception]:
    import opendssdirect

    return opendssdirect.DSSException


def complaint(error: Exception) -> str:
    return re.sub(r"^\(#\d+\) ", "", " ".join(str(error).split()))[:300].rstrip(".")


def solve(dss: Engine, finest: float = TOLERANCES[0]) -> bool:
    """Solve at the present time of day. Return whether the flow and the controls settled.

    Rounding at a floating neutral can stay above a fine tolerance, so coarser ones follow.
    """
    dss.Solution.MaxControlIterations(200)
    for tolerance in (tried for tried in TOLERANCES if tried >= min(finest, TOLERANCES[-1])):
        dss.Solution.Convergence(tolerance)
        dss.Solution.MaxIterations(1000 if tolerance == TOLERANCES[-1] else 250)
        try:
            dss.Solution.SolveSnap()
        except engine_error():
            return False
        if not abs(dss.Circuit.Losses()[0]) < _ABSURD_W:
            return False
        if dss.Solution.Converged():
            return True
    return False


def settle(dss: Engine) -> bool:
    """Solve as `solve` does, and sooner where the controls have far to go."""
    dss.YMatrix.SolverOptions(_KEEP_PIVOTS)
    solved = solve(dss)
    dss.YMatrix.SolverOptions(0)
    return solved


def numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"[^\s,\[\]()|]+", text)]


def phasors(pairs: Sequence[float]) -> Phasors:
    return np.array(pairs, float).view(complex) if len(pairs) > 1 else np.empty(0, complex)


def admittance(dss: Engine) -> Phasors:
    """Return the active element's matrix in siemens, by conductor of each terminal in turn."""
    values = phasors(dss.CktElement.YPrim())
    size = round(len(values) ** 0.5)
    return values.reshape(size, size).T
