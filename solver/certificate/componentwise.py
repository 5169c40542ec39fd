"""Errors that no choice of units can shrink: each equation is measured beside its own terms (Oettli and Prager).

Scaling a row, a variable or the objective changes a residual and its terms alike. Three things are added to that.

- An equation whose terms all vanish is excused as far as `significance` shows that zeros would do.
- Moving the origin inflates terms but not residuals. So sizes are cut back by the `nearness` of the origin.
- The `gaps` are taken for each independent part of the problem alone, beside that part's objective.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.certificate.complementarity import complementarity_error
from conewright.solver.certificate.gaps import VANISHING_GAP, gaps_of_parts, with_zeros
from conewright.solver.certificate.nearness import nearness
from conewright.solver.certificate.residuals import ROUNDING, Point, Stationarity
from conewright.solver.certificate.significance import Significance
from conewright.solver.certificate.statement import Statement
from conewright.solver.certificate.swamping import swamped
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.linalg.compiled import kernel

NOT_WORTH_EXCUSING = 1e-13  # a smaller error is reported as it is, without working out what is significant
INSIGNIFICANT = 1e-6  # only rows below this are ever left out of a cone that holds significant ones


class Measures(NamedTuple):
    primal: float
    dual: float
    gap: float  # the worst part's, or the worst single cone's
    primal_backward: float  # as the first two, but beside the whole terms however far the origin is
    dual_backward: float
    objective_doubt: float  # how far the objective may be from the optimum, beyond rounding, in the user's units
    swamped: bool


class Feasibility:
    """How far a point is from meeting the constraints."""

    def __init__(self, point: Point, near: Floats) -> None:
        self.point, self.near = point, near
        self.sizes, self.cone_nearness = np.empty(point.statement.m), np.zeros(point.statement.cones)
        _cut_sizes(point, near, self.sizes, self.cone_nearness)

    @cached_property
    def significance(self) -> Significance:
        significance = Significance(self.point.statement)
        significance.add_rows(self.point, self.sizes)
        self._complete(significance)
        significance.settle()
        return significance

    def _complete(self, significance: Significance) -> None:
        """Add whatever else the unknowns matter to."""

    def primal_errors(self) -> Floats:
        """One for each cone."""
        statement, values = self.point.statement, self.point.values
        errors = statement.violations(values, self.sizes)
        if not _discount_rounding(errors, self.cone_nearness) > NOT_WORTH_EXCUSING:
            return errors

        def retry(kept: Mask) -> Floats:
            return statement.violations(values * kept, self.sizes * kept)

        return _excused(statement, errors, self.cone_nearness, self.significance.rows, retry)


class Optimality(Feasibility):
    """How far a point and its duals are from meeting all the conditions."""

    def __init__(self, stationarity: Stationarity) -> None:
        super().__init__(stationarity.point, nearness(stationarity.point, stationarity))
        self._stationarity, statement = stationarity, stationarity.point.statement
        self._coupled = len(statement.P.row) + len(statement.rows.products.row) > 0  # x is in both sides' equations
        column_nearness = self.near[statement.flat.part_of_variable]
        self._column_sizes = np.maximum(stationarity.sizes, column_nearness * stationarity.term_magnitudes)

    def _complete(self, significance: Significance) -> None:
        if self._coupled:
            self._add_dual_side(significance)

    def _add_dual_side(self, significance: Significance) -> None:
        significance.add_columns(self._stationarity, self._column_sizes)
        significance.add_objective(self.point.x, self._column_sizes)

    @cached_property
    def dual_significance(self) -> Significance:
        if self._coupled:
            return self.significance
        significance = Significance(self.point.statement)
        self._add_dual_side(significance)
        significance.settle()
        return significance

    def measures(self) -> Measures:
        stationarity, sizes, primal = self._stationarity, self._column_sizes, self.primal_errors()
        columns, cones = dual_errors(stationarity, sizes, lambda: self.dual_significance)
        gaps = gaps_of_parts(stationarity, self.near, primal, cones)
        if gaps.worst > VANISHING_GAP:
            gaps = with_zeros(gaps, self.point.statement, self.significance, self.dual_significance)
        unmatched = complementarity_error(stationarity, gaps.products, sizes)
        whole_cones = primal * self.cone_nearness
        worst_primal, primal_backward, worst_dual, dual_backward = _worst_errors(
            primal, whole_cones, cones, columns, sizes, stationarity.term_magnitudes
        )
        return Measures(
            primal=worst_primal,
            dual=worst_dual,
            gap=math.nan if math.isnan(unmatched) else max(gaps.worst, unmatched),
            primal_backward=primal_backward,
            dual_backward=dual_backward,
            objective_doubt=gaps.total,
            swamped=swamped(stationarity, whole_cones, primal_backward, dual_backward),
        )


def dual_errors(
    stationarity: Stationarity, sizes: Floats, significance: Callable[[], Significance], cut: float = 1.0
) -> tuple[Floats, Floats]:
    """One for each variable's equation, whose sizes are given; and one for each dual cone, whose own are cut."""
    duals, statement = stationarity.duals, stationarity.point.statement
    columns = np.empty(statement.n)
    if _equation_errors(stationarity, sizes, columns) > NOT_WORTH_EXCUSING:
        columns = np.minimum(columns, significance().columns)

    def violations(kept: Mask) -> Floats:
        return duals.violations(kept) / cut

    cones, cuts = violations(np.ones(statement.m, bool)), np.full(statement.cones, cut)
    if _discount_rounding(cones, cuts) > NOT_WORTH_EXCUSING:
        cones = _excused(statement, cones, cuts, significance().y, violations)
    return columns, cones


def _excused(
    statement: Statement, errors: Floats, cuts: Floats, significance: Floats, retry: Callable[[Mask], Floats]
) -> Floats:
    """Each cone's error, or what it takes to set rows to zero instead, if that is less.

    `significance` is that of the rows, and `retry` gives the violations with only some of the rows kept.
    """
    kept, cost = np.empty(statement.m, bool), np.zeros(statement.cones)
    if not _drop_rows(statement.rows.cone, significance, errors, kept, cost):
        return errors
    remaining = retry(kept)
    _discount_rounding(remaining, cuts)
    return np.minimum(errors, np.maximum(remaining, cost))


@kernel(fastmath=False)
def _cut_sizes(point: Point, near: Floats, sizes: Floats, cone_nearness: Floats) -> None:
    """Each row's size, times its part's nearness. A cone has the greatest nearness of its rows."""
    whole, cone, part_of_row = point.sizes, point.flat.cone, point.flat.part_of_row
    for i in range(len(sizes)):
        sizes[i] = near[part_of_row[i]] * whole[i]
        cone_nearness[cone[i]] = greater(cone_nearness[cone[i]], near[part_of_row[i]])


@kernel(fastmath=False)
def _discount_rounding(errors: Floats, cuts: Floats) -> float:
    """Take what rounding accounts for off errors whose sizes were multiplied by `cuts`. Returns the worst then."""
    worst = 0.0
    for k in range(len(errors)):
        errors[k] = greater(errors[k] - ROUNDING / cuts[k], 0.0)
        worst = greater(worst, errors[k])
    return worst


@kernel(fastmath=False)
def _equation_errors(stationarity: Stationarity, sizes: Floats, errors: Floats) -> float:
    """Each residual beyond rounding, as a share of its size. Returns the worst."""
    residual, magnitudes, worst = stationarity.residual, stationarity.term_magnitudes, 0.0
    for j in range(len(errors)):
        errors[j] = share(greater(abs(residual[j]) - ROUNDING * magnitudes[j], 0.0), sizes[j])
        worst = greater(worst, errors[j])
    return worst


@kernel(fastmath=False)
def _drop_rows(cone: Ints, significance: Floats, errors: Floats, kept: Mask, cost: Floats) -> bool:
    """Lower each error to the cost of setting its whole cone to zero. Then choose the rows that cost less than even
    that, and find what they cost each cone. Returns whether there are any."""
    for i in range(len(cone)):
        cost[cone[i]] = greater(cost[cone[i]], significance[i])
    for k in range(len(errors)):
        errors[k], cost[k] = lesser(errors[k], cost[k]), 0.0
    any_dropped = False
    for i in range(len(cone)):
        error = errors[cone[i]]
        kept[i] = not (error > NOT_WORTH_EXCUSING and significance[i] < lesser(error, INSIGNIFICANT))
        if not kept[i]:
            cost[cone[i]], any_dropped = greater(cost[cone[i]], significance[i]), True
    return any_dropped


@kernel(fastmath=False)
def _worst_errors(
    cones: Floats, whole_cones: Floats, dual_cones: Floats, columns: Floats, sizes: Floats, term_magnitudes: Floats
) -> tuple[float, float, float, float]:
    """The primal error, and the same beside the whole terms; then the two of the dual."""
    primal = whole_primal = dual_cone = column = whole_column = 0.0
    for k in range(len(cones)):
        primal, whole_primal = greater(primal, cones[k]), greater(whole_primal, whole_cones[k])
        dual_cone = greater(dual_cone, dual_cones[k])
    for j in range(len(columns)):
        column = greater(column, columns[j])
        whole_column = greater(whole_column, columns[j] * share(sizes[j], greater(sizes[j], term_magnitudes[j])))
    return primal, whole_primal, greater(column, dual_cone), dual_cone if dual_cone > whole_column else whole_column
