"""The bounds and the `lp` blocks as rows of the standard form, and the way back to their duals."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from conewright.solver.arrays import NO_FLOATS, NO_INTS, Floats, Ints, pieces, sum_by
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.problem import LinearBlock, Problem
from conewright.solver.triplets import Triplets

_START = np.zeros(1, np.int64)


class LimitRows:
    """Equalities, then a row for each finite lower limit, then for each upper one.

    The `source` of a row is its variable, or n plus its place among the rows of all the blocks.
    """

    def __init__(self, problem: Problem, blocks: Sequence[LinearBlock]) -> None:
        matrices, n = [block.A for block in blocks], problem.n
        lower = np.concatenate([problem.lower, *[block.lower for block in blocks]])
        upper = np.concatenate([problem.upper, *[block.upper for block in blocks]])
        starts = np.concatenate([_START, *[A.indptr[1:] - A.indptr[:-1] for A in matrices]])
        col = np.concatenate([NO_INTS, *[A.indices for A in matrices]])
        value = np.concatenate([NO_FLOATS, *[A.data for A in matrices]])
        self._edges = [0, *accumulate([len(block.lower) for block in blocks], initial=n)]

        self.equalities, self._uppers, self.count, entries = _count(lower, upper, starts)
        self._source, self.b = np.empty(self.count, np.int64), np.empty(self.count)
        self.A = Triplets(np.empty(entries, np.int64), np.empty(entries, np.int64), np.empty(entries))
        _write(lower, upper, starts, col, value, self._source, self.b, *self.A)

    def duals(self, z: Floats) -> list[Floats]:
        """The bounds' duals, then each block's, from the z of a form that starts with these rows."""
        signed = np.concatenate([z[: self._uppers], -z[self._uppers : self.count]])
        return pieces(sum_by(self._source, signed, self._edges[-1]), self._edges)

    def multipliers(self, bounds: Floats, rows: list[Floats]) -> Floats:
        """The inverse of `duals`."""
        z = np.concatenate([bounds, *rows])[self._source]
        z[self._uppers :] *= -1
        z[self.equalities :] = np.maximum(z[self.equalities :], 0)
        return z


@kernel
def _count(lower: Floats, upper: Floats, starts: Ints) -> tuple[int, int, int, int]:
    """Where each of the three groups of rows ends, and their entries. The lengths in `starts` are summed in place."""
    n = len(lower) - (len(starts) - 1)
    equalities = lowers = uppers = entries = 0
    for i in range(len(lower)):
        equal = lower[i] == upper[i]
        below, above = (lower[i] > -np.inf) & ~equal, (upper[i] < np.inf) & ~equal
        equalities, lowers, uppers = equalities + equal, lowers + below, uppers + above
        entries += (equal + below + above) * (1 if i < n else starts[i - n + 1])
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    return equalities, equalities + lowers, equalities + lowers + uppers, entries


@kernel
def _write(
    lower: Floats,
    upper: Floats,
    starts: Ints,
    stated_col: Ints,
    stated_value: Floats,
    source: Ints,
    b: Floats,
    row: Ints,
    col: Ints,
    value: Floats,
) -> None:
    n, count, entry = len(lower) - (len(starts) - 1), 0, 0
    for equal, sign, limit in ((True, 1.0, lower), (False, 1.0, lower), (False, -1.0, upper)):
        for i in range(len(limit)):
            if (lower[i] == upper[i]) != equal or not (equal or sign * limit[i] > -np.inf):
                continue
            new_row, new_col, new_value = at(row, entry), at(col, entry), at(value, entry)
            if i < n:
                length, new_row[0], new_col[0], new_value[0] = 1, count, i, sign
            else:
                first, length = starts[i - n], starts[i - n + 1] - starts[i - n]
                old_col, old_value = at(stated_col, first), at(stated_value, first)
                for k in range(length):
                    new_row[k], new_col[k], new_value[k] = count, old_col[k], sign * old_value[k]
            source[count], b[count] = i, -sign * limit[i]
            count, entry = count + 1, entry + length
