"""Scripts as they are written, and an engine that must not harm its caller."""

import json
from pathlib import Path

import pytest

from reconfig import InputError, load, solve
from reconfig.formats import source_files
from reconfig.formats.opendss.script.dialect import Dialect
from tests.formats.support import notes, write
from tests.unbalanced.support import BASES, HEAD, ORCHARD, Truth, demand, line, script

LINE, LOAD = line("l", "src", "b", 2), demand("b", 1500)
PV = "New PVSystem.p bus1=b kv=12.47 kva=900 pmpp=800 "
VOLT_VAR = "New XYCurve.v npts=4 xarray=[0.5 0.99 1.03 1.5] yarray=[1 1 -1 -1]\n"


def scripted_kw(net):
    return json.loads(net["opendss"])["loss_kw"]


def test_files_are_found_however_they_are_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (parts := tmp_path / "my parts").mkdir()
    (parts / "deep").mkdir()
    ways = {
        "a.dss": 'var @file="my parts/a.dss"\nRedirect @FILE',
        "b.dss": "var @stem={my parts/b}\nRed @stem.dss",
        "c.dss": "Redirect {my parts/c.dss} ! a comment",
        "d!.dss": '"Redirect" file = "my parts//d!.dss"',
        "e.dss": 'Set mode=snap, Data="MY PARTS" loadmult=0.5\nRedirect e.dss',
        "deep/f.dss": "cd deep\nCo f\ncd ..",
    }
    for number, name in enumerate(ways):
        (parts / name).write_text(demand("b", 100).replace("Load.b", f"Load.n{number}"))
    (parts / "shape.csv").write_text("0.5\n0.7\n")
    data = "var @s=shape.csv\nNew Loadshape.s npts=2 mult=(file=@s)\n"
    data += "New Loadshape.t npts=2 csv={shape.csv}\n"
    meter = "New EnergyMeter.m element=line.l\nSolve\nReduce All\nRes\n"
    body = HEAD + LINE + "\n".join(ways.values()) + "\n" + data + BASES + meter
    before = sorted(tmp_path.rglob("*"))
    net = load(master := write(tmp_path, "master.dss", body))
    assert (len(net.load), set(net.load["scaling"])) == (6, {0.5})
    assert len(source_files(master)) == 8
    assert sorted(tmp_path.rglob("*")) == sorted([master, *before])


def test_no_command_writes_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = tmp_path / "out"
    commands = (
        *(f'{verb} voltages "{out}.csv"' for verb in ("Ex", "exp", '"Export"', "EXPORT,")),
        *("Ex voltages relative.csv", f'Sa circuit dir="{out}"', "Sh losses", "Du", "Estimate"),
        f'Set maxiter=30 datapath="{out}" casename="../../../{out}" demand=yes recorder=yes',
        "New Loadshape.s npts=1 mult=[1] action=dblsave",
        "New Generator.g bus1=b kw=1 debugtrace=yes\nSolve mode=daily number=1",
    )
    meter = "New EnergyMeter.m element=line.l\n"
    text = script(LINE, LOAD, meter, then="Solve\n" + "\n".join(commands))
    assert solve(load(master := write(tmp_path, "master.dss", text))).loss_before_kw > 0
    assert list(tmp_path.iterdir()) == [master]


@pytest.mark.parametrize(
    ("given", "meant", "noted"),
    [
        (
            "New XYCurve.e npts=3 points=(0.1,0.5 0.5,0.6, 1,0.7)\nNew XYCurve.f\n~ p=[0 1 99 .8]\n"
            + PV + "effcurve=e p-tcurve=f\n",
            "New XYCurve.e npts=3 xarray=[.1 .5 1] yarray=[.5 .6 .7]\n"
            "New XYCurve.f npts=2 xarray=[0 99] yarray=[1 .8]\n" + PV + "effcurve=e p-tcurve=f\n",
            "",
        ),
        (
            PV + "kvarLimit=90 pctPmpp=50\n" + VOLT_VAR + "New InvControl2.c mode=voltvar\n"
            "~ vvc_curve1=v VV_RefReactivePower=VARMAX_VARS\n",
            PV + "kvarMax=90 %Pmpp=50\n" + VOLT_VAR
            + "New InvControl.c mode=voltvar vvc_curve1=v RefReactivePower=VARMAX\n",
            "vv_refreactivepower is read as RefReactivePower",
        ),
        ("new object=Load.b kw=50\n~ pf=0.8\n", "Edit Load.b kw=50 pf=0.8\n", "defined again"),
    ],
    ids=["points", "older names", "defined twice"],
)  # fmt: skip
def test_what_the_engine_cannot_take_is_said_otherwise(tmp_path, given, meant, noted):
    net = load(write(tmp_path, "given.dss", script(LINE, LOAD, given)))
    truth = Truth(write(tmp_path, "meant.dss", script(LINE, LOAD, meant)))
    assert solve(net).loss_before_kw == pytest.approx(truth.solve().loss_kw, rel=2e-3)
    assert noted in notes(net)


def test_a_crash_of_the_engine_is_an_error_with_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(Dialect, "translated", lambda _, command: command)
    text = script(LINE, LOAD, "New XYCurve.e npts=2 points=(0.1,0.5 0.5,0.6)\n")
    with pytest.raises(InputError, match=r"master\.dss, line 8, .* crashes the OpenDSS engine"):
        load(write(tmp_path, "master.dss", text))


def test_a_misspelt_property_is_refused_with_a_guess(tmp_path):
    many = [demand("b", 1).replace("Load.b", f"Load.n{k}") for k in range(600)]
    text = script(LINE, *many, "Buscoords absent.csv\n", *many[:2], LOAD.replace("bus1", "bsu1"))
    with pytest.raises(InputError, match=r'line 610 .*"bsu1".* Is Bus1 meant\?'):
        load(write(tmp_path, "master.dss", text))


def test_the_callers_settings_neither_count_nor_change(tmp_path):
    import opendssdirect as dss

    theirs = {
        dss.Error.UseExceptions: False,
        dss.Error.EarlyAbort: False,
        dss.Basic.AdvancedTypes: True,
        dss.Basic.AllowChangeDir: True,
        dss.Basic.AllowEditor: True,
        dss.Basic.COMErrorResults: False,
        dss.Basic.CompatFlags: 0x7F,
        dss.Settings.IterateDisabled: 1,
    }
    expected, usual, folder = solve(load(ORCHARD)), {s: s() for s in theirs}, Path.cwd()
    try:
        for setting, value in theirs.items():
            setting(value)
        result = solve(load(ORCHARD))
        with pytest.raises(InputError, match="bsu1"):
            load(write(tmp_path, "master.dss", script(LINE, LOAD.replace("bus1", "bsu1"))))
        assert {setting: setting() for setting in theirs} == theirs
    finally:
        for setting, value in usual.items():
            setting(value)
    assert result.loss_after_kw == pytest.approx(expected.loss_after_kw, rel=1e-9)
    assert (result.notes, Path.cwd()) == (expected.notes, folder)
