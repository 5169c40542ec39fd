"""Substitute each variable that an equality of one entry fixes."""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.presolve.form import ConicForm, Reduced, restricted, spread

ROUNDING = 1e-14


def substitute_fixed_variables(form: ConicForm) -> Reduced | None:
    if not form.layout.zero or not len(singles := (form.row_counts[: form.layout.zero] == 1).nonzero()[0]):
        return None
    A, P, n, m = form.A, form.P, form.n, form.m
    entries = np.searchsorted(A.row, singles)
    rows, fixed, coefficients = A.where(entries[np.unique(A.col[entries], return_index=True)[1]])
    values = spread(-form.b[rows] / coefficients, fixed, n)
    free, kept = np.ones(n, bool), np.ones(m, bool)
    free[fixed] = kept[rows] = False

    gone, costs = A.where(~free[A.col]), form.c
    b = form.b + gone.times(values, m)
    # A constant that cancels must be zero, or a row that held exactly would seem to be violated.
    b[np.abs(b) <= ROUNDING * gone._replace(value=np.abs(gone.value)).times(np.abs(values), m)] = 0
    reduced = restricted(form, kept.nonzero()[0], free.nonzero()[0], values, b)

    def undo(x: Floats, z: Floats, weight: float) -> tuple[Floats, Floats]:
        x, z = spread(x, free, n) + weight * values, spread(z, kept, m)
        z[rows] = (weight * (costs + P.times(x, n)) - gone.transposed_times(z, n))[fixed] / coefficients
        return x, z

    return reduced, undo
