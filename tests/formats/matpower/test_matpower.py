import io

import numpy as np
import pandapower as pp
import pytest
from scipy.io import savemat

from reconfig import InputError, load
from reconfig.formats.catalog.named import _matpower_files
from reconfig.formats.matpower import read_m
from reconfig.formats.matpower.case import checked_case
from reconfig.formats.matpower.interpreter import run
from tests.formats.support import CASES, VILLAGE_M, electrical, loss_kw, notes, write

needs_package = pytest.mark.skipif(not _matpower_files(), reason="needs the matpower extra")

# Taps on either side, a phase shift, charging on a transformer, and two generators at one bus.
MIXED = """
mpc.baseMVA = 10;
mpc.bus = [
    10 3 0   0   0   0   1 1 5 110 1 1.1 0.9
    20 1 2   1   0.1 0.5 1 1 0 20  1 1.1 0.9
    30 2 1   0.2 0   0   1 1 0 20  1 1.1 0.9
    40 1 -1  0.3 0   0   1 1 0 10  1 1.1 0.9
    50 1 0.5 0.1 0   0   1 1 0 20  1 1.1 0.9];
mpc.gen = [
    10 0   0   9 -9 1.02 10 1
    30 9   9   9 -9 1.09 10 0
    30 0.5 0   9 -9 1.01 10 1
    30 0.2 0   9 -9 1.01 10 1
    50 0.1 0.1 9 -9 1    10 1];
mpc.branch = [
    10 20 0.002 0.04 0.01 25 0 0 0.98 3  1
    20 30 0.02  0.03 0.02 8  0 0 0    0  1
    40 30 0.01  0.06 0.03 0  0 0 1.04 -2 1
    30 50 0.01  0.02 0    0  0 0 1.01 0  1
    50 40 0.03  0.02 0    0  0 0 0    0  0];
"""


def mismatch_mva(case, net):
    """Put pandapower's voltages into MATPOWER's equations, written out from its manual."""
    bus, base = case["bus"], case["baseMVA"].item()
    at = {number: row for row, number in enumerate(bus[:, 0])}
    y = np.diag(bus[:, 4] + 1j * bus[:, 5]) / base
    for start, end, r, x, b, _, _, _, ratio, angle, status in case["branch"][:, :11]:
        f, t, series = at[start], at[end], status / complex(r, x)
        tap, own = (ratio or 1) * np.exp(1j * np.radians(angle)), series + status * 0.5j * b
        y[np.ix_([f, t], [f, t])] += [
            [own / abs(tap) ** 2, -series / np.conj(tap)],
            [-series / tap, own],
        ]
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    solved = net.res_bus.loc[bus[:, 0]]
    v = (solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))).to_numpy()
    rest = v * np.conj(y @ v) * base + bus[:, 2] + 1j * bus[:, 3]
    for number, p, q, *_, status in case["gen"][:, :8]:
        rest[at[number]] -= complex(p, q) * status
    return max(abs(rest.real[bus[:, 1] != 3]).max(), abs(rest.imag[bus[:, 1] == 1]).max())


@pytest.mark.parametrize("tie", ["", "mpc.branch(5, 11) = 1;"])
def test_the_network_solves_matpowers_equations(tie):
    net = read_m(MIXED + tie)
    assert mismatch_mva(run(MIXED + tie), net) < 1e-6
    assert list(net.res_bus.vm_pu[[10, 30]]) == pytest.approx([1.02, 1.01])


def test_a_tie_between_voltage_levels_is_a_line_that_can_be_closed():
    net = read_m(MIXED)
    assert not net.line.in_service[4]
    assert "Tie 50-40 joins buses of different baseKV" in notes(net)
    net.line.loc[4, "in_service"] = True
    assert mismatch_mva(run(MIXED + "mpc.branch(5, 11) = 1;"), net) < 1e-6


def test_a_rating_of_zero_is_no_rating():
    net = read_m(MIXED)
    assert net.line.max_i_ka[1] == pytest.approx(8 / 20 / np.sqrt(3))
    assert np.isnan(net.line.max_i_ka[4])
    assert net.trafo.sn_mva[0] == 25
    assert net.trafo.sn_mva[2] > 1e4


def test_a_base_voltage_of_zero_leaves_the_losses_as_they_are():
    text = VILLAGE_M + "mpc.bus(:, BASE_KV) = 0;"
    assumed, given = read_m(text), read_m(text, vn_kv=20)
    assert "--vn-kv" in notes(assumed)
    assert set(given.bus.vn_kv) == {20}
    assert loss_kw(given) == pytest.approx(loss_kw(read_m(VILLAGE_M)))


def test_version_1_and_bus_names():
    text = VILLAGE_M.replace("function mpc", "function [baseMVA, bus, gen, branch]")
    names = "bus_name = {" + ";".join(f"'B {n}'" for n in range(1, 13)) + "};"
    net = read_m(text.replace("mpc.", "") + names)
    assert net.bus.name[7] == "B 7"
    assert net.load.p_mw.sum() == pytest.approx(3.09)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("mpc.branch(3, 2) = 99;", "mpc.branch, row 3: bus 99 is not in mpc.bus"),
        ("mpc.gen(1, 1) = 0;", "mpc.gen, row 1: bus 0"),
        ("mpc.bus(4, 1) = 3;", "row 4: the bus number is used twice"),
        ("mpc.bus(4, PD) = NaN;", "row 4: pd is NaN"),
        ("mpc.bus(4, 2) = 7;", "row 4: the type"),
        ("mpc.branch = mpc.branch(:, 1:4);", "4 columns and needs at least 11"),
        ("mpc.baseMVA = 0;", "baseMVA is not a positive number"),
        ("mpc.bus = 'none';", "not a matrix"),
    ],
)
def test_faults_name_their_row(change, message):
    with pytest.raises(InputError, match=message):
        read_m(VILLAGE_M + change)


def mat_file(variables, **options):
    savemat(content := io.BytesIO(), variables, **options)
    return content.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("variable", ["mpc", "feeder", None])
def test_mat_files(tmp_path, variable, compressed):
    case = run(VILLAGE_M) | {"bus_name": np.array([[str(n)] for n in range(1, 13)], dtype=object)}
    content = mat_file({variable: case} if variable else case, do_compression=compressed)
    net = load(write(tmp_path, "case.mat", content))
    assert electrical(net) == electrical(load(CASES / "village.csv"))


def test_mat_files_that_cannot_be_read(tmp_path):
    whole = mat_file({"mpc": run(VILLAGE_M)})
    for content, message in [
        (whole[:-50], "cut short"),
        (mat_file({"a": 1}), "does not define baseMVA, bus"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "-v7"),
    ]:
        with pytest.raises(InputError, match=message):
            load(write(tmp_path, "case.mat", content))


@needs_package
@pytest.mark.parametrize(
    ("name", "published_kw", "ties"),
    [
        ("case33bw.m", 202.677, 5),
        ("case69", 224.99, 0),
        ("case118zh", 1298.09, 15),
        ("CASE136MA", 320.36, 21),
        ("case533mt_hi", 175.12, 45),
    ],
)
def test_losses_of_the_published_feeders(name, published_kw, ties):
    net = load(name)
    assert loss_kw(net) == pytest.approx(published_kw, abs=0.005)
    assert (~net.line.in_service).sum() == ties
    assert ("per phase" in notes(net)) == (name == "case533mt_hi")


@needs_package
def test_a_power_factor_statement():
    load_ = load("case141").load
    assert np.allclose(load_.p_mw / np.hypot(load_.p_mw, load_.q_mvar), 0.85)


@needs_package
def test_a_load_bus_with_no_voltage_band_has_no_limits():
    net = load("case16ci")
    assert np.isnan(net.bus.min_vm_pu[4])
    assert net.bus.min_vm_pu[5] == 0.9


@needs_package
@pytest.mark.parametrize("name", ["case18", "case4_dist", "case14.m", "case300.m"])
def test_packaged_cases_solve_matpowers_equations(name):
    text = _matpower_files()[name.removesuffix(".m")].read_text()
    assert mismatch_mva(run(text), load(name)) < 1e-5


@needs_package
def test_the_packaged_cases_evaluate():
    # Of the large ones, which take half a minute together, one holds a statement: an idle `if`.
    for path in _matpower_files().values():
        if path.stat().st_size < 100_000 or path.stem == "case8387pegase":
            case = checked_case(run(path.read_text(encoding="utf-8", errors="replace")))
            assert (case.bus.type == 3).any(), path.name
            assert len(case.branch) >= len(case.bus) - 1, path.name


def test_the_last_generator_at_a_bus_sets_its_voltage():
    net = read_m(MIXED + "mpc.gen(4, 6) = 1.03; mpc.gen(6, :) = [10 0 0 9 -9 1.04 10 1];")
    assert (net.ext_grid.vm_pu[0], net.gen.vm_pu[2]) == (1.04, 1.03)
    assert "bus 10, 30 differ in voltage" in notes(net)


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.outage = zeros(6, 4, 2); mpc.outage(3, 1, 2) = 1;",
        "hold on\nf = @(x) x.^2; s(2).name = 'a'; c{1} = f(mpc.bus(1, 1)); disp(mpc.bus)",
        "k = 3; while k > 0, k = k - 1; if k == 1, plot(mpc.bus(end, 1)); end, end",
        "end\nfunction mpc = helper\nmpc.bus = [];\nend",
    ],
)
def test_statements_that_do_not_touch_the_case_are_passed_over(statements):
    assert electrical(read_m(f"{VILLAGE_M}\n{statements}\n")) == electrical(read_m(VILLAGE_M))


@pytest.mark.parametrize(
    "statements",
    [
        "k = input('?'); mpc.bus(:, 3) = k * mpc.bus(:, 3);",
        "k = 1; k(2) = rand; if k(1) > 0, mpc.branch(1, 11) = 0; end",
        "while true, [a, mpc.gen] = f(1); end",
        "mpc = scale_load(2, mpc);",
        "name = 'bus'; mpc.(name) = [];",
        "scale_the_loads",
        "eval('mpc.bus = [];')",
        "load other.mat",
        "if exist('a'), return, end",
    ],
)
def test_a_statement_that_may_touch_the_case_is_never_passed_over(statements):
    with pytest.raises(InputError, match=r"^Line \d+"):
        read_m(f"{VILLAGE_M}\n{statements}\n")


def extended(rating_mva):
    rows = [f"{rating_mva} {int(n in (3, 7))} {int(n != 7)} {n};" for n in range(13)]
    names = "%column_names% c_rating_a is_switch z_branch_start owner"
    return read_m(f"{VILLAGE_M}\nmpc.gencost = 1;\n{names}\nmpc.branch_ext = [{''.join(rows)}];")


def test_further_branch_columns_give_switches_states_and_ratings():
    net = extended(6)
    closed = net.switch.set_index("element").closed.to_dict()
    assert closed == {3: True, 7: False, 11: False, 12: False}
    assert net.line.in_service.all()
    assert net.line.max_i_ka.max() <= 6 / 11 / np.sqrt(3) + 1e-9
    assert "column owner is not used" in notes(net)
    assert "mpc.gencost is not used" in notes(net)
    assert "c_rating_a is not used" in notes(extended(0.3))
