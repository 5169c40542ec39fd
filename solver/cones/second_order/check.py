"""Second-order cones v0 ≥ ‖v1…‖, and rotated ones, 2·v0·v1 ≥ ‖v2…‖².

A rotated cone is like a matrix of order two: v0 and v1 are its diagonal, and each may be in units of its own.
"""

import math

from conewright.solver.arrays import Floats, Mask
from conewright.solver.cones.check_rows import RowDuals
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.cones.compiled_check import CompiledVectorCheck
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.sums import plus

ROOT2 = math.sqrt(2)


class SecondOrderCheck(CompiledVectorCheck):
    @subroutine(fastmath=False)
    def _rows_of(self, k: int) -> tuple[int, int, int]:
        """The k-th cone's first row; v1 of a rotated cone, or v0 again of a plain one; and the row after its last."""
        stop = self.starts[k + 1]
        return self.starts[k], self.rows.second_support[stop - 1], stop

    @method
    def margins(self, v: Floats, enough: Floats, out: Floats) -> None:
        for k in range(len(self.starts) - 1):
            head, second, stop = self._rows_of(k)
            tail = _tail_norm(v, head, second, stop)
            out[self.first_cone + k] = v[head] - tail if second == head else _rotated_margin(v[head], v[second], tail)

    @method
    def sizes(self, magnitudes: Floats, out: Floats) -> None:
        """A tail can be rotated, so all its rows have one size."""
        for k in range(len(self.starts) - 1):
            head, second, stop = self._rows_of(k)
            rotated = second != head
            bound = math.sqrt(2 * magnitudes[head]) * math.sqrt(magnitudes[second]) if rotated else magnitudes[head]
            whole = _tail_norm(magnitudes, head, second, stop) + bound
            for row in range(head, stop):
                out[row] = magnitudes[row] if rotated and row <= second else whole

    @method
    def violations(self, v: Floats, sizes: Floats, out: Floats) -> None:
        for k in range(len(self.starts) - 1):
            head, second, stop = self._rows_of(k)
            tail = _tail_norm(v, head, second, stop)
            if second == head:
                out[self.first_cone + k] = share(greater(tail - v[head], 0.0), sizes[head])
                continue
            v0, v1 = share(v[head], sizes[head]), share(v[second], sizes[second])
            mean_size, tail_size = math.sqrt(sizes[head]) * math.sqrt(sizes[second]), 0.0
            for row in range(head, stop):
                tail_size = greater(tail_size, sizes[row] * (row > second))
            # Either v0 and v1 are raised, after the boost that makes their sizes equal; or the tail is shortened.
            by_raising = -_rotated_margin(v0, v1, share(tail, mean_size))
            excess = tail - mean_size * math.sqrt(2 * greater(v0, 0.0) * greater(v1, 0.0))
            by_shortening = greater(share(greater(excess, 0.0), tail_size), -lesser(v0, v1))
            out[self.first_cone + k] = greater(lesser(by_raising, by_shortening), 0.0)

    @method
    def dual_margins(self, duals: RowDuals, out: Floats) -> None:
        """The cone is its own dual, and `margins` has no use for `enough`."""
        self.margins(duals.y, out, out)

    @method
    def dual_violations(self, duals: RowDuals, dropped: Mask, y: Floats, sizes: Floats, out: Floats) -> None:
        self.violations(y, sizes, out)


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
