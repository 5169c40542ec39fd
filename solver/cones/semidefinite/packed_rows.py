"""Matrix inequalities as rows of the standard form, packed as in `solver.packing`."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.kind import ConeKind, Segment, StandardRows
from conewright.solver.linalg.compiled import kernel
from conewright.solver.packing import ROOT2, unpacked
from conewright.solver.problem import SemidefiniteBlock
from conewright.solver.triplets import Triplets


def packed_rows(kind: ConeKind, blocks: Sequence[SemidefiniteBlock]) -> StandardRows:
    """The entries come sorted by row, and within a row in the order in which they were stated."""
    orders = [block.size for block in blocks]
    starts = list(accumulate([order * (order + 1) // 2 for order in orders], initial=0))
    parts = [*[block.F for block in blocks], *[block.F0 for block in blocks]]
    row, col = np.concatenate([part.row for part in parts]), np.concatenate([part.col for part in parts])
    value, var = np.concatenate([part.value for part in parts]), np.concatenate([block.F.var for block in blocks])
    sizes, counts = np.array(orders, np.int64), np.array([len(part.value) for part in parts], np.int64)
    A, b = Triplets(np.empty_like(var), np.empty_like(var), np.empty(len(var))), np.zeros(starts[-1])
    _pack(sizes, counts, row, col, var, value, np.zeros(len(b) + 1, np.int64), b, *A)

    def duals(z: Floats) -> list[Floats]:
        return [unpacked(z[start:], order) for start, order in zip(starts, orders, strict=False)]

    return StandardRows(Segment(kind, sizes, np.zeros(len(sizes))), A, b, duals)


@kernel(fastmath=False)
def _pack(
    sizes: Ints,
    counts: Ints,
    row: Ints,
    col: Ints,
    var: Ints,
    value: Floats,
    place: Ints,
    b: Floats,
    new_row: Ints,
    new_col: Ints,
    new_value: Floats,
) -> None:
    """The entries are those of every F, then of every F0. Their rows and values are packed in place."""
    stop = 0
    for first_part in (0, len(sizes)):
        first_row = 0
        for block in range(len(sizes)):
            size, first, stop = sizes[block], stop, stop + counts[first_part + block]
            for p in range(first, stop):
                value[p] *= 1.0 if row[p] == col[p] else ROOT2
                row[p] = first_row + (row[p] * (2 * size - row[p] - 1) >> 1) + col[p]
            first_row += size * (size + 1) >> 1
    for p in range(len(var), len(value)):
        b[row[p]] += value[p]
    # A counting sort: place[i] is where the next entry of row i goes.
    for p in range(len(var)):
        place[row[p] + 1] += 1
    for i in range(len(b)):
        place[i + 1] += place[i]
    for p in range(len(var)):
        q = place[row[p]]
        new_row[q], new_col[q], new_value[q], place[row[p]] = row[p], var[p], value[p], q + 1
