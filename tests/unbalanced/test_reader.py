"""The OpenDSS reader."""

from pathlib import Path

import pytest

from reconfig import InputError, load
from reconfig.formats import source_files
from tests.formats.support import CASES, loss_kw, village_loss_kw, write

SCRIPT = (CASES / "village_opendss.dss").read_text()


@pytest.fixture
def dss():
    return pytest.importorskip("opendssdirect")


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
        ("New Line.a bus1=1 bus2=2\n", "master file"),
    ],
    ids=["loop", "absent", "part"],
)
def test_broken_scripts_are_explained(tmp_path, dss, script, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, "master.dss", script))
