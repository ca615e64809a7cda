"""The OpenDSS reader."""

from pathlib import Path

import pytest

from reconfig import InputError, load
from reconfig.formats import source_files
from tests.formats.support import CASES, loss_kw, notes, village_loss_kw, write

SCRIPT = (CASES / "village_opendss.dss").read_text()


@pytest.fixture
def dss():
    return pytest.importorskip("opendssdirect")


def test_opendss_losses_match_the_engines_own(tmp_path, dss):
    changes = """
        Edit Line.L12 enabled=yes
        Open Line.L6 2
        New Generator.G bus1=6 kv=11 kw=300 pf=1 vminpu=0.8
        New Vsource.second bus1=20 basekv=11 pu=1.02 MVAsc3=1e8 MVAsc1=1e8
        New Line.L20 bus1=20 bus2=21 r1=1 x1=1 c1=0 c0=0 length=1 units=km
        New Load.D21 bus1=21 kv=11 kw=500 kvar=100
        Set LoadMult=0.7
        CalcVoltageBases
    """
    net = load(write(tmp_path, "master.dss", SCRIPT + changes))
    assert list(net.line.name[~net.line.in_service]) == ["l6", "l13"]
    assert loss_kw(net) == pytest.approx(dss.Circuit.Losses()[0] / 1e3, rel=1e-3)
    assert "balanced" in notes(net)


def test_among_switches_a_tie_gets_a_switch(tmp_path, dss):
    switch = "New Line.S bus1=7 bus2=12 switch=yes enabled=no\n"
    net = load(write(tmp_path, "master.dss", SCRIPT + switch))
    assert net.line.in_service.all()
    assert net.switch.set_index("name").closed.to_dict() == dict.fromkeys(
        ["s", "l12", "l13"], False
    )
    assert loss_kw(net) == pytest.approx(village_loss_kw())


def test_a_script_in_parts_leaves_no_reports_behind(tmp_path, dss, monkeypatch):
    monkeypatch.chdir(tmp_path)
    head, rest = SCRIPT.split("New Line", 1)
    part = write(tmp_path, "parts/lines.dss", "New Line" + rest)
    ending = "Redirect parts/lines.dss\nSolve\nExport Voltages\nShow Losses\n"
    master = write(tmp_path, "master.dss", head + ending)
    assert loss_kw(load("master.dss")) == pytest.approx(village_loss_kw())
    assert source_files(master) == [master, part]
    assert sorted(tmp_path.rglob("*.*")) == [master, part]
    assert Path.cwd() == tmp_path


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (SCRIPT + "Redirect master.dss\n", "includes itself"),
        (SCRIPT + "Redirect absent.dss\n", "absent.dss"),
        (SCRIPT.split("Set Volt")[0], "no base voltage"),
        ("New Line.a bus1=1 bus2=2\n", "master file"),
    ],
    ids=["loop", "absent", "bases", "part"],
)
def test_broken_scripts_are_explained(tmp_path, dss, script, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, "master.dss", script))


def test_a_missing_extra_is_named(monkeypatch):
    from pandapower.converter.opendss import from_dss

    monkeypatch.setattr(from_dss, "opendssdirect_imported", False)
    with pytest.raises(InputError, match=r"grid-reconfig\[opendss\]"):
        load(CASES / "village_opendss.dss")
