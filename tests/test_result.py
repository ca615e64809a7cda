import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import reconfig
from reconfig.report.violations import by_kind
from tests.networks import loss_kw, open_elements, ring

TABLES = [
    "losses",
    "violations",
    "switching",
    "controls",
    "assignment",
    "substations",
    "unsupplied",
    "stages",
    "violations_before",
    "fault_levels",
]


@pytest.fixture(scope="module")
def result():
    net = ring([1.0, 1.0, 3.0])
    net.line["name"] = ["a", "b", "=1+1", "<b>Süd</b>"]
    return reconfig.solve(net)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"vm_min_pu": 0.9999, "check_switching": False},
        {"faulted_lines": [0, 2]},
        {"profiles": {("load", "p_mw"): pd.DataFrame([1.0, 2.0])}, "price_per_mwh": 50},
    ],
)
def test_is_saved_and_loaded_whole(options, tmp_path):
    saved = reconfig.solve(ring(), **options)
    saved.save(tmp_path)
    loaded = reconfig.Result.load(tmp_path)
    for field in dataclasses.fields(saved):
        before, after = getattr(saved, field.name), getattr(loaded, field.name)
        if field.name in TABLES:
            pd.testing.assert_frame_equal(before, after)
        elif field.name == "net":
            assert nets_equal(before, after, check_only_results=True)
            assert open_elements(before) == open_elements(after)
        else:
            np.testing.assert_equal(after, before)


def test_json_has_the_keys_of_the_result_and_a_version(result):
    stored = json.loads(result.to_json())
    assert set(stored) == {field.name for field in dataclasses.fields(result)} - {"net"} | {
        "format_version",
        "note_details",
    }
    assert stored["switching"][0]["saving_kw"] is None


def test_format_version_1_opens(tmp_path):
    shutil.copy(Path(__file__).with_name("result_version_1.json"), tmp_path / "result.json")
    pp.to_json(ring(), str(tmp_path / "network.json"))
    loaded = reconfig.Result.load(tmp_path)
    assert loaded.switching[["action", "id"]].to_numpy().tolist() == [
        ["open", 0],
        ["open", 1],
        ["close", 3],
    ]
    assert loaded.unsupplied.index.tolist() == [1]
    assert loaded.energy.steps == 2
    assert not loaded.feasible
    assert loaded.proof == "none"
    assert np.isnan([loaded.loss_bound_kw, loaded.gap_percent]).all()
    assert [table for table in TABLES if getattr(loaded, table).empty] == [
        "controls",
        "violations_before",
        "fault_levels",
    ]
    assert "model" not in loaded.settings
    assert "From the AC power flow" in reconfig.report.report_html(loaded)
    loaded.save(tmp_path / "again")
    assert reconfig.Result.load(tmp_path / "again").to_json() == loaded.to_json()


def test_format_version_2_opens(tmp_path):
    shutil.copy(Path(__file__).with_name("result_version_2.json"), tmp_path / "result.json")
    pp.to_json(ring(), str(tmp_path / "network.json"))
    loaded, stored = (
        reconfig.Result.load(tmp_path),
        json.loads((tmp_path / "result.json").read_text()),
    )
    again = json.loads(loaded.to_json())
    added = {
        "violations": ["standing"],
        "unsupplied": ["shed"],
        "switching": ["current_ka", "max_fault_ka", "overload_angle_degree"],
    }
    for key in stored.keys() - {"format_version", *added}:
        assert again[key] == stored[key]
    for key, columns in added.items():
        assert again[key] == [row | dict.fromkeys(columns) for row in stored[key]] != []
    assert "Undervoltage" in str(by_kind(loaded))
    assert "From the AC power flow" in reconfig.report.report_html(loaded)


def test_a_newer_or_broken_result_is_refused(result, tmp_path):
    with pytest.raises(reconfig.InputError, match="no readable result"):
        reconfig.Result.load(tmp_path)
    (tmp_path / "result.json").write_text(result.to_json().replace('version": 3', 'version": 99'))
    with pytest.raises(reconfig.InputError, match="format version 99"):
        reconfig.Result.load(tmp_path)


def test_is_immutable_and_travels(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.feasible = False
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


def test_gives_the_network_as_found(result):
    assert open_elements(result.net_before) == {3}
    assert np.isclose(1e3 * result.net_before.res_line.pl_mw.sum(), loss_kw(ring([1.0, 1.0, 3.0])))


def test_names_stay_text(result):
    assert "&lt;b&gt;Süd" in result._repr_html_()
    assert ",'=1+1," in result.files()["switching.csv"]
