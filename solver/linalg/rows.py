"""A sparse matrix by rows, with products that kernels and Python can call."""

from functools import cache

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, ShortInts
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import dot
from conewright.solver.triplets import NO_ENTRIES, Triplets

LONG_ROWS = 24  # with fewer entries to a row on average, starting and ending its loop costs more than it saves
INTERLEAVED = 4  # a row's entries wait for each other's sums, so this many distant ones are taken in turn


class RowMatrix(Structure):
    """From entries sorted by row and then by column. It shares their values."""

    _index: ShortInts  # each entry's column; then each entry's row; then, if the rows are long, where each starts
    _value: Floats
    _long_rows: int  # their number, or 0

    def __init__(self, entries: Triplets) -> None:
        row, col, self._value = entries
        self._index = np.empty(2 * len(row) + len(row) // LONG_ROWS + 1, np.int32)
        self._long_rows = _list_indices(row, col, self._index)

    @subroutine
    def _arrays(self) -> tuple[Pointer, Pointer, Pointer, Pointer]:
        col, count = at(self._index, 0), len(self._value)
        return at(col, count), col, at(self._value, 0), at(col, 2 * count)

    @method
    def add_product(self, vector: Floats, result: Floats) -> None:
        """result += A·vector."""
        (row, col, value, start), x, out, count = self._arrays(), at(vector, 0), at(result, 0), len(self._value)
        if not self._long_rows:
            stride = count // INTERLEAVED
            for first in range(stride):
                for turn in range(INTERLEAVED):
                    p = first + turn * stride
                    out[row[p]] += value[p] * x[col[p]]
            for p in range(INTERLEAVED * stride, count):
                out[row[p]] += value[p] * x[col[p]]
        for k in range(self._long_rows):
            first, length = start[k], start[k + 1] - start[k]
            own, columns, total = at(value, first), at(col, first), 0.0
            if _is_run(columns, length):
                total = dot(own, at(x, columns[0]), length)
            else:
                for p in range(length):
                    total += own[p] * x[columns[p]]
            out[row[first]] += total

    @method
    def add_transposed(self, factor: float, vector: Floats, result: Floats) -> None:
        """result += factor·A'·vector."""
        (row, col, value, start), z, out = self._arrays(), at(vector, 0), at(result, 0)
        if not self._long_rows:
            for p in range(len(self._value)):
                out[col[p]] += value[p] * (factor * z[row[p]])
        for k in range(self._long_rows):
            first, length = start[k], start[k + 1] - start[k]
            own, columns, weight = at(value, first), at(col, first), factor * z[row[first]]
            if _is_run(columns, length):
                run = at(out, columns[0])
                for p in range(length):
                    run[p] += own[p] * weight
            else:
                for p in range(length):
                    out[columns[p]] += own[p] * weight

    @method
    def add_magnitudes(self, vector: Floats, duals: Floats, of_rows: Floats, of_columns: Floats) -> None:
        """of_rows += |A|·|vector|, and unless there are no duals, of_columns += |A|'·|duals|."""
        (row, col, value, _), x, z = self._arrays(), at(vector, 0), at(duals, 0)
        for p in range(len(self._value)):
            at(of_rows, 0)[row[p]] += abs(value[p] * x[col[p]])
            if len(duals):
                at(of_columns, 0)[col[p]] += abs(value[p] * z[row[p]])


@cache
def no_rows() -> RowMatrix:
    return RowMatrix(NO_ENTRIES)


@kernel
def _list_indices(row: Ints, col: Ints, index: ShortInts) -> int:
    """Returns the number of rows that have entries if they are long, and otherwise 0."""
    count = 0
    for p in range(len(row)):
        index[p], index[len(row) + p] = col[p], row[p]
        count += p == 0 or row[p] != row[p - 1]
    if count * LONG_ROWS > len(row):
        return 0
    starts, k = at(index, 2 * len(row)), 0
    for p in range(len(row)):
        if p == 0 or row[p] != row[p - 1]:
            starts[k], k = p, k + 1
    starts[count] = len(row)
    return count


@subroutine
def _is_run(columns: Pointer, length: int) -> bool:
    """Whether a row's columns are consecutive, as in dense data. Its loop then vectorises."""
    return bool(columns[length - 1] - columns[0] == length - 1)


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
