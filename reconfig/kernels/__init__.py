"""The one way to declare a compiled function."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from reconfig.kernels import cache, waiting

# Our compiler builds on numba's internals. With any other version numba's own is used, which gives
# the same results and takes twice as long.
_KNOWN_NUMBA = numba.version_info.short == (0, 68)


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
    jit = partial(numba.njit, function, error_model="numpy", no_cfunc_wrapper=True)
    if _KNOWN_NUMBA:
        from reconfig.kernels.compiler import Compiler

        jit = partial(jit, pipeline_class=Compiler)
    if lean or inline:
        return jit(_nrt=False, no_cpython_wrapper=True, forceinline=inline)
    compiled = jit(nogil=True)
    compiled._cache = cache.KernelCache(function)
    compiled.compile = partial(waiting.compile_on_the_clock, compiled, compiled.compile)
    return compiled
