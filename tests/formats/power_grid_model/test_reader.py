"""power-grid-model's JSON, against that library's own power flow."""

import copy
import json

import pandapower as pp
import pytest

import reconfig
from reconfig import InputError, load
from tests.formats.support import notes, write

pgm = pytest.importorskip("power_grid_model")
utils = pytest.importorskip("power_grid_model.utils")


def branch(id_, start, end, status=(1, 1), **values):
    ends = {"from_node": start, "to_node": end, "from_status": status[0], "to_status": status[1]}
    return {"id": id_} | ends | values


def line(id_, start, end, ohm, status=(1, 1)):
    return branch(id_, start, end, status, r1=ohm, x1=ohm / 2, c1=9e-7, tan1=0.01, i_n=300)


def power(id_, node, p_w, kind=0, status=1):
    q_var = p_w if isinstance(p_w, list) else p_w / 3
    return {
        "id": id_,
        "node": node,
        "status": status,
        "type": kind,
        "p_specified": p_w,
        "q_specified": q_var,
    }


TAPS = {"tap_side": 0, "tap_pos": 2, "tap_nom": 0, "tap_min": -4, "tap_max": 4, "tap_size": 100}
TRAFO = TAPS | {"uk": 0.06, "pk": 9e3, "i0": 0.002, "p0": 900, "winding_from": 2, "winding_to": 1}
RING = {
    "node": [{"id": n, "u_rated": 1e4} for n in range(1, 6)],
    "line": [
        line(11, 1, 2, 0.9),
        line(12, 2, 3, 1.1),
        line(13, 3, 4, 0.7),
        line(14, 1, 4, 0.5, (1, 0)),
    ],
    "link": [branch(15, 4, 5)],
    "source": [{"id": 21, "node": 1, "status": 1, "u_ref": 1.03, "sk": 8e7, "rx_ratio": 0.3}],
    "sym_load": [
        power(31, 2, 4e5),
        power(32, 3, 7e5),
        power(33, 5, 9e5),
        power(34, 3, 5e6, status=0),
    ],
}
LOW = {"node": [{"id": 6, "u_rated": 400}], "sym_load": [power(35, 6, 5e5)]}
# The phases are alike, since the library's mean of the mutual terms counts one of them twice.
PHASES = {
    f"{part}_{a}{b}": 0.9 if a == b else 0.3 if a == "n" else 0.2
    for part in "rx"
    for n, a in enumerate("abcn")
    for b in "abcn"[: n + 1]
}
ADDITIONS = {
    "a transformer whose uk follows its tap": LOW
    | {
        "transformer": [
            branch(41, 3, 6, u1=1e4, u2=420, sn=1e6, clock=5, uk_max=0.08, pk_max=12e3, **TRAFO)
        ]
    },
    "a transformer from the low side, with falling taps": LOW
    | {
        "transformer": [
            branch(
                41,
                6,
                3,
                u1=420,
                u2=1e4,
                sn=1e6,
                clock=11,
                **TRAFO | {"tap_side": 1, "tap_min": 4, "tap_max": -4},
            )
        ]
    },
    "three windings": {
        "node": [{"id": 6, "u_rated": 3000}, {"id": 7, "u_rated": 400}],
        "sym_load": [power(35, 6, 5e5), power(36, 7, 2e5)],
        "three_winding_transformer": [
            TAPS
            | {
                "id": 41,
                "node_1": 3,
                "node_2": 6,
                "node_3": 7,
                "status_1": 1,
                "status_2": 1,
                "status_3": 1,
            }
            | {
                "u1": 1e4,
                "u2": 3100,
                "u3": 410,
                "sn_1": 2e6,
                "sn_2": 1.5e6,
                "sn_3": 5e5,
                "i0": 0.002,
                "p0": 900,
            }
            | {
                "uk_12": 0.09,
                "uk_13": 0.05,
                "uk_23": 0.04,
                "pk_12": 3e4,
                "pk_13": 9e3,
                "pk_23": 8e3,
            }
            | {
                "winding_1": 2,
                "winding_2": 1,
                "winding_3": 1,
                "clock_12": 11,
                "clock_13": 5,
                "tap_side": 1,
            }
        ],
    },
    "generic branches": LOW
    | {
        "generic_branch": [
            branch(41, 3, 6, r1=0.002, x1=0.009, g1=0.004, b1=0.3, k=1.02, theta=0.1),
            branch(42, 1, 3, r1=2, x1=1, g1=1e-5, b1=1e-4),
        ]
    },
    "an asymmetric line and load": {
        "asym_line": [branch(41, 1, 3, c0=1e-7, c1=3e-7, **PHASES)],
        "asym_load": [power(35, 2, [1e4, 5e4, 9e4])],
    },
    "loads that follow the voltage, a generator and a shunt": {
        "sym_load": [power(35, 3, 6e5, 1), power(36, 3, 1e5, 2)],
        "sym_gen": [power(37, 3, 3e5)],
        "shunt": [{"id": 38, "node": 2, "status": 1, "g1": 1e-4, "b1": 3e-3}],
    },
    "a second source": {
        "source": [{"id": 22, "node": 3, "status": 1, "u_ref": 1.0, "u_ref_angle": -0.02}]
    },
}


def extended(addition):
    return {name: RING.get(name, []) + addition.get(name, []) for name in RING | addition}


def document(data, **header):
    return json.dumps(
        {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}
        | header
    )


def reference(data):
    """Return power-grid-model's losses in kW, and its voltages."""
    out = pgm.PowerGridModel(utils.json_deserialize(document(data))).calculate_power_flow()
    sides = ("p_from", "p_to", "p_1", "p_2", "p_3")
    lost_w = sum(
        rows[side].sum() for rows in out.values() for side in sides if side in rows.dtype.names
    )
    return lost_w / 1e3, out["node"]["u_pu"]


@pytest.mark.parametrize("addition", ADDITIONS)
def test_each_component_gives_the_librarys_power_flow(tmp_path, addition):
    data = extended(ADDITIONS[addition])
    net = load(write(tmp_path, "input.json", document(data)))
    pp.runpp(net, numba=False, init="dc")
    loss_kw, vm_pu = reference(data)
    found_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))
    assert 1e3 * found_mw == pytest.approx(loss_kw, rel=2e-4)
    assert list(net.res_bus.vm_pu) == pytest.approx(vm_pu, abs=2e-5)


def test_a_plan_moves_the_statuses_to_the_librarys_best_state(tmp_path):
    stiff = RING | {"source": [RING["source"][0] | {"sk": 1e15}]}

    def opened_kw(at, status):
        data = copy.deepcopy(stiff)
        data["line"][3]["to_status"] = 1
        data["line"][at][status] = 0
        return reference(data)[0]

    best_kw = min(opened_kw(at, f"{end}_status") for at in range(4) for end in ("from", "to"))
    result = reconfig.solve(load(write(tmp_path, "input.json", document(stiff))))
    assert result.loss_before_kw == pytest.approx(reference(stiff)[0], rel=1e-4)
    assert result.loss_after_kw == pytest.approx(best_kw, rel=1e-4)


def test_compact_lists_and_the_old_layout_are_the_same_network(tmp_path):
    compact = utils.json_serialize(utils.json_deserialize(document(RING)), use_compact_list=True)
    nets = [
        load(write(tmp_path, "a.json", text))
        for text in (document(RING), compact, json.dumps(RING))
    ]
    assert all(net[t].equals(nets[0][t]) for net in nets for t in ("line", "switch", "load"))
    assert list(nets[0].switch.name[~nets[0].switch.closed]) == ["14 to"]


def test_regulators_become_a_controller_and_a_generator_that_holds_voltage(tmp_path):
    regulator = {"status": 1, "control_side": 0, "u_set": 404, "u_band": 8, "u_ref": 1.01}
    data = extended(ADDITIONS["a transformer from the low side, with falling taps"]) | {
        "transformer_tap_regulator": [regulator | {"id": 51, "regulated_object": 41}],
        "sym_gen": [power(37, 2, 3e5)],
        "voltage_regulator": [regulator | {"id": 52, "regulated_object": 37}],
        "sym_voltage_sensor": [{"id": 53}],
    }
    net = load(write(tmp_path, "a.json", document(data)))
    pp.runpp(net, numba=False, init="dc", run_control=True)
    assert 1 <= net.res_bus.vm_pu[6] <= 1.02
    assert net.res_bus.vm_pu[2] == pytest.approx(1.01)
    assert "sym_voltage_sensor are not used" in notes(net)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(RING, type="sym_output"), "of the type 'sym_output'"),
        (document([RING], is_batch=True), "is a batch"),
        (document(RING)[:-9], "damaged or cut short"),
        (
            document(extended({"line": [line(16, 1, 9, 1)]})),
            "line 16: to_node is not the id of a node",
        ),
        (document(extended({"line": [line(1, 1, 2, 1)]})), "id 1 is used twice"),
        (
            document(extended({"line": [line(16, 1, 2, 1, (1, 2))]})),
            "line 16: to_status is neither",
        ),
        (
            document(extended({"line": [branch(16, 1, 2, r1="high", x1=1)]})),
            "line 16: r1 is not a number",
        ),
        (
            document(extended({"sym_load": [{"id": 16, "node": 2, "status": 1}]})),
            "p_specified has no value",
        ),
        (document(RING | {"line": [[1, 2]]}), "'line' is not a list of components"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_wrong_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, "a.json", text))
