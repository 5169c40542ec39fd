"""Second-order cones in the Newton matrix. Their metric is a diagonal plus terms of rank one."""

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.cone import MatrixPart
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.linalg.gram import Gram
from conewright.solver.linalg.structures import method
from conewright.solver.triplets import Triplets


class KeptCones(MatrixPart):
    """-W² = -(D + uu' - vv'), kept sparse by giving each u and each v a row of its own, from `extra` on."""

    def __init__(self, dims: Ints, first: int, extra: int) -> None:
        own = np.arange(first, first + dims.sum())
        extras = np.arange(extra, extra + 2 * len(dims))
        self.extra_signs = np.repeat([1.0, -1.0], len(dims))
        self.row = np.concatenate([own, np.repeat(extras, np.tile(dims, 2)), extras])
        self.col = np.concatenate([own, own, own, extras])

    @method
    def fill(self, metric: Floats, out: Floats) -> None:
        rows, extras = len(metric) // 3, len(out) - len(metric)
        for i in range(len(metric)):
            out[i] = -metric[i] if i < rows else metric[i]
        for i in range(extras):
            out[len(metric) + i] = 1.0 if 2 * i < extras else -1.0


class EliminatedCones(MatrixPart):
    """A'(D + vv')A: the rows of A, and one more row v'A for each cone."""

    _row: Ints  # of each of A's entries
    _merged: Ints  # the entry of a row v'A that it adds to
    _values: Floats  # A's, then those of the rows v'A
    _weights: Floats
    _gram: Gram

    def __init__(self, dims: Ints, A: Triplets, variables: int) -> None:
        entries, self._row, self._merged = len(A.row), A.row, np.empty(len(A.row), np.int64)
        cone = np.arange(len(dims)).repeat(dims)
        order, rows = (cone[A.row] * variables + A.col).argsort(kind="stable"), len(cone) + len(dims)
        row, col = np.empty(2 * entries, np.int64), np.empty(2 * entries, np.int64)
        count = _append_sums(A, cone, order, self._merged, row, col)
        self._gram = gram = Gram(row[:count], col[:count], rows, variables)
        self._values, self._weights = np.empty(count), np.empty(rows)
        self._values[:entries], self.row, self.col = A.value, gram.row, gram.col

    @method
    def fill(self, metric: Floats, out: Floats) -> None:
        row, values, weights, rows = self._row, self._values, self._weights, len(metric) // 3
        v, sums, merged = at(metric, rows), at(values, len(row)), self._merged
        for i in range(len(weights)):
            weights[i] = metric[i] if i < rows else 1.0
        for p in range(len(values) - len(row)):
            sums[p] = 0.0
        for p in range(len(row)):
            sums[merged[p]] += values[p] * v[row[p]]
        self._gram.compute(values, weights, out)


@kernel
def _append_sums(A: Triplets, cone: Ints, order: Ints, merged: Ints, row: Ints, col: Ints) -> int:
    """List A's entries, and then those of the rows v'A; return their number. `order` sorts A's by cone and column."""
    count = len(order)
    for p in range(len(order)):
        row[p], col[p] = A.row[p], A.col[p]
    for k in range(len(order)):
        p = order[k]
        if row[count - 1] != len(cone) + cone[A.row[p]] or col[count - 1] != A.col[p]:
            row[count], col[count] = len(cone) + cone[A.row[p]], A.col[p]
            count += 1
        merged[p] = count - 1 - len(order)
    return count
