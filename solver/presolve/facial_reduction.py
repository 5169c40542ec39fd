"""Remove a variable that costs nothing and only adds a multiple of vv' to one semidefinite block.

Such a variable is best at infinity, which an interior-point method can only creep toward; its dual constraint,
v'Zv = 0, leaves no interior. In the limit the block need only be semidefinite on the complement of v, so that is asked:
V'SV ⪰ 0, where the columns of V each pair two entries of v, which keeps sparse data sparse. Then Z = V·Z̃·V'.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from conewright.solver.arrays import Floats, Sparse, offsets
from conewright.solver.packing import ROOT2, pack_into, packed_entry, packed_index, rank_one_root, unpacked, weights
from conewright.solver.presolve.form import ConicForm, Reduced
from conewright.solver.triplets import Triplets, canonical, joined

MOST_UNEVEN = 100  # the ratio between entries of v beyond which V would be badly conditioned
LARGE = 3e7  # about ε^-½: at this multiple, the coupling that is left equals the rounding that is added


def reduce_face(form: ConicForm) -> Reduced | None:
    if (found := _find(form)) is None:
        return None
    variable, block, v, sign = found
    layout, size = form.layout, len(v)
    first, stop = (int(row) for row in layout.psd_starts[block : block + 2])
    rest = form.A.where(form.A.col != variable)
    rest = rest._replace(col=rest.col - (rest.col > variable))
    inside = rest.where((rest.row >= first) & (rest.row < stop))
    inside = inside._replace(row=inside.row - first)
    after, constant, V = rest.where(rest.row >= stop), form.b[first:stop].copy(), _complement(v)

    filled = np.flatnonzero(constant)
    moved = _congruence(inside, V)
    moved_constant = _congruence(Triplets(filled, np.zeros_like(filled), constant[filled]), V)
    reduced = replace(
        form,
        c=np.delete(form.c, variable),
        A=canonical(
            joined(
                [
                    rest.where(rest.row < first),
                    moved._replace(row=moved.row + first),
                    after._replace(row=after.row - size),
                ]
            ),
            form.n - 1,
        ),
        b=np.concatenate([form.b[:first], moved_constant.times(np.ones(1), stop - first - size), form.b[stop:]]),
        layout=layout.with_psd(layout.psd - (np.arange(len(layout.psd)) == block)),
        P=Triplets(form.P.row - (form.P.row > variable), form.P.col - (form.P.col > variable), form.P.value),
        metrics=form.metrics | {block: V.T @ form.metrics.get(block, sp.eye_array(size)) @ V},
    )

    def undo(x: Floats, z: Floats, weight: float) -> tuple[Floats, Floats]:
        unit = v / np.linalg.norm(v)
        pushed = unpacked(inside.times(x, len(constant)) + weight * constant, size) @ unit
        along = pushed @ unit
        multiple = (LARGE * np.linalg.norm(pushed - along * unit) + 2 * abs(along)) / (v @ v)
        Z = np.empty(len(constant))
        pack_into(np.ascontiguousarray(V @ (V @ unpacked(z[first:], size - 1)).T), Z)
        return np.insert(x, variable, sign * multiple), np.concatenate([z[:first], Z, z[stop - size :]])

    return reduced, undo


def _find(form: ConicForm) -> tuple[int, int, Floats, float] | None:
    """A variable, its block, and v and the sign with which its matrix is ±vv'."""
    layout, A = form.layout, form.A
    if not len(layout.psd) or np.count_nonzero(form.c) == form.n:
        return None
    counts = np.bincount(A.col, minlength=form.n)
    side = (np.sqrt(8 * counts + 1) - 1) / 2
    likely = (form.c == 0) & (counts > 1) & (side == np.floor(side))
    likely[form.P.row] = likely[A.col[A.row < layout.psd_starts[0]]] = False
    entries = A.where(likely[A.col])
    block = np.searchsorted(layout.psd_starts, entries.row, "right") - 1
    row, col = packed_entry(entries.row - layout.psd_starts[block], layout.psd[block])
    likely &= np.bincount(entries.col[row == col], minlength=form.n) == side
    for variable in np.flatnonzero(likely)[:20]:
        own = np.flatnonzero(entries.col == variable)
        if block[own[0]] == block[own[-1]]:
            values = entries.value[own] / weights(row[own], col[own])
            root = rank_one_root(row[own], col[own], values, int(layout.psd[block[own[0]]]))
            if root is not None and np.abs(root[0]).max() <= MOST_UNEVEN * np.abs(root[0][root[0] != 0]).min():
                return int(variable), int(block[own[0]]), *root
    return None


def _complement(v: Floats) -> Sparse:
    """A basis of the vectors orthogonal to v: the edges of a tree on its k entries.

    The tree has √k groups of √k. A path would be as sparse, but V'V would have condition k², not k.
    """
    support, others = np.flatnonzero(v), np.flatnonzero(v == 0)
    pairs = np.arange(len(support) - 1)
    place = (pairs + 1) % math.ceil(math.sqrt(len(support)))
    left, right = support[np.where(place > 0, pairs + 1 - place, 0)], support[1:]
    length = np.hypot(v[left], v[right])
    values = np.concatenate([v[right] / length, -v[left] / length, np.ones(len(others))])
    columns = np.concatenate([pairs, pairs, np.arange(len(pairs), len(v) - 1)])
    return sp.csr_array((values, (np.concatenate([left, right, others]), columns)), (len(v), len(v) - 1))


def _congruence(entries: Triplets, V: Sparse) -> Triplets:
    """The packed entries of V'AV for each column A, with repeats."""
    size = V.shape[0]
    row, col = packed_entry(entries.row, size)
    halves = (
        entries.value / weights(row, col) * np.where(row == col, 0.5, 1.0)
    )  # A = Σ half·(e_row·e_col' + e_col·e_row')

    counts = np.diff(V.indptr).astype(np.int64)
    products = counts[row] * counts[col]
    source = np.repeat(np.arange(len(row)), products)
    one, other = np.divmod(np.arange(len(source)) - offsets(products)[source], counts[col][source])
    one, other = one + V.indptr[row[source]], other + V.indptr[col[source]]
    p, q = V.indices[one].astype(np.int64), V.indices[other].astype(np.int64)
    value = halves[source] * V.data[one] * V.data[other] * np.where(p == q, 2.0, ROOT2)
    return Triplets(packed_index(np.minimum(p, q), np.maximum(p, q), size - 1), entries.col[source], value)
