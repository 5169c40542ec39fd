"""Cheap estimates of an iterate's errors, in the units of the problem before it was scaled."""

import math
from typing import NamedTuple

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import inner
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.model import Model
from conewright.solver.result import Kind

GAP_CANCELLATION = 30  # the gap can be small by cancellation, so s'z must follow it within this factor
# The residuals lag once the relative complementarity is below NEAR_SOLUTION, and FAR_BEHIND times below them.
NEAR_SOLUTION, FAR_BEHIND = 0.1, 1000


class Reading(NamedTuple):
    primal_objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    complementarity: float
    error: float  # the worst of the four before
    mu: float
    farkas: bool  # the iterate is closer to a ray of infeasibility than to an improving one
    ray_error: float
    lagging: bool  # a solution seems to exist, and the residuals are far behind the gap

    @property
    def ray(self) -> Kind:
        return "infeasibility" if self.farkas else "unboundedness"


class Gauge(Structure):
    _model: Model
    _row_units: Floats
    _column_units: Floats
    _worth: float  # of a unit of the objective
    _offset: float
    _linear_stop: int

    def __init__(self, model: Model) -> None:
        self._model, units = model, model.units
        self._row_units, self._column_units = units.primal / model.row_units, units.dual / units.columns
        self._worth, self._offset, self._linear_stop = units.primal * units.dual, model.offset, model.linear.stop

    def read(self, iterate: Iterate) -> Reading:
        return Reading._make(self._read(iterate))

    @method
    def _read(
        self, iterate: Iterate
    ) -> tuple[float, float, float, float, float, float, float, float, bool, float, bool]:
        model, worth, offset = self._model, self._worth, self._offset
        curvature, cost, bound = inner(iterate.x, iterate.Px) / 2, inner(model.c, iterate.x), -inner(model.b, iterate.z)
        primal, dual = worth * (cost + curvature) + offset, worth * (bound - curvature) + offset
        # A large offset must not make the gap look small.
        size = 1 + min(abs(primal) + abs(dual), abs(primal - offset) + abs(dual - offset))
        gap, complementarity = abs(primal - dual) / size, worth * iterate.scaling.gap / size
        primal_error, dual_error = self._primal_error(iterate), self._dual_error(iterate)
        error = max(primal_error, dual_error, gap, complementarity / GAP_CANCELLATION)
        if not math.isfinite(primal_error + dual_error + gap + complementarity):
            error = math.inf
        farkas, improving = self._ray_errors(iterate, cost, bound)
        behind = complementarity < min(NEAR_SOLUTION, max(primal_error, dual_error) / FAR_BEHIND)
        return (
            primal,
            dual,
            primal_error,
            dual_error,
            gap,
            complementarity,
            error,
            worth * iterate.mu,
            farkas <= improving,
            farkas if farkas <= improving else improving,
            behind and iterate.kappa < iterate.scaling.gap,
        )

    @subroutine
    def _ray_errors(self, iterate: Iterate, cost: float, bound: float) -> tuple[float, float]:
        """On the way to a ray, κ comes to equal the amount by which the dual objective passes the primal."""
        c, b, Px, dual, primal = (
            self._model.c,
            self._model.b,
            iterate.Px,
            iterate.dual_residual,
            iterate.primal_residual,
        )
        if not bound - cost > iterate.kappa / 2:
            return math.inf, math.inf
        of_duals = of_variables = 0.0
        for j in range(len(c)):
            of_duals, of_variables = max(of_duals, abs(Px[j] + c[j] - dual[j])), max(of_variables, abs(Px[j]))
        for i in range(len(b)):
            of_variables = max(of_variables, abs(primal[i] - b[i]))
        return of_duals / bound if bound > 0 else math.inf, of_variables / -cost if cost < 0 else math.inf

    @subroutine
    def _dual_error(self, iterate: Iterate) -> float:
        c, units, Px, residual = self._model.c, self._column_units, iterate.Px, iterate.dual_residual
        squares = scale = 0.0
        for j in range(len(c)):
            squares += (residual[j] * units[j]) ** 2
            scale = max(scale, max(abs(c[j]), abs(Px[j])) * units[j])
        return math.sqrt(squares) / (1 + scale)

    @subroutine
    def _primal_error(self, iterate: Iterate) -> float:
        """A nonnegative row counts by its true violation, and its limit toward the scale only if it nearly binds."""
        b, units, s, residual = self._model.b, self._row_units, iterate.s, iterate.primal_residual
        equalities, first, stop = self._model.equalities, self._model.first_linear, self._linear_stop
        scale = worst = squares = total = 0.0
        for i in range(len(b)):
            error, constant = residual[i] * units[i], abs(b[i] * units[i])
            total += error
            if i < equalities:
                squares += error * error
            elif first <= i < stop:
                value = s[i] * units[i] + error
                error, constant = min(value, 0.0), constant if value <= constant / 2 else 0.0
            worst, scale = max(worst, abs(error)), max(scale, constant)
        return max(math.sqrt(squares), worst) / (1 + scale) if math.isfinite(total) else math.inf
