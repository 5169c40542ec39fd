"""Where compiled kernels are kept, and who compiles them. Run as a module, it compiles them ahead of time."""

import fcntl
import importlib.util
import logging
import os
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from conewright.workers.folders import is_writable, private_temporary_folder, user_folder

logger = logging.getLogger("conewright")


def choose_cache() -> Path:
    """Find Numba somewhere to write, and return that folder. Call it before Numba is imported.

    Where nothing is writable, the usual folder is still read, and each process compiles for itself what that lacks.
    """
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(chosen) if chosen else _package_folder("conewright.solver") / "__pycache__"
    if is_writable(usual):
        return usual
    for cache in _other_folders():
        if cache.is_absolute() and is_writable(cache):
            with suppress(OSError):
                if chosen:
                    _copy_missing(usual, cache)  # compiled into an image that now runs read-only
                os.environ["NUMBA_CACHE_DIR"] = str(cache)
                return cache
    return usual


def _other_folders() -> Iterator[Path]:
    yield user_folder("XDG_CACHE_HOME", "~/.cache") / "kernels"
    with suppress(OSError):
        yield private_temporary_folder() / "kernels"
    if data := os.environ.get("CONEWRIGHT_DATA_DIR"):
        yield Path(data) / "kernels"


def load_kernels(
    cache: Path, announce: Callable[[str], object] = logger.info, rehearsal: Callable[[], object] | None = None
) -> None:
    """Warm the solver. Where kernels need compiling, one process sees to it while the others wait.

    If a `rehearsal` runs without compiling anything, the kernels that it did not use are left until they are needed.
    """
    if attempt(rehearsal or _warm_up, _refuse):
        return
    announce("Compiling the solver's kernels, which takes about a minute at the first start")
    with ExitStack() as held:
        with suppress(OSError):  # with nowhere to keep kernels, no other process is of any help
            fcntl.flock(held.enter_context((cache / "kernels.lock").open("a")), fcntl.LOCK_EX)
            if attempt(_warm_up, _refuse):
                return
            from conewright.workers.compilers import compile_in_processes

            compile_in_processes(cache)
        _warm_up()


class WouldCompile(BaseException):
    """Ends an `attempt`. Like an interrupt, it passes through the handlers of the solver and of Numba."""


def attempt(step: Callable[[], object], before_compiling: Callable[[str], None]) -> bool:
    """Whether the step ran to its end. `before_compiling` is told of each kernel that the cache lacks."""
    from numba.core import event

    thread = threading.get_ident()  # the user's other threads may be compiling functions of their own

    class Compilations(event.Listener):  # type: ignore[misc]
        depth = 0  # a kernel's subroutines are compiled inside its own compilation

        def on_start(self, compilation: Any) -> None:
            self.depth += threading.get_ident() == thread
            if self.depth == 1 and threading.get_ident() == thread:
                function = compilation.data["dispatcher"].py_func
                before_compiling(f"{function.__module__}.{function.__qualname__}{compilation.data['args']}")

        def on_end(self, _: object) -> None:
            self.depth -= threading.get_ident() == thread

    with suppress(WouldCompile), event.install_listener("numba:compile", Compilations()):
        step()
        return True
    return False


def _refuse(kernel: str) -> None:
    raise WouldCompile(kernel)


def _warm_up() -> None:
    from conewright.solver.warmup import warm_up

    warm_up()


def _package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def _copy_missing(source: Path, target: Path) -> None:
    for file in source.rglob("*"):
        copy = target / file.relative_to(source)
        if file.is_file() and not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, partial := copy.with_name(f"{copy.name}.{os.getpid()}"))
            partial.replace(copy)  # another worker may be copying, or reading


if __name__ == "__main__":
    load_kernels(choose_cache())
