import pandas as pd
import pytest

import reconfig
from reconfig.formats import load_profiles
from reconfig.grid.network.step_length import step_hours
from tests.networks import ring

CLEAN = "time,load.factor,load.1.p_kw\n2026-01-01 00:00,0.5,250.5\n2026-01-01 00:30,1.25,1500\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "day.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_profiles(path, ring([1.0, 2.0, 4.0]), **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("p_kw", "p_kw,Remarks").replace("1500", "1500,peak"),
        CLEAN.encode("utf-8-sig").replace(b"\n", b"\r\n"),
        CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25"),
        CLEAN.replace(",", "\t").upper(),
        "Loads in Süd\n\n".encode("cp1252")
        + CLEAN.replace(",", " , ").replace("\n", ",,\n\n").encode(),
    ],
)
def test_however_it_is_saved(read, content):
    profiles = read(content)
    assert profiles["load", "p_mw"].to_numpy().tolist() == [[0.5, 0.2505, 2.0], [1.25, 1.5, 5.0]]
    assert profiles["load", "q_mvar"][1].tolist() == [0.25, 0.625]
    assert profiles["load", "p_mw"].index[1] == pd.Timestamp("2026-01-01 00:30")


def test_a_single_column_with_decimal_commas(read):
    assert read("load.0.factor\n0,5\n1,5\n")["load", "p_mw"][0].tolist() == [0.5, 1.5]


def test_a_number_that_reads_two_ways_is_asked_about(read):
    text = "step;load.0.p_kw\n1;1,234\n"
    with pytest.raises(reconfig.InputError, match="--decimal"):
        read(text)
    assert read(text, decimal=",")["load", "p_mw"].iat[0, 0] == pytest.approx(0.001234)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n", "No column names a profile"),
        ("load.factor\n", "no step"),
        ("step,load.factor\n1,1\nTotal,1\n", "Row 3, 'Total', is no time step"),
        (CLEAN + ",1.75,1750.5\n", "Row 4, '', is no time step"),
        ("load.factor,lod.1.p_mw\n1,2\n", "'lod.1.p_mw' is not a profile"),
        ("load.9.p_mw\n1\n", "names no load"),
        ("load.0.p_mw,load.0.p_kw\n1,2\n", "twice"),
        ("time,load.factor\n0,1\n1,\n", "Row 3 has ''"),
        ("time,load.factor\n0,1,5\n", "is not a profile"),
    ],
)
def test_broken_files_are_explained(read, content, message):
    with pytest.raises(reconfig.InputError, match=message):
        read(content)


def test_simbench_needs_a_simbench_network():
    with pytest.raises(reconfig.InputError, match="no SimBench profiles"):
        load_profiles("simbench", ring())


@pytest.mark.parametrize("start", ["2026-01-02 23:00", "2026-01-12 23:00", "2026-01-31 23:00"])
@pytest.mark.parametrize(
    "form",
    ["%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p", "%Y/%m/%d %H:%M:%S", "%d %b %Y %H:%M", "%H:%M"],
)
def test_local_times_give_the_step_length(read, start, form):
    times = pd.date_range(start, periods=8, freq="15min").strftime(form)
    profiles = read("time,load.factor\n" + "".join(f"{time},1\n" for time in times))
    assert step_hours(profiles["load", "p_mw"].index, None) == (0.25, [])


@pytest.mark.parametrize(
    ("labels", "hours", "note"),
    [
        (["23:00", "23:15", "23:30", "23:45", "24:00"], 0.25, None),
        (["00:00", "00:30", "01:00", "03:00"], 0.5, "uneven"),
        (["01/01/2026 00:00", "02/01/2026 00:00", "03/01/2026 00:00"], 1, "step_minutes"),
        (["winter", "summer"], 1, "step_minutes"),
        (["12:00"], 1, "step_minutes"),
    ],
)
def test_a_doubtful_step_length_is_noted(labels, hours, note):
    found_hours, notes = step_hours(pd.Index(labels), None)
    assert found_hours == hours
    assert [note in text for text in notes] == ([True] if note else [])


def test_energy_counts_quarter_hours_written_day_first(read):
    profiles = read("time;load.factor\n15.01.2026 00:00;1\n15.01.2026 00:15;1\n")
    net = ring([1.0, 2.0, 4.0])
    assert reconfig.solve(net, profiles=profiles).energy.hours == 0.5
