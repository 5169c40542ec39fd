"""Second-order cones v0 ≥ ‖v1…‖, and rotated ones, 2·v0·v1 ≥ ‖v2…‖².

A rotated cone is like a matrix of order two: v0 and v1 are its diagonal, and each may be in units of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.check import VectorCheck
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.linalg.compiled import kernel, subroutine
from conewright.solver.linalg.sums import plus
from conewright.solver.problem import SecondOrderBlock

ROOT2 = math.sqrt(2)


class SecondOrderCheck(VectorCheck):
    def __init__(self, blocks: Sequence[tuple[int, SecondOrderBlock]]) -> None:
        super().__init__(blocks)
        self._seconds = self.heads  # v1 of a rotated cone, and v0 again of a plain one
        if any(rotated := [block.rotated for _, block in blocks]):
            self._seconds = self.heads + np.repeat(rotated, [len(block.dims) for _, block in blocks])
            first, second = self.rows.first_support.copy(), np.repeat(self._seconds, self.dims)
            first[self._seconds], second[self.heads] = self._seconds, self.heads
            self.rows = replace(self.rows, first_support=first, second_support=second)

    def margins(self, v: Floats, enough: Floats) -> Floats:
        margins = np.empty(len(self.dims))
        _margins(self.starts, self._seconds, v, margins)
        return margins

    def sizes(self, magnitudes: Floats) -> Floats:
        sizes = np.empty(len(magnitudes))
        _sizes(self.starts, self._seconds, magnitudes, sizes)
        return sizes

    def violations(self, v: Floats, sizes: Floats) -> Floats:
        violations = np.empty(len(self.dims))
        _violations(self.starts, self._seconds, v, sizes, violations)
        return violations


@kernel(fastmath=False)
def _margins(starts: Ints, seconds: Ints, v: Floats, margins: Floats) -> None:
    for cone in range(len(margins)):
        head, second = starts[cone], seconds[cone]
        tail = _tail_norm(v, head, second, starts[cone + 1])
        margins[cone] = v[head] - tail if second == head else _rotated_margin(v[head], v[second], tail)


@kernel(fastmath=False)
def _sizes(starts: Ints, seconds: Ints, magnitudes: Floats, sizes: Floats) -> None:
    """A tail can be rotated, so all its rows have one size."""
    for cone in range(len(seconds)):
        head, second, stop = starts[cone], seconds[cone], starts[cone + 1]
        rotated = second != head
        bound = math.sqrt(2 * magnitudes[head]) * math.sqrt(magnitudes[second]) if rotated else magnitudes[head]
        whole = _tail_norm(magnitudes, head, second, stop) + bound
        for row in range(head, stop):
            sizes[row] = magnitudes[row] if rotated and row <= second else whole


@kernel(fastmath=False)
def _violations(starts: Ints, seconds: Ints, v: Floats, sizes: Floats, violations: Floats) -> None:
    for cone in range(len(violations)):
        head, second, stop = starts[cone], seconds[cone], starts[cone + 1]
        tail = _tail_norm(v, head, second, stop)
        if second == head:
            violations[cone] = share(greater(tail - v[head], 0.0), sizes[head])
            continue
        v0, v1 = share(v[head], sizes[head]), share(v[second], sizes[second])
        mean_size, tail_size = math.sqrt(sizes[head]) * math.sqrt(sizes[second]), 0.0
        for row in range(head, stop):
            tail_size = greater(tail_size, sizes[row] * (row > second))
        # Either v0 and v1 are raised, after the boost that makes their sizes equal; or the tail is shortened.
        by_raising = -_rotated_margin(v0, v1, share(tail, mean_size))
        excess = tail - mean_size * math.sqrt(2 * greater(v0, 0.0) * greater(v1, 0.0))
        by_shortening = greater(share(greater(excess, 0.0), tail_size), -lesser(v0, v1))
        violations[cone] = greater(lesser(by_raising, by_shortening), 0.0)


@subroutine(fastmath=False)
def _tail_norm(v: Floats, head: int, second: int, stop: int) -> float:
    """Right to one rounding, however long the tail. It is NaN beside a head whose square is not finite."""
    squares = 0.0, 0.0
    for row in range(head, stop):
        squares = plus(squares, (v[row] * v[row] * (row > second), 0.0))
    rounded, lost = squares
    return math.sqrt(rounded + lost if rounded < math.inf else rounded)


@subroutine(fastmath=False)
def _rotated_margin(v0: float, v1: float, tail: float) -> float:
    """head - radius of the plain cone, turned by 45 degrees; by their squares' difference where they would cancel."""
    head, radius = (v0 + v1) / ROOT2, math.hypot((v0 - v1) / ROOT2, tail)
    return (2 * v0 * v1 - tail * tail) / (head + radius) if head > 0 and radius < math.inf else head - radius
