"""The HKM direction for a block whose slack has a sparse Cholesky factor, S = R'R.

S⁻¹ is dense, and a product with it takes 2n³ flops. Two triangular solves take only 4n for each entry of R. They are
made for one strip of columns at a time, with a column in each lane.
"""

from typing import TypeAlias

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.semidefinite.hkm_scaling import LargeScaling, LargeSemidefinite, Pattern
from conewright.solver.linalg.compiled import Pointer, at, kernel
from conewright.solver.linalg.elimination_tree import elimination_tree
from conewright.solver.linalg.graph import graph_of
from conewright.solver.linalg.lanes import LANES, Lanes, add_product, inlined, read, repeated, rows_of_lanes, write
from conewright.solver.linalg.minimum_degree import minimum_degree
from conewright.solver.packing import ROOT2, TILE, mirror_in_place, weights

SPARSE_FACTOR = 0.35  # the share of the triangle up to which the solves beat a product on two threads

Rows: TypeAlias = tuple[Ints, Ints, Floats]  # of a sparse matrix: where each starts, then their columns and values


def with_sparse_factor(first_row: int, size: int, pattern: Pattern) -> "SparselyFactored | None":
    """None if the factor would fill in too much."""
    graph = graph_of(size, pattern.row, pattern.col)
    tree = elimination_tree(graph, minimum_degree(graph))
    sparse = size >= LANES and tree.counts.sum() <= SPARSE_FACTOR * size * (size + 1) / 2
    return SparselyFactored(first_row, size, pattern, tree.order, tree.position) if sparse else None


class SparselyFactored(LargeSemidefinite):
    """S is factored with its indices in `order`. Each index has its `position` there."""

    pattern: Pattern

    def __init__(self, first_row: int, size: int, pattern: Pattern, order: Ints, position: Ints) -> None:
        super().__init__(first_row, size, pattern)
        self.order, self.strips = order, rows_of_lanes(2 * size)
        row, col = position[pattern.row], position[pattern.col]
        self._places, self._weights = np.minimum(row, col) * size + np.maximum(row, col), weights(row, col)

    def slack_triangle(self, s: Floats) -> Floats:
        matrix = np.zeros((self.degree, self.degree))
        matrix.reshape(-1)[self._places] = s[self.pattern.packed] / self._weights
        return matrix

    def workspace(self, point: Floats) -> LargeScaling:
        return _Scaling(self, point)


class _Scaling(LargeScaling):
    cone: SparselyFactored

    def _sparse_root(self) -> Rows:
        """R, from the dense factorisation, which leaves exact zeros. Columns have the block's own indices."""
        size, places = self.cone.degree, np.flatnonzero(self._S_root != 0)
        starts = np.searchsorted(places, size * np.arange(size + 1))
        return starts, self.cone.order[places % size], self._S_root.reshape(-1)[places]

    def _solved(self, sparse: Rows, dense: Floats, centre: float) -> Floats:
        """S⁻¹(sparse·dense + centre·I)."""
        result = np.empty_like(dense)
        _solve_strips(self._factor, sparse, dense, centre, self.cone.strips, result)
        return result

    def _invert(self) -> Floats:
        self._factor = self._sparse_root()
        no_entries = np.zeros(self.cone.degree + 1, np.int64), self.cone.order, self.point
        mirror_in_place(inverse := self._solved(no_entries, self._S_root, 1.0))
        return inverse

    def _product(self, factor: float, dual: Floats, ds: Floats, centre: float, out: Floats) -> None:
        self.inverse_square()  # which finds the factor
        pattern = self.cone.pattern
        dS = pattern.starts, pattern.columns, factor * ds[pattern.sources] * pattern.shares
        _pack_symmetric_part(self._solved(dS, dual, centre), out)

    def scale_for_data(self, ds: Floats, out: Floats) -> None:
        self.scale(ds, out)  # which costs no more than a part would


@inlined
def _combination(columns: Pointer, values: Pointer, first: int, stop: int, strip: Pointer) -> Lanes:
    """Of the strip's rows."""
    total = repeated(0.0)
    for p in range(first, stop):
        total = add_product(total, repeated(values[p]), read(at(strip, columns[p] * LANES)))
    return total


@kernel
def _solve_strips(R: Rows, sparse: Rows, dense: Floats, centre: float, strips: Floats, result: Floats) -> None:
    """Each row of R begins with its diagonal entry."""
    n, zero = len(dense), repeated(0.0)
    start, column, value = at(R[0], 0), at(R[1], 0), at(R[2], 0)
    given, strip = at(strips, 0), at(strips, n * LANES)
    for wanted in range(0, n, LANES):
        first = min(wanted, n - LANES)  # the last strip overlaps the one before
        for i in range(n):
            write(at(given, i * LANES), read(at(dense, i * n + first)))
        for i in range(n):
            row = _combination(at(sparse[1], 0), at(sparse[2], 0), sparse[0][i], sparse[0][i + 1], given)
            write(at(strip, i * LANES), row)
        for lane in range(LANES):
            strip[(first + lane) * LANES + lane] += centre
        for i in range(n):  # solve with R'
            own = at(strip, column[start[i]] * LANES)
            solved = add_product(zero, repeated(1 / value[start[i]]), read(own))
            write(own, solved)
            for p in range(start[i] + 1, start[i + 1]):
                later = at(strip, column[p] * LANES)
                write(later, add_product(read(later), repeated(-value[p]), solved))
        for i in range(n - 1, -1, -1):  # and with R
            own = at(strip, column[start[i]] * LANES)
            known = _combination(column, value, start[i] + 1, start[i + 1], strip)
            rest = add_product(read(own), repeated(-1.0), known)
            write(own, add_product(zero, repeated(1 / value[start[i]]), rest))
        for i in range(n):
            write(at(result, i * n + first), read(at(strip, i * LANES)))


@kernel
def _pack_symmetric_part(matrix: Floats, packed: Floats) -> None:
    n, whole = len(matrix), at(matrix, 0)
    for first in range(0, n, TILE):
        for row in range(min(first + TILE, n)):
            out = at(packed, row * (2 * n - row - 1) // 2)
            for col in range(max(first, row), min(first + TILE, n)):
                out[col] = (whole[row * n + col] + whole[col * n + row]) * (0.5 if row == col else ROOT2 / 2)
