"""Control of BLAS threads.

NumPy and SciPy each ship an OpenBLAS, and the idle threads of one spin against the busy threads of the other. So heavy
work goes to SciPy's, and NumPy's stays on one thread.

A product is split evenly between threads, and ends when the last of them does. One thread that must share its core
holds up all the others, for a time slice at each of thousands of calls. So a solve takes only the cores that are free.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads its BLAS, so that it is found)
from threadpoolctl import ThreadpoolController

from conewright.solver.linalg.neighbours import Neighbours
from conewright.solver.options import Resources

PARALLEL_FLOPS = 1e8  # below this much dense work in an iteration, waking threads costs more than they save


@cache
def _pools() -> list[tuple[Any, int]]:
    """Each BLAS with the most threads that it should get."""
    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    return [
        (pool, 1 if len(pools) > 1 and "numpy" in pool.filepath.split("/")[-2] else pool.num_threads) for pool in pools
    ]


class Threads:
    """The count that a method asks for, cut down to the cores that are free. `apply` puts a count into effect."""

    def __init__(self, neighbours: Neighbours, apply: Callable[[int], None]) -> None:
        self._neighbours, self._apply = neighbours, apply
        self.wanted = self._count = 1
        self.in_charge = False  # within a stretch, so that BLAS is known to be as was asked

    def ask_for(self, wanted: int) -> None:
        self.wanted = wanted
        if wanted > 1:
            self._neighbours.begin()
        self._count = self._affordable()
        self._apply(self._count)

    def adapt(self) -> None:
        """To be called between iterations. It is cheap enough to call at every one."""
        if self.wanted > 1:
            self._neighbours.look()
            if self._affordable() != self._count:
                self._count = self._affordable()
                self._apply(self._count)

    def _affordable(self) -> int:
        return min(self.wanted, self._neighbours.free_cores or self.wanted)


def _set_pools(count: int) -> None:
    for pool, most in _pools():
        pool.set_num_threads(min(most, count))


THREADS = Threads(Neighbours(), _set_pools)  # BLAS has one setting for the whole process
_AS_IT_IS = nullcontext()


def blas_threads(resources: Resources, flops: float) -> AbstractContextManager[None]:
    """Set the threads for a stretch of iterations that each do about this much dense work."""
    wanted = 1
    if flops >= PARALLEL_FLOPS:
        most = max((most for _, most in _pools()), default=1)
        wanted = min(most, resources.threads or most)
    return _AS_IT_IS if THREADS.in_charge and wanted == THREADS.wanted == 1 else _stretch(wanted)


@contextmanager
def _stretch(wanted: int) -> Iterator[None]:
    before, wanted_before, in_charge = [pool.num_threads for pool, _ in _pools()], THREADS.wanted, THREADS.in_charge
    changes = wanted > 1 or wanted_before > 1 or before.count(1) < len(before)
    if changes:
        THREADS.ask_for(wanted)
    THREADS.in_charge = True
    try:
        yield
    finally:
        THREADS.in_charge &= in_charge  # another thread's solve may have ended meanwhile
        if wanted_before > 1:
            THREADS.ask_for(wanted_before)
        elif changes:
            THREADS.wanted = 1
            for (pool, _), threads in zip(_pools(), before, strict=True):
                pool.set_num_threads(threads)
