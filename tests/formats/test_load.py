"""Names, folders, foreign files and limits."""

import gzip
import inspect
import io
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandapower as pp
import pytest
from pandapower import networks
from scipy.io import savemat

from reconfig import InputError, load
from reconfig.formats import case_files, named_cases, source_files
from reconfig.formats.catalog.pandapower_cases import PANDAPOWER_CASES
from reconfig.formats.common import content as file_content
from reconfig.formats.matpower import mat
from tests.formats.support import (
    BRANCHES,
    BUSES,
    CASES,
    VILLAGE,
    VILLAGE_M,
    loss_kw,
    notes,
    village_loss_kw,
    write,
)


@pytest.mark.parametrize(
    ("case", "needs"),
    [
        ("village.csv", "csv"),
        ("village_matpower.m", "csv"),
        ("village_opendss.dss", "opendssdirect"),
        ("village_cgmes", "lxml"),
    ],
)
def test_the_village_has_the_same_losses_in_every_format(case, needs):
    pytest.importorskip(needs)
    net = load(CASES / case)
    assert loss_kw(net) == pytest.approx(village_loss_kw())
    assert (~net.line.in_service).sum() == 2
    assert net.name == case.split(".")[0]


def test_every_listed_pandapower_case_has_its_function_and_arguments():
    for recipe in PANDAPOWER_CASES.values():
        signature = inspect.signature(getattr(pp.networks, recipe.function))
        assert dict(recipe.arguments).keys() <= signature.parameters.keys()


@pytest.mark.parametrize(
    ("name", "buses", "sgens"),
    [("CIGRE_MV_pv_wind", 15, 9), ("create_cigre_network_mv", 15, 0), ("kerber_dorfnetz", 116, 0)],
)
def test_pandapower_cases_by_name(name, buses, sgens):
    net = load(name)
    assert (len(net.bus), len(net.sgen)) == (buses, sgens)


def test_a_pandapower_case_is_built_without_compiling_and_is_the_same(monkeypatch):
    net = load("mv_oberrhein_generation")
    assert not net._options["numba"]
    names = networks.mv_oberrhein.__globals__
    assert names["runpp"] is pp.runpp
    monkeypatch.setitem(
        names, "runpp", lambda net, **options: pp.runpp(net, numba=False, **options)
    )
    original = networks.mv_oberrhein("generation")
    assert pp.toolbox.nets_equal(net, original, atol=1e-8)


def test_a_simbench_code_reaches_simbench_in_its_own_spelling(monkeypatch):
    simbench = pytest.importorskip("simbench")
    monkeypatch.setattr(simbench, "get_simbench_net", lambda code: {"name": "", "code": code})
    assert load("1-mv-rural--0-sw")["code"] == "1-MV-rural--0-sw"
    with pytest.raises(InputError, match="Did you mean 1-MV-rural--0-sw"):
        load("1-MV-rurale--0-sw")
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"grid-reconfig\[simbench\]"):
        load("1-MV-rural--0-sw")


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("mv_oberhein", "Did you mean mv_oberrhein"),
        ("schutterwald", "lv_schutterwald"),
        ("sorted_from_json", "no file or case"),
        (CASES / "vilage.csv", "no file called.*Did you mean .*village.csv"),
        ("", "no file or case"),
        ("x" * 5000, "no file or case"),
        ("a\0b", "no file or case"),
        (33, "got int"),
    ],
    ids=range(8),
)
def test_an_unknown_case(case, message):
    with pytest.raises(InputError, match=message):
        load(case)


def test_listing_the_names_needs_no_pandapower():
    code = (
        "import sys, reconfig.formats as f; f.named_cases(); sys.exit('pandapower' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    names = [case.name for case in named_cases()]
    assert len(set(names)) == len(names)
    assert {"case33bw", "ieee14_feeders", "1-MV-urban--0-sw"} <= set(names)


def test_a_results_folder_does_not_hide_the_case_that_it_is_named_after(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "example_simple/case.csv", VILLAGE)
    assert len(load("example_simple").bus) == 7
    assert source_files("example_simple") == []
    assert len(load("./example_simple").bus) == 12


def test_an_option_that_does_not_apply_is_noted(tmp_path):
    net = load(write(tmp_path, "saved.txt", VILLAGE_M), power_unit="kW")
    assert "--power-unit) does not apply" in notes(net)


def test_the_cases_in_a_folder(tmp_path):
    for name in ("README.md", "README.txt", "notes.txt", ".hidden.csv", "~$open.xlsx", "plot.png"):
        write(tmp_path, name, "Not a case.")
    for name in ("a.json.gz", "b.m", "broken.csv", "out/network.json", "out/result.json"):
        write(tmp_path, name, "?")
    for name in ("north_buses.csv", "south-nodes.csv", "east/bus.csv", "west/one.csv"):
        write(tmp_path, name, BUSES)
    for name in ("north_lines.csv", "south-branch_data.csv", "east/line.csv", "west/two.csv"):
        write(tmp_path, name, BRANCHES)
    write(tmp_path, "33_bus.csv", VILLAGE)
    write(tmp_path, "master.dss", "Redirect circuit.dss\nRedirect loads.dss ! and more\n")
    write(tmp_path, "circuit.dss", "New Circuit.a\n")
    write(tmp_path, "loads.dss", "New Load.a\n")
    shutil.copytree(CASES / "village_cgmes", tmp_path / "cim")

    found = {path.name: [file.name for file in source_files(path)] for path in case_files(tmp_path)}
    assert found == {
        **{name: [name] for name in ("33_bus.csv", "a.json.gz", "b.m", "broken.csv")},
        "cim": ["village_EQ.xml", "village_SSH.xml", "village_TP.xml"],
        "east": ["line.csv", "bus.csv"],
        "master.dss": ["master.dss", "circuit.dss", "loads.dss"],
        "north_lines.csv": ["north_lines.csv", "north_buses.csv"],
        "south-branch_data.csv": ["south-branch_data.csv", "south-nodes.csv"],
        "west": ["two.csv", "one.csv"],
    }
    names = [load(tmp_path / case).name for case in ("north_buses.csv", "east/bus.csv", "west")]
    assert names == ["north", "east", "west"]
    with pytest.raises(InputError, match=r"holds \d+ cases.*reconfig batch"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("case.json", b"", "empty"),
        ("case.csv", b"\xef\xbb\xbf\r\n", "empty"),
        ("case.json.gz", gzip.compress(VILLAGE.encode())[:60], "cut short"),
        ("case.xlsx", (CASES / "riverside_workbook.xlsx").read_bytes()[:3000], "cut short"),
        ("case.m", VILLAGE_M[:400], "Line 8.*cut short"),
        ("case.m", VILLAGE_M.split("%\tfrom")[0], "does not define branch"),
        ("case.xls", b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
        ("case.csv", b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "foreign binary"),
        ("case.csv", "<!DOCTYPE html><title>Sign in</title>", "XML or HTML"),
        ("case.json", "[1, 2]", "not a pandapower network"),
        ("case.raw", "0, 100.0 / PSS/E\n1,'A',345.0,3\n", "PSS/E files are not read"),
    ],
    ids=range(11),
)
def test_empty_truncated_and_foreign_files(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(write(tmp_path, name, content))


def test_the_size_limit_holds_for_unpacked_content(tmp_path, monkeypatch):
    for module in (file_content, mat):
        monkeypatch.setattr(module, "MAX_BYTES", 100_000)
    large = b" " * 200_000
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.xml", large)
    savemat(matrix := io.BytesIO(), {"a": np.zeros(20_000)}, do_compression=True)
    for content in (large, gzip.compress(large), archive.getvalue(), matrix.getvalue()):
        with pytest.raises(InputError, match="larger than the limit"):
            load(write(tmp_path, "case", content))


def test_a_stray_cell_far_out_in_a_workbook_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["XFD5000"] = "stray"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        load(tmp_path / "book.xlsx")
