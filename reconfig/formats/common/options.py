"""What a user may say about a file that does not say it itself."""

import math
import re
import shlex
from dataclasses import dataclass, fields
from numbers import Real

from reconfig.errors import InputError

_TEXTS = {"columns": "id,from,to,r,x,status; bus,p,q", "ties": "8-21, 9-15", "bus_table": "a.csv"}
# What a proposed command has in place of a value that the data cannot decide.
_BLANKS = {
    "bus_table": "FILE",
    "impedance_unit": "UNIT",
    "power_unit": "UNIT",
    "base_mva": "MVA",
    "vn_kv": "KV",
    "source_bus": "BUSES",
}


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
    columns: str | None = None
    ties: str | None = None
    bus_table: str | None = None

    def __post_init__(self) -> None:
        for name in ("vn_kv", "base_mva"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{option(name)} must be a positive number, not {value!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")
        for name, example in _TEXTS.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"{option(name)} takes text such as {example!r}, not {value!r}.")

    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]


class NeedsOptions(InputError):
    """A refusal that options can lift. `flags` proposes values for them, by keyword, and
    `stand_ins` has values with which to read on where a flag is left blank."""

    def __init__(
        self,
        message: str,
        flags: dict[str, str] | None = None,
        *,
        stand_ins: dict[str, str] | None = None,
        is_about_columns: bool = False,
    ) -> None:
        super().__init__(message)
        self.flags, self.stand_ins = flags or {}, stand_ins or {}
        self.is_about_columns = is_about_columns

    def next_step(self, case: str, options: LoadOptions) -> str:
        if not self.flags:
            return ""
        blanks = dict.fromkeys(word for word in _BLANKS.values() if word in self.flags.values())
        fill = f"Fill in {' and '.join(blanks)}, check" if blanks else "Check"
        return f"\n{fill} what is guessed here, and run:\n  {self.command(case, options)}"

    def command(self, case: str, options: LoadOptions) -> str:
        """Return the command to run next, which keeps the options that were given.

        >>> NeedsOptions("", {"columns": "a,b; c"}).command("x.csv", LoadOptions(vn_kv=11))
        'reconfig inspect x.csv --columns "a,b; c" --vn-kv 11'
        """
        flags = self.flags | {name: str(getattr(options, name)) for name in options.given()}
        words = [f"--{name.replace('_', '-')} {_quoted(value)}" for name, value in flags.items()]
        return " ".join(["reconfig inspect", _quoted(case), *words])


def blank(name: str) -> dict[str, str]:
    """Return the flag for the user to fill in."""
    return {name: _BLANKS[name]}


def _quoted(text: str) -> str:
    """Double quotes serve every shell, unless the text holds what a POSIX one expands."""
    if re.fullmatch(r"[\w./:@+][\w./:@+-]*", text):
        return text
    return shlex.quote(text) if set(text) & set('"$`!') else f'"{text}"'


def option(name: str) -> str:
    """Spell an option for callers of the library and of the command alike.

    >>> option("vn_kv")
    'vn_kv= (--vn-kv)'
    """
    return f"{name}= (--{name.replace('_', '-')})"
