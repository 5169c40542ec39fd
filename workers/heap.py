"""Memory that the solve process keeps mapped. A fresh page costs microseconds, which adds a third to a small solve."""

import os

from conewright.workers.processes import release_memory, resident_bytes

RESERVE = 16 << 20  # what a solve of a twentieth of a second may need
MOST_KEPT = 48 << 20  # beyond the reserve, after a long solve


class Heap:
    """Create it once the process is warm."""

    def __init__(self) -> None:
        _touch_reserve()
        self._most = resident_bytes(os.getpid()) + MOST_KEPT

    def tidy(self) -> None:
        """Give back what a large solve has left."""
        if resident_bytes(os.getpid()) > self._most:
            release_memory()
            _touch_reserve()


def _touch_reserve() -> None:
    """The allocator keeps these pages once they are freed, since `SOLVE_ENVIRONMENT` tells it to."""
    import numpy as np  # which asks for huge pages

    np.ones(RESERVE, np.uint8)
