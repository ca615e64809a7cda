"""The errors that the package raises, and the wording that messages share."""

from collections.abc import Iterable

_MOST_LISTED, _MOST_AFTER_A_COUNT = 8, 4


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class WorkerLostError(RuntimeError):
    """A process or a Dask worker died, or fell silent, before it had an answer."""


def listing(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Name the first few items and count the rest.

    >>> listing(range(11))
    '0, 1, 2, 3, 4, 5, 6, 7 and 3 more'
    """
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    hidden = len(names) - most
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def counted(count: int, noun: str) -> str:
    """Put a count before a noun.

    >>> counted(1, "bus"), counted(1200, "bus"), counted(0, "step")
    ('1 bus', '1,200 buses', '0 steps')
    """
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def some(noun: str, items: Iterable[object]) -> str:
    """Name one item, or count several and name the first few.

    >>> some("bus", [7]), some("bus", range(1200))
    ('bus 7', '1,200 buses (0, 1, 2, 3 and 1,196 more)')
    """
    if len(names := list(items)) == 1:
        return f"{noun} {names[0]}"
    return f"{counted(len(names), noun)} ({listing(names, _MOST_AFTER_A_COUNT)})"


def power(mw: float) -> str:
    """Give a load in the unit that suits it.

    >>> power(6.0213), power(0.5), power(0.00015)
    ('6.02 MW', '500.0 kW', '0.15 kW')
    """
    return f"{mw:,.2f} MW" if mw >= 1 else f"{1e3 * mw:,.{1 + (0 < mw < 1e-3)}f} kW"
