"""However a table was saved, it gives the network of the clean file or a question."""

import gzip
import io
import re
import unicodedata
from datetime import date

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconfig import InputError, load
from reconfig.formats.tables.layout.table import find_tables
from reconfig.formats.tables.parsing.sheets import text_sheet
from reconfig.formats.tables.values.numbers import NumberReader
from tests.formats.support import (
    BRANCHES,
    BUSES,
    CASES,
    VILLAGE,
    electrical,
    joined,
    notes,
    rows,
    write,
)


def with_commas(text, separator=";"):
    return joined(rows(text), separator).replace(".", ",")


def cells(change):
    return lambda text: joined([[change(cell) for cell in row] for row in rows(text)])


def header(change):
    return lambda text: change(text.split("\n", 1)[0]) + "\n" + text.split("\n", 1)[1]


WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: joined(rows(text), "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "one stray byte": lambda text: text.encode().replace("é".encode(), b"\xe9"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows line ends": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal comma": with_commas,
    "decimal comma and tabs": lambda text: with_commas(text, "\t"),
    "decimal comma in quotes": cells(lambda cell: f'"{cell.replace(".", ",")}"'),
    "separator hint": lambda text: "sep=;\n" + with_commas(text),
    "space after separator": lambda text: text.replace(",", ", "),
    "padding": cells(lambda cell: f"\xa0 {cell}  "),
    "nul padding": lambda text: text.replace("\n", "\0\n", 2),
    "text formulas": cells(lambda cell: f'="{cell}"' if cell else ""),
    "full-width digits": lambda text: text.replace("0.", "\uff10\uff0e"),
    "capital header": header(str.upper),
    "capital states": lambda text: text.replace("open", "OPEN").replace("slack", "SLACK"),
    "empty rows": lambda text: "\n,,,\n" + text.replace("\n", "\n\n,,\n"),
    "empty columns": lambda text: joined(["", *row, "", ""] for row in rows(text)),
    "title": lambda text: "Table 2: data; 33/11 kV, 2024\nBus and line data\n\n" + text,
    "footer": lambda text: text + "Total,,,999\nSource: our own survey\n",
    "repeated header": lambda text: re.sub(r"^(.*\n)(.*\n)", r"\1\2\1", text),
    "reversed columns": lambda text: joined(row[::-1] for row in rows(text)),
    "reversed rows": lambda text: joined([rows(text)[0], *rows(text)[:0:-1]]),
    "markdown": lambda text: header(lambda line: line + "\n|---|---|")(
        joined((["", *row, ""] for row in rows(text)), " | ")
    ),
}


@pytest.fixture(scope="module")
def village():
    return electrical(load(CASES / "village.csv"))


@pytest.fixture(scope="module")
def riverside():
    return electrical(load(CASES / "riverside_buses.csv"))


@pytest.mark.parametrize("way", WAYS)
def test_ways_to_save_text(tmp_path, way, village, riverside):
    save = WAYS[way]
    assert electrical(load(write(tmp_path, "single.csv", save(VILLAGE)))) == village
    write(tmp_path, "pair/BUSES.CSV", save(BUSES))
    write(tmp_path, "pair/Lines.csv", save(BRANCHES))
    assert electrical(load(tmp_path / "pair")) == riverside


def test_a_table_copied_from_a_paper(tmp_path, village):
    table = [[cell or "\N{EN DASH}" for cell in row] for row in rows(VILLAGE)]
    text = "Table 1. Feeder data\n" + joined(table, "  ").replace("From ", "Sending bus ")
    assert electrical(load(write(tmp_path, "paper.txt", text))) == village


def test_a_gap_in_a_table_of_spaces_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="row 13: a cell is missing"):
        load(write(tmp_path, "paper.txt", joined(rows(VILLAGE), " ")))


def test_two_tables_in_one_file(tmp_path, riverside):
    text = f"Buses\n{BUSES}\nBranches\n{BRANCHES}"
    assert electrical(load(write(tmp_path, "all.csv", text))) == riverside


def test_bus_names_match_in_any_case_and_numbers_in_any_spelling(tmp_path, village, riverside):
    write(tmp_path, "buses.csv", BUSES)
    branches = BRANCHES.replace("Brücke", "BRÜCKE").replace("Mill Lane", "mill  lane")
    assert electrical(load(write(tmp_path, "branches.csv", branches))) == riverside
    single = VILLAGE.replace("\n2,2,3,", "\n2,002,3.0,")
    assert electrical(load(write(tmp_path, "single.csv", single))) == village


def test_a_code_page_is_noted_and_can_be_named(tmp_path):
    text = "From,To,R (ohm),X (ohm),P (kW)\nПС,Школа,1,1,5\n"  # noqa: RUF001
    path = write(tmp_path, "case.csv", text.encode("cp1251"))
    assert "--encoding" in notes(load(path, vn_kv=10))
    assert load(path, vn_kv=10, encoding="cp1251").bus.name[1] == "Школа"
    with pytest.raises(InputError, match="no text encoding called"):
        load(path, encoding="klingon")


def one_branch(r, p, separator=";", decimal=None):
    table = [["From", "To", "R (ohm)", "X (ohm)", "P (kW)"], ["1", "2", r, "1", p]]
    (found,) = find_tables(text_sheet("t.csv", joined(table, separator)))
    numbers = NumberReader(found, decimal)
    return numbers.read(found.column("r"))[0], numbers.read(found.column("p"))[0]


@pytest.mark.parametrize(
    ("r", "p", "options", "expected"),
    [
        ("0,5", "1.200", {}, (0.5, 1200)),
        ("0.5", "1,200", {}, (0.5, 1200)),
        ("0,5", "1,200", {}, (0.5, 1.2)),
        ("1,250", "1 200,5", {}, (1.25, 1200.5)),
        ("0,5", "1 000,000", {}, (0.5, 1000)),
        ("5E-1", "\N{MINUS SIGN}1'200.5", {}, (0.5, -1200.5)),
        ("2", "1.200", {"separator": ","}, (2, 1.2)),
        ("2", "1.200", {"decimal": ","}, (2, 1200)),
        ("2", "1.200", {"decimal": "."}, (2, 1.2)),
    ],
)
def test_marks_of_decimals_and_thousands(r, p, options, expected):
    assert one_branch(r, p, **options) == pytest.approx(expected)


@pytest.mark.parametrize(("r", "p"), [("2", "1.200"), ("2", "1,200"), ("1,250", "0.5")])
def test_a_number_that_reads_two_ways_is_asked_about(r, p):
    with pytest.raises(InputError, match=r"row 2.*may be 12\d0 or 1.2.*--decimal"):
        one_branch(r, p)


@given(st.integers(1, 10**9), st.integers(0, 4), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_a_number_is_read_rightly_in_every_locale(digits, places, marks):
    value = digits / 10**places
    text = f"{value:,.{places}f}".translate(str.maketrans(".,", marks))
    assert one_branch(f"0{marks[0]}5", text)[1] == pytest.approx(value)


def typed(text):
    def cell(value):
        return float(value) if re.fullmatch(r"[\d.]+", value) else value or None

    return [[cell(value) for value in row] for row in rows(text)]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return write(folder, "book.xlsx", content.getvalue())


def test_ways_to_fill_a_workbook(tmp_path, village, riverside):
    assert electrical(load(CASES / "riverside_workbook.xlsx")) == riverside
    shifted = [["Feeder 7"], [], *([None, *row] for row in typed(VILLAGE))]
    net = load(workbook(tmp_path, About=[["Surveyed in May"]], Data=shifted))
    assert electrical(net) == village
    assert "sheet 'About', which is not used" in notes(net)

    as_text = [line.split(";") for line in with_commas(BRANCHES).splitlines()]
    states = [[{"open": False, "closed": True}.get(c, c) for c in row] for row in as_text]
    assert electrical(load(workbook(tmp_path, branch=states, bus=typed(BUSES)))) == riverside


def test_formulas_give_their_stored_results(tmp_path, village):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(typed(VILLAGE)):
            sheet.write_row(number, 0, row)
        sheet.write_formula("F2", "=2*60", None, 120)
        sheet.write_formula("F5", "=2*280", None, 560)
    assert electrical(load(tmp_path / "book.xlsx")) == village


@pytest.mark.parametrize(
    ("value", "message"),
    [("=2*60", "formula with no result"), (date(2024, 5, 1), "not a number"), ("1.200", "1200")],
)
def test_cells_that_hide_a_number_are_not_guessed(tmp_path, value, message):
    table = typed(VILLAGE)
    table[1][5] = value
    with pytest.raises(InputError, match=f"sheet 'Data', row 2.*{message}"):
        load(workbook(tmp_path, Data=table))


def test_two_versions_of_a_feeder_are_not_added_up(tmp_path):
    with pytest.raises(InputError, match=r"several branch tables.*'Old'.*'New'"):
        load(workbook(tmp_path, Old=typed(VILLAGE), New=typed(VILLAGE)))
