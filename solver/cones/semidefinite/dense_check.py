"""The least eigenvalue of a whole matrix, for the certificate. It is held row by row, and its upper triangle counts.

The answer is -∞ unless all of the matrix is finite.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from scipy.linalg import eigvalsh

from conewright.solver.arrays import Floats, ShortInts
from conewright.solver.linalg.compiled import LOWER, at, dpotrf, dsyevd, kernel, subroutine

LARGE_ORDER = 60  # from here a Cholesky factorisation, a tenth of the work of the eigenvalues, is tried first
EIGENVALUE_NOISE = 1e-13  # times a matrix's largest entry: LAPACK's eigenvalues may be off by this much
CHOLESKY_NOISE = 2e-15  # times its trace: the same for a factorisation, where the rank is low
NEGLIGIBLE_EIGENVALUE = 1e-10
VALUES_ONLY, UPPER = map(ord, "NU")  # LAPACK's arguments


def _on_the_stack(element: Any, room: int) -> Any:
    """Makes a function that gives its caller an array of up to this length, which lasts until that caller returns."""

    def declare(typing_context: Any, length: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, number = context.make_array(signature.return_type)(context, builder), context.get_data_type(element)
            data, size = cgutils.alloca_once(builder, number, room), context.get_abi_sizeof(number)
            populate_array(
                array, data=data, shape=arguments, strides=[arguments[0].type(size)], itemsize=size, meminfo=None
            )
            return array._getvalue()

        return types.Array(element, 1, "C")(types.intp), generate

    return intrinsic(declare)


# A check may be used by several threads at once, so it cannot keep a workspace.
small_matrix: Callable[[int], Floats] = _on_the_stack(types.float64, LARGE_ORDER**2)
_flags: Callable[[int], ShortInts] = _on_the_stack(types.int32, 2)


@subroutine(fastmath=False)
def least_of_small(n: int, upper: Floats) -> float:
    """For an order below `LARGE_ORDER`."""
    by_columns, values, flags, largest_diagonal = small_matrix(n * n), small_matrix(3 * n + 1), _flags(2), 0.0
    for i in range(n):
        largest_diagonal = max(largest_diagonal, abs(upper[i * (n + 1)]))
        for j in range(n):
            by_columns[j * n + i] = upper[i * n + j]
            if not math.isfinite(upper[i * n + j]):
                return -math.inf
    work = at(values, n)
    dsyevd((VALUES_ONLY, UPPER, n, at(by_columns, 0), n, at(values, 0), work, 2 * n + 1, at(flags, 1), 1, at(flags, 0)))
    if flags[0] != 0:
        return -math.inf
    least: float = values[0]
    # A negative estimate may be nothing but a large entry's noise. Then find a lower bound within a factor of two.
    if least > -EIGENVALUE_NOISE * largest_diagonal:
        while least < -NEGLIGIBLE_EIGENVALUE and _exceeds(n, upper, least / 2, by_columns):
            least /= 2
    return least


def least_of_large(n: int, upper: Floats, enough: float) -> float:
    """Or 0, if it is known to lie in [0, enough]."""
    if not np.isfinite(upper).all():
        return -math.inf
    work, diagonal = np.empty(n * n), upper[:: n + 1]
    if (definite := _exceeds(n, upper, 0.0, work)) and not _exceeds(n, upper, enough, work):
        return 0.0
    # A singular matrix, such as VV' multiplied out, needs no eigenvalues if it is within their noise of definite.
    noise = max(EIGENVALUE_NOISE / 2 * float(diagonal.max()), CHOLESKY_NOISE * float(diagonal.sum()))
    if not definite and 0 < noise < NEGLIGIBLE_EIGENVALUE and _exceeds(n, upper, -noise, work):
        return -noise
    del work
    return float(eigvalsh(upper.reshape(n, n).T, lower=True, subset_by_index=(0, 0), check_finite=False)[0])


@kernel(fastmath=False)
def _exceeds(n: int, upper: Floats, level: float, shifted: Floats) -> bool:
    """Whether every eigenvalue does. Cholesky's verdict holds however unequal the diagonal's entries are."""
    for i in range(n):
        if upper[i * (n + 1)] <= level:
            return False
    for i in range(n):
        for place in range(i * (n + 1), (i + 1) * n):
            shifted[place] = upper[place]
        shifted[i * (n + 1)] -= level
    flags = _flags(1)
    dpotrf((LOWER, n, at(shifted, 0), n, at(flags, 0)))  # to LAPACK, which goes by columns, it is a lower triangle
    return bool(flags[0] == 0)
