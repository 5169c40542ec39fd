"""Cones of three rows in the Newton matrix. Their metric is M'M, and they are given each cone's M, row by row."""

import math

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.cone import MatrixPart
from conewright.solver.cones.nonsymmetric.vectors import Vector, dot, load_matrix, plus, scaled
from conewright.solver.linalg.compiled import at, subroutine
from conewright.solver.linalg.gram import Gram
from conewright.solver.linalg.structures import method
from conewright.solver.triplets import Triplets

_ROW, _COL = np.tril_indices(3)


class KeptTriples(MatrixPart):
    """The lower triangle of each cone's -W'W."""

    def __init__(self, count: int, first: int) -> None:
        heads = first + 3 * np.arange(count)[:, None]
        self.row, self.col = (heads + _ROW).ravel(), (heads + _COL).ravel()

    @method
    def fill(self, metric: Floats, out: Floats) -> None:
        for k in range(len(out) // 6):
            M, entry = load_matrix(metric, k), 6 * k
            for i in range(3):
                for j in range(i + 1):
                    out[entry] = -(M[0][i] * M[0][j] + M[1][i] * M[1][j] + M[2][i] * M[2][j])
                    entry += 1


class EliminatedTriples(MatrixPart):
    """A'M'MA = (TA)'(TA), where M = QT and T is upper triangular.

    A row of TA mixes only the cone's rows from itself on. They are taken longest first, so a long row, such as a
    sample's features in a regression, makes one long row of TA and not three.
    """

    _order: Ints
    _terms: tuple[Ints, Floats, Ints]  # each is an entry of T, times one of A, and adds to one of TA
    _T: Floats
    _values: Floats
    _ones: Floats
    _gram: Gram

    def __init__(self, count: int, A: Triplets, variables: int) -> None:
        lengths = np.bincount(A.row, minlength=3 * count).reshape(count, 3)
        order = np.argsort(-lengths, axis=1, kind="stable")
        self._order = order.ravel()
        place = np.argsort(order, axis=1).ravel()[A.row]
        # An entry in the row at place p adds to rows 0 to p of TA.
        entry = np.concatenate([np.flatnonzero(place >= row) for row in range(3)])
        row = np.repeat(np.arange(3), [np.count_nonzero(place >= row) for row in range(3)]) + A.row[entry] // 3 * 3
        keys, target = np.unique(row * variables + A.col[entry], return_inverse=True)
        self._terms = 3 * row + place[entry], A.value[entry], target
        self._gram = Gram(*np.divmod(keys, variables), 3 * count, variables)
        self._T, self._values, self._ones = np.zeros(9 * count), np.empty(len(keys)), np.ones(3 * count)
        self.row, self.col = self._gram.row, self._gram.col

    @method
    def fill(self, metric: Floats, out: Floats) -> None:
        factor, value, target = self._terms
        _triangular_product(metric, self._order, self._T, factor, value, target, self._values)
        self._gram.compute(self._values, self._ones, out)


@subroutine
def _column(matrices: Floats, k: int, j: int) -> Vector:
    first = at(matrices, 9 * k + j)
    return first[0], first[3], first[6]


@subroutine
def _unit(v: Vector) -> tuple[float, Vector]:
    length = math.sqrt(dot(v, v))
    return length, scaled(1 / length if length > 0 else 0.0, v)


@subroutine
def _triangular_product(
    matrices: Floats, order: Ints, triangles: Floats, factor: Ints, value: Floats, target: Ints, out: Floats
) -> None:
    """T by modified Gram-Schmidt, whose triangular factor is as accurate as Householder's; then the entries of TA."""
    for k in range(len(order) // 3):
        T, (T00, first) = at(triangles, 9 * k), _unit(_column(matrices, k, order[3 * k]))
        second, third = _column(matrices, k, order[3 * k + 1]), _column(matrices, k, order[3 * k + 2])
        T[0], T[1], T[2] = T00, dot(first, second), dot(first, third)
        T[4], second = _unit(plus(second, -T[1], first))
        third = plus(third, -T[2], first)
        T[5] = dot(second, third)
        T[8] = _unit(plus(third, -T[5], second))[0]
    for p in range(len(out)):
        out[p] = 0.0
    for p in range(len(value)):
        out[target[p]] += triangles[factor[p]] * value[p]
