"""The short columns at the foot of the elimination tree, which are most of a very sparse factor's.

A supernode's bookkeeping costs far more than their arithmetic. So they go first, one by one, and the place of each
update that they make is worked out beforehand. They are sorted by height in the tree and then by length: neighbours do
not wait for each other, and the processor can predict the loops.

Each is stored as a supernode of one column, so its panel starts where its rows do.
"""

import numpy as np

from conewright.solver.arrays import Ints, ShortInts
from conewright.solver.linalg.amalgamation import THIN
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.linalg.lanes import inlined
from conewright.solver.linalg.panel import sound_pivot
from conewright.solver.linalg.strips import padded
from conewright.solver.linalg.supernodes import Supernodes
from conewright.solver.linalg.unrolling import unrolled_loop

_each_entry = unrolled_loop(THIN)  # below the diagonal


def update_places(nodes: Supernodes, thin: int, pairs: int) -> ShortInts:
    """For each thin column and each pair of its entries below the diagonal, the place that their product leaves."""
    places, work = np.empty(pairs, np.int32), np.empty(3 * nodes.row_starts[thin] + 2 * len(nodes.owner), np.int64)
    _find_places(*nodes, thin, places, work)
    return places


@kernel
def _find_places(
    columns: Ints,
    row_starts: Ints,
    all_rows: ShortInts,
    panel_starts: Ints,
    owner: Ints,
    thin: int,
    all_places: ShortInts,
    work: Ints,
) -> None:
    """Each entry joins the list of the supernode that it updates, with its column's end and its first pair."""
    rows, places, waiting, local, pair = at(all_rows, 0), at(all_places, 0), at(work, 0), at(work, len(owner)), 0
    links = at(work, 2 * len(owner))
    for node in range(len(columns) - 1):
        waiting[node] = -1
    for j in range(thin):
        for p in range(row_starts[j + 1] - 1, row_starts[j], -1):
            link, node = at(links, 3 * p), owner[rows[p]]
            link[0], link[1], link[2], waiting[node] = waiting[node], row_starts[j + 1], pair, p
            pair += row_starts[j + 1] - p
    for node in range(len(columns) - 1):
        p, height = waiting[node], row_starts[node + 1] - row_starts[node]
        for i in range(height if p >= 0 else 0):
            local[rows[row_starts[node] + i]] = i
        ld = padded(height)  # a thin column has no second one to reach
        while p >= 0:
            link, column = at(links, 3 * p), panel_starts[node] + (rows[p] - columns[node]) * ld
            for k in range(link[1] - p):
                places[link[2] + k] = column + local[rows[p + k]]
            p = link[0]


@subroutine
def factor_thin(
    thin: int,
    starts: Pointer,
    rows: Pointer,
    places: Pointer,
    panels: Pointer,
    signs: Pointer,
    magnitude: Pointer,
    D: Pointer,
    rule: tuple[float, float, bool, float],
) -> int:
    """Right-looking: each column updates all the later ones at once. Returns the number of pivots repaired."""
    repaired = 0
    for j in range(thin):
        length, stop = starts[j + 1] - starts[j], starts[j + 1]
        D[j], lost = sound_pivot(panels[starts[j]], signs[j], magnitude[j], rule)
        repaired += lost
        _each_entry(_eliminate, length, 1.0 / D[j], (at(panels, stop), at(rows, stop), places, panels, magnitude))
        places = at(places, length * (length - 1) // 2)
    return repaired


@inlined
def _eliminate(
    k: int, reciprocal: float, end: Pointer, rows_end: Pointer, places: Pointer, panels: Pointer, magnitude: Pointer
) -> float:
    """Divide the k-th entry from a column's end by the pivot, and subtract its products with those from it on."""
    entry = end[-k]
    end[-k] = quotient = entry * reciprocal
    magnitude[rows_end[-k]] += abs(entry * quotient)
    _each_entry(_subtract, k + 1, entry, (end, at(places, k * (k + 1) // 2), panels))
    return reciprocal


@inlined
def _subtract(k: int, entry: float, end: Pointer, places_end: Pointer, panels: Pointer) -> float:
    panels[places_end[-k]] -= entry * end[-k]
    return entry


@subroutine
def forward_thin(thin: int, starts: Pointer, rows: Pointer, panels: Pointer, x: Pointer) -> None:
    for j in range(thin):
        first = starts[j]
        _each_entry(_push, starts[j + 1] - first, x[j], (at(panels, first), at(rows, first), x))


@inlined
def _push(k: int, value: float, column: Pointer, rows: Pointer, x: Pointer) -> float:
    x[rows[k]] -= column[k] * value
    return value


@subroutine
def backward_thin(
    thin: int, starts: Pointer, rows: Pointer, panels: Pointer, D: Pointer, x: Pointer, order: Pointer, out: Pointer
) -> None:
    """Each x[j] is also copied to out[order[j]]."""
    for j in range(thin - 1, -1, -1):
        stop = starts[j + 1]
        x[j] = out[order[j]] = _each_entry(_pull, stop - starts[j], x[j] / D[j], (at(panels, stop), at(rows, stop), x))


@inlined
def _pull(k: int, value: float, end: Pointer, rows_end: Pointer, x: Pointer) -> float:
    """From the column's end, because the nearest row was solved last."""
    value -= end[-k] * x[rows_end[-k]]
    return value
