"""Which of numba's private names this version of it has. Without them we only lose time."""

from pkgutil import resolve_name

import numba

_OF_THE_CACHE = (
    "caching:FunctionCache.cache_path",
    "caching:NullCache",
    "codegen:CodeLibrary.codegen",
    "codegen:CPUCodeLibrary.has_dynamic_globals",
    "codegen:JITCPUCodegen.magic_tuple",
    "compiler:CompileResult._rebuild",
    "compiler:CompileResult._reduce",
    "compiler_lock:global_compiler_lock.is_locked",
    "cpu:CPUContext.codegen",
    "cpu:CPUContext.refresh",
    "serialize:dumps",
)


def _has(name: str) -> bool:
    try:
        resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return False
    return True


def suit_our_cache() -> bool:
    probe = numba.njit(lambda: None)
    return all(map(_has, _OF_THE_CACHE)) and {"_cache", "targetctx"} <= vars(probe).keys()


def known_options(**options: bool) -> dict[str, bool]:
    """Leave out the undocumented options of `njit` that it would refuse."""
    return {name: value for name, value in options.items() if _has(f"cpu:CPUTargetOptions.{name}")}
