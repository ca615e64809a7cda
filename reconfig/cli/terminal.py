"""Printing. Users' text is shown as it is: never read as markup or as control codes."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

BAD_INPUT, LIMITS_NOT_MET = 2, 3
_PIPED_WIDTH = 160


def console(*, stderr: bool = False) -> Console:
    screen = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not screen.is_terminal:
        screen.width = _PIPED_WIDTH
    return screen


def plain(text: object, style: str = "") -> Text:
    r"""Return `text` with control characters spelled out.

    >>> plain("[red]a\x1b").plain
    '[red]a\\x1b'
    """
    spelled = (ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in str(text))
    return Text("".join(spelled), style)


def number(value: float, digits: int = 2, missing: str = "-") -> str:
    return f"{value:,.{digits}f}" if math.isfinite(value) else missing


def print_error(message: str) -> None:
    lines = Text("\n").join(map(plain, message.split("\n")))
    console(stderr=True).print(Text("Error: ", "bold red") + lines, soft_wrap=True)


def print_written(what: str, out: Path) -> None:
    console().print(Text("\n") + plain(f"Wrote {what} to {out}"), soft_wrap=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. A header that starts with ">" aligns its column to the right."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for header in headers:
        table.add_column(
            header.lstrip(">"), justify="right" if header[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(plain, row))
    console().print(table)


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """Show what is being done on a terminal's standard error; yield the way to change it."""
    screen = console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns,
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    ) as shown:
        task = shown.add_task(first)
        yield lambda doing: shown.update(task, description=doing)
