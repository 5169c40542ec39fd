"""Exchange the problem for its dual, where cones hold the variables themselves, as X ⪰ 0 with equalities does.

The dual is  minimise ½ v'Pv + b'z  subject to  A'z - Pv = c,  z ∈ K*.  Where row i of a cone is a·xj + bi alone, the
equation of xj gives zi in terms of the other duals, so neither that equation nor zi is kept.

A cone that is not self-dual has a matrix M that maps its dual onto it, so z ∈ K* is written Mz ∈ K.
"""

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask, offsets
from conewright.solver.presolve.form import ConicForm, Layout, Reduced, spread
from conewright.solver.triplets import Triplets, canonical, joined

CONVERGED = 1e-7  # a fixed variable within this share of its value is given that value

_Maps = list[tuple[slice, Floats]]  # the rows of a segment, and each of its cones' M


def dualise(form: ConicForm, insist_on: int = 0) -> Reduced | None:
    """If the dual is smaller; or to have the equations of the last `insist_on` variables as its last equalities."""
    layout, A = form.layout, form.A
    if len(layout.starts) == 1 or not form.n:
        return None
    surplus = form.entry_starts - layout.starts
    if not (insist_on or np.count_nonzero(surplus[1:] == surplus[:-1])):
        return None  # no curved cone has as many entries as rows, so none holds the variables themselves
    own = _variable_entries(form, insist_on)
    curved = np.flatnonzero(np.bincount(form.P.row, minlength=form.n))
    solved = np.zeros(form.m, bool)
    solved[A.row[own]] = True
    if not (insist_on or _dual_is_smaller(form, solved, len(curved))) or (maps := _from_duals(layout)) is None:
        return None
    rows, variables, coefficients = A.where(own)
    others = np.flatnonzero(~solved)
    free = np.flatnonzero(np.bincount(variables, minlength=form.n) == 0)
    shift = len(free) - layout.zero  # the cones keep their order, below the equations that remain
    target = np.empty(form.n, np.int64)
    target[free], target[variables] = np.arange(len(free)), rows + shift
    factor = np.ones(form.n)
    factor[variables] = -1 / coefficients

    unknown = np.cumsum(~solved) - 1
    curved_unknown = np.zeros(form.n, np.int64)
    curved_unknown[curved] = np.arange(len(curved)) + len(others)
    rest = A.where(~solved[A.row])
    equations = joined(
        [
            Triplets(rest.col, unknown[rest.row], rest.value),
            Triplets(form.P.row, curved_unknown[form.P.col], -form.P.value),
        ]
    )
    in_cones = others[layout.zero :]
    size = len(others) + len(curved)
    dual_A = canonical(
        joined(
            [
                Triplets(target[equations.row], equations.col, equations.value * factor[equations.row]),
                Triplets(in_cones + shift, unknown[in_cones], np.ones(len(in_cones))),
            ]
        ),
        size,
    )
    dual_b = spread(-factor * form.c, target, form.m + shift)
    solved_costs = spread(form.b[rows], rows + shift, len(dual_b))
    dual = ConicForm(
        c=np.concatenate([form.b[others], np.zeros(len(curved))]) + dual_A.transposed_times(solved_costs, size),
        A=_mapped_rows(maps, shift, dual_A, size),
        b=_mapped(maps, shift, dual_b),
        layout=Layout(len(free), layout.nonnegative, layout.cones),
        P=Triplets(curved_unknown[form.P.row], curved_unknown[form.P.col], form.P.value),
        offset=float(solved_costs @ dual_b) - form.offset,
        dualised=not form.dualised,
    )
    equalities, constants = layout.zero, spread(form.b[rows], variables, form.n)
    fixing = A.where(np.searchsorted(A.row, np.flatnonzero(form.row_counts[:equalities] == 1)))
    fixed, values = fixing.col, -form.b[fixing.row] / fixing.value

    def undo(unknowns: Floats, multipliers: Floats, weight: float) -> tuple[Floats, Floats]:
        x = -factor * (_mapped(maps, shift, multipliers, transposed=True)[target] - weight * constants)
        if weight:  # a variable that an equality fixes is only converged to, as a multiplier, but its value is known
            x[fixed] = np.where(np.abs(x[fixed] - values) <= CONVERGED * np.abs(values), values, x[fixed])
        slack = dual_A.times(unknowns, len(dual_b)) + weight * dual_b
        return x, np.concatenate([unknowns[:equalities], slack[len(free) :]])

    return dual, undo


def dual_vectors(form: ConicForm, x: Floats, z: Floats) -> tuple[Floats, Floats]:
    """A point of a form that `dualise` takes, as a point of its dual: the inverse of the undo."""
    layout, maps = form.layout, _from_duals(form.layout)
    assert maps is not None
    rows, variables, _ = form.A.where(_variable_entries(form))
    unknowns = np.concatenate([np.delete(z, rows), x[np.unique(form.P.row)]])
    slack = form.A.times(x, form.m) + form.b
    slack = _mapped([(span, np.linalg.inv(M).astype(np.float64)) for span, M in maps], 0, slack, transposed=True)
    return unknowns, np.concatenate([-np.delete(x, variables), slack[layout.zero :]])


def _from_duals(layout: Layout) -> _Maps | None:
    """None if some cone's dual cannot be stated."""
    maps, rows = [], slice(0, layout.linear)
    for segment in layout.cones:
        rows = slice(rows.stop, rows.stop + int(segment.lengths.sum()))
        if not segment.kind.symmetric:
            if (matrices := segment.kind.from_dual(segment.parameters)) is None:
                return None
            maps.append((rows, matrices))
    return maps


def _mapped(maps: _Maps, shift: int, v: Floats, transposed: bool = False) -> Floats:
    """Mv or M'v, for a vector whose rows lie `shift` below the layout's."""
    v = v.copy() if maps else v
    for rows, M in maps:
        pieces = v[rows.start + shift : rows.stop + shift].reshape(len(M), -1)
        pieces[:] = np.einsum("kji,kj->ki" if transposed else "kij,kj->ki", M, pieces)
    return v


def _mapped_rows(maps: _Maps, shift: int, A: Triplets, columns: int) -> Triplets:
    """MA, likewise."""
    for rows, M in maps:
        inside, size = (A.row >= rows.start + shift) & (A.row < rows.stop + shift), M.shape[1]
        row, col, value = A.where(inside)
        cone, place = np.divmod(row - (rows.start + shift), size)
        images = [Triplets(row - place + i, col, M[cone, i, place] * value) for i in range(size)]
        A = canonical(joined([A.where(~inside), *images]), columns)
    return A


def _variable_entries(form: ConicForm, free: int = 0) -> Ints:
    """The entries of A that make up cones whose every row is a variable that no larger such cone holds.

    The last `free` variables are left out.
    """
    layout, A = form.layout, form.A
    alone = np.flatnonzero((np.bincount(A.row, minlength=form.m)[A.row] == 1) & (A.row >= layout.zero))
    alone = alone[A.col[alone] < form.n - free]
    cone, lengths = layout.cone_of(A.row[alone]), layout.lengths

    def whole(chosen: Mask) -> Mask:
        return chosen & (np.bincount(cone[chosen], minlength=len(lengths)) == lengths)[cone]

    chosen = whole(np.ones(len(alone), bool))
    priority = np.where(chosen, lengths[cone] * len(alone) + np.arange(len(alone)), -1)
    winner = np.full(form.n, -1)
    np.maximum.at(winner, A.col[alone], priority)
    return alone[whole(chosen & (winner[A.col[alone]] == priority))]


def _dual_is_smaller(form: ConicForm, solved: Mask, curved: int) -> bool:
    """Compare the dense work that the semidefinite blocks cause, or failing that the number of unknowns."""
    layout, count = form.layout, int(np.count_nonzero(solved))
    if not solved[layout.linear :].any():
        return False
    primal_order, dual_order = form.n + layout.zero, form.m + curved + form.n - 2 * count
    if not len(layout.psd):
        return dual_order < primal_order
    A, starts = form.A, layout.psd_starts
    lengths = np.diff(starts)
    entry_starts = form.entry_starts[-len(starts) :]
    entries = np.diff(entry_starts)
    held = solved[starts[:-1]]
    # A block couples the unknowns that it touches; these counts bound them from above.
    appearances = np.bincount(A.col, minlength=form.n) - 1 + np.bincount(form.P.row, minlength=form.n)
    touching = np.diff(offsets(appearances[A.col])[entry_starts])
    primal = np.minimum(entries, form.n)
    dual = np.where(held, np.minimum(touching, form.m - count + curved), lengths)

    def work(cliques: Ints, order: int) -> float:
        return min(float((cliques.astype(float) ** 3).sum()), float(order) ** 3) + 1e3 * order

    return dual_order < primal_order if held.all() else work(dual, dual_order) < work(primal, primal_order)
