"""A sparse matrix as lists of rows, columns and values. It costs far less to build than one of SciPy's."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import NO_FLOATS, NO_INTS, Floats, Ints, Mask, Sparse, sum_by


class Triplets(NamedTuple):
    row: Ints
    col: Ints
    value: Floats

    def where(self, chosen: Mask | Ints | slice) -> "Triplets":
        return Triplets(self.row[chosen], self.col[chosen], self.value[chosen])

    def times(self, x: Floats, rows: int) -> Floats:
        return sum_by(self.row, self.value * x[self.col], rows)

    def transposed_times(self, z: Floats, columns: int) -> Floats:
        return sum_by(self.col, self.value * z[self.row], columns)


NO_ENTRIES = Triplets(NO_INTS, NO_INTS, NO_FLOATS)


class Products(NamedTuple):
    """Terms value·x[var]·x[var2] of rows."""

    row: Ints
    var: Ints
    var2: Ints
    value: Floats


NO_PRODUCTS = Products(NO_INTS, NO_INTS, NO_INTS, NO_FLOATS)


def joined(parts: Sequence[Triplets]) -> Triplets:
    return Triplets(*map(np.concatenate, zip(NO_ENTRIES, *parts, strict=True)))


def stacked(matrices: Sequence[Sparse], first_row: int = 0) -> tuple[Triplets, Ints]:
    """CSR matrices one below the other; and the first row of each, then the row after the last."""
    starts = list(accumulate([len(matrix.indptr) - 1 for matrix in matrices], initial=first_row))
    counts = np.concatenate([NO_INTS, *[matrix.indptr[1:] - matrix.indptr[:-1] for matrix in matrices]])
    col = np.concatenate([NO_INTS, *[matrix.indices for matrix in matrices]])
    value = np.concatenate([NO_FLOATS, *[matrix.data for matrix in matrices]])
    return Triplets(np.arange(first_row, starts[-1]).repeat(counts), col, value), np.array(starts, np.int64)


def canonical(entries: Triplets, columns: int) -> Triplets:
    """Sort by row and column, add up repeats, and drop zeros."""
    if not len(entries.row):
        return entries
    key = entries.row * columns + entries.col
    if not (key[1:] > key[:-1]).all():
        order = key.argsort(kind="stable")
        key, entries = key[order], entries.where(order)
        if (key[1:] == key[:-1]).any():
            firsts = np.flatnonzero(np.diff(key, prepend=-1))
            entries = Triplets(entries.row[firsts], entries.col[firsts], np.add.reduceat(entries.value, firsts))
    return entries if entries.value.all() else entries.where(entries.value != 0)
