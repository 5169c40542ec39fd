"""Approximate minimum degree ordering (Amestoy, Davis and Duff).

It works on a quotient graph. An eliminated node becomes an *element*: the clique of the *variables* that it was joined
to. A variable's list holds its elements, then the variables that it is still joined to directly. Variables with equal
lists merge into one, whose weight counts them.
"""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Ints
from conewright.solver.linalg.compiled import Pointer, at, kernel
from conewright.solver.linalg.graph import Graph
from conewright.solver.linalg.lanes import inlined


class _State(NamedTuple):
    start: Pointer  # of each node's list in the pool
    length: Pointer  # of that list; 0 for a merged variable or an absorbed element
    elements: Pointer  # how many elements lead a variable's list
    weight: Pointer  # negated while the variable is in the newest element; 0 once it is gone
    degree: Pointer  # a variable's approximate degree; an element's weight
    outside: Pointer  # an element's weight outside the newest element
    stamp: Pointer
    bucket: Pointer  # the first variable of each degree
    following: Pointer  # links within a bucket of equal degree or equal hash
    preceding: Pointer
    hashed: Pointer  # the first variable of each hash
    member: Pointer  # a ring through the nodes that are merged into a variable


def minimum_degree(graph: Graph) -> Ints:
    """The nodes in the order of elimination."""
    size, edges = graph.size, len(graph.neighbours)
    pool = np.empty(2 * (edges + edges // 4 + 2 * size), np.int32)
    order, work = np.empty(size, np.int64), np.empty(len(_State._fields) * (size + 1), np.int64)
    _order(*graph, pool, work, max(16, int(10 * size**0.5)), order)
    return order


@kernel
def _order(starts: Ints, neighbours: Ints, both_pools: Pointer, work: Ints, dense: int, order: Ints) -> None:
    n, room = len(order), len(both_pools) // 2
    k = n + 1
    s = _State(
        at(work, 0), at(work, k), at(work, 2 * k), at(work, 3 * k), at(work, 4 * k), at(work, 5 * k),
        at(work, 6 * k), at(work, 7 * k), at(work, 8 * k), at(work, 9 * k), at(work, 10 * k), at(work, 11 * k),
    )  # fmt: skip
    pool, spare = at(both_pools, 0), at(both_pools, room)
    for p in range(len(neighbours)):
        pool[p] = neighbours[p]
    for p in range(len(work)):
        work[p] = -1
    sparse = n
    for i in range(n):
        s.start[i], s.elements[i], s.weight[i], s.member[i] = starts[i], 0, 1, i
        s.length[i] = s.degree[i] = starts[i + 1] - starts[i]
        if s.length[i] > dense:  # such a node would slow every step, and belongs at the end
            s.weight[i] = s.length[i] = 0
            sparse -= 1
            order[sparse] = i
        else:
            _link(s, i)
    free, done, lowest, tick = starts[n], 0, 0, 0
    while done < sparse:
        while s.bucket[lowest] < 0:
            lowest += 1
        pivot = s.bucket[lowest]
        if free + n > room:
            free = _compact(s, n, pool, spare)
            pool, spare = spare, pool
        _form_element(s, pool, pivot, free)
        tick += 1
        _measure_elements(s, pool, pivot, tick)
        _prune_lists(s, pool, pivot, n)
        tick = _merge_equals(s, pool, pivot, tick)
        node = pivot
        while True:
            order[done] = node
            done += 1
            node = s.member[node]
            if node == pivot:
                break
        lowest = min(lowest, _requeue(s, pool, pivot, sparse - done))
        free += s.length[pivot]


@inlined
def _link(s: _State, i: int) -> None:
    first = s.bucket[s.degree[i]]
    s.following[i], s.preceding[i], s.bucket[s.degree[i]] = first, -1, i
    if first >= 0:
        s.preceding[first] = i


@inlined
def _unlink(s: _State, i: int) -> None:
    before, after = s.preceding[i], s.following[i]
    if after >= 0:
        s.preceding[after] = before
    if before >= 0:
        s.following[before] = after
    else:
        s.bucket[s.degree[i]] = after


@inlined
def _compact(s: _State, n: int, pool: Pointer, spare: Pointer) -> int:
    free = 0
    for i in range(n):
        for p in range(s.length[i]):
            spare[free + p] = pool[s.start[i] + p]
        s.start[i] = free
        free += s.length[i]
    return free


@inlined
def _form_element(s: _State, pool: Pointer, pivot: int, free: int) -> None:
    """Gather the pivot's variables, direct and through its elements, which it absorbs."""
    _unlink(s, pivot)
    s.weight[pivot] = 0
    own, elements, end, weight = s.start[pivot], s.elements[pivot], free, 0
    for k in range(elements + 1):
        source = pool[own + k] if k < elements else pivot
        for p in range(s.start[source] + (0 if k < elements else elements), s.start[source] + s.length[source]):
            i = np.int64(pool[p])
            if s.weight[i] > 0:
                weight += s.weight[i]
                s.weight[i] = -s.weight[i]
                _unlink(s, i)  # type: ignore[arg-type]
                pool[end] = i
                end += 1
        s.length[source] = 0
    s.start[pivot], s.length[pivot], s.degree[pivot] = free, end - free, weight


@inlined
def _measure_elements(s: _State, pool: Pointer, pivot: int, tick: int) -> None:
    for p in range(s.start[pivot], s.start[pivot] + s.length[pivot]):
        i = pool[p]
        for q in range(s.start[i], s.start[i] + s.elements[i]):
            element = pool[q]
            if s.stamp[element] != tick:
                s.stamp[element], s.outside[element] = tick, s.degree[element]
            s.outside[element] += s.weight[i]


@inlined
def _prune_lists(s: _State, pool: Pointer, pivot: int, n: int) -> None:
    """Drop from each list what the new element covers, add that element, and hash the list."""
    for p in range(s.start[pivot], s.start[pivot] + s.length[pivot]):
        i = pool[p]
        first = end = s.start[i]
        degree = checksum = 0
        for q in range(first, first + s.elements[i]):
            element = pool[q]
            if s.outside[element] == 0:
                s.length[element] = 0
            if s.length[element] > 0:
                degree += s.outside[element]
                checksum += element
                pool[end] = element
                end += 1
        border = end
        for q in range(first + s.elements[i], first + s.length[i]):
            j = pool[q]
            if s.weight[j] > 0:
                degree += s.weight[j]
                checksum += j
                pool[end] = j
                end += 1
        if degree == 0:  # joined to nothing else: it goes with the pivot
            s.degree[pivot] += s.weight[i]
            s.weight[i] = s.length[i] = 0
            s.member[i], s.member[pivot] = s.member[pivot], s.member[i]
            continue
        pool[end] = pool[border]
        pool[border] = pool[first]
        pool[first] = pivot
        s.degree[i], s.elements[i], s.length[i] = min(s.degree[i], degree), border - first + 1, end - first + 1
        s.preceding[i] = checksum = checksum % n
        s.following[i], s.hashed[checksum] = s.hashed[checksum], i


@inlined
def _merge_equals(s: _State, pool: Pointer, pivot: int, tick: int) -> int:
    for p in range(s.start[pivot], s.start[pivot] + s.length[pivot]):
        if s.weight[pool[p]] == 0:
            continue
        checksum = s.preceding[pool[p]]
        i, s.hashed[checksum] = s.hashed[checksum], -1
        while i >= 0 and s.following[i] >= 0:
            tick += 1
            for q in range(s.start[i], s.start[i] + s.length[i]):
                s.stamp[pool[q]] = tick
            before, j = i, s.following[i]
            while j >= 0:
                q, end = s.start[j], s.start[j] + s.length[j]
                while q < end and s.stamp[pool[q]] == tick:
                    q += 1
                if q == end and s.length[j] == s.length[i]:
                    s.weight[i] += s.weight[j]
                    s.weight[j] = s.length[j] = 0
                    s.member[i], s.member[j] = s.member[j], s.member[i]
                    s.following[before] = s.following[j]
                else:
                    before = j
                j = s.following[j]
            i = s.following[i]
    return tick


@inlined
def _requeue(s: _State, pool: Pointer, pivot: int, remaining: int) -> int:
    """Give the element's variables their new degrees, and return the lowest."""
    end, lowest = s.start[pivot], remaining
    for p in range(s.start[pivot], s.start[pivot] + s.length[pivot]):
        i = np.int64(pool[p])
        if s.weight[i] < 0:
            s.weight[i] = -s.weight[i]
            s.degree[i] = min(s.degree[i] + s.degree[pivot], remaining) - s.weight[i]
            lowest = min(lowest, s.degree[i])
            _link(s, i)  # type: ignore[arg-type]
            pool[end] = i
            end += 1
    s.length[pivot] = end - s.start[pivot]
    return lowest
