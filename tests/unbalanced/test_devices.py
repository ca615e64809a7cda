"""Fuses, reclosers and relays."""

import numpy as np
import pytest

from reconfig import solve
from reconfig.studies import reliability
from tests.formats.support import notes
from tests.unbalanced.support import demand, line, moves, script
from tests.unbalanced.test_field import FEEDER, OTHER, TRANSFER, replayed, two_feeders

LATERAL = (
    line("x1", "a2", "x1") + line("x2", "x1", "x2") + demand("x2", 90)
    + "New Fuse.lateral monitoredobj=line.x1 ratedcurrent=40\n"
)  # fmt: skip
SHOP = (
    "New Transformer.shop buses=[a2 lv] conns=[wye wye] kvs=[12.47 0.208] kvas=[300 300]\n"
    "New Load.shop bus1=lv kv=0.208 kw=120\n"
    "New Fuse.cutout monitoredobj=transformer.shop ratedcurrent=25\n"
)


@pytest.mark.parametrize(
    ("fault", "opened", "dark"),
    [
        ({"faulted_lines": ["x2"]}, {"x1"}, {"x2"}),
        ({"faulted_lines": ["x1"]}, {"x1"}, {"x2"}),
        ({"faulted_trafos": ["shop"]}, {"cutout", "shop"}, {"shop"}),
        ({"faulted_lines": ["a12"]}, {"sa", "sw"}, {"a2", "x2", "shop"}),  # nobody pulls a fuse
    ],
)
def test_a_fuse_isolates_what_is_behind_it(circuit, tmp_path, fault, opened, dark):
    net, truth = circuit(two_feeders(LATERAL, SHOP))
    result = solve(net, objective="operations", **fault)
    assert {name for name, closed in moves(result).items() if not closed} == opened
    solution = replayed(truth, result, tmp_path)
    assert solution.dark == dark
    assert result.unsupplied.load_mw.sum() == pytest.approx(
        net.load.p_mw[net.load.name.isin(dark)].sum()
    )
    assert result.loss_after_kw == pytest.approx(solution.loss_kw, rel=1e-4)


def test_a_fuse_is_opened_where_a_tie_feeds_what_is_behind_it(circuit):
    tie = line("back", "b", "x2", switch=True)
    net, _ = circuit(two_feeders(LATERAL, tie, opened=("tie", "back")))
    result = solve(net, faulted_lines=["a12"], objective="operations")
    assert (moves(result)["x1"], moves(result)["back"]) == (False, True)


def test_a_transformer_whose_fuse_the_user_opens_is_off(circuit):
    net, truth = circuit(two_feeders(SHOP))
    net.switch.loc[net.switch["name"] == "cutout", "closed"] = False
    expected_kw = truth.solve(then=["Disable transformer.shop"]).loss_kw
    assert solve(net).loss_before_kw == pytest.approx(expected_kw, rel=1e-4)


def test_a_cutout_breaks_no_load(circuit):
    net, _ = circuit(two_feeders("New Fuse.f monitoredobj=line.sw ratedcurrent=300\n"))
    assert "sw" not in moves(solve(net, switchable="load_break"))
    assert solve(net).switching.set_index("name").at["sw", "warning"]


@pytest.mark.parametrize(
    ("device", "expected"),
    [("Recloser.r phasetrip=900", {"tie": True, "a34": False}), ("Fuse.f ratedcurrent=900", {})],
)
def test_a_recloser_on_a_plain_line_is_a_switch_and_a_fuse_is_not(circuit, device, expected):
    net, _ = circuit(two_feeders(f"New {device} monitoredobj=line.a34\n"))
    assert moves(solve(net, locked_switches=["sw", "sa"])) == expected


@pytest.mark.parametrize("device", ["Recloser.r", "Relay.r"])
def test_an_open_device_on_a_plain_line_is_a_tie(circuit, tmp_path, device):
    opening = f"New {device} monitoredobj=line.tie monitoredterm=2 phasetrip=900 state=open\n"
    net, truth = circuit(script(*FEEDER, OTHER, line("tie", "b", "a4", 0.1), opening))
    result = solve(net)
    assert moves(result) == TRANSFER
    solution = replayed(truth, result, tmp_path)
    assert (solution.dark, solution.loss_kw) == (
        set(),
        pytest.approx(result.loss_after_kw, rel=1e-4),
    )


def test_protection_alone_leaves_every_line_switchable(circuit):
    relay = "New Relay.r monitoredobj=line.sa phasetrip=900\n"
    net, _ = circuit(two_feeders(LATERAL, relay).replace("switch=yes", ""))
    assert moves(solve(net))["tie"]


@pytest.mark.parametrize(
    ("fuse", "state"),
    [
        ("lateral", "open open open"),
        ("lateral", "closed open closed"),
        ("cutout", "open closed closed"),
    ],
)
def test_a_blown_fuse_is_named(circuit, fuse, state):
    net, truth = circuit(two_feeders(LATERAL, SHOP, f"Edit Fuse.{fuse} state=[{state}]\n"))
    assert f"Fuse {fuse} " in notes(net)
    assert solve(net).loss_before_kw == pytest.approx(truth.solve().loss_kw, rel=1e-4)


def test_pickups_are_those_that_the_script_states(circuit):
    pickups_ka = {
        "Fuse.{} ratedcurrent=65": 0.065,
        "Fuse.{}": np.nan,
        "Recloser.{} phasetrip=560 groundtrip=100": 0.56,
        "Recloser.{} groundtrip=100": np.nan,
        "Relay.{} phasecurve=very_inv phasetrip=720": 0.72,
        "Relay.{} phasecurve=amperes": 0.3,
        "Relay.{} phasecurve=very_inv": np.nan,
        "Relay.{} type=reversepower phasetrip=50": np.nan,
    }
    curve = "New TCC_Curve.amperes npts=2 c_array=[300 3000] t_array=[10 0.1]\n"
    parts = [
        line(f"l{k}", "src", f"b{k}", 0.01) + f"New {device.format(k)} monitoredobj=line.l{k}\n"
        for k, device in enumerate(pickups_ka)
    ]
    net, _ = circuit(script(curve, *parts, line("plain", "src", "p", switch=True)))
    assert list(net.switch["pickup_ka"]) == pytest.approx(
        [*pickups_ka.values(), np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    ("given", "options"),
    [("faultrate=0.1 pctperm=100", {}), ("", {"trafo_failure_rate_per_year": 0.1})],
)
def test_a_transformer_of_three_windings_fails_once(circuit, given, options):
    net, _ = circuit(
        script(
            f"New Transformer.t windings=3 buses=[src x y] kvs=[12.47 12.47 12.47] {given}\n",
            demand("x", 50) + demand("y", 70),
        )
    )
    assert reliability(net, **options).saifi == pytest.approx(0.1)


def test_no_tie_is_closed_onto_a_fault_that_slow_switches_leave_in_a_zone(circuit):
    parts = [line("a", "src", "p"), line("b", "p", "q"), line("tie", "src", "q"), demand("q", 100)]
    net, _ = circuit(script(*parts, opened=["tie"]))
    net.line["switching_h"] = [0.5, 3.0, 0.5]
    net.line["failure_rate_per_km_year"] = [0.0, 1.0, 0.0]
    assert reliability(net).saidi_h == pytest.approx(3.0)
