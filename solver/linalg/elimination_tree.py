"""What an order of elimination implies: the tree of dependence between columns, and the length of each."""

from typing import NamedTuple, TypeAlias

import numpy as np

from conewright.solver.arrays import Ints
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.linalg.graph import Graph

Pointers: TypeAlias = tuple[Pointer, ...]


class EliminationTree(NamedTuple):
    """Columns are numbered in postorder."""

    order: Ints  # the node of each column
    position: Ints  # the column of each node
    parent: Ints  # -1 at a root
    counts: Ints  # entries in each column of L, the diagonal included
    flops: float


def inverse(permutation: Ints) -> Ints:
    position = np.empty_like(permutation)
    position[permutation] = np.arange(len(permutation))
    return position


def elimination_tree(graph: Graph, order: Ints) -> EliminationTree:
    tree = np.empty((4, len(order)), np.int64)
    flops = _grow(*graph, order, tree, np.empty(4 * len(order) + 4, np.int64))
    return EliminationTree(tree[0], tree[1], tree[2], tree[3], flops)


@kernel
def _grow(starts: Ints, neighbours: Ints, order: Ints, tree: Ints, work: Ints) -> float:
    """The rows of `tree` become the fields of an `EliminationTree`."""
    size = len(order)
    graph, fields = (
        (at(starts, 0), at(neighbours, 0)),
        (at(tree, 0), at(tree, size), at(tree, 2 * size), at(tree, 3 * size)),
    )
    spare = at(work, 1), at(work, size + 2), at(work, 2 * size + 3), at(work, 3 * size + 4)  # -1 is a root's parent
    _find_postorder(size, graph, at(order, 0), fields, spare)
    return _count_columns(size, graph, fields, spare)


@subroutine
def _find_postorder(size: int, graph: Pointers, order: Pointer, tree: Pointers, work: Pointers) -> None:
    """Liu's algorithm for the parents; then each column's place in a postorder that keeps siblings in order."""
    (starts, neighbours), (new_order, position, new_parent, _) = graph, tree
    parent, post, subtree, link = work
    for j in range(size):
        position[order[j]], subtree[j] = j, 1
    for j in range(size):
        parent[j] = link[j] = -1
        for p in range(starts[order[j]], starts[order[j] + 1]):
            i = position[neighbours[p]]
            while 0 <= i < j:
                above, link[i] = link[i], j
                if above < 0:
                    parent[i] = j
                i = above
    for j in range(size):
        subtree[parent[j]] += subtree[j]
    link[-1] = size
    for j in range(size - 1, -1, -1):
        post[j] = link[j] = link[parent[j]] - 1
        link[parent[j]] -= subtree[j]
    post[-1] = -1
    for j in range(size):
        new = post[j]
        new_order[new], position[order[j]], new_parent[new] = order[j], new, post[parent[j]]


@subroutine
def _count_columns(size: int, graph: Pointers, tree: Pointers, work: Pointers) -> float:
    """Gilbert, Ng and Peyton: each row's subtree adds 1 at its leaves and takes 1 where two of its paths meet."""
    (starts, neighbours), (order, position, parent, counts) = graph, tree
    first, newest_first, last_leaf, root = work
    for j in range(size):
        first[j] = newest_first[j] = last_leaf[j] = root[j] = -1
        counts[j] = 0
    for j in range(size):
        if first[j] < 0:
            first[j], counts[j] = j, 1
        if parent[j] >= 0 and first[parent[j]] < 0:
            first[parent[j]] = first[j]
    for j in range(size):
        for p in range(starts[order[j]], starts[order[j] + 1]):
            i = position[neighbours[p]]
            if i > j and first[j] > newest_first[i]:
                leaf, last_leaf[i], newest_first[i] = last_leaf[i], j, first[j]
                counts[j] += 1
                if leaf >= 0:
                    meeting = leaf
                    while root[meeting] >= 0:
                        meeting = root[meeting]
                    while leaf != meeting:
                        above, root[leaf] = root[leaf], meeting
                        leaf = above
                    counts[meeting] -= 1
        root[j] = parent[j]
    flops = 0.0
    for j in range(size):
        flops += float(counts[j]) ** 2
        if parent[j] >= 0:
            counts[parent[j]] += counts[j] - 1
    return flops
