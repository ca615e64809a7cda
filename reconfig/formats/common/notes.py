"""What a reader tells the user about a network: conversions made, things left out."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# Where the table reader leaves how it took each column. `load` removes it; `inspect` shows it.
COLUMNS_TAKEN = "reconfig_columns"


def add_note(net: "pandapowerNet", note: str) -> None:
    notes = net.setdefault("reconfig_notes", [])
    if note not in notes:
        notes.append(note)
