"""A sparse matrix by rows, with products that kernels and Python can call."""

from functools import cache

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, ShortInts
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import dot
from conewright.solver.triplets import NO_ENTRIES, Triplets

LONG_ROW = 16


class RowMatrix(Structure):
    """From entries sorted by row and then by column. It shares their values."""

    _index: ShortInts  # each entry's column; then the rows that have entries; then where each of those starts
    _value: Floats
    _count: int  # of those rows

    def __init__(self, entries: Triplets) -> None:
        row, col, self._value = entries
        rows = min(len(row), row.item(-1) - row.item(0) + 1) if len(row) else 0
        self._index = np.empty(len(row) + 2 * rows + 1, np.int32)
        self._count = _find_runs(row, col, self._index)

    @subroutine
    def _arrays(self) -> tuple[Pointer, Pointer, Pointer, Pointer]:
        rows = at(self._index, len(self._value))
        return rows, at(rows, self._count), at(self._index, 0), at(self._value, 0)

    @method
    def add_product(self, vector: Floats, result: Floats) -> None:
        """result += A·vector."""
        (rows, start, col, value), x, out = self._arrays(), at(vector, 0), at(result, 0)
        if self._count == len(self._value):  # as with bounds, each row has one entry
            for k in range(self._count):
                out[rows[k]] += value[k] * x[col[k]]
            return
        for k in range(self._count):
            first, length = start[k], start[k + 1] - start[k]
            if _is_run(col, first, length):
                total = dot(at(value, first), at(x, col[first]), length)
            else:
                total = _sparse_dot(at(value, first), at(col, first), x, length)
            out[rows[k]] += total

    @method
    def add_transposed(self, factor: float, vector: Floats, result: Floats) -> None:
        """result += factor·A'·vector."""
        (rows, start, col, value), z, out = self._arrays(), at(vector, 0), at(result, 0)
        if self._count == len(self._value):
            for k in range(self._count):
                out[col[k]] += value[k] * (factor * z[rows[k]])
            return
        for k in range(self._count):
            first, length, weight = start[k], start[k + 1] - start[k], factor * z[rows[k]]
            own, columns = at(value, first), at(col, first)
            if _is_run(col, first, length):
                run = at(out, columns[0])
                for p in range(length):
                    run[p] += own[p] * weight
            else:
                for p in range(length):
                    out[columns[p]] += own[p] * weight

    @method
    def add_magnitudes(self, vector: Floats, duals: Floats, of_rows: Floats, of_columns: Floats) -> None:
        """of_rows += |A|·|vector|, and unless there are no duals, of_columns += |A|'·|duals|."""
        (rows, start, col, value), x, out = self._arrays(), at(vector, 0), at(of_columns, 0)
        for k in range(self._count):
            total, weight = 0.0, at(duals, 0)[rows[k]] if len(duals) else 0.0
            for p in range(start[k], start[k + 1]):
                total += abs(value[p] * x[col[p]])
                out[col[p]] += abs(value[p] * weight)
            of_rows[rows[k]] += total


@cache
def no_rows() -> RowMatrix:
    return RowMatrix(NO_ENTRIES)


@kernel
def _find_runs(row: Ints, col: Ints, index: ShortInts) -> int:
    count = 0
    for p in range(len(row)):
        index[p] = col[p]
        count += p == 0 or row[p] != row[p - 1]
    rows, starts, k = at(index, len(row)), at(index, len(row) + count), 0
    for p in range(len(row)):
        if p == 0 or row[p] != row[p - 1]:
            rows[k], starts[k] = row[p], p
            k += 1
    starts[count] = len(row)
    return count


@subroutine
def _is_run(col: Pointer, first: int, length: int) -> bool:
    """Whether a long row's columns are consecutive, as in dense data. Its loop then vectorises."""
    return bool(length >= LONG_ROW and col[first + length - 1] - col[first] == length - 1)


@subroutine(fastmath=False)  # most rows are too short to gain by vectors
def _sparse_dot(value: Pointer, col: Pointer, x: Pointer, length: int) -> float:
    total = 0.0
    for p in range(length):
        total += value[p] * x[col[p]]
    return total


def gather_rows(entries: Triplets, size: int, rows: Ints, new_columns: Ints = NO_INTS, copies: int = 1) -> Triplets:
    """These of the `size` rows, in this order; none more than `copies` times. The entries are sorted by row.

    If `new_columns` is given, it renumbers the columns, and those at -1 are left out.
    """
    room = copies * len(entries.row)
    row, col, value = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count = _gather(*entries, np.zeros(size + 1, np.int64), rows, new_columns, row, col, value)
    taken = Triplets(row[:count], col[:count], value[:count])
    return taken if 4 * count > 3 * room else Triplets(taken.row.copy(), taken.col.copy(), taken.value.copy())


@kernel
def _gather(
    old_row: Ints,
    old_col: Ints,
    old_value: Floats,
    starts: Ints,
    rows: Ints,
    new_columns: Ints,
    row: Ints,
    col: Ints,
    value: Floats,
) -> int:
    for p in range(len(old_row)):
        starts[old_row[p] + 1] = p + 1
    for i in range(1, len(starts)):
        starts[i] = max(starts[i], starts[i - 1])
    count = 0
    for i in range(len(rows)):
        for p in range(starts[rows[i]], starts[rows[i] + 1]):
            j = new_columns[old_col[p]] if len(new_columns) else old_col[p]
            if j >= 0:
                row[count], col[count], value[count] = i, j, old_value[p]
                count += 1
    return count
