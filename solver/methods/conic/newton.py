"""The Newton equations at one iterate, for any share θ of the residuals and any target g̃:

P·dx - A'dz = -θ·r_dual        A·dx - ds = -θ·r_primal        ds̃ + dz̃ = g̃

They are equations (5) of docs/conic-method.md.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import NO_FLOATS, Floats
from conewright.solver.cones.cone import Move
from conewright.solver.cones.product import ProductScaling
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.refinement import Refinement
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import assign, combine, fill, inner
from conewright.solver.methods.conic.model import Model

MOST_CORRECTIONS = 15
SPARE_ENTRIES = 2e6  # the corrections may take this much memory, or twice the factor's
NO_TARGET = NO_FLOATS  # stands for g̃ = 0


class Direction(NamedTuple):
    dx: Floats
    dz: Floats
    move: Move


@subroutine
def direction_in(vector: Floats, n: int) -> Direction:
    """A direction is stored as one vector, with its parts end to end."""
    m = (len(vector) - n) // 4
    ds, primal, dual = n + m, n + 2 * m, n + 3 * m
    move = Move(part(vector, ds, primal), part(vector, primal, dual), part(vector, dual, dual + m))
    return Direction(part(vector, 0, n), part(vector, n, ds), move)


class NewtonSystem(Structure):
    """A way to solve the equations. Its unknowns begin with dx.

    At each iterate the calls run in this order: `factor`, `set_residuals`, any number of `solve` and `move`, and for
    the direction that is taken, `complete`, `error` and perhaps `refine`.
    """

    model: Model
    scaling: ProductScaling  # that was factored
    correctors: int  # how many further solves an iteration can afford, to save factorisations
    dual: Floats  # r_dual
    primal: Floats  # r_primal
    unknowns: Floats  # a workspace for them
    zeros: Floats  # one for each row

    def __init__(self, model: Model, unknowns: int, flops: float, entries: float) -> None:
        """`flops` are those of one factorisation, and `entries` those of the factor."""
        self.model, self.flops, self.entries = model, flops, entries
        self.dual, self.primal = np.empty(model.n), np.empty(model.m)
        self.unknowns, self.zeros = np.empty(unknowns), np.zeros(model.m)

    @abstractmethod
    def refactor(self, dual_scale: float) -> None:
        """For `scaling`. The regularisation's unit is `dual_scale`, the duals' size over that of the variables."""

    @abstractmethod
    def fold_residuals(self) -> None:
        """Prepare for solves with `dual` and `primal`."""

    @abstractmethod
    def solve(self, theta: float, target: Floats, unknowns: Floats) -> float:
        """Write the unknowns, and return r_dual'dx + r_primal'dz. Both are linear in θ and g̃, which may be empty."""

    @abstractmethod
    def move(self, unknowns: Floats, theta: float, target: Floats, move: Move) -> None:
        """Write the cones' part of the direction whose unknowns these are."""

    @abstractmethod
    def duals(self, unknowns: Floats, move: Move, dz: Floats) -> None:
        """Write dz, given the move."""

    @abstractmethod
    def correct(self, unknowns: Floats) -> None:
        """Their first entries hold an error. Overwrite all with the unknowns whose `left_side` that would be."""

    def factor(self, scaling: ProductScaling, dual_scale: float) -> None:
        self.scaling = scaling
        self.refactor(dual_scale)

    def new_direction(self) -> Floats:
        return np.empty(self.model.n + 4 * self.model.m)

    def direction_for(self, dual: Floats, primal: Floats) -> Direction:
        """The direction that removes all of these residuals, with g̃ = 0."""
        self.find_direction(dual, primal, NO_TARGET, vector := self.new_direction())
        return direction_in(vector, len(dual))

    @method
    def find_direction(self, dual: Floats, primal: Floats, target: Floats, vector: Floats) -> None:
        self.set_residuals(dual, primal)
        self.solve(1.0, target, self.unknowns)
        self.move(self.unknowns, 1.0, target if len(target) else self.zeros, direction_in(vector, len(dual)).move)
        self.complete(self.unknowns, vector)

    @method
    def set_residuals(self, dual: Floats, primal: Floats) -> None:
        assign(1.0, dual, self.dual)
        assign(1.0, primal, self.primal)
        self.fold_residuals()

    @method
    def complete(self, unknowns: Floats, vector: Floats) -> None:
        """Give dx and dz to a direction that has its move."""
        dx, dz, move = direction_in(vector, self.model.n)
        assign(1.0, unknowns, dx)
        self.duals(unknowns, move, dz)

    @method
    def left_side(self, vector: Floats, dual_goal: float, primal_goal: float, out: Floats) -> None:
        """P·dx - A'dz, then A·dx - ds on the kept rows, the only ones where it can be inexact. Each over its goal."""
        model = self.model
        dx, dz, move = direction_in(vector, model.n)
        of_variables, of_rows = part(out, 0, model.n), part(out, model.n, model.n + model.kept)
        fill(0.0, of_variables)
        model.add_lagrangian(dx, dz, of_variables)
        assign(1 / dual_goal, of_variables, of_variables)
        assign(-1.0, move.ds, of_rows)
        model.A_kept.add_product(dx, of_rows)
        assign(1 / primal_goal, of_rows, of_rows)

    @method
    def error(self, vector: Floats, theta: float, dual_goal: float, primal_goal: float) -> float:
        """How far a direction is from the true equations, in units of the goals. `unknowns` is left with the errors."""
        n, dual, primal = self.model.n, self.dual, self.primal
        lack = part(self.unknowns, 0, n + self.model.kept)
        self.left_side(vector, dual_goal, primal_goal, lack)
        combine(-theta / dual_goal, dual, -1.0, lack, part(lack, 0, n))
        combine(-theta / primal_goal, primal, -1.0, part(lack, n, len(lack)), part(lack, n, len(lack)))
        return math.sqrt(inner(lack, lack))

    def refine(self, vector: Floats, theta: float, dual_goal: float, primal_goal: float) -> float:
        """Correct a direction against the true equations; return the error that is left."""
        self.error(vector, theta, dual_goal, primal_goal)
        error = self.unknowns[: self.model.n + self.model.kept].copy()
        steps = min(max(int(max(SPARE_ENTRIES, 2 * self.entries) / len(vector)), 2), MOST_CORRECTIONS)
        refinement = _DirectionRefinement(self, dual_goal, primal_goal)
        return refinement.refine(vector, error, refinement.workspace(steps, len(vector), len(error)))


class _DirectionRefinement(Refinement):
    _system: NewtonSystem
    _dual_goal: float
    _primal_goal: float

    def __init__(self, system: NewtonSystem, dual_goal: float, primal_goal: float) -> None:
        self._system, self._dual_goal, self._primal_goal = system, dual_goal, primal_goal

    @method
    def correct(self, error: Floats, change: Floats, image: Floats) -> None:
        system, unknowns, n = self._system, self._system.unknowns, self._system.model.n
        for i in range(len(error)):
            unknowns[i] = error[i] * (self._dual_goal if i < n else self._primal_goal)
        system.correct(unknowns)
        system.move(unknowns, 0.0, system.zeros, direction_in(change, n).move)
        system.complete(unknowns, change)
        system.left_side(change, self._dual_goal, self._primal_goal, image)
