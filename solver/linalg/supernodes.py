"""The layout of a sparse factor as supernodes: runs of columns that share their rows, each stored as a dense panel."""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Ints, ShortInts
from conewright.solver.linalg.amalgamation import Partition
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.linalg.strips import padded


class Supernodes(NamedTuple):
    columns: Ints  # supernode s holds the columns from columns[s] to columns[s + 1]
    row_starts: Ints
    rows: ShortInts  # its own columns first, all ascending
    panel_starts: Ints  # a thin column's panel is not padded
    owner: Ints  # the supernode of each column


def find_supernodes(parts: Partition, row: Ints, col: Ints) -> tuple[Supernodes, Ints, int]:
    """Also where each entry of the matrix lies among the panels, and the height of the tallest panel."""
    rows, panel_starts = np.empty(parts.row_starts[-1], np.int32), np.empty(len(parts.columns), np.int64)
    nodes, places = (
        Supernodes(parts.columns, parts.row_starts, rows, panel_starts, parts.owner),
        np.empty(len(row), np.int64),
    )
    work, by_row = np.zeros((3, len(parts.owner) + 2), np.int64), np.empty(len(row), np.int64)
    tallest = _lay_out(*nodes, parts.above, parts.thin, parts.position, row, col, places, by_row, work)
    return nodes, places, tallest


@kernel
def _lay_out(
    columns: Ints,
    row_starts: Ints,
    rows: ShortInts,
    panel_starts: Ints,
    owner: Ints,
    above: Ints,
    thin: int,
    position: Ints,
    row: Ints,
    col: Ints,
    places: Ints,
    by_row: Ints,
    work: Ints,
) -> int:
    size, count, entries = len(owner), len(columns) - 1, len(row)
    starts, ends, seen = at(work, 0), at(work, size + 2), at(work, 2 * size + 4)
    new, place, listed = at(position, 0), at(places, 0), at(by_row, 0)
    for p in range(entries):
        starts[max(new[row[p]], new[col[p]]) + 2] += 1
    for i in range(size):
        starts[i + 2] += starts[i + 1]
    for p in range(entries):
        i, j = max(new[row[p]], new[col[p]]), min(new[row[p]], new[col[p]])
        listed[starts[i + 1]], place[p] = p, at(owner, j)[0]
        starts[i + 1] += 1
    for node in range(count):
        ends[node], seen[node] = row_starts[node], -1
    _list_rows(size, starts, listed, place, at(owner, 0), at(above, 0), at(rows, 0), ends, seen)

    # Close the gaps between the lists. `origin` turns a place in a list, before that, into one in a column.
    origin, filled, stored, tallest = starts, row_starts[thin], padded(row_starts[thin]), 0
    for j in range(thin):
        origin[j], panel_starts[j] = 0, row_starts[j]
    for node in range(thin, count):
        first, height = row_starts[node], ends[node] - row_starts[node]
        row_starts[node], panel_starts[node], tallest = filled, stored, max(tallest, padded(height))
        for i in range(height):
            rows[filled + i] = rows[first + i]
        filled += height
        for j in range(columns[node], columns[node + 1]):
            origin[j] = stored - first
            stored += padded(height)
    row_starts[count], panel_starts[count] = filled, stored
    for p in range(entries):
        place[p] += origin[min(new[row[p]], new[col[p]])]
    return tallest


@subroutine
def _list_rows(
    size: int,
    starts: Pointer,
    listed: Pointer,
    place: Pointer,
    owner: Pointer,
    above: Pointer,
    rows: Pointer,
    ends: Pointer,
    seen: Pointer,
) -> None:
    """Row i lies in every supernode on the paths from its entries up to its own.

    An entry's `place` starts as its supernode, and becomes the place of its row in that supernode's list.
    """
    for i in range(size):
        node = owner[i]
        rows[ends[node]], seen[node] = i, i
        ends[node] += 1
        for k in range(starts[i], starts[i + 1]):
            node = lowest = place[listed[k]]
            while seen[node] != i:
                rows[ends[node]], seen[node] = i, i
                ends[node] += 1
                node = above[node]
            place[listed[k]] = ends[lowest] - 1
