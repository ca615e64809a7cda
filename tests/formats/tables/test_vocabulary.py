"""Tables as their owners saved them: strange headers, none at all, and what a refusal proposes."""

import io
import re
import shlex
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from reconfig import InputError, load
from reconfig.formats import case_files
from reconfig.formats.tables.layout.ends import find_ends
from reconfig.formats.tables.vocabulary.headers import read_header
from tests.formats.support import electrical, joined, notes, write
from tests.formats.tables.test_parsing import WAYS, workbook

LINES = [
    (1, 2, 0.31, 0.22, 1),
    (2, 3, 0.62, 0.41, 1),
    (3, 4, 0.93, 0.55, 1),
    (2, 5, 0.44, 0.36, 1),
    (5, 6, 0.75, 0.48, 1),
    (4, 6, 1.26, 0.87, 0),
]
LOADS = {2: (110, 45), 3: (230, 95), 4: (170, 65), 5: (320, 135), 6: (140, 55)}
FEEDER = {
    "lines": sorted((str(a), str(b), r, x, bool(on)) for a, b, r, x, on in LINES),
    "loads": [(str(bus), p / 1e3, q / 1e3) for bus, (p, q) in LOADS.items()],
    "sources": ["1"],
    "kv": [10] * 6,
}
BUS_ROWS = [(1, 0, 0), *((bus, *power) for bus, power in LOADS.items())]
# From, To, R, X, P, Q and Status.
ROWS = [(*line[:4], *(LOADS[line[1]] if line[4] else (0, 0)), line[4]) for line in LINES]
UNITS = {"vn_kv": 10, "impedance_unit": "ohm", "power_unit": "kW"}


def text(table, header="", separator=","):
    return header + "\n" * bool(header) + joined([map(str, row) for row in table], separator)


def proposed(path):
    """Follow the command that the refusal proposes, as a user who knows the voltage would."""
    with pytest.raises(InputError, match="Recognised in") as refusal:
        load(path)
    words = shlex.split(str(refusal.value).splitlines()[-1])
    assert words[:3] == ["reconfig", "inspect", str(path)]
    options = {k[2:].replace("-", "_"): v for k, v in zip(words[3::2], words[4::2], strict=True)}
    return options | {"vn_kv": 10}


@pytest.mark.parametrize(
    "header",
    [
        "Nodo origen,Nodo destino,Resistencia (ohmios),Reactancia,Potencia activa [kW],Q,Estado",
        "Barra de,Barra para,Resistência (Ω),Reatância (Ω),Carga ativa kW,Carga reativa,Fechada",
        "Nœud de départ,Nœud d'arrivée,R en ohm,X en ohm,Puissance active (kW),Q (kvar),État",
        "Anfangsknoten,Endknoten,Widerstand/Ω,Reaktanz/Ω,Wirkleistung/kW,Blindleistung,Zustand",
        "首端节点,末端节点,支路电阻(Ω),支路电抗(Ω),有功负荷(kW),无功负荷(kvar),开关状态",
        "srcNode,dstNode,Resist. (ohm),React. (ohm),d_kW,React. (kvar),switchState",
        "bus0,bus1,r_ohm,x_ohm,p_kw,q_kvar,status",
        "Kop,Staart,r_ohm,x_ohm,p_kw,q_kvar,status",
    ],
)
def test_headers_by_their_parts_and_ends_by_their_data(tmp_path, header):
    assert electrical(load(write(tmp_path, "a.csv", text(ROWS, header)), vn_kv=10)) == FEEDER


@pytest.mark.parametrize("title", ["R0", "P loss (kW)", "Pmax", "S_B", "Pup", "Va", "P_b"])
def test_a_header_with_a_further_word_is_something_else(title):
    assert read_header([title], is_branch=True).columns == ()


@given(st.lists(st.integers(0, 3), min_size=7, max_size=30), st.booleans())
def test_the_ends_are_found_beside_a_count_and_whole_loads(steps_back, has_count):
    heads = list(range(2, len(steps_back) + 2))
    tails = [max(1, head - 1 - back) for head, back in zip(heads, steps_back, strict=True)]
    table = [range(1, len(heads) + 1)] * has_count + [tails, heads, [60] * len(heads), tails[::-1]]
    found = find_ends({at: [float(n) for n in column] for at, column in enumerate(table)})
    assert found == (has_count, has_count + 1)


def test_a_column_called_bus_holds_the_loads_bus(tmp_path):
    table = [(*line, *bus) for line, bus in zip(LINES, BUS_ROWS[::-1], strict=True)]
    net = load(write(tmp_path, "a.csv", text(table, "From,To,R,X,Status,Bus,P,Q")), **UNITS)
    assert electrical(net) == FEEDER
    assert not net.line.c_nf_per_km.any()


def with_columns(tmp_path, titles, cells, **options):
    write(tmp_path, "loads.csv", text(BUS_ROWS, "bus,p,q"))
    table = [(*line[:4], *cells(line)) for line in LINES]
    path = write(tmp_path, "lines.csv", text(table, f"from,to,r_ohm,x_ohm,{titles}"))
    return load(path, **UNITS | options)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("is_normally_open", lambda line: [not line[4]]),
        ("enabled,normally_open", lambda line: [True, not line[4]]),
        ("status,is_tie", lambda line: [1, 1 - line[4]]),
        ("in_service,tie", lambda line: [line[4], 0]),
        ("in_service,type", lambda line: [1, "cable" if line[4] else "tie"]),
        ("Chave", lambda line: ["NF" if line[4] else "NA"]),
        ("status,length_km,R1,X1", lambda line: [line[4], 2, line[2] / 2, line[3] / 2]),
        ("status,thermal_limit_A", lambda line: [line[4], "NOT_KNOWN"]),
    ],
)
def test_further_columns_leave_the_feeder_as_it_is(tmp_path, titles, cells):
    assert electrical(with_columns(tmp_path, titles, cells)) == FEEDER


def test_a_branch_that_is_out_of_service_and_no_tie_cannot_be_closed(tmp_path):
    net = with_columns(tmp_path, "enabled,tie", lambda line: [line[:2] != (5, 6), not line[4]])
    assert list(net.line.name) == ["1-2", "2-3", "3-4", "2-5", "4-6"]
    assert "5-6 is out of service and no tie" in notes(net)


def test_a_meshed_start_points_to_the_unused_column_of_yes_and_no(tmp_path):
    net = with_columns(tmp_path, "enabled,spare", lambda line: [1, "no" if line[4] else "yes"])
    assert re.search("'spare' holds yes and no.*call it 'open'", notes(net))


def test_r_per_km_that_contradicts_the_total_is_noted(tmp_path):
    net = with_columns(tmp_path, "status,length_km,r_ohm_per_km", lambda line: [line[4], 2, 9])
    assert electrical(net) == FEEDER
    assert "'r_ohm_per_km' times the length is not 'r_ohm'" in notes(net)


@pytest.mark.parametrize("switchable", [False, True])
def test_reliability_data_reach_the_network(tmp_path, switchable):
    buses = [(*row, 3 * row[0], row[0] % 2) for row in BUS_ROWS[1:]]
    write(tmp_path, "loads.csv", text(buses, "Bus,P,Q,No. of customers,Priority"))
    header = "From,To,R,X,Status,Length (m),Failures per year,repair_h,Switching time (min),"
    table = [(*line, 500, 0.1, 4, 30, line[0] == 2) for line in LINES]
    path = write(tmp_path, "lines.csv", text(table, header + ("Has switch" if switchable else "?")))
    net = load(path, **UNITS)
    assert net.line.loc[0, ["failure_rate_per_km_year", "repair_h"]].tolist() == [0.2, 4]
    assert net.load.loc[1, ["bus", "customers", "priority"]].tolist() == [3, 9, 1]
    assert set((net.switch if switchable else net.line).switching_h) == {0.5}
    states = net.switch.set_index("name").closed.to_dict()
    assert states == ({"2-3": True, "2-5": True, "4-6": False} if switchable else {})


def test_a_list_of_loads_with_voltages_may_omit_the_source(tmp_path):
    write(tmp_path, "loads.csv", text([(*row, 10) for row in BUS_ROWS[1:]], "bus,p_kw,q_kvar,kV"))
    path = write(tmp_path, "lines.csv", text(LINES, "from,to,r_ohm,x_ohm,status"))
    write(tmp_path, "transformers.csv", "hv,lv\n1,9\n")
    net = load(path)
    assert electrical(net) == FEEDER
    assert "transformers.csv lies beside the tables and is not read" in notes(net)


@pytest.mark.parametrize("gap", [(), ("",)])
@pytest.mark.parametrize("buses_first", [False, True])
def test_tables_side_by_side(tmp_path, gap, buses_first):
    lines = [("From", "To", "R", "X", "Status"), *LINES, ("",) * 5]
    buses = [("Bus", "P", "Q"), *BUS_ROWS[:-1], (6, 100, 50), (6, 40, 5)]
    sides = zip(*((buses, lines) if buses_first else (lines, buses)), strict=True)
    net = load(write(tmp_path, "a.csv", text([(*a, *gap, *b) for a, b in sides])), **UNITS)
    assert electrical(net)["lines"] == FEEDER["lines"]
    assert net.load.groupby("bus").p_mw.sum().round(3).to_dict() == {
        bus: p / 1e3 for bus, (p, _) in LOADS.items()
    }


def ods(table):
    def cell(value):
        if value == "#DIV/0!":
            kind = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in table)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="A">{body}</table:table></a>')
    return content.getvalue()


def xls(table):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("A")
    for at, row in enumerate(table):
        for column, value in enumerate(row):
            is_error = value == "#DIV/0!"
            (sheet.row(at).set_cell_error if is_error else sheet.row(at).write)(column, value)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("save", [ods, xls])
def test_other_workbooks_and_their_failed_formulas(tmp_path, save):
    table = [["From", "To", "R", "X", "P", "Q", "Status"], *map(list, ROWS)]
    assert electrical(load(write(tmp_path, f"a.{save.__name__}", save(table)), **UNITS)) == FEEDER
    table[2][4] = "#DIV/0!"
    with pytest.raises(InputError, match=r"row 3: '#.*not a number"):
        load(write(tmp_path, f"a.{save.__name__}", save(table)), **UNITS)


def matrix(table):
    return "[\n" + text(table, separator=" ").replace("\n", ";\n") + "];\n"


def mat(**variables):
    savemat(content := io.BytesIO(), {name: np.array(v, float) for name, v in variables.items()})
    return content.getvalue()


NUMBERED = [(number, *line) for number, line in enumerate(LINES, 1)]
SCRIPT = f"clc\nbd = {matrix(BUS_ROWS)}ld = {matrix(NUMBERED)}while 1, ld(:, 4) = f(@g); end\n"
HEADLESS = {
    "one table": {"a.csv": text(ROWS)},
    "strange words": {"a.csv": text(ROWS, "Kop,Staart,Weerstand,Reactantie,Vermogen,Blind,Aan")},
    "one below the other": {"a.txt": text(BUS_ROWS, "", " ") + "\n" + text(LINES, "", " ")},
    "side by side": {"a.csv": text([(*a, "", *b) for a, b in zip(LINES, BUS_ROWS, strict=True)])},
    "padding tabs": {"a.txt": text(ROWS, "", "\t").replace("0.62", "\t0.62")},
    "bare matrices": {
        "linedata6bus.m": text(NUMBERED, "% the lines", "\t").replace("\t0\n", "\t0 % tie\n"),
        "loaddata6bus.m": text([(bus, 1, 0, 0, p, q) for bus, p, q in BUS_ROWS], "", " "),
    },
    "numpy's text": {"a.dat": text([[f"{n:.7e}" for n in row] for row in ROWS], "", " ")},
    "a script": {"a.m": SCRIPT},
    "a MAT-file": {"a.mat": mat(ld=NUMBERED, bd=BUS_ROWS, base=[[10]])},
}


@pytest.mark.parametrize("form", HEADLESS)
def test_the_proposed_command_reads_a_table_with_no_known_header(tmp_path, form):
    path, *_ = (write(tmp_path, name, content) for name, content in HEADLESS[form].items())
    assert electrical(load(path, **proposed(path))) == FEEDER


@pytest.mark.parametrize(
    "way", ["utf-16", "decimal comma", "decimal comma in quotes", "empty columns", "padding"]
)
def test_columns_serve_however_the_tables_are_saved(tmp_path, way):
    write(tmp_path, "nodos.csv", WAYS[way](text(BUS_ROWS)))
    path = write(tmp_path, "lineas.csv", WAYS[way](text(NUMBERED)))
    assert case_files(tmp_path) == [path]
    assert electrical(load(path, columns="bus,p,q; -,from,to,r,x,status", **UNITS)) == FEEDER


def test_columns_keep_the_files_own_units_and_say_what_they_overrule(tmp_path):
    table = [(a, b, 1e3 * r, 1e3 * x, *rest) for a, b, r, x, *rest in ROWS]
    path = write(tmp_path, "a.csv", text(table, "Kop,Staart,W (mΩ),Y (mΩ),Length,B,Aan"))
    net = load(path, columns="from,to,r,x,p,q,status", **UNITS)
    assert electrical(net) == FEEDER
    assert "'Length' is read as 'p'" in notes(net)


def test_columns_choose_among_several_feeders(tmp_path):
    path = workbook(tmp_path, Old=[row[:2] + row[3:1:-1] + row[4:] for row in ROWS], New=ROWS)
    with pytest.raises(InputError, match="fits the tables in several ways"):
        load(path, columns="from,to,r,x,p,q,status", **UNITS)
    assert electrical(load(path, columns="-; from,to,r,x,p,q,status", **UNITS)) == FEEDER


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("from,to,r,x,p,q", r"it has 6 names, and there are 7 columns in a.csv \(rows 1 to 6\)"),
        ("a,b,c,d,e,f,g", "names no table"),
        (["from", "to"], "takes text"),
    ],
)
def test_columns_that_do_not_fit(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, "a.csv", text(ROWS)), columns=columns, **UNITS)


def test_a_proposal_does_not_invent_loads_or_doubtful_units(tmp_path):
    with pytest.raises(InputError, match=r"Missing: .*the loads P and Q[^\n]*$"):
        load(write(tmp_path, "a.csv", text([(*line[:4], 400) for line in LINES])))
    small = [(*row[:4], row[4] / 1e3, row[5] / 1e3) for row in ROWS]
    options = proposed(write(tmp_path, "b.csv", text(small)))
    assert (options["impedance_unit"], options["power_unit"]) == ("UNIT", "UNIT")


def test_ties_that_have_only_four_cells_below_a_numbered_table(tmp_path):
    table = [(number, *row[:6]) for number, row in enumerate(ROWS[:-1], 1)]
    content = text(table, "sl_no,from,to,r,x,P,Q") + "tie line\n" + text([LINES[-1][:4]])
    assert electrical(load(write(tmp_path, "a.csv", content), **UNITS)) == FEEDER


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.sampled_from(["1", "2", "3", "0.5", "", "bus", "r", "x", "tie lines"]))),
    st.sampled_from([None, "from,to,r,x", "bus,p; from,to,r,x", "-"]),
)
def test_any_jumble_of_cells_is_refused_in_words(tmp_path_factory, table, columns):
    with pytest.raises(InputError):
        load(write(tmp_path_factory.mktemp("jumble"), "a.csv", text(table)), columns=columns)


def test_a_proposal_does_not_hide_a_second_voltage_level(tmp_path):
    write(tmp_path, "loads.csv", text(BUS_ROWS))
    table = [(*line[:4], 12.66 if line[1] < 5 else 0.22) for line in LINES[:-1]]
    path = write(tmp_path, "lines.csv", text(table))
    with pytest.raises(InputError, match=r"left to mend.*no transformers"):
        load(path)
