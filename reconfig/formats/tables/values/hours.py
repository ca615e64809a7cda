"""Loads by hour, with P and Q on sheets of their own, as one table of the peak."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.tables.layout.table import Table, is_total
from reconfig.formats.tables.parsing.cells import Cell, Row, label
from reconfig.formats.tables.parsing.sheets import HEADER_SEARCH_ROWS, Sheet
from reconfig.formats.tables.values.numbers import NumberReader
from reconfig.formats.tables.vocabulary import units, words
from reconfig.formats.tables.vocabulary.headers import Column, Header, recognise
from reconfig.formats.tables.vocabulary.parts import unit_at_end
from reconfig.formats.tables.vocabulary.units import Unit

_TIME = re.compile(
    r"(?i)(?<![a-z])(t|h|hr|hours?|time(stamp|step)?|date(time)?|period|step|horas?|heures?|stunde"
    r"|zeit)(?![a-z])|\d:\d\d|时"
)
_PHASES, _STEPS_OF_A_DAY = 3, (24, 48, 96)


class Series(NamedTuple):
    """One quantity, with a row for each bus and a column for each time."""

    sheet: Sheet
    quantity: str
    unit: Unit | None
    times: list[str]
    rows: list[Row]  # each starts with its bus


def find_series(sheet: Sheet) -> Series | None:
    """Recognise a sheet whose name or units say P or Q, with times across it or down it."""
    for at, head in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        if len(head.words) > 2:
            body = [row for row in sheet.rows[at + 1 :] if row.has_numbers and not is_total(row)]
            captions = [word for row in sheet.rows[:at] for word in row.words]
            return _series(sheet, head, body, captions) if len(body) > 1 else None
    return None


def _series(sheet: Sheet, head: Row, body: list[Row], captions: list[str]) -> Series | None:
    if _is_of_branches(head):
        return None
    titled = {at: label(cell) for at, cell in enumerate(head.cells) if cell != ""}
    # The times, or the buses, are titles that differ only in a number. A name or a sum is neither.
    shapes = {at: re.sub(r"\d[\d.]*", "0", title) for at, title in titled.items()}
    usual, count = Counter(shapes.values()).most_common(1)[0]
    run = [at for at, shape in shapes.items() if shape == usual and "0" in shape]
    first = next(at for at, cell in enumerate(body[0].cells) if cell != "")
    key = next((at for at in titled if at not in run and _speaks_of("bus", titled[at])), first)
    corner = titled.get(key, "")
    if key == first and _TIME.search(corner) and key not in run and not _speaks_of("bus", corner):
        places = [at for at in titled if at > key and not is_total(Row(0, [titled[at]]))]
        titles, times = [titled[at] for at in places], [label(row.at(key)) for row in body]
        buses = [re.sub(r"(?i)^(bus|node)[ _]?(?=\d)|\s*[(\[].*", "", title) for title in titles]
        rows = [
            Row(head.number, [bus, *(row.at(at) for row in body)])
            for bus, at in zip(buses, places, strict=True)
        ]
    else:
        titles = times = [titled[at] for at in run]
        is_of_times = _TIME.search(usual) or count in _STEPS_OF_A_DAY
        is_of_times = is_of_times or (_speaks_of("bus", corner) and count > _PHASES)
        if key in run or 2 * len(set(times)) < len(titled) or not is_of_times:
            return None
        rows = [Row(row.number, [row.at(at) for at in (key, *run)]) for row in body]
    if len(titles) < 2:
        return None
    name = re.sub(r"^.*(sheet '|matrix )|'$|\.\w+$", "", sheet.name)
    texts = [titles[0], name, corner, *captions]
    spellings = [unit_at_end(re.sub(r"\d+", " ", text), "p") for text in texts]
    unit = units.POWER.get(next(filter(None, spellings), ""))
    if any(_speaks_of(other, name) for other in ("generation", "voltage", "capacitor")):
        return None
    if (unit and unit.measure == "mvar") or any(_speaks_of("q", text) for text in texts[:2]):
        return Series(sheet, "q", unit, times, rows)
    is_load = any(_speaks_of(meaning, text) for meaning in ("p", "load") for text in texts[:2])
    return Series(sheet, "p", unit, times, rows) if is_load else None


def _is_of_branches(head: Row) -> bool:
    header = recognise([str(cell) for cell in head.cells])
    return header is not None and header.is_branch


def _speaks_of(meaning: str, text: str) -> bool:
    return any(meaning in words.meanings(word) for word in words.split(text[:100]))


def peak_table(series: list[Series], decimal: str | None, notes: list[str]) -> Table:
    """Return the loads at the time when their sum is largest."""
    p, *others = sorted(series, key=lambda one: one.quantity)
    names = listing(one.sheet.name for one in series)
    if [one.quantity for one in (p, *others)] not in (["p"], ["p", "q"]):
        raise InputError(f"{names} gives loads by hour. Keep one table of P, and one of Q.")
    columns = [Column(at, time, "p", p.unit) for at, time in enumerate(p.times, 1)]
    whole = Table(p.sheet, Header(False, tuple(columns), ("", *p.times)), False, p.rows)
    numbers = NumberReader(whole, decimal)
    peak = int(np.argmax([abs(np.nansum(numbers.read(column))) for column in columns]))
    rows = [Row(row.number, [row.at(0), row.at(peak + 1)]) for row in p.rows]
    for q in others:
        buses = [label(row.at(0)) for row in rows]
        ours, theirs = ([re.findall(r"\d+", time) for time in one.times] for one in (p, q))
        is_once = len(set(buses)) == len(buses)
        if (
            not is_once
            or sorted(ours) != sorted(theirs)
            or sorted(buses) != sorted(label(r.at(0)) for r in q.rows)
        ):
            raise InputError(f"{names} differ in their buses or times. Give both the same, once.")
        at = 1 + (peak if ours == theirs else theirs.index(ours[peak]))
        reactive: dict[str, Cell] = {label(row.at(0)): row.at(at) for row in q.rows}
        rows = [Row(r.number, [*r.cells, reactive[b]]) for r, b in zip(rows, buses, strict=True)]
    notes.append(
        doubt(
            f"The loads are the peak, {p.times[peak]!r}, of {len(p.times):,} times in {names}. "
            "To plan for all of them, give them as profiles."
        )
    )
    taken = [Column(0, "Bus", "bus", None)] + [
        Column(at, f"{one.quantity.upper()} at the peak", one.quantity, one.unit)
        for at, one in enumerate((p, *others), 1)
    ]
    return Table(p.sheet, Header(False, tuple(taken), tuple(c.title for c in taken)), False, rows)
