"""What a user may say about a file that does not say it itself."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from reconfig.errors import InputError


@dataclass(frozen=True)
class LoadOptions:
    """The keywords of `load`, which documents them."""

    vn_kv: float | None = None
    base_mva: float | None = None
    power_unit: str | None = None
    impedance_unit: str | None = None
    source_bus: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name in ("vn_kv", "base_mva"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{option(name)} must be a positive number, not {value!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")

    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]


def option(name: str) -> str:
    """Spell an option for callers of the library and of the command alike.

    >>> option("vn_kv")
    'vn_kv= (--vn-kv)'
    """
    return f"{name}= (--{name.replace('_', '-')})"
