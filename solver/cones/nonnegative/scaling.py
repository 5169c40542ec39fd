"""The Nesterov-Todd scaling of the nonnegative orthant."""

import math

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import Cone, MatrixPart, Move, Scaling
from conewright.solver.cones.nonnegative.system import LinearRows
from conewright.solver.linalg.structures import method
from conewright.solver.triplets import Triplets


class Nonnegative(Cone):
    def __init__(self, first_row: int, count: int) -> None:
        self.rows, self.degree = slice(first_row, first_row + count), count

    def identity(self) -> Floats:
        return np.ones(self.degree)

    def margins(self, v: Floats) -> Floats:
        return v

    def workspace(self, point: Floats) -> "NonnegativeScaling":
        return NonnegativeScaling(self, point)

    def eliminated_part(self, A: Triplets, variables: int) -> MatrixPart:
        return LinearRows(0, 0, A, self.degree, variables)


class NonnegativeScaling(Scaling):
    """W⁻¹ = Diag √(z/s) and λ = √(sz). The metric is always that diagonal."""

    def __init__(self, cone: Nonnegative, point: Floats) -> None:
        super().__init__(cone, point)
        self.metric = np.empty(len(point))

    @method
    def reset(self, s: Floats, z: Floats) -> bool:
        inverse, point, inside = self.metric, self.point, True
        for i in range(len(s)):
            inverse[i] = math.sqrt(z[i] / s[i])
            point[i] = s[i] * inverse[i]
            inside &= point[i] > 0
        return inside

    @method
    def scale(self, ds: Floats, out: Floats) -> None:
        inverse = self.metric
        for i in range(len(ds)):
            out[i] = ds[i] * inverse[i]

    @method
    def unscale(self, dual: Floats, out: Floats) -> None:
        self.scale(dual, out)

    @method
    def inverse_square(self) -> None:
        pass

    @method
    def target(self, centre: float, move: Move, out: Floats) -> None:
        point, ds, dz = self.point, move.primal, move.dual
        for i in range(len(point)):
            out[i] = (centre - ds[i] * dz[i]) / point[i]

    @method
    def limits(self, move: Move, primal: float, dual: float) -> tuple[float, float]:
        point, ds, dz = self.point, move.primal, move.dual
        for i in range(len(point)):
            if point[i] + primal * ds[i] < 0:
                primal = -point[i] / ds[i]
            if point[i] + dual * dz[i] < 0:
                dual = -point[i] / dz[i]
        return primal, dual

    @method
    def recentre(self, move: Move, primal: float, dual: float, low: float, high: float, out: Floats) -> None:
        point, ds, dz = self.point, move.primal, move.dual
        for i in range(len(point)):
            product = (point[i] + primal * ds[i]) * (point[i] + dual * dz[i])
            out[i] = max(min(max(product, low), high) - product, -high) / point[i]
