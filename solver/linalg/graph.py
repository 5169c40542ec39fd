"""The graph of a symmetric sparse matrix."""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Ints
from conewright.solver.linalg.compiled import at, kernel


class Graph(NamedTuple):
    """Node i is joined to neighbours[starts[i]:starts[i + 1]], and not to itself."""

    starts: Ints
    neighbours: Ints

    @property
    def size(self) -> int:
        return len(self.starts) - 1


def graph_of(size: int, row: Ints, col: Ints) -> Graph:
    """From entries in either triangle, which may repeat."""
    starts, neighbours = np.zeros(size + 2, np.int64), np.empty(2 * len(row), np.int64)
    edges = _mirror(row, col, starts, neighbours, np.empty(size, np.int64))
    return Graph(starts[:-1], neighbours[:edges])


def after_eliminating(graph: Graph, order: Ints, gone: int, pairs: int) -> Graph:
    """The graph that is left, numbered as in `order`, when the first nodes in it are eliminated.

    They are not joined to each other, and `pairs` is the sum of their squared degrees.
    """
    size = len(order) - gone
    starts, room = np.empty(size + 1, np.int64), len(graph.neighbours) + min(pairs, size * size) + 1
    neighbours = np.empty(room, np.int64)
    edges = _join_through(*graph, order, starts, neighbours, np.empty(2 * len(order), np.int64))
    return Graph(starts, neighbours[:edges])


@kernel
def _mirror(row: Ints, col: Ints, all_starts: Ints, all_neighbours: Ints, work: Ints) -> int:
    size, starts, neighbours, seen = len(work), at(all_starts, 0), at(all_neighbours, 0), at(work, 0)
    for p in range(len(row)):
        if row[p] != col[p]:
            starts[row[p] + 2] += 1
            starts[col[p] + 2] += 1
    for j in range(size):
        starts[j + 2] += starts[j + 1]
        seen[j] = -1
    for p in range(len(row)):
        i, j = row[p], col[p]
        if i != j:
            place_in_i, place_in_j = starts[i + 1], starts[j + 1]
            neighbours[place_in_i], neighbours[place_in_j] = j, i
            starts[i + 1], starts[j + 1] = place_in_i + 1, place_in_j + 1
    first = count = 0
    for i in range(size):
        for p in range(first, starts[i + 1]):
            j = neighbours[count] = neighbours[p]  # a repeat is written over: a branch would often be guessed wrong
            count += seen[j] != i
            seen[j] = i
        first, starts[i + 1] = starts[i + 1], count
    return count


@kernel
def _join_through(
    old_starts: Ints, old_neighbours: Ints, order: Ints, new_starts: Ints, new_neighbours: Ints, work: Ints
) -> int:
    starts, neighbours, found = at(old_starts, 0), at(old_neighbours, 0), at(new_neighbours, 0)
    position, seen, size = at(work, 0), at(work, len(order)), len(new_starts) - 1
    gone = len(order) - size
    for k in range(len(order)):
        position[order[k]], seen[k] = k - gone, -1
    count = new_starts[0] = 0
    for k in range(size):
        i, full = order[gone + k], count + size - 1
        seen[i] = i
        for p in range(starts[i], starts[i + 1]):
            via = neighbours[p]
            q, stop = (starts[via], starts[via + 1]) if position[via] < 0 else (p, p + 1)
            while q < stop and count < full:
                j = neighbours[q]
                found[count] = position[j]
                count += seen[j] != i
                seen[j], q = i, q + 1
        new_starts[k + 1] = count
    return count
