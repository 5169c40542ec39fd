"""The DIMACS errors of a point: norms of residuals in the user's units, each divided by one scale for the problem."""

import math

from conewright.solver.certificate.residuals import Point, Stationarity
from conewright.solver.cones.check_scalars import greater
from conewright.solver.linalg.compiled import kernel
from conewright.solver.linalg.sums import add_products, exact_product, plus, start_sums, times

# A limit with more room than this share of its own size is far from binding, and says nothing about the scale.
FAR = 0.5


def primal_errors(point: Point) -> tuple[dict[str, float], float]:
    """The two relative errors of a point, and its worst violation."""
    equality, cone, outside, worst_equality = _primal_errors(point)
    return {"primal_equality": equality, "primal_cone": cone}, max(outside, worst_equality)


@kernel(fastmath=False)
def _primal_errors(point: Point) -> tuple[float, float, float, float]:
    equality, constants, x = point.flat.rows.equality, point.flat.largest_constant, point.x
    point.begin_pass()
    enough, margins, _ = point.three_vectors(len(constants))
    for cone in range(len(constants)):
        enough[cone] = FAR * constants[cone] if constants[cone] > 0 else math.inf
    point.flat.constraints.margins(point.values, enough, margins)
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


@kernel(fastmath=False)
def dual_errors(stationarity: Stationarity) -> tuple[float, float, float]:
    """The relative errors of the equations and of the cones; and the second of these in the user's units."""
    point, duals, checks = stationarity.point, stationarity.duals, stationarity.point.flat.constraints.checks
    c, residual, gradient = point.flat.c, stationarity.claimed_residual, stationarity.gradient
    point.begin_pass()
    margins, _, _ = point.three_vectors(len(point.flat.rows.block))
    for k in range(len(checks)):
        checks[k].dual_margins(duals, margins)
    squares = largest_c = largest_Px = of_missing_bound = outside = 0.0
    for j in range(len(c)):
        squares += residual[j] * residual[j]
        largest_c, largest_Px = greater(largest_c, abs(c[j])), greater(largest_Px, abs(gradient[j] - c[j]))
        of_missing_bound = greater(of_missing_bound, abs(duals.of_missing_bound(j)))
    for cone in range(len(margins)):
        outside = greater(outside, -margins[cone])
    # A NaN that these two comparisons pass over is in the residual too.
    scale = 1 + (largest_Px if largest_Px > largest_c else largest_c)
    outside = of_missing_bound if of_missing_bound > outside else outside
    return math.sqrt(squares) / scale, outside / scale, outside


@kernel(fastmath=False)
def objectives(stationarity: Stationarity, offset: float) -> tuple[float, float, float]:
    """The primal objective, offset + c'x + ½x'Px; the dual; and the magnitude of the dual's terms that have y in them.

    The dual is L - x'∇L, which is the Lagrangian L itself wherever ∇L = 0. That comes to
    offset - ½x'Px + Σ y·(curvature - constant), where a row's curvature is the sum of its products.
    """
    point, flat, x, y = stationarity.point, stationarity.point.flat, stationarity.point.x, stationarity.duals.weighted
    primal, dual, magnitude = (offset, 0.0), (offset, 0.0), 0.0
    if stationarity.with_objective:
        c, (row, col, value), half_xPx = flat.c, flat.P, (0.0, 0.0)
        for j in range(len(c)):
            primal = plus(primal, exact_product(c[j], x[j]))
        for p in range(len(row)):
            half_xPx = plus(half_xPx, times(exact_product(0.5 * value[p], x[row[p]]), x[col[p]]))
        primal, dual = plus(primal, half_xPx), plus(dual, (-half_xPx[0], -half_xPx[1]))
    constant, products = flat.rows.constant, flat.products
    for i in range(len(constant)):
        if constant[i] != 0:
            term = exact_product(-constant[i], y[i])
            dual, magnitude = plus(dual, term), magnitude + abs(term[0])
    if len(products.row):
        point.begin_pass()
        curvature = point.three_vectors(len(y))
        start_sums(curvature, constant, False)
        add_products(curvature, 1.0, products.row, products.value, x, products.var, x, products.var2)
        for half in curvature[:2]:
            for i in range(len(y)):
                term = exact_product(half[i], y[i])
                dual, magnitude = plus(dual, term), magnitude + abs(term[0])
    return primal[0] + primal[1], dual[0] + dual[1], magnitude
