"""`reconfig batch` with real workers: whole, killed and resumed, and on Dask."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from reconfig.cli import app

CASES = Path(__file__).parents[2] / "cases"
ARGUMENTS = ["batch", "a", "b", "--load-scaling", "0.5", "--load-scaling", "1"]


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Run a batch of namesakes, one of them corrupt, in a folder that the tests then work in."""
    folder = tmp_path_factory.mktemp("batch")
    for name in ("a/net.csv", "b/net.csv", "b/[red]Süd.csv"):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(CASES / "village.csv", folder / name)
    (folder / "b/net.json").write_text('{"_module": "pandapower.auxiliary", "_cla')
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield invoke(*ARGUMENTS, "--out", "whole", "--jobs", "1")


def summary(out):
    return Path(out, "summary.csv").read_bytes()


def test_a_corrupt_file_costs_its_own_rows(whole):
    table = pd.read_csv("whole/summary.csv")
    assert whole.exit_code == 2
    assert table["status"].tolist() == ["ok"] * 6 + ["failed"] * 2
    assert table["case"].tolist()[::2] == ["a/net.csv", "b/[red]Süd.csv", "b/net.csv", "b/net.json"]
    assert len({Path("whole", report).stat().st_ino for report in table["report"][:6]}) == 6
    assert "8 runs: 6 ok, 2 failed." in whole.stdout
    assert f"b/net.json: {table['error'][7]}" in whole.stdout
    assert "[red]Süd (load_scaling = 0.5): " in whole.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_killed_and_run_again_it_gives_the_same_summary(whole):
    command = [sys.executable, "-m", "reconfig", *ARGUMENTS, "--out", "killed", "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        assert any(line.startswith(b"2/8") for line in process.stderr)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    records = {path: path.stat().st_ino for path in Path("killed").glob("runs/*/run.json")}
    assert len(records) >= 2
    invoke(*ARGUMENTS, "--out", "killed", "--jobs", "1")
    assert summary("killed") == summary("whole")
    assert records == {path: path.stat().st_ino for path in records}


def test_dask_gives_the_same_summary(whole):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        result = invoke(*ARGUMENTS, "--out", "dask", "--scheduler", cluster.scheduler_address)
    assert result.exit_code == 2
    assert summary("dask") == summary("whole")
