"""The least eigenvalues of whole matrices, for the certificate."""

import math

import numpy as np
from scipy.linalg import eigvalsh, lapack

from conewright.solver.arrays import Floats, ShortInts
from conewright.solver.linalg.compiled import at, dsyevd, kernel

LARGE_ORDER = 60  # from here a Cholesky factorisation, a tenth of the work of the eigenvalues, is tried first
EIGENVALUE_NOISE = 1e-13  # times a matrix's largest entry: LAPACK's eigenvalues may be off by this much
CHOLESKY_NOISE = 2e-15  # times its trace: the same for a factorisation, where the rank is low
NEGLIGIBLE_EIGENVALUE = 1e-10
VALUES_ONLY, UPPER = map(ord, "NU")  # LAPACK's arguments


def least_eigenvalues(stack: Floats, enough: float = math.inf) -> Floats:
    """From the upper triangles; or 0 for one that is known to lie in [0, enough]. All are -∞ unless all is finite."""
    count, order, _ = stack.shape
    if order >= LARGE_ORDER:
        finite = np.isfinite(stack).all()
        return np.array([_least_eigenvalue(upper, enough) if finite else -math.inf for upper in stack])
    least = np.empty(count)
    if _least_of_small(stack, least, np.empty(order * (order + 3) + 1), np.empty(2, np.int32)):
        noise = EIGENVALUE_NOISE * np.abs(stack.diagonal(axis1=1, axis2=2)).max(axis=1)
        for index in ((-noise < least) & (least < -NEGLIGIBLE_EIGENVALUE)).nonzero()[0]:
            least[index] = _graded_eigenvalue(stack[index], least[index])
    return least


@kernel(fastmath=False)
def _least_of_small(stack: Floats, least: Floats, work: Floats, flags: ShortInts) -> bool:
    """Whether any is negative, and not negligibly."""
    count, n, _ = stack.shape
    entries, finite, negative = at(stack, 0), True, False
    for place in range(stack.size):
        finite &= math.isfinite(entries[place])
    by_columns, values, spare, failure = at(work, 0), at(work, n * n), at(work, n * n + n), at(flags, 0)
    for k in range(count):
        least[k] = -math.inf
        if finite:
            for j in range(n):
                for i in range(j + 1):
                    by_columns[j * n + i] = stack[k, i, j]
            dsyevd((VALUES_ONLY, UPPER, n, by_columns, n, values, spare, 2 * n + 1, at(flags, 1), 1, failure))
            if failure[0] == 0:
                least[k] = values[0]
                negative |= values[0] < -NEGLIGIBLE_EIGENVALUE
    return negative


def _exceeds(upper: Floats, level: float) -> bool:
    """Whether every eigenvalue does. Cholesky's verdict holds however unequal the diagonal's entries are."""
    if upper.diagonal().min() <= level:
        return False
    shifted = upper.copy()
    shifted.flat[:: len(upper) + 1] -= level
    return bool(lapack.dpotrf(shifted.T, lower=1, clean=0, overwrite_a=1)[1] == 0)


def _least_eigenvalue(upper: Floats, enough: float) -> float:
    if (definite := _exceeds(upper, 0.0)) and not _exceeds(upper, enough):
        return 0.0
    # A singular matrix, such as VV' multiplied out, needs no eigenvalues if it is within their noise of definite.
    noise = max(EIGENVALUE_NOISE / 2 * float(upper.diagonal().max()), CHOLESKY_NOISE * float(upper.trace()))
    if not definite and 0 < noise < NEGLIGIBLE_EIGENVALUE and _exceeds(upper, -noise):
        return -noise
    return float(eigvalsh(upper.T, lower=True, subset_by_index=(0, 0), check_finite=False)[0])


def _graded_eigenvalue(upper: Floats, rough: float) -> float:
    """A lower bound within a factor of two, for a negative estimate that may be nothing but a large entry's noise."""
    while rough < -NEGLIGIBLE_EIGENVALUE and _exceeds(upper, rough / 2):
        rough /= 2
    return rough
