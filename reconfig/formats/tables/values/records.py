"""Turn a table into a DataFrame in known units."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.arrays import Floats
from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import doubt
from reconfig.formats.common.options import LoadOptions
from reconfig.formats.tables.layout.table import Table
from reconfig.formats.tables.parsing.cells import Cell, as_number, is_blank, label
from reconfig.formats.tables.values.quantities import Quantities
from reconfig.formats.tables.values.states import answers, explained, read_states, two_states, word
from reconfig.formats.tables.vocabulary import units
from reconfig.formats.tables.vocabulary.headers import NAMES, STATES, Column
from reconfig.formats.tables.vocabulary.parts import may_be_q
from reconfig.formats.tables.vocabulary.units import Unit

_SOURCE = re.compile(
    r"(slack|swing|source|ref|reference|substation|extgrid|grid|infeed|subestacion|subestacao"
    r"|fuente|fonte|postesource|einspeisung|平衡|电源)(bus|node|节点)?"
)
_VOLTS = units.VOLTAGE["v"]


class Taken(NamedTuple):
    """How one column was read."""

    table: str
    column: str
    meaning: str
    unit: str


class Reader:
    """Reads one table. Every frame has a column `where`, which names the row for messages."""

    def __init__(self, table: Table, options: LoadOptions) -> None:
        self.notes: list[str] = []
        self._table, self._options = table, options
        self._read = Quantities(table, options, self.notes)
        places = [f"{table.sheet.name}, row {row.number}" for row in table.rows]
        self._frame = pd.DataFrame({"where": places})

    def branches(self) -> pd.DataFrame:
        frame, table, read = self._frame, self._table, self._read
        frame["start"], frame["end"] = self._bus_names("from"), self._bus_names("to")
        if found := [c for c in table.header.of("from", "to") if c.told_by == "data"]:
            self.notes.append(
                f"In {table.sheet.name}, the columns {' and '.join(map(_called, found))} form a "
                "network and are read as From and To."
            )
        frame["id"], frame["name"] = self._labels("id"), self._labels("name")
        at = pd.Series(self._labels("load_bus"))
        frame["load_bus"] = at.mask(at.map(is_blank), frame["end"])
        frame["closed"], frame["unavailable"], stating = read_states(table, self.notes)
        frame["has_status"] = bool(stating or table.tie_rows)
        read.used |= dict.fromkeys(stating)
        if column := read.column("switchable"):
            frame["switchable"] = answers(table, column)
        self._impedances()
        if column := table.column("parallel"):
            frame["parallel"] = read.optional(column)
        self._measured("rating", "A")
        self._reliability()
        return self._finished()

    def buses(self) -> pd.DataFrame:
        frame, table, read = self._frame, self._table, self._read
        key = next(quantity for quantity in ("bus", "id", "name") if table.column(quantity))
        frame["bus"], frame["name"] = self._bus_names(key), self._labels("name")
        read.column("id")
        frame["is_bare"] = [len(row.words) == 1 for row in table.rows]
        frame["is_beside"] = table.sheet.is_panel
        if column := read.column("source"):
            frame["is_source"] = answers(table, column)
        elif column := read.column("kind"):
            kinds = [word(cell) for cell in explained(table, column, _SOURCE)]
            # MATPOWER's 3 is a reference bus. Books that count otherwise have it for most buses.
            coded = set(kinds) <= set("1234") and kinds.count("3") < kinds.count("1")
            frame["is_source"] = [bool(_SOURCE.fullmatch(k)) or (coded and k == "3") for k in kinds]
        for quantity in ("vm", "vmin", "vmax"):
            if column := table.column(quantity):
                frame[quantity] = read.optional(column, column.unit or Unit("pu"))
        east, north = table.column("east"), table.column("north")
        if east and north:
            try:
                frame["east"], frame["north"] = map(read.numbers.read, (east, north))
                read.used |= dict.fromkeys((east, north))
            except InputError:
                pass  # Coordinates only serve plots; the note on unused columns names them.
        return self._finished()

    def taken(self) -> list[Taken]:
        header, used = self._table.header, self._read.used
        columns = {column.position: column for column in used}
        rows = []
        for at in sorted({*columns, *self._unused()}):
            meaning, unit = "not used", ""
            if column := columns.get(at):
                meaning = NAMES.get(column.quantity, column.quantity)
                if (given := used[column]) and given in units.OF.get(column.quantity, {}).values():
                    unit = units.spelled(given, column.quantity)
            title = header.titles[at] if at < len(header.titles) else ""
            rows.append(Taken(self._table.sheet.name, f"{at + 1} {title}".strip(), meaning, unit))
        return rows

    def disuse(self, quantity: str) -> None:
        for column in self._table.header.of(quantity):
            self._read.used.pop(column, None)

    def idle_states(self) -> list[tuple[str, str]]:
        """List the unused columns of yes and no, each with the name that would make it count."""
        found = []
        known = {c.position for c in self._table.header.columns if c.quantity not in STATES}
        for at, title in self._unused().items():
            states = two_states([row.at(at) for row in self._table.rows])
            if at not in known and states is not None and 0 < states.sum() < len(states):
                found.append((title, "status" if states.mean() > 0.5 else "open"))
        return found

    def _unused(self) -> dict[int, str]:
        titles, rows = self._table.header.titles, self._table.rows
        filled = {at for row in rows for at, cell in enumerate(row.cells) if cell != ""}
        named = {at: title for at, title in enumerate(titles) if title}
        idle = (filled | named.keys()) - {column.position for column in self._read.used}
        return {
            at: repr(named[at]) if named.get(at, "-") != "-" else str(at + 1) for at in sorted(idle)
        }

    def _finished(self) -> pd.DataFrame:
        self._powers()
        self._voltage()
        for quantity in ("customers", "priority"):
            if column := self._table.column(quantity):
                self._frame[quantity] = self._read.optional(column)
        name = self._table.sheet.name
        if unused := self._unused():
            self.notes.append(f"In {name}, column {listing(unused.values())} is not used.")
        for row in self._table.totals:
            self.notes.append(f"In {name}, row {row.number}: the loads' total is left out.")
        if rows := listing(row.number for row in self._table.footer):
            text = f"In {name}, row {rows} names no bus and is left out. Name it if it has a load."
            self.notes.append(doubt(text))
        if remarks := self._table.remarks:
            rows = listing(row.number for row in remarks)
            self.notes.append(f"In {name}, row {rows} is read as a remark.")
        return self._frame

    def _voltage(self) -> None:
        """Without a unit, a voltage near 1 is a set point, and one of thousands is in volts."""
        column = self._table.column("kv")
        if column is None:
            return
        values = self._read.optional(column, column.unit)
        known = values[~np.isnan(values)]
        if column.unit:
            self._frame["kv"] = values
        elif (len(known) and (known > 1500).all()) or (
            len(known) and column.title.lower() == "v" and (known > 150).all()
        ):
            self._frame["kv"] = self._read.optional(column, _VOLTS)
        elif (abs(known - 1) < 0.2).all() and "vm" not in self._frame and "bus" in self._frame:
            self._frame["vm"] = values
            del self._read.used[column]
            self._read.used[column._replace(quantity="vm")] = Unit("pu")
        else:
            self._read.with_unit("kv", "kV")

    def _impedances(self) -> None:
        """Give r, x and charging for the whole branch, in columns named after their measure."""
        frame, read, length = self._frame, self._read, self._table.column("length")
        frame["km"] = read.optional(length, length.unit) if length and length.unit else np.nan
        for quantity, partner in (("r", "x"), ("x", "r")):
            column = self._table.column(quantity)
            if column is None:
                raise read.missing(f"{quantity.upper()} (ohm)")
            unit = read.unit(column, partner, "impedance_unit")
            values = read.required(column, unit) * (read.length_km() if unit.per_km else 1.0)
            frame[f"{quantity}_{unit.measure}"] = values
            self._compare_with_rivals(column, unit, values)
        # Beside R and X in per unit, B is so too.
        self._measured("charging", "nF/km", Unit("pu") if unit == Unit("pu") else None)

    def _compare_with_rivals(self, column: Column, unit: Unit, values: Floats) -> None:
        for rival in self._table.header.of(column.quantity):
            if rival.unit and rival.unit.per_km > unit.per_km and rival.unit[0] == unit[0]:
                total = self._read.optional(rival, rival.unit) * self._frame["km"].to_numpy()
                del self._read.used[rival]
                if (differs := abs(total - values) > 0.05 * abs(values) + 1e-3).any():
                    self.notes.append(
                        doubt(
                            f"In {self._frame['where'][differs].iloc[0]}: {rival.title!r} times "
                            f"the length is not {column.title!r}, which is used. "
                            "Check both."
                        )
                    )

    def _measured(self, quantity: str, example: str, default: Unit | None = None) -> None:
        """Put an optional column in the frame, for the whole branch and named after its measure."""
        values, column = (
            self._read.with_unit(quantity, example, default),
            self._table.column(quantity),
        )
        if values is None or column is None or not (unit := column.unit or default):
            return
        if unit.measure == "pu" and self._options.base_mva is None:
            raise self._read.needs_base(column)
        km = self._read.length_km() if unit.per_km else 1.0
        self._frame[f"{quantity}_{unit.measure}"] = values * km

    def _reliability(self) -> None:
        # Where there are no lengths every branch counts as 1 km, so a rate is both at once.
        has_length = self._table.column("length") is not None
        column = self._table.column("failure")
        if column and column.unit and column.unit.per_km and not has_length:
            self.notes.append(doubt(f"{column.title!r} needs a column 'Length (km)'."))
        else:
            self._measured("failure", "per km year", None if has_length else Unit("per_year"))
        for quantity in ("repair", "switching"):
            self._measured(quantity, "h")

    def _powers(self) -> None:
        frame, read = self._frame, self._read
        for quantity, partner in (("p", "q"), ("q", "p"), *((q, "p") for q in ("pg", "qg", "qc"))):
            column = self._table.column(quantity)
            if column and (
                quantity in ("p", "q") or any(map(_is_stated, self._table.cells(column)))
            ):
                frame[quantity] = self._power(column, partner)
        if "p" in frame and "q" in frame:
            return
        apparent = None if "p" in frame else self._table.column("s")
        if "p" not in frame and apparent is None:
            return
        size = self._power(apparent, "q") if apparent else frame["p"].to_numpy()
        if column := read.column("pf"):
            pf = read.numbers.read(column) * (column.unit or Unit("pu")).factor
            pf = np.where(np.nan_to_num(size) == 0, 1.0, pf)
            for row in np.flatnonzero(~((pf > 0) & (pf <= 1)))[:1]:
                problem = f"{column.title!r} needs a power factor above 0 and at most 1."
                raise self._table.error(self._table.rows[row], problem)
            frame["p"] = size * pf if apparent else size
            frame["q"] = frame["p"] * np.tan(np.arccos(pf))
        elif apparent:
            raise read.missing("Power factor")
        elif self._precedes_unknown_q():
            raise read.missing("Q (kvar)")
        else:
            self.notes.append(
                doubt(
                    f"{self._table.sheet.name} gives no reactive power; 0 is assumed. "
                    "Add a column 'Q (kvar)'."
                )
            )

    def _precedes_unknown_q(self) -> bool:
        header = self._table.header
        after = [title for c in header.of("p") for title in header.titles[c.position + 1 :][:1]]
        return any(title in header.unknown and may_be_q(title) for title in after)

    def _power(self, column: Column, partner: str) -> Floats:
        unit = self._read.unit(column, partner, "power_unit")
        base_mva = (self._options.base_mva or 1.0) if unit.measure == "pu" else 1.0
        if column.quantity in ("pg", "qg", "qc"):
            return self._read.optional(column, unit) * base_mva
        cells = zip(self._table.rows, self._table.cells(column), strict=True)
        if lacking := [row.number for row, cell in cells if is_blank(cell) and word(cell)]:
            self.notes.append(
                doubt(
                    f"In {self._table.sheet.name}, row {listing(lacking)}: {column.title!r} has no "
                    "value and counts as 0. "
                    "Fill it in."
                )
            )
        self._read.used[column] = unit
        sign = -1 if re.match(r"-[pq]\b", column.title) else 1
        return sign * self._read.numbers.read(column) * unit.factor * base_mva

    def _labels(self, quantity: str) -> list[str]:
        column = self._read.column(quantity)
        cells = self._table.cells(column) if column else [""] * len(self._table.rows)
        return [label(cell) for cell in cells]

    def _bus_names(self, quantity: str) -> list[str]:
        names = self._labels(quantity)
        for row, name in zip(self._table.rows, names, strict=True):
            if is_blank(name) and not name.isalpha():
                raise self._table.error(row, "a bus is not named. Fill it in, or delete the row.")
        return names


def _is_stated(cell: Cell) -> bool:
    return not is_blank(cell) and as_number(cell) != 0


def _called(column: Column) -> str:
    return repr(column.title) if column.title else str(column.position + 1)
