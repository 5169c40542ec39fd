"""Dahl and Andersen's primal-dual scaling, for a cone of three rows with a barrier F of degree 3.

Each of s and z has a *shadow* on the other side, z̃ = -∇F(s) and s̃ = -∇F*(z); on the central path z = μz̃ and s = μs̃.
The metric (W'W)⁻¹ is the BFGS update of μ∇²F(s) that takes s to z and s̃ to z̃: equation (12) of docs/conic-method.md.

∇²F has a condition number near 1/μ², so it is never formed. Each cone gives an R with R'R = ∇²F(s) in closed form, and
the update is made in the *local* coordinates Rs and R⁻ᵀz, where ∇²F = I and nothing is large or small.
"""

import math
from abc import abstractmethod
from typing import Self

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import Cone, MatrixPart, Move, Scaling
from conewright.solver.cones.nonsymmetric.system import EliminatedTriples, KeptTriples
from conewright.solver.cones.nonsymmetric.vectors import (
    Matrix,
    Vector,
    cross,
    dot,
    load,
    load_matrix,
    plus,
    scaled,
    store,
    times,
    transposed_times,
)
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import assign, combine
from conewright.solver.triplets import Triplets

DEGREE = 3
SPREAD = math.sqrt(2 / 3)  # three numbers lie within this many times their deviation's norm of their mean
CENTRAL = 1e-6  # below this ‖z/μ - z̃‖², the second update changes nothing and is mostly rounding
# Far from the central path the scaling says little about the boundary, and the steps that follow are short. A cone's
# distance from it is μμ̃ - 1, where μ̃ = s̃'z̃/3. It may grow to NEIGHBOURHOOD, and beyond by a factor of DRIFT a step.
NEIGHBOURHOOD, DRIFT = 20.0, 2.0
STEP_ACCURACY = 1e-3  # of a step to the boundary, relative to its length
SHORTEST_STEP = 1e-14


class NonsymmetricCone(Structure, Cone):
    """A subclass supplies the three things that depend on the barrier."""

    def __init__(self, first_row: int, count: int) -> None:
        self.count, self.degree = count, DEGREE * count
        self.rows = slice(first_row, first_row + 3 * count)

    @abstractmethod
    def factor_barrier(
        self, s: Floats, z: Floats, R: Floats, R_inverse: Floats, local_s: Floats, shadow: Floats
    ) -> bool:
        """Write each cone's R, R⁻ᵀ, Rs and s̃; or return False, if s or z is not inside."""

    @abstractmethod
    def corrector(self, s: Floats, ds: Floats, dz: Floats, out: Floats) -> None:
        """η = -½∇³F(s)[ds, ∇²F(s)⁻¹dz], which for a nonnegative row is ds·dz/s."""

    @abstractmethod
    def limit(self, v: Floats, change: Floats, step: float, dual: bool) -> float:
        """The longest step, up to the one given, that stays in the cone or in its dual."""

    def workspace(self, point: Floats) -> "SecantScaling":
        return SecantScaling(self, point)

    def eliminated_part(self, A: Triplets, variables: int) -> MatrixPart:
        return EliminatedTriples(self.count, A, variables)

    def kept_part(self, first: int, extra: int) -> MatrixPart:
        return KeptTriples(self.count, first)


class SecantScaling(Scaling):
    """Holds each cone's W⁻ᵀ and W, row by row, and `shadow` = Wz̃."""

    _cone: NonsymmetricCone
    _s: Floats
    _z: Floats
    _W_inverse: Floats
    _W: Floats
    _shadow: Floats
    _dz: Floats  # of the move at hand
    _distance: float  # of the cone that is furthest from its central path

    def __init__(self, cone: NonsymmetricCone, point: Floats) -> None:
        super().__init__(cone, point)
        self._cone, (self._s, self._z, self._shadow, self._dz) = cone, np.empty((4, len(point)))
        self._W_inverse, self._W, self.metric = np.empty((3, 3 * len(point)))

    @method
    def reset(self, s: Floats, z: Floats) -> bool:
        assign(1.0, s, self._s)
        assign(1.0, z, self._z)
        R, R_inverse, point, shadow = self._W_inverse, self._W, self.point, self._shadow
        if not (
            self._cone.factor_barrier(s, z, R, R_inverse, point, shadow) and _update(z, R, R_inverse, point, shadow)
        ):
            return False
        self._distance = _greatest_distance(point, shadow)
        return True

    @method
    def follow(self, old: Self, move: Move, primal: float, dual: float, s: Floats, z: Floats) -> bool:
        """A step is also refused if it leaves a cone too far from its own central path."""
        return self.reset(s, z) and self._distance <= max(NEIGHBOURHOOD, DRIFT * old._distance)

    @method
    def _multiply(self, matrices: Floats, transposed: bool, vectors: Floats, results: Floats) -> None:
        for k in range(len(vectors) // 3):
            M, v = load_matrix(matrices, k), load(vectors, k)
            store(results, k, transposed_times(M, v) if transposed else times(M, v))

    @method
    def scale(self, ds: Floats, out: Floats) -> None:
        self._multiply(self._W_inverse, False, ds, out)

    @method
    def unscale(self, dual: Floats, out: Floats) -> None:
        self._multiply(self._W_inverse, True, dual, out)

    @method
    def scale_dual(self, dz: Floats, out: Floats) -> None:
        self._multiply(self._W, False, dz, out)

    @method
    def unscale_primal(self, primal: Floats, out: Floats) -> None:
        self._multiply(self._W, True, primal, out)

    @method
    def inverse_square(self) -> None:
        assign(1.0, self._W_inverse, self.metric)

    @method
    def square(self) -> None:
        assign(1.0, self._W, self.metric)

    @subroutine
    def _second_order_term(self, move: Move, out: Floats) -> None:
        """Wη."""
        self.unscale(move.dual, self._dz)
        self._cone.corrector(self._s, move.ds, self._dz, out)
        self.scale_dual(out, out)

    @method
    def target(self, centre: float, move: Move, out: Floats) -> None:
        """W(centre·z̃ - η)."""
        self._second_order_term(move, out)
        combine(centre, self._shadow, -1.0, out, out)

    @method
    def limits(self, move: Move, primal: float, dual: float) -> tuple[float, float]:
        self.unscale(move.dual, self._dz)
        return self._cone.limit(self._s, move.ds, primal, False), self._cone.limit(self._z, self._dz, dual, True)

    @method
    def recentre(self, move: Move, primal: float, dual: float, low: float, high: float, out: Floats) -> None:
        """Gondzio's correction, for a cone that has no eigenvalues.

        After the steps, and seen from the present s, z is mean·z̃ plus a deviation. For three nonnegative rows the
        complementary products would lie within `spread` of the mean. Both ends of that are moved into [low, high].
        """
        self._second_order_term(move, out)
        points, shadows, ds, dz = self.point, self._shadow, move.primal, move.dual
        for k in range(len(points) // 3):
            point, shadow = load(points, k), load(shadows, k)
            z = plus(plus(plus(point, primal, load(ds, k)), dual, load(dz, k)), primal * dual, load(out, k))
            mean = z[0] / shadow[0]
            deviation = plus(z, -mean, shadow)
            spread = SPREAD * point[0] * math.sqrt(dot(deviation, deviation) / DEGREE)
            upper = max(min(max(mean + spread, low), high) - mean - spread, -high)
            lower = max(min(max(mean - spread, low), high) - mean + spread, -high)
            along = (upper - lower) / (2 * spread) if spread > 0 else 0.0
            store(out, k, plus(scaled((upper + lower) / 2, shadow), along, deviation))


@subroutine
def next_trial(inside: float, outside: float) -> float:
    """The next step to try in a bisection for the boundary; 0 once it has been found."""
    found = outside - inside <= STEP_ACCURACY * outside or outside < SHORTEST_STEP
    return 0.0 if found else (inside + outside) / 2


@subroutine
def _greatest_distance(points: Floats, shadows: Floats) -> float:
    """μμ̃ - 1 = δs'δz/3μ, read off λ = (√(3μ), 0, 0) and Wz̃ = (√(3/μ), -√(δs'δz)/μ, 0)."""
    greatest = 0.0
    for first in range(0, len(points), 3):
        greatest = max(greatest, (points[first] * shadows[first + 1] / DEGREE) ** 2)
    return greatest


@subroutine
def _secant_pair(s: Vector, z: Vector, s_shadow: Vector, mu: float) -> tuple[Vector, Vector]:
    """δs = s - μs̃, which is orthogonal to z, and δz = z - μz̃, which is orthogonal to s. Locally z̃ = s."""
    ds, dz = plus(s, -mu, s_shadow), plus(z, -mu, s)
    ds = plus(ds, -dot(ds, z) / (DEGREE * mu), s)  # what rounding left along s
    if dot(dz, dz) > CENTRAL * mu * mu and dot(ds, dz) > 0:
        return ds, dz
    # Any pair that the first update already matches will do.
    ds = cross(z, (0.0, 1.0, 0.0) if abs(z[0]) > abs(z[1]) else (1.0, 0.0, 0.0))
    return ds, scaled(mu, plus(ds, -dot(ds, s) / DEGREE, s))


@subroutine
def _store_product(matrices: Floats, k: int, left: Matrix) -> None:
    right = load_matrix(matrices, k)
    for i in range(3):
        store(matrices, 3 * k + i, transposed_times(right, left[i]))


@subroutine
def _update(all_z: Floats, R: Floats, R_inverse: Floats, points: Floats, shadows: Floats) -> bool:
    """Overwrite R, R⁻ᵀ, Rs and s̃ with W⁻ᵀ, W, λ and Wz̃. Locally,

    (W'W)⁻¹ = zz'/s'z + δz·δz'/δs'δz + μ·rr',   where r is the unit normal to s and δs.
    """
    for k in range(len(all_z) // 3):
        s, z = load(points, k), times(load_matrix(R_inverse, k), load(all_z, k))
        mu = dot(s, z) / DEGREE
        ds, dz = _secant_pair(s, z, times(load_matrix(R, k), load(shadows, k)), mu)
        first, second = math.sqrt(DEGREE * mu), math.sqrt(dot(ds, dz))
        normal, dual_normal = cross(s, ds), cross(z, dz)
        normal = scaled(math.sqrt(mu / dot(normal, normal)), normal)
        dual_normal = scaled(1 / dot(normal, dual_normal), dual_normal)
        if not (mu > 0 and math.isfinite(dot(dual_normal, dual_normal))):
            return False
        local_W = scaled(1 / first, s), scaled(1 / second, ds), dual_normal
        _store_product(R, k, (scaled(1 / first, z), scaled(1 / second, dz), normal))
        _store_product(R_inverse, k, local_W)
        store(points, k, (first, 0.0, 0.0))
        store(shadows, k, times(local_W, s))
    return True
