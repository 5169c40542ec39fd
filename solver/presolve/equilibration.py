"""Scale the rows, the columns, b and c to like sizes. All rows of a cone share one factor, so that it stays a cone."""

import math
from dataclasses import dataclass

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.linalg.compiled import at, kernel, subroutine
from conewright.solver.presolve.form import ConicForm
from conewright.solver.triplets import Triplets

PASSES = 6
WIDEST = 1e5  # the most that a column is scaled by
NOISE = 1e-12  # beside the others, a number this small is probably a zero that was rounded
FAR = 1e3  # a limit that the origin meets is scaled down to this many times the constants that matter


@dataclass(frozen=True)
class Units:
    """Stated x = primal·columns·x, s = primal·s/rows, z = dual·rows·z, and the objective is primal·dual times ours."""

    columns: Floats
    rows: Floats
    primal: float
    dual: float

    def undo(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self.primal * self.columns * x, self.dual * self.rows * z


def equilibrate(form: ConicForm) -> tuple[ConicForm, Units]:
    layout, A, P = form.layout, form.A, form.P
    n, cones = form.n, layout.linear + len(layout.starts) - 1
    columns, rows, room = np.empty(n), np.empty(form.m), np.empty(layout.nonnegative)
    work = np.zeros(2 * (n + cones)), np.empty(3 * cones, np.int64)
    positive = _ruiz(*A, *P, form.b, layout.zero, layout.starts, columns, rows, room, *work)
    quartile = 0.0
    if positive:
        room[:positive].partition(place := (positive - 1) // 4)
        quartile = float(room[place])
    b, c, values, curvature = form.b * rows, form.c * columns, np.empty(len(A.value)), np.empty(len(P.value))
    primal, dual = _normalise(*A, *P, layout.zero, layout.linear, quartile, columns, rows, b, c, values, curvature)
    A, P = Triplets(A.row, A.col, values), Triplets(P.row, P.col, curvature)
    return ConicForm(c, A, b, layout, P, form.offset, form.dualised, form.metrics), Units(columns, rows, primal, dual)


@kernel
def _ruiz(
    A_row: Ints,
    A_col: Ints,
    A_value: Floats,
    P_row: Ints,
    P_col: Ints,
    P_value: Floats,
    b: Floats,
    equalities: int,
    starts: Ints,
    columns: Floats,
    rows: Floats,
    room: Floats,
    numbers: Floats,
    integers: Ints,
) -> int:
    """Divide each row and column by the root of its largest entry, repeatedly. A bound follows its variable.

    The objective's curvature counts as one more entry of each column. The positive constants of the nonnegative rows
    are left in `room`, scaled, and their number is returned.
    """
    n, linear, cones = len(columns), starts[0], len(integers) // 3
    row, col, value, factor, row_factor = at(A_row, 0), at(A_col, 0), at(A_value, 0), at(columns, 0), at(rows, 0)
    stiffness, column_size, stiffest = at(numbers, 0), at(numbers, n), 0.0
    for p in range(len(P_row)):
        if P_row[p] == P_col[p]:
            stiffness[P_row[p]], stiffest = abs(P_value[p]), max(stiffest, abs(P_value[p]))
    for j in range(n):
        factor[j], stiffness[j] = 1.0, math.sqrt(stiffness[j] / stiffest) if stiffest > 0 else 0.0

    # Each linear row counts as a cone. They are listed with the bounds last, since those sit out all but the last pass.
    head, first, stop = at(integers, 0), at(integers, cones), at(integers, 2 * cones)
    own, own_size, others, bounds, p = at(numbers, 2 * n), at(numbers, 2 * n + cones), 0, 0, 0
    for cone in range(cones):
        top, end = (cone, cone + 1) if cone < linear else (starts[cone - linear], starts[cone - linear + 1])
        begin = p
        while p < len(A_row) and row[p] < end:
            p += 1
        bound = p - begin == 1 and equalities <= cone < linear
        k = cones - 1 - bounds if bound else others
        head[k], first[k], stop[k], own[k] = top, begin, p, 1.0
        others, bounds = others + (not bound), bounds + bound

    for count in range(PASSES + 1):
        for j in range(n):
            column_size[j] = stiffness[j] * factor[j]
        for k in range(others if count < PASSES else cones):
            cone_size, cone_factor = 0.0, own[k]
            for p in range(first[k], stop[k]):
                j = col[p]
                size = abs(value[p]) * cone_factor * factor[j]
                cone_size, column_size[j] = max(cone_size, size), max(column_size[j], size)
            own_size[k] = cone_size if cone_size > 0 else 1.0
        if count < PASSES:
            for k in range(others):
                own[k] /= math.sqrt(own_size[k])
            for j in range(n):
                shrunk = factor[j] / math.sqrt(column_size[j] if column_size[j] > 0 else 1.0)
                factor[j] = min(max(shrunk, 1 / WIDEST), WIDEST)

    for k in range(cones):
        row_factor[head[k]] = own[k] / own_size[k]
    for cone in range(len(starts) - 1):
        for i in range(starts[cone] + 1, starts[cone + 1]):
            row_factor[i] = row_factor[i - 1]
    positive = 0
    for i in range(equalities, linear):
        room[positive] = b[i] * row_factor[i]
        positive += room[positive] > 0
    return positive


@kernel
def _normalise(
    A_row: Ints,
    A_col: Ints,
    A_value: Floats,
    P_row: Ints,
    P_col: Ints,
    P_value: Floats,
    equalities: int,
    linear: int,
    quartile: float,
    columns: Floats,
    rows: Floats,
    b: Floats,
    c: Floats,
    values: Floats,
    curvature: Floats,
) -> tuple[float, float]:
    """Shrink the rows of far limits, and bring b and c near 1; return their units, and fill in A's and P's values.

    `quartile` is the lower one of the positive constants in nonnegative rows, or 0 if there are none.
    """
    row_factor, column_factor = at(rows, 0), at(columns, 0)
    needed = 0.0  # how far the constraints ask the variables to move
    for i in range(len(b)):
        needed = max(needed, -b[i] if equalities <= i < linear else abs(b[i]))
    if quartile > 0:
        needed = max(needed, min(quartile, 1.0)) if needed > NOISE * quartile else quartile
        for i in range(equalities, linear):
            if b[i] > FAR * needed:
                rows[i], b[i] = rows[i] * (FAR * needed / b[i]), FAR * needed
    for p in range(len(curvature)):
        curvature[p] = P_value[p] * column_factor[P_row[p]] * column_factor[P_col[p]]
    primal = _typical(b, needed)
    primal = primal if primal > 0 else 1.0
    dual = max(_typical(c, math.inf), primal * _typical(curvature, math.inf))
    dual = dual if dual > 0 else 1.0
    for vector, unit in ((b, primal), (c, dual), (curvature, dual / primal)):
        for i in range(len(vector)):
            vector[i] /= unit
    for p in range(len(values)):
        values[p] = A_value[p] * row_factor[A_row[p]] * column_factor[A_col[p]]
    return primal, dual


@subroutine
def _typical(values: Floats, most: float) -> float:
    """A mean magnitude of the nonzeros, on which neither a few huge ones nor a few tiny ones have much pull."""
    largest = total = count = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(min(values[i], most)))
    for i in range(len(values)):
        size = abs(min(values[i], most))
        total += math.sqrt(math.sqrt(size)) if size > NOISE * largest else 0.0
        count += size > NOISE * largest
    return (total / count) ** 4 if count else 0.0
