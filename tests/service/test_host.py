"""A worker's share of its machine, and the cache of compiled kernels."""

import os
import subprocess
import sys
import types

import pytest

from conewright.workers import kernels
from conewright.workers.capacity import SOLVING_SHARE, Grant, Pool, find_pools, share

GB = 10**9


@pytest.mark.parametrize(
    ("membership", "files", "limits"),
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": GB}, (1.5, GB)),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (float("inf"), float("inf"))),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/memory.max": GB, "a/b/memory.max": 2 * GB}, (2, GB)),
        (
            "4:memory:/docker/x\n2:cpu,cpuacct:/docker/x",
            {
                "memory/memory.limit_in_bytes": GB,
                "cpu,cpuacct/cpu.cfs_quota_us": 300000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
            (3, GB),
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, (float("inf"), float("inf"))),
    ],
)
def test_container_limits_are_found(tmp_path, membership, files, limits):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    _, container = find_pools(tmp_path)
    assert (container.cores, container.memory) == limits


@pytest.mark.parametrize(
    ("workers", "threads", "memory"), [((1, 1), 4, 8), ((2, 2), 2, 4), ((8, 1), 2, 4), ((32, 1), 1, 1)]
)
def test_a_worker_gets_the_smaller_of_its_two_shares(workers, threads, memory):
    pools = Pool("machine", 16, 32 * GB), Pool("container", 4, 8 * GB)
    assert share(pools, workers) == Grant(threads, int(SOLVING_SHARE * memory * GB))


def test_a_read_only_cache_is_copied_to_where_numba_can_write(tmp_path, monkeypatch):
    (tmp_path / "image/solver").mkdir(parents=True)
    (tmp_path / "image/solver/kernel.nbi").write_text("compiled")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "image"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert kernels.choose_cache() == tmp_path / "image"

    writable = kernels.is_writable  # permissions do not stop root, who may be running this
    monkeypatch.setattr(kernels, "is_writable", lambda folder: folder.name != "image" and writable(folder))
    cache = kernels.choose_cache()
    assert cache.is_relative_to(tmp_path / "home")
    assert os.environ["NUMBA_CACHE_DIR"] == str(cache)
    assert (cache / "solver/kernel.nbi").read_text() == "compiled"


def test_one_compiles_while_the_others_wait(tmp_path):
    script = """
import pathlib, sys, time, types, numba
from conewright.workers import kernels
def warm_up():
    numba.njit(lambda: 1)()
    print(time.time())
    time.sleep(1)
    print(time.time())
sys.modules["conewright.solver.warmup"] = types.SimpleNamespace(warm_up=warm_up)
sys.modules["conewright.workers.compilers"] = types.SimpleNamespace(compile_in_processes=lambda cache: None)
kernels.load_kernels(pathlib.Path(sys.argv[1]), print)
"""
    processes = [subprocess.Popen([sys.executable, "-c", script, tmp_path], stdout=subprocess.PIPE) for _ in range(2)]
    outputs = [process.communicate()[0].splitlines() for process in processes]
    assert all(lines[0].startswith(b"Compiling") for lines in outputs)
    first, second = sorted([float(line) for line in lines[1:]] for lines in outputs)
    assert first[1] <= second[0]


def test_nothing_is_announced_when_nothing_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "conewright.solver.warmup", types.SimpleNamespace(warm_up=lambda: None))
    announced = []
    kernels.load_kernels(tmp_path, announced.append)
    assert not announced
