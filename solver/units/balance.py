"""Choosing units in which a problem's numbers are all near 1.

The logarithms of the units are fitted by least squares, as Curtis and Reid scale a matrix. Each coefficient, constant
and cost asks to be 1, and so does each significant number of a point, if there is one. Stating the problem in other
units only shifts that fit, so every such statement is balanced to the same problem, up to factors of two.
"""

import numpy as np
import scipy.sparse as sp

from conewright.solver.arrays import Floats, Ints, Mask, Sparse, largest, offsets, sum_by
from conewright.solver.certificate.componentwise import Optimality
from conewright.solver.certificate.residuals import Duals, Point, Stationarity
from conewright.solver.certificate.statement import Statement, dual_shape, statement_of
from conewright.solver.certificate.walks import connected_parts
from conewright.solver.linalg.lsqr import least_squares
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence
from conewright.solver.substitution import Substitution
from conewright.solver.units.frame import Units
from conewright.solver.units.row_factors import row_logarithms

# The weights of the fit's equations, beside 1 for a coefficient.
LOOSE_LIMIT = 0.2  # a limit that the origin meets may be far from anything that happens
MEASURED = 5.0  # the size of a number in a point is better evidence than any in the data
RIDGE = 1e-5  # what nothing determines stays as it was stated

SIGNIFICANT = 1e-5  # smaller numbers of a point may be only a method's way of writing zero
LEAST_ZOOM = 2.0**-10  # a move of the origin to a point magnifies the problem at least this much
ALIKE_OBJECTIVES = 10  # parts whose objectives differ by fewer powers of two than this keep one weight
WIDEST_EXPONENT = 200
DENSE_UNKNOWNS = 200
FIT_TOLERANCE, FIT_ITERATIONS = 1e-5, 300


class _Fit:
    """Unknowns: log₂ of each variable's unit, of each row's factor, and of each part's weight."""

    def __init__(self, statement: Statement) -> None:
        self._statement, n = statement, statement.n
        rows, hessians, P = statement.rows, statement.hessians, statement.P
        own = np.arange(statement.m)
        part = connected_parts(
            n + statement.m,
            np.concatenate([rows.terms.col, hessians.var, P.row, n + own, n + own]),
            np.concatenate(
                [n + rows.terms.row, n + hessians.row, P.col, n + rows.first_support, n + rows.second_support]
            ),
        )
        self._variable_part, self.row_part = part[:n], part[n:]
        self._first_weight = n + statement.m
        self._unknowns = self._first_weight + int(part.max(initial=0)) + 1
        self._equations: list[tuple[Floats, list[tuple[Ints, float]], Floats]] = []

    def _ask(self, numbers: Floats, exponents: list[tuple[Ints, float]], weight: Floats | float = 1.0) -> None:
        """Each of the numbers, times the listed unknowns' units to these powers, should be 1."""
        usable = (numbers != 0) & np.isfinite(numbers)
        listed = [(unknowns[usable], power) for unknowns, power in exponents]
        self._equations.append((np.log2(np.abs(numbers[usable])), listed, (weight * np.ones(len(numbers)))[usable]))

    def _factor_of(self, rows: Ints | Mask, power: float = 1.0) -> list[tuple[Ints, float]]:
        own, n = self._statement.rows, self._statement.n
        if not len(self._statement.supported):
            return [(n + own.first_support[rows], power)]
        return [(n + own.first_support[rows], power / 2), (n + own.second_support[rows], power / 2)]

    def ask_of_coefficients(self) -> None:
        terms, products = self._statement.rows.terms, self._statement.rows.products
        self._ask(terms.value, [*self._factor_of(terms.row), (terms.col, 1.0)])
        self._ask(products.value, [*self._factor_of(products.row), (products.var, 1.0), (products.var2, 1.0)])

    def ask_of_data(self) -> None:
        self.ask_of_coefficients()
        statement, rows = self._statement, self._statement.rows
        P, variables = statement.P, np.arange(statement.n)
        weight = self._first_weight + self._variable_part
        loose = (rows.constant > 0) & ~rows.equality[rows.cone] & (np.bincount(rows.cone)[rows.cone] == 1)
        self._ask(rows.constant, self._factor_of(np.arange(statement.m)), np.where(loose, LOOSE_LIMIT, 1.0))
        self._ask(statement.c, [(weight, 1.0), (variables, 1.0)])
        self._ask(P.value, [(weight[P.row], 1.0), (P.row, 1.0), (P.col, 1.0)])

    def ask_of_point(self, stationarity: Stationarity, optimality: Optimality) -> None:
        point, y, significance = stationarity.point, stationarity.duals.y, optimality.significance
        supports = self._statement.rows.first_support == np.arange(len(y))
        chosen = np.flatnonzero(significance.x > SIGNIFICANT)
        self._ask(point.x[chosen], [(chosen, -1.0)], MEASURED)
        chosen = supports & (significance.rows > SIGNIFICANT)
        self._ask(point.sizes[chosen], self._factor_of(chosen), MEASURED)
        chosen = supports & (optimality.dual_significance.y > SIGNIFICANT)
        weight = self._first_weight + self.row_part[chosen]
        self._ask(y[chosen], [*self._factor_of(chosen, -1.0), (weight, 1.0)])

    def _matrix(self) -> tuple[Sparse, Ints]:
        """One row for each equation, and one column for each unknown that is in any; and these unknowns."""
        lengths, col, value = [], [], []
        for _, exponents, weights in self._equations:
            lengths.append(np.full(len(weights), len(exponents)))
            col.append(np.column_stack([unknowns for unknowns, _ in exponents]).ravel())
            value.append(np.column_stack([power * weights for _, power in exponents]).ravel())
        starts, unknown = offsets(np.concatenate(lengths)), np.concatenate(col)
        used = np.bincount(unknown, minlength=self._unknowns) > 0
        shape = len(starts) - 1, np.count_nonzero(used)
        A = sp.csr_array((np.concatenate(value), (used.cumsum() - 1)[unknown], starts), shape)
        A.sum_duplicates()
        return A, used.nonzero()[0]

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """The logarithms for the variables, the rows and the parts."""
        A, used = self._matrix()
        aim = -np.concatenate([numbers * weights for numbers, _, weights in self._equations])
        logs = np.zeros(self._unknowns)
        if len(used) <= DENSE_UNKNOWNS:
            logs[used] = np.linalg.solve((A.T @ A).toarray() + RIDGE**2 * np.eye(len(used)), A.T @ aim)
        else:
            shrink = 1 / np.sqrt(sum_by(A.indices, A.data**2, len(used)) + RIDGE**2)
            A.data *= shrink[A.indices]
            logs[used] = shrink * least_squares(A, aim, FIT_TOLERANCE, FIT_ITERATIONS)
        variables, rows, parts = np.split(logs, [self._statement.n, self._first_weight])
        return variables, rows, parts

    def part_means(self, of_variables: Floats) -> Floats:
        count = self._unknowns - self._first_weight
        return sum_by(self._variable_part, of_variables, count) / np.maximum(
            np.bincount(self._variable_part, minlength=count), 1
        )

    def units(self, problem: Problem, origin: Floats, zoom: Floats | None = None) -> Units:
        """`zoom` is log₂ of a further factor for each part, by which its variables' units shrink and all else grows."""
        rows, (variables, supports, parts) = self._statement.rows, self.solve()
        if zoom is not None:
            variables, supports, parts = (
                variables + zoom[self._variable_part],
                supports - zoom[self.row_part],
                parts - zoom,
            )
        in_objective = self._statement.c != 0
        in_objective[self._statement.P.row] = True
        paying = np.unique(self._variable_part[in_objective])
        common = parts[paying].mean() if len(paying) else 0.0
        if largest(parts[paying] - common) < ALIKE_OBJECTIVES:
            parts[:] = common
        # Even exponents, so that square roots are powers of two as well.
        root, weights = _power_of_two(supports / 2), _power_of_two(parts / 2) ** 2
        factors = root[rows.first_support] * root[rows.second_support]
        return Units(
            variables=Substitution(origin, _power_of_two(variables)),
            row_factors=_by_block(problem, self._statement, factors),
            variable_weights=weights[self._variable_part],
            row_weights=_by_block(problem, self._statement, weights[self.row_part]),
        )


def from_data(problem: Problem) -> Units:
    fit = _Fit(statement_of(problem))
    fit.ask_of_data()
    return fit.units(problem, np.zeros(problem.n))


def comparable_constants(problem: Problem) -> tuple[Floats, Ints]:
    """log₂ of each row's constant in units that balance the coefficients alone, and the part of the problem that the
    row is in. Within a part, the differences do not depend on the stated units."""
    statement = statement_of(problem)
    rows, n, P = statement.rows, statement.n, statement.P
    if statement.polyhedral:  # which has a far quicker fit
        terms = rows.terms if np.count_nonzero(rows.terms.value == 0) == 0 else rows.terms.where(rows.terms.value != 0)
        piece = connected_parts(n + statement.m, terms.col, n + terms.row)
        part = connected_parts(len(piece), piece[P.row], piece[P.col])[piece[n:]]
        return np.log2(np.abs(rows.constant)) + row_logarithms(terms, n, piece), part
    fit = _Fit(statement)
    fit.ask_of_coefficients()
    supports = fit.solve()[1]
    return np.log2(np.abs(rows.constant)) + (
        supports[rows.first_support] + supports[rows.second_support]
    ) / 2, fit.row_part


def from_point(problem: Problem, evidence: Evidence, recentre: bool) -> Units:
    """Units in which this point and its duals are near 1.

    To `recentre` is to put the origin at the point, and to magnify the problem until its slacks are near 1 instead,
    so that the digits which a far origin hid come into view.
    """
    assert evidence.x is not None
    statement = statement_of(problem)
    stationarity = Stationarity(Point(statement, evidence.x), Duals(statement, problem, evidence), with_objective=True)
    optimality, fit = Optimality(stationarity), _Fit(statement)
    fit.ask_of_data()
    fit.ask_of_point(stationarity, optimality)
    if not recentre:
        return fit.units(problem, np.zeros(problem.n))
    zoom = np.minimum(optimality.near[statement.parts.of_variable], LEAST_ZOOM)
    origin = np.where(optimality.significance.x > SIGNIFICANT, evidence.x, 0.0)
    return fit.units(problem, origin, fit.part_means(np.log2(zoom)))


def _power_of_two(exponents: Floats) -> Floats:
    return np.exp2(np.round(np.clip(np.nan_to_num(exponents), -WIDEST_EXPONENT, WIDEST_EXPONENT)))


def _by_block(problem: Problem, statement: Statement, of_rows: Floats) -> tuple[Floats, ...]:
    """From one number for each of the statement's rows, one for each stated row of each block."""
    rows = statement.rows
    starts = np.cumsum([0, *(dual_shape(block)[0] for block in problem.blocks)])
    block = rows.block[rows.cone]
    chosen = (block >= 0) & (rows.stated_row >= 0)
    values = np.ones(starts[-1])
    values[starts[block[chosen]] + rows.stated_row[chosen]] = of_rows[chosen]
    return tuple(np.split(values, starts[1:])[:-1])
