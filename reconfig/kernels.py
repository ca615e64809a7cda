"""The one way to declare a compiled function, and the cache of its machine code."""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (reconfig[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(
    function: Callable[..., Any] | None = None, *, lean: bool = False, inline: bool = False
) -> Any:
    """Compile `function` on first use. It releases the GIL and divides as numpy does.

    A `lean` kernel allocates nothing and is called from other kernels only (from Python it
    crashes). It skips the Python wrapper, which is most of the time to compile, and the counting
    of references to a named tuple's arrays, which would be most of the time to run. An `inline`
    kernel is lean too.
    """
    if function is None:
        return partial(kernel, lean=lean, inline=inline)
    jit = partial(numba.njit, function, error_model="numpy", no_cfunc_wrapper=True)
    if lean or inline:
        return jit(_nrt=False, no_cpython_wrapper=True, forceinline=inline)
    compiled = jit(nogil=True)
    compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    """Stale once any module that the kernel can call has changed; numba watches only its own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Index(
            self._cache_path, self._impl.filename_base, _fingerprint(function.__module__)
        )


class _Index(IndexDataCacheFile):
    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except (AttributeError, ImportError):  # it names a class that no longer exists
            return {}


@cache
def _fingerprint(module: str) -> str:
    found, pending = set(), [module]
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            for package, names in _IMPORT.findall(_source(name)):
                pending += [package, *(f"{package}.{n}" for n in re.findall(r"\w+", names))]
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text("utf-8") if path.is_file() else ""
