"""Where an equality has two entries, write one of its variables in terms of the other: xj = ratio·xk + shift.

The equality goes, and its dual is what balances the reduced cost of xj.

Such rows are what |a•X - b| ≤ t becomes in the dual: two multipliers with a fixed sum, whose matrices are a and -a.
Left in, they make the Schur complement singular, and three times as large as it need be.
"""

from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, Ints, sum_by
from conewright.solver.linalg.compiled import kernel
from conewright.solver.presolve.form import ConicForm, Reduced, spread
from conewright.solver.presolve.worksheet import ROUNDING
from conewright.solver.triplets import Triplets

# To repay the rewriting of the matrix, this share of the variables must go. Without matrix inequalities a variable
# costs the iteration so little that a fixed number must go besides.
WORTHWHILE, WORTHWHILE_BESIDES = 0.02, 100
WIDEST_RATIO = 100.0  # between the two entries; a wider one would spoil the scaling of the merged column
_FREE, _KEPT, _GONE = 0, 1, 2


def substitute_doubletons(form: ConicForm) -> Reduced | None:
    A, P, c, m, n = form.A, form.P, form.c, form.m, form.n
    too_few = WORTHWHILE * n + (0 if form.layout.cones else WORTHWHILE_BESIDES)
    if form.layout.zero <= too_few:
        return None
    candidates = (form.row_counts[: form.layout.zero] == 2).nonzero()[0]
    if len(candidates) <= too_few:
        return None
    pairs, role = np.empty((2, len(candidates)), np.int64), np.full(n, _FREE)
    if not form.layout.cones:  # rounding xj would undo the polish of a gradient whose terms cancel
        role[P.row] = _KEPT
    count = _choose(A.row.searchsorted(candidates), A.col, A.value, np.bincount(A.col), role, pairs)
    if count <= too_few:
        return None
    (rows, gone, pivots), (_, partners, partner_values) = A.where(pairs[0, :count]), A.where(pairs[1, :count])

    # x = factor·x'[column] + shift, for the reduced x'.
    column, factor, shift = (role != _GONE).cumsum() - 1, np.ones(n), spread(-form.b[rows] / pivots, gone, n)
    column[gone], factor[gone] = column[partners], -partner_values / pivots
    kept = np.ones(m, bool)
    kept[rows] = False
    rest, moved = A.where(kept[A.row]), A.value * shift[A.col]
    b = _net(form.b + sum_by(A.row, moved, m), np.abs(form.b) + sum_by(A.row, np.abs(moved), m))
    slope = P.times(shift, n)
    costs = factor * (c + slope)
    reduced = replace(
        form,
        c=_net(sum_by(column, costs, n - count), sum_by(column, np.abs(costs), n - count)),
        A=_merged((kept.cumsum() - 1)[rest.row], column[rest.col], rest.value * factor[rest.col], n),
        b=b[kept],
        layout=replace(form.layout, zero=form.layout.zero - count),
        P=_merged(column[P.row], column[P.col], P.value * (factor[P.row] * factor[P.col]), n),
        offset=form.offset + float(shift.dot(c + slope / 2)),
    )

    involved = A.where((role != _FREE)[A.col])

    def undo(x: Floats, z: Floats, weight: float) -> tuple[Floats, Floats]:
        x, z = factor * x[column], spread(z, kept, m)
        x = _net(x + weight * shift, np.abs(x) + weight * np.abs(shift))
        gradient, products = weight * (c + P.times(x, n)), involved.value * z[involved.row]
        cost = gradient - sum_by(involved.col, products, n)
        terms = np.abs(gradient) + sum_by(involved.col, np.abs(products), n)
        _balance(rows, gone, pivots, partners, partner_values, cost, terms, z)
        return x, z

    return reduced, undo


def _net(sums: Floats, terms: Floats) -> Floats:
    return np.where(np.abs(sums) <= ROUNDING * terms, 0.0, sums)


def _merged(row: Ints, col: Ints, value: Floats, columns: int) -> Triplets:
    """Sorted, with repeats added up, and without those that cancel."""
    if not len(row):
        return Triplets(row, col, value)
    key = row * columns + col
    order = key.argsort(kind="stable")
    key, value = key[order], value[order]
    firsts = np.concatenate([[True], key[1:] != key[:-1]]).nonzero()[0]
    sums = _net(np.add.reduceat(value, firsts), np.add.reduceat(np.abs(value), firsts))
    entries = order[firsts[sums != 0]]
    return Triplets(row[entries], col[entries], sums[sums != 0])


@kernel
def _choose(firsts: Ints, col: Ints, value: Floats, lengths: Ints, role: Ints, pairs: Ints) -> int:
    """For each row that is used, the entry whose variable goes and the one whose variable stays. None does both."""
    count = 0
    for first in firsts:
        p, q = first, first + 1
        better = (lengths[col[q]], -abs(value[q])) < (lengths[col[p]], -abs(value[p]))  # less fill, or a firmer pivot
        if role[col[p]] == _KEPT or (role[col[q]] == _FREE and better):
            p, q = q, p
        balanced = 1 / WIDEST_RATIO <= abs(value[q] / value[p]) <= WIDEST_RATIO
        if balanced and role[col[p]] == _FREE and role[col[q]] != _GONE:
            role[col[p]], role[col[q]], pairs[0, count], pairs[1, count] = _GONE, _KEPT, p, q
            count += 1
    return count


@kernel
def _balance(
    rows: Ints,
    gone: Ints,
    pivots: Floats,
    partners: Ints,
    partner_values: Floats,
    cost: Floats,
    terms: Floats,
    z: Floats,
) -> None:
    """Each dual cancels the reduced cost of the variable that went, which leaves all the residual with its partner.

    That residual is small beside the terms of both. So it is handed back if the partner's own terms are the smaller.
    """
    for t in range(len(rows)):
        j, k = gone[t], partners[t]
        z[rows[t]] = cost[j] / pivots[t] if abs(cost[j]) > ROUNDING * terms[j] else 0.0
        cost[k] -= partner_values[t] * z[rows[t]]
        terms[k] += abs(partner_values[t] * z[rows[t]])
    for t in range(len(rows)):
        j, k = gone[t], partners[t]
        own_terms = abs(partner_values[t] / pivots[t]) * terms[j]
        if own_terms > terms[k]:
            z[rows[t]] += cost[k] / partner_values[t]
            cost[k] = 0.0
