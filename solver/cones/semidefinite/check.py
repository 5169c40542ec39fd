"""Matrix inequalities, linear and bilinear.

The rows are the diagonal entries, and the entries above them that the data touch. The matrices are sorted by order,
and checked in batches: all the small ones of one order, or one large one. A whole matrix is held row by row, and an
entry's *place* counts along those of its batch.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.cones.check import Check
from conewright.solver.cones.check_rows import RowDuals, Rows
from conewright.solver.cones.check_scalars import greater, share
from conewright.solver.cones.compiled_check import CompiledCheck, Counts
from conewright.solver.cones.semidefinite.check_entries import MatrixEntries
from conewright.solver.cones.semidefinite.dense_check import LARGE_ORDER, least_of_large, least_of_small, small_matrix
from conewright.solver.cones.semidefinite.sparse_check import SparsePattern, is_sparse
from conewright.solver.factor import Factor
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.structures import method
from conewright.solver.problem import SemidefiniteBlock
from conewright.solver.triplets import Products

CANCELLED = 1e-7  # an entry that is this share of its terms may be set to zero instead
TINY = float(np.finfo(float).tiny)


class SemidefiniteCheck(Check):
    def __init__(self, blocks: Sequence[tuple[int, SemidefiniteBlock]]) -> None:
        self._blocks = sorted(blocks, key=_order)

    def batches(self) -> Sequence[CompiledCheck]:
        found: list[CompiledCheck] = []
        for order, run in groupby(self._blocks, _order):
            alike = list(run)
            found += [_Matrices(alike)] if order < LARGE_ORDER else [_LargeMatrix([one]) for one in alike]
        return found


def _order(numbered: tuple[int, SemidefiniteBlock]) -> int:
    return numbered[1].size


class _Matrices(CompiledCheck):
    """Of one order. If the eigenvalues of any are beyond reach, as where it is not finite, none of them passes."""

    order: int

    def __init__(self, blocks: Sequence[tuple[int, SemidefiniteBlock]]) -> None:
        self._entries = entries = MatrixEntries([block for _, block in blocks])
        self.order, self.indices = blocks[0][1].size, [index for index, _ in blocks]
        counts = Counts(len(entries.touched), len(blocks), len(entries.F.row))
        super().__init__(counts, self.indices if self.order < LARGE_ORDER else [])

    def list_rows(self, rows: Rows) -> Products:
        self.rows, self.starts, entries = rows, np.empty(self.counts.cones + 1, np.int64), vars(self).pop("_entries")
        self._list(np.array(self.indices), entries.touched, np.empty(self.order, np.int64), *entries.F0, *entries.F)
        K: Products = entries.K
        return K._replace(row=K.row + self.first_row) if len(K.row) else K

    @method
    def _list(
        self, indices: Ints, touched: Ints, diagonal: Ints, in_F0: Ints, F0: Floats, in_F: Ints, var: Ints, F: Floats
    ) -> None:
        self.begin_listing()
        rows, n, own = self.rows, self.order, 0
        for k in range(len(indices)):
            self.starts[k] = rows.listed_rows
            rows.add_cone(indices[k], False)
            for i in range(n):
                diagonal[i] = rows.listed_rows  # a row of an upper triangle begins on the diagonal
                while own < len(touched) and touched[own] < (k * n + i + 1) * n:
                    j = touched[own] - (k * n + i) * n
                    rows.add_row(0.0, i if i == j else -1, diagonal[i], j, True)
                    own += 1
            for row in range(self.starts[k], rows.listed_rows):  # only now is the row of each entry (j, j) known
                rows.second_support[row] = diagonal[rows.second_support[row]]
        self.starts[-1] = rows.listed_rows
        constant, (term_row, term_col, term_value), first_term = rows.constant, rows.terms, rows.listed_terms
        for p in range(len(F0)):
            constant[self.first_row + in_F0[p]] += F0[p]
        for p in range(len(F)):
            term_row[first_term + p] = self.first_row + in_F[p]
            term_col[first_term + p], term_value[first_term + p] = var[p], F[p]
        rows.listed_terms += len(F)
        rows.listed_duals += len(indices) * n * n if n < LARGE_ORDER else 0

    @method
    def sizes(self, magnitudes: Floats, out: Floats) -> None:
        """An entry's own magnitude, or the geometric mean of its two diagonal entries' if that is more."""
        for row in range(self.first_row, self.starts[-1]):
            out[row] = greater(magnitudes[row], self._mean_of_supports(magnitudes, row))

    @method
    def margins(self, v: Floats, enough: Floats, out: Floats) -> None:
        matrix, least = small_matrix(self.order**2), part(out, *self._cones())
        for k in range(len(least)):
            self._fill(k, part(v, self.starts[k], self.starts[k + 1]), matrix)
            least[k] = self._least_of(matrix)
        _fail_together(least)

    @method
    def violations(self, v: Floats, sizes: Floats, out: Floats) -> None:
        """By the least eigenvalue once the diagonal's sizes are scaled to 1."""
        matrix, scaled, errors = small_matrix(self.order**2), small_matrix(self.order**2), part(out, *self._cones())
        failed = False
        for k in range(len(errors)):
            stray = self._scale_rows(k, v, sizes, scaled)
            self._fill(k, scaled, matrix)
            least = self._least_of(matrix)
            errors[k], failed = greater(stray, -least), failed or least == -math.inf
        for k in range(len(errors) if failed else 0):
            errors[k] = greater(errors[k], math.inf)

    @method
    def gather(self, duals: RowDuals) -> None:
        for k in range(len(self.starts) - 1):
            self._take_dual(k, part(duals.numbers, *self._numbers_of_dual(k)), duals)

    @method
    def dual_margins(self, duals: RowDuals, out: Floats) -> None:
        least = part(out, *self._cones())
        for k in range(len(least)):
            Y = part(duals.numbers, *self._numbers_of_dual(k))
            least[k] = -math.inf if duals.matrix_not_finite else self._least_of(Y)
        _fail_together(least)

    @method
    def dual_violations(self, duals: RowDuals, dropped: Mask, y: Floats, sizes: Floats, out: Floats) -> None:
        unit, shrink, least = small_matrix(self.order**2), small_matrix(self.order), part(out, *self._cones())
        for k in range(len(least)):
            self._scale_dual(k, part(duals.numbers, *self._numbers_of_dual(k)), dropped, shrink, unit)
            least[k] = -math.inf if duals.matrix_not_finite else self._least_of(unit)
        _fail_together(least)
        for k in range(len(least)):
            least[k] = greater(-least[k], 0.0)

    @method
    def _least_of(self, matrix: Floats) -> float:
        return least_of_small(self.order, matrix)

    @method
    def _fill(self, k: int, entries: Floats, matrix: Floats) -> None:
        """The upper triangle of the k-th matrix, given the values of its own rows."""
        for place in range(len(matrix)):
            matrix[place] = 0.0
        for row in range(self.starts[k], self.starts[k + 1]):
            matrix[self._place(row)] = entries[row - self.starts[k]]

    @method
    def _scale_rows(self, k: int, v: Floats, sizes: Floats, scaled: Floats) -> float:
        """Beside a diagonal with no terms at all, entries must vanish; and so must one that outweighs its diagonal, but
        is only what its own terms left. These are taken from the identity instead. Returns what that costs."""
        first_row, stray = self.starts[k], 0.0
        for row in range(first_row, self.starts[k + 1]):
            mean = self._mean_of_supports(sizes, row)
            if mean == 0 or mean < abs(v[row]) <= CANCELLED * sizes[row]:
                scaled[row - first_row] = 1.0 if self.rows.first_support[row] == row else 0.0
                stray = greater(stray, abs(share(v[row], sizes[row])))
            else:
                scaled[row - first_row] = v[row] / mean
        return stray

    @method
    def _take_dual(self, k: int, Y: Floats, duals: RowDuals) -> None:
        """Make it symmetric, and read the rows' duals off it."""
        n = self.order
        for i in range(n):
            for j in range(i + 1):
                Y[i * n + j] = Y[j * n + i] = (Y[i * n + j] + Y[j * n + i]) / 2
        for row in range(self.starts[k], self.starts[k + 1]):
            duals.claimed[row] = duals.y[row] = Y[self._place(row)]
            duals.matrix_not_finite |= not math.isfinite(duals.y[row])

    @method
    def _scale_dual(self, k: int, Y: Floats, dropped: Mask, shrink: Floats, unit: Floats) -> None:
        """To a diagonal of ±1. The entries that no data touch are free, so an index is dropped whole or not at all,
        and then takes its row and column from the identity."""
        n, stated_row, first, stop = self.order, self.rows.stated_row, self.starts[k], self.starts[k + 1]
        for row in range(first, stop):
            index = stated_row[row]
            if index >= 0:
                shrink[index] = (not dropped[row]) / math.sqrt(greater(abs(Y[index * (n + 1)]), TINY))
        for i in range(n):
            for j in range(n):
                unit[i * n + j] = Y[i * n + j] * shrink[i] * shrink[j]
        for row in range(first, stop):
            place = stated_row[row] * (n + 1)
            if place >= 0 and (dropped[row] or Y[place] == 0):
                unit[place] = 1.0

    @subroutine(fastmath=False)
    def _place(self, row: int) -> int:
        """Within its own matrix."""
        rows = self.rows
        return rows.stated_row[rows.first_support[row]] * self.order + rows.stated_row[rows.second_support[row]]

    @subroutine(fastmath=False)
    def _mean_of_supports(self, values: Floats, row: int) -> float:
        return math.sqrt(values[self.rows.first_support[row]]) * math.sqrt(values[self.rows.second_support[row]])

    @subroutine(fastmath=False)
    def _cones(self) -> tuple[int, int]:
        return self.first_cone, self.first_cone + len(self.starts) - 1

    @subroutine(fastmath=False)
    def _numbers_of_dual(self, k: int) -> tuple[int, int]:
        return self.first_dual + k * self.order**2, self.first_dual + (k + 1) * self.order**2


@subroutine(fastmath=False)
def _fail_together(least: Floats) -> None:
    failed = False
    for k in range(len(least)):
        failed |= least[k] == -math.inf
    for k in range(len(least) if failed else 0):
        least[k] = -math.inf


class _LargeMatrix(_Matrices):
    """It may be sparse, and its dual may come as a factor V. VV' is semidefinite whatever V is, so that need only be
    finite, which shows on the diagonal."""

    @property
    def _coordinates(self) -> tuple[Ints, Ints]:
        rows, own = self.rows, self.row_span
        return rows.stated_row[rows.first_support[own]], rows.stated_row[rows.second_support[own]]

    @cached_property
    def _pattern(self) -> SparsePattern | None:
        return SparsePattern(self.order, *self._coordinates) if is_sparse(self.order, self.counts.rows) else None

    def _least(self, entries: Floats, enough: float) -> float:
        if self._pattern is not None:
            return self._pattern.least_eigenvalue(entries, enough)
        self._fill(0, entries, matrix := np.empty(self.order**2))
        return least_of_large(self.order, matrix, enough)

    def margins(self, v: Floats, enough: Floats, out: Floats) -> None:
        out[self.first_cone] = self._least(v[self.row_span], float(enough[self.first_cone]))

    def violations(self, v: Floats, sizes: Floats, out: Floats) -> None:
        stray = self._scale_rows(0, v, sizes, scaled := np.empty(self.counts.rows))
        out[self.first_cone] = greater(stray, -self._least(scaled, math.inf))

    def gather(self, duals: RowDuals) -> None:
        if isinstance(dual := duals.stated[self.indices[0]], Factor):
            duals.claimed[self.row_span] = duals.y[self.row_span] = entries = dual.entries(*self._coordinates)
            duals.matrix_not_finite |= not np.isfinite(entries).all()
        else:
            duals.large_matrices[self.indices[0]] = Y = np.array(dual, np.float64, order="C").ravel()
            self._take_dual(0, Y, duals)

    def dual_margins(self, duals: RowDuals, out: Floats) -> None:
        out[self.first_cone] = self._least_of_dual(duals, duals.large_matrices.get(self.indices[0]))

    def dual_violations(self, duals: RowDuals, dropped: Mask, y: Floats, sizes: Floats, out: Floats) -> None:
        unit = None
        if (Y := duals.large_matrices.get(self.indices[0])) is not None:
            self._scale_dual(0, Y, dropped, np.empty(self.order), unit := np.empty(len(Y)))
        out[self.first_cone] = greater(-self._least_of_dual(duals, unit), 0.0)

    def _least_of_dual(self, duals: RowDuals, Y: Floats | None) -> float:
        return -math.inf if duals.matrix_not_finite else 0.0 if Y is None else least_of_large(self.order, Y, math.inf)
