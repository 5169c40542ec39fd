"""The optimality conditions with a guess at the active rows, solved to rounding by the factorisation at hand.

Its equations are Px + c = A'z, one for each variable, and then Ax + b = 0 on the active rows. Its unknowns are x, and
then z, which is zero on the other rows.
"""

import math

import numpy as np

from conewright.solver.arrays import Floats, Mask
from conewright.solver.linalg.compiled import at, part, subroutine
from conewright.solver.linalg.refinement import Refinement
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.vectors import assign
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.newton import NewtonSystem, direction_in

ROUNDING = 4e-16  # the residual that is aimed for, as a share of each equation's terms
MOST_CORRECTIONS = 14
LEAST_RATE = 0.2  # with the right rows active, the corrections on average cut the error to this share or less
NEAR_ENOUGH = 3e3  # times ROUNDING: a larger residual, or a wrong sign of this size, means that the active set is wrong
ROUNDS = 2
DUST = 3e-14
WILD = 0.1  # a predictor should not raise a slack or a dual by this share


class Face(Refinement):
    unknowns: Floats
    active: Mask
    sizes: Floats  # of each equation: the residual that is aimed for is a share of this
    _system: NewtonSystem
    _direction: Floats
    _residuals: Floats
    _error: Floats
    _weights: Floats

    def __init__(self, system: NewtonSystem) -> None:
        model = system.model
        self._system, self._direction = system, system.new_direction()
        self.unknowns, self.sizes, self._residuals, self._error, self._weights = np.empty((5, model.n + model.m))
        self.x, self.z, self.active = self.unknowns[: model.n], self.unknowns[model.n :], np.empty(model.m, bool)

    def new_workspace(self) -> Floats:
        return self.workspace(MOST_CORRECTIONS, len(self.sizes), len(self.sizes))

    @method
    def predict(self, iterate: Iterate) -> int:
        """Take the predictor's whole step, and guess the active rows by Tapia's indicator: of a slack and its dual, the
        predictor takes away more of the one that belongs at zero. Returns the number of rows where it is wild."""
        system, s, z, n = self._system, iterate.s, iterate.z, len(iterate.x)
        target = part(self._residuals, 0, len(s))
        assign(-1.0, iterate.scaling.point, target)
        system.find_direction(iterate.dual_residual, iterate.primal_residual, target, self._direction)
        dx, dz, (ds, _, _) = direction_in(self._direction, n)
        x, new_z, active, equalities, wild = (
            self.unknowns,
            at(self.unknowns, n),
            self.active,
            system.model.equalities,
            0,
        )
        for j in range(n):
            x[j] = iterate.x[j] + dx[j]
        for i in range(len(s)):
            active[i] = (i < equalities) | (ds[i] * z[i] < dz[i] * s[i])
            new_z[i] = z[i] + dz[i] if active[i] else 0.0
            wild += (i >= equalities) & ((ds[i] > WILD * s[i]) | (dz[i] > WILD * z[i]))
        return wild

    @method
    def settle(self, work: Floats) -> bool:
        """Solve the equations, mending the guess if it is nearly right. False unless the unknowns end as a solution."""
        model = self._system.model
        model.measure_terms(self.unknowns, part(self.unknowns, model.n, len(self.unknowns)), self.sizes)
        for _ in range(ROUNDS):
            if not self.solve(True, work) <= NEAR_ENOUGH:
                return False
            if self._holds():
                n, size = model.n, len(self.sizes)
                _remove_dust(part(self.unknowns, 0, n), part(self.sizes, n, size))
                _remove_dust(part(self.unknowns, n, size), part(self.sizes, 0, n))
                return True
        return False

    @subroutine
    def _holds(self) -> bool:
        """With negative duals set to zero. Those rows leave the guess, and violated ones join it: where a slack and its
        dual both vanish, the indicator is a toss-up."""
        model, residuals, sizes, active, holds = self._system.model, self._residuals, self.sizes, self.active, True
        n, equalities, z = model.n, model.equalities, at(self.unknowns, model.n)
        for i in range(equalities, len(active)):
            if z[i] < 0:
                z[i], active[i] = 0.0, False
        self._left_sides(self.unknowns, 1.0, residuals)
        for j in range(n):
            holds &= abs(residuals[j]) <= NEAR_ENOUGH * ROUNDING * sizes[j]
        for i in range(len(active)):
            if residuals[n + i] < -NEAR_ENOUGH * ROUNDING * sizes[n + i]:
                holds, active[i] = False, True
        return holds

    @method
    def solve(self, with_data: bool, work: Floats) -> float:
        """Returns the root mean square of what is left, over the sizes and ROUNDING. A ray's equations lack b and c."""
        n, weights, sizes, active, error = self._system.model.n, self._weights, self.sizes, self.active, self._error
        unit = 1 / (ROUNDING * math.sqrt(len(sizes)))
        for i in range(len(sizes)):
            weights[i] = unit / sizes[i]
        for i in range(len(active)):
            if not active[i]:
                weights[n + i] = self.unknowns[n + i] = 0.0
        self._left_sides(self.unknowns, 1.0 if with_data else 0.0, error)
        for i in range(len(error)):
            error[i] *= -weights[i]
        self.least_rate, self.near_enough = LEAST_RATE if with_data else 0.0, NEAR_ENOUGH
        return self.refine(self.unknowns, error, work)

    @method
    def correct(self, error: Floats, change: Floats, image: Floats) -> None:
        n, residuals, sizes, weights = self._system.model.n, self._residuals, self.sizes, self._weights
        unit, nothing = -ROUNDING * math.sqrt(len(sizes)), part(error, 0, 0)
        for i in range(len(error)):
            residuals[i] = unit * sizes[i] * error[i]
        self._system.find_direction(part(residuals, 0, n), part(residuals, n, len(error)), nothing, self._direction)
        direction = self._direction  # it begins with dx and dz
        for i in range(len(change)):
            change[i] = direction[i] if weights[i] != 0 else 0.0
        self._left_sides(change, 0.0, image)
        for i in range(len(image)):
            image[i] *= weights[i]

    @method
    def _left_sides(self, unknowns: Floats, data: float, out: Floats) -> None:
        """Px - A'z, and then Ax, with this multiple of c and b."""
        model, size = self._system.model, len(out)
        assign(data, model.c, part(out, 0, model.n))
        assign(data, model.b, part(out, model.n, size))
        model.add_lagrangian(unknowns, part(unknowns, model.n, size), out)
        model.add_product(unknowns, part(out, model.n, size))


@subroutine
def _remove_dust(vector: Floats, sizes: Floats) -> None:
    """Entries that are lost in the rounding of every equation become exact zeros. No coefficient is much above 1."""
    least = math.inf
    for i in range(len(sizes)):
        least = min(least, sizes[i])
    for i in range(len(vector)):
        vector[i] = vector[i] if abs(vector[i]) > DUST * least else 0.0
