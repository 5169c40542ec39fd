"""The barrier F(x, y, w) = -log ψ - log y - log w of the exponential cone, where ψ = y·log(w/y) - x.

In the relative changes t = dψ/ψ, a = dy/y and b = dw/w, and with d = a - b, its derivatives are

    ∇²F = t² + (y/ψ + ½)·d² + ½(a + b)²            -½∇³F = t³ + a³ + b³ + (y/2ψ)·d²·(3t + a + 2b)
"""

import math

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.nonsymmetric.scaling import NonsymmetricCone, next_trial
from conewright.solver.cones.nonsymmetric.vectors import Matrix, Vector, load, plus, scaled, store, times
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import method

CENTRE = (-0.8278383990656786, 0.8051020015847954, 1.290927709856958)  # solves s = -∇F(s)
ROOT_HALF = math.sqrt(0.5)
NEWTON_STEPS = 20
NEWTON_TOLERANCE = 1e-7  # on the last step, whose square is the error that is left


class Exponential(NonsymmetricCone):
    def identity(self) -> Floats:
        return np.tile(CENTRE, self.count)

    @method
    def factor_barrier(
        self, s: Floats, z: Floats, R: Floats, R_inverse: Floats, local_s: Floats, shadow: Floats
    ) -> bool:
        return _factor_barrier(s, z, R, R_inverse, local_s, shadow)

    @method
    def corrector(self, s: Floats, ds: Floats, dz: Floats, out: Floats) -> None:
        _corrector(s, ds, dz, out)

    @method
    def limit(self, v: Floats, change: Floats, step: float, dual: bool) -> float:
        return _limit(v, change, step, dual)


@subroutine
def _from_dual(z: Vector) -> Vector:
    """A linear map of the dual cone onto the cone."""
    return z[0] - z[1], -z[0], z[2]


@subroutine
def _margin(v: Vector) -> float:
    """ψ, which is positive exactly inside the cone."""
    return v[1] * math.log(v[2] / v[1]) - v[0] if v[1] > 0 and v[2] > 0 else -1.0


@subroutine
def _roots(s: Vector) -> tuple[Matrix, Matrix, float]:
    """R, whose rows give the three terms of ∇²F; R⁻ᵀ; and ψ."""
    x, y, w = s
    log = math.log(w / y)
    psi = y * log - x
    root = math.sqrt(y / psi + 0.5)
    R = scaled(1 / psi, (-1.0, log - 1, y / w)), (0.0, root / y, -root / w), (0.0, ROOT_HALF / y, ROOT_HALF / w)
    return R, ((-psi, 0.0, 0.0), scaled(0.5 / root, (y * (log - 2), y, -w)), scaled(ROOT_HALF, (y * log, y, w))), psi


@subroutine
def _shadow(z: Vector, margin: float) -> Vector:
    """The s̃ with -∇F(s̃) = z. Its ψ is -1/z0, and r = ψ/y solves r + log(1 + r) = margin/(-z0)."""
    psi = -1 / z[0]
    goal = margin * psi
    r = max(goal / 2, goal - math.log1p(goal))  # below the root of a concave function, so Newton's steps rise to it
    for _ in range(NEWTON_STEPS):
        step = (goal - r - math.log1p(r)) * (1 + r) / (2 + r)
        r += step
        if step <= NEWTON_TOLERANCE * r:
            break
    y, w = psi / r, (1 + r) / (r * z[2])
    return y * math.log(w / y) - psi, y, w


@subroutine
def _factor_barrier(
    all_s: Floats, all_z: Floats, R: Floats, R_inverse: Floats, local_s: Floats, shadow: Floats
) -> bool:
    for k in range(len(all_s) // 3):
        s, z = load(all_s, k), load(all_z, k)
        root, inverse, psi = _roots(s)
        dual_margin = _margin(_from_dual(z))
        if not (s[1] > 0 and psi > 0 and dual_margin > 0):
            return False
        for i in range(3):
            store(R, 3 * k + i, root[i])
            store(R_inverse, 3 * k + i, inverse[i])
        store(local_s, k, (1.0, 0.0, 2 * ROOT_HALF))
        store(shadow, k, _shadow(z, dual_margin))
    return True


@subroutine
def _relative_changes(local: Vector, root: float) -> tuple[float, float, float, float]:
    """t, a, b and 3t + a + 2b of a direction in local coordinates."""
    mean, half_difference = ROOT_HALF * local[2], 0.5 * local[1] / root
    a, b = mean + half_difference, mean - half_difference
    return local[0], a, b, 3 * local[0] + a + 2 * b


@subroutine
def _corrector(all_s: Floats, ds: Floats, dz: Floats, out: Floats) -> None:
    for k in range(len(all_s) // 3):
        s = load(all_s, k)
        R, R_inverse, psi = _roots(s)
        root, weight = R[1][1] * s[1], s[1] / (6 * psi)
        u, v = times(R, load(ds, k)), times(R_inverse, load(dz, k))
        (tu, au, bu, sum_u), (tv, av, bv, sum_v) = _relative_changes(u, root), _relative_changes(v, root)
        du, dv = u[1] / root, v[1] / root
        square, mixed = weight * du * dv, weight * (du * sum_v + dv * sum_u)
        along_a, along_b = au * av + square + mixed, bu * bv + 2 * square - mixed
        store(out, k, plus((0.0, along_a / s[1], along_b / s[2]), tu * tv + 3 * square, R[0]))


@subroutine
def _limit(points: Floats, changes: Floats, step: float, dual: bool) -> float:
    for k in range(len(points) // 3):
        v, change = load(points, k), load(changes, k)
        if dual:
            v, change = _from_dual(v), _from_dual(change)
        inside, outside, trial = 0.0, step, step
        while trial > 0:
            if _margin(plus(v, trial, change)) > 0:
                inside = trial
            else:
                outside = trial
            trial = next_trial(inside, outside)
        step = inside
    return step
