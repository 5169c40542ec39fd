"""The DIMACS errors of a point: norms of residuals in the user's units, each divided by one scale for the problem."""

import math

import numpy as np

from conewright.solver.arrays import NO_FLOATS, Floats
from conewright.solver.certificate.residuals import Point, Stationarity
from conewright.solver.cones.check_scalars import greater
from conewright.solver.linalg.compiled import kernel
from conewright.solver.linalg.sums import Sums, exact_product, plus, times

# A limit with more room than this share of its own size is far from binding, and says nothing about the scale.
FAR = 0.5


def primal_errors(point: Point) -> tuple[dict[str, float], float]:
    """The two relative errors of a point, and its worst violation."""
    constants = point.flat.largest_constant
    margins = point.statement.margins(point.values, np.where(constants, FAR * constants, np.inf))
    equality, cone, outside, worst_equality = _primal_errors(point, margins)
    return {"primal_equality": equality, "primal_cone": cone}, max(outside, worst_equality)


@kernel(fastmath=False)
def _primal_errors(point: Point, margins: Floats) -> tuple[float, float, float, float]:
    equality, constants, x = point.flat.equality, point.flat.largest_constant, point.x
    squares = worst_equality = outside = binding = 0.0
    for cone in range(len(margins)):
        if equality[cone]:
            squares += margins[cone] * margins[cone]
            worst_equality = greater(worst_equality, abs(margins[cone]))
        else:
            outside = greater(outside, -margins[cone])
        binding = greater(binding, constants[cone] if margins[cone] <= FAR * constants[cone] else 0.0)
    for j in range(len(x)):
        if not math.isfinite(x[j]):
            outside = math.inf
    return math.sqrt(squares) / (1 + binding), outside / (1 + binding), outside, worst_equality


def dual_errors(stationarity: Stationarity) -> tuple[float, float, float]:
    """The relative errors of the equations and of the cones; and the second of these in the user's units."""
    return _dual_errors(stationarity, stationarity.duals.margins())


@kernel(fastmath=False)
def _dual_errors(stationarity: Stationarity, margins: Floats) -> tuple[float, float, float]:
    flat, residual, gradient = stationarity.point.flat, stationarity.claimed_residual, stationarity.gradient
    c, bounded, of_bounds = flat.c, flat.bounded, stationarity.duals.of_bounds
    squares = largest_c = largest_Px = of_missing_bound = outside = 0.0
    for j in range(len(c)):
        squares += residual[j] * residual[j]
        largest_c, largest_Px = greater(largest_c, abs(c[j])), greater(largest_Px, abs(gradient[j] - c[j]))
        of_missing_bound = greater(of_missing_bound, 0.0 if bounded[j] else abs(of_bounds[j]))
    for cone in range(len(margins)):
        outside = greater(outside, -margins[cone])
    # A NaN that these two comparisons pass over is in the residual too.
    scale = 1 + (largest_Px if largest_Px > largest_c else largest_c)
    outside = of_missing_bound if of_missing_bound > outside else outside
    return math.sqrt(squares) / scale, outside / scale, outside


def objectives(stationarity: Stationarity, offset: float) -> tuple[float, float, float]:
    """The primal objective; the dual, L - x'∇L, which is the Lagrangian L itself wherever ∇L = 0; and the magnitude of
    the terms that the duals contribute to that."""
    statement, x, halves = stationarity.point.statement, stationarity.point.x, (NO_FLOATS, NO_FLOATS)
    if len((products := statement.rows.products).row):
        curvature = Sums(np.zeros(statement.m))
        curvature.add(products.row, products.value, x, products.var, x, products.var2)
        halves = curvature.halves
    return _objectives(stationarity, float(offset), *halves)


@kernel(fastmath=False)
def _objectives(
    stationarity: Stationarity, offset: float, curvature: Floats, lost_curvature: Floats
) -> tuple[float, float, float]:
    """offset + c'x + ½x'Px,  and  offset - ½x'Px + Σ y·(curvature - constant),  where a row's curvature is the sum of
    its products."""
    flat, x, y = stationarity.point.flat, stationarity.point.x, stationarity.duals.weighted
    primal, dual, magnitude = (offset, 0.0), (offset, 0.0), 0.0
    if stationarity.with_objective:
        c, (row, col, value) = flat.c, flat.P
        for j in range(len(c)):
            primal = plus(primal, exact_product(c[j], x[j]))
        for p in range(len(row)):
            term = times(exact_product(0.5 * value[p], x[row[p]]), x[col[p]])
            primal, dual = plus(primal, term), plus(dual, (-term[0], -term[1]))
    constant = flat.constant
    for i in range(len(constant)):
        if constant[i] != 0:
            term = exact_product(-constant[i], y[i])
            dual, magnitude = plus(dual, term), magnitude + abs(term[0])
    for half in (curvature, lost_curvature):
        for i in range(len(half)):
            term = exact_product(half[i], y[i])
            dual, magnitude = plus(dual, term), magnitude + abs(term[0])
    return primal[0] + primal[1], dual[0] + dual[1], magnitude
