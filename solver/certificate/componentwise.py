"""Errors that no choice of units can shrink: each equation is measured beside its own terms (Oettli and Prager).

Scaling a row, a variable or the objective changes a residual and its terms alike. Three things are added to that.

- An equation whose terms all vanish is excused as far as `significance` shows that zeros would do.
- Moving the origin inflates terms but not residuals. So sizes are cut back by the `nearness` of the origin.
- The `gaps` are taken for each independent part of the problem alone, beside that part's objective.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.certificate.complementarity import complementarity_error
from conewright.solver.certificate.gaps import VANISHING_GAP, gaps, with_zeros
from conewright.solver.certificate.nearness import nearness
from conewright.solver.certificate.residuals import ROUNDING, Duals, Point, Stationarity
from conewright.solver.certificate.significance import Significance
from conewright.solver.certificate.statement import Statement
from conewright.solver.certificate.swamping import swamped
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.linalg.compiled import kernel, subroutine

NOT_WORTH_EXCUSING = 1e-13  # a smaller error is reported as it is, without working out what is significant
INSIGNIFICANT = 1e-6  # only rows below this are ever left out of a cone that holds significant ones


class Measures(NamedTuple):
    primal: float
    dual: float
    gap: float  # the worst part's
    complementarity: float  # the worst single cone's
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
        point, errors = self.point, np.empty(self.point.statement.cones)
        if not _primal_errors(point, point.values, self.sizes, self.cone_nearness, errors) > NOT_WORTH_EXCUSING:
            return errors

        def retry(dropped: Mask, out: Floats) -> None:
            _primal_errors(point, point.values * ~dropped, self.sizes * ~dropped, self.cone_nearness, out)

        return _excused(point.statement, errors, self.significance.rows, retry)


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
        relative, absolute = np.zeros(len(self.near)), np.zeros(len(self.near))
        work = np.empty(len(primal)), np.zeros(len(self.point.flat.part_of_piece))
        errors = primal, columns, cones
        found = Measures(
            *_measures(stationarity, self.near, self.cone_nearness, sizes, *errors, relative, absolute, *work)
        )
        if not found.gap > VANISHING_GAP:
            return found
        gap, doubt = with_zeros(self.point.statement, relative, absolute, self.significance, self.dual_significance)
        return found._replace(gap=gap, objective_doubt=doubt)


def dual_errors(
    stationarity: Stationarity, sizes: Floats, significance: Callable[[], Significance], cut: float = 1.0
) -> tuple[Floats, Floats]:
    """One for each variable's equation, whose sizes are given; and one for each dual cone, whose own are cut."""
    duals, statement = stationarity.duals, stationarity.point.statement
    columns, cones = np.empty(statement.n), np.empty(statement.cones)
    if _equation_errors(stationarity, sizes, columns) > NOT_WORTH_EXCUSING:
        columns = np.minimum(columns, significance().columns)
    if not _dual_cone_errors(duals, np.zeros(statement.m, bool), duals.y, duals.sizes, cut, cones) > NOT_WORTH_EXCUSING:
        return columns, cones

    def retry(dropped: Mask, out: Floats) -> None:
        y, y_sizes = duals.y * ~dropped, np.empty(statement.m)
        statement.constraints.sizes(np.abs(y), y_sizes)
        _dual_cone_errors(duals, dropped, y, y_sizes, cut, out)

    return columns, _excused(statement, cones, significance().y, retry)


def _excused(
    statement: Statement, errors: Floats, significance: Floats, retry: Callable[[Mask, Floats], None]
) -> Floats:
    """Each cone's error, or what it takes to set rows to zero instead, if that is less.

    `significance` is that of the rows, and `retry` finds the errors with some of the rows dropped.
    """
    dropped, cost = np.empty(statement.m, bool), np.zeros(statement.cones)
    if not _drop_rows(statement.rows.cone, significance, errors, dropped, cost):
        return errors
    retry(dropped, remaining := np.empty(statement.cones))
    return np.minimum(errors, np.maximum(remaining, cost))


@kernel(fastmath=False)
def _cut_sizes(point: Point, near: Floats, sizes: Floats, cone_nearness: Floats) -> None:
    """Each row's size, times its part's nearness. A cone has the greatest nearness of its rows."""
    whole, cone, part_of_row = point.sizes, point.flat.rows.cone, point.flat.part_of_row
    for i in range(len(sizes)):
        sizes[i] = near[part_of_row[i]] * whole[i]
        cone_nearness[cone[i]] = greater(cone_nearness[cone[i]], near[part_of_row[i]])


@subroutine(fastmath=False)
def _beyond_rounding(error: float, cut: float) -> float:
    """An error beside a size that was multiplied by `cut`, less what rounding accounts for."""
    return greater(error - ROUNDING / cut, 0.0)


@kernel(fastmath=False)
def _primal_errors(point: Point, v: Floats, sizes: Floats, cone_nearness: Floats, errors: Floats) -> float:
    """Each cone's violation beyond rounding. This and the next two return the worst."""
    point.flat.constraints.violations(v, sizes, errors)
    worst = 0.0
    for k in range(len(errors)):
        errors[k] = _beyond_rounding(errors[k], cone_nearness[k])
        worst = greater(worst, errors[k])
    return worst


@kernel(fastmath=False)
def _dual_cone_errors(duals: Duals, dropped: Mask, y: Floats, sizes: Floats, cut: float, errors: Floats) -> float:
    duals.flat.constraints.dual_violations(duals, dropped, y, sizes, errors)
    worst = 0.0
    for k in range(len(errors)):
        if errors[k] != 0:
            errors[k] = _beyond_rounding(errors[k] / cut, cut)
            worst = greater(worst, errors[k])
    return worst


@kernel(fastmath=False)
def _equation_errors(stationarity: Stationarity, sizes: Floats, errors: Floats) -> float:
    """Each residual beyond rounding, as a share of its size."""
    residual, magnitudes, worst = stationarity.residual, stationarity.term_magnitudes, 0.0
    for j in range(len(errors)):
        errors[j] = share(greater(abs(residual[j]) - ROUNDING * magnitudes[j], 0.0), sizes[j])
        worst = greater(worst, errors[j])
    return worst


@kernel(fastmath=False)
def _drop_rows(cone: Ints, significance: Floats, errors: Floats, dropped: Mask, cost: Floats) -> bool:
    """Lower each error to the cost of setting its whole cone to zero. Then choose the rows that cost less than even
    that, and find what they cost each cone. Returns whether there are any."""
    for i in range(len(cone)):
        cost[cone[i]] = greater(cost[cone[i]], significance[i])
    for k in range(len(errors)):
        errors[k], cost[k] = lesser(errors[k], cost[k]), 0.0
    any_dropped = False
    for i in range(len(cone)):
        error = errors[cone[i]]
        dropped[i] = error > NOT_WORTH_EXCUSING and significance[i] < lesser(error, INSIGNIFICANT)
        if dropped[i]:
            cost[cone[i]], any_dropped = greater(cost[cone[i]], significance[i]), True
    return any_dropped


@kernel(fastmath=False)
def _measures(
    stationarity: Stationarity,
    near: Floats,
    cone_nearness: Floats,
    sizes: Floats,
    cones: Floats,
    columns: Floats,
    dual_cones: Floats,
    relative_gaps: Floats,
    absolute_gaps: Floats,
    whole_cones: Floats,
    products: Floats,
) -> tuple[float, float, float, float, float, float, float, bool]:
    """`Measures`, from the errors of the cones, the columns and the dual cones. The other arrays are filled in."""
    primal = whole_primal = dual_cone = column = whole_column = 0.0
    for k in range(len(cones)):
        whole_cones[k] = cones[k] * cone_nearness[k]
        primal, whole_primal = greater(primal, cones[k]), greater(whole_primal, whole_cones[k])
        dual_cone = greater(dual_cone, dual_cones[k])
    magnitudes = stationarity.term_magnitudes
    for j in range(len(columns)):
        column = greater(column, columns[j])
        whole_column = greater(whole_column, columns[j] * share(sizes[j], greater(sizes[j], magnitudes[j])))
    dual, whole_dual = greater(column, dual_cone), max(whole_column, dual_cone)

    gap, doubt = gaps(stationarity, near, cones, dual_cones, relative_gaps, absolute_gaps, products)
    unmatched = complementarity_error(stationarity, products, sizes)
    is_swamped = swamped(stationarity, whole_cones, whole_primal, whole_dual)
    return primal, dual, gap, unmatched, whole_primal, whole_dual, doubt, is_swamped
