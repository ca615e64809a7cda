"""Machine code on disk. A cache that is stale, damaged or unwritable only costs time.

numba's own cache watches only the file of the kernel, not those of what it calls. It also numbers
its files through an index, which two processes can make disagree. Here a file's name is a digest
of all that went into it, so a file is either right or absent.
"""

import hashlib
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from reconfig.files import write_atomically
from reconfig.kernels import sources

_DIGEST_BYTES = 32


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._file = function.__module__, function.__code__.co_filename
        self._stem = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"

    @property
    def cache_path(self) -> Path | None:
        """The first writable one of numba's places: NUMBA_CACHE_DIR, the package, the home."""
        return _writable_folder(self._file) if sources.fingerprint(self._module) else None

    def holds(self, signature: Any, context: Any) -> bool:
        return bool(self._stored(signature, context))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._stored(signature, context):
            with suppress(OSError):
                content = path.read_bytes()
                digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = self.cache_path
        if folder is None or result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        with suppress(OSError, ValueError):
            for old in folder.glob(f"{self._stem}.*.nbc"):
                if f".{sources.fingerprint(self._module)}." not in old.name:
                    old.unlink(missing_ok=True)
            path = folder / self._name(signature, result.codegen)
            write_atomically(path, hashlib.sha256(payload).digest() + payload)

    def _stored(self, signature: Any, context: Any) -> list[Path]:
        name = self._name(signature, context.codegen())
        folders = [self.cache_path, *_read_only_folders(self._file)]
        with suppress(OSError):
            return [folder / name for folder in folders if folder and (folder / name).is_file()]
        return []

    def _name(self, signature: Any, generator: Any) -> str:
        variant = sources.digest(repr((tuple(signature), generator.magic_tuple())))
        return f"{self._stem}.{sources.fingerprint(self._module)}.{variant}.nbc"


@cache
def _writable_folder(source_file: str) -> Path | None:
    def stand_in() -> None:
        pass

    stand_in.__code__ = stand_in.__code__.replace(co_filename=source_file)
    try:
        return Path(caching.FunctionCache(stand_in).cache_path)
    except (RuntimeError, OSError):  # No place is writable.
        return None


@cache
def _read_only_folders(source_file: str) -> list[Path]:
    """Find the places that numba passes over, but an administrator or an image may have filled."""
    home, chosen = Path(source_file).parent, numba.config.CACHE_DIR
    folders = [*(Path(chosen).glob(f"{home.name}_*") if chosen else ()), home / "__pycache__"]
    return [folder for folder in folders if _is_read_only(folder)]


def _is_read_only(folder: Path) -> bool:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        with suppress(OSError):
            return any(folder.glob("*.nbc"))
    return False
