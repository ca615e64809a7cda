"""What phases allow, under either model."""

import pytest

from reconfig import solve
from tests.formats.support import notes
from tests.unbalanced.support import demand, line, moves, script

both_models = pytest.mark.parametrize("model", ["unbalanced", "balanced"])
# The section at b is fed the long way round, so any tie to it would pay.
LONG_WAY = line("long", "src", "a", 8), line("sw", "a", "b", 0.1, True), demand("b", 1500)
NEAR = line("near", "src", "c", 0.5), demand("c", 100)
LATERAL = line("long", "src", "a", 8), demand("a", 300), line("sw", "a.1", "b.1", 1, True)


def bank(name, tail, head, **more):
    return [line(f"{name}{k}", f"{tail}.{k}", f"{head}.{k}", **more) for k in (1, 2, 3)]


def regulator(name, tail, head, tap, more="kvs=[7.2 7.2]"):
    return (
        f"New Transformer.{name} phases=1 buses=[{tail} {head}] {more} kvas=[2000 2000] "
        f"xhl=0.01 %loadloss=0.001 taps=[1 {tap}]\n"
    )


def said(result):
    return " ".join(result.notes)


@both_models
def test_a_tie_of_one_phase_never_feeds_three(circuit, model):
    direct = line("direct", "c.1", "b.1", 0.1, True)
    stub = line("stub", "c.2", "d.2", 0.1), line("by_stub", "d.2", "b.2", 0.1, True)
    net, _ = circuit(script(*LONG_WAY, *NEAR, direct, *stub, opened=["direct", "by_stub"]))
    result = solve(net, model=model)
    assert result.switching.empty
    assert "tie at line direct: it lacks phases" in said(result)


@both_models
def test_a_closed_tie_of_one_phase_is_the_one_to_open(circuit, model):
    net, _ = circuit(script(*LONG_WAY, *NEAR, line("tie", "c.1", "b.1", 0.1, True)))
    assert moves(solve(net, model=model, enforce_limits=False)) == {"tie": False}


@both_models
def test_a_switch_of_three_phases_may_give_up_a_lateral_of_one(circuit, model):
    feed = line("long", "src", "a", 8), line("sw", "a", "b", 0.1, True)
    lateral = line("lateral", "b.2", "d.2"), demand("d.2", 400)
    tie = line("tie", "c.2", "d.2", 0.2, True)
    net, truth = circuit(script(*feed, *lateral, *NEAR, tie, opened=["tie"]))
    result = solve(net, model=model)
    assert moves(result) == {"tie": True, "sw": False}
    assert not truth.solve(moves(result)).dark


@both_models
@pytest.mark.parametrize("renamed", [False, True])
def test_a_tie_between_different_phases_stays_open(circuit, model, renamed):
    way = [line("rolled", "c.2", "d.1"), line("tie", "d.1", "b.1", 0.1, True)]
    way = way if renamed else [line("tie", "c.2", "b.1", 0.1, True)]
    net, _ = circuit(script(*LATERAL, demand("b.1", 400), *NEAR, *way, opened=["tie"]))
    result = solve(net, model=model)
    assert result.switching.empty
    assert "tie at line tie: its ends are on different phases" in said(result)


def test_after_a_fault_it_may_pick_up_what_nothing_else_can(circuit):
    tie = line("tie", "c.2", "b.1", 0.1, True)
    head = line("breaker", "src", "h", 0.01, True), line("long", "h", "a", 8)
    net, truth = circuit(
        script(*head, *LATERAL[1:], demand("b.1", 400), *NEAR, tie, opened=["tie"])
    )
    result = solve(net, faulted_lines=["long"])
    assert list(moves(result).items())[-1] == ("tie", True)
    assert truth.solve(moves(result)).dark == {"a"}
    assert "picks up its dark load on another phase" in said(result)


@both_models
def test_a_fault_leaves_three_phases_dark_sooner_than_light_one(circuit, model):
    head = line("breaker", "src", "h", 0.01, True), line("long", "h", "a", 8)
    stub = line("stub", "c.1", "d.1"), demand("d.1", 10), line("tie", "d.1", "b.1", 0.1, True)
    net, _ = circuit(script(*head, *LONG_WAY[1:], *NEAR, *stub, opened=["tie"]))
    result = solve(net, faulted_lines=["long"], model=model)
    assert "tie" not in moves(result)
    assert "b" in result.unsupplied["name"].to_numpy()


SHARING = {
    "lines": bank("p", "a", "b"),
    "parallel cables": [line("one", "a", "b"), line("two", "b", "a")],
    "regulators": [regulator(f"r{k}", f"a.{k}", f"b.{k}", 1 + k / 100) for k in (1, 2, 3)],
    "regulators apart": [
        part
        for k in (1, 2, 3)
        for part in (
            regulator(f"r{k}", f"a.{k}", f"m{k}.{k}", 1.02),
            line(f"m{k}", f"m{k}.{k}", f"b.{k}"),
        )
    ],
    "open delta": [
        *(
            regulator(
                f"r{k}", f"a.{k}.2", f"b.{k}.2", 1.03, "kvs=[12.47 12.47] conns=[delta delta]"
            )
            for k in (1, 3)
        ),
        line("jumper", "a.2", "b.2", 0.001),
    ],
}


@both_models
@pytest.mark.parametrize("kind", SHARING)
def test_ways_that_share_the_phases_are_no_loop(circuit, model, kind):
    parts = line("in", "src", "a"), *SHARING[kind], demand("b", 900, "conn=delta")
    net, truth = circuit(script(*parts))
    result = solve(net, model=model)
    assert result.switching.empty and "stays closed" not in said(result)
    closeness = 1e-5 if model == "unbalanced" else 0.02
    assert result.loss_after_kw == pytest.approx(truth.solve().loss_kw, rel=closeness)


@both_models
def test_switches_of_one_phase_side_by_side_move_together(circuit, model):
    parts = LONG_WAY[0], *bank("sw", "a", "b", km=0.1, switch=True), LONG_WAY[2], *NEAR
    ties = bank("tie", "c", "b", km=0.1, switch=True)
    net, truth = circuit(script(*parts, *ties, opened=["tie1", "tie2", "tie3"]))
    result = solve(net, model=model)
    assert list(result.switching["action"]) == 3 * ["close"] + 3 * ["open"]
    outcome = truth.solve(moves(result))
    assert not outcome.dark and outcome.loss_kw < 0.2 * truth.solve().loss_kw
    assert solve(net, model=model, max_switching=5).switching.empty
    assert solve(net, model=model, locked_switches=["sw2"]).switching.empty


def test_lines_that_share_the_phases_trip_together(circuit):
    parts = *bank("p", "src", "b"), demand("b", 900), *NEAR, line("tie", "c", "b", 2)
    net, truth = circuit(script(*parts, opened=["tie"]))
    result = solve(net, faulted_lines=["p2"])
    assert moves(result) == {"p1": False, "p2": False, "p3": False, "tie": True}
    assert not truth.solve(moves(result)).dark


def test_only_switches_move_unless_lines_are_asked_for(circuit):
    net, _ = circuit(script(*LONG_WAY, *NEAR, line("tie", "c", "b", 0.1), opened=["tie"]))
    assert solve(net).switching.empty
    assert moves(solve(net, switchable="lines"))["tie"]


def test_a_spur_that_is_overloaded_for_good_costs_no_losses(circuit):
    """Moving b to the other feeder would ease the spur a little, through its voltage."""
    feeder = line("in", "src", "a", 1), line("sw", "a", "b", 0.1, True), demand("b", 1500)
    spur = line("spur", "a.1", "d.1", 0.1), demand("d.1", 1300)
    other = line("far", "src", "c", 9), line("tie", "c", "b", 0.1, True)
    net, truth = circuit(script(*feeder, *spur, *other, opened=["tie"]))
    eased = truth.solve({"tie": True, "sw": False}).loading_percent["line.spur"]
    assert 110 < eased < truth.solve().loading_percent["line.spur"]
    result = solve(net)
    assert result.switching.empty and "No switching cures" in said(result)
    assert list(result.violations["name"]) == ["spur"]


def test_secondaries_have_a_lower_default_limit(circuit):
    service = (
        "New Transformer.t phases=1 windings=3 buses=[a.2 x.1.0 x.0.2] kvs=[7.2 .12 .12] "
        "kvas=[50 50 50] xhl=2 xht=2 xlt=1.4 %rs=[.6 1.2 1.2]\n"
        "New Line.drop phases=2 bus1=x.1.2 bus2=y.1.2 r1=.13 x1=.01 r0=.13 x0=.01 normamps=200\n"
        "New Load.y phases=1 bus1=y.1 kv=.12 kw=11 pf=1 vminpu=0.7\n"
    )
    net, truth = circuit(script(line("in", "src", "a"), service))
    assert 0.867 < truth.solve().vm_pu["y.1"] < 0.9
    assert "0.867" in notes(net) and solve(net).feasible
    assert list(solve(net, vm_min_pu=0.9).violations["name"]) == ["y"]
