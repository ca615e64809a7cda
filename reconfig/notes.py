"""What a reader should know: text, with what it is about and how much it matters."""

from collections.abc import Iterable
from typing import Any


class Note(str):
    """A sentence or two. It is a string to all who do not ask for more."""

    kind = "general"
    is_warning = False  # the plan may be wrong or unsafe unless the reader acts
    elements: tuple[tuple[str, int], ...] = ()  # tables and ids

    def details(self) -> dict[str, Any]:
        return {"kind": self.kind, "is_warning": self.is_warning, "elements": self.elements}

    @classmethod
    def of(
        cls, text: str, kind: str, is_warning: bool = False, elements: Iterable[Any] = ()
    ) -> "Note":
        """A note stays what it is."""
        if isinstance(text, cls):
            return text
        note = cls(text)
        note.kind, note.is_warning = kind, is_warning
        note.elements = tuple((str(table), int(id_)) for table, id_ in elements)
        return note


def remark(kind: str, text: str, **ids: Iterable[int]) -> Note:
    """
    >>> remark("supply", "Bus 3 was dark.", bus=[3]).elements
    (('bus', 3),)
    """
    return Note.of(text, kind, False, ((table, id_) for table in ids for id_ in ids[table]))


def warning(kind: str, text: str, **ids: Iterable[int]) -> Note:
    return Note.of(text, kind, True, remark(kind, text, **ids).elements)


def take_notes(net: dict[str, Any]) -> list[Note]:
    """Remove and return the notes of a network's reader. In a saved network they are plain text."""
    notes = net.pop("reconfig_notes", ())
    return [note if isinstance(note, Note) else remark("general", str(note)) for note in notes]


def by_weight(notes: Iterable[str]) -> tuple[list[Note], list[Note]]:
    """Return the warnings and the remarks. A note of no kind may be a warning, so it joins them."""
    unique = [Note.of(note, "general") for note in dict.fromkeys(notes)]
    is_shown = {note: note.is_warning or note.kind == "general" for note in unique}
    return [n for n in unique if is_shown[n]], [n for n in unique if not is_shown[n]]
