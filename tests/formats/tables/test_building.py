"""The check of a reading, and what tables leave unsaid: ties, sources and copies."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reconfig import InputError, load
from tests.formats.support import electrical, loss_kw, notes, write
from tests.formats.tables.test_vocabulary import BUS_ROWS, FEEDER, LINES, UNITS, proposed, text

BARE = [line[:4] for line in LINES]
# Substations 1 and 2, whose feeders the last row joins.
TWO = [(a, b, 0.5, 0.3) for a, b in ((1, 3), (3, 4), (2, 5), (5, 6), (4, 6))]
TWO_LOADS = [(1, 0, 0), (2, 0, 0), *((bus, 90 * bus, 30 * bus) for bus in range(3, 7))]


@pytest.fixture
def saved(tmp_path):
    def save(lines=BARE, loads=BUS_ROWS, header="From,To,R,X"):
        write(tmp_path, "loads.csv", text(loads, "Bus,P,Q"))
        return write(tmp_path, "lines.csv", text(lines, header))

    return save


def opened(net):
    return list(net.line.name[~net.line.in_service])


def test_the_figures_of_a_proposal_are_pandapowers(saved):
    path = saved([(*line, 1, 900) for line in BARE], header="From,To,R,X,Status,C (nF)")
    with pytest.raises(InputError) as refusal:
        load(path, vn_kv=4)
    claimed = re.search(r"([\d.]+) kW lost and ([\d.]+) pu", str(refusal.value)).groups()
    net = load(path, **UNITS | {"vn_kv": 4})
    assert claimed == (f"{loss_kw(net):.1f}", f"{net.res_bus.vm_pu.min():.3f}")
    assert "misread" not in notes(net)


@pytest.mark.parametrize(
    ("options", "doubt"),
    [
        ({"power_unit": "MW"}, "cannot carry the 970,000.0 kW"),
        ({"power_unit": "W"}, "moves no voltage"),
        ({"vn_kv": 2}, "voltages run from 0.[67]"),
        ({"ties": "2-5, 4-6", "source_bus": "1"}, "460.0 kW at bus 5, 6 has no supply"),
    ],
)
def test_a_reading_that_is_hard_to_believe_is_noted_first(saved, options, doubt):
    net = load(saved(), **UNITS | options)
    assert re.match(f"The tables may be misread: .*{doubt}", net["reconfig_notes"][0])


def test_reactive_loads_in_another_unit_are_doubted(saved):
    net = load(saved(loads=[(bus, p / 9, q) for bus, p, q in BUS_ROWS]), **UNITS)
    assert "Check the columns and units of P and Q" in notes(net)


@pytest.mark.parametrize(
    ("title", "b", "is_used"), [("B", 0.4, False), ("B", 0.004, True), ("B (pu)", 0.4, True)]
)
def test_a_bare_b_counts_only_if_its_charging_is_small(saved, title, b, is_used):
    lines = [(start, end, r / 100, x / 100, b) for start, end, r, x in BARE]
    net = load(
        saved(lines, header=f"From,To,R,X,{title}"), **UNITS | {"impedance_unit": "pu"}, base_mva=1
    )
    assert net.line.c_nf_per_km.all() == is_used
    assert ("2,000 kvar" in notes(net)) == (b == 0.4)


def test_units_are_proposed_where_one_reading_passes_and_left_blank_where_two_do(saved):
    watts = saved(loads=[(bus, 1000 * p, 1000 * q) for bus, p, q in BUS_ROWS])
    assert electrical(load(watts, **proposed(watts))) == FEEDER
    computed = saved([(a, b, r / 1.602756, x / 1.602756) for a, b, r, x in BARE])
    assert proposed(computed) == {"impedance_unit": "UNIT", "power_unit": "kW", "vn_kv": 10}
    lengths = saved([(*line, line[1] / 3) for line in BARE], header="From,To,R,X,Length (km)")
    assert proposed(lengths)["impedance_unit"] == "UNIT"


@settings(max_examples=6)
@given(st.lists(st.integers(0, 3), min_size=5, max_size=12), st.randoms(use_true_random=False))
def test_the_last_rows_of_any_feeder_are_its_ties(tmp_path_factory, steps_back, random):
    tree = [(max(1, head - 1 - back), head) for head, back in enumerate(steps_back, 2)]
    pairs = [(a, b) for b in range(2, len(tree) + 2) for a in range(1, b) if (a, b) not in tree]
    ties = [pair[:: random.choice([1, -1])] for pair in random.sample(pairs, 3)]
    rows = [(*pair, 0.4, 0.3, 50 * (pair in tree), 0) for pair in tree + ties]
    path = write(tmp_path_factory.mktemp("last"), "a.csv", text(rows, "From,To,R,X,P,Q"))
    net = load(path, **UNITS)
    assert (opened(net), list(net.ext_grid.bus)) == ([f"{a}-{b}" for a, b in ties], [1])
    assert "closes a loop of the rows above is read as an open tie" in notes(net)


@pytest.mark.parametrize("ties", ["6-4", " 4 - 6,", "6", [6], "last 1"])
def test_ties_by_their_ends_or_their_place(saved, ties):
    assert opened(
        load(saved([(*b, 1) for b in BARE], header="From,To,R,X,Status"), **UNITS, ties=ties)
    ) == ["4-6"]


def test_named_ties_overrule_the_tables(saved):
    path = saved(
        [(10 * n, f"S{n}", *line) for n, line in enumerate(LINES)],
        header="No,Name,From,To,R,X,Status",
    )
    net = load(path, **UNITS, ties="s2")
    assert opened(net) == opened(load(path, **UNITS, ties="20")) == ["S2"]
    assert "S5 is open in the tables, and starts closed" in notes(net)
    assert opened(load(saved(), **UNITS, ties="none")) == []


@pytest.mark.parametrize(
    ("ties", "message"),
    [
        ("1-6", "names '1-6', which is no branch"),
        ("last 7", "there are 7"),
        ("1-2", "several"),
        (3.5, "takes text"),
    ],
)
def test_ties_that_cannot_be_found(saved, ties, message):
    with pytest.raises(InputError, match=message):
        load(saved([*BARE, (1, 2, 0.9, 0.9)]), **UNITS, ties=ties)


def test_every_substation_is_a_source(saved):
    net = load(saved(TWO, TWO_LOADS), **UNITS)
    assert (list(net.ext_grid.bus), opened(net)) == ([1, 2], ["4-6"])
    assert "Buses 1, 2 are taken as the sources" in notes(net)
    assert "Bus 2 looks like a source" in notes(
        load(saved(TWO, TWO_LOADS), **UNITS, source_bus="1")
    )
    assert (
        proposed(saved([TWO[-1], *TWO[:-2], (6, 5, 1, 1)][::-1], TWO_LOADS))["source_bus"] == "1,2"
    )


@pytest.mark.parametrize(
    ("unloaded", "source"), [({1}, "1"), ({1, 2}, "1"), ({1, 4}, "BUSES"), ((), "BUSES")]
)
def test_rows_in_no_direction_get_a_source_only_where_the_loads_show_it(saved, unloaded, source):
    lines = [(a, b, 0.5, 0.3) for a, b in ((3, 4), (5, 2), (2, 1), (3, 2), (5, 6))]
    loads = [(bus, *((0, 0) if bus in unloaded else (40 * bus, 10))) for bus in range(1, 7)]
    assert proposed(saved(lines, loads))["source_bus"] == source


def test_copies_count_once_and_numbered_twins_are_circuits(saved):
    path = saved([*BARE[:3], BARE[1], (2, 1, *BARE[0][2:]), *BARE[3:]], [*BUS_ROWS, BUS_ROWS[2]])
    net = load(path, **UNITS)
    assert electrical(net) == FEEDER
    assert "lines.csv, row 5, 6: branch 2-3, 2-1 is repeated" in notes(net)
    assert "loads.csv, row 8: bus 3 is repeated" in notes(net)
    twins = [(n, *line) for n, line in enumerate([*BARE, BARE[0]], 1)]
    net = load(saved(twins, header="No,From,To,R,X"), **UNITS)
    assert (len(net.line), opened(net)) == (7, ["4-6"])
    assert "row 8: branch 1-2 repeats the ends" in notes(net)


def test_a_table_of_ties_may_repeat_rows_of_the_branches(saved, tmp_path):
    write(tmp_path, "ties.csv", text([BARE[-1]], "From,To,R,X"))
    assert electrical(load(saved(BARE[::-1]), **UNITS)) == FEEDER
