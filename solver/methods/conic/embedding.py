"""The Newton direction of the homogeneous self-dual embedding, from solves of the Newton equations.

Write it as d + t·(the iterate), where t = Δτ. Then d solves equations (5) of docs/conic-method.md, in which τ does not
appear. The two classes find the same t and d in exact arithmetic. Each solves for what is small in its regime, so that
regularisation and rounding do little harm.
"""

from abc import abstractmethod

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import part
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import add, assign, combine, fill, inner
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.newton import NewtonSystem, direction_in


class RightSide(Structure):
    """Of equations (4): remove the share η of the residuals, and aim at Δs̃ + Δz̃ = h - kλ; likewise for τκ."""

    residual_share: float  # η
    affine_share: float  # k
    correction: Floats  # h
    corrected: bool  # otherwise h is zero, whatever that vector holds
    kappa_correction: float  # h_κ

    def __init__(self, rows: int) -> None:
        self.correction = np.zeros(rows)

    @method
    def target(self, share: float, point: Floats, out: Floats) -> None:
        """h - share·λ."""
        if self.corrected:
            combine(-share, point, 1.0, self.correction, out)
        else:
            assign(-share, point, out)


class Embedding(Structure):
    system: NewtonSystem
    target: Floats  # a workspace for g̃

    @abstractmethod
    def prepare(self, iterate: Iterate) -> None:
        """Make the solves that every direction at this iterate needs. The system is left with its residuals."""

    @abstractmethod
    def solve(self, iterate: Iterate, right_side: RightSide, hold_tau: bool, unknowns: Floats) -> float:
        """Write the unknowns of d, and return t."""


class NearSolution(Embedding):
    """Solves for d. With gap = s'z + κ, the equation for κ becomes one in which neither b nor c appears:

    t·gap = λ'h + h_κ + (η - k)·gap + r_dual'dx + r_primal'dz
    """

    # For g̃ = -λ, the unknowns with θ = 1 and with θ = 0; and r_dual'dx + r_primal'dz of each.
    _affine: Floats
    _shrink: Floats
    _affine_product: float
    _shrink_product: float

    def __init__(self, system: NewtonSystem, target: Floats) -> None:
        self.system, self.target = system, target
        self._affine, self._shrink = np.empty(len(system.unknowns)), np.empty(len(system.unknowns))

    @method
    def prepare(self, iterate: Iterate) -> None:
        self.system.set_residuals(iterate.dual_residual, iterate.primal_residual)
        assign(-1.0, iterate.scaling.point, self.target)
        self._affine_product = self.system.solve(1.0, self.target, self._affine)
        self._shrink_product = self.system.solve(0.0, self.target, self._shrink)

    @method
    def solve(self, iterate: Iterate, right_side: RightSide, hold_tau: bool, unknowns: Floats) -> float:
        eta, k, correction = right_side.residual_share, right_side.affine_share, right_side.correction
        dividend = eta * self._affine_product + (k - eta) * (self._shrink_product - iterate.gap)
        if right_side.corrected:
            dividend += self.system.solve(0.0, correction, unknowns)
            dividend += iterate.scaling.against_slack(correction) + right_side.kappa_correction
        else:
            fill(0.0, unknowns)
        # In exact arithmetic the divisor is κ plus a sum of squares.
        divisor = max(iterate.gap - self._affine_product - self._shrink_product, iterate.kappa)
        t, affine, shrink = 0.0 if hold_tau else dividend / divisor, self._affine, self._shrink
        for i in range(len(unknowns)):
            unknowns[i] += (eta + t) * affine[i] + (k - eta + t) * shrink[i]
        return t


class NearRay(Embedding):
    """Solves for the embedding's own direction, since d is now about as large as the iterate. For a `ReducedSystem`.

    dκ + (c + 2Px)'dx + b'dz - t·x'Px = -η·(κ + c'x + b'z + x'Px)
    """

    _direction: Floats
    _per_t: Floats  # what the unknowns of d gain for each unit of t
    _residual: float
    _divisor: float

    def __init__(self, system: NewtonSystem, target: Floats) -> None:
        self.system, self.target = system, target
        self._direction, self._per_t = system.new_direction(), np.empty(len(system.unknowns))

    @method
    def prepare(self, iterate: Iterate) -> None:
        system, model, per_t, xPx = self.system, self.system.model, self._per_t, inner(iterate.x, iterate.Px)
        self._residual = iterate.kappa + xPx + inner(model.c, iterate.x) + inner(model.b, iterate.z)
        system.set_residuals(model.c, model.b)
        self._divisor = iterate.kappa + max(xPx - self._solve(iterate, 1.0, system.zeros, per_t), 0.0)
        add(-1.0, iterate.x, part(per_t, 0, model.n))
        add(1.0, iterate.z, part(per_t, model.n, len(per_t)))
        system.set_residuals(iterate.dual_residual, iterate.primal_residual)

    @method
    def _solve(self, iterate: Iterate, theta: float, target: Floats, unknowns: Floats) -> float:
        """Returns (c + 2Px)'dx + b'dz."""
        system, model = self.system, self.system.model
        dx, dz, move = direction_in(self._direction, model.n)
        system.solve(theta, target, unknowns)
        system.move(unknowns, theta, target, move)
        system.complete(unknowns, self._direction)
        return inner(model.c, dx) + 2 * inner(iterate.Px, dx) + inner(model.b, dz)

    @method
    def solve(self, iterate: Iterate, right_side: RightSide, hold_tau: bool, unknowns: Floats) -> float:
        eta, k = right_side.residual_share, right_side.affine_share
        right_side.target(k, iterate.scaling.point, self.target)
        change = self._solve(iterate, eta, self.target, unknowns)
        t = (right_side.kappa_correction - k * iterate.kappa + change + eta * self._residual) / self._divisor
        add(t, self._per_t, unknowns)
        return t
