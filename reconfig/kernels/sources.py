"""The source that goes into a kernel: its module, and all that this imports from its package."""

import hashlib
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from types import ModuleType
from typing import Any, NamedTuple

import numba

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


class _Source(NamedTuple):
    text: str | None
    spec: Any  # A reload gives the module a new one.


# As first imported: an upgrade may replace the files while this process still runs the old code.
_imported: dict[str, _Source] = {}
_edited: set[str] = set()


def declare(module: str) -> None:
    """Take note of a module that is making a kernel, perhaps not for the first time."""
    _fingerprint(module)
    if _read(module).text != _source(module).text:
        _edited.add(module)


def fingerprint(module: str) -> str:
    """Digest the source and the compiler. Return "" where no text describes the running code.

    That is so once a module is edited and reloaded: some of its users hold the old names, and
    others see the new.
    """
    for name in _modules(module):
        first = _source(name)
        if _spec(name) is not first.spec and _read(name).text != first.text:
            _edited.add(name)
    return _fingerprint(module) if _edited.isdisjoint(_modules(module)) else ""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _fingerprint(module: str) -> str:
    texts = [(name, _source(name).text) for name in _modules(module)]
    if any(text is None for _, text in texts):
        return ""
    ours = [_source(f"{__package__}{part}").text for part in ("", ".compiler", ".records")]
    return digest(repr((texts, ours, numba.__version__, numba.config.BOUNDSCHECK)))


@cache
def _modules(module: str) -> list[str]:
    package = module.partition(".")[0]
    found, pending = set(), [module]
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            own = (m for m in _imports(name) if m.partition(".")[0] == package)
            pending += [m for m in own if m != __package__]
    return sorted(found)


@cache
def _imports(module: str) -> list[str]:
    found = []
    for origin, names, whole in _IMPORT.findall(_source(module).text or ""):
        origin = resolve_name(origin or whole, sys.modules[module].__package__)
        if origin in sys.modules:
            members = [vars(sys.modules[origin]).get(name) for name in re.findall(r"\w+", names)]
            found += [m.__name__ if isinstance(m, ModuleType) else origin for m in members or [0]]
    return found


def _source(module: str) -> _Source:
    if module not in _imported:
        _imported[module] = _read(module)
    return _imported[module]


def _read(module: str) -> _Source:
    spec = _spec(module)
    with suppress(AttributeError, ImportError, OSError):
        return _Source(spec.loader.get_source(module), spec)
    return _Source(None, spec)


def _spec(module: str) -> Any:
    return getattr(sys.modules.get(module), "__spec__", None)
