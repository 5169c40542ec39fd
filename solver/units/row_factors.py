"""The factors of linear rows that bring all their coefficients near 1, by Curtis and Reid's own method.

It minimises Σ (lij + ri + cj)² over the nonzeros, where lij = log₂|aij|. Each ri is minus the mean of lij + cj in its
row, which leaves equations in c alone, for conjugate gradients. Bounds and other rows of one entry drop out of them.
"""

import math

import numpy as np

from conewright.solver.arrays import Floats, Ints, offsets, sum_by
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.linalg.vectors import dot
from conewright.solver.triplets import Triplets

TOLERANCE = 1e-4  # in powers of two: the root mean square of what a column's mean of lij + ri + cj may be
MOST_STEPS = 300


def row_logarithms(A: Triplets, n: int, part: Ints) -> Floats:
    """r, for a matrix without zeros. `part` numbers the connected parts, for the n columns and then for the rows.

    A number can move from all of a part's r to all of its c. It is shared so that their sums over the entries agree.
    """
    (row, col, value), m = A, len(part) - n
    logs, lengths = np.log2(np.abs(value)), np.bincount(row, minlength=m)
    share, tying = 1 / np.maximum(lengths, 1), (lengths > 1)[row].nonzero()[0]
    tying, c = tying[row[tying].argsort(kind="stable")], np.zeros(n)
    _fit_columns(offsets(lengths[lengths > 1]), col[tying], logs[tying], np.zeros((5, n)), c)
    r = -share * sum_by(row, logs + c[col], m)
    in_rows = sum_by(part[n:], lengths * r, len(part))
    in_columns = sum_by(part[:n], np.bincount(col, minlength=n) * c, len(part))
    excess = (in_rows - in_columns) / np.maximum(np.bincount(part[n:], lengths, len(part)), 1)
    return r - excess[part[n:]] / 2


@kernel(fastmath=False)  # the rows are too short to gain by vectors
def _fit_columns(row_starts: Ints, columns: Ints, logs: Floats, work: Floats, c: Floats) -> None:
    """In each column, what the lij + cj exceed their rows' means by must sum to zero. The diagonal preconditions."""
    n, rows, starts, col = len(c), len(row_starts) - 1, at(row_starts, 0), at(columns, 0)
    residual, direction, image = at(work, 0), at(work, n), at(work, 2 * n)
    count, shrink = at(work, 3 * n), at(work, 4 * n)
    for i in range(rows):
        share, total = 1 / (starts[i + 1] - starts[i]), 0.0
        for p in range(starts[i], starts[i + 1]):
            total += logs[p]
        for p in range(starts[i], starts[i + 1]):
            residual[col[p]] += share * total - logs[p]
            count[col[p]] += 1
            shrink[col[p]] += 1 - share
    for j in range(n):
        shrink[j] = 1 / shrink[j] if shrink[j] > 0 else 0.0
    last = math.inf
    for _ in range(MOST_STEPS):
        for j in range(n):
            image[j] = shrink[j] * residual[j]
        squares = dot(image, residual, n)
        if squares <= TOLERANCE**2 * len(logs):
            return
        momentum, last = squares / last, squares
        for j in range(n):
            direction[j] = image[j] + momentum * direction[j]
            image[j] = count[j] * direction[j]
        for i in range(rows):
            total = 0.0
            for p in range(starts[i], starts[i + 1]):
                total += direction[col[p]]
            mean = total / (starts[i + 1] - starts[i])
            for p in range(starts[i], starts[i + 1]):
                image[col[p]] -= mean
        step = squares / dot(direction, image, n)
        for j in range(n):
            c[j], residual[j] = c[j] + step * direction[j], residual[j] - step * image[j]
