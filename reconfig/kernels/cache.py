"""Machine code on disk. A cache that is stale, damaged or unwritable only costs time.

numba's own cache watches only the file of the kernel, not those of what it calls. It also numbers
its files through an index, which two processes can make disagree. Here a file's name is a digest
of all that went into it, so a file is either right or absent.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from reconfig.files import write_atomically

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_DIGEST_BYTES = 32


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._stem = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        # Read now: an upgrade may replace the files while this process still runs the old code.
        self._fingerprint = _fingerprint(function.__module__)

    @property
    def cache_path(self) -> Path | None:
        """The first writable one of numba's places: NUMBA_CACHE_DIR, the package, the home."""
        return _folder(sys.modules[self._function.__module__]) if self._fingerprint else None

    def holds(self, signature: Any, context: Any) -> bool:
        path = self._path(signature, context.codegen())
        return path is not None and path.is_file()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if path := self._path(signature, context.codegen()):
            with suppress(OSError):
                content = path.read_bytes()
                digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        with suppress(OSError, ValueError):
            for old in path.parent.glob(f"{self._stem}.*.nbc"):
                if f".{self._fingerprint}." not in old.name:
                    old.unlink(missing_ok=True)
            write_atomically(path, hashlib.sha256(payload).digest() + payload)

    def _path(self, signature: Any, generator: Any) -> Path | None:
        folder = self.cache_path
        variant = _digest(repr((tuple(signature), generator.magic_tuple())))
        return folder and folder / f"{self._stem}.{self._fingerprint}.{variant}.nbc"


@cache
def _folder(module: ModuleType) -> Path | None:
    def stand_in() -> None:
        pass

    stand_in.__code__ = stand_in.__code__.replace(co_filename=module.__file__ or "")
    try:
        return Path(caching.FunctionCache(stand_in).cache_path)
    except (RuntimeError, OSError):  # No place is writable.
        return None


@cache
def _fingerprint(module: str) -> str:
    """Digest the module, all that it imports from its package, and the compiler."""
    package = module.partition(".")[0]
    sources: dict[str, str | None] = {}
    pending = [module]
    while pending:
        if (name := pending.pop()) not in sources:
            sources[name] = _source(name)
            own = (m for m in _imports(name) if m.partition(".")[0] == package)
            pending += [m for m in own if m != __package__]
    if None in sources.values():
        return ""
    ours = [_source(f"{__package__}{part}") for part in ("", ".compiler", ".records")]
    return _digest(
        repr((sorted(sources.items()), ours, numba.__version__, numba.config.BOUNDSCHECK))
    )


@cache
def _imports(module: str) -> list[str]:
    found = []
    for origin, names, whole in _IMPORT.findall(_source(module) or ""):
        origin = resolve_name(origin or whole, sys.modules[module].__package__)
        if origin in sys.modules:
            members = [vars(sys.modules[origin]).get(name) for name in re.findall(r"\w+", names)]
            found += [m.__name__ if isinstance(m, ModuleType) else origin for m in members or [0]]
    return found


@cache
def _source(module: str) -> str | None:
    with suppress(KeyError, AttributeError, ImportError, OSError):
        return sys.modules[module].__spec__.loader.get_source(module)  # type: ignore[union-attr]
    return None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
