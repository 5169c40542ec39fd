"""Sparse least squares by Paige and Saunders' LSQR.

The steps are those of SciPy's `lsqr`, which on a small matrix spends nearly all its time in Python.
"""

import math

import numpy as np

from conewright.solver.arrays import Floats, Ints, Sparse
from conewright.solver.linalg.compiled import at, kernel, subroutine
from conewright.solver.linalg.vectors import inner


def least_squares(A: Sparse, b: Floats, tolerance: float, most_steps: int) -> Floats:
    """The shortest x that minimises ‖Ax - b‖, for a CSR matrix that may be changed by this share of its norm."""
    x, v, w, image = np.zeros((4, A.shape[1]))
    starts, col = A.indptr.astype(np.int64, copy=False), A.indices.astype(np.int64, copy=False)
    _iterate(starts, col, A.data, tolerance, most_steps, -b, v, w, image, x)
    return np.asarray(x)


@kernel
def _iterate(
    starts: Ints,
    col: Ints,
    value: Floats,
    tolerance: float,
    most_steps: int,
    u: Floats,
    v: Floats,
    w: Floats,
    image: Floats,
    x: Floats,
) -> None:
    """Plane rotations keep the bidiagonal problem solved as it grows. At first u is -b, and the others are zero."""
    alpha, b_norm = _bidiagonalise(starts, col, value, 1.0, u, v, image)
    beta = residual = b_norm
    diagonal, w_share, A_squares = alpha, 0.0, 0.0
    for _ in range(most_steps if alpha > 0 else 0):
        for j in range(len(x)):
            w[j] = v[j] - w_share * w[j]
        A_squares += alpha * alpha
        alpha, beta = _bidiagonalise(starts, col, value, alpha / beta, u, v, image)
        A_squares += beta * beta
        length = math.sqrt(diagonal * diagonal + beta * beta)
        cosine, sine = diagonal / length, beta / length
        step = cosine * residual / length
        for j in range(len(x)):
            x[j] += step * w[j]
        diagonal, w_share, residual = -cosine * alpha, sine * alpha / length, sine * residual
        # Either the residual r is negligible, or A'r is, whose norm is |diagonal|·‖r‖.
        A_norm, x_norm = math.sqrt(A_squares), math.sqrt(inner(x, x))
        if residual <= tolerance * (b_norm + A_norm * x_norm) or abs(diagonal) <= tolerance * A_norm:
            return


@subroutine(fastmath=False)  # the rows are too short to gain by vectors
def _bidiagonalise(
    row_starts: Ints, columns: Ints, values: Floats, share: float, u: Floats, v: Floats, image: Floats
) -> tuple[float, float]:
    """Golub and Kahan's step, in one pass over A:  u ← Av - share·u  with the norm β, and  αv ← A'u/β - βv.

    Returns α, which keeps v of length 1, and β.
    """
    starts, col, value, given, out = at(row_starts, 0), at(columns, 0), at(values, 0), at(v, 0), at(image, 0)
    for i in range(len(u)):
        total = -share * u[i]
        for p in range(starts[i], starts[i + 1]):
            total += value[p] * given[col[p]]
        for p in range(starts[i], starts[i + 1]):
            out[col[p]] += value[p] * total
        u[i] = total
    beta = math.sqrt(inner(u, u))
    if beta == 0:
        return 0.0, 0.0
    for j in range(len(v)):
        v[j], image[j] = image[j] / beta - beta * v[j], 0.0
    alpha = math.sqrt(inner(v, v))
    for j in range(len(v) if alpha > 0 else 0):
        v[j] /= alpha
    return alpha, beta
