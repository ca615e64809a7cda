"""What a reader tells the user about a network: conversions made, things left out."""

from typing import TYPE_CHECKING

from reconfig.notes import Note, warning

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# Where the table reader leaves how it took each column. `load` removes it; `inspect` shows it.
COLUMNS_TAKEN = "reconfig_columns"


def add_note(net: "pandapowerNet", note: str) -> None:
    """Plain text becomes a remark."""
    notes = net.setdefault("reconfig_notes", [])
    if note not in notes:
        notes.append(Note.of(note, "reading"))


def doubt(text: str) -> Note:
    """Return a warning: the reader has guessed at, or left out, what could change the plan."""
    return warning("reading", text)
