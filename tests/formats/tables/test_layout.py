"""Legends, totals, loads by hour, and the file that holds the loads."""

import pytest
from typer.testing import CliRunner

from reconfig import InputError, load
from reconfig.cli import app
from reconfig.formats import case_files
from reconfig.studies.batches.cases import find_cases
from reconfig.studies.batches.job import _unpack, pack
from reconfig.studies.batches.plan import Run
from reconfig.studies.batches.settings import axes
from tests.formats.support import electrical, notes, write
from tests.formats.tables.test_parsing import workbook
from tests.formats.tables.test_vocabulary import (
    BUS_ROWS,
    FEEDER,
    LINES,
    ROWS,
    UNITS,
    matrix,
    proposed,
    text,
)

BRANCHES = [("From", "To", "R", "X", "Status"), *LINES]
BUSES = [("Bus", "P", "Q"), *BUS_ROWS]
TOTALS = 970, 395
SHAPE = (0.5, 0.8, 1, 0.9)


@pytest.mark.parametrize(
    ("title", "legend", "closed", "opened"),
    [
        ("Status", ",,,,0,0,1=closed 0=open", 1, 0),
        ("Status", ",,,,,,0: closed; 1: open", 0, 1),
        (
            "Status",
            "first bus,second bus,series part,series part,at the end,at the end,1 = tie",
            0,
            1,
        ),
        ("State (1 is open; 2 is closed)", "", 2, 1),
        ("Status (open = 1; closed = 0)", "", 0, 1),
        ("Status 1=out of service", "", 0, 1),
    ],
)
def test_a_legend_says_what_the_codes_mean(tmp_path, title, legend, closed, opened):
    rows = [(*row[:6], closed if row[6] else opened) for row in ROWS]
    path = write(tmp_path, "a.csv", text(rows, f"From,To,R,X,P,Q,{title}\n{legend}"))
    assert electrical(load(path, **UNITS)) == FEEDER
    assert electrical(load(path, **UNITS, columns="from,to,r,x,p,q,status")) == FEEDER


def test_a_legend_names_the_code_of_the_source(tmp_path):
    buses = [(*row, 3 - 2 * (row[0] == 4)) for row in BUS_ROWS]
    legend = ("", "", "", "1=slack 3=load")
    path = workbook(tmp_path, Lines=BRANCHES, Buses=[("Bus", "P", "Q", "Type"), legend, *buses])
    assert electrical(load(path, **UNITS))["sources"] == ["4"]


def test_totals_beside_the_last_branch(tmp_path):
    extra = [(3, 5, 0.7, 0.6, 0), (3, 6, 0.7, 0.6, 0)]
    sides = zip([*BUSES, (7, 0, 0), ("Total", *TOTALS)], BRANCHES + extra, strict=True)
    net = load(write(tmp_path, "a.csv", text([(*a, *b) for a, b in sides])), **UNITS)
    assert (electrical(net)["loads"], len(net.line), len(net.bus)) == (FEEDER["loads"], 8, 6)
    assert "row 9: the loads' total is left out" in notes(net)
    rows = [*(row[:6] for row in ROWS[:-1]), (*ROWS[-1][:4], *TOTALS)]
    assert (
        electrical(load(write(tmp_path, "a.csv", text(rows, "From,To,R,X,P,Q")), **UNITS)) == FEEDER
    )


def by_hour(column, titles=("t=1", "t=2", "t=3", "t=4")):
    rows = [(row[0], *(row[column] * share for share in SHAPE)) for row in BUS_ROWS]
    rows[1] = (*rows[1][:-1], 1.2 * BUS_ROWS[1][column])  # One bus has its peak at another hour.
    return [("Node", *titles), *rows]


@pytest.mark.parametrize("turned", [False, True])
def test_loads_by_hour_give_the_peak(tmp_path, turned):
    def sheet(column):
        rows = by_hour(column, (1, 2, 3, 4))
        return [("Hour", *range(1, 7)), *list(zip(*rows, strict=True))[1:]] if turned else rows

    path = workbook(tmp_path, **{"Pd (kW)": sheet(1), "Qd (kvar)": sheet(2), "Lines": BRANCHES})
    net = load(path, vn_kv=10, impedance_unit="ohm")
    assert electrical(net) == FEEDER
    assert "the peak, '3', of 4 times" in notes(net)


def test_loads_by_hour_in_files_beside_branches_with_no_header(tmp_path):
    write(tmp_path, "active.csv", text(by_hour(1)))
    reactive = write(tmp_path, "reactive.csv", text(by_hour(2)))
    path = write(tmp_path, "grid.csv", text(LINES))
    assert electrical(load(path, **proposed(path))) == FEEDER
    reactive.write_text(text(by_hour(2)[:-1]))
    with pytest.raises(InputError, match="differ in their buses or times"):
        load(path, columns="from,to,r,x,status; -; -", **UNITS)


def test_hours_may_stand_in_any_order_beside_names_and_sums(tmp_path):
    p = [(f"N{row[0]}", *row, "Sum" if row[0] == "Node" else sum(row[1:])) for row in by_hour(1)]
    q = [(row[0], *row[:0:-1]) for row in by_hour(2)]
    p[0] = ("Name", *p[0][1:])
    assert electrical(load(workbook(tmp_path, P=p, Q=q, Lines=BRANCHES), **UNITS)) == FEEDER


def test_phases_are_not_hours(tmp_path):
    phases = [("Bus", "P1", "P2", "P3"), *((bus, p, p, p) for bus, p, _ in BUS_ROWS)]
    with pytest.raises(InputError, match="give no loads"):
        load(workbook(tmp_path, Lines=BRANCHES, Loads=phases), **UNITS)


def test_files_pair_by_the_word_that_only_they_share(tmp_path):
    doubled = [BUSES[0], *((bus, 2 * p, q) for bus, p, q in BUS_ROWS)]
    paths = [write(tmp_path, f"cablesOf{town}.csv", text(BRANCHES)) for town in ("Ely", "Rye")]
    write(tmp_path, "sites_ely.csv", text(doubled))
    write(tmp_path, "sites_rye.csv", text(BUSES))
    assert case_files(tmp_path) == paths
    net = load(paths[1], **UNITS)
    assert electrical(net) == FEEDER
    assert "sites_rye.csv is read with cablesOfRye.csv" in notes(net)
    assert electrical(load(paths[0], **UNITS, bus_table=tmp_path / "sites_rye.csv")) == FEEDER


def test_the_second_file_is_proposed_if_only_one_fits(tmp_path):
    path = write(tmp_path, "cables.csv", text(BRANCHES))
    write(tmp_path, "summer.txt", text(BUSES))
    write(tmp_path, "other.txt", text([BUSES[0], *((f"N{b}", p, q) for b, p, q in BUS_ROWS)]))
    with pytest.raises(InputError, match=r"970\.0 kW(?s:.*)--bus-table summer\.txt"):
        load(path, **UNITS)
    write(tmp_path, "winter.txt", text(BUSES))
    with pytest.raises(InputError, match="--bus-table FILE"):
        load(path, **UNITS)
    with pytest.raises(InputError, match=r"names 'spring\.txt', and there is no such file"):
        load(path, bus_table="spring.txt")


def test_the_new_options_as_flags_and_in_a_study(tmp_path):
    path = write(tmp_path, "grid/cables.csv", text([line[:4] for line in BRANCHES]))
    second = write(tmp_path, "demand/cables.csv", text(BUSES))
    flags = ["--vn-kv", "10", "--impedance-unit", "ohm", "--power-unit", "kW", "--ties", "3-4"]
    shown = (
        CliRunner().invoke(app, ["inspect", str(path), *flags, "--bus-table", str(second)]).output
    )
    assert "Branch 3-4 starts open" in shown
    assert "970.0 kW" in shown

    given = axes(UNITS | {"ties": ["3-4"], "bus_table": "demand/cables.csv"}, tmp_path)
    (case,) = find_cases("grid/cables.csv", tmp_path, tmp_path / "out")
    job = pack(Run("a", case, "a", {name: value for name, (value,) in given.items()}, ""))
    second.unlink()
    net, _ = _unpack(job)
    assert list(net.line.name[~net.line.in_service]) == ["3-4"]
    assert electrical(net)["loads"] == FEEDER["loads"]


def test_a_matpower_case_in_kw_and_ohm_is_doubted_and_can_be_read_as_tables(tmp_path):
    buses = [(b, 1 + 2 * (b == 1), p, q, 0, 0, 1, 1, 0, 10, 1, 1.1, 0.9) for b, p, q in BUS_ROWS]
    branches = [(*line[:4], *[0] * 6, line[4]) for line in LINES]
    case = f"mpc.baseMVA = 10;\nmpc.bus = {matrix(buses)}mpc.gen = [1 0 0 9 -9 1 10 1];\n"
    path = write(tmp_path, "a.m", f"{case}mpc.branch = {matrix(branches)}")
    columns = notes(load(path)).split('--columns "')[1].split('"')[0]
    assert electrical(load(path, columns=columns, **UNITS)) == FEEDER


@pytest.mark.parametrize("columns", [None, "from,to,r,x,p,q,status,-"])
def test_a_header_may_hold_a_number_and_a_legend_some_zeros(tmp_path, columns):
    rows = [(*row, 7) for row in ROWS]
    header = "From,To,R,X,P,Q,Status,2024\n,,,,0,0,1=closed 0=open,"
    net = load(write(tmp_path, "a.csv", text(rows, header)), columns=columns, **UNITS)
    assert electrical(net) == FEEDER
