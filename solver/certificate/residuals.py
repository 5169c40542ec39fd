"""The two sides of the optimality conditions, evaluated at given vectors, each sum with the magnitudes of its terms.

Kernels check no index, so this is where the shapes of those vectors are checked.
"""

import numpy as np

from conewright.solver.arrays import Floats, sum_by
from conewright.solver.certificate.flat import FlatStatement
from conewright.solver.certificate.statement import Statement, dual_shape, zero_dual
from conewright.solver.cones.check_rows import RowDuals
from conewright.solver.errors import ProblemError
from conewright.solver.factor import Dual, Factor, whole
from conewright.solver.linalg.compiled import Pointer, at, part, subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.sums import add_products, add_terms, start_sums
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

    fastmath = False

    flat: FlatStatement
    x: Floats
    values: Floats
    term_magnitudes: Floats
    # Those; or the tangent's, if these are less. Far from the origin, the terms of a quadratic are much larger than any
    # change that rounding x can make in it.
    magnitudes: Floats
    sizes: Floats  # what each row's cone makes of `magnitudes`
    jacobian: Triplets
    work: Floats  # for one pass at a time: three numbers for each row, two for each variable, and six for each part
    work_taken: int

    def __init__(self, statement: Statement, x: Floats) -> None:
        n, m, flat = statement.n, statement.m, statement.flat
        self.statement, self.flat, self.x = statement, flat, per_variable(x, n)
        self.values, self.sizes, self.work = np.empty(m), np.empty(m), np.empty(3 * m + 2 * n + 6 * flat.parts)
        self.magnitudes = self.term_magnitudes = np.empty(m)
        self.jacobian = statement.rows.terms
        self._evaluate()
        if len(statement.hessians.row):
            row, var, var2, value = statement.hessians
            curved = Triplets(row, var, value * self.x[var2])
            row, col, slope = self.jacobian = canonical(joined([self.jacobian, curved]), n)
            tangent = sum_by(row, np.abs(slope * self.x[col]), m) + np.abs(self.values)
            self.magnitudes = np.minimum(self.term_magnitudes, tangent)
            statement.constraints.sizes(self.magnitudes, self.sizes)

    @method
    def _evaluate(self) -> None:
        flat, x, values, lost = self.flat, self.x, self.values, self.work
        sums, terms, products = (values, lost, self.term_magnitudes), flat.rows.terms, flat.products
        start_sums(sums, flat.rows.constant, True)
        add_terms(sums, 1.0, terms.row, terms.value, x, terms.col)
        add_products(sums, 1.0, products.row, products.value, x, products.var, x, products.var2)
        for i in range(len(values)):
            values[i] += lost[i]
        flat.constraints.sizes(self.magnitudes, self.sizes)

    @subroutine(fastmath=False)
    def begin_pass(self) -> None:
        """Frees all of `work` that has been given out."""
        self.work_taken = 0

    @subroutine(fastmath=False)
    def zeros(self, length: int) -> Pointer:
        taken = at(self.work, self._take(length))
        for k in range(length):
            taken[k] = 0.0
        return taken

    @subroutine(fastmath=False)
    def three_vectors(self, length: int) -> tuple[Floats, Floats, Floats]:
        """Not yet filled."""
        work, first = self.work, self._take(3 * length)
        second, third = first + length, first + 2 * length
        return part(work, first, second), part(work, second, third), part(work, third, third + length)

    @subroutine(fastmath=False)
    def _take(self, length: int) -> int:
        self.work_taken += length
        if self.work_taken > len(self.work):
            raise IndexError("a pass of the certificate took more than its workspace")
        return self.work_taken - length


class Duals(RowDuals):
    """The duals of the rows. Missing duals count as zero. Those of the bounds are the first of its `numbers`."""

    fastmath = False

    flat: FlatStatement
    weighted: Floats  # y, times how often its row counts
    sizes: Floats  # what each row's cone makes of |y|

    def __init__(self, statement: Statement, problem: Problem, evidence: Evidence) -> None:
        self.statement, self.flat, n, m = statement, statement.flat, statement.n, statement.m
        bounds = np.zeros(n) if evidence.bound_duals is None else per_variable(evidence.bound_duals, n)
        self.stated, self.large_matrices = (*_of_blocks(problem, evidence), bounds), {}
        given = [whole(self.stated[index]) for index in statement.constraints.dual_blocks]
        self.numbers = np.concatenate(given, axis=None, dtype=np.float64)
        assert len(self.numbers) == statement.rows.listed_duals
        self.claimed, self.y, self.weighted, self.sizes = np.empty(m), np.empty(m), np.empty(m), np.empty(m)
        self._gather()

    @method
    def _gather(self) -> None:
        constraints, y, weighted, copies = self.flat.constraints, self.y, self.weighted, self.flat.rows.copies
        for k in range(len(constraints.checks)):
            constraints.checks[k].gather(self)
        for i in range(len(y)):
            weighted[i] = abs(y[i])
        constraints.sizes(weighted, self.sizes)
        for i in range(len(y)):
            weighted[i] = copies[i] * y[i]

    @subroutine(fastmath=False)
    def of_missing_bound(self, j: int) -> float:
        """What is claimed for the bounds of a variable that has none."""
        return 0.0 if self.flat.bounded[j] else self.numbers[j]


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

    fastmath = False

    point: Point
    duals: Duals
    with_objective: bool
    gradient: Floats  # Px + c
    gradient_magnitudes: Floats
    residual: Floats
    term_magnitudes: Floats
    claimed_residual: Floats  # with the duals just as they were given
    sizes: Floats  # counting the gradient of each function as one term, and each dual at its cone's size

    def __init__(self, point: Point, duals: Duals, with_objective: bool) -> None:
        assert duals.statement is point.statement
        self.point, self.duals, self.with_objective, n = point, duals, with_objective, len(point.x)
        self.gradient, self.gradient_magnitudes = np.empty(n), np.empty(n)
        self.residual, self.term_magnitudes = np.empty(n), np.empty(n)
        self.claimed_residual, self.sizes = np.zeros(n), np.zeros(n)
        self._evaluate()

    @method
    def _evaluate(self) -> None:
        flat, x, y, lost = self.point.flat, self.point.x, self.duals.weighted, self.point.work
        gradient, residual, magnitudes = self.gradient, self.residual, self.term_magnitudes
        sums, P, terms, hessians = (residual, lost, magnitudes), flat.P, flat.rows.terms, flat.hessians
        start_sums(sums, flat.c, self.with_objective)
        if self.with_objective:
            add_terms(sums, 1.0, P.row, P.value, x, P.col)
        for j in range(len(x)):
            gradient[j], self.gradient_magnitudes[j] = residual[j] + lost[j], magnitudes[j]
        add_terms(sums, -1.0, terms.col, terms.value, y, terms.row)
        add_products(sums, -1.0, hessians.var, hessians.value, y, hessians.row, x, hessians.var2)
        for j in range(len(x)):
            residual[j] += lost[j]
        self._find_sizes()
        self._find_claimed_residual()

    @subroutine(fastmath=False)
    def _find_sizes(self) -> None:
        (row, col, slope), gradient, sizes = self.point.jacobian, self.gradient, at(self.sizes, 0)
        copies, dual_sizes = at(self.point.flat.rows.copies, 0), at(self.duals.sizes, 0)
        for p in range(len(row)):
            sizes[col[p]] += abs(slope[p]) * (copies[row[p]] * dual_sizes[row[p]])
        for j in range(len(gradient)):
            sizes[j] += abs(gradient[j])

    @subroutine(fastmath=False)
    def _find_claimed_residual(self) -> None:
        (row, col, slope), claimed, y, found = (
            self.point.jacobian,
            self.duals.claimed,
            self.duals.y,
            self.claimed_residual,
        )
        any_wrong = False
        for i in range(len(y)):
            any_wrong |= claimed[i] - y[i] != 0
        for p in range(len(row) if any_wrong else 0):
            found[col[p]] += slope[p] * (claimed[row[p]] - y[row[p]])
        for j in range(len(found)):
            found[j] = self.residual[j] - self.duals.of_missing_bound(j) - found[j]
