"""Which columns of a sparse factor are stored together, and an equivalent order in which they are neighbours.

The thin columns come first, each alone. The others are joined in *groups*, each named by its last column, wherever the
zeros that this stores cost less than the handling of another list of rows.
"""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Ints
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.linalg.elimination_tree import EliminationTree
from conewright.solver.linalg.strips import STRIP

THIN = 16  # the most entries in a thin column. None below it in the tree may have more
WIDEST = 192
ZEROS_PER_ROW = 2  # as costly as one entry in a list of rows
# A group of siblings stores a triangle of zeros, so it is wider than two strips only where it is very tall.
MOST_SIBLINGS, ROWS_PER_SIBLING, SIBLING_DENSITY = 48, 16, 0.25


class Partition(NamedTuple):
    order: Ints  # the node of each column
    position: Ints  # the column of each node
    owner: Ints  # the supernode of each column
    columns: Ints  # supernode s holds the columns from columns[s] to columns[s + 1]
    above: Ints  # the parent of each supernode that has one
    row_starts: Ints  # with room enough for each supernode's rows
    thin: int
    pairs: int  # of entries below the diagonal that share a thin column


def partition(tree: EliminationTree, longest: int = THIN) -> Partition:
    """No thin column is longer than `longest`, which is at most THIN."""
    size = len(tree.order)
    found, work = np.empty((6, size + 1), np.int64), np.zeros((7, size + THIN + 2), np.int64)
    count, thin, pairs = _partition(tree.order, tree.parent, tree.counts, longest, found, work)
    order, position, owner, columns, above, row_starts = found
    return Partition(
        order[:-1], position[:-1], owner[:-1], columns[: count + 1], above, row_starts[: count + 1], thin, pairs
    )


@kernel
def _partition(
    old_order: Ints, parents: Ints, heights: Ints, longest: int, found: Ints, work: Ints
) -> tuple[int, int, int]:
    """The rows of `found` become the arrays of a `Partition`. Returns the number of supernodes and its other fields."""
    size, parent, counts, k = len(old_order), at(parents, 0), at(heights, 0), work.shape[1]
    level, group, width, below = at(work, 0), at(work, k), at(work, 2 * k), at(work, 3 * k)
    starts, sequence, moved = at(work, 4 * k), at(work, 5 * k), at(work, 6 * k)
    k = found.shape[1]
    order, position, owner = at(found, 0), at(found, k), at(found, 2 * k)
    columns, above, row_starts = at(found, 3 * k), at(found, 4 * k), at(found, 5 * k)

    for j in range(size):  # a column that is not thin has the level `size`, and so have all above it
        if counts[j] > longest:
            level[j] = size
        if parent[j] >= 0:
            level[parent[j]] = min(max(level[parent[j]], level[j] + 1), size)
        group[j], width[j], below[j] = j, 1, counts[j] - 1
        moved[j] = counts[j] if level[j] < size else THIN + 1
        order[j] = j
    # The thin columns are sorted by length and then by level, and the others by group.
    _sort(order, size, moved, THIN + 2, starts, sequence)
    thin = starts[THIN]
    _join(at(sequence, thin), size - thin, parent, counts, group, width, below, starts, moved)
    _sort(sequence, thin, level, size, starts, moved)
    _sort(at(sequence, thin), size - thin, group, size, starts, at(moved, thin))

    # `moved` now gives each new column's old number, and `sequence` will give each old column's supernode.
    count = pairs = columns[0] = row_starts[0] = 0
    for new in range(size):
        j = moved[new]
        order[new], position[old_order[j]], owner[new], sequence[j] = old_order[j], new, count, count
        if group[j] == j:
            columns[count + 1], row_starts[count + 1] = new + 1, row_starts[count] + width[j] + below[j]
            above[count] = max(parent[j], 0)
            pairs += below[j] * counts[j] // 2 if new < thin else 0
            count += 1
    for node in range(count):
        above[node] = sequence[above[node]]
    return count, thin, pairs


@subroutine
def _sort(items: Pointer, count: int, key: Pointer, keys: int, ends: Pointer, result: Pointer) -> None:
    """A stable counting sort, which leaves in `ends` where the items with each key end."""
    for k in range(keys):
        ends[k] = 0
    for i in range(count):
        ends[key[items[i]]] += 1
    total = 0
    for k in range(keys):
        ends[k], total = total, total + ends[k]
    for i in range(count):
        k = key[items[i]]
        result[ends[k]] = items[i]
        ends[k] += 1


@subroutine
def _join(
    tall: Pointer,
    count: int,
    parent: Pointer,
    counts: Pointer,
    group: Pointer,
    width: Pointer,
    below: Pointer,
    entries: Pointer,
    newest: Pointer,
) -> None:
    """Group the `tall` columns, which ascend. `below` is the most rows that a group can have, other than its own.

    `entries` counts a group's entries in those rows, and `newest` is the last of its children that stayed outside it.
    """
    for k in range(count):  # a group joins its parent, whose rows it takes on
        j, above = tall[k], parent[tall[k]]
        if above >= 0 and width[j] + width[above] <= WIDEST:
            zeros = width[j] * (width[above] + below[above] - below[j])
            if zeros <= ZEROS_PER_ROW * counts[j]:
                group[j] = above
                width[above] += width[j]
        entries[j], newest[j] = width[j] * below[j], -1
    for k in range(count - 1, -1, -1):
        group[tall[k]] = group[group[tall[k]]]
    for k in range(count):  # or its sibling, as the columns of a dense matrix do. Their rows are among their parent's
        j = tall[k]
        if group[j] != j or parent[j] < 0:
            continue
        above = group[parent[j]]
        sibling, newest[above], rows = newest[above], j, counts[parent[j]]
        if sibling >= 0:
            joint_width, joint_entries = width[j] + width[sibling], entries[j] + entries[sibling]
            widest = min(MOST_SIBLINGS, STRIP * max(2, rows // (STRIP * ROWS_PER_SIBLING)))
            if joint_width <= widest and joint_entries >= SIBLING_DENSITY * joint_width * rows:
                group[sibling], width[j], entries[j] = j, joint_width, joint_entries
                below[j] = min(below[j] + below[sibling], width[above] + below[above])
    for k in range(count - 1, -1, -1):
        group[tall[k]] = group[group[tall[k]]]
