"""Whether a problem's numbers lie so far from 1 that a method needs other units."""

import math

import numpy as np

from conewright.solver.arrays import NO_FLOATS, NO_INTS, Floats, Ints, largest
from conewright.solver.certificate.statement import Statement, statement_of
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.methods.needs import Needs, Numbers
from conewright.solver.problem import Problem


def is_awkward(problem: Problem, needs: Needs) -> bool:
    statement = statement_of(problem)
    return any(_lie_far(statement, numbers, needs.tame) for numbers in needs.near_one)


def _lie_far(statement: Statement, numbers: Numbers, tame: float) -> bool:
    rows, P = statement.rows, statement.P
    match numbers:
        case "row sizes":
            row, value = rows.terms.row, rows.terms.value
            if len(rows.products.row):
                row, value = np.concatenate([row, rows.products.row]), np.concatenate([value, rows.products.value])
            return _is_spread(value, row, np.zeros(statement.m), tame)
        case "column sizes":
            return _is_spread(rows.terms.value, rows.terms.col, np.zeros(statement.n), tame)
        case "curvatures":
            return len(P.row) > 0 and _is_spread(P.value[P.row == P.col], NO_INTS, NO_FLOATS, 2 * tame)
        case "coefficients":
            groups = [rows.terms.value, rows.products.value]
        case "constants":
            groups = [rows.constant]
        case "greatest constant":
            groups = [np.array([largest(rows.constant)])]
        case "objective":
            groups = [statement.c, P.value]
    return any(_is_spread(group, NO_INTS, NO_FLOATS, tame) for group in groups)


@kernel
def _is_spread(values: Floats, line: Ints, sizes: Floats, tame: float) -> bool:
    """Whether the root mean square of the nonzeros' logarithms to base 2 is above `tame`.

    If the `line` of each value is given, it is asked of the lines' `sizes`, which are zero at first.
    """
    size = at(sizes, 0)
    for p in range(len(line)):
        size[line[p]] = max(size[line[p]], abs(values[p]))
    numbers, length = (size, len(sizes)) if len(line) else (at(values, 0), len(values))
    # Those within half of `tame` have small squares, and usually leave room for all the others without being summed.
    high, count, near, far_squares = 2.0 ** (tame / 2), 0, 0, 0.0
    for i in range(length):
        count += numbers[i] != 0
        near += (abs(numbers[i]) >= 1 / high) & (abs(numbers[i]) <= high)
    for i in range(length if near < count else 0):
        if numbers[i] != 0 and not 1 / high <= abs(numbers[i]) <= high:
            far_squares += math.log2(abs(numbers[i])) ** 2
    if far_squares + near * (tame / 2) ** 2 <= count * tame**2:
        return False
    squares = 0.0
    for i in range(length):
        squares += math.log2(abs(numbers[i])) ** 2 if numbers[i] != 0 else 0.0
    return squares > count * tame**2
