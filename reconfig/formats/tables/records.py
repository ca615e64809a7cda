"""Turn a table into a DataFrame in known units, asking for what the table leaves open."""

import re

import numpy as np
import pandas as pd

from reconfig.arrays import Floats
from reconfig.errors import InputError, listing
from reconfig.formats.options import LoadOptions, option
from reconfig.formats.tables import units
from reconfig.formats.tables.headers import Column
from reconfig.formats.tables.numbers import NumberReader, is_blank
from reconfig.formats.tables.states import answers, closed_states, word
from reconfig.formats.tables.table import Table
from reconfig.formats.tables.units import Unit, compact

_SOURCE = re.compile(r"(slack|swing|source|ref|reference|substation|extgrid|grid|infeed)(bus)?")
_WHOLE = re.compile(r"0*(\d+)(?:[.,]00?)?", re.ASCII)
_EXAMPLES = {"power_unit": "kW, MW or pu", "impedance_unit": "ohm, ohm/km or pu"}


class Reader:
    """Reads one table. Every frame has a column `where`, which names the row for messages."""

    def __init__(self, table: Table, options: LoadOptions) -> None:
        self.notes: list[str] = []
        self._table, self._options = table, options
        self._numbers = NumberReader(table, options.decimal)
        self._used: set[Column] = set()
        places = [f"{table.sheet.name}, row {row.number}" for row in table.rows]
        self._frame = pd.DataFrame({"where": places})

    def branches(self) -> pd.DataFrame:
        frame = self._frame
        frame["start"], frame["end"] = self._bus_names("from"), self._bus_names("to")
        frame["id"], frame["name"] = self._labels("id"), self._labels("name")
        at = pd.Series(self._labels("load_bus"))
        frame["load_bus"] = at.mask(at.map(is_blank), frame["end"])
        frame["closed"], status = closed_states(self._table)
        frame["has_status"] = bool(status or self._table.tie_rows)
        self._used.update([status] if status else [])
        self._impedances()
        if column := self._column("parallel"):
            frame["parallel"] = self._numbers.read(column)
        if column := self._nonzero_column("rating"):
            unit = column.unit or self._ask_header(column, "A")
            frame[f"rating_{unit.measure}"] = self._numbers.read(column) * unit.factor
        return self._finished()

    def buses(self) -> pd.DataFrame:
        frame = self._frame
        key = next(quantity for quantity in ("bus", "id", "name") if self._table.column(quantity))
        frame["bus"], frame["name"] = self._bus_names(key), self._labels("name")
        self._column("id")
        frame["is_bare"] = [sum(cell != "" for cell in row.cells) == 1 for row in self._table.rows]
        if column := self._column("source"):
            frame["is_source"] = answers(self._table, column)
        elif column := self._column("kind"):
            kinds = [word(cell) for cell in self._table.cells(column)]
            # MATPOWER's 3 is a reference bus. Books that count otherwise have it for most buses.
            coded = set(kinds) <= set("1234") and kinds.count("3") < kinds.count("1")
            frame["is_source"] = [bool(_SOURCE.fullmatch(k)) or (coded and k == "3") for k in kinds]
        for quantity in ("vm", "vmin", "vmax"):
            if column := self._column(quantity):
                frame[quantity] = self._numbers.read(column) * (column.unit or Unit("pu")).factor
        east, north = self._table.column("east"), self._table.column("north")
        if east and north:
            try:
                frame["east"], frame["north"] = map(self._numbers.read, (east, north))
                self._used.update((east, north))
            except InputError:
                pass  # Coordinates only serve plots; the note on unused columns names them.
        return self._finished()

    def _finished(self) -> pd.DataFrame:
        self._powers()
        if column := self._column("kv"):
            unit = column.unit or self._ask_header(column, "kV")
            self._frame["kv"] = self._numbers.read(column) * unit.factor
        header, name = self._table.header, self._table.sheet.name
        titles = [*header.unknown, *(c.title for c in header.columns if c not in self._used)]
        untitled = {
            at + 1
            for row in self._table.rows
            for at, cell in enumerate(row.cells)
            if cell != "" and at not in header.titled
        }
        if unused := [*map(repr, titles), *sorted(untitled)]:
            self.notes.append(f"In {name}, column {listing(unused)} is not used.")
        if remarks := self._table.remarks:
            rows = listing(row.number for row in remarks)
            self.notes.append(f"In {name}, row {rows} is read as a remark.")
        return self._frame

    def _impedances(self) -> None:
        """Give r, x and charging for the whole branch, in columns named after their measure."""
        frame, length = self._frame, self._table.column("length")
        frame["km"] = np.nan
        if length and length.unit:
            frame["km"] = self._numbers.read(length) * length.unit.factor
            self._used.add(length)
        for quantity, partner in (("r", "x"), ("x", "r"), ("charging", "")):
            column = self._column(quantity) if partner else self._nonzero_column(quantity)
            if column is None:
                if partner:
                    raise self._missing(f"{quantity.upper()} (ohm)")
                continue
            if partner:
                unit = self._unit(column, partner, "impedance_unit", units.IMPEDANCE)
            else:
                unit = column.unit or self._ask_header(column, "nF/km")
            values = self._numbers.read(column) * unit.factor
            if partner:
                self._require(values, column)
            if unit.per_km:
                if length is None:
                    raise self._missing("Length (km)")
                if length.unit is None:
                    self._ask_header(length, "km")
                values *= self._require(frame["km"].to_numpy(), length)
            if unit.measure == "pu":
                self._base_mva(column)
            frame[f"{quantity}_{unit.measure}"] = values

    def _powers(self) -> None:
        frame = self._frame
        for quantity, partner in (("p", "q"), ("q", "p"), *((q, "p") for q in ("pg", "qg", "qc"))):
            if column := self._column(quantity):
                frame[quantity] = self._power(column, partner)
        if "p" in frame and "q" in frame:
            return
        apparent = None if "p" in frame else self._column("s")
        if "p" not in frame and apparent is None:
            return
        size = self._power(apparent, "q") if apparent else frame["p"].to_numpy()
        if column := self._column("pf"):
            pf = self._numbers.read(column) * (column.unit or Unit("pu")).factor
            pf = np.where(np.nan_to_num(size) == 0, 1.0, pf)
            for row in np.flatnonzero(~((pf > 0) & (pf <= 1)))[:1]:
                problem = f"{column.title!r} needs a power factor above 0 and at most 1."
                raise self._table.error(self._table.rows[row], problem)
            frame["p"] = size * pf if apparent else size
            frame["q"] = frame["p"] * np.tan(np.arccos(pf))
        elif apparent:
            raise self._missing("Power factor")
        else:
            self.notes.append(f"{self._table.sheet.name} gives no reactive power; 0 is assumed.")

    def _power(self, column: Column, partner: str) -> Floats:
        unit = self._unit(column, partner, "power_unit", units.POWER)
        cells = zip(self._table.rows, self._table.cells(column), strict=True)
        if lacking := [row.number for row, cell in cells if is_blank(cell) and word(cell)]:
            self.notes.append(
                f"In {self._table.sheet.name}, row {listing(lacking)}: {column.title!r} has no "
                "value and counts as 0."
            )
        base_mva = self._base_mva(column) if unit.measure == "pu" else 1.0
        return self._numbers.read(column) * unit.factor * base_mva

    def _unit(self, column: Column, partner: str, keyword: str, known: dict[str, Unit]) -> Unit:
        """Take the header's unit, else the option's, else that of the column's partner."""
        given = getattr(self._options, keyword)
        stated = known.get(compact(str(given)))
        if given is not None and stated is None:
            raise InputError(f"{option(keyword)} takes {_EXAMPLES[keyword]}, not {given!r}.")
        if column.unit and stated and column.unit[1:] != stated[1:]:
            self.notes.append(f"{column.title!r} has its own unit; {option(keyword)} is not used.")
        other = self._table.column(partner)
        borrowed = other.unit if other and not re.search(r"[(\[]", column.title) else None
        if unit := column.unit or stated or borrowed:
            return unit
        raise InputError(
            f"In {self._table.sheet.name}, the column {column.title!r} has no known unit. Put it "
            f"in the header, or give it with {option(keyword)}: {_EXAMPLES[keyword]}."
        )

    def _base_mva(self, column: Column) -> float:
        if self._options.base_mva is None:
            raise InputError(
                f"In {self._table.sheet.name}, the column {column.title!r} is in per unit. "
                f"Give the base power with {option('base_mva')}."
            )
        return self._options.base_mva

    def _ask_header(self, column: Column, example: str) -> Unit:
        raise InputError(
            f"In {self._table.sheet.name}, the column {column.title!r} has no known unit. "
            f"Put it in the header, as in '{column.title.split('(')[0].strip()} ({example})'."
        )

    def _missing(self, example: str) -> InputError:
        unknown = self._table.header.unknown
        hint = f" These headers are not known: {listing(map(repr, unknown))}." if unknown else ""
        return InputError(f"{self._table.sheet.name} needs a column such as {example!r}.{hint}")

    def _require(self, values: Floats, column: Column) -> Floats:
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise self._table.error(
                self._table.rows[row], f"{column.title!r} is empty. Fill it in."
            )
        return values

    def _column(self, quantity: str) -> Column | None:
        column = self._table.column(quantity)
        self._used.update([column] if column else [])
        return column

    def _nonzero_column(self, quantity: str) -> Column | None:
        """A column of zeros says nothing, so it needs no unit."""
        column = self._column(quantity)
        return column if column and np.nan_to_num(self._numbers.read(column)).any() else None

    def _labels(self, quantity: str) -> list[str]:
        column = self._column(quantity)
        cells = self._table.cells(column) if column else [""] * len(self._table.rows)
        return [label(cell) for cell in cells]

    def _bus_names(self, quantity: str) -> list[str]:
        names = self._labels(quantity)
        for row, name in zip(self._table.rows, names, strict=True):
            if is_blank(name) and not name.isalpha():
                raise self._table.error(row, "a bus is not named. Fill it in, or delete the row.")
        return names


def label(cell: str | float) -> str:
    """Spell a name so that a spreadsheet's 7, 7.0 and 007 are one."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text
