"""The constraint matrices of semidefinite blocks, each in the form that makes its Schur complement cheapest.

A *term* is one variable's matrix in one block. A *full* term is stored whole. Any other is a sum of *spokes*
fg' + gf' with sparse f and g: ±vv' is one spoke, and otherwise f = e_r for each r in a *cover*, a few indices such that
each nonzero lies in row r or column r. A term of A'P + PA has two spokes, however dense A is.
"""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.packing import ROOT2

# Per term, products of whole matrices take 4n³ flops, and spokes 4n for each entry at about a quarter of the speed.
FULL_SHARE = 0.4  # of the triangle's entries
LEAST_FULL_ORDER = 8  # below it, calling BLAS costs more than the arithmetic
LONG_RANK_ONE = 4  # times the order: with more entries than this, ±vv' is kept as v alone
RANK_ONE_ROUNDING = 1e-14
FULL, RANK_ONE, SPARSE = range(3)  # a block's terms come in this order
FORMS = 3
WEIGHTS = 32  # classes of sparse terms, each with four times the entries of the next


class Terms(NamedTuple):
    """Arrays named `*_starts` give where each item's members begin, and then where the last one's end."""

    sizes: Ints
    variables: Ints
    form_starts: Ints  # the terms of each form in each block
    full: Floats  # each full term's packed triangle
    spoke_starts: Ints  # of each term
    vector_starts: Ints  # spoke k has f at 2k and g at 2k + 1
    vector_index: Ints
    vector_value: Floats
    entry_starts: Ints  # of each term; only the sparse ones have any
    entry_cell: Ints
    entry_value: Floats  # off the diagonal the entry itself, on it half
    # The *cells* are the places in a block that its sparse terms use. They are so numbered that the terms from any one
    # on use only the cells from `first_cell` to `cell_stop`.
    first_cell: Ints
    cell_stop: Ints
    cell_row: Ints
    cell_col: Ints


class _Entries(NamedTuple):
    """Entries grouped by term, and within a term in packed order."""

    row: Ints
    col: Ints
    value: Floats  # as in `Terms`
    starts: Ints
    block: Ints  # this and the rest are of each term
    variable: Ints
    side: Ints  # the nonzeros of v, if the term is ±vv' and they are several; else 0


def find_terms(sizes: Ints, row: Ints, variable: Ints, value: Floats, variables: int) -> Terms:
    """From the blocks' rows of A, numbered from 0 and in ascending order."""
    empty, integer, room = np.empty, np.int64, len(row) + 1
    entries = _Entries(
        row=empty(room, integer),
        col=empty(room, integer),
        value=empty(room),
        starts=empty(room, integer),
        block=empty(room, integer),
        variable=empty(room, integer),
        side=empty(room, integer),
    )
    free, form_starts = np.zeros(variables + 1, integer), np.zeros(FORMS * len(sizes) + 1, integer)
    ranks = empty(room, integer)
    count, full, listed, spoked, largest = _group(sizes, row, variable, value, free, entries, form_starts, ranks)
    terms = Terms(
        sizes=sizes,
        variables=empty(count, integer),
        form_starts=form_starts,
        full=np.zeros(full),
        spoke_starts=empty(count + 1, integer),
        vector_starts=empty(2 * spoked + 1, integer),
        vector_index=empty(2 * spoked, integer),
        vector_value=empty(2 * spoked),
        entry_starts=empty(count + 1, integer),
        entry_cell=empty(listed, integer),
        entry_value=empty(listed),
        first_cell=empty(count, integer),
        cell_stop=empty(len(sizes), integer),
        cell_row=empty(listed, integer),
        cell_col=empty(listed, integer),
    )
    sequence = ranks[:count].argsort(kind="stable")
    _describe(terms, entries, sequence, np.zeros(2 * largest, integer), np.zeros(largest * largest, integer))
    return terms


@kernel
def _group(
    sizes: Ints,
    rows: Ints,
    variables: Ints,
    values: Floats,
    free: Ints,
    entries: _Entries,
    form_starts: Ints,
    ranks: Ints,
) -> tuple[int, int, int, int, int]:
    """Fill in `entries` by a counting sort by variable, and return what `_choose_forms` does."""
    for e in range(len(rows)):
        free[variables[e] + 1] += 1
    for variable in range(len(free) - 1):
        free[variable + 1] += free[variable]
    block = row = diagonal = 0  # `diagonal` is the packed position of (row, row)
    for e in range(len(rows)):
        while rows[e] >= diagonal + sizes[block] - row:
            diagonal += sizes[block] - row
            block, row = (block + 1, 0) if row + 1 == sizes[block] else (block, row + 1)
        place = free[variables[e]]
        free[variables[e]] += 1
        entries.row[place], entries.col[place], entries.block[place] = row, row + rows[e] - diagonal, block
        entries.value[place] = values[e] * (0.5 if rows[e] == diagonal else 1 / ROOT2)
    count = first = 0
    for variable in range(len(free) - 1):
        while first < free[variable]:
            block, stop = entries.block[first], first + 1
            while stop < free[variable] and entries.block[stop] == block:
                stop += 1
            entries.starts[count], entries.block[count], entries.variable[count] = first, block, variable
            i, j, value = at(entries.row, first), at(entries.col, first), at(entries.value, first)
            entries.side[count] = _rank_one_side(i, j, value, stop - first)
            count, first = count + 1, stop
    entries.starts[count] = first
    return _choose_forms(sizes, entries, count, form_starts, ranks)


@subroutine
def _choose_forms(
    sizes: Ints, entries: _Entries, count: int, form_starts: Ints, ranks: Ints
) -> tuple[int, int, int, int, int]:
    """Rank the terms by block, then form, then weight.

    Returns their number; the entries stored whole, in lists and in spokes; and the order of the largest block.
    """
    full = listed = spoked = largest = 0
    for term in range(count):
        block, length = entries.block[term], entries.starts[term + 1] - entries.starts[term]
        order, lightness = sizes[block], WEIGHTS - 1
        triangle = order * (order + 1) // 2
        if entries.side[term] > 0 and length > LONG_RANK_ONE * order:
            form, spoked = RANK_ONE, spoked + length
        elif length >= FULL_SHARE * triangle and order >= LEAST_FULL_ORDER:
            form, full = FULL, full + triangle
        else:
            form, listed, spoked = SPARSE, listed + length, spoked + length
            # Heavy terms first, so that they meet few others; and like terms together, so that they can share a batch.
            while length > 1:
                length, lightness = length // 4, lightness - 1
        ranks[term] = (FORMS * block + form) * WEIGHTS + lightness
        form_starts[FORMS * block + form + 1] += 1
    for k in range(FORMS * len(sizes)):
        form_starts[k + 1] += form_starts[k]
        largest = max(largest, sizes[k // FORMS])
    return count, full, listed, spoked, largest


@subroutine
def _rank_one_side(row: Pointer, col: Pointer, value: Pointer, count: int) -> int:
    """In ±vv' each entry, times the first, is the product of the two in the first row that share its indices."""
    side, e = int((2 * count) ** 0.5), 0
    if side < 2 or side * (side + 1) != 2 * count:
        return 0
    for a in range(side):
        for b in range(a, side):
            product = value[a] * value[b] * (2 if a == 0 else 1) * (2 if b == 0 else 1)
            error = abs(2 * value[0] * value[e] * (2 if a == b else 1) - product)
            if error > RANK_ONE_ROUNDING * abs(product) or row[e] != col[a] or col[e] != col[b]:
                return 0
            e += 1
    return side


@kernel
def _describe(terms: Terms, entries: _Entries, sequence: Ints, counters: Ints, cell_at: Ints) -> None:
    """Fill in the rest of `terms`, which takes the entries' terms in this sequence."""
    full, listed, spokes = at(terms.full, 0), 0, 0
    starts, index, weight = at(terms.vector_starts, 0), at(terms.vector_index, 0), at(terms.vector_value, 0)
    starts[0] = terms.spoke_starts[0] = terms.entry_starts[0] = 0
    for block in range(len(terms.sizes)):
        n, forms = terms.sizes[block], at(terms.form_starts, FORMS * block)
        for term in range(forms[FULL], forms[FORMS]):
            first, side = entries.starts[sequence[term]], entries.side[sequence[term]]
            count = entries.starts[sequence[term] + 1] - first
            terms.variables[term] = entries.variable[sequence[term]]
            row, col, value = at(entries.row, first), at(entries.col, first), at(entries.value, first)
            if term < forms[RANK_ONE]:
                for e in range(count):
                    full[row[e] * (2 * n - row[e] - 1) // 2 + col[e]] = value[e] * (2 if row[e] == col[e] else ROOT2)
                full = at(full, n * (n + 1) // 2)
            elif side:
                spokes += _rank_one_spoke(col, value, side, at(starts, 2 * spokes), index, weight)
            else:
                degree, cursor = at(counters, 0), at(counters, n)
                spokes += _cover_spokes(row, col, value, count, at(starts, 2 * spokes), index, weight, degree, cursor)
            for e in range(count if term >= forms[SPARSE] else 0):
                terms.entry_cell[listed], terms.entry_value[listed] = row[e] * n + col[e], value[e]
                listed += 1
            terms.spoke_starts[term + 1], terms.entry_starts[term + 1] = spokes, listed

        # Number the cells from the last term back. `cell_at` holds a cell's number plus one, until it is wiped.
        terms.cell_stop[block] = cells = listed
        for term in range(forms[FORMS] - 1, forms[FULL] - 1, -1):
            for e in range(terms.entry_starts[term + 1] - 1, terms.entry_starts[term] - 1, -1):
                place = terms.entry_cell[e]
                if not cell_at[place]:
                    cell_at[place], cells = cells, cells - 1
                    terms.cell_row[cells], terms.cell_col[cells] = place // n, place % n
                terms.entry_cell[e] = cell_at[place] - 1
            terms.first_cell[term] = cells
        for cell in range(cells, listed):
            cell_at[terms.cell_row[cell] * n + terms.cell_col[cell]] = 0


@subroutine
def _rank_one_spoke(col: Pointer, value: Pointer, side: int, starts: Pointer, index: Pointer, weight: Pointer) -> int:
    """f is the term's first row a, and g = a/2a0. In that form U·a cancels before anything is multiplied by it."""
    f, g = starts[0], starts[0] + side
    starts[1], starts[2] = g, g + side
    for e in range(side):
        index[f + e] = index[g + e] = col[e]
        weight[f + e] = value[e] * (2 if e == 0 else 1)
        weight[g + e] = weight[f + e] / (4 * value[0])
    return 1


@subroutine
def _cover_spokes(
    row: Pointer,
    col: Pointer,
    value: Pointer,
    count: int,
    starts: Pointer,
    index: Pointer,
    weight: Pointer,
    degree: Pointer,
    cursor: Pointer,
) -> int:
    """Each entry goes to whichever of its indices has more entries. `degree` and `cursor` are zero before and after."""
    for e in range(count):
        degree[row[e]] += 1
        degree[col[e]] += 1
    for e in range(count):  # until its spoke is laid out, an index's cursor is minus the length of g
        cursor[col[e] if degree[col[e]] > degree[row[e]] else row[e]] -= 1
    spokes = 0
    for e in range(count):
        r, other = (col[e], row[e]) if degree[col[e]] > degree[row[e]] else (row[e], col[e])
        if cursor[r] < 0:
            f = starts[2 * spokes]
            index[f], weight[f] = r, 1.0
            starts[2 * spokes + 1], starts[2 * spokes + 2] = f + 1, f + 1 - cursor[r]
            cursor[r], spokes = f + 1, spokes + 1
        index[cursor[r]], weight[cursor[r]] = other, value[e]
        cursor[r] += 1
    for e in range(count):
        degree[row[e]] = degree[col[e]] = cursor[row[e]] = cursor[col[e]] = 0
    return spokes
