"""Matrix inequalities, linear and bilinear.

The rows are the diagonal entries, and the entries above them that the data touch. The matrices are sorted by order.
An entry's *place* counts along the rows of all the whole matrices, laid end to end.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, Mask, sum_by
from conewright.solver.cones.check import Check, Rows
from conewright.solver.cones.check_scalars import greater, share
from conewright.solver.cones.semidefinite.dense_check import LARGE_ORDER, least_eigenvalues
from conewright.solver.cones.semidefinite.sparse_check import SparsePattern, is_sparse
from conewright.solver.factor import Dual, Factor, whole
from conewright.solver.linalg.compiled import kernel
from conewright.solver.problem import Entries, SemidefiniteBlock
from conewright.solver.triplets import NO_PRODUCTS, Products, Triplets, canonical

CANCELLED = 1e-7  # an entry that is this share of its terms may be set to zero instead
SORTING_COST = 50  # of one item, in passes over one byte
TINY = float(np.finfo(float).tiny)


class _Group(NamedTuple):
    """Matrices that are checked together: all the small ones of one order, or one large one."""

    shape: tuple[int, int, int]  # of their stack
    cones: slice
    rows: slice
    places: Ints  # of these rows, within the stack
    diagonal: Ints  # the rows that are on it


class _Duals(NamedTuple):
    on_rows: Floats
    finite: bool  # all of those are
    stacks: list[tuple[_Group, Floats]]  # the whole matrices; a large one that came as a factor is not among them


class SemidefiniteCheck(Check):
    def __init__(self, blocks: Sequence[tuple[int, SemidefiniteBlock]]) -> None:
        blocks = sorted(blocks, key=lambda item: item[1].size)
        self._indices, own = [index for index, _ in blocks], [block for _, block in blocks]
        orders = [block.size for block in own]
        touched, (in_F0, in_F, in_K) = _touched_places(own)
        m, diagonal = len(touched), np.empty(sum(orders), np.int64)
        cone, first_support, second_support, stated_row = np.empty((4, m), np.int64)
        copies = np.empty(m)
        _describe_rows(np.array(orders), touched, diagonal, cone, first_support, second_support, stated_row, copies)
        self._groups = list(_groups(orders, touched, diagonal))
        self._patterns: dict[int, SparsePattern] = {}  # of the large sparse matrices, by cone

        var, products = np.concatenate([block.F.var for block in own]), NO_PRODUCTS
        terms = Triplets(in_F, var, np.concatenate([block.F.value for block in own]))
        if bilinear := [(K.var, K.var2, K.value) for block in own if (K := block.K) is not None]:
            products = Products(in_K.copy(), *map(np.concatenate, zip(*bilinear, strict=True)))
        self.rows = Rows(
            constant=sum_by(in_F0, np.concatenate([block.F0.value for block in own]), m),
            terms=canonical(terms, int(var.max(initial=0)) + 1),
            products=products,
            copies=copies,
            first_support=first_support,
            second_support=second_support,
            cone=cone,
            stated_row=stated_row,
            block=np.array(self._indices),
            equality=np.zeros(len(own), bool),
        )

    def margins(self, v: Floats, enough: Floats) -> Floats:
        least = np.empty(len(self._indices))
        for group in self._groups:
            least[group.cones] = self._least(group, v[group.rows], enough.item(group.cones.start))
        return least

    def _least(self, group: _Group, entries: Floats, enough: float) -> Floats | float:
        """The least eigenvalues. Only a large matrix, which is alone in its group, makes use of `enough`."""
        count, order, _ = group.shape
        if order >= LARGE_ORDER and is_sparse(order, len(entries)):
            if (cone := group.cones.start) not in self._patterns:
                self._patterns[cone] = SparsePattern(order, *np.divmod(group.places, order))
            return self._patterns[cone].least_eigenvalue(entries, enough)
        stack = np.zeros(count * order * order)
        stack[group.places] = entries
        return least_eigenvalues(stack.reshape(group.shape), enough)

    def sizes(self, magnitudes: Floats) -> Floats:
        sizes = np.empty(len(magnitudes))
        _sizes(self.rows.first_support, self.rows.second_support, magnitudes, sizes)
        return sizes

    def violations(self, v: Floats, sizes: Floats) -> Floats:
        """By the least eigenvalue once the diagonal's sizes are scaled to 1."""
        rows, scaled, violations = self.rows, np.empty(len(v)), np.zeros(len(self._indices))
        _scale_rows(rows.cone, rows.first_support, rows.second_support, v, sizes, scaled, violations)
        for group in self._groups:
            stray = violations[group.cones]
            np.maximum(stray, -self._least(group, scaled[group.rows], math.inf), out=stray)
        return violations

    def gather(self, stated: Sequence[Dual]) -> _Duals:
        on_rows, stacks = np.empty(len(self.rows.cone)), []
        for group in self._groups:
            duals, order = [stated[index] for index in self._indices[group.cones]], group.shape[1]
            if order >= LARGE_ORDER and isinstance(duals[0], Factor):
                on_rows[group.rows] = duals[0].entries(*np.divmod(group.places, order))
                continue
            stack = np.array([whole(dual) for dual in duals], np.float64, order="C")
            _symmetrise(stack)
            on_rows[group.rows] = stack.take(group.places)
            stacks.append((group, stack))
        return _Duals(on_rows, np.count_nonzero(np.isfinite(on_rows)) == len(on_rows), stacks)

    def row_duals(self, duals: _Duals) -> Floats:
        return duals.on_rows

    def dual_margins(self, duals: _Duals) -> Floats:
        """VV' is semidefinite whatever V is, so a factor need only be finite, which shows on the diagonal."""
        least = np.zeros(len(self._indices))
        for group, stack in duals.stacks:
            least[group.cones] = least_eigenvalues(stack)
        return least if duals.finite else least - np.inf

    def dual_violations(self, duals: _Duals, kept: Mask) -> Floats:
        """The dual's entries that no data touch are free, so an index goes whole or not at all."""
        scaled = []
        for group, stack in duals.stacks:
            unit = np.empty(group.shape)
            _scale_stack(stack, kept[group.diagonal], np.empty(group.shape[1]), unit)
            scaled.append((group, unit))
        return np.maximum(-self.dual_margins(_Duals(duals.on_rows, duals.finite, scaled)), 0.0)


def _touched_places(blocks: Sequence[SemidefiniteBlock]) -> tuple[Ints, tuple[Ints, Ints, Ints]]:
    """The place of each row, in order; and the row of each entry of all the F0, of all the F, and of all the K."""
    parts: list[Entries | None] = [*[b.F0 for b in blocks], *[b.F for b in blocks], *[b.K for b in blocks]]
    orders, counts = [block.size for block in blocks], [0 if part is None else len(part.row) for part in parts]
    row = np.concatenate([NO_INTS, *[part.row for part in parts if part is not None]])
    col = np.concatenate([NO_INTS, *[part.col for part in parts if part is not None]])
    places = np.empty(len(row) + sum(orders), np.int64)
    end = _list_places(np.array(orders), np.array(counts), row, col, places)
    if end > SORTING_COST * len(places):
        touched = np.unique(places)
    else:  # marking them is quicker than sorting, unless they are few
        marked = np.zeros(end, bool)
        marked[places] = True
        touched = marked.nonzero()[0]
    rows, end_of_F0, end_of_F = touched.searchsorted(places), sum(counts[: len(blocks)]), sum(counts[: 2 * len(blocks)])
    return touched, (rows[:end_of_F0], rows[end_of_F0:end_of_F], rows[end_of_F : len(row)])


@kernel
def _list_places(orders: Ints, counts: Ints, row: Ints, col: Ints, places: Ints) -> int:
    """Those of the entries, whose `counts` go through the matrices again and again; then those of the diagonals.

    Returns the number of places that there are.
    """
    entry, start = 0, 0
    for part in range(len(counts)):
        matrix = part % len(orders)
        start = start + orders[matrix - 1] * orders[matrix - 1] if matrix else 0
        for _ in range(counts[part]):
            places[entry] = start + row[entry] * orders[matrix] + col[entry]
            entry += 1
    start = 0
    for matrix in range(len(orders)):
        for i in range(orders[matrix]):
            places[entry] = start + i * (orders[matrix] + 1)
            entry += 1
        start += orders[matrix] * orders[matrix]
    return start


@kernel
def _describe_rows(
    orders: Ints,
    touched: Ints,
    diagonal: Ints,
    cone: Ints,
    first_support: Ints,
    second_support: Ints,
    stated_row: Ints,
    copies: Floats,
) -> None:
    """Fills the row of each diagonal entry, and then what `Rows` says of each row."""
    row, start, first_index = 0, 0, 0
    for matrix in range(len(orders)):
        order, first_row = orders[matrix], row
        for i in range(order):
            diagonal[first_index + i] = row  # a row of an upper triangle begins on the diagonal
            while row < len(touched) and touched[row] < start + (i + 1) * order:
                j = touched[row] - start - i * order
                cone[row], first_support[row], second_support[row] = matrix, diagonal[first_index + i], j
                stated_row[row], copies[row] = (i, 1.0) if i == j else (-1, 2.0)
                row += 1
        for own in range(first_row, row):
            second_support[own] = diagonal[first_index + second_support[own]]
        start, first_index = start + order * order, first_index + order


def _groups(orders: Sequence[int], touched: Ints, diagonal: Ints) -> Iterator[_Group]:
    cone = index = place = 0
    for order, run in groupby(orders):
        alike = len(list(run))
        for count in [alike] if order < LARGE_ORDER else [1] * alike:
            own = diagonal[index : index + count * order]
            rows = slice(own.item(0), own.item(-1) + 1)
            places = touched[rows] - place if place else touched[rows]
            yield _Group((count, order, order), slice(cone, cone + count), rows, places, own)
            cone, index, place = cone + count, index + count * order, place + count * order * order


@kernel(fastmath=False)
def _sizes(first_support: Ints, second_support: Ints, magnitudes: Floats, sizes: Floats) -> None:
    """An entry's own magnitude, or the geometric mean of its two diagonal entries' if that is more."""
    for row in range(len(sizes)):
        mean = math.sqrt(magnitudes[first_support[row]]) * math.sqrt(magnitudes[second_support[row]])
        sizes[row] = greater(magnitudes[row], mean)


@kernel(fastmath=False)
def _scale_rows(
    cone: Ints, first_support: Ints, second_support: Ints, v: Floats, sizes: Floats, scaled: Floats, stray: Floats
) -> None:
    """Beside a diagonal with no terms at all, entries must vanish; and so must one that outweighs its diagonal, but is
    only what its own terms left. These are taken from the identity, and `stray` has what it costs each cone."""
    for row in range(len(v)):
        mean = math.sqrt(sizes[first_support[row]]) * math.sqrt(sizes[second_support[row]])
        if mean == 0 or mean < abs(v[row]) <= CANCELLED * sizes[row]:
            scaled[row] = 1.0 if first_support[row] == row else 0.0
            stray[cone[row]] = greater(stray[cone[row]], abs(share(v[row], sizes[row])))
        else:
            scaled[row] = v[row] / mean


@kernel(fastmath=False)
def _symmetrise(stack: Floats) -> None:
    for k in range(len(stack)):
        for i in range(stack.shape[1]):
            for j in range(i + 1):
                stack[k, i, j] = stack[k, j, i] = (stack[k, i, j] + stack[k, j, i]) / 2


@kernel(fastmath=False)
def _scale_stack(stack: Floats, kept: Mask, shrink: Floats, unit: Floats) -> None:
    """To diagonals of ±1. An index that is not kept takes its row and column from the identity."""
    order = len(shrink)
    for k in range(len(stack)):
        for i in range(order):
            shrink[i] = kept[k * order + i] / math.sqrt(greater(abs(stack[k, i, i]), TINY))
        for i in range(order):
            for j in range(order):
                unit[k, i, j] = stack[k, i, j] * shrink[i] * shrink[j]
            if not kept[k * order + i] or stack[k, i, i] == 0:
                unit[k, i, i] = 1.0
