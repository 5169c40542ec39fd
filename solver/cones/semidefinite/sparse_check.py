"""The least eigenvalue of a large sparse matrix, from Cholesky's verdicts on shifted copies of it.

The factorisation is the certificate's own. It borrows an order of elimination and the room that this needs, and
neither can make an indefinite matrix pass.
"""

import math

import numpy as np
from scipy.linalg import lapack

from conewright.solver.arrays import Floats, Ints, offsets, sum_by
from conewright.solver.linalg.compiled import kernel
from conewright.solver.linalg.elimination_tree import elimination_tree, inverse
from conewright.solver.linalg.graph import graph_of
from conewright.solver.linalg.minimum_degree import minimum_degree

SPARSE_ORDER, SPARSE_SHARE = 250, 0.05  # from this order, with at most this share of entries, no matrix is formed
DENSE_SPEED = 20.0  # LAPACK's, beside that of the loop below
LEAST_SHIFT = 1e-30  # of Gershgorin's bound: the search for a negative eigenvalue starts here
PRECISION = 1.05  # and ends when it is known to within this factor


def is_sparse(order: int, entries: int) -> bool:
    """Whether a slack with these entries in its upper triangle is checked without being formed."""
    return order >= SPARSE_ORDER and entries <= SPARSE_SHARE * order**2 / 2


class SparsePattern:
    """The places (row ≤ col) of a symmetric matrix's entries, with none repeated.

    The first `head` columns are eliminated one by one. The rest fill in, and are left to LAPACK.
    """

    def __init__(self, size: int, row: Ints, col: Ints) -> None:
        self._size, self._row, self._col = size, row, col
        graph = graph_of(size, row, col)
        order = minimum_degree(graph)
        tree, position = elimination_tree(graph, order), inverse(order)
        counts = tree.counts[tree.position[order]]
        work = DENSE_SPEED * np.cumsum(np.append(0.0, counts) ** 2) + np.arange(size, -1.0, -1) ** 3 / 3
        self._head = int(work.argmin())
        self._room = offsets(counts[: self._head])
        self.bytes = 16.0 * float(self._room[-1]) + 8.0 * (size - self._head) ** 2  # of a factorisation
        earlier, later = np.minimum(position[row], position[col]), np.maximum(position[row], position[col])
        self._by_row = np.argsort(later, kind="stable")
        self._starts, self._columns = offsets(np.bincount(later, minlength=size)), earlier[self._by_row]

    def least_eigenvalue(self, values: Floats, enough: float) -> float:
        """A lower bound. It is close if it is negative, and above `enough` if the eigenvalue is."""
        if not np.isfinite(values).all():
            return -math.inf
        if self._exceeds(values, 0.0):
            return math.nextafter(enough, math.inf) if enough < math.inf and self._exceeds(values, enough) else 0.0
        worst = np.where(self._row == self._col, values / 2, -np.abs(values))
        far = -float((sum_by(self._row, worst, self._size) + sum_by(self._col, worst, self._size)).min())
        near = LEAST_SHIFT * far
        while far > PRECISION * near > 0:
            shift = math.sqrt(near) * math.sqrt(far)
            near, far = (near, shift) if self._exceeds(values, -shift) else (shift, far)
        return min(-far, 0.0)

    def _exceeds(self, values: Floats, level: float) -> bool:
        """Whether every eigenvalue does."""
        size, room = self._size, self._room
        tail = np.zeros((size - self._head,) * 2)
        factor = room, np.empty(room[-1], np.int64), np.empty(room[-1])
        work = np.zeros(size), np.full((5, size), -1)
        if not _eliminate(self._starts, self._columns, values[self._by_row], level, *factor, tail, *work):
            return False
        if not len(tail):
            return True
        upper, failed = lapack.dpotrf(tail.T, lower=0, clean=0, overwrite_a=1)
        return not failed and bool(np.isfinite(upper.diagonal()).all())


@kernel
def _eliminate(
    starts: Ints,
    columns: Ints,
    values: Floats,
    level: float,
    room: Ints,
    factor_rows: Ints,
    factor: Floats,
    tail: Floats,
    y: Floats,
    work: Ints,
) -> bool:
    """Cholesky's method on A - level·I, row by row. False if a pivot is not positive.

    Row k of L solves a triangular system, whose nonzeros are those met on the way from A's toward k in the elimination
    tree. Column j of L starts at room[j], with its pivot. `tail` receives the Schur complement's lower triangle.
    """
    size, head = len(y), len(room) - 1
    parent, seen, path, reach, end = work[0], work[1], work[2], work[3], work[4]
    for k in range(size):
        seen[k], top = k, size
        for p in range(starts[k], starts[k + 1]):
            j, length = columns[p], 0
            y[j] = values[p]
            while j < head and seen[j] != k:
                if parent[j] < 0:
                    parent[j] = k
                path[length], seen[j] = j, k
                j, length = parent[j], length + 1
            for step in range(length):
                reach[top - length + step] = path[step]
            top -= length
        pivot, y[k] = y[k] - level, 0.0
        for step in range(top, size):
            j = reach[step]
            entry, y[j] = y[j] / factor[room[j]], 0.0
            for p in range(room[j] + 1, end[j]):
                y[factor_rows[p]] -= factor[p] * entry
            pivot -= entry * entry
            if end[j] == room[j + 1]:
                return False
            factor_rows[end[j]], factor[end[j]] = k, entry
            end[j] += 1
        if not pivot > 0:
            return False
        if k < head:
            factor[room[k]], end[k] = math.sqrt(pivot), room[k] + 1
        else:
            for j in range(head, k):
                tail[k - head, j - head], y[j] = y[j], 0.0
            tail[k - head, k - head] = pivot
    return True
