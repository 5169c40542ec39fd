"""Processes that compile the solver's kernels into the cache, side by side.

Only a call tells which types a kernel takes, so each process goes through the steps of the warm-up. It locks a kernel
before compiling it. When it finds one locked it drops that step, does others, and comes back to it.
"""

import fcntl
import os
import subprocess
import sys
import time
import zlib
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from conewright.workers.capacity import find_pools, share
from conewright.workers.imports import defer_unused_modules, loading
from conewright.workers.kernels import WouldCompile, attempt
from conewright.workers.processes import die_with, python_command

MOST_PROCESSES = 4  # more would wait for each other, since every step begins with the same kernels
PROCESS_BYTES = 600 << 20
_PAUSE_SECONDS = 0.2


def compile_in_processes(cache: Path) -> None:
    """Whatever they leave undone, for any reason, the caller compiles when it needs it."""
    if not Path(sys.executable or "").name.startswith("python"):  # Python is embedded in another program
        return
    grant = share(find_pools())
    count = min(MOST_PROCESSES, grant.threads, grant.memory // PROCESS_BYTES - 1)  # this process needs room too
    with suppress(OSError), ExitStack() as held:
        command = python_command(__name__, os.getpid(), cache / "compilers.lock")
        environment, nowhere = os.environ | {"OPENBLAS_NUM_THREADS": "1"}, subprocess.DEVNULL
        processes = []
        for _ in range(count):
            process = subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            held.callback(process.wait)
            held.callback(process.kill)  # if this process is interrupted
            processes.append(process)
        for process in processes:
            process.wait()


def take_steps(steps: Iterable[Callable[[], object]], locks: Path) -> None:
    waiting = list(steps)
    while waiting := [step for step in waiting if not _take(step, locks)]:
        time.sleep(_PAUSE_SECONDS)


def _take(step: Callable[[], object], locks: Path) -> bool:
    """Each kernel has a byte of the file to lock. Closing the file releases them."""
    with locks.open("a") as file:

        def lock(kernel: str) -> None:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, zlib.crc32(kernel.encode()))
            except (BlockingIOError, PermissionError):
                raise WouldCompile(kernel) from None

        return attempt(step, lock)


def main() -> None:
    parent, locks = sys.argv[1:]
    die_with(int(parent))
    with loading():
        defer_unused_modules()
        from conewright.solver.warmup import method_steps, steps

        take_steps([*steps(), *method_steps()], Path(locks))
    os._exit(0)  # every kernel is on disk, and tidying up would take a second


if __name__ == "__main__":
    main()
