"""The gap of each independent part of a problem, beside that part's objective, without the offset.

The two objectives differ by Σ y·v + x'(Px + c - Σ y·∇v). Here these terms are not allowed to cancel, and what it would
cost to move each side into its cone is added.
"""

import numpy as np

from conewright.solver.arrays import Floats, largest, largest_by
from conewright.solver.certificate.nearness import LEAST_NEARNESS
from conewright.solver.certificate.residuals import ROUNDING, Stationarity
from conewright.solver.certificate.significance import Significance
from conewright.solver.certificate.statement import Statement
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.linalg.compiled import subroutine

LEAST_OBJECTIVE = 1e-4  # an objective near zero counts as this share of the Lagrangian's terms
VANISHING_GAP = 1e-7  # a larger gap may be that of an objective whose terms all vanish


def with_zeros(
    statement: Statement, relative: Floats, gap: Floats, primal: Significance, dual: Significance
) -> tuple[float, float]:
    """As `gaps` returns. Where no row and its dual are both significant, zeros close a part's gap exactly."""
    parts, P = statement.parts, statement.P
    cost = largest_by(parts.of_row, np.minimum(primal.rows, dual.y), parts.number)
    np.maximum.at(cost, parts.of_variable[P.row], np.minimum(primal.x[P.row], primal.x[P.col]))
    return largest(np.minimum(relative, cost)), float(np.where(cost <= VANISHING_GAP**2, 0.0, gap).sum())


@subroutine(fastmath=False)
def gaps(
    stationarity: Stationarity,
    near: Floats,
    primal_errors: Floats,
    dual_errors: Floats,
    relative: Floats,
    gap: Floats,
    products: Floats,
) -> tuple[float, float]:
    """The worst `relative` gap, and the sum of each `gap` beyond rounding. `products` receives |y·v| for each piece.

    These three start as zeros. The errors are the componentwise ones of each cone and of its dual.
    """
    point, duals, flat, parts = stationarity.point, stationarity.duals, stationarity.point.flat, len(near)
    # All of these are in the objective's units, with one number for each part.
    point.begin_pass()
    unbalanced = point.zeros(parts)  # Σ|x·residual|
    flows, cone_flows = point.zeros(parts), point.zeros(parts)  # the Lagrangian's terms; and see `reach`
    linear = point.zeros(parts)  # Σ|c·x|
    quadratic, quadratic_terms = point.zeros(parts), point.zeros(parts)  # x'Px, and Σ|its terms|

    v, magnitudes, sizes = point.values, point.magnitudes, point.sizes
    y, weighted, dual_sizes, copies = duals.y, duals.weighted, duals.sizes, flat.rows.copies
    cone, first_support = flat.rows.cone, flat.rows.first_support
    piece_of_row, part_of_row = flat.piece_of_row, flat.part_of_row
    any_supported = False
    for i in range(len(v)):
        part, is_support = part_of_row[i], first_support[i] == i
        repair = primal_errors[cone[i]] * (near[part] * sizes[i]) + dual_errors[cone[i]] * abs(v[i])
        gap[part] += is_support * abs(y[i]) * repair
        products[piece_of_row[i]] += weighted[i] * v[i]
        flows[part] += abs(weighted[i]) * magnitudes[i]
        cone_flows[part] += copies[i] * dual_sizes[i] * magnitudes[i]
        any_supported |= not is_support
    part_of_piece = flat.part_of_piece
    for piece in range(len(products)):
        products[piece] = abs(products[piece])
        gap[part_of_piece[piece]] += products[piece]

    x, c, part_of_variable = point.x, flat.c, flat.part_of_variable
    residual, gradient, (row, col, value) = stationarity.residual, stationarity.gradient, flat.P
    for j in range(len(x)):
        part = part_of_variable[j]
        unbalanced[part] += abs(x[j] * residual[j])
        flows[part] += abs(x[j] * gradient[j])
        linear[part] += abs(c[j] * x[j])
    for p in range(len(row)):
        part, term = part_of_variable[row[p]], value[p] * x[row[p]] * x[col[p]]
        quadratic[part] += term
        quadratic_terms[part] += abs(term)

    worst = total = 0.0
    for part in range(parts):
        objective, whole = linear[part] + abs(quadratic[part]), flows[part] + near[part] * quadratic_terms[part]
        # At a cone's apex, as where ‖Ax - b‖ is minimised to 0, the tail's duals may vanish, and the flows with them.
        # Rounding the tail still moves the head. So in the allowances for rounding, a dual has its cone's size.
        reach = greater(whole, cone_flows[part]) if any_supported else whole
        gap[part] = greater(gap[part] + near[part] * unbalanced[part] - ROUNDING * reach, 0.0)
        worth = lesser(greater(objective, LEAST_OBJECTIVE * near[part] * whole), near[part] * whole)
        relative[part] = share(gap[part], greater(worth, LEAST_NEARNESS * reach))
        worst, total = greater(worst, relative[part]), total + gap[part]
    return worst, total
