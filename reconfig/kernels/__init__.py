"""The one way to declare a compiled function."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba

from reconfig.kernels import internals, sources, waiting

# Our compiler builds on numba's internals. With any other version numba's own is used, which gives
# the same results and takes twice as long.
_OUR_CACHE = internals.suit_our_cache()
_OUR_COMPILER = _OUR_CACHE and numba.version_info.short == (0, 68)


def kernel(
    function: Callable[..., Any] | None = None, *, lean: bool = False, inline: bool = False
) -> Any:
    """Compile `function` on first use. It releases the GIL and divides as numpy does.

    A `lean` kernel allocates nothing and is called from other kernels only (from Python it
    crashes). It skips the Python wrapper and machine code of its own, which is most of the time to
    compile, and the counting of references to arrays, which would be most of the time to run. An
    `inline` kernel is lean too.
    """
    if function is None:
        return partial(kernel, lean=lean, inline=inline)
    if numba.config.DISABLE_JIT:
        return function
    options = internals.known_options(no_cfunc_wrapper=True)
    jit = partial(numba.njit, function, error_model="numpy", **options)
    if _OUR_COMPILER:
        from reconfig.kernels.compiler import Compiler

        jit = partial(jit, pipeline_class=Compiler)
    if lean or inline:
        return jit(
            **internals.known_options(_nrt=False, no_cpython_wrapper=True, forceinline=inline)
        )
    compiled = jit(nogil=True)
    sources.declare(function.__module__)
    if _OUR_CACHE:
        from reconfig.kernels.cache import KernelCache

        compiled._cache = KernelCache(function)
    else:
        _use_the_cache_of_numba(compiled)
    compiled.compile = partial(waiting.compile_on_the_clock, compiled, compiled.compile)
    return compiled


def _use_the_cache_of_numba(compiled: Any) -> None:
    """It watches one file, but names its own after the function, which can carry the digest."""
    function = compiled.py_func
    if digest := sources.fingerprint(function.__module__):
        name, function.__qualname__ = function.__qualname__, f"{function.__qualname__}_{digest}"
        with suppress(RuntimeError):  # No place is writable.
            compiled.enable_caching()
        function.__qualname__ = name
