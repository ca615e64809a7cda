"""pandapower's own files load whole, and reach neither other modules nor other files."""

import copy
import gzip
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl, SplineCharacteristic
from pandapower.io_utils import PPJSONEncoder
from pandapower.timeseries import DFData, OutputWriter

from reconfig import InputError, load
from reconfig.formats.pandapower_io.json_text import network_from_json
from reconfig.formats.pandapower_io.screen import screen
from reconfig.grid.checks import check_network
from tests.formats.support import CASES, electrical, loss_kw, village_loss_kw, write


@pytest.fixture(scope="module")
def village():
    return load(CASES / "village.csv")


@pytest.fixture(scope="module")
def text(village):
    return pp.to_json(village)


@pytest.fixture(scope="module")
def controlled():
    net = pp.networks.example_simple()
    DiscreteTapControl(net, 0, 0.99, 1.01)
    source = DFData(pd.DataFrame({"day": [1.0, 2.5]}))
    ConstControl(net, "load", "p_mw", np.array([0]), profile_name=["day"], data_source=source)
    return net


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """An object from a module that is importable, and must stay unimported."""
    write(tmp_path, "site_plugin.py", "class Control: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "site_plugin", "_class": "Control", "_object": "{}"}
    assert sys.modules.pop("site_plugin", None) is None


def with_entry(text, key, value):
    document = json.loads(text)
    document["_object"][key] = value
    return json.dumps(document)


def table_of(cell):
    content = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return {"_module": "pandas", "_class": "DataFrame", "_object": content, "orient": "split"}


@pytest.mark.parametrize(
    ("name", "pack"),
    [("a.json.gz", lambda t: gzip.compress(t.encode())), ("a.txt", lambda t: t.encode("utf-16"))],
)
def test_json_is_known_by_its_content(tmp_path, village, text, name, pack):
    assert electrical(load(write(tmp_path, name, pack(text)))) == electrical(village)


def test_a_nameless_network_is_named_after_its_file(tmp_path, text):
    path = write(tmp_path, "north.json.gz", gzip.compress(with_entry(text, "name", "").encode()))
    assert load(path).name == "north"


def test_the_json_of_version_1_is_converted_from_kilowatts(village):
    """Then, the whole network was one string inside the document."""
    tables = {"version": 1.6, "sn_kva": 1000.0, "f_hz": 50.0}
    for name in ("bus", "line", "load", "sgen", "gen", "ext_grid", "trafo", "switch", "storage"):
        table = village[name].drop(columns="geo", errors="ignore")
        for new, old in (("_mw", "_kw"), ("_mvar", "_kvar"), ("_mva", "_kva")):
            for column in table.filter(regex=f"{new}$"):
                table[column.removesuffix(new) + old] = table.pop(column) * 1e3
        tables[name] = json.loads(json.dumps(table, cls=PPJSONEncoder))
    document = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}
    net = network_from_json(json.dumps(document | {"_object": json.dumps(tables)}))
    assert check_network(net) == []
    assert loss_kw(net) == pytest.approx(village_loss_kw())


def test_the_older_json_that_pandapower_ships():
    path = Path(pp.pp_dir, "networks", "power_system_test_case_jsons", "case33bw.json")
    assert loss_kw(load(path)) == pytest.approx(202.677, abs=1e-3)


def test_ordinary_controllers_still_work(controlled):
    net = copy.deepcopy(controlled)
    SplineCharacteristic(net, [0, 1, 2], [0, 1, 4])
    OutputWriter(net, output_path=None).log_variable("res_bus", "vm_pu", eval_function=np.sum)
    net = network_from_json(pp.to_json(net))
    tap, profile = net.controller.object
    assert (type(tap), tap.vm_upper_pu) == (DiscreteTapControl, 1.01)
    profile.time_step(net, 1)
    assert net.load.p_mw[0] == 2.5
    assert net.characteristic.object[0](1.5) == pytest.approx(2.25)


@pytest.mark.parametrize(
    "place",
    [
        lambda item: item,
        lambda item: item | {"_class": "function", "_object": "Control"},
        table_of,
        lambda item: {
            "_module": "pandapower.control.controller.const_control",
            "_class": "ConstControl",
            "_object": json.dumps({"data_source": table_of(item)}),
        },
        lambda item: {
            "_module": "pandapower.auxiliary",
            "_class": "pandapowerNet",
            "_object": json.dumps({"bus": item}),
        },
    ],
    ids=["top", "function", "cell", "controller", "subnetwork"],
)
def test_a_foreign_module_is_refused_unimported(text, plugin, place):
    with pytest.raises(InputError, match=r"site_plugin\.Control.*pandapower\.from_json"):
        network_from_json(with_entry(text, "controller", place(plugin)))


def test_a_table_is_never_read_from_another_file(tmp_path, village, text):
    other = write(tmp_path, "other.json", village.load.to_json(orient="split"))
    with pytest.raises(InputError, match="Other files are never read"):
        network_from_json(with_entry(text, "load", table_of(0) | {"_object": str(other)}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:5000], "cut short"),
        (lambda text: '{"type": "FeatureCollection"}', "not a pandapower network"),
        (lambda text: with_entry(text, "line", 5), "line is not a table"),
        (lambda text: with_entry(text, "x", table_of(0) | {"engine": "pyarrow"}), "engine"),
        (lambda text: with_entry(text, "x", table_of(0) | {"dtype": "S9999999"}), "S9999999"),
        (
            lambda text: text.replace(f'"{pp.__version__}"', '"99.0"').replace(
                f'"{pp.__format_version__}"', '"99.0"'
            ),
            "newer",
        ),
        (lambda text: '{"bus":' * 100_000, "nested beyond"),
    ],
)
def test_broken_json_is_explained(text, change, message):
    with pytest.raises(InputError, match=message):
        network_from_json(change(text))


def test_brackets_in_names_do_not_count_as_nesting():
    assert screen(json.dumps(['\\"' + "[" * 500])) == ['\\"' + "[" * 500]


def test_excel_keeps_its_controllers_and_is_screened(tmp_path, controlled, plugin):
    pytest.importorskip("xlsxwriter")
    pp.to_excel(controlled, str(path := tmp_path / "net.xlsx"))
    net = load(path)
    assert isinstance(net.controller.object[0], DiscreteTapControl)
    assert loss_kw(net) == pytest.approx(loss_kw(copy.deepcopy(controlled)))

    book = openpyxl.load_workbook(path)
    book["controller"]["B2"] = json.dumps(plugin)
    book.save(path)
    with pytest.raises(InputError, match=r"sheet 'controller'.*site_plugin"):
        load(path)


@pytest.mark.parametrize(("name", "protocol"), [("net.p", 0), ("net.json", 2), ("net", 5)])
def test_a_pickle_is_refused_with_the_way_to_convert_it(tmp_path, name, protocol):
    with pytest.raises(InputError, match=r"pickle is not read.*from_pickle"):
        load(write(tmp_path, name, pickle.dumps({"bus": 1}, protocol)))
