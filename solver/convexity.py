"""Whether a problem is convex as stated."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import lapack

from conewright.solver.arrays import Floats, Ints, Sparse, largest, row_of_entries, same_arrays, sum_by
from conewright.solver.problem import Problem, QuadraticBlock, SemidefiniteBlock

# An eigenvalue may be this far below zero, with the diagonal scaled to one, from rounding in double precision;
ROUNDING = 1e-9
# and this far, times the length of the matrix's rows, from being stored as float32 or written with seven digits.
COARSE_ROUNDING = 1e-6
DENSE_ORDER = 300
SAME_RATIO = 1e-15  # entries that were all multiplied by one number differ from its multiples by rounding

_Curvature: TypeAlias = tuple[str, Sparse | None, float, str]


class _Convexity(NamedTuple):
    objection: str | None
    warnings: list[str]


_verdicts: WeakKeyDictionary[Problem, _Convexity] = WeakKeyDictionary()


def nonconvexity(problem: Problem) -> str | None:
    """The first place where the problem is not convex, in words; None if it is convex."""
    return _convexity(problem).objection


def convexity_warnings(problem: Problem) -> list[str]:
    """What had to be put down to rounding for the problem to be convex."""
    return _convexity(problem).warnings


def share_convexity(problem: Problem, restated: Problem) -> None:
    """Other units change neither, so the work need not be done again."""
    _verdicts[restated] = _convexity(problem)


def keep_convexity(earlier: Problem, problem: Problem) -> None:
    """A problem is as convex as an earlier one if each of its matrices is a positive multiple of that one's."""
    old, new = list(_curvatures(earlier)), list(_curvatures(problem))
    if earlier in _verdicts and len(old) == len(new) and all(map(_alike, old, new)):
        _verdicts[problem] = _verdicts[earlier]


def _alike(old: _Curvature, new: _Curvature) -> bool:
    (old_place, A, *old_rest), (new_place, B, *new_rest) = old, new
    if (old_place, old_rest) != (new_place, new_rest):
        return False
    if A is B or A is None or B is None:
        return A is B
    if not A.nnz or not same_arrays((A.indptr, A.indices), (B.indptr, B.indices)):
        return False
    ratios = B.data / A.data
    return bool(0 < ratios.max() <= (1 + SAME_RATIO) * ratios.min() < np.inf)


def _convexity(problem: Problem) -> _Convexity:
    if (verdict := _verdicts.get(problem)) is None:
        _verdicts[problem] = verdict = _find_convexity(problem)
    return verdict


def _find_convexity(problem: Problem) -> _Convexity:
    warnings = []
    for place, matrix, sign, what in _curvatures(problem):
        needed = f"{'positive' if sign > 0 else 'negative'} semidefinite"
        if matrix is None:
            return _Convexity(f"{place} makes the block bilinear, so the problem is not convex", [])
        if not is_semidefinite(matrix, sign):
            if not is_semidefinite(matrix, sign, coarse=True):
                return _Convexity(f"{place} is not {needed}, so {what} is not convex", [])
            warnings.append(
                f"{place} misses being {needed} by no more than rounding to float32 or to seven digits would "
                f"explain, so {what} is taken to be convex."
            )
    return _Convexity(None, warnings)


def _curvatures(problem: Problem) -> Iterator[_Curvature]:
    """Each matrix that must be semidefinite: its place, its sign, and what depends on it. None stands for a K."""
    if problem.P is not None:
        yield "P", problem.P, problem.sign, "the problem"
    for index, block in enumerate(problem.blocks):
        if isinstance(block, SemidefiniteBlock) and block.K is not None:
            yield f"blocks[{index}].K", None, 1.0, "the problem"
        if isinstance(block, QuadraticBlock):
            if block.upper < np.inf:
                yield f"blocks[{index}].P", block.P, 1.0, "its upper limit"
            if block.lower > -np.inf:
                yield f"blocks[{index}].P", block.P, -1.0, "its lower limit"


def is_semidefinite(matrix: Sparse, sign: float = 1.0, coarse: bool = False) -> bool:
    """Whether sign·matrix ⪰ 0, up to rounding, for a symmetric CSR matrix without repeats."""
    size, col, value = len(matrix.indptr) - 1, matrix.indices, matrix.data
    if not len(value):
        return True
    if len(value) == size * size and _is_plainly_definite(sign * matrix.toarray()):
        return True  # as a covariance usually is
    row = row_of_entries(matrix)
    if np.count_nonzero(zero := value == 0):
        row, col, value = row[~zero], col[~zero], value[~zero]
    on_diagonal = (row == col).nonzero()[0]
    used, diagonal = row[on_diagonal], sign * value[on_diagonal]
    if np.count_nonzero(diagonal > 0) < len(diagonal):
        return False
    if len(diagonal) == len(value):
        return True
    edges = row.searchsorted(used), row.searchsorted(used, "right")
    if (counts := edges[1] - edges[0]).sum() < len(value):
        return False  # some row has entries, but none on the diagonal
    if np.count_nonzero(np.add.reduceat(np.abs(value), edges[0]) <= (2 + ROUNDING) * diagonal) == len(used):
        return True  # diagonally dominant

    # The rows that are used, scaled to have a diagonal of ones.
    order, position, root = len(used), np.zeros(size, np.int64), np.zeros(size)
    position[used], root[used] = np.arange(order), np.sqrt(diagonal)
    value = value / (sign * root[used]).repeat(counts)
    value /= root.take(col)
    row, col = np.arange(order).repeat(counts), position.take(col)
    if not largest(value) <= 2:
        return False
    value[on_diagonal] += COARSE_ROUNDING * np.sqrt(sum_by(row, value * value, order)) if coarse else ROUNDING
    return _is_definite(row, col, value, order)


def _is_definite(row: Ints, col: Ints, value: Floats, order: int) -> bool:
    if order <= DENSE_ORDER or len(value) > order * order / 4:
        dense = np.zeros(order * order)
        dense[row * order + col] = value
        return _has_cholesky_factor(dense.reshape(order, order))

    from conewright.solver.linalg import SparseLDL  # compiled kernels, which most problems can be checked without

    lower = (row >= col).nonzero()[0]
    return SparseLDL.from_entries(row[lower], col[lower], np.ones(order)).factor(value[lower]) == 0


def _is_plainly_definite(dense: Floats) -> bool:
    """The tests of `is_semidefinite`, without its lists of entries. The matrix is overwritten."""
    size, diagonal = len(dense), dense.diagonal().copy()
    if np.count_nonzero(diagonal > 0) < size:
        return False
    if np.count_nonzero(np.abs(dense).sum(axis=1) <= (2 + ROUNDING) * diagonal) == size:
        return True
    root = np.sqrt(diagonal)
    dense /= root
    dense /= root[:, None]
    dense.ravel()[:: size + 1] = 1 + ROUNDING
    return _has_cholesky_factor(dense)


def _has_cholesky_factor(dense: Floats) -> bool:
    """The matrix is overwritten. A NaN anywhere in the factor would reach its diagonal."""
    factor, failed_at = lapack.dpotrf(dense.T, lower=True, clean=False, overwrite_a=True)
    return not failed_at and math.isfinite(factor.trace())
