"""What a batch makes of its arguments and study files. Nothing is solved here."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconfig import InputError
from reconfig.studies.batches.plan import plan

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def runs(*arguments, out="out", **options):
    return plan(arguments, options, Path(out)).runs


def write(name, content="{}"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def test_the_sample_study_crosses_cases_scalings_and_options():
    planned = runs(CASES / "study.toml")
    assert [
        (r.case.label, r.settings.get("load_scaling", 1), r.settings.get("max_switching"))
        for r in planned
    ] == [
        (case, load, budget)
        for case in ("case33bw", "village.csv", "mv_oberrhein")
        for load in (1, 1.2)
        for budget in (4, None)
    ]
    assert [r.settings.get("generation_scaling") for r in planned] == [None] * 8 + [0] * 4
    assert planned[4].case.path == CASES.resolve() / "village.csv"


def test_arguments_overrule_a_case_which_overrules_the_study():
    write(
        "s.toml",
        "seed = [1, 2]\nvm_min_pu = 0.9\nvm_max_pu = 1.1\n"
        '[[cases]]\ncase = "case33bw"\nseed = 3\nvm_min_pu = 0.8',
    )
    [run] = runs("s.toml", vm_min_pu=0.7)
    assert run.settings == {"seed": 3, "vm_min_pu": 0.7, "vm_max_pu": 1.1}


def test_a_list_of_ids_is_one_value_and_a_list_of_lists_several():
    assert [r.settings for r in runs("case33bw", faulted_lines=[5, 3])] == [
        {"faulted_lines": [3, 5]}
    ]
    names = [r.name for r in runs("case33bw", faulted_lines=[[], [3], [4, 5]])]
    assert names == ["case33bw", "case33bw_faulted_lines-3", "case33bw_faulted_lines-4-5"]


def test_what_is_asked_twice_runs_once():
    tables = [CASES / "riverside_buses.csv", CASES / "riverside_branches.csv"]
    planned = runs(*tables, write("a.json"), "./a.json", load_scaling=[1, 1.0, "default"])
    assert [r.name for r in planned] == ["riverside", "a"]


def test_namesakes_get_as_much_of_their_path_as_tells_them_apart():
    files = ["x/a/net.json", "x/b/net.json", "y/b/net.json", "x/c.json", "x/c.m", "x/d.json"]
    names = [r.case_name for r in runs(*map(write, files))]
    assert names == ["a/net.json", "x/b/net.json", "y/b/net.json", "c.json", "c.m", "d"]


@given(st.sets(st.text("aAß ./-~<=ü\u0308\udcff", min_size=1, max_size=4), min_size=1, max_size=6))
def test_any_names_give_distinct_harmless_folders(words):
    planned = runs(*(f"missing/{word}{'x' * 120 * (len(word) == 4)}.json" for word in words))
    names = [run.name for run in planned]
    assert len({name.casefold() for name in names}) == len(words)
    assert all(re.fullmatch(r"\w[\w.~-]*", name) and len(name.encode()) < 120 for name in names)


def test_a_studys_paths_and_patterns_count_from_its_folder():
    for name in ("sub/f/b.json", "sub/f/a.json", "f/other.json", "here.json"):
        write(name)
    write("sub/s.toml", 'cases = ["f/*.json", "here.json"]\nprofiles = "day.csv"')
    a, b, missing = runs("sub/s.toml")
    assert (a.case.label, b.case.label) == ("f/a.json", "f/b.json")
    assert a.profile_file == Path("sub/day.csv")
    assert "Paths count from the study file" in missing.case.error


def test_outputs_are_not_read_as_cases():
    for name in ("in/a.json", "in/out/summary.csv", "in/out/runs/a/network.json"):
        write(name)
    for arguments in (["in"], ["in/a.json", "in/out"], ["in/**/*.*"]):
        assert [r.name for r in runs(*arguments, out="in/out")] == ["a"]
    with pytest.raises(InputError, match="both a folder of cases and the output"):
        runs("in", out="in")


def test_a_missing_case_and_an_empty_folder_are_failed_runs():
    Path("empty").mkdir()
    typo, empty = runs("case33wb", "empty")
    assert "case33bw" in typo.case.error
    assert "holds no case" in empty.case.error


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_may_be_saved_on_windows(encoding):
    write("S.TOML", 'title = "Süd"\r\ncases = "case33bw"\r\n'.encode(encoding))
    planned = plan("S.TOML", {}, Path("out"))
    assert (planned.title, len(planned.runs)) == ("Süd", 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("seed = 1", "names no case"),
        ("cases = [3]", "3 names no case"),
        ('cases = ["s.toml"]', "cannot include"),
        ('cases = ["C:\\grids"]', "Write paths with /"),
        ("version = 2\nnovelty = 1", "Upgrade"),
        ('version = "1"', "version must be the number 1"),
        ("seed =\xa01", "no-break"),
        ('cases = ["a"', "Close every"),
        ("title = 3", "title must be text"),
        ('title = "Süd"'.encode("cp1252"), "UTF-8"),
        ("load-scalings = [1]", "Did you mean load_scaling"),
        ("load_scaling = []", "empty list"),
        ("load_scaling = [1, -1]", "0 or more"),
        ("load_scaling = nan", "0 or more"),
        ("load_scaling = true", "0 or more"),
        ("vm_min_pu = 0,9", "line 1"),
        ("vm_min_pu = [0.9, 95]", "not 95"),
        ("vn_kv = [10, 20]", "takes one value"),
        ("vn_kv = true", "positive number"),
        ("encoding = 1250", "text in quotes"),
        ("profiles = true", "path of a CSV file"),
        ("[[options]]\nseed = 1", "one table"),
        ('[options]\ncases = ["a"]', "Move cases above"),
        ("seed = 1\n[options]\nseed = 2", "Keep one"),
        ('cases = [{ case = "a", sed = 1 }]', "Case a: .* Did you mean seed"),
    ],
)
def test_a_bad_study_is_explained(content, message):
    with pytest.raises(InputError, match=f"^s.toml: .*{message}"):
        runs(write("s.toml", content))
