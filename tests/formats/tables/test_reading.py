"""What tables mean: columns, units, states and sources, and what is asked for."""

import math

import pandapower as pp
import pytest

from reconfig import InputError, load
from tests.formats.support import (
    BRANCHES,
    BUSES,
    CASES,
    VILLAGE,
    electrical,
    joined,
    loss_kw,
    notes,
    rows,
    write,
)

HEADER = "From,To,R (ohm),X (ohm),P (kW),Q (kvar)"
BODY = "\n1,2,0.5,0.25,100,50\n2,3,0.4,0.2,80,30\n"


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: load(write(tmp_path, "case.csv", text), **options)


@pytest.fixture
def read_pair(tmp_path):
    def read(buses=BUSES, branches=BRANCHES, **options):
        write(tmp_path, "buses.csv", buses)
        return load(write(tmp_path, "branches.csv", branches), **options)

    return read


def test_a_single_table_keeps_the_users_numbers_as_ids():
    net = load(CASES / "village.csv")
    assert list(net.bus.index) == list(range(1, 13))
    assert list(net.line.index[~net.line.in_service]) == [12, 13]
    assert net.load.set_index("bus").loc[5, ["p_mw", "q_mvar"]].tolist() == [0.56, 0.24]
    assert list(net.ext_grid.bus) == [1]
    assert "Bus 1 is taken as the source" in notes(net)


def test_a_pair_of_tables_keeps_names_lengths_and_ratings(read_pair):
    net = read_pair()
    tie = net.line.set_index("name").loc["T1"]
    assert list(net.bus.name[[tie.from_bus, tie.to_bus]]) == ["Water Works", "Hospital"]
    assert not tie.in_service
    assert (tie.length_km, tie.r_ohm_per_km, tie.max_i_ka) == pytest.approx((1.3, 0.313, 0.252))
    assert electrical(net)["sources"] == ["North substation", "South substation"]
    assert "reconfig_notes" not in net


@pytest.mark.parametrize(
    "header",
    [
        "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar",
        "Sending bus,Receiving bus,Resistance (Ω),Reactance (Ω),PL (kW),QL (kVAr)",
        "Sending End,Receiving End,R [ohms],X [ohms],Real power load (kW),Reactive load (kVAR)",
        "FromNode,ToNode,R/Ohm,X/Ohm,Load at receiving bus (kW),Load at receiving bus (kvar)",
        "Bus i,Bus j,R in ohm,X in ohm,kW,kvar",
        "fbus,tbus,R (\N{OHM SIGN}),X,Pd (kW),Qd",
        "From,To,R,X,P,Q\n,,(ohm),(ohm),(kW),(kvar)",
        "Sending,Receiving,Impedance,,Load,\nbus,bus,R (ohm),X (ohm),P (kW),Q (kvar)",
        HEADER + "\n,,ohm,-,kW,-",
    ],
)
def test_headers_as_people_write_them(read, header):
    assert electrical(read(header + BODY, vn_kv=10)) == {
        "lines": [("1", "2", 0.5, 0.25, True), ("2", "3", 0.4, 0.2, True)],
        "loads": [("2", 0.1, 0.05), ("3", 0.08, 0.03)],
        "sources": ["1"],
        "kv": [10, 10, 10],
    }


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("R (mΩ),X (mΩ),P (W),Q (var)", "500,250,80000,60000", {}),
        ("R (p.u.),X (%),P (pu),Q (pu)", "0.05,2.5,0.008,0.006", {"base_mva": 10}),
        ("R (ohm/km),X (ohm/km),Length (m),P (MW),Q (Mvar)", "2,1,250,.08,.06", {}),
        ("R (ohm/mile),X (ohm/mile),Length (ft),S (kVA),PF", "1,0.5,2640,100,0.8", {}),
        ("R (ohm),X (ohm),Length (km),Load (kW),cos φ", "0.5,0.25,4,80,0.8", {}),
        ("R,X,P,Q", "0.5,0.25,80,60", {"impedance_unit": "Ohm", "power_unit": "kW"}),
        ("R (ohm),X (ohm),P (kW),Q (kvar)", "0.5 Ω,0.25 ohm,80 kW,60kvar", {"power_unit": "MW"}),
    ],
)
def test_units_are_converted(read, header, row, options):
    found = electrical(read(f"From,To,{header}\n1,2,{row}\n", vn_kv=10, **options))
    assert found["lines"] == [("1", "2", 0.5, 0.25, True)]
    assert found["loads"] == [("2", 0.08, 0.06)]


def test_optional_columns(read_pair):
    net = read_pair(
        "Node,Type,V (pu),Vmin (%),P (kW),Q (kvar),Pg (kW),Qc (kvar),Lon,Lat,Owner\n"
        "A,Swing,1.03,95,,,,,7.1,50.2,us\nB,PQ,,92,10,5,30,150,7.2,50.3,them\n",
        "From,To,R (ohm),X (ohm),B (µS),Rating (MVA),Circuits\nA,B,1,1,31.4159265,3,2\n",
        vn_kv=10,
    )
    assert (net.ext_grid.vm_pu[0], net.sgen.p_mw[0], net.shunt.q_mvar[0]) == (1.03, 0.03, -0.15)
    assert list(net.bus.min_vm_pu) == pytest.approx([0.95, 0.92])
    assert "[7.2, 50.3]" in net.bus.geo[1].replace("[7.2,5", "[7.2, 5")
    line = net.line.loc[0]
    assert (line.c_nf_per_km, line.max_i_ka) == pytest.approx((100, 0.3 / math.sqrt(3)))
    assert line.parallel == 2
    assert "'Owner' is not used" in notes(net)


def test_matpowers_matrices_as_tables(read_pair):
    net = read_pair(
        "bus_i,type,Pd,Qd,Vm,Va,baseKV\n1,1,0.1,0,1,0,10\n2,3,0,0,1.02,0,10\n3,1,0.2,0,1,0,10\n",
        "fbus,tbus,r,x,b,rateA,status\n1,2,0.1,0.1,0,0,1\n2,3,0.1,0.1,0,0,1\n1,3,0.2,0.1,0,0,0\n",
        power_unit="MW",
        impedance_unit="pu",
        base_mva=100,
    )
    assert net.ext_grid[["bus", "vm_pu"]].values.tolist() == [[2, 1.02]]
    assert electrical(net)["lines"][1] == ("1", "3", 0.2, 0.1, False)


@pytest.mark.parametrize(
    ("title", "closed", "opened"),
    [
        ("Status", "1", "0"),
        ("State", "NC", "NO"),
        ("In service", "WAHR", "FALSCH"),
        ("Status", "", "Open"),
        ("Status (1=open)", "0", "1"),
        ("Status (0 open; 1 closed)", "1.0", "0.0"),
        ("Normally open", "no", "yes"),
        ("Tie", "", "x"),
        ("Type", "cable", "Tie switch"),
        ("Switch", "NC", "NO"),
    ],
)
def test_words_for_open_and_closed(read, title, closed, opened):
    body = f"1,2,1,1,9,9,{closed}\n2,3,1,1,9,9,{closed}\n1,3,1,1,0,0,{opened}\n"
    net = read(f"{HEADER},{title}\n{body}", vn_kv=10)
    assert list(net.line.in_service) == [True, True, False]


@pytest.mark.parametrize(
    "rest", ["1,3,1,1,,\n", "1,3,1,1\n", "1,3,1,1,-,-\n", "Tie lines\n1,3,1,1,0,0\n"]
)
def test_ties_as_papers_print_them(read, rest):
    assert list(read(HEADER + BODY + rest, vn_kv=10).line.in_service) == [True, True, False]


def test_a_tie_between_two_sources_feeders_is_found(read):
    net = read(HEADER + BODY + "7,8,1,1,5,5\n8,3,1,1,,\n", vn_kv=10)
    assert list(net.line.in_service) == [True, True, True, False]
    assert list(net.ext_grid.bus) == [1, 7]
    assert "8-3 has no load and closes a loop" in notes(net)


def test_a_junction_without_load_is_no_tie(read):
    assert read(HEADER + "\n2,3,1,1,5,5\n1,2,1,1,,\n", vn_kv=10).line.in_service.all()


def test_a_loop_without_any_sign_of_a_tie_stays_closed_with_a_note(read):
    net = read(HEADER + BODY + "1,3,1,1,0,0\n3,4,1,1,5,5\n", vn_kv=10)
    assert net.line.in_service.all()
    assert "no Status column" in notes(net)


def test_ties_in_a_table_of_their_own(tmp_path, read_pair):
    table = [row[:-1] for row in rows(BRANCHES)]
    write(tmp_path, "ties.csv", joined([table[0], *table[-2:]]))
    expected = electrical(load(CASES / "riverside_buses.csv"))
    assert electrical(read_pair(branches=joined(table[:-2]))) == expected


def test_loads_listed_beside_the_branches_go_to_their_own_bus(read):
    text = "From,To,R (ohm),X (ohm),Bus no.,P (kW),\n1,2,1,1,3,30,?\n2,3,1,1,2,20,?\n"
    net = read(text, vn_kv=10)
    assert electrical(net)["loads"] == [("2", 0.02, 0), ("3", 0.03, 0)]
    assert "column 7 is not used" in notes(net)
    with pytest.raises(InputError, match="row 2: no branch leads to the load's bus 9"):
        read(text.replace("3,30", "9,30"), vn_kv=10)


def test_baran_and_wus_feeder_as_papers_print_it(read):
    net = pp.networks.case33bw()
    demand = net.load.set_index("bus")[["p_mw", "q_mvar"]] * 1000
    text = (
        "Table A1. System data\nBr. No.;Sending node;Receiving node;r (Ω);x (Ω);PL (kW);QL (kVAr)\n"
    )
    for line in net.line.itertuples():
        cells = [line.Index + 1, line.from_bus + 1, line.to_bus + 1]
        cells += [f"{line.r_ohm_per_km:.4f}", f"{line.x_ohm_per_km:.4f}"]
        cells += list(demand.loc[line.to_bus]) if line.in_service else ["-", "-"]
        text += ";".join(map(str, cells)).replace(".", ",") + "\n"
    net = read(text, vn_kv=12.66)
    assert list(net.line.index[~net.line.in_service]) == [33, 34, 35, 36, 37]
    assert loss_kw(net) == pytest.approx(202.677, abs=1e-3)


def test_the_source_can_be_named(read):
    text = HEADER + "\nb,a,1,1,5,5\nc,b,1,1,,\nd,b,1,1,,\n"
    assert electrical(read(text, vn_kv=10, source_bus="C, d"))["sources"] == ["c", "d"]


def test_a_list_of_loads_may_omit_the_source_and_repeat_a_bus(read_pair):
    branches = "From,To,R (ohm),X (ohm)\n1,2,1,1\n2,3,1,1\n"
    net = read_pair("Bus,P (kW)\n3,10\n3,20\n", branches, vn_kv=10)
    assert electrical(net)["loads"] == [("3", 0.01, 0), ("3", 0.02, 0)]
    assert "several loads" in notes(net)
    assert "no reactive power" in notes(net)


def test_a_load_marked_not_available_is_noted(read):
    net = read(HEADER + BODY.replace("80", "n/a"), vn_kv=10)
    assert "row 3: 'P (kW)' has no value" in notes(net)


def test_long_bus_numbers_become_names(read):
    net = read(HEADER + "\n900000000001,900000000002,1,1,5,5\n", vn_kv=10)
    assert net.bus.name.to_dict() == {0: "900000000001", 1: "900000000002"}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEADER + BODY, {"vn_kv": None}, r"vn_kv= \(--vn-kv\)"),
        (HEADER + BODY, {"vn_kv": -1}, "positive number"),
        ("From,To,R,X,P (kW),Q" + BODY, {}, r"'R' has no known unit.*--impedance-unit"),
        ("From,To,R (ohm),X,P,Q" + BODY, {}, r"'P' has no known unit.*--power-unit"),
        ("From,To,R (ohm),X,P (kW),Q (hp)" + BODY, {}, r"'Q \(hp\)' has no known unit"),
        ("From,To,R (ohm),X,P,Q" + BODY, {"power_unit": "hp"}, "takes kW, MW or pu"),
        ("From,To,R (pu),X,P (kW),Q" + BODY, {}, r"base_mva= \(--base-mva\)"),
        ("From,To,R (ohm/km),X,P (kW),Q" + BODY, {}, "Length"),
        ("From,To,R (ohm/km),X,P (kW),Length" + BODY, {}, r"as in 'Length \(km\)'"),
        ("From,To,R (ohm),Blind,P (kW),Q" + BODY, {}, r"X \(ohm\).*not known: 'Blind'"),
        ("From,To,R (ohm),X,Wirk,Blind" + BODY, {}, "no loads.*'Wirk'"),
        ("From,To,R (ohm),X,S (kVA),Phase" + BODY, {}, "Power factor"),
        ("From,To,R (ohm),X,P (kW),PF" + BODY, {}, "row 2.*power factor"),
        ("From,To,R (ohm),X,P (kW),Load (kW)" + BODY, {}, "mean the same"),
        (HEADER + BODY.replace("0.4", ""), {}, r"row 3: 'R \(ohm\)' is empty"),
        (HEADER + BODY.replace("80", "NaN"), {}, "row 3: 'NaN'.*not a number"),
        (HEADER + BODY.replace("80", "#REF!"), {}, "row 3: '#REF!'"),
        (HEADER + BODY.replace("80", "80 MW"), {}, "row 3: '80 MW'"),
        (HEADER + BODY.replace("80", "1e999"), {}, "row 3: '1e999'"),
        (HEADER + BODY.replace("0.4", "0,4"), {}, "row 3: there are more cells"),
        (HEADER + BODY.replace("2,3", '2,"3'), {}, "quotation"),
        (HEADER + BODY[:-5], {}, "ends in mid-row"),
        (HEADER + BODY + "3,,1,1,5,5\n", {}, "row 4: a bus is not named"),
        (HEADER + BODY + "3,3,1,1,,\n", {}, "starts and ends at bus 3"),
        (HEADER + BODY + "1,3,1,1,80,30\n", {}, "Bus 3 is given a load more than once"),
        (HEADER + BODY + "4,2,1,1,0,0\n", {}, r"It may be 1, 4.*--source-bus"),
        (HEADER + BODY, {"source_bus": "9"}, "names '9', which is not"),
        (HEADER + "\n", {}, "No table was found"),
        ("name,age\nA,31\n", {}, "No table was found in case.csv, which starts with 'name, age'"),
        (BUSES, {}, "no branch table"),
        (VILLAGE.replace("open", "maybe"), {}, "row 13: 'maybe'"),
        (VILLAGE.replace("open", ""), {}, "row 13: 'Status' is empty"),
        (VILLAGE.replace("open,11", "open,0.4"), {}, "no transformers"),
    ],
)
def test_what_is_unclear_or_broken_is_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **{"vn_kv": 10} | options)


@pytest.mark.parametrize(
    ("buses", "branches", "message"),
    [
        (BUSES, BRANCHES.replace("T2,Orchard", "T2,Orchid"), "row 11: bus Orchid is not in"),
        (BUSES + "School,load,20,5,5\n", BRANCHES, "School is given a load more than once"),
        (BUSES.splitlines()[0], BRANCHES, "No table was found in buses.csv"),
        ("", BRANCHES, "buses.csv: The file is empty"),
    ],
)
def test_tables_that_disagree_are_refused(read_pair, buses, branches, message):
    with pytest.raises(InputError, match=message):
        read_pair(buses, branches)
