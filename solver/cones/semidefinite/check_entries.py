"""Which entries of some matrices the data touch, for the certificate."""

from collections.abc import Sequence

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.linalg.compiled import kernel
from conewright.solver.problem import Entries, SemidefiniteBlock
from conewright.solver.triplets import NO_ENTRIES, NO_PRODUCTS, Products, Triplets, canonical

SORTING_COST = 50  # of one item, in passes over one byte


class MatrixEntries:
    """Of blocks of one order. `touched` has the places of those entries and of the diagonals, in order.

    `F0`, `F` and `K` have the blocks' numbers, each with the index in `touched` of its entry. `F` has no repeats.
    """

    def __init__(self, blocks: Sequence[SemidefiniteBlock]) -> None:
        groups: list[Entries | None] = [*[b.F for b in blocks], *[b.F0 for b in blocks], *[b.K for b in blocks]]
        order, counts = blocks[0].size, [0 if entries is None else len(entries.row) for entries in groups]
        parts = [(entries.row, entries.col, entries.value) for entries in groups if entries is not None]
        row, col, value = map(np.concatenate, zip(NO_ENTRIES, *parts, strict=True))
        var = np.concatenate([NO_ENTRIES.col, *[block.F.var for block in blocks]])
        places = np.empty(len(row) + len(blocks) * order, np.int64)
        plain = _list_places(order, np.array(counts), row, col, value, var, places)
        self.touched = _distinct(places, len(blocks) * order * order)
        index, end_of_F, end_of_F0 = self.touched.searchsorted(places), len(var), sum(counts[: 2 * len(blocks)])
        self.F, self.K = Triplets(index[:end_of_F], var, value[:end_of_F]), NO_PRODUCTS
        self.F0 = index[end_of_F:end_of_F0], value[end_of_F:end_of_F0]
        if not plain:
            self.F = canonical(self.F, int(var.max()) + 1)
        if end_of_F0 < len(row):
            bilinear = [(K.var, K.var2) for block in blocks if (K := block.K) is not None]
            first, second = map(np.concatenate, zip(*bilinear, strict=True))
            self.K = Products(index[end_of_F0 : len(row)], first, second, value[end_of_F0:])


@kernel
def _list_places(order: int, counts: Ints, row: Ints, col: Ints, value: Floats, var: Ints, places: Ints) -> bool:
    """Those of each block's F, then of each F0, of each K, and of each diagonal.

    Returns whether every F plainly has no zeros and no repeats, as its entries are sorted by variable or by place.
    """
    matrices, p, plain = len(counts) // 3, 0, True
    for group in range(len(counts)):
        start, first, by_variable, by_place = group % matrices * order * order, p, True, True
        for _ in range(counts[group]):
            places[p] = start + row[p] * order + col[p]
            if group < matrices:
                plain &= value[p] != 0
                if p > first:
                    by_variable &= var[p] > var[p - 1] or (var[p] == var[p - 1] and places[p] > places[p - 1])
                    by_place &= places[p] > places[p - 1]
            p += 1
        plain &= by_variable or by_place
    for index in range(matrices * order):
        places[p + index] = index * order + index % order
    return plain


def _distinct(places: Ints, end: int) -> Ints:
    """In order. Marking them is quicker than sorting, unless they are few."""
    if end > SORTING_COST * len(places):
        return np.unique(places)
    marked = np.zeros(end, bool)
    marked[places] = True
    return marked.nonzero()[0]
