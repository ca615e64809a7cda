"""Screen pandapower JSON before pandapower decodes it.

pandapower's decoder imports any module that an object names, and reads a table from any file
whose path stands in its place. Only the kinds of object that pandapower itself writes pass here.
"""

import json
import re
import sys
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
from pandapower.io_utils import JSONSerializableClass

from reconfig.errors import InputError, listing

MAX_DEPTH = 100
MAX_EMBEDDING = 8

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
# pandas has a JSON parser of its own, which may drop these characters from a key.
_UNPORTABLE = re.compile("[\0\ud800-\udfff]")
_NUMPY_VALUE = re.compile(r"array|bool_?|str_|(u?int|float|complex)\d*|u?intc|u?longlong")
_PANDAS_INDEX = re.compile(r"(Range|Datetime|Multi|U?Int64|Float64)?Index")
_DTYPE = re.compile(
    r"object|str|string|category|geometry|bool|boolean|(u?int|float|complex)\d*"
    r"|(datetime|timedelta)64\[[\w ,/+:-]+\]",
    re.IGNORECASE,
)
_SIGNATURE = {"_module", "_class", "_object", "dtype"}
_TABLE_KEYS = _SIGNATURE | {"orient", "typ", "is_multiindex", "is_multicolumn"}
_TABLE_KEYS |= {"index_name", "index_names", "column_name", "column_names"}
_TABLE_MODULES = ("pandas", "pandas.core.frame", "pandas.core.series")
_ORIENTS = ("split", "columns", "index", "records")
_PLAIN_DATA = {
    *(("builtins", name) for name in ("complex", "tuple", "set", "frozenset")),
    *(("shapely", name) for name in ("Point", "LineString", "Polygon")),
    ("networkx", "MultiGraph"),
    ("geopandas.geodataframe", "GeoDataFrame"),
}
# What an output writer may name to sum up a logged column.
_STATISTICS = ("sum", "mean", "median", "min", "max", "amin", "amax", "std", "abs")
# pandapower's own classes that `import pandapower` does not load.
_PROTECTION = {
    ("pandapower.protection.protection_devices.fuse", "Fuse"),
    ("pandapower.protection.protection_devices.ocrelay", "OCRelay"),
}


def screen(text: str, embedding: int = 0) -> Any:
    """Return `text` parsed as plain JSON, or raise `InputError` if it is unsafe to decode."""
    if embedding > MAX_EMBEDDING or _depth(text) > MAX_DEPTH:
        raise InputError(
            f"The JSON is nested beyond the limits ({MAX_DEPTH} levels, and {MAX_EMBEDDING} "
            "documents inside one another). Save the network with pandapower.to_json."
        )
    try:
        return json.loads(text, object_hook=partial(_check_object, embedding=embedding))
    except InputError:
        raise
    except ValueError as error:
        if embedding:
            raise InputError(
                f"A table or object holds {text[:60]!r} in place of its data. Other files are "
                "never read: save the whole network with pandapower.to_json."
            ) from error
        raise InputError(
            f"The JSON is damaged or cut short ({error}). Save or copy the file again."
        ) from error


def _depth(text: str) -> int:
    outline = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), dtype=np.uint8)
    opens = (outline == ord("[")) | (outline == ord("{"))
    closes = (outline == ord("]")) | (outline == ord("}"))
    steps = opens[opens | closes].astype(np.int8) * 2 - 1
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _check_object(item: dict[str, Any], embedding: int) -> dict[str, Any]:
    if _UNPORTABLE.search("".join(item)):
        raise InputError("A key in the JSON is not valid text. Save the network again.")
    if "_module" not in item or "_class" not in item:
        return item
    module, name, content = str(item["_module"]), str(item["_class"]), item.get("_object")
    if module in _TABLE_MODULES and name in ("DataFrame", "Series"):
        _check_table(item)
        screen(item["_object"], embedding + 1)
    elif (module, name) == ("pandapower.auxiliary", "pandapowerNet") or _is_stateful(module, name):
        if isinstance(content, str):
            screen(content, embedding + 1)
    elif not _is_value(module, name, content):
        what = f"{module}.{content if name == 'function' else name}"[:120]
        raise InputError(
            f"The network holds an object of the kind {what}, which is not one of pandapower's "
            "own; loading it would run foreign code. If you trust the file, read it with "
            "pandapower.from_json and pass the network to reconfig.solve, or save it without "
            "that object (controllers are not run anyway)."
        )
    return item


def _check_table(item: dict[str, Any]) -> None:
    """Every key of a table reaches `pandas.read_json` as an argument."""
    dtype = item.get("dtype", {})
    dtypes = dtype.values() if isinstance(dtype, dict) else [dtype]
    odd = [*sorted(item.keys() - _TABLE_KEYS), *(d for d in dtypes if not is_plain_dtype(d))]
    if item.get("orient", "split") not in _ORIENTS:
        odd.append("orient")
    if not isinstance(item.get("_object"), str):
        odd.append("_object")
    if odd:
        raise InputError(
            f"A table has settings that pandapower does not write: {listing(odd)}. "
            "Save the network with pandapower.to_json."
        )


def is_plain_dtype(dtype: object) -> bool:
    return bool(_DTYPE.fullmatch(str(dtype)))


def _is_stateful(module: str, name: str) -> bool:
    """Tell a controller, characteristic, data source or the like of pandapower's own."""
    return (module, name) in _PROTECTION or _is_pandapower(module, name, JSONSerializableClass)


def _is_pandapower(module: str, name: str, base: type) -> bool:
    if not module.startswith("pandapower.") or module not in sys.modules:
        return False
    kind = vars(sys.modules[module]).get(name)
    return isinstance(kind, type) and issubclass(kind, base)


def _is_value(module: str, name: str, content: object) -> bool:
    if name == "method":  # The decoder keeps its name and looks nothing up.
        return True
    if name == "function":
        return module == "numpy" and content in _STATISTICS
    if module == "numpy":
        return bool(_NUMPY_VALUE.fullmatch(name))
    if module == "pandas":
        return bool(_PANDAS_INDEX.fullmatch(name)) and isinstance(content, list)
    return (module, name) in _PLAIN_DATA or _is_pandapower(module, name, Enum)
