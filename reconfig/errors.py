"""The errors that the package raises, and the wording that messages share."""

from collections.abc import Iterable

_MOST_LISTED = 8


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class WorkerLostError(RuntimeError):
    """A process or a Dask worker died, or fell silent, before it had an answer."""


def listing(items: Iterable[object]) -> str:
    """Name the first few items and count the rest.

    >>> listing(range(11))
    '0, 1, 2, 3, 4, 5, 6, 7 and 3 more'
    """
    names = [str(item) for item in items]
    shown = ", ".join(names[:_MOST_LISTED])
    hidden = len(names) - _MOST_LISTED
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def counted(count: int, noun: str) -> str:
    """Put a count before a noun.

    >>> counted(1, "bus"), counted(1200, "bus"), counted(0, "step")
    ('1 bus', '1,200 buses', '0 steps')
    """
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"
