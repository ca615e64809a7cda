"""Runs of rows that hold numbers: the tables of a sheet, whatever their headers are."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile, zip_longest

from reconfig.formats.tables.layout.table import (
    header_at,
    is_comment,
    is_header_with_numbers,
    is_tie_heading,
    is_total,
)
from reconfig.formats.tables.parsing.cells import Cell, Row
from reconfig.formats.tables.parsing.sheets import SPACES, Sheet
from reconfig.formats.tables.vocabulary.headers import recognise
from reconfig.formats.tables.vocabulary.units import meanings


@dataclass
class Block:
    sheet: Sheet
    above: list[Row]  # the rows of text that lead to it
    rows: list[Row] = field(default_factory=list)  # with any headings and remarks among them

    @cached_property
    def data(self) -> list[Row]:
        """The rows that show what the columns hold. Ties may be laid out otherwise."""
        main = takewhile(lambda row: not is_tie_heading(row, self.sheet), self.rows)
        return [row for row in main if _is_data(row) and not is_total(row)]

    @cached_property
    def titles(self) -> list[str]:
        """The file's own header, if it has one, with a title for each column."""
        lines = [row for row in self.above if len(row.words) > 1 and not _has_codes(row)][-2:]
        width = max(len(row.cells) for row in self.data)
        is_caption = all(3 * len(row.words) < len(self.data[0].words) for row in lines)
        if is_caption or (self.sheet.separator == SPACES and len(lines[-1].cells) != width):
            return [""] * width
        header, height = header_at([*lines, *self.data], 0)
        if header and height == len(lines):
            titles = list(header.titles)
        elif sum(bool(meanings(word)) for word in lines[-1].words) > len(lines[-1].words) / 2:
            stacked = zip_longest(*(row.cells for row in lines), fillvalue="")
            titles = [" ".join(map(str, cells)).strip() for cells in stacked]
        else:
            titles = [str(cell) for cell in lines[-1].cells]
        return titles + [""] * (width - len(titles))

    @cached_property
    def positions(self) -> list[int]:
        """The columns that have a title or a value."""
        return [
            at
            for at, title in enumerate(self.titles)
            if title or any(row.at(at) != "" for row in self.data)
        ]

    @property
    def first_number(self) -> int:
        return 1 if self.sheet.is_matrix else self.data[0].number

    @property
    def is_of_loads(self) -> bool:
        header = recognise(self.titles)
        return header is not None and not header.is_branch and header.has("p")

    @property
    def legend(self) -> list[Row]:
        return list(filter(_has_codes, self.above[-1:]))

    def cells(self, position: int) -> list[Cell]:
        return [row.at(position) for row in self.data]

    def __str__(self) -> str:
        return f"{self.sheet.name} (rows {self.data[0].number} to {self.data[-1].number})"


def find_blocks(sheet: Sheet) -> list[Block]:
    blocks: list[Block] = []
    text: list[Row] = []
    for row in sheet.rows:
        if not _is_data(row):
            text.append(row)
            continue
        if blocks and _continues(blocks[-1], text, row):
            blocks[-1].rows += [line for line in text if not _is_heading(line, row, sheet)]
        else:
            blocks.append(Block(sheet, text))
        blocks[-1].rows.append(row)
        text = []
    if blocks:
        blocks[-1].rows += [
            line for line in text if not _is_heading(line, blocks[-1].rows[0], sheet)
        ]
    return [block for block in blocks if block.data]


def _is_data(row: Row) -> bool:
    if not row.has_numbers or len(row.words) < 2 or is_comment(row) or _is_prose(row):
        return False
    is_legend = row.at(0) == "" and _has_codes(row)
    return not (is_legend or is_header_with_numbers(row))


def _has_codes(row: Row) -> bool:
    """Tell a legend such as "1=closed 0=open" from the header above it."""
    return any(re.match(r"\d ?[=:] ?\D", word) for word in row.words)


def _is_prose(row: Row) -> bool:
    """Tell "Table 2 data of the feeder", cut at its spaces, from a row that has names."""
    numbers = sum(Row(0, [cell]).has_numbers for cell in row.cells)
    return numbers == 1 and len(row.words) > 4


def _is_header(line: Row, data: Row) -> bool:
    return len(line.words) > max(1, 0.7 * len(data.words))


def _is_heading(line: Row, data: Row, sheet: Sheet) -> bool:
    return not is_tie_heading(line, sheet) and (_is_header(line, data) or is_comment(line))


def _continues(block: Block, text: list[Row], row: Row) -> bool:
    if any(is_tie_heading(line, block.sheet) for line in text):
        return True
    if headers := [line.cells for line in text if _is_header(line, row)]:
        return all(cells in [line.cells for line in block.above] for cells in headers)
    last = block.rows[-1]
    if len(block.rows) == 1 and len(row.words) > len(last.words) + 2:
        return False  # a line of counts and bases above the table
    if row.number == last.number + len(text) + 1 and all(len(line.words) > 1 for line in text):
        return True
    return len(row.words) == len(last.words) or is_total(row)
