"""`load`: find a case, and pick its reader by content and extension."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from reconfig.errors import InputError
from reconfig.formats._content import decode, read_bytes
from reconfig.formats._named import load_named

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def load(
    case: str | os.PathLike[str],
    *,
    vn_kv: float | None = None,
    base_mva: float | None = None,
    power_unit: str | None = None,
    impedance_unit: str | None = None,
    source_bus: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "pandapowerNet":
    """Return the network that a case name, a file or a folder stands for."""
    path = Path(case)
    found = path if path.exists() else load_named(str(case))
    if isinstance(found, Path):
        try:
            text, _ = decode(read_bytes(found), encoding)
            if found.suffix == ".m":
                from reconfig.formats.matpower import read_m

                found = read_m(text, vn_kv)
            else:
                from reconfig.formats.pandapower_json import network_from_json

                found = network_from_json(text)
        except InputError as error:
            raise InputError(f"{case}: {error}") from error
    found.name = found.name or path.stem
    return found
