"""The two sides of the optimality conditions, evaluated at given vectors, each sum with the magnitudes of its terms.

Kernels check no index, so this is where the shapes of those vectors are checked.
"""

import numpy as np

from conewright.solver.arrays import Floats, Mask, sum_by
from conewright.solver.certificate.flat import FlatStatement
from conewright.solver.certificate.statement import Statement, dual_shape, end_to_end, zero_dual
from conewright.solver.errors import ProblemError
from conewright.solver.factor import Dual, Factor
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.linalg.structures import Structure
from conewright.solver.linalg.sums import Sums
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence
from conewright.solver.triplets import Triplets, canonical, joined

ROUNDING = 2 * float(np.finfo(float).eps)  # a residual of this share of its terms may come from writing x down


def per_variable(vector: Floats, n: int) -> Floats:
    """As kernels read it. Raises ProblemError unless it has one number for each variable."""
    vector = np.ascontiguousarray(vector, np.float64)
    if vector.shape != (n,):
        raise ProblemError(f"a vector of the evidence has shape {vector.shape}, but the problem has {n} variables")
    return vector


class Point(Structure):
    """The rows at x."""

    flat: FlatStatement
    x: Floats
    values: Floats
    term_magnitudes: Floats
    # Those; or the tangent's, if these are less. Far from the origin, the terms of a quadratic are much larger than any
    # change that rounding x can make in it.
    magnitudes: Floats
    sizes: Floats  # what each row's cone makes of `magnitudes`
    jacobian: Triplets

    def __init__(self, statement: Statement, x: Floats) -> None:
        self.statement, self.flat, self.x = statement, statement.flat, per_variable(x, statement.n)
        x, terms, products = self.x, statement.rows.terms, statement.rows.products
        sums = Sums(statement.rows.constant)
        sums.add(terms.row, terms.value, x, terms.col)
        sums.add(products.row, products.value, x, products.var, x, products.var2)
        self.values, self.term_magnitudes = sums.totals, sums.magnitudes
        if len(products.row):
            row, var, var2, value = statement.hessians
            row, col, slope = self.jacobian = canonical(joined([terms, Triplets(row, var, value * x[var2])]), len(x))
            tangent = sum_by(row, np.abs(slope * x[col]), statement.m) + np.abs(self.values)
            self.magnitudes = np.minimum(self.term_magnitudes, tangent)
        else:
            self.jacobian, self.magnitudes = terms, self.term_magnitudes
        self.sizes = statement.sizes(self.magnitudes)


class Duals(Structure):
    """The duals of the rows. Missing duals count as zero."""

    claimed: Floats
    y: Floats  # without those that have the wrong sign
    weighted: Floats  # y, times how often its row counts
    sizes: Floats  # what each row's cone makes of |y|
    of_bounds: Floats  # as they were given, even for a variable that has no bound

    def __init__(self, statement: Statement, problem: Problem, evidence: Evidence) -> None:
        self.statement, n, m = statement, statement.n, statement.m
        self.of_bounds = np.zeros(n) if evidence.bound_duals is None else per_variable(evidence.bound_duals, n)
        stated = (*_of_blocks(problem, evidence), self.of_bounds)
        self._own = own = [(check, check.gather(stated), rows) for check, rows, _ in statement.spans]
        self.claimed = end_to_end([check.row_duals(duals) for check, duals, _ in own], m)
        self.y = end_to_end([check.admitted(duals) for check, duals, _ in own], m)
        self.weighted, self.sizes = statement.rows.copies * self.y, statement.sizes(np.abs(self.y))

    def margins(self) -> Floats:
        return end_to_end([check.dual_margins(duals) for check, duals, _ in self._own], self.statement.cones)

    def violations(self, kept: Mask) -> Floats:
        found = [check.dual_violations(duals, kept[rows]) for check, duals, rows in self._own]
        return end_to_end(found, self.statement.cones)


def _of_blocks(problem: Problem, evidence: Evidence) -> tuple[Dual, ...]:
    if not evidence.duals:
        return tuple(map(zero_dual, problem.blocks))
    if len(evidence.duals) != len(problem.blocks):
        raise ProblemError(f"the evidence has {len(evidence.duals)} duals for {len(problem.blocks)} blocks")
    for index, (block, dual) in enumerate(zip(problem.blocks, evidence.duals, strict=True)):
        shape = (len(dual.factor),) * 2 if isinstance(dual, Factor) else dual.shape
        if shape != dual_shape(block):
            raise ProblemError(f"the dual of blocks[{index}] has shape {shape}, not {dual_shape(block)}")
    return evidence.duals


class Stationarity(Structure):
    """Px + c = Σ y·∇v,  one equation for each variable. A Farkas ray has no objective."""

    point: Point
    duals: Duals
    with_objective: bool
    gradient: Floats  # Px + c
    gradient_magnitudes: Floats
    residual: Floats
    claimed_residual: Floats  # with the duals just as they were given
    term_magnitudes: Floats
    sizes: Floats  # counting the gradient of each function as one term, and each dual at its cone's size

    def __init__(self, point: Point, duals: Duals, with_objective: bool) -> None:
        statement, x = point.statement, point.x
        assert duals.statement is statement
        self.point, self.duals, self.with_objective = point, duals, with_objective
        terms, hessians, P = statement.rows.terms, statement.hessians, statement.P
        sums = Sums(statement.c if with_objective else np.zeros(statement.n))
        if with_objective:
            sums.add(P.row, P.value, x, P.col)
        self.gradient, self.gradient_magnitudes = sums.totals, sums.magnitudes.copy()
        pull = -duals.weighted
        sums.add(terms.col, terms.value, pull, terms.row)
        sums.add(hessians.var, hessians.value, pull, hessians.row, x, hessians.var2)
        self.residual, self.term_magnitudes = sums.totals, sums.magnitudes
        self.claimed_residual, self.sizes = np.zeros(statement.n), np.zeros(statement.n)
        _claims_and_sizes(self)


@kernel(fastmath=False)
def _claims_and_sizes(stationarity: Stationarity) -> None:
    duals, flat, (row, col, slope) = stationarity.duals, stationarity.point.flat, stationarity.point.jacobian
    copies, dual_sizes, sizes = at(flat.copies, 0), at(duals.sizes, 0), at(stationarity.sizes, 0)
    for p in range(len(row)):
        sizes[col[p]] += abs(slope[p]) * (copies[row[p]] * dual_sizes[row[p]])

    claimed, y, claimed_residual, any_wrong = duals.claimed, duals.y, stationarity.claimed_residual, False
    for i in range(len(y)):
        any_wrong |= claimed[i] - y[i] != 0
    for p in range(len(row) if any_wrong else 0):
        claimed_residual[col[p]] += slope[p] * (claimed[row[p]] - y[row[p]])

    gradient, residual, bounded, of_bounds = stationarity.gradient, stationarity.residual, flat.bounded, duals.of_bounds
    for j in range(len(residual)):
        sizes[j] += abs(gradient[j])
        claimed_residual[j] = residual[j] - (0.0 if bounded[j] else of_bounds[j]) - claimed_residual[j]
