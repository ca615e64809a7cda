import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from reconfig import InputError
from reconfig.errors import WorkerLostError
from reconfig.studies.frame.workers import run_all

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def troubled():
    """A local function travels by value, so its workers import nothing and start at once."""

    def square(item):
        print("noise on standard output", flush=True)
        if item == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if item == "exit":
            os._exit(7)
        if item == "interrupt":
            os.kill(os.getpid(), signal.SIGINT)
            return "went on"
        if item == "lock":
            raise ValueError(threading.Lock())
        if item == "sleep":
            time.sleep(600)
        return os.getpid() if item == "pid" else item**2

    return square


def check_troubles(**where):
    items = [1, "kill", 2, "exit", "text", "lock", "interrupt", *range(7, 20)]
    yielded = list(run_all(troubled(), items, **where))
    assert sorted(position for position, _ in yielded) == list(range(20))
    outcomes = dict(yielded)
    assert isinstance(outcomes[1], WorkerLostError) and "signal 9" in str(outcomes.pop(1))
    assert isinstance(outcomes[3], WorkerLostError) and "status 7" in str(outcomes.pop(3))
    assert isinstance(outcomes.pop(4), TypeError)
    assert "ValueError" in str(outcomes.pop(5))
    assert outcomes == {0: 1, 2: 4, 6: "went on"} | {n: n * n for n in range(7, 20)}


def ends(pid):
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as running:
        yield running


@pytest.mark.parametrize("jobs", [1, 3])
def test_each_trouble_costs_its_own_item(jobs, capfd):
    check_troubles(jobs=jobs)
    assert capfd.readouterr().out == ""


def test_each_trouble_costs_its_own_item_on_dask(cluster):
    check_troubles(scheduler=cluster.scheduler_address)


def test_a_given_client_stays_open_and_its_workers_keep_no_child(cluster):
    with cluster.get_client() as client:
        pids = {pid for _, pid in run_all(troubled(), ["pid"] * 6, scheduler=client)}
        assert client.submit(abs, -2).result() == 2
        assert all(map(ends, pids))


def test_losing_the_scheduler_is_explained(cluster):
    outcomes = run_all(troubled(), [1, "sleep", 3], jobs=1, scheduler=cluster.scheduler_address)
    assert next(outcomes) == (0, 1)
    cluster.close()
    with pytest.raises(InputError, match="scheduler was lost"):
        list(outcomes)


def test_a_process_serves_many_items_and_is_replaced_if_it_dies_idle():
    outcomes = run_all(troubled(), ["pid", "pid", 3], jobs=1)
    (_, first), (_, second) = next(outcomes), next(outcomes)
    assert first == second != os.getpid()
    os.kill(first, signal.SIGKILL)
    os.waitid(os.P_PID, first, os.WEXITED | os.WNOWAIT)
    assert list(outcomes) == [(2, 9)]


def test_items_are_read_as_needed_and_closing_ends_the_work():
    items = iter(["pid", "sleep", 1, 2, 3])
    before = set(psutil.Process().children())
    outcomes = run_all(troubled(), items, jobs=2)
    next(outcomes)
    started = set(psutil.Process().children()) - before
    outcomes.close()
    assert list(items) == [1, 2, 3]
    assert len(started) == 2 and not any(child.is_running() for child in started)


@pytest.mark.parametrize("sent", ["SIGKILL", "SIGINT"])
def test_workers_end_with_a_script_that_has_no_main_guard(sent, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, signal, sys, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it\n"
        "from reconfig.studies.frame.workers import run_all\n"
        "def work(item):\n"
        "    print(os.getpid(), file=sys.stderr, flush=True)\n"
        "    time.sleep(600)\n"
        "list(run_all(work, range(5), jobs=1))\n"
    )
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE) as parent:
        try:
            worker = int(parent.stderr.readline())
            parent.send_signal(getattr(signal, sent))
            parent.wait(timeout=60)
        finally:
            parent.kill()
        assert ends(worker)


@pytest.mark.parametrize("where", [{"jobs": 0}, {"jobs": 1.5}, {"scheduler": 8786}])
def test_bad_arguments_are_refused(where):
    with pytest.raises(InputError, match=next(iter(where))):
        list(run_all(abs, [1], **where))
