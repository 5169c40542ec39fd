"""Chares's barrier F(x, y, w) = -log ψ₋ - log ψ₊ - β·log x - α·log y of the power cone.

Here β = 1 - α, φ = x^α·y^β and ψ± = φ ± w. In the relative changes t± = dψ±/ψ±, a = dx/x, b = dy/y and
m = dφ/φ = αa + βb, and with d = a - b and k± = αβφ/ψ±, its derivatives are

       ∇²F = t₋² + t₊² + (k₋ + k₊ + αβ)·d² + (βa + αb)²
    -½∇³F = t₋³ + t₊³ + βa³ + αb³ + ½·Σ± k±·d²·(3t± + 2a + 2b - m)

The first three squares are of the *basic* coordinates Bds. The fourth is (u'Bds)², so ∇²F = B'(I + uu')B.
"""

import math

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.nonsymmetric.scaling import NonsymmetricCone, next_trial
from conewright.solver.cones.nonsymmetric.vectors import (
    Matrix,
    Vector,
    dot,
    load,
    plus,
    scaled,
    store,
    times,
    transposed_times,
)
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import method

NEWTON_STEPS = 30
NEWTON_TOLERANCE = 1e-7  # on the last step, whose square is the error that is left
DEEPEST = 40.0  # a log(φ/|w|) beyond this is as good as w = 0


class Power(NonsymmetricCone):
    _alpha: Floats

    def __init__(self, first_row: int, alpha: Floats) -> None:
        super().__init__(first_row, len(alpha))
        self._alpha = np.ascontiguousarray(alpha, np.float64)

    def identity(self) -> Floats:
        return np.column_stack([np.sqrt(1 + self._alpha), np.sqrt(2 - self._alpha), np.zeros(self.count)]).ravel()

    @method
    def factor_barrier(
        self, s: Floats, z: Floats, R: Floats, R_inverse: Floats, local_s: Floats, shadow: Floats
    ) -> bool:
        return _factor_barrier(self._alpha, s, z, R, R_inverse, local_s, shadow)

    @method
    def corrector(self, s: Floats, ds: Floats, dz: Floats, out: Floats) -> None:
        _corrector(self._alpha, s, ds, dz, out)

    @method
    def limit(self, v: Floats, change: Floats, step: float, dual: bool) -> float:
        return _limit(self._alpha, v, change, step, dual)


@subroutine
def _from_dual(alpha: float, z: Vector) -> Vector:
    """A linear map of the dual cone onto the cone."""
    return z[0] / alpha, z[1] / (1 - alpha), z[2]


@subroutine
def _mean(alpha: float, v: Vector) -> float:
    """φ, which exceeds |w| exactly inside the cone."""
    return v[1] * (v[0] / v[1]) ** alpha if v[0] > 0 and v[1] > 0 else -1.0


@subroutine
def _basic(alpha: float, s: Vector, phi: float) -> tuple[Matrix, Matrix, Vector]:
    """B, B⁻ᵀ and u."""
    (x, y, w), beta = s, 1 - alpha
    minus, plus_ = phi - w, phi + w
    root = math.sqrt(alpha * beta * (1 + phi / minus + phi / plus_))
    by_x, by_y = alpha * phi / x, beta * phi / y
    B = scaled(1 / minus, (by_x, by_y, -1.0)), scaled(1 / plus_, (by_x, by_y, 1.0)), (root / x, -root / y, 0.0)
    u = minus / (2 * phi), plus_ / (2 * phi), (beta - alpha) / root
    return B, (scaled(u[0], (x, y, -phi)), scaled(u[1], (x, y, phi)), (beta * x / root, -alpha * y / root, 0.0)), u


@subroutine
def _shadow(alpha: float, z: Vector, dual_mean: float) -> Vector:
    """The s̃ with -∇F(s̃) = z. With q = -1/(z2·s̃2), it takes the root of a concave function:

    α·log(1 + q(1 + α)/α) + β·log(1 + q(1 + β)/β) - ½·log(1 + 2q) = log(dual mean/|z2|)
    """
    beta, goal = 1 - alpha, min(math.log(dual_mean / abs(z[2])), DEEPEST)
    first, second, growth = (1 + alpha) / alpha, (1 + beta) / beta, math.expm1(2 * goal)
    q = growth / (3 + 3 / (1 + math.sqrt(1 + 3 / (1 + growth))))  # the root for α = ½, which is below any other
    for _ in range(NEWTON_STEPS):
        value = alpha * math.log1p(first * q) + beta * math.log1p(second * q) - 0.5 * math.log1p(2 * q)
        step = (goal - value) / ((1 + alpha) / (1 + first * q) + (1 + beta) / (1 + second * q) - 1 / (1 + 2 * q))
        q += step
        if abs(step) <= NEWTON_TOLERANCE * q:
            break
    x, y = (alpha / q + 1 + alpha) / z[0], (beta / q + 1 + beta) / z[1]
    return x, y, -z[2] * _mean(alpha, (x, y, 0.0)) ** 2 / (2 + 1 / q)


@subroutine
def _factor_barrier(
    alphas: Floats, all_s: Floats, all_z: Floats, R: Floats, R_inverse: Floats, local_s: Floats, shadow: Floats
) -> bool:
    """R = (I + c·uu')B, where that factor is the square root of I + uu'."""
    for k in range(len(alphas)):
        alpha, s, z = alphas[k], load(all_s, k), load(all_z, k)
        phi, dual_mean = _mean(alpha, s), _mean(alpha, _from_dual(alpha, z))
        if not (phi > abs(s[2]) and dual_mean > abs(z[2])):
            return False
        B, B_inverse, u = _basic(alpha, s, phi)
        length = math.sqrt(1 + dot(u, u))
        c, along, inverse_along = 1 / (1 + length), transposed_times(B, u), transposed_times(B_inverse, u)
        for i in range(3):
            store(R, 3 * k + i, plus(B[i], c * u[i], along))
            store(R_inverse, 3 * k + i, plus(B_inverse[i], -c / length * u[i], inverse_along))
        store(local_s, k, plus((1.0, 1.0, 0.0), c, u))
        store(shadow, k, _shadow(alpha, z, dual_mean))
    return True


@subroutine
def _relative_changes(alpha: float, basic: Vector, u: Vector, root: float) -> tuple[float, float, float, float]:
    """a, b, d and Σ± k±·(3t± + 2a + 2b - m)/αβ of a direction in basic coordinates."""
    m, d = u[0] * basic[0] + u[1] * basic[1], basic[2] / root
    a, b = m + (1 - alpha) * d, m - alpha * d
    common = 2 * (a + b) - m
    return a, b, d, (3 * basic[0] + common) / (2 * u[0]) + (3 * basic[1] + common) / (2 * u[1])


@subroutine
def _corrector(alphas: Floats, all_s: Floats, ds: Floats, dz: Floats, out: Floats) -> None:
    for k in range(len(alphas)):
        alpha, beta, s = alphas[k], 1 - alphas[k], load(all_s, k)
        B, B_inverse, u = _basic(alpha, s, _mean(alpha, s))
        root, weight = B[2][0] * s[0], alpha * beta / 6
        p, q = times(B, load(ds, k)), times(B_inverse, load(dz, k))
        q = plus(q, -dot(u, q) / (1 + dot(u, u)), u)
        ap, bp, dp, sum_p = _relative_changes(alpha, p, u, root)
        aq, bq, dq, sum_q = _relative_changes(alpha, q, u, root)
        mixed = weight * (dp * sum_q + dq * sum_p)
        minus, plus_ = weight * dp * dq / (2 * u[0]), weight * dp * dq / (2 * u[1])
        along_a = beta * ap * aq + (2 - alpha) * (minus + plus_) + mixed
        along_b = alpha * bp * bq + (2 - beta) * (minus + plus_) - mixed
        along_t = transposed_times(B, (p[0] * q[0] + 3 * minus, p[1] * q[1] + 3 * plus_, 0.0))
        store(out, k, plus(along_t, 1.0, (along_a / s[0], along_b / s[1], 0.0)))


@subroutine
def _limit(alphas: Floats, points: Floats, changes: Floats, step: float, dual: bool) -> float:
    for k in range(len(alphas)):
        alpha, v, change = alphas[k], load(points, k), load(changes, k)
        if dual:
            v, change = _from_dual(alpha, v), _from_dual(alpha, change)
        inside, outside, trial = 0.0, step, step
        while trial > 0:
            moved = plus(v, trial, change)
            if _mean(alpha, moved) > abs(moved[2]):
                inside = trial
            else:
                outside = trial
            trial = next_trial(inside, outside)
        step = inside
    return step
