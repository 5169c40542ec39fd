"""The Schur complement of semidefinite blocks, M[i, j] = Σ over blocks of Ai • (U·Aj·V).

A term's *image* is Gj = U·Aj·V + its transpose, so M[i, j] = ½ Ai • Gj. Terms come in the forms of `terms.py`, and are
taken in batches, one to a lane. Each batch meets the terms from its own on:

    Aj is       its image is found                          Ai is       Ai • Gj is
    full        by two matrix products                      full        one matrix product, for all such i and j
    spokes      only at the cells, or if that would         ±vv'        ±v'·Gj·v
                cost more, whole by one product             sparse      a sum over Ai's entries, for all lanes at once
"""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.semidefinite.terms import FORMS, FULL, RANK_ONE, SPARSE, Terms, find_terms
from conewright.solver.linalg.compiled import LOWER, PLAIN, TRANSPOSED, Pointer, at, dgemm, dsyr2k, kernel
from conewright.solver.linalg.lanes import LANES, add_product, inlined, read, repeated, rows_of_lanes, write
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.packing import mirror, pack, unpack

PANEL = 64  # columns of M that one product of full terms gives
# Rough costs, in flops of a matrix product.
CELL_FLOPS = 250  # of one spoke in every lane, at one cell
PRODUCT_FLOPS = 20000  # of calling a product
COPY_FLOPS = 20  # of writing or fetching one entry


class _Work(NamedTuple):
    """With n the largest order."""

    images: Floats  # of one block's full terms, packed
    products: Floats  # a panel of M
    image: Floats  # n by n
    left: Floats  # both have n rows, and n columns or two for each spoke
    right: Floats
    sums: Floats  # one row of lanes
    factors: Floats  # Uf, Vg, Ug and Vf of one spoke in each lane: 4n rows of lanes
    at_cells: Floats  # the images in the lanes: a row for each cell


class _Target(NamedTuple):
    values: Floats
    column_start: Ints
    row_index: Ints


class SchurTerms(Structure):
    """Built from the blocks' rows of A, numbered from 0 and in ascending order."""

    _terms: Terms
    _work: _Work

    def __init__(self, sizes: Ints, row: Ints, variable: Ints, value: Floats, variables: int) -> None:
        self._terms = terms = find_terms(sizes, row, variable, value, variables)
        self.variables, self.block_terms = terms.variables, terms.form_starts[::FORMS]
        images, full, n, spokes, cells = _greatest(terms)
        factor = n * max(2 * spokes, n * (full > 0))
        # Idle lanes take part in the arithmetic, which stray bits would slow. So these start as zeros.
        lanes = rows_of_lanes(1 + 4 * n + cells)
        in_lanes = lanes[:LANES], lanes[LANES : (1 + 4 * n) * LANES], lanes[(1 + 4 * n) * LANES :]
        self._work = _Work._make((*map(np.empty, (images, PANEL * full, n * n, factor, factor)), *in_lanes))

    @method
    def add_to(self, all_U: Floats, all_V: Floats, out: Floats, column_start: Ints, index: Ints, lift: float) -> None:
        """Add M[i, j] at out[column_start[j] + index[i]], for each pair of a block's terms with index[i] ≥ index[j].

        Each M[j, j] is raised by `lift` times what it would be if nothing in its sum cancelled.
        """
        _assemble(self._terms, all_U, all_V, _Target(out, column_start, index), self._work, lift)


@kernel
def _greatest(terms: Terms) -> tuple[int, int, int, int, int]:
    """The most that any block has: entries in full terms, full terms, rows, spokes in one term, and cells."""
    images = full = order = spokes = cells = 0
    for block in range(len(terms.sizes)):
        n, forms = terms.sizes[block], at(terms.form_starts, FORMS * block)
        count = forms[RANK_ONE] - forms[FULL]
        images, full, order = max(images, count * n * (n + 1) // 2), max(full, count), max(order, n)
        for j in range(forms[FULL], forms[FORMS]):
            spokes = max(spokes, terms.spoke_starts[j + 1] - terms.spoke_starts[j])
            cells = max(cells, terms.cell_stop[block] - terms.first_cell[j])
    return images, full, order, spokes, cells


@inlined
def _assemble(terms: Terms, all_U: Floats, all_V: Floats, target: _Target, work: _Work, lift: float) -> None:
    U, V, full = at(all_U, 0), at(all_V, 0), at(terms.full, 0)
    for block in range(len(terms.sizes)):
        n, forms = terms.sizes[block], at(terms.form_starts, FORMS * block)
        length = n * (n + 1) // 2
        for form in range(FORMS):
            for first in range(forms[form], forms[form + 1], LANES):
                stop = min(first + LANES, forms[form + 1])
                first_cell = terms.first_cell[first]
                cells = terms.cell_stop[block] - first_cell
                row, col = at(terms.cell_row, first_cell), at(terms.cell_col, first_cell)
                widest = 0
                for j in range(first, stop):
                    widest = max(widest, terms.spoke_starts[j + 1] - terms.spoke_starts[j])
                spokes = terms.spoke_starts[stop] - terms.spoke_starts[first]
                whole_flops = (stop - first) * (PRODUCT_FLOPS + COPY_FLOPS * (n * n / 2 + cells)) + 4 * n * n * spokes
                if form == FULL or (form == SPARSE and whole_flops < CELL_FLOPS * widest * cells):
                    for j in range(first, stop):
                        image, place = at(work.image, 0), (j - forms[FULL]) * length
                        if form == FULL:
                            _image_of_full(n, at(full, place), U, V, at(work.left, 0), at(work.right, 0), image)
                            pack(image, n, at(work.images, place))
                            _meet_rank_ones(terms, j, forms[RANK_ONE], forms[SPARSE], n, target, work)
                        else:
                            _image_of_spokes(terms, j, n, U, V, work)
                        lane = at(work.at_cells, j - first)
                        for k in range(cells):
                            lane[LANES * k] = image[row[k] * n + col[k]]
                else:
                    for spoke in range(widest):
                        _load_factors(terms, first, stop, spoke, n, U, V, work)
                        _evaluate(n, at(work.factors, 0), cells, row, col, spoke > 0, at(work.at_cells, 0))
                    for i in range(first, forms[SPARSE]):
                        _rank_one_products(terms, i, n, at(work.factors, 0), at(work.sums, 0))
                        _add_lanes(target, i, first, min(stop, i + 1), at(work.sums, 0))
                _meet_sparse(terms, first, stop, max(first, forms[SPARSE]), forms[FORMS], target, work)
        _meet_full(forms[FULL], forms[RANK_ONE], length, full, target, work)
        for j in range(forms[FULL], forms[FORMS] if lift else 0):
            if j < forms[RANK_ONE]:
                work.sums[0] = lift * _magnitude_of_full(n, at(full, (j - forms[FULL]) * length), U, V)
            else:
                work.sums[0] = lift * _magnitude_of_entries(terms, j, n, U, V)
            _add_lanes(target, j, j, j + 1, at(work.sums, 0))
        U, V, full = at(U, n * n), at(V, n * n), at(full, (forms[RANK_ONE] - forms[FULL]) * length)


@inlined
def _image_of_full(n: int, packed: Pointer, U: Pointer, V: Pointer, A: Pointer, VA: Pointer, image: Pointer) -> None:
    unpack(packed, n, A)
    mirror(A, n)
    dgemm((PLAIN, PLAIN, n, n, n, 1.0, V, n, A, n, 0.0, VA, n))
    dsyr2k((LOWER, PLAIN, n, n, 1.0, U, n, VA, n, 0.0, image, n))


@inlined
def _times_vector(terms: Terms, vector: int, n: int, matrix: Pointer, out: Pointer) -> None:
    """A symmetric matrix times one of the spokes' vectors."""
    first = terms.vector_starts[vector]
    weight, column = terms.vector_value[first], at(matrix, terms.vector_index[first] * n)
    for k in range(n):
        out[k] = weight * column[k]
    for e in range(first + 1, terms.vector_starts[vector + 1]):
        weight, column = terms.vector_value[e], at(matrix, terms.vector_index[e] * n)
        for k in range(n):
            out[k] += weight * column[k]


@inlined
def _image_of_spokes(terms: Terms, j: int, n: int, U: Pointer, V: Pointer, work: _Work) -> None:
    """U·Aj·V = XY', with X = [Uf, Ug] and Y = [Vg, Vf] for each spoke."""
    first = 2 * terms.spoke_starts[j]
    width, X, Y = 2 * terms.spoke_starts[j + 1] - first, at(work.left, 0), at(work.right, 0)
    for k in range(width):
        _times_vector(terms, first + k, n, U, at(X, k * n))
        _times_vector(terms, first + k, n, V, at(Y, (k ^ 1) * n))
    dsyr2k((LOWER, PLAIN, n, width, 1.0, X, n, Y, n, 0.0, at(work.image, 0), n))


@inlined
def _load_factors(terms: Terms, first: int, stop: int, spoke: int, n: int, U: Pointer, V: Pointer, work: _Work) -> None:
    """Uf, Vg, Ug and Vf for this spoke of each term in the batch; zeros for a term that has fewer."""
    for part in range(4):
        matrix = V if part % 2 else U
        for j in range(first, stop):
            own, column, weight = terms.spoke_starts[j] + spoke, matrix, 0.0
            if own < terms.spoke_starts[j + 1]:
                vector = 2 * own + (0 < part < 3)
                e = terms.vector_starts[vector]
                if e + 1 == terms.vector_starts[vector + 1]:
                    column, weight = at(matrix, terms.vector_index[e] * n), terms.vector_value[e]
                else:
                    column, weight = at(work.left, 0), 1.0
                    _times_vector(terms, vector, n, matrix, column)
            lane = at(work.factors, part * n * LANES + j - first)
            for k in range(n):
                lane[LANES * k] = weight * column[k]


@inlined
def _evaluate(n: int, factors: Pointer, cells: int, row: Pointer, col: Pointer, add: bool, out: Pointer) -> None:
    """Uf·(Vg)' + Ug·(Vf)' and its transpose, at the cells."""
    step = n * LANES
    for k in range(cells):
        p, q = at(factors, row[k] * LANES), at(factors, col[k] * LANES)
        total = read(at(out, k * LANES)) if add else repeated(0.0)
        for part in range(4):
            total = add_product(total, read(at(p, part * step)), read(at(q, (part ^ 1) * step)))
        write(at(out, k * LANES), total)


@inlined
def _rank_one_products(terms: Terms, i: int, n: int, factors: Pointer, sums: Pointer) -> None:
    """Between two terms of rank one, M[i, j] = 4·(fi'U·fj)·(gi'V·gj)."""
    f, g = terms.vector_starts[2 * terms.spoke_starts[i]], terms.vector_starts[2 * terms.spoke_starts[i] + 1]
    left = right = repeated(0.0)
    for e in range(g - f):
        row = at(factors, terms.vector_index[f + e] * LANES)
        left = add_product(left, repeated(4 * terms.vector_value[f + e]), read(row))
        right = add_product(right, repeated(terms.vector_value[g + e]), read(at(row, n * LANES)))
    write(sums, add_product(repeated(0.0), left, right))


@inlined
def _meet_rank_ones(terms: Terms, j: int, first: int, stop: int, n: int, target: _Target, work: _Work) -> None:
    """M[i, j] = fi'·Gj·gi, from the whole image."""
    if first < stop:
        mirror(at(work.image, 0), n)
    for i in range(first, stop):
        f, total = 2 * terms.spoke_starts[i], 0.0
        _times_vector(terms, f + 1, n, at(work.image, 0), at(work.left, 0))
        for e in range(terms.vector_starts[f], terms.vector_starts[f + 1]):
            total += terms.vector_value[e] * work.left[terms.vector_index[e]]
        work.sums[0] = total
        _add_lanes(target, i, j, j + 1, at(work.sums, 0))


@inlined
def _meet_sparse(terms: Terms, first: int, stop: int, first_i: int, stop_i: int, target: _Target, work: _Work) -> None:
    starts, cell, value = at(terms.entry_starts, 0), at(terms.entry_cell, 0), at(terms.entry_value, 0)
    at_cells, sums = at(work.at_cells, -LANES * terms.first_cell[first]), at(work.sums, 0)
    for i in range(first_i, stop_i):
        total = repeated(0.0)
        for e in range(starts[i], starts[i + 1]):
            total = add_product(total, repeated(value[e]), read(at(at_cells, LANES * cell[e])))
        write(sums, total)
        _add_lanes(target, i, first, min(stop, i + 1), sums)


@inlined
def _meet_full(first: int, stop: int, length: int, full: Pointer, target: _Target, work: _Work) -> None:
    products = at(work.products, 0)
    for j in range(first, stop, PANEL):
        width, place = min(PANEL, stop - j), (j - first) * length
        images, others = at(work.images, place), at(full, place)
        dgemm((TRANSPOSED, PLAIN, width, stop - j, length, 0.5, images, length, others, length, 0.0, products, width))
        for i in range(j, stop):
            _add_lanes(target, i, j, min(j + width, i + 1), at(products, (i - j) * width))


@inlined
def _magnitude_of_full(n: int, packed: Pointer, U: Pointer, V: Pointer) -> float:
    """Σ A[p, q]²·U[p, p]·V[q, q]: the size of the products that make M[j, j], and so of its rounding error.

    Near a solution U and V are ruled by vectors z for which z'Az may vanish, and then M[j, j] is far smaller.
    """
    total = 0.0
    for p in range(n):
        for q in range(p, n):
            total += packed[q - p] ** 2 * _diagonal_product(p, q, n, U, V) / 2
        packed = at(packed, n - p)
    return total


@inlined
def _magnitude_of_entries(terms: Terms, j: int, n: int, U: Pointer, V: Pointer) -> float:
    """Likewise. A long ±vv' lists no entries, and needs no lift, since v'Uv cancels before it is multiplied."""
    total = 0.0
    for e in range(terms.entry_starts[j], terms.entry_starts[j + 1]):
        p, q = terms.cell_row[terms.entry_cell[e]], terms.cell_col[terms.entry_cell[e]]
        total += terms.entry_value[e] ** 2 * _diagonal_product(p, q, n, U, V) * (2 if p == q else 1)
    return total


@inlined
def _diagonal_product(p: int, q: int, n: int, U: Pointer, V: Pointer) -> float:
    return float(U[p * (n + 1)] * V[q * (n + 1)] + U[q * (n + 1)] * V[p * (n + 1)])


@inlined
def _add_lanes(target: _Target, i: int, first: int, stop: int, sums: Pointer) -> None:
    """Add M[i, first:stop]."""
    out, column_start, index = at(target.values, 0), at(target.column_start, 0), at(target.row_index, 0)
    own_start, own_index = column_start[i], index[i]
    for j in range(first, stop):
        out[column_start[j] + own_index if own_index >= index[j] else own_start + index[j]] += sums[j - first]
