"""Walks through graphs: connected parts, and widest paths."""

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine


def connected_parts(count: int, one: Ints, other: Ints) -> Ints:
    """Numbers, from 0, the connected parts of the graph with these edges."""
    part = np.arange(count)
    _number_parts(part, one, other)
    return part


@kernel
def _number_parts(root: Ints, one: Ints, other: Ints) -> None:
    for p in range(len(one)):
        tie(at(root, 0), one[p], other[p])
    number_parts(root)


@subroutine
def tie(root: Pointer, a: int, b: int) -> None:
    """Union and find. At the start, each node is its own root."""
    if root[a] == root[b]:
        return
    while root[a] != a:
        root[a] = root[root[a]]
        a = root[a]
    while root[b] != b:
        root[b] = root[root[b]]
        b = root[b]
    root[max(a, b)] = min(a, b)


@subroutine
def number_parts(root: Ints) -> int:
    """Replace each node's root by its part, and count these. A root is its part's lowest node, so one pass does."""
    parts = 0
    for node in range(len(root)):
        if root[node] == node:
            root[node] = parts
            parts += 1
        else:
            root[node] = root[root[node]]
    return parts


def raise_along_edges(level: Floats, source: Ints, partner: Ints, target: Ints, capacity: Floats) -> None:
    """Raise levels until level[target] ≥ min(level[source], capacity) on every edge: the widest paths.

    The first edges have a partner, whose level limits them too. Each of these must be listed from both its sources.
    """
    first_edge, next_edge = np.full(len(level), -1), np.empty(len(source), np.int64)
    room = len(level) + len(source) + 1
    heap = np.empty(room), np.empty(room, np.int64)
    _raise_along_edges(level, source, partner, target, capacity, first_edge, next_edge, *heap)


@kernel(fastmath=False)
def _raise_along_edges(
    level: Floats,
    source: Ints,
    partner: Ints,
    target: Ints,
    capacity: Floats,
    first_edge: Ints,
    next_edge: Ints,
    keys: Floats,
    nodes: Ints,
) -> None:
    """Dijkstra's method. Nothing can raise the highest node that waits, so its edges need be followed only once."""
    for edge in range(len(source)):
        next_edge[edge] = first_edge[source[edge]]
        first_edge[source[edge]] = edge
    waiting = 0
    for node in range(len(level)):
        edge = first_edge[node]
        while edge >= 0 and not min(level[node], capacity[edge]) > level[target[edge]]:
            edge = next_edge[edge]
        if edge >= 0:  # the others need wait only once they have been raised
            waiting += 1
            _push(keys, nodes, waiting, level[node], node)
    while waiting:
        node = _pop(keys, nodes, waiting)
        waiting -= 1
        edge, first_edge[node] = first_edge[node], -1
        while edge >= 0:
            reached, offer = target[edge], min(level[node], capacity[edge])
            if edge < len(partner):
                offer = min(offer, level[partner[edge]])
            if offer > level[reached]:
                level[reached] = offer
                waiting += 1
                _push(keys, nodes, waiting, offer, reached)
            edge = next_edge[edge]


@subroutine(fastmath=False)
def _push(keys: Floats, nodes: Ints, size: int, key: float, node: int) -> None:
    """The heap has its highest key at place 1, and those below place i at 2i and 2i + 1. `size` counts the new one."""
    place = size
    while place > 1 and keys[place // 2] < key:
        keys[place], nodes[place] = keys[place // 2], nodes[place // 2]
        place //= 2
    keys[place], nodes[place] = key, node


@subroutine(fastmath=False)
def _pop(keys: Floats, nodes: Ints, size: int) -> int:
    """Take the highest of `size` nodes, and let the last one sink from the top."""
    highest, place, below = nodes[1], 1, 2
    while below < size:
        below += below + 1 < size and keys[below + 1] > keys[below]
        if keys[below] <= keys[size]:
            break
        keys[place], nodes[place] = keys[below], nodes[below]
        place, below = below, 2 * below
    keys[place], nodes[place] = keys[size], nodes[size]
    return int(highest)
