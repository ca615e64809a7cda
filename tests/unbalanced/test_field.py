"""What circuits from the field hold: neutrals, odd transformers and sources, and other controls."""

import numpy as np
import pytest

from reconfig import InputError, load, solve
from tests.unbalanced.support import BASES, HEAD, Truth, demand, line, moves, script

FEEDER = (
    *(line("sa", "src", "a1", 0.2, True), line("a12", "a1", "a2", 3)),
    *(line("sw", "a2", "a3", 0.1, True), line("a34", "a3", "a4", 2)),
    *(demand("a2", 900), demand("a3", 700), demand("a4", 900), demand("b", 300)),
)
TIE = line("tie", "b", "a4", 0.1, True)
OTHER = line("sb", "src", "b", 1, True)
TRANSFER = {"tie": True, "sw": False}


def two_feeders(*parts, other=OTHER, opened=("tie",), then=""):
    return script(*FEEDER, TIE, other, *parts, opened=opened, then=then)


def noted(result, words):
    return any(words in note for note in result.notes)


def replayed(truth, result, folder):
    (plan := folder / "plan.dss").write_text(result.files()["plan.dss"])
    return truth.solve(then=[f'Redirect "{plan}"'])


def four_wires(tie_wires, tie_open=True, jumper=""):
    """A low-voltage network whose loads are between a phase and a neutral of its own."""

    def cable(name, tail, head, ohm, wires=4, switch="yes"):
        nodes = ".1.2.3.4"[: 2 * wires]
        return (
            f"New Line.{name} switch={switch} phases={wires} bus1={tail}{nodes} bus2={head}{nodes} "
            f"r1={ohm} r0={ohm} x1={ohm / 3} x0={ohm / 3} c1=0 c0=0 length=1\n"
        )

    return (
        "Clear\nNew Circuit.lv basekv=11 bus1=mv\n"
        "New Transformer.t buses=[mv s.1.2.3.4] conns=[delta wye] kvs=[11 0.416] kvas=[500 500]\n"
        "New Reactor.earth phases=1 bus1=s.4 bus2=s.0 r=0.5 x=0\n"
        + cable("long", "s", "a", 0.1, switch="no")
        + cable("sw", "a", "far", 0.01)
        + cable("short", "s", "b", 0.02, switch="no")
        + cable("tie", "b", "far", 0.01, tie_wires)
        + jumper
        + "New Load.one phases=1 bus1=far.1.4 kv=0.24 kw=15 vminpu=0.7\n"
        "New Load.two phases=1 bus1=far.2.4 kv=0.24 kw=2 vminpu=0.7\n"
        "Set VoltageBases=[11 0.416]\nCalcVoltageBases\n" + "Open Line.tie 1\n" * tie_open
    )


JUMPER = "New Line.jumper phases=1 bus1=b.4 bus2=far.4 r1=0.01 r0=0.01 x1=0 x0=0 c1=0 c0=0\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (four_wires(4), TRANSFER),
        (four_wires(3), {}),
        (four_wires(3, tie_open=False), {"tie": False}),
        (four_wires(3, jumper=JUMPER), TRANSFER),
    ],
    ids=["four poles", "three poles", "meshed", "continuous neutral"],
)
def test_every_load_keeps_its_neutral(circuit, text, expected):
    net, truth = circuit(text)
    result = solve(net, enforce_limits=False)
    assert moves(result) == expected
    assert result.loss_after_kw == pytest.approx(truth.solve(expected).loss_kw, rel=1e-3)
    assert noted(result, "has no neutral") == (expected != TRANSFER)


def test_limits_hold_between_phase_and_neutral(circuit):
    net, truth = circuit(four_wires(3))
    assert truth.solve().vm_pu["far.1"] > 0.955
    truth.dss.Circuit.SetActiveBus("far")
    volts = np.array(truth.dss.Bus.Voltages()).view(complex)
    result = solve(net, vm_min_pu=0.95)
    assert not result.feasible
    lowest = result.violations.set_index("name").at["far", "value"]
    assert lowest == pytest.approx(abs(volts[0] - volts[3]) * 3**0.5 / 416, abs=1e-4)


@pytest.mark.parametrize("source", ["bus1=s sequence=negative", "bus1=s.1.3.2"])
def test_no_load_goes_to_a_source_that_turns_the_other_way(circuit, source):
    other = f"New Vsource.two basekv=12.47 {source}\n" + line("sb", "s", "b", 1, True)
    net, _ = circuit(two_feeders(other=other))
    assert moves(solve(net)) == {}
    assert "tie" not in moves(solve(net, faulted_lines=["a12"]))


def test_each_phase_may_have_a_source_of_its_own(circuit):
    sources = "".join(
        f"New Vsource.v{k} phases=1 bus1=s.{k + 1} basekv=7.2 angle={-120 * k} pu={1 + k / 100}\n"
        for k in range(3)
    )
    net, truth = circuit(two_feeders(other=sources + line("sb", "s", "b", 1, True)))
    result = solve(net)
    assert moves(result) == TRANSFER
    assert result.loss_after_kw == pytest.approx(truth.solve(TRANSFER).loss_kw, rel=1e-4)


@pytest.mark.parametrize(("turn", "degrees"), [(2, 0), (1, 60)])
def test_a_bank_of_one_phase_units_has_its_phase_shift(circuit, turn, degrees):
    substations = (
        "Edit Vsource.source basekv=69 bus1=hv\n"
        "New Transformer.p buses=[hv src] conns=[delta wye] kvs=[69 12.47] kvas=[9000 9000]\n"
    ) + "".join(
        f"New Transformer.q{k} phases=1 buses=[hv.{k + 1}.{(k + turn) % 3 + 1} s.{k + 1}] "
        "kvs=[69 7.2] kvas=[3000 3000]\n"
        for k in range(3)
    )
    net, truth = circuit(two_feeders(other=substations + line("sb", "s", "b", 1, True)))
    assert (truth.solve({"tie": True}).loss_kw > 1000) == bool(degrees)
    assert solve(net).switching["phase_shift_degree"].iloc[0] == pytest.approx(degrees)


def test_a_tie_between_voltage_levels_stays_open(circuit):
    low = (
        "New Transformer.t buses=[a2 l] kvs=[12.47 4.16] kvas=[1500 1500]\n"
        + line("f", "l", "m", 0.5, True)
        + line("wrong", "m", "b", 0.1, True)
        + "New Load.m bus1=m kv=4.16 kw=400\n"
    )
    net, _ = circuit(two_feeders(low, opened=("tie", "wrong")))
    assert net.bus.set_index("name").at["m", "vn_kv"] == pytest.approx(4.16)
    assert moves(solve(net, enforce_limits=False)) == TRANSFER


@pytest.mark.parametrize(("tap", "feasible"), [(1.0, True), (0.84, False)])
def test_a_high_leg_is_no_overvoltage(circuit, tap, feasible):
    bank = (
        "New Transformer.lights phases=1 windings=3 buses=[a4.1 s.1.0 s.0.2] kvs=[7.2 0.12 0.12] "
        f"kvas=[100 100 100] taps=[{1 / tap} 1 1]\n"
        "New Transformer.power phases=1 buses=[a4.2 s.2.3] kvs=[7.2 0.24] kvas=[100 100] "
        f"taps=[{1 / tap} 1]\nNew Load.s bus1=s conn=delta kv=0.24 kw=40\n"
    )
    net, truth = circuit(two_feeders(bank))
    assert truth.solve().vm_pu["s.3"] > 1.3
    result = solve(net)
    assert (moves(result), result.feasible) == (TRANSFER, feasible)


def test_a_load_that_lacks_a_phase_as_found_is_named(circuit):
    net, _ = circuit(script(line("l", "src.1", "a.1"), demand("a", 90)))
    assert noted(solve(net), "no supply on the phase of load a")


def test_a_bus_that_a_fault_leaves_on_one_phase_is_named(circuit):
    net, _ = circuit(two_feeders(opened=(), then="Open Line.tie 1 1\nOpen Line.tie 1 2\n"))
    assert noted(solve(net, faulted_lines=["a12"], locked_switches=["tie"]), "connected and live")


REGULATOR = (
    "New Transformer.r buses=[b br] kvs=[12.47 12.47] kvas=[6000 6000] xhl=0.01\n"
    "New RegControl.r transformer=r winding=2 vreg=122 ptratio=60\n" + demand("br", 50)
)


@pytest.mark.parametrize("controls", ["run", "fixed", "optimise"])
def test_no_plan_blows_a_fuse_whatever_the_taps_do(circuit, controls):
    net, truth = circuit(
        two_feeders(REGULATOR, "New Fuse.f monitoredobj=line.sb ratedcurrent=25\n")
    )
    assert truth.solve(TRANSFER).dark
    assert "tie" not in moves(solve(net, controls=controls))


def test_inverters_go_on_acting_while_taps_are_fixed(circuit, tmp_path):
    inverter = (
        "New PVSystem.p bus1=a4 kv=12.47 kva=1500 pmpp=600\n"
        "New XYCurve.v npts=4 xarray=[0.5 0.97 1.03 1.5] yarray=[1 1 -1 -1]\n"
        "New InvControl.i mode=voltvar vvc_curve1=v\n"
    )
    net, truth = circuit(two_feeders(REGULATOR, inverter))
    result = solve(net, controls="fixed")
    assert moves(result) == TRANSFER
    assert result.loss_after_kw == pytest.approx(
        replayed(truth, result, tmp_path).loss_kw, rel=5e-3
    )


def test_a_regulator_does_not_remember_that_it_ran_backwards(circuit):
    regulator = "".join(
        f"New Transformer.r{k} phases=1 buses=[a3.{k} r.{k}] kvs=[7.2 7.2] kvas=[2000 2000] "
        f"xhl=0.01\nNew RegControl.r{k} transformer=r{k} winding=2 vreg=123 band=2 ptratio=60 "
        "reversible=yes revvreg=122 revband=2 revthreshold=10\n"
        for k in (1, 2, 3)
    )
    net, truth = circuit(two_feeders(regulator, "Edit Line.a34 bus1=r\n"))
    steps = solve(net, enforce_limits=False).switching
    assert steps["loss_kw"].iloc[0] == pytest.approx(truth.solve({"tie": True}).loss_kw, rel=1e-3)


def test_controls_that_hunt_are_held_in_a_circuit_without_ties(circuit):
    hunting = (
        "New Capacitor.c bus1=a kvar=900 kv=12.47\n"
        "New CapControl.c capacitor=c element=line.l type=kvar onsetting=100 offsetting=-100\n"
    )
    net, _ = circuit(script(line("l", "src", "a"), demand("a", 900), hunting))
    assert noted(solve(net), "never come to rest")


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("New Fuse.f monitoredobj=line.tie ratedcurrent=400 Action=Open\n", "Open Line.tie 1\n"),
        ("New Fuse.f monitoredobj=line.tie ratedcurrent=400\n~ action=close\n", ""),
        ("New Load.b kw=50\n", "Edit Load.b kw=50\n"),
        ("Set CktModel=Positive\n", "Set CktModel=Positive\n"),
    ],
)
def test_commands_that_the_engine_stumbles_over(circuit, given, meant):
    expected_kw = circuit(two_feeders(opened=(), then=meant))[1].solve().loss_kw
    net, _ = circuit(two_feeders(opened=(), then=given))
    assert solve(net).loss_before_kw == pytest.approx(expected_kw, rel=1e-4)


def test_a_frequency_that_is_set_late_holds_from_the_start(tmp_path):
    body, setting = line("l", "src", "a") + demand("a", 900), "Set DefaultBaseFrequency=50\n"
    (late := tmp_path / "late.dss").write_text(HEAD + body + setting + BASES)
    (early := tmp_path / "early.dss").write_text(
        HEAD.replace("Clear\n", f"Clear\n{setting}") + body
    )
    truth = Truth(early)
    expected_kw = truth.solve(then=BASES.splitlines()).loss_kw
    truth.dss.Text.Commands(["Clear", "Set DefaultBaseFrequency=60"])
    assert solve(load(late)).loss_before_kw == pytest.approx(expected_kw, rel=1e-4)


def test_a_disabled_tie_without_impedance_is_named(circuit):
    tie = "New Line.ideal bus1=b bus2=a2 switch=yes r1=0 r0=0 x1=0 x0=0 enabled=no\n"
    with pytest.raises(InputError, match="Give line ideal some impedance"):
        circuit(two_feeders(then=tie))


def test_a_locked_switch_control_is_named(circuit):
    net, _ = circuit(two_feeders("New SwtControl.s switchedobj=line.sw lock=yes\n"))
    assert noted(solve(net), "locks the SwtControl of Line.sw")


@pytest.mark.parametrize("nf_per_km", [0, 1])
def test_a_stray_line_that_touches_nothing_does_no_harm(circuit, nf_per_km):
    stray = f"New Line.stray bus1=p bus2=q r1=0.5 x1=0.1 r0=0.5 x0=0.1 c1={nf_per_km} "
    expected_kw = circuit(two_feeders())[1].solve(TRANSFER).loss_kw
    net, _ = circuit(two_feeders(f"{stray} c0={nf_per_km} length=0.0005\n"))
    assert solve(net).loss_after_kw == pytest.approx(expected_kw, rel=1e-4)


def test_a_tie_that_its_recloser_holds_open_can_be_closed(circuit):
    net, truth = circuit(
        two_feeders("New Recloser.r monitoredobj=line.tie state=open\n", opened=())
    )
    net.switch["closed"] = net.switch["name"] != "sw"
    assert solve(net).loss_before_kw == pytest.approx(truth.solve(TRANSFER).loss_kw, rel=1e-4)


def test_the_plan_script_does_not_let_edited_loads_grow_again(circuit, tmp_path):
    net, truth = circuit(two_feeders(then="Set Year=5 %Growth=4\n"))
    net.load["scaling"] = 1.2
    result = solve(net)
    assert result.loss_after_kw == pytest.approx(
        replayed(truth, result, tmp_path).loss_kw, rel=1e-4
    )


@pytest.mark.parametrize("bus", ["a2", "a4"], ids=["faulted", "restored"])
@pytest.mark.parametrize(
    "unit",
    [
        "Generator.g kw=2000",
        "Generator.g kw=300 model=3 vpu=0.99 maxkvar=2000 minkvar=-2000",
        "PVSystem.g pmpp=2000 kva=2000",
    ],
)
def test_generation_runs_only_where_there_is_supply(circuit, tmp_path, unit, bus):
    # Defined first, it decides the order of the engine's nodes.
    parts = f"New {unit} bus1={bus} kv=12.47\n", *FEEDER, TIE, OTHER
    net, truth = circuit(script(*parts, opened=["tie"]))
    result = solve(net, faulted_lines=["a12"])
    solution = replayed(truth, result, tmp_path)
    assert moves(result)["tie"]
    vm_pu = result.net.res_bus_3ph["vm_a_pu"].fillna(0)
    assert list(vm_pu) == pytest.approx(
        [solution.vm_pu[f"{n}.1"] for n in net.bus["name"]], abs=1e-4
    )
    assert result.loss_after_kw == pytest.approx(solution.loss_kw, rel=1e-3)


@pytest.mark.parametrize(("amps", "overloaded"), [(40, True), (400, False)])
def test_an_overloaded_series_reactor_is_named(circuit, amps, overloaded):
    reactor = f"New Reactor.r bus1=src bus2=s r=0.01 x=0.5 normamps={amps}\n"
    net, _ = circuit(two_feeders(other=reactor + line("sb", "s", "b", 1, True)))
    assert noted(solve(net), "reactor.r exceeds") == overloaded


def test_a_fault_takes_out_all_windings_of_a_transformer(tmp_path):
    three_windings = (
        "New Transformer.t windings=3 buses=[src x y] kvs=[12.47 4.16 4.16] kvas=[900 500 500]\n"
        "New Load.x bus1=x kv=4.16 kw=50\nNew Load.y bus1=y kv=4.16 kw=70\n"
    )
    (master := tmp_path / "master.dss").write_text(two_feeders(three_windings))
    result = solve(load(master), faulted_trafos=[0], objective="operations")
    assert result.unsupplied.load_mw.sum() == pytest.approx(0.12)
    assert not result.net.trafo.in_service.any()
