"""The kernels of a balanced search, so that other cores can compile them while it starts."""

import inspect
from typing import Any, get_args

import numba
import numpy as np

from reconfig.cores import usable_cores
from reconfig.kernels import ahead, waiting
from reconfig.radial.flow import newton, sensitivity
from reconfig.radial.search import anneal, bestfirst, chains, ranking, trial

# The longest to compile come first, and callees before their callers.
KERNELS = (
    newton._balanced_flow,
    anneal.improve,
    bestfirst.neighbours,
    bestfirst.explore,
    trial.begin,
    sensitivity.sensitivity,
    sensitivity.loss_gradient,
    chains._trace,
    ranking.rank_flows,
)
_MOST_PROCESSES = 3
# The arrays of two dimensions, which annotations do not tell from those of one.
_TABLES = {
    "Band": "current_max current_weight over_weight under_weight vm_max vm_min",
    "Circuit": "reactive_range",
    "Estimate": "adjoint_to_open current_to_open impedance modes price rise",
    "Factors": "blocks diagonal",
    "Flows": "voltage phase_voltage port_current",
    "Loads": "demand",
    "Loop": "modes",
    "Margins": "current impedance rise source watch_slope",
    "Switches": "key",
    "Task": "operations",
    "Tree": "adjoint current",
    "Trial": "best_modes carried",
    "explore": "seeds",
}


def is_cold() -> bool:
    """Tell whether the search has yet to be compiled. This takes milliseconds."""
    return not numba.config.DISABLE_JIT and _is_missing(anneal.improve)


def warm_up() -> None:
    """On a first run, start compiling on the other cores."""
    processes = min(usable_cores() - 1, _MOST_PROCESSES)
    if processes and not waiting.is_worker() and is_cold() and is_kept():
        ahead.start([(k, signature(k)) for k in KERNELS if _is_missing(k)], processes)


def is_kept() -> bool:
    return waiting.is_kept(anneal.improve)


def _is_missing(kernel: Any) -> bool:
    return not kernel.overloads and waiting.is_missing(kernel, signature(kernel))


def signature(kernel: Any) -> tuple[Any, ...]:
    """Return the types with which the search calls a kernel."""
    return tuple(map(numba.typeof, _examples(kernel.py_func)))


def _examples(owner: Any) -> list[Any]:
    tables = _TABLES.get(owner.__name__, "").split()
    annotations = inspect.get_annotations(owner, eval_str=True)
    defaults = getattr(owner, "_field_defaults", {})
    return [
        defaults[name] if name in defaults else _example(kind, name in tables)
        for name, kind in annotations.items()
        if name != "return"
    ]


def _example(kind: Any, is_table: bool) -> Any:
    if type(None) in get_args(kind):
        return None
    if hasattr(kind, "_fields"):
        return kind(*_examples(kind))
    if kind in (bool, int, float, complex):
        return kind()
    scalar = get_args(get_args(kind)[1])[0] if get_args(kind) else np.int64
    return np.zeros((2,) * (1 + is_table), scalar)
