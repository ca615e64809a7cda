"""MATLAB's binary files, versions 5 to 7, read by SciPy once their outline is checked.

SciPy trusts the sizes and type codes in a file, so a damaged one can end the whole process.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from reconfig.errors import InputError
from reconfig.formats.common.content import MAX_BYTES, explained, silenced, too_large
from reconfig.formats.matpower.tokens import MAX_NESTING

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX_FLAG = 0x800
_LARGEST_EMPTY = 1_000_000


def mat_variables(content: bytes) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's 7.3 format is not read. Save it with save(name, 'mpc', '-v7').")
    failure, remedy = "The MAT-file is damaged or cut short", "Save it again with savecase."
    with explained(failure, remedy), silenced():
        variables = loadmat(io.BytesIO(_checked(content)))
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def holds_only_matrices(content: bytes) -> bool:
    """Tell a file of tables from a MATPOWER case, and from one that holds neither."""
    variables = mat_variables(content)
    scopes = [variables, *map(_fields, variables.values())]
    has_data = any(np.size(value) > 2 for scope in scopes for value in scope.values())
    return has_data and not any("gen" in scope and "bus" in scope for scope in scopes)


def mat_fields(content: bytes) -> dict[str, Any]:
    """Return the fields of the case, as the interpreter of `.m` files would."""
    variables = mat_variables(content)
    structs = {name: _fields(value) for name, value in variables.items()}
    cases = [name for name, fields in structs.items() if "bus" in fields]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"The file holds the cases {', '.join(cases)}. Save one, as mpc.")
    return structs["mpc" if "mpc" in cases else cases[0]] if cases else variables


def _fields(value: Any) -> dict[str, Any]:
    if not isinstance(value, np.ndarray) or not value.dtype.names or value.size != 1:
        return {}
    fields = {name: value.flat[0][name] for name in value.dtype.names}
    if isinstance(names := fields.get("bus_name"), np.ndarray):
        fields["bus_name"] = ["".join(map(str, np.ravel(name))).strip() for name in names.flat]
    return fields


def _checked(content: bytes) -> bytes:
    """Return the file unpacked, and without the objects (MATLAB's own classes) that it holds."""
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise ValueError("it has no header of version 5 to 7")
    kept, room = [content[:_HEADER_BYTES]], MAX_BYTES
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise too_large()
            ((kind, body),) = _elements(memoryview(unpacked), order)
        if kind != _MATRIX:
            raise ValueError("a variable is not a matrix")
        kept.append(_matrix(body, order, depth=0))
    return b"".join(kept)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes share the eight of their tag.
            kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
        else:
            start, step = at + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(len(data), at + step):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + size]
        at += step


def _matrix(body: memoryview, order: str, depth: int) -> bytes:
    """Pack a matrix anew if its parts fit its class and shape. A case needs no other kind."""
    if depth > MAX_NESTING:
        raise InputError(f"The file is nested beyond the limit of {MAX_NESTING}. Save mpc alone.")
    parts = list(_elements(body, order))
    flags = struct.unpack_from(f"{order}II", parts[0][1])[0] if parts else 0
    kind = flags & 0xFF
    if kind in (_OBJECT, _SPARSE) or not _CELL <= kind <= _LAST_NUMERIC:
        return _packed(_MATRIX, b"", order) if depth else b""

    shape = np.frombuffer(parts[1][1], dtype=f"{order}i4").tolist()
    count = math.prod(shape)
    if kind == _CELL:
        plain, nested = 3, count
    elif kind == _STRUCT:
        (name_bytes,) = struct.unpack(f"{order}i", parts[3][1])
        plain, nested = 5, count * (len(parts[4][1]) // name_bytes)
    else:
        plain, nested = 4 + bool(flags & _COMPLEX_FLAG and kind != _TEXT), 0
    expected = [True] * plain + [False] * min(nested, len(parts))
    if (
        len(parts[0][1]) != 8
        or min(shape) < 0
        or max(count, *shape) > max(len(body), _LARGEST_EMPTY)
        or [type_ in _PLAIN_TYPES for type_, _ in parts] != expected
        or any(type_ != _MATRIX for type_, _ in parts[plain:])
    ):
        raise ValueError("a matrix does not match its shape")
    packed = [_packed(type_, bytes(data), order) for type_, data in parts[:plain]]
    packed += [_matrix(data, order, depth + 1) for _, data in parts[plain:]]
    return _packed(_MATRIX, b"".join(packed), order)


def _packed(kind: int, data: bytes, order: str) -> bytes:
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)
