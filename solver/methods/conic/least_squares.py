"""The Newton equations as a least-squares problem, solved by QR: slow, but without squaring the condition number.

With Ã the scaled rows of A, the equations are  Ã'y = -θ·r_dual  and  y = Ã·dx + θ·r̃_primal - g̃,  where y = -dz̃.
An equality is a row of great weight, and the regularisation is rows of tiny weight.
"""

import numpy as np
from scipy.linalg import lapack

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import Move
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.newton import NewtonSystem

EQUALITY_WEIGHT = 1e4  # times the largest scaled coefficient
RIDGE = 1e-15  # times each column's length
EMPTY_COLUMN = 1e10  # the length assumed for a column of zeros
QR_BLOCK = 32


class LeastSquaresSystem(NewtonSystem):
    """The unknowns are dx, then y. Every cone must be eliminated, none by the HKM direction; P must be zero."""

    def __init__(self, model: Model) -> None:
        entries = float((model.m + model.n) * model.n)
        super().__init__(model, model.n + model.m, 2 * entries * model.n, entries)
        self._columns = np.zeros((model.n, model.m))
        self._columns[model.entries.col, model.entries.row] = model.entries.value

    def refactor(self, dual_scale: float) -> None:
        model = self.model
        self._cones = [(slice(cone.first, cone.stop), cone) for cone in self.scaling.parts]
        scaled = np.zeros((model.n, model.m + model.n))
        for rows, cone in self._cones:
            for column, out in zip(self._columns[:, rows], scaled[:, rows], strict=True):
                cone.scale(column, out)
        self._weight = EQUALITY_WEIGHT * max(1.0, np.abs(scaled).max())
        scaled[:, : model.equalities] = self._weight * self._columns[:, : model.equalities]
        lengths = np.linalg.norm(scaled, axis=1)
        np.fill_diagonal(scaled[:, model.m :], RIDGE * np.where(lengths > 0, lengths, EMPTY_COLUMN))
        # Householder's method keeps the light rows accurate if the heavy ones come first.
        self._order = np.argsort(-np.abs(scaled).max(axis=0))
        self._reflectors, self._blocks, _ = lapack.dgeqrt(
            min(QR_BLOCK, model.n), np.take(scaled, self._order, 1).T, overwrite_a=1
        )
        self._R = np.asfortranarray(self._reflectors[: model.n])

    def fold_residuals(self) -> None:
        self._scaled_primal = self._weight * self.primal
        for rows, cone in self._cones:
            cone.scale(self.primal[rows], self._scaled_primal[rows])

    def _least_squares(self, top: Floats, right: Floats) -> Floats:
        """dx and y with Ã'y = top and y = Ã·dx - right."""
        n, padded = self.model.n, np.concatenate([right, np.zeros(self.model.n)])
        turned = lapack.dgemqrt(self._reflectors, self._blocks, padded[self._order, None], trans="T")[0]
        head = lapack.dtrtrs(self._R, top, trans=1)[0]
        dx = lapack.dtrtrs(self._R, head + turned[:n, 0])[0]
        turned[:n, 0], turned[n:] = head, -turned[n:]
        padded[self._order] = lapack.dgemqrt(self._reflectors, self._blocks, turned)[0][:, 0]
        return np.concatenate([dx, padded[: len(right)]])

    def solve(self, theta: float, target: Floats, unknowns: Floats) -> float:
        right = -theta * self._scaled_primal
        unknowns[:] = self._least_squares(-theta * self.dual, right + target if len(target) else right)
        dx, y = np.split(unknowns, [self.model.n])
        return float(self.dual.dot(dx) - self._scaled_primal.dot(y))

    def move(self, unknowns: Floats, theta: float, target: Floats, move: Move) -> None:
        model, (ds, primal, dual) = self.model, move
        model.add_product(unknowns, np.multiply(theta, self.primal, ds))
        ds[: model.equalities] = primal[: model.equalities] = 0
        for rows, cone in self._cones:
            cone.scale(ds[rows], primal[rows])
        np.negative(unknowns[model.n :], dual)

    def duals(self, unknowns: Floats, move: Move, dz: Floats) -> None:
        for rows, cone in self._cones:
            cone.unscale(move.dual[rows], dz[rows])
        dz[: self.model.kept] = -self._weight * unknowns[self.model.n :][: self.model.kept]

    def correct(self, unknowns: Floats) -> None:
        n, kept, right = self.model.n, self.model.kept, np.zeros(self.model.m)
        right[:kept] = self._weight * unknowns[n : n + kept]
        unknowns[:] = self._least_squares(unknowns[:n], right)
