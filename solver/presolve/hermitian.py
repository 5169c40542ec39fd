"""Solve a problem in Hermitian matrix variables through its dual, as `dualise` does for real ones.

In the real block [[R, -I], [I, R]] each variable fills two twin entries, so the block is not a matrix variable as it
stands. Let X be any symmetric matrix of that order instead, and let each variable be the mean of its twins in X.
Nothing changes: if X ⪰ 0, so is (X + J'XJ)/2 with J = [[0, -1], [1, 0]], and that is the block which the means make.
"""

from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask, sum_by
from conewright.solver.cones.semidefinite.hermitian import twins, unmatched_rows
from conewright.solver.presolve.dualise import dualise
from conewright.solver.presolve.form import ConicForm, Reduced, take_rows
from conewright.solver.triplets import Triplets, canonical, joined

LEAST_ORDER = 4  # a Hermitian matrix of order 1 is a real number


def dualise_hermitian(form: ConicForm) -> Reduced | None:
    if (found := _hermitian_variables(form)) is None:
        return None
    rows, twin_rows = found
    widened, variables = _widen(form, rows, twin_rows)
    if (reduced := dualise(widened)) is None:
        return None
    (dual, undo_dual), n = reduced, form.n
    if dual.n + dual.layout.zero >= n + form.layout.zero:
        return None

    def undo(unknowns: Floats, multipliers: Floats, weight: float) -> tuple[Floats, Floats]:
        x, z = undo_dual(unknowns, multipliers, weight)
        x[variables] = (x[variables] + x[n : n + len(variables)]) / 2
        return x[:n], z

    return dual, undo


def _hermitian_variables(form: ConicForm) -> tuple[Ints, Ints] | None:
    """The rows of the blocks that hold N² variables of their own, and those rows' twins."""
    sizes = form.layout.psd
    if not len(sizes) or sizes[sizes.argmax()] < LEAST_ORDER:
        return None
    starts, entry_starts = form.layout.psd_starts, form.entry_starts[-1 - len(sizes) :]
    likely = (2 * (entry_starts[1:] - entry_starts[:-1]) == sizes * sizes) & (sizes >= LEAST_ORDER)
    if not np.count_nonzero(likely):
        return None
    lengths = np.diff(starts)
    rows = starts[0] + np.flatnonzero(np.repeat(likely, lengths))
    block = np.repeat(np.flatnonzero(likely), lengths[likely])
    (A, b), (twin, sign) = take_rows(form, rows), twins(sizes[likely])
    likely[block[unmatched_rows(twin, sign, A, b)]] = False
    likely[block[np.bincount(A.row, minlength=len(rows)) > 1]] = False
    _keep_disjoint(likely, sizes, block[A.row], A.col, form.n)
    chosen = likely[block]
    return (rows[chosen], rows[twin[chosen]]) if chosen.any() else None


def _keep_disjoint(chosen: Mask, sizes: Ints, block: Ints, variable: Ints, variables: int) -> None:
    """A variable goes to the largest block that has it. Drop a block that loses any, or has one in several places."""
    priority = np.where(chosen, sizes * len(sizes) + np.arange(len(sizes)), -1)
    winner = np.full(variables, -1)
    np.maximum.at(winner, variable, priority[block])
    won = np.bincount(winner[winner >= 0] % len(sizes), minlength=len(sizes))
    chosen &= 4 * won == sizes * sizes


def _widen(form: ConicForm, rows: Ints, twin_rows: Ints) -> tuple[ConicForm, Ints]:
    """The form in X, and the variables that were doubled. Their second halves follow the form's own variables, and
    then come the entries on I's diagonal, which nothing else depends on."""
    A, n = form.A, form.n
    seconds, empty = np.searchsorted(A.row, rows[rows > twin_rows]), rows[rows == twin_rows]
    variables = A.col[seconds]
    size = n + len(variables) + len(empty)
    second_half = np.full(n, -1)
    second_half[variables] = n + np.arange(len(variables))

    def in_means(entries: Triplets) -> Triplets:
        doubled = second_half[entries.col] >= 0
        halved = entries._replace(value=np.where(doubled, 0.5, 1.0) * entries.value)
        copies = halved.where(doubled)
        return joined([halved, copies._replace(col=second_half[copies.col])])

    own = np.isin(A.row, rows)
    columns = A.col.copy()
    columns[seconds] = second_half[variables]
    idle = Triplets(empty, np.arange(size - len(empty), size), np.ones(len(empty)))
    costs = in_means(Triplets(np.zeros(n, np.int64), np.arange(n), form.c))
    row, col, value = in_means(form.P)
    widened = replace(
        form,
        c=sum_by(costs.col, costs.value, size),
        A=canonical(joined([in_means(A.where(~own)), A._replace(col=columns).where(own), idle]), size),
        P=canonical(in_means(Triplets(col, row, value)), size),
    )
    return widened, variables
