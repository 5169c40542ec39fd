"""Apply the rules for short rows, forcing rows and dominated columns until none finds more. Each feeds the others."""

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.presolve.dominated_columns import settle_if_dominated, undo_freed
from conewright.solver.presolve.forcing_rows import settle_by_bounds, undo_forced
from conewright.solver.presolve.form import ConicForm, Reduced, restricted, spread
from conewright.solver.presolve.worksheet import (
    CHANGED,
    FIXED,
    FORCED,
    FREED,
    GONE,
    RECORD,
    UNCHANGED,
    Storage,
    fill,
    opened,
    settle_short_row,
    undo_fixed,
    worksheet_of,
)

MOST_SWEEPS = 50


def apply_linear_rules(form: ConicForm) -> Reduced | None:
    """For a form without curved cones."""
    c, b, P, m, n = form.c, form.b, form.P, form.m, form.n
    sheet = worksheet_of(form)
    if not _sweep(sheet, form.A.row, b, c, P.row, np.empty(n, bool)):
        return None
    rows, variables = sheet.kept_rows, sheet.kept_variables
    reduced = restricted(form, rows, variables, sheet.x, sheet.b)
    curved_gone = len(reduced.P.row) < len(P.row)  # the gradient is needed only for variables that have gone

    def undo(x: Floats, z: Floats, weight: float) -> tuple[Floats, Floats]:
        whole, z = weight * sheet.x, spread(z, rows, m)
        whole[variables] = x
        _undo(sheet, b, weight * (c + P.times(whole, n) if curved_gone else c), weight, whole, z)
        return whole, z

    return reduced, undo


@kernel
def _sweep(storage: Storage, row: Ints, b: Floats, c: Floats, curved: Ints, may_be_dominated: Mask) -> bool:
    """Fill the sheet in and apply the rules. Returns whether any row or variable has gone."""
    s, m, n = opened(storage), len(b), len(c)
    fill(s, row, b, n)
    # With no objective every column is dominated both ways, and a point inside the constraints is the better answer.
    has_objective = len(curved) > 0
    for j in range(n):
        has_objective |= c[j] != 0
    for j in range(n):
        may_be_dominated[j] = has_objective
    for j in curved:
        may_be_dominated[j] = False
    for _ in range(MOST_SWEEPS):
        looked = 0
        for short in (True, False):  # the bounds first, since the other rows are judged by them
            for i in range(m):
                if s.row_state[i] == CHANGED and (short == (s.remaining[i] <= 1)):
                    s.row_state[i], looked = UNCHANGED, looked + 1
                    if short:
                        settle_short_row(s, i)
                    else:
                        settle_by_bounds(s, i)
        for j in range(n):
            if s.state[j] == CHANGED:
                s.state[j], looked = UNCHANGED, looked + 1
                if may_be_dominated[j]:
                    settle_if_dominated(s, j, c[j])
        if not looked:
            break
    gone = s.log[0] > 0
    for i in range(m):
        gone |= s.row_state[i] >= GONE
    return bool(gone)


@kernel
def _undo(storage: Storage, b: Floats, gradient: Floats, weight: float, x: Floats, z: Floats) -> None:
    """The latest record first. A row that was dropped held only variables that were gone before it, or had no dual."""
    s = opened(storage)
    for number in range(s.log[0] - 1, -1, -1):
        entry = at(s.log, 1 + RECORD * number)
        if entry[0] == FIXED:
            undo_fixed(s, entry[1], entry[2], entry[3], at(gradient, 0), at(z, 0))
        elif entry[0] == FORCED:
            undo_forced(s, entry, at(gradient, 0), at(z, 0))
        elif entry[0] == FREED:
            undo_freed(s, entry[1], entry[2], at(b, 0), weight, at(x, 0))
