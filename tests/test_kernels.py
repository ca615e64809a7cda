"""The cache of machine code, and the compiler, on a package of two small kernels."""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import pytest

import reconfig
from reconfig.kernels import ahead, cache, internals, kernel, sources, waiting
from reconfig.radial import warming
from reconfig.radial.circuit import Circuit, Graph, Loads
from reconfig.radial.stopping import stopping

CALLEE = """from reconfig.kernels import kernel
@kernel(lean=True)
def factor():
    return {}
"""
CALLER = """from reconfig.kernels import kernel
from . import callee
@kernel
def scaled(x):
    return callee.factor() * x
@kernel
def twice(x):
    return scaled(scaled(x))
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Yield a function that imports the package afresh, as a new process would."""
    (tmp_path / "toy").mkdir()
    for name, text in {"__init__": "", "callee": CALLEE.format(2), "caller": CALLER}.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def forget():
        for name in ("toy", "toy.callee", "toy.caller"):
            sys.modules.pop(name, None)
            sources._imported.pop(name, None)
            sources._edited.discard(name)
        for remembered in (*vars(sources).values(), *vars(cache).values()):
            getattr(remembered, "cache_clear", bool)()

    def fresh():
        forget()
        return __import__("toy.caller").caller.scaled

    yield fresh
    forget()


def stored(folder):
    return list(folder.rglob("*.nbc"))


def test_a_changed_kernel_is_compiled_again_for_its_callers(package, tmp_path):
    assert package()(5) == 10
    again = package()
    assert (again(5), len(again.stats.cache_hits)) == (10, 1)

    callee = tmp_path / "toy/callee.py"
    before = callee.stat()
    callee.write_text(CALLEE.format(3))
    os.utime(callee, ns=(before.st_atime_ns, before.st_mtime_ns))  # as some installers leave it
    assert package()(5) == 15
    assert len(stored(tmp_path)) == 1


@pytest.mark.parametrize("reloaded", ["callee", "callee caller"])
def test_an_edited_and_reloaded_module_neither_reads_nor_spoils_the_cache(
    package, tmp_path, reloaded
):
    package()(5)
    package()
    (tmp_path / "toy/callee.py").write_text(CALLEE.format(3))
    for name in reloaded.split():
        importlib.reload(sys.modules[f"toy.{name}"])
    caller = sys.modules["toy.caller"]
    assert (caller.scaled(5), caller.twice(5)) == (15, 45)

    (tmp_path / "toy/callee.py").write_text(CALLEE.format(2))
    assert (package()(5), sys.modules["toy.caller"].twice(5)) == (10, 20)


def test_a_module_that_is_reloaded_as_it_was_keeps_its_cache(package):
    package()(5)
    scaled = importlib.reload(sys.modules["toy.caller"]).scaled
    assert (scaled(5), len(scaled.stats.cache_hits)) == (10, 1)


@pytest.mark.parametrize("place", ["the package", "NUMBA_CACHE_DIR"])
def test_a_warm_cache_is_read_where_nothing_may_be_written(package, tmp_path, monkeypatch, place):
    if place == "NUMBA_CACHE_DIR":
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "image"))
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "image"))
    package()(5)

    def refuse(**_):  # File modes do not stop the superuser.
        raise PermissionError

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    scaled = package()
    assert (scaled(5), len(scaled.stats.cache_hits), waiting.is_kept(scaled)) == (10, 1, False)


def test_without_a_private_name_the_cache_of_numba_serves_and_follows_callees(
    package, tmp_path, monkeypatch
):
    assert internals.suit_our_cache()
    with monkeypatch.context() as later_numba:
        later_numba.delattr(numba.core.compiler.CompileResult, "_rebuild")
        monkeypatch.setattr(reconfig.kernels, "_OUR_CACHE", internals.suit_our_cache())
        monkeypatch.setattr(reconfig.kernels, "_OUR_COMPILER", False)
    assert package()(5) == 10
    assert list(tmp_path.rglob("*.nbi"))  # its index
    again = package()
    assert (again(5), len(again.stats.cache_hits)) == (10, 1)
    (tmp_path / "toy/callee.py").write_text(CALLEE.format(3))
    assert package()(5) == 15


def test_an_option_that_numba_drops_is_left_out(monkeypatch):
    monkeypatch.setattr(numba.core.cpu, "CPUTargetOptions", type("Later", (), {"forceinline": 0}))
    assert internals.known_options(_nrt=False, forceinline=True) == {"forceinline": True}


def test_a_kernel_that_is_loaded_for_its_caller_can_still_be_called_from_python(package):
    package()(5)
    scaled = package()
    assert sys.modules["toy.caller"].twice(5) == 20
    assert (scaled(5), len(scaled.stats.cache_hits)) == (10, 1)


def test_a_damaged_file_is_compiled_again(package, tmp_path):
    package()(5)
    (file,) = stored(tmp_path)
    file.write_bytes(file.read_bytes()[:-99])
    assert package()(5) == 10


def test_a_cache_that_fills_up_or_vanishes_only_costs_time(package, tmp_path):
    scaled = package()
    folder = scaled._cache.cache_path
    folder.rmdir()
    folder.write_text("no folder")
    assert scaled(5) == 10
    assert not stored(tmp_path)


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal, and HOME")
def test_with_no_writable_place_a_terminal_is_told_once_and_the_result_is_right(package, tmp_path):
    # A file in each folder's place stops the superuser too.
    (blocked := tmp_path / "toy/__pycache__").write_text("")
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "a"))
    root = str(Path(reconfig.__file__).parents[1])
    screen, terminal = os.openpty()
    run = subprocess.run(
        [sys.executable, "-c", "from toy.caller import scaled; print(scaled(5), scaled(0.5))"],
        env=os.environ | places | {"PYTHONPATH": root},
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=terminal,
        text=True,
    )
    os.write(terminal, b"end")
    said = os.read(screen, 9999).decode()
    os.close(screen)
    os.close(terminal)
    assert run.stdout == "10 1.0\n", said
    assert said.count("Compiling") == 1
    assert "set NUMBA_CACHE_DIR" in said


def test_another_process_compiles_ahead(package):
    scaled = package()
    ahead.start([(scaled, (numba.int64,))], processes=1)
    while scaled not in ahead._begun:
        time.sleep(0.01)
    assert (scaled(5), len(scaled.stats.cache_hits)) == (10, 1)


def test_the_kernels_are_compiled_ahead_for_the_types_that_a_search_uses():
    reconfig.solve(reconfig.load("case33bw"))
    for compiled in warming.KERNELS:
        assert warming.signature(compiled) in compiled.signatures, "Update warming._TABLES."


def test_compiling_is_not_booked_as_a_stage(monkeypatch):
    from reconfig.pipeline import planning

    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(waiting, "_clock", waiting._Clock())
    stages = planning.Stages(None)
    with stages.timed("refine"):
        now[0] += 2
        with waiting._clock.running(), waiting._clock.running():
            now[0] += 30
    assert stages.table({"refine": 0.0}).time_s["refine"] == 2


def test_compiling_does_not_use_up_the_time_limit():
    with waiting._clock.running(), stopping(0.001) as stop:
        time.sleep(0.1)
        assert not stop


def test_named_tuples_behave_as_values_though_passed_by_reference():
    @kernel(lean=True)
    def first_node(graph):
        return graph.node[0]

    def walk(both, other, loads):
        graph, total = both.graph, 0
        for _ in range(3):
            total = 10 * total + first_node(graph)
            graph, other = other, graph
        made = Graph(other.first, other.node, other.ends)
        return total, first_node(made), loads

    compiled = kernel(walk)
    compiled._cache = numba.core.caching.NullCache()
    del compiled.compile
    one, two = (Graph(*np.arange(n, n + 3)[:, None].copy()) for n in (1, 5))
    circuit = Circuit(one, *[0.0] * (len(Circuit._fields) - 1))
    loads = Loads(np.ones((1, 1), complex), np.ones(1), np.ones(1, complex))
    references = sys.getrefcount(loads.weight)
    total, made, returned = compiled(circuit, two, loads)
    assert (total, made) == (151, 2)
    assert returned.weight is loads.weight
    del returned
    remaining = sys.getrefcount(loads.weight)
    assert remaining == references
