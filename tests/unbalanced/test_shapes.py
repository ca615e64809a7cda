"""A circuit's own shapes as profiles, against OpenDSS stepping through its script."""

import json

import numpy as np
import pandapower as pp
import pytest
from typer.testing import CliRunner

from reconfig import InputError, load, solve, studies
from reconfig.cli import app
from reconfig.formats import load_profiles
from reconfig.formats.opendss.capture import shapes
from tests.unbalanced.support import demand, line, moves, script

SHAPES = """\
New Loadshape.homes npts=4 interval=6 mult=[.2 .3 .5 .1] qmult=[.4 .2 .6 .1]
New Loadshape.works npts=8 interval=3 mult=[1 1.2 1.3 0 1.1 1.2 .9 1]
New Loadshape.sun npts=4 interval=6 mult=[.1 1 .4 0]
New Loadshape.week npts=6 interval=6 mult=[1 .5 .7 .9 .3 1.1]
New Loadshape.metered npts=4 interval=6 useactual=yes mult=[90 300 200 50]
New Loadshape.uneven npts=3 hour=[1 6 24] mult=[.5 1 .2]
New Loadshape.store npts=4 interval=6 mult=[1 1 1 -1]
New Loadshape.grid npts=4 interval=6 mult=[1 1.03 .98 1]
New Tshape.heat npts=4 interval=6 temp=[10 60 45 5]
New XYcurve.derating npts=2 xarray=[0 100] yarray=[1.2 .6]
"""
SUN = "New PVSystem.sun bus1=b kv=12.47 pmpp=900 kva=800 daily=sun tdaily=heat p-tcurve=derating\n"


def ring(*more, then=""):
    return script(
        SHAPES, line("a", "src", "a", 3), demand("a", 2000, "daily=works"),
        line("sw", "a", "b", 0.1, True), demand("b", 1500, "daily=homes"), demand("b.2", 90),
        line("c", "src", "c", 3), line("tie", "c", "b", 0.1, True), *more,
        opened=["tie"], then=then,
    )  # fmt: skip


def mean_kw(truth, closed, mode, step_h, steps, then=()):
    truth.solve(closed, then)
    truth.dss.Text.Command(f"Set mode={mode} stepsize={step_h}h number=1 controlmode=static")
    losses_kw = []
    for _ in range(steps):
        truth.dss.Text.Command("Solve")
        losses_kw.append(truth.dss.Circuit.Losses()[0] / 1e3)
    return np.mean(losses_kw)


DAY, YEAR = ("daily", 3, 8), ("yearly", 3, 12)
LOADS = (
    demand("c", 900, "daily=homes status=fixed model=2"), demand("c.1", 99, "daily=sun model=6"),
    demand("c.2", 1, "daily=metered"), demand("c.3", 200, "daily=sun status=exempt"),
)  # fmt: skip
VOLT_VAR = (
    "New XYcurve.vv npts=4 xarray=[.5 .9 1.1 1.5] yarray=[1 1 -1 -1]\n"
    "New InvControl.i mode=voltvar vvc_curve1=vv deltaq_factor=.5 varchangetolerance=2e-4\n"
)
UNITS = (
    "New Generator.g bus1=c.1 phases=1 kv=7.2 kw=400 pf=.9 daily=sun\n"
    "New Storage.s bus1=b kv=12.47 kwrated=300 kva=400 kwhrated=3000 daily=store dispmode=follow\n"
    "Edit Vsource.source daily=grid\n"
)
AT = "Set loadmult=.8 maxcontroliter=100\nSolve mode=daily hour={} number=1\n"
CASES = {
    "grown loads": (ring(*LOADS, then="Set year=9 loadmult=.7\n"), DAY),
    "at an hour without load": (ring(*LOADS, then=AT.format(11)), DAY),
    "uneven hours": (ring(demand("c", 900, "daily=uneven")), ("daily", 1, 24)),
    "yearly": (ring(*LOADS, demand("a.1", 300, "yearly=week"), then="Set loadmult=.7\n"), YEAR),
    "volt-var at night": (ring(SUN, VOLT_VAR, then=AT.format(23)), DAY),
    "generation, storage and source": (ring(SUN, UNITS), DAY),
}


@pytest.mark.parametrize("name", CASES)
def test_the_energy_is_what_opendss_loses_over_the_shapes(circuit, name):
    text, steps = CASES[name]
    net, truth = circuit(text)
    result = solve(net, profiles="own")
    energy = result.energy
    assert (energy.steps, energy.hours) == (steps[2], steps[1] * steps[2])
    assert result.loss_before_kw == pytest.approx(truth.solve().loss_kw, rel=1e-4)
    for closed, lost_mwh in (({}, energy.loss_before_mwh), (moves(result), energy.loss_after_mwh)):
        expected_kw = mean_kw(truth, closed, *steps)
        assert 1e3 * lost_mwh / energy.hours == pytest.approx(expected_kw, rel=1e-4)


def test_the_plan_for_the_day_is_not_that_for_the_hour_which_a_note_names(circuit):
    net, _ = circuit(
        ring(demand("c", 900, "daily=week"), then="Solve mode=daily hour=11 number=1\n")
    )
    hour, day = solve(net), solve(net, profiles="own")
    assert not moves(hour) and moves(day) == {"tie": True, "sw": False}
    assert any("hour 12 in daily mode" in note and '"own"' in note for note in hour.notes)
    assert not any('"own"' in note for note in day.notes)


def test_edits_carry_over_and_the_shapes_are_stored(circuit, tmp_path):
    net, truth = circuit(ring(SUN))
    net.load.loc[net.load["name"] == "a", ["p_mw", "q_mvar"]] *= 2
    net.sgen["scaling"] = 0.0
    pp.to_json(net, tmp_path / "network.json")
    energy = solve(load(tmp_path / "network.json"), profiles="own").energy
    expected_kw = mean_kw(truth, {}, *DAY, ["Edit Load.a kw=4000 pf=.93", "Disable PVSystem.sun"])
    assert 1e3 * energy.loss_before_mwh / 24 == pytest.approx(expected_kw, rel=1e-4)


def test_the_command_batches_and_studies_take_them(circuit, tmp_path):
    net, truth = circuit(ring())
    saved_mwh = solve(net, profiles="own").energy.saved_mwh
    printed = CliRunner().invoke(app, ["solve", str(truth.master), "--profiles", "own", "--json"])
    assert json.loads(printed.stdout)["energy"]["saved_mwh"] == pytest.approx(saved_mwh)
    summary = studies.batch([truth.master], out=tmp_path / "out", profiles="own", jobs=1)
    assert (summary["loss_before_mwh"] - summary["loss_after_mwh"]).tolist() == pytest.approx(
        [saved_mwh]
    )
    dark_mw = studies.outages(net, lines=["c"], profiles="own", jobs=1)["unsupplied_mw"]
    assert dark_mw.tolist() == [0]


def test_long_shapes_are_thinned_with_a_note(circuit, monkeypatch):
    monkeypatch.setattr(shapes, "_MOST_VALUES", 100)
    long = f"New Loadshape.long npts=70 interval=3 mult={np.linspace(0, 1, 70).round(3).tolist()}\n"
    net, truth = circuit(ring(long, demand("c", 900, "daily=long")))
    result = solve(net, profiles="own")
    assert any("one point in 7" in note for note in result.notes)
    expected_kw = mean_kw(truth, {}, "daily", 21, 10)
    assert 1e3 * result.energy.loss_before_mwh / 210 == pytest.approx(expected_kw, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"daily":"sun"', '"csvfile":"sun"'), ('"sun"', '"sun\\"\\nShow"'), ('"temp"', '"csvfile"')],
)
def test_stored_shapes_are_data_and_never_a_command(circuit, old, new):
    net, _ = circuit(ring(SUN))
    net["opendss_shapes"] = net["opendss_shapes"].replace(old, new)
    with pytest.raises(InputError, match=r"not plain data|damaged"):
        solve(net, profiles="own")


def test_a_circuit_without_shapes_has_no_profiles_of_its_own(circuit):
    net, _ = circuit(script(line("a", "src", "a"), demand("a", 90)))
    with pytest.raises(InputError, match="no load shapes"):
        load_profiles("own", net)
