"""B'·Diag(w)·B for a sparse B whose pattern is fixed, as a list of entries."""

import numpy as np
from scipy.linalg.blas import dgemm

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.linalg.structures import Structure, method, python_method

LONG_ROW = 24
CORE_DENSITY = 0.25
_NO_CORE = np.zeros(0, bool)


class Gram(Structure):
    """B's entries are sorted by row, then column. Each pair of columns appears in either order, or split over both.

    Where long rows share most of their columns, that dense *core* goes to BLAS.
    """

    row: Ints
    _starts: Ints  # of each column's entries in `row`. The core's follow them all
    _by_column: Ints
    _leading: Ints
    _columns: Ints
    _sums: Floats
    _has_core: bool
    _order: Ints  # with a core, the entries of the rows that are not wholly in it
    _ordered: Floats

    def __init__(self, row: Ints, col: Ints, rows: int, columns: int) -> None:
        inside, core = _NO_CORE, None
        by_column, leading = np.empty(columns + 2, np.int64), np.empty(3 * len(row), np.int64)
        pairs, longest = _sort_by_column(row, col, inside, by_column, leading)
        if longest >= LONG_ROW and (found := _find_core(row, col, rows, columns)) is not None:
            inside, core = self._set_core_aside(row, col, *found)
            row, col, inside = row[self._order], col[self._order], inside[self._order]
            leading = np.empty(3 * len(row), np.int64)
            pairs, _ = _sort_by_column(row, col, inside, by_column, leading)
        starts, sums = np.empty(columns + 1, np.int64), np.zeros(columns)
        pattern = np.empty(min(pairs, columns * columns), np.int64)
        pattern = pattern[: _find_pattern(by_column, leading, col, starts, pattern, np.empty(columns, np.int64))]
        own = np.arange(columns).repeat(starts[1:] - starts[:-1])
        if core is None:
            self.row, self.col = pattern.copy(), own
        else:
            self.row, self.col = np.concatenate([pattern, core[0]]), np.concatenate([own, core[1]])
        self._starts, self._by_column, self._leading = starts, by_column, leading
        self._columns, self._sums = np.ascontiguousarray(col, np.int64), sums

    def _set_core_aside(self, row: Ints, col: Ints, core_rows: Mask, core_columns: Mask) -> tuple[Mask, Ints]:
        """Returns which of B's entries are in the core, and the rows and columns of the entries that it gives."""
        inside = core_rows[row] & core_columns[col]
        self._core_entries = np.flatnonzero(inside)
        self._core_rows, core = np.flatnonzero(core_rows), np.flatnonzero(core_columns)
        self._core = np.zeros((len(self._core_rows), len(core)))
        position = (np.cumsum(core_rows) - 1)[row] * len(core) + (np.cumsum(core_columns) - 1)[col]
        self._core_places = position[inside]
        self._triangle = np.tril_indices(len(core))
        # An entry is paired with those from itself on in its row, so a row's core entries go last.
        mixed = np.flatnonzero((np.bincount(row[~inside], minlength=len(core_rows)) > 0)[row])
        self._order = mixed[np.argsort(2 * row[mixed] + inside[mixed], kind="stable")]
        self._has_core, self._ordered = True, np.empty(len(self._order))
        return inside, core[np.stack(self._triangle)]

    @method
    def compute(self, values: Floats, weights: Floats, results: Floats) -> None:
        value, count = at(values, 0), len(self._columns)
        if self._has_core:
            self._compute_core(values, weights, results)
            value = at(self._ordered, 0)
        col, work, found, out = at(self._columns, 0), at(self._sums, 0), at(self.row, 0), at(results, 0)
        entry, row_end, row = at(self._leading, 0), at(self._leading, count), at(self._leading, 2 * count)
        by_column, starts = at(self._by_column, 0), at(self._starts, 0)
        for j in range(len(self._sums)):
            for k in range(by_column[j], by_column[j + 1]):
                factor = weights[row[k]] * value[entry[k]]
                for p in range(entry[k], row_end[k]):
                    work[col[p]] += factor * value[p]
            for p in range(starts[j], starts[j + 1]):
                out[p], work[found[p]] = work[found[p]], 0.0

    @python_method
    def _compute_core(self, values: Floats, weights: Floats, results: Floats) -> None:
        values.take(self._order, out=self._ordered)
        self._core.reshape(-1)[self._core_places] = values[self._core_entries]
        weighted = self._core * weights[self._core_rows, None]
        results[self._starts[-1] :] = dgemm(1.0, self._core.T, weighted.T, trans_b=1)[self._triangle]


def _find_core(row: Ints, col: Ints, rows: int, columns: int) -> tuple[Mask, Mask] | None:
    long = np.bincount(row, minlength=rows) >= LONG_ROW
    if count := np.count_nonzero(long):
        shared = np.bincount(col[long[row]], minlength=columns) >= CORE_DENSITY * count
        long &= np.bincount(row[shared[col]], minlength=rows) >= max(LONG_ROW, CORE_DENSITY * np.count_nonzero(shared))
        if long.any():
            return long, shared
    return None


@kernel
def _sort_by_column(row: Ints, col: Ints, inside: Mask, by_column: Ints, leading: Ints) -> tuple[int, int]:
    """List the entries outside the core by column, each with the end of its row and that row.

    `inside` is empty if there is no core. Returns the number of their pairs, and the most that one entry leads.
    """
    count, coreless = len(row), len(inside) == 0
    for j in range(len(by_column)):
        by_column[j] = 0
    for p in range(count):
        by_column[col[p] + 2] += coreless or not inside[p]
    for j in range(2, len(by_column)):
        by_column[j] += by_column[j - 1]
    pairs = longest = end = 0
    for p in range(count):
        while end < count and row[end] <= row[p]:
            end += 1
        if coreless or not inside[p]:
            k = by_column[col[p] + 1]
            leading[k], leading[count + k], leading[2 * count + k], by_column[col[p] + 1] = p, end, row[p], k + 1
            pairs, longest = pairs + end - p, max(longest, end - p)
    return pairs, longest


@kernel
def _find_pattern(by_column: Ints, leading: Ints, col: Ints, starts: Ints, found: Ints, seen: Ints) -> int:
    """`found` receives the row of each of the product's entries. Returns their number."""
    entry, row_end = at(leading, 0), at(leading, len(col))
    count = starts[0] = 0
    for j in range(len(seen)):
        seen[j] = -1
    for j in range(len(seen)):
        for k in range(by_column[j], by_column[j + 1]):
            for p in range(entry[k], row_end[k]):
                if seen[col[p]] != j:
                    seen[col[p]], found[count] = j, col[p]
                    count += 1
        starts[j + 1] = count
    return count
