"""A table's columns as numbers in known units, asking for what the table leaves open."""

import re

import numpy as np

from reconfig.arrays import Floats
from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.common.options import LoadOptions, NeedsOptions, blank, option
from reconfig.formats.tables.layout.table import Table
from reconfig.formats.tables.parsing.cells import is_blank
from reconfig.formats.tables.values.numbers import NumberReader
from reconfig.formats.tables.vocabulary import units
from reconfig.formats.tables.vocabulary.headers import Column
from reconfig.formats.tables.vocabulary.units import Unit, compact

_EXAMPLES = {"power_unit": "kW, MW or pu", "impedance_unit": "ohm, ohm/km or pu"}


class Quantities:
    """Reads columns, and keeps account of how each was taken."""

    def __init__(self, table: Table, options: LoadOptions, notes: list[str]) -> None:
        self.used: dict[Column, Unit | None] = {}
        self.numbers = NumberReader(table, options.decimal)
        self._table, self._options, self._notes = table, options, notes
        self._name = table.sheet.name

    def column(self, quantity: str) -> Column | None:
        if column := self._table.column(quantity):
            self.used.setdefault(column, column.unit)
        return column

    def required(self, column: Column, unit: Unit) -> Floats:
        values = self.numbers.read(column) * unit.factor
        for row in np.flatnonzero(np.isnan(values))[:1]:
            problem = f"{column.title!r} is empty. Fill it in."
            raise self._table.error(self._table.rows[row], problem)
        self.used[column] = unit
        return values

    def optional(self, column: Column, unit: Unit | None = None) -> Floats:
        """Read a column in which words such as "unknown" stand for no value."""
        cells = set(self._table.cells(column))
        words = {c for c in cells if isinstance(c, str) and not re.search(r"\d", c)}
        if shown := sorted(repr(word[:40]) for word in words if not is_blank(word)):
            self._notes.append(
                f"In {self._name}, {listing(shown)} under {column.title!r} counts as no value."
            )
        self.used[column] = unit
        return self.numbers.read(column, words) * (unit.factor if unit else 1.0)

    def with_unit(self, quantity: str, example: str, unit: Unit | None = None) -> Floats | None:
        """Read an optional column that means nothing without its unit. Zeros need none."""
        column = self._table.column(quantity)
        if column is None:
            return None
        values = self.optional(column, column.unit or unit)
        if not np.nan_to_num(values).any():
            return None
        if column.unit or unit:
            return values
        del self.used[column]
        self._notes.append(
            doubt(
                f"In {self._name}, the column {column.title!r} has no known unit. To have it used, "
                f"call it {_titled(column, example)!r}, in the file or in {option('columns')}."
            )
        )
        return None

    def unit(self, column: Column, partner: str, keyword: str) -> Unit:
        """Take the header's unit, else the option's, else that of the column's partner."""
        given = getattr(self._options, keyword)
        stated = units.OF[column.quantity].get(compact(str(given)))
        if given is not None and stated is None:
            raise InputError(f"{option(keyword)} takes {_EXAMPLES[keyword]}, not {given!r}.")
        if column.unit and stated and column.unit[1:] != stated[1:]:
            self._notes.append(f"{column.title!r} has its own unit; {option(keyword)} is not used.")
        other = self._table.column(partner)
        borrowed = other.unit if other and not re.search(r"[(\[]", column.title) else None
        if unit := column.unit or stated or borrowed:
            if unit.measure == "pu" and self._options.base_mva is None:
                raise self.needs_base(column)
            return unit
        raise NeedsOptions(
            f"In {self._name}, the column {column.title!r} has no known unit. Put it "
            f"in the header, or give it with {option(keyword)}: {_EXAMPLES[keyword]}.",
            blank(keyword),
        )

    def length_km(self) -> Floats:
        column = self._table.column("length")
        if column is None:
            raise self.missing("Length (km)")
        if column.unit is None:
            raise NeedsOptions(
                f"In {self._name}, the column {column.title!r} has no known unit. "
                f"Put it in the header, as in {_titled(column, 'km')!r}.",
                is_about_columns=True,
            )
        return self.required(column, column.unit)

    def needs_base(self, column: Column) -> NeedsOptions:
        return NeedsOptions(
            f"In {self._name}, the column {column.title!r} is in per unit. "
            f"Give the base power with {option('base_mva')}.",
            blank("base_mva"),
        )

    def missing(self, example: str) -> NeedsOptions:
        unknown = self._table.header.unknown
        hint = f" These headers are not known: {listing(map(repr, unknown))}." if unknown else ""
        return NeedsOptions(
            f"{self._name} needs a column such as {example!r}.{hint}", is_about_columns=True
        )


def _titled(column: Column, unit: str) -> str:
    return f"{column.title.split('(')[0].strip()} ({unit})"
