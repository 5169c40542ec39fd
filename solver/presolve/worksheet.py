"""A linear or quadratic program while rules fix its variables and drop its rows, and the log that undoes them.

The matrix never changes: rows and variables are only struck out. An inequality with one variable left is a *bound*,
and only the tightest on each side is kept.
"""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.linalg.compiled import Pointer, at, subroutine
from conewright.solver.presolve.form import ConicForm

ROUNDING = 4e-15  # a sum that is this share of its terms is zero
EPSILON = float(np.finfo(float).eps)

# The states of a row or a variable. The rules look only at those that have changed.
CHANGED, UNCHANGED, GONE = -2, -1, 0
LOWER, UPPER = 0, 1  # variable j's bounds are at 2·j + side
NO_ROW = -1
# Each record of the log is one of these kinds, then three numbers.
FIXED, FORCED, FREED = 0, 1, 2
RECORD = 4


class Sheet(NamedTuple):
    equalities: int
    # A by rows, and by columns.
    row_starts: Pointer
    col: Pointer
    value: Pointer
    column_starts: Pointer
    row: Pointer
    column_value: Pointer
    # Of each row.
    row_state: Pointer
    remaining: Pointer  # its variables that are not gone
    b: Pointer  # with the terms of the fixed variables
    terms: Pointer  # the sum of the magnitudes of what is in b
    # Of each variable.
    state: Pointer
    x: Pointer
    bound: Pointer
    bound_row: Pointer
    log: Pointer  # the number of records, then the records


class Storage(NamedTuple):
    """The arrays that a `Sheet` points into."""

    equalities: int
    col: Ints
    value: Floats
    row: Ints
    column_value: Floats
    row_integers: Ints
    row_numbers: Floats
    variable_integers: Ints
    variable_numbers: Floats
    log: Ints

    @property
    def kept_rows(self) -> Ints:
        return (self.row_integers[1, :-1] < GONE).nonzero()[0]

    @property
    def kept_variables(self) -> Ints:
        return (self.variable_integers[1, :-2] < GONE).nonzero()[0]

    @property
    def b(self) -> Floats:
        return np.asarray(self.row_numbers[0])

    @property
    def x(self) -> Floats:
        return np.asarray(self.variable_numbers[0])


def worksheet_of(form: ConicForm) -> Storage:
    """A blank one, for `fill`."""
    (row, col, value), m, n = form.A, form.m, form.n
    by_columns = np.empty_like(row), np.empty_like(value)
    per_row = np.zeros((3, m + 1), np.int64), np.empty((2, m))
    per_variable = np.zeros((4, n + 2), np.int64), np.zeros((3, n))
    log = np.empty(1 + RECORD * 2 * n, np.int64)  # each record is of a variable, or of a row that took some with it
    return Storage(form.layout.zero, col, value, *by_columns, *per_row, *per_variable, log)


@subroutine
def opened(storage: Storage) -> Sheet:
    equalities, col, value, row, column_value, row_integers, row_numbers, integers, numbers, log = storage
    m, n = row_numbers.shape[1], numbers.shape[1]
    return Sheet(
        equalities,
        at(row_integers, 0), at(col, 0), at(value, 0),
        at(integers, 0), at(row, 0), at(column_value, 0),
        at(row_integers, m + 1), at(row_integers, 2 * (m + 1)), at(row_numbers, 0), at(row_numbers, m),
        at(integers, n + 2), at(numbers, 0), at(numbers, n), at(integers, 2 * (n + 2)),
        at(log, 0),
    )  # fmt: skip


@subroutine
def fill(s: Sheet, row: Ints, b: Floats, n: int) -> None:
    s.log[0] = 0
    for p in range(len(row)):
        s.row_starts[row[p] + 1] = p + 1
        s.column_starts[s.col[p] + 2] += 1
    for i in range(len(b)):
        s.row_starts[i + 1] = max(s.row_starts[i + 1], s.row_starts[i])
        s.remaining[i] = s.row_starts[i + 1] - s.row_starts[i]
        s.row_state[i], s.b[i], s.terms[i] = CHANGED, b[i], abs(b[i])
    for j in range(n):
        s.column_starts[j + 2] += s.column_starts[j + 1]
        s.state[j], s.bound[2 * j + LOWER], s.bound[2 * j + UPPER] = CHANGED, -np.inf, np.inf
        s.bound_row[2 * j + LOWER] = s.bound_row[2 * j + UPPER] = NO_ROW
    for p in range(len(row)):
        place = s.column_starts[s.col[p] + 1]
        s.row[place], s.column_value[place], s.column_starts[s.col[p] + 1] = row[p], s.value[p], place + 1


@subroutine
def record(s: Sheet, kind: int, first: int, second: int, third: int) -> None:
    entry = at(s.log, 1 + RECORD * s.log[0])
    entry[0], entry[1], entry[2], entry[3] = kind, first, second, third
    s.log[0] += 1


@subroutine
def drop_row(s: Sheet, i: int) -> None:
    s.row_state[i] = GONE
    for p in range(s.row_starts[i], s.row_starts[i + 1]):
        if s.state[s.col[p]] == UNCHANGED:
            s.state[s.col[p]] = CHANGED


@subroutine
def fix(s: Sheet, j: int, value: float, from_below: int, from_above: int) -> None:
    """The two rows, of which one may be NO_ROW, hold the variable there and will take up its reduced cost."""
    record(s, FIXED, j, from_below, from_above)
    s.state[j], s.x[j] = GONE, value
    for p in range(s.column_starts[j], s.column_starts[j + 1]):
        i, term = s.row[p], s.column_value[p] * value
        if s.row_state[i] < GONE:
            s.row_state[i] = CHANGED
            s.remaining[i] -= 1
            s.terms[i] += abs(term)
            # A constant that cancels must be zero, or a row that held exactly would seem to be violated.
            s.b[i] = s.b[i] + term if abs(s.b[i] + term) > ROUNDING * s.terms[i] else 0.0


@subroutine
def fix_at_bound(s: Sheet, j: int, upper: bool) -> None:
    row = s.bound_row[2 * j + upper]
    fix(s, j, s.bound[2 * j + upper], NO_ROW if upper else row, row if upper else NO_ROW)


@subroutine
def settle_short_row(s: Sheet, i: int) -> None:
    """A row with one variable fixes or bounds it. One with none goes, unless it fails: then it stays, as the proof."""
    if s.remaining[i] == 0:
        if s.b[i] == 0 or (s.b[i] > 0 and i >= s.equalities):
            s.row_state[i] = GONE
        return
    p = s.row_starts[i]
    while s.state[s.col[p]] >= GONE:
        p += 1
    j, level = s.col[p], -s.b[i] / s.value[p]
    side = 2 * j + (LOWER if s.value[p] > 0 else UPPER)
    if not np.isfinite(level) or s.bound_row[side] == i:
        return
    if i < s.equalities:
        fix(s, j, level, i, i)
    elif (level - s.bound[side]) * np.sign(s.value[p]) <= 0:
        drop_row(s, i)
    else:
        if s.bound_row[side] != NO_ROW:
            s.row_state[s.bound_row[side]] = GONE
        s.bound[side], s.bound_row[side], s.state[j] = level, i, CHANGED
        for q in range(s.column_starts[j], s.column_starts[j + 1]):
            if s.row_state[s.row[q]] == UNCHANGED and s.remaining[s.row[q]] > 1:
                s.row_state[s.row[q]] = CHANGED
        if abs(s.bound[2 * j + UPPER] - s.bound[2 * j + LOWER]) <= ROUNDING * abs(level):
            fix(s, j, level, s.bound_row[2 * j + LOWER], s.bound_row[2 * j + UPPER])


@subroutine
def multiplier_to_balance(s: Sheet, j: int, i: int, gradient: Pointer, z: Pointer) -> tuple[float, float]:
    """Variable j's reduced cost, which is zero if it is lost in rounding; and what row i's dual lacks to cancel it."""
    cost, terms, coefficient = gradient[j], abs(gradient[j]), 0.0
    for p in range(s.column_starts[j], s.column_starts[j + 1]):
        term = s.column_value[p] * z[s.row[p]]
        cost, terms = cost - term, terms + abs(term)
        if s.row[p] == i:
            coefficient = s.column_value[p]
    return (cost, cost / coefficient) if abs(cost) > EPSILON * terms else (0.0, 0.0)


@subroutine
def undo_fixed(s: Sheet, j: int, from_below: int, from_above: int, gradient: Pointer, z: Pointer) -> None:
    """A cost that pushes the variable down is met by the row that holds it from below."""
    for i, push in ((from_below, 1.0), (from_above, -1.0)):
        if i != NO_ROW:
            cost, multiplier = multiplier_to_balance(s, j, i, gradient, z)
            if push * cost > 0:
                z[i] += multiplier
                return
