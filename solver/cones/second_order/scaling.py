"""Second-order cones v0 ≥ ‖v1‖, of any mix of lengths.

With J = Diag(1, -I) and det v = v'Jv, the scaling is W = η·B(w), where det w = 1 and B(w) is the Lorentz boost

    B(w) v = (w'v,  v1 + (v0 + w1'v1 / (1 + w0))·w1),        B(w)⁻¹ = B(Jw),        B(w)² = 2ww' - J.

Each new scaling is the old one times the scaling of the new point in the old frame. There the point is far from the
boundary, so no determinant is ever the difference of two nearly equal numbers.
"""

import math
from typing import Self

import numpy as np

from conewright.solver.arrays import Floats, Ints, offsets
from conewright.solver.cones.cone import Cone, MatrixPart, Move, Scaling
from conewright.solver.cones.second_order.system import EliminatedCones, KeptCones
from conewright.solver.linalg.compiled import Pointer, at, part, subroutine
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.vectors import combine, fill
from conewright.solver.triplets import Triplets


class SecondOrder(Cone):
    def __init__(self, first_row: int, dims: Ints) -> None:
        self.dims, self.starts = dims, offsets(dims)
        self.heads = self.starts[:-1]
        self.rows, self.degree = slice(first_row, first_row + int(self.starts[-1])), len(dims)

    def identity(self) -> Floats:
        e = np.zeros(self.starts[-1])
        e[self.heads] = 1
        return e

    def tail_norms(self, v: Floats) -> Floats:
        squares = v * v
        squares[self.heads] = 0
        return np.sqrt(np.add.reduceat(squares, self.heads))

    def margins(self, v: Floats) -> Floats:
        return v[self.heads] - self.tail_norms(v)

    def workspace(self, point: Floats) -> "SecondOrderScaling":
        return SecondOrderScaling(self, point)

    def eliminated_part(self, A: Triplets, variables: int) -> MatrixPart:
        return EliminatedCones(self.dims, A, variables)

    def kept_part(self, first: int, extra: int) -> MatrixPart:
        return KeptCones(self.dims, first, extra)


class SecondOrderScaling(Scaling):
    starts: Ints
    w: Floats
    eta: Floats

    def __init__(self, cone: SecondOrder, point: Floats) -> None:
        super().__init__(cone, point)
        self.starts, self.w, self.eta = cone.starts, np.empty(len(point)), np.empty(cone.degree)
        self.metric = np.empty(3 * len(point))

    @method
    def reset(self, s: Floats, z: Floats) -> bool:
        """From W = I."""
        fill(0.0, self.w)
        for k in range(len(self.eta)):
            self.w[self.starts[k]] = self.eta[k] = 1.0
        return self._compose(self, s, z)

    @method
    def follow(self, old: Self, move: Move, primal: float, dual: float, s: Floats, z: Floats) -> bool:
        s_in_frame, z_in_frame, _ = self._thirds()  # the metric is not needed yet
        combine(1.0, old.point, primal, move.primal, s_in_frame)
        combine(1.0, old.point, dual, move.dual, z_in_frame)
        return self._compose(old, s_in_frame, z_in_frame)

    @subroutine
    def _thirds(self) -> tuple[Floats, Floats, Floats]:
        metric, rows = self.metric, len(self.w)
        return part(metric, 0, rows), part(metric, rows, 2 * rows), part(metric, 2 * rows, 3 * rows)

    @method
    def _compose(self, old: Self, all_s: Floats, all_z: Floats) -> bool:
        """Given s and z in the old frame. The old scaling may be this one."""
        starts, eta, point = self.starts, self.eta, self.point
        for k in range(len(eta)):
            n, w, s, z = starts[k + 1] - starts[k], at(old.w, starts[k]), at(all_s, starts[k]), at(all_z, starts[k])
            s_det, z_det = s[0] * s[0] - _tail_dot(s, s, n), z[0] * z[0] - _tail_dot(z, z, n)
            if not (s[0] > 0 and z[0] > 0 and s_det > 0 and z_det > 0):
                return False
            a, b = 1.0 / math.sqrt(s_det), 1.0 / math.sqrt(z_det)  # a·s and b·z have determinant 1
            s0, z0, ws, wz = a * s[0], b * z[0], a * _tail_dot(w, s, n), b * _tail_dot(w, z, n)
            gamma = math.sqrt((1.0 + s0 * z0 + a * b * _tail_dot(s, z, n)) / 2)
            # The new w is B(w) applied to (a·s + J·b·z) / 2γ.
            half, shrink = 0.5 / gamma, 1.0 / (1.0 + w[0])
            lift = s0 + z0 + (ws - wz) * shrink
            # λ is the symmetric formula in B(w)s and B(w)⁻¹z, with the terms that cancel taken out by hand.
            s_head, z_head, size = w[0] * s0 + ws, w[0] * z0 - wz, 1.0 / math.sqrt(a * b)
            turn = gamma * (s0 - z0 + (ws + wz) * shrink) - (z0 * ws + s0 * wz) * shrink
            share = size / (s_head + z_head + 2 * gamma)
            out, v = at(self.w, starts[k]), at(point, starts[k])
            for i in range(1, n):
                v[i] = share * ((gamma + z_head) * a * s[i] + (gamma + s_head) * b * z[i] + turn * w[i])
                out[i] = half * (a * s[i] - b * z[i] + lift * w[i])
            out[0], v[0] = math.sqrt(1.0 + _tail_dot(out, out, n)), size * gamma
            eta[k] = old.eta[k] * math.sqrt(b / a)
        return True

    @method
    def _boost(self, sign: float, vectors: Floats, results: Floats) -> None:
        """Wv for sign 1, and W⁻¹v for sign -1."""
        starts, all_w, eta = self.starts, self.w, self.eta
        for k in range(len(eta)):
            n, w, v, out = (
                starts[k + 1] - starts[k],
                at(all_w, starts[k]),
                at(vectors, starts[k]),
                at(results, starts[k]),
            )
            size = eta[k] if sign > 0 else 1.0 / eta[k]
            along = sign * _tail_dot(w, v, n)
            lift = sign * (v[0] + along / (1.0 + w[0]))
            out[0] = size * (w[0] * v[0] + along)
            for i in range(1, n):
                out[i] = size * (v[i] + lift * w[i])

    @method
    def scale(self, ds: Floats, out: Floats) -> None:
        self._boost(-1.0, ds, out)

    @method
    def unscale(self, dual: Floats, out: Floats) -> None:
        self._boost(-1.0, dual, out)

    @method
    def scale_dual(self, dz: Floats, out: Floats) -> None:
        self._boost(1.0, dz, out)

    @method
    def unscale_primal(self, primal: Floats, out: Floats) -> None:
        self._boost(1.0, primal, out)

    @method
    def inverse_square(self) -> None:
        """d, then v, such that each cone's W⁻² is Diag d + vv'. That follows from B(Jw)² = 2·Jw(Jw)' - J."""
        starts, w, eta, (d, v, _) = self.starts, self.w, self.eta, self._thirds()
        for k in range(len(eta)):
            head, reciprocal = starts[k], 1.0 / eta[k]
            for i in range(head, starts[k + 1]):
                d[i], v[i] = reciprocal * reciprocal, -math.sqrt(2) * reciprocal * w[i]
            d[head], v[head] = -d[head], -v[head]

    @method
    def square(self) -> None:
        """d, u and v such that each cone's W² is Diag d + uu' - vv', and Diag d - vv' is positive definite.

        The eigenvalues of B(w) are `stretch`, its reciprocal, and 1. The first two belong to (±1, w1/‖w1‖).
        """
        starts, w, eta, (d, u, v) = self.starts, self.w, self.eta, self._thirds()
        for k in range(len(eta)):
            head = starts[k]
            norm = math.sqrt(_tail_dot(at(w, head), at(w, head), starts[k + 1] - head))
            stretch = w[head] + norm
            longer, shorter = eta[k] * math.sqrt(norm * stretch), eta[k] * math.sqrt(norm / stretch)
            for i in range(head, starts[k + 1]):
                axis = w[i] / norm if norm > 0 else 0.0
                d[i], u[i], v[i] = eta[k] * eta[k], longer * axis, shorter * axis
            u[head], v[head] = longer, -shorter

    @method
    def target(self, centre: float, move: Move, out: Floats) -> None:
        starts, point, primal, dual = self.starts, self.point, move.primal, move.dual
        for k in range(len(starts) - 1):
            n, ds, dz, g = starts[k + 1] - starts[k], at(primal, starts[k]), at(dual, starts[k]), at(out, starts[k])
            g[0] = centre - ds[0] * dz[0] - _tail_dot(ds, dz, n)
            for i in range(1, n):
                g[i] = -ds[0] * dz[i] - dz[0] * ds[i]
            _divide(at(point, starts[k]), n, g)

    @method
    def limits(self, move: Move, primal: float, dual: float) -> tuple[float, float]:
        starts, point = self.starts, self.point
        return _limit(starts, point, move.primal, primal), _limit(starts, point, move.dual, dual)

    @method
    def recentre(self, move: Move, primal: float, dual: float, low: float, high: float, out: Floats) -> None:
        starts, point, all_ds, all_dz = self.starts, self.point, move.primal, move.dual
        for k in range(len(starts) - 1):
            n, v, g = starts[k + 1] - starts[k], at(point, starts[k]), at(out, starts[k])
            ds, dz = at(all_ds, starts[k]), at(all_dz, starts[k])
            s0, z0 = v[0] + primal * ds[0], v[0] + dual * dz[0]
            head = s0 * z0
            for i in range(1, n):
                s, z = v[i] + primal * ds[i], v[i] + dual * dz[i]
                head += s * z
                g[i] = s0 * z + z0 * s
            norm = math.sqrt(_tail_dot(g, g, n))
            # The product's two eigenvalues, head ± norm, are each moved into the range.
            upper = max(min(max(head + norm, low), high) - head - norm, -high)
            lower = max(min(max(head - norm, low), high) - head + norm, -high)
            g[0], factor = (upper + lower) / 2, (upper - lower) / (2 * norm) if norm > 0 else 0.0
            for i in range(1, n):
                g[i] *= factor
            _divide(v, n, g)


@subroutine
def _tail_dot(u: Pointer, v: Pointer, n: int) -> float:
    total = 0.0
    for i in range(1, n):
        total += u[i] * v[i]
    return total


@subroutine
def _divide(point: Pointer, n: int, v: Pointer) -> None:
    """Overwrite v with the g for which point∘g = v."""
    head = (point[0] * v[0] - _tail_dot(point, v, n)) / (point[0] * point[0] - _tail_dot(point, point, n))
    reciprocal = 1.0 / point[0]
    v[0] = head
    for i in range(1, n):
        v[i] = (v[i] - head * point[i]) * reciprocal


@subroutine
def _limit(starts: Ints, point: Floats, change: Floats, step: float) -> float:
    """Boost the point to the identity; the step is then set by the smaller eigenvalue of the boosted change."""
    for k in range(len(starts) - 1):
        n, v, d = starts[k + 1] - starts[k], at(point, starts[k]), at(change, starts[k])
        head, square = v[0] + step * d[0], 0.0
        for i in range(1, n):
            square += (v[i] + step * d[i]) ** 2
        if head >= 0 and head * head >= square:
            continue
        root = math.sqrt(v[0] * v[0] - _tail_dot(v, v, n))
        head = (v[0] * d[0] - _tail_dot(v, d, n)) / root
        lift, square = (head + d[0]) / (v[0] + root), 0.0
        for i in range(1, n):
            square += (d[i] - lift * v[i]) ** 2
        if math.sqrt(square) > head:
            step = min(step, root / (math.sqrt(square) - head))
    return step
