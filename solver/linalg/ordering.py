"""The choice of an elimination order. A costlier method is tried only where it could repay its time."""

import math

import numpy as np
import pymetis

from conewright.solver.arrays import Ints, Mask
from conewright.solver.linalg.compiled import kernel
from conewright.solver.linalg.elimination_tree import EliminationTree, elimination_tree
from conewright.solver.linalg.graph import Graph, after_eliminating
from conewright.solver.linalg.minimum_degree import minimum_degree

# Flops of one factorisation, per node and edge of the graph, from which another ordering is worth computing.
SECOND_OPINION = 300
DISSECTION = 2500
# An order that ignores the preferred first nodes is less stable, and must save this factor of the work.
STABILITY_PREMIUM = 2.5


def choose_order(graph: Graph, first: Mask | None = None) -> EliminationTree:
    """`first` marks nodes, no two of them joined, that are best eliminated before all others."""
    nodes, leading, rest = np.arange(graph.size), 0, graph
    if first is not None:
        leading, pairs = _put_first(graph.starts, first, nodes)
        rest = after_eliminating(graph, nodes, leading, pairs) if leading else graph

    def with_leading(order: Ints) -> EliminationTree:
        return elimination_tree(graph, np.concatenate([nodes[:leading], nodes[leading:][order]]) if leading else order)

    best = with_leading(minimum_degree(rest))
    if leading and best.flops > SECOND_OPINION * _extent(graph):
        free = elimination_tree(graph, minimum_degree(graph))
        if STABILITY_PREMIUM * free.flops < best.flops:
            best, rest, leading = free, graph, 0
    if best.flops > DISSECTION * _extent(rest) and len(rest.neighbours):
        best = min(best, with_leading(nested_dissection(rest)), key=lambda tree: tree.flops)
    return best


def _extent(graph: Graph) -> int:
    return 10 * graph.size + len(graph.neighbours)


@kernel
def _put_first(starts: Ints, first: Mask, nodes: Ints) -> tuple[int, int]:
    """List the marked nodes before the others, except those whose cliques would cost far more than is usual.

    Returns how many lead, and the sum of their squared degrees.
    """
    size, marked, edges = len(first), 0, 0
    for i in range(size):
        marked += first[i]
        edges += first[i] * (starts[i + 1] - starts[i])
    densest = max(40, int(10 * min(edges / max(marked, 1), math.sqrt(size - marked))))
    leading = pairs = 0
    for i in range(size):
        degree = starts[i + 1] - starts[i]
        if first[i] and degree <= densest:
            nodes[leading], leading, pairs = i, leading + 1, pairs + degree * degree
    place = leading
    for i in range(size):
        if not (first[i] and starts[i + 1] - starts[i] <= densest):
            nodes[place], place = i, place + 1
    return leading, pairs


def nested_dissection(graph: Graph) -> Ints:
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(*graph))
    return np.asarray(order, np.int64)
