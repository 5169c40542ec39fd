"""Modules that are put off, and processes that share the compiling of kernels."""

import gc
import subprocess
import sys

import pytest

from conewright.workers import compilers
from conewright.workers.capacity import Grant
from conewright.workers.imports import defer, loading


def test_a_deferred_module_runs_once_when_it_is_first_used(tmp_path, monkeypatch, capsys):
    (tmp_path / "sample_deferred.py").write_text("print('ran'); VALUE = 7")
    monkeypatch.syspath_prepend(tmp_path)
    defer("sample_deferred")
    defer("no_such_module")
    import sample_deferred

    assert capsys.readouterr().out == ""
    assert (sample_deferred.VALUE, hasattr(sample_deferred, "OTHER")) == (7, False)
    assert capsys.readouterr().out == "ran\n"
    assert sys.modules.pop("sample_deferred") is sample_deferred and "no_such_module" not in sys.modules


def test_garbage_is_collected_as_usual_after_loading():
    before = gc.get_threshold()
    with pytest.raises(ImportError), loading():
        raise ImportError
    assert gc.get_threshold() == before


SHARING = """
import pathlib, sys, time
from conewright.solver.linalg.compiled import kernel
from conewright.workers.compilers import take_steps

@kernel
def first(): return 1
@kernel
def second(): return 2

def step(function):
    function()
    if function.stats.cache_misses and not function.stats.cache_hits:
        print(function.__name__)
        pathlib.Path(function.__name__).touch()
        deadline = time.monotonic() + 60
        while not all(pathlib.Path(name).exists() for name in ("first", "second")):  # keeps the kernel locked
            assert time.monotonic() < deadline
            time.sleep(0.01)

take_steps([lambda: step(first), lambda: step(second)], pathlib.Path("locks"))
"""


def test_a_process_that_finds_a_kernel_locked_compiles_another(tmp_path):
    (tmp_path / "sharing.py").write_text(SHARING)
    command = [sys.executable, "sharing.py"]
    processes = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted(process.communicate()[0] for process in processes) == ["first\n", "second\n"]
    assert [process.returncode for process in processes] == [0, 0]


@pytest.mark.parametrize(("cores", "megabytes", "expected"), [(2, 8000, 2), (64, 8000, 4), (8, 1300, 1), (8, 700, 0)])
def test_compiling_keeps_within_the_cores_and_the_memory(tmp_path, monkeypatch, cores, megabytes, expected):
    monkeypatch.setattr(compilers, "share", lambda pools: Grant(cores, megabytes << 20))
    monkeypatch.setattr(compilers, "python_command", lambda *_: ["sh", "-c", f"echo >> {tmp_path}/started"])
    (tmp_path / "started").touch()
    compilers.compile_in_processes(tmp_path)
    assert (tmp_path / "started").read_text().count("\n") == expected
