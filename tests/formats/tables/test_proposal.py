"""Data as research code keeps them, and the commands that their refusals propose."""

import re

import pandapower as pp
import pytest

from reconfig import InputError, load
from tests.formats.support import electrical, notes, write
from tests.formats.tables.test_vocabulary import (
    BUS_ROWS,
    FEEDER,
    LINES,
    LOADS,
    ROWS,
    UNITS,
    mat,
    matrix,
    proposed,
    text,
)

RADIAL, TIE = [line[:4] for line in LINES[:-1]], LINES[-1][:4]
BRANCHES, BUSES = f"ld = {matrix(LINES)}", f"bd = {matrix(BUS_ROWS)}"
HEADED = text(LINES, "from,to,r_ohm,x_ohm,status")
FORMS = {
    "complex cells": {
        "a.m": f"z = {matrix([(a, b, f'{r}+1i*{x}', on) for a, b, r, x, on in LINES])}"
        f"% Bus no P+jQ\ns = {matrix([(bus, f'{p} + {q}i') for bus, p, q in BUS_ROWS])}"
    },
    "an imaginary X": {
        "a.m": f"z = {matrix([(a, b, r, f'{x}j', on) for a, b, r, x, on in LINES])}{BUSES}"
    },
    "factors, which outdate the header": {
        "a.m": f"{BRANCHES}half = 1 / 2;\n% Bus P(MW) Q(Mvar)\n"
        f"bd = {matrix([(bus, f'{2 * p}*half', 2 * q / 2) for bus, p, q in BUS_ROWS])}"
    },
    "an argument among the generation": {
        "a.m": f"{BRANCHES}% Bus Pg PL QL\n"
        f"bd = {matrix([(bus, 'wind' if bus == 3 else 0, p, q) for bus, p, q in BUS_ROWS])}"
    },
    "a remark on the statement before": {
        "a.m": f"base = 10; % base power (kVA)\n{BUSES}{BRANCHES}"
    },
    "a list in brackets": {
        "a.m": f"% Lines [i j R[ohm] X[ohm] state]\n{BRANCHES}% Nodes [j V P[kW] Q[kvar]]\n"
        f"bd = {matrix([(bus, 1, p, q) for bus, p, q in BUS_ROWS])}"
    },
    "matrices cut from a case": {"a.txt": f"mpc.{BUSES}mpc.{BRANCHES}"},
    "injections": {"a.m": f"{BRANCHES}bd = {matrix([(b, -p, -q) for b, p, q in BUS_ROWS])}"},
    "angles before the loads": {
        "a.m": f"{BRANCHES}bd = {matrix([(b, 1 - b / 99, b / 7, p, q) for b, p, q in BUS_ROWS])}"
    },
    "a smaller feeder's loads nearer by": {"a.m": f"{BUSES}b = {matrix(BUS_ROWS[:4])}{BRANCHES}"},
    "a misspelt unit": {
        "lines.csv": HEADED,
        "loads.csv": text([(n, *row) for n, row in enumerate(BUS_ROWS)], ",bus,p_kw,q_kwar"),
    },
    "the only two tables, of any names": {
        "z.m": BRANCHES,
        "demand_of_town.m": BUSES,
        "run.m": "z\n",
    },
    "two sets in one folder": {
        "line_data.csv": text(LINES),
        "bus_data.csv": text(BUS_ROWS),
        "linedata.csv": text(RADIAL),
        "loaddata.csv": text(BUS_ROWS[:4]),
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_the_proposed_command_gives_the_feeder(tmp_path, form):
    path, *_ = (write(tmp_path, name, content) for name, content in FORMS[form].items())
    assert electrical(load(path, **proposed(path))) == FEEDER


def test_vectors_of_loads_have_an_entry_for_each_bus(tmp_path):
    vectors = dict(zip(("from_bus", "to_bus", "r", "x"), zip(*RADIAL, strict=True), strict=True))
    _, p, q = zip(*BUS_ROWS, strict=True)
    path = write(tmp_path, "a.mat", mat(**vectors, Pd=p, Qd=q))
    assert electrical(load(path, **proposed(path)))["loads"] == FEEDER["loads"]


def numbered(table, first=1):
    return matrix([(number, *row) for number, row in enumerate(table, first)])


@pytest.mark.parametrize("header", ["", "% No From To R(ohm) X(ohm)\n"])
def test_a_matrix_that_joins_the_buses_in_new_ways_holds_the_ties(tmp_path, header):
    feeder = f"{BUSES}{header}ld = {numbered(RADIAL)}"
    path = write(tmp_path, "a.m", f"{feeder}tl = {numbered([TIE, (3, 5, 0.7, 0.6)], 6)}")
    lines = electrical(load(path, **proposed(path) | UNITS))["lines"]
    assert lines == sorted([*FEEDER["lines"], ("3", "5", 0.7, 0.6, False)])

    path = write(tmp_path, "a.m", f"{feeder}old = {numbered([TIE, RADIAL[0]], 6)}")
    assert len(load(path, **proposed(path)).line) == len(RADIAL)


def test_ties_with_no_header_are_not_passed_over(tmp_path):
    script = f"% Bus P Q\n{BUSES}% No From To R X\nld = {numbered(RADIAL)}"
    path = write(tmp_path, "a.m", f"{script}tl = {numbered([TIE, (3, 5, 0.7, 0.6)], 6)}")
    with pytest.raises(InputError, match=r"(?s)matrix tl .* seems to hold branches.*ties: id,"):
        load(path, **UNITS)


def test_a_feeder_that_has_its_loads_takes_none_from_a_neighbour(tmp_path):
    write(tmp_path, "result.csv", text([(bus, 7 * p, q) for bus, p, q in BUS_ROWS]))
    path = write(tmp_path, "a.csv", text(ROWS))
    assert electrical(load(path, **proposed(path))) == FEEDER


@pytest.mark.parametrize(
    ("source", "note"),
    [
        ((1, *map(sum, zip(*LOADS.values(), strict=True)), 0), "the sum of the others"),
        ((1, 0, 0, 5000), "the source's own"),
    ],
)
def test_what_the_source_supplies_is_no_load_or_generator(tmp_path, source, note):
    write(tmp_path, "loads.csv", text([source, *((*r, 0) for r in BUS_ROWS[1:])], "N,P,Q,Pg"))
    net = load(write(tmp_path, "lines.csv", HEADED), **UNITS)
    assert electrical(net) == FEEDER
    assert net.sgen.empty
    assert note in notes(net)


def test_loads_that_are_all_negative_are_noted(tmp_path):
    write(tmp_path, "loads.csv", text([(b, -p, -q) for b, p, q in BUS_ROWS], "Bus,P,Q"))
    assert "call their columns '-p'" in notes(load(write(tmp_path, "lines.csv", HEADED), **UNITS))


@pytest.mark.parametrize(
    ("title", "value"), [("Cap", lambda r, x: 400), ("B (S)", lambda r, x: x / (r * r + x * x))]
)
def test_a_capacity_or_series_admittance_is_no_shunt(tmp_path, title, value):
    table = [(*row, value(*row[2:4])) for row in ROWS]
    net = load(write(tmp_path, "a.csv", text(table, f"From,To,R,X,P,Q,Status,{title}")), **UNITS)
    assert net.shunt.empty
    assert not net.line.c_nf_per_km.any()
    assert f"{title!r} is not used" in notes(net)


def test_the_unit_of_impedances_is_asked_for_beside_loads_in_megawatts(tmp_path):
    table = [(*row[:4], row[4] / 1e3, row[5] / 1e3) for row in ROWS]
    path = write(tmp_path, "a.csv", text(table, "From,To,R,X,P (MW),Q (Mvar)"))
    assert proposed(path)["impedance_unit"] == "UNIT"


def test_a_case_whose_branches_are_numbered_is_read_as_tables(tmp_path):
    buses = [(b, 1 + 2 * (b == 1), p, q, 0, 0, 1, 1, 0, 10, 1, 1.1, 0.9) for b, p, q in BUS_ROWS]
    branches = [(*line[:4], *[0] * 6, line[4]) for line in LINES]
    case = (
        f"mpc.baseMVA = 10;\nmpc.bus = {matrix(buses)}mpc.gen = [1 0 0 9 -9 1 10 1];\n"
        f"mpc.branch = {numbered(branches)}"
    )
    path = write(tmp_path, "a.m", case)
    assert electrical(load(path, **proposed(path))) == FEEDER


def test_a_matrix_of_generators_holds_no_loads(tmp_path):
    feeder = f"% From To R X P Q Status\nds.branch = {matrix(ROWS)}"
    script = f"{feeder}% Bus P Q\nds.gen = {matrix([(3, 50, 20), (5, 70, 30)])}"
    net = load(write(tmp_path, "a.m", script), **UNITS)
    assert electrical(net) == FEEDER
    assert net.sgen.set_index("bus").p_mw.round(3).to_dict() == {3: 0.05, 5: 0.07}
    assert "ds.gen adds generation" in notes(net)


def test_a_statement_that_changes_a_matrix_is_quoted(tmp_path):
    path = write(tmp_path, "a.m", f"{BRANCHES}{BUSES}bd(:, 3) = bd(:, 2) / 2;\nv(1) = 1;\n")
    assert "Check 'bd(:, 3) = bd(:, 2) / 2'." in notes(load(path, **proposed(path)))


@pytest.mark.parametrize("form", ["{}+j{}", "({}+{}j)", "{} + {}i", "{}+1i*{}"])
@pytest.mark.parametrize(
    "titles",
    [
        ("Line impedance (ohm)", "Load (kVA)"),
        ("R+jX [ohm]", "P + jQ [kW]"),
        ("z_ohm", "S (kVA)"),
    ],
)
def test_a_complex_column_counts_as_two(tmp_path, form, titles):
    rows = [
        (a, b, form.format(r, x), form.format(p, q) if p else 0, on)
        for a, b, r, x, p, q, on in ROWS
    ]
    path = write(tmp_path, "a.csv", text(rows, "From,To,{},{},Status".format(*titles)))
    assert electrical(load(path, vn_kv=10)) == FEEDER


def test_an_impedance_of_another_kind_is_not_taken_for_the_lines(tmp_path):
    rows = [(a, b, f"{3 * r}+{3 * x}j", *rest) for a, b, r, x, *rest in ROWS]
    header = "From,To,Zero sequence impedance (ohm),P (kW),Q (kvar),Status"
    with pytest.raises(InputError, match="needs a column such as 'R"):
        load(write(tmp_path, "a.csv", text(rows, header)), vn_kv=10)


def test_a_last_row_with_no_bus_is_left_out_with_a_warning(tmp_path):
    write(tmp_path, "loads.csv", text([*BUS_ROWS, ("", 11.7, 10.5)], "Bus,P,Q"))
    net = load(write(tmp_path, "lines.csv", HEADED), **UNITS)
    assert electrical(net) == FEEDER
    assert "row 8 names no bus and is left out" in notes(net)


def test_units_that_the_data_cannot_decide_are_offered_with_what_each_gives(tmp_path):
    rows = [(*row[:4], row[4] / 1e3, row[5] / 1e3, row[6]) for row in ROWS]
    path = write(tmp_path, "a.csv", text(rows, "From,To,R,X,P,Q,Status"))
    with pytest.raises(InputError, match="--impedance-unit UNIT") as refusal:
        load(path, vn_kv=10)
    offers = re.findall(
        r"^  (--.*): ([\d,.]+) kW of load, with ([\d,.]+)", str(refusal.value), re.M
    )
    assert len(offers) > 1
    for flags, *figures in offers:
        words = flags.split()
        given = {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}
        net = load(path, vn_kv=10, base_mva=float(given.pop("base_mva", 1)), **given)
        pp.runpp(net, numba=False)
        true_kw = [1e3 * net.load["p_mw"].sum(), 1e3 * net.res_line["pl_mw"].sum()]
        assert [float(kw.replace(",", "")) for kw in figures] == pytest.approx(true_kw, abs=0.06)


@pytest.mark.parametrize(
    ("band", "is_doubted"),
    [((0.81, 1.21), True), ((0.9025, 1.1025), True), ((0.9, 1.1), False), ((0.9, 1.05), False)],
)
def test_squared_voltage_limits_are_doubted(tmp_path, band, is_doubted):
    write(tmp_path, "loads.csv", text([(*row, *band) for row in BUS_ROWS], "Bus,P,Q,v_min,v_max"))
    net = load(write(tmp_path, "lines.csv", HEADED), **UNITS)
    assert ("look like the squares" in notes(net)) == is_doubted
