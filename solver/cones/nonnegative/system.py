"""Nonnegative rows in the Newton matrix. Their metric is the diagonal of W⁻¹."""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import MatrixPart
from conewright.solver.linalg.compiled import at, part
from conewright.solver.linalg.gram import Gram
from conewright.solver.linalg.structures import method
from conewright.solver.triplets import Triplets


class LinearRows(MatrixPart):
    """The first `kept` of the rows stay in the matrix, from `first` on. The others, which are A, are eliminated."""

    _kept: int
    _gram: Gram
    _values: Floats
    _weights: Floats

    def __init__(self, first: int, kept: int, A: Triplets, eliminated: int, variables: int) -> None:
        self._gram = gram = Gram(A.row, A.col, eliminated, variables)
        self._kept, self._values, self.row, self.col = kept, A.value, gram.row, gram.col
        self._weights = np.empty(eliminated)
        if kept:
            own = np.arange(first, first + kept)
            self.row, self.col = np.concatenate([own, gram.row]), np.concatenate([own, gram.col])

    @method
    def fill(self, metric: Floats, out: Floats) -> None:
        kept, weights, eliminated = self._kept, self._weights, at(metric, self._kept)
        for i in range(kept):
            out[i] = -1.0 / (metric[i] * metric[i])
        for i in range(len(weights)):
            weights[i] = eliminated[i] * eliminated[i]
        self._gram.compute(self._values, weights, part(out, kept, len(out)))
