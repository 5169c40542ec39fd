"""The gap of each independent part of a problem, beside that part's objective, without the offset.

The two objectives differ by Σ y·v + x'(Px + c - Σ y·∇v). Here these terms are not allowed to cancel, and what it would
cost to move each side into its cone is added.
"""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, largest, largest_by
from conewright.solver.certificate.nearness import LEAST_NEARNESS
from conewright.solver.certificate.residuals import ROUNDING, Stationarity
from conewright.solver.certificate.significance import Significance
from conewright.solver.certificate.statement import Statement
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.linalg.compiled import kernel

LEAST_OBJECTIVE = 1e-4  # an objective near zero counts as this share of the Lagrangian's terms
VANISHING_GAP = 1e-7  # a larger gap may be that of an objective whose terms all vanish


class Gaps(NamedTuple):
    worst: float  # of `relative`
    total: float  # of `absolute`
    relative: Floats
    absolute: Floats  # beyond rounding
    products: Floats  # |y·v| of each piece


def gaps_of_parts(stationarity: Stationarity, near: Floats, primal_errors: Floats, dual_errors: Floats) -> Gaps:
    """The errors are the componentwise ones of each cone and its dual."""
    parts, pieces = len(near), len(stationarity.point.flat.part_of_piece)
    found = np.empty(parts), np.zeros(parts), np.zeros(pieces)
    return Gaps(*_gaps(stationarity, near, primal_errors, dual_errors, np.zeros((6, parts)), *found), *found)


def with_zeros(gaps: Gaps, statement: Statement, primal: Significance, dual: Significance) -> Gaps:
    """Where no row and its dual are both significant, zeros close the gap exactly."""
    parts, P = statement.parts, statement.P
    cost = largest_by(parts.of_row, np.minimum(primal.rows, dual.y), parts.number)
    np.maximum.at(cost, parts.of_variable[P.row], np.minimum(primal.x[P.row], primal.x[P.col]))
    relative, absolute = np.minimum(gaps.relative, cost), np.where(cost <= VANISHING_GAP**2, 0.0, gaps.absolute)
    return Gaps(largest(relative), float(absolute.sum()), relative, absolute, gaps.products)


@kernel(fastmath=False)
def _gaps(
    stationarity: Stationarity,
    near: Floats,
    primal_errors: Floats,
    dual_errors: Floats,
    sums: Floats,
    relative: Floats,
    gap: Floats,
    products: Floats,
) -> tuple[float, float]:
    point, duals, flat = stationarity.point, stationarity.duals, stationarity.point.flat
    # All of these are in the objective's units, with one number for each part.
    unbalanced, flows, cone_flows = sums[0], sums[1], sums[2]  # Σ|x·residual|; the Lagrangian's terms; see `reach`
    linear, quadratic, quadratic_terms = sums[3], sums[4], sums[5]  # Σ|c·x|; x'Px; the magnitudes of its terms

    v, magnitudes, sizes = point.values, point.magnitudes, point.sizes
    y, weighted, dual_sizes, copies = duals.y, duals.weighted, duals.sizes, flat.copies
    cone, piece_of_row, part_of_row, first_support = flat.cone, flat.piece_of_row, flat.part_of_row, flat.first_support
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
    for part in range(len(near)):
        objective, whole = linear[part] + abs(quadratic[part]), flows[part] + near[part] * quadratic_terms[part]
        # At a cone's apex, as where ‖Ax - b‖ is minimised to 0, the tail's duals may vanish, and the flows with them.
        # Rounding the tail still moves the head. So in the allowances for rounding, a dual has its cone's size.
        reach = greater(whole, cone_flows[part]) if any_supported else whole
        gap[part] = greater(gap[part] + near[part] * unbalanced[part] - ROUNDING * reach, 0.0)
        worth = lesser(greater(objective, LEAST_OBJECTIVE * near[part] * whole), near[part] * whole)
        relative[part] = share(gap[part], greater(worth, LEAST_NEARNESS * reach))
        worst, total = greater(worst, relative[part]), total + gap[part]
    return worst, total
