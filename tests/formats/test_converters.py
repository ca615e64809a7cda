"""OpenDSS and CGMES."""

import io
import zipfile
from pathlib import Path

import pytest

from reconfig import InputError, load
from reconfig.formats import source_files
from tests.formats.support import CASES, loss_kw, notes, village_loss_kw, write

SCRIPT = (CASES / "village_opendss.dss").read_text()
PROFILES = {path.name: path.read_bytes() for path in sorted((CASES / "village_cgmes").iterdir())}


@pytest.fixture
def dss():
    return pytest.importorskip("opendssdirect")


@pytest.fixture
def lxml():
    pytest.importorskip("lxml")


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


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_cgmes_in_nested_archives_and_utf16(tmp_path, lxml):
    wide = {n: d.decode().replace("UTF-8", "UTF-16").encode("utf-16") for n, d in PROFILES.items()}
    inner = {f"{name}.zip": zipped({name: data}) for name, data in wide.items()}
    net = load(write(tmp_path, "model.zip", zipped(inner)))
    assert list(net.line.name[~net.line.in_service]) == ["L12", "L13"]
    assert loss_kw(net) == pytest.approx(village_loss_kw())


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({n: d for n, d in PROFILES.items() if "EQ" not in n}, r"\(EQ\) is missing"),
        ({n: d for n, d in PROFILES.items() if "SSH" not in n}, r"\(SSH\) are missing"),
        ({n: d[:-500] for n, d in PROFILES.items()}, "cannot convert"),
        (PROFILES | {"later_SSH.xml": PROFILES["village_SSH.xml"]}, "of one model"),
        ({"a.csv": "x"}, "unpack it"),
        ({"a.zip": zipped({"b.zip": zipped(PROFILES)})}, "nested more than 2"),
    ],
)
def test_broken_cgmes_is_explained(tmp_path, lxml, files, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, "model.zip", zipped(files)))
