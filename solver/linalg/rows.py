"""A sparse matrix by rows, with products that kernels can call, and that cost Python a microsecond."""

from typing import TypeAlias

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, ShortInts
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.triplets import Triplets

LONG_ROW = 16

# The rows that have entries; where each one's start, then where the last ends; their columns; and their values.
RowMatrix: TypeAlias = tuple[Ints, Ints, ShortInts, Floats]


def by_rows(entries: Triplets) -> RowMatrix:
    """From entries sorted by row and then by column."""
    room = min(len(entries.row), int(entries.row[-1] - entries.row[0]) + 1) if len(entries.row) else 0
    rows, starts = np.empty(room, np.int64), np.empty(room + 1, np.int64)
    count = _find_runs(entries.row, rows, starts)
    return rows[:count], starts[: count + 1], entries.col.astype(np.int32), entries.value


@kernel
def _find_runs(row: Ints, rows: Ints, starts: Ints) -> int:
    count = 0
    for p in range(len(row)):
        if p == 0 or row[p] != row[p - 1]:
            rows[count], starts[count] = row[p], p
            count += 1
    starts[count] = len(row)
    return count


@subroutine
def _is_run(col: Pointer, first: int, stop: int) -> bool:
    """Whether a long row's columns are consecutive, as in dense data. Its loop then vectorises."""
    return bool(stop - first >= LONG_ROW and col[stop - 1] - col[first] == stop - 1 - first)


@subroutine
def add_product(A: RowMatrix, vector: Floats, result: Floats) -> None:
    """result += A·vector."""
    rows, start, col, value, x, out = A[0], at(A[1], 0), at(A[2], 0), at(A[3], 0), at(vector, 0), at(result, 0)
    if len(rows) == len(A[3]):  # as with bounds, each row has one entry
        for k in range(len(rows)):
            out[at(rows, 0)[k]] += value[k] * x[col[k]]
        return
    for k in range(len(rows)):
        total = 0.0
        if _is_run(col, start[k], start[k + 1]):
            run = at(x, col[start[k]] - start[k])
            for p in range(start[k], start[k + 1]):
                total += value[p] * run[p]
        else:
            for p in range(start[k], start[k + 1]):
                total += value[p] * x[col[p]]
        out[rows[k]] += total


@subroutine
def add_transposed(A: RowMatrix, factor: float, vector: Floats, result: Floats) -> None:
    """result += factor·A'·vector."""
    rows, start, col, value, z, out = A[0], at(A[1], 0), at(A[2], 0), at(A[3], 0), at(vector, 0), at(result, 0)
    if len(rows) == len(A[3]):
        for k in range(len(rows)):
            out[col[k]] += value[k] * (factor * z[at(rows, 0)[k]])
        return
    for k in range(len(rows)):
        weight = factor * z[rows[k]]
        if _is_run(col, start[k], start[k + 1]):
            run = at(out, col[start[k]] - start[k])
            for p in range(start[k], start[k + 1]):
                run[p] += value[p] * weight
        else:
            for p in range(start[k], start[k + 1]):
                out[col[p]] += value[p] * weight


@kernel
def multiply(A: RowMatrix, vector: Floats, result: Floats) -> None:
    """`add_product`, for Python."""
    add_product(A, vector, result)


@kernel
def multiply_transposed(A: RowMatrix, factor: float, vector: Floats, result: Floats) -> None:
    """`add_transposed`, for Python."""
    add_transposed(A, factor, vector, result)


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
