"""Printing. Users' text is shown as it is: never read as markup or as control codes."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from reconfig.errors import counted

if TYPE_CHECKING:
    from reconfig.report.columns import PageTable

BAD_INPUT, LIMITS_NOT_MET = 2, 3
_PIPED_WIDTH = 160
_SCREEN_LINES, _SCREEN_WIDTH = 38, 120  # two more lines name the files that were written
_ASCII = str.maketrans("\N{EN DASH}\N{MINUS SIGN}", "--")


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


def print_warning(message: str) -> None:
    console(stderr=True).print(Text("Warning: ", "bold yellow") + plain(message), soft_wrap=True)


def print_written(what: str, out: Path) -> None:
    console().print(Text("\n") + plain(f"Wrote {what} to {out}"), soft_wrap=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. A header that starts with ">" aligns its column to the right."""
    console().print(_table(headers, rows))


def _table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for header in headers:
        table.add_column(
            header.lstrip(">"), justify="right" if header[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(plain, row))
    return table


class Screenful:
    """Prints, and counts the lines, so that remarks take only the room that is left."""

    def __init__(self, lines: float = _SCREEN_LINES) -> None:
        self._console, self._left, self._wants_gap = console(), lines, False

    def say(self, text: str, style: str = "") -> None:
        if text:
            self._print(plain(text, style), self._height(text))

    def gap(self) -> None:
        """Leave a line free, if anything follows."""
        self._wants_gap = True

    def table(self, columns: Mapping[str, Sequence[str]]) -> None:
        """Print the columns that are not empty."""
        self._table([(heading, cells) for heading, cells in columns.items() if any(cells)])

    def page_table(self, table: "PageTable", most: int | None = None) -> None:
        self._table(
            [
                (f">{heading}", [cell.translate(_ASCII) for cell in cells[:most]])
                if style == "num"
                else (heading, cells[:most])
                for heading, cells, style in table.columns
            ]
        )
        if most and table.total > most:
            self.say(f"... and {table.total - most:,} more, which --out writes.")

    def warn(self, warnings: Iterable[str]) -> None:
        for text in warnings:
            self.say(f"Warning: {text}", "yellow")

    def remark(self, remarks: Sequence[str]) -> None:
        self.gap()
        for shown, text in enumerate(f"Note: {remark}" for remark in remarks):
            left = len(remarks) - shown
            if self._wants_gap + self._height(text) + (left > 1) > self._left:
                hidden = counted(left, "more note" if shown else "note")
                return self.say(f"... and {hidden}, in the report that --out writes.", "dim")
            self.say(text, "dim")

    def _table(self, columns: Sequence[tuple[str, Sequence[str]]]) -> None:
        if columns:
            headings, cells = zip(*columns, strict=True)
            table = _table(headings, zip(*cells, strict=True))
            self._print(table, len(self._console.render_lines(table)))

    def _height(self, text: str) -> int:
        return math.ceil(len(text) / min(self._console.width, _SCREEN_WIDTH))

    def _print(self, content: Text | Table, height: int) -> None:
        if self._wants_gap:
            self._console.print()
        self._console.print(content, soft_wrap=isinstance(content, Text))
        self._left -= height + self._wants_gap
        self._wants_gap = False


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
