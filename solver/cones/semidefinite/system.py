"""Semidefinite blocks in the Newton matrix: each makes a clique of the variables that it touches."""

import numpy as np

from conewright.solver.arrays import Floats, Ints, offsets
from conewright.solver.cones.cone import MatrixPart
from conewright.solver.cones.semidefinite.dense_block import LEAST_ENTRIES, DenseBlock, is_dense
from conewright.solver.cones.semidefinite.schur import SchurTerms
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.structures import method, python_method
from conewright.solver.triplets import Triplets


class SchurComplement(MatrixPart):
    """The metric is every block's U and then every block's V, such that (W'W)⁻¹D is the symmetric part of U·D·V.

    If `factored`, then U = V = T'T, and T stands in the place of V.
    """

    clique_variables: Ints
    _terms: SchurTerms
    _factored: bool
    _has_dense: bool
    _column_start: Ints  # of each term, in the list of entries or in the dense matrix
    _index: Ints  # of each term, in the list

    def __init__(self, sizes: Ints, A: Triplets, variables: int, factored: bool = False) -> None:
        self._dense: list[tuple[slice, DenseBlock]] = []  # each with its part of T
        if factored and len(A.row) >= LEAST_ENTRIES:
            A = self._without_dense_blocks(sizes, A)
        self._terms = terms = SchurTerms(sizes, *A, variables)
        self._clique_starts, self.clique_variables = terms.block_terms, terms.variables
        for _, block in self._dense:
            self.clique_variables = np.append(self.clique_variables, block.variables)
            self._clique_starts = np.append(self._clique_starts, len(self.clique_variables))
        self._cliques = self._clique_starts[1:] - self._clique_starts[:-1]
        self.clique_entries = float(self._cliques.dot(self._cliques) + len(self.clique_variables)) / 2
        self._factored, self._has_dense = factored, bool(self._dense)
        self._column_start = np.empty(len(self.clique_variables), np.int64)

    def _without_dense_blocks(self, sizes: Ints, A: Triplets) -> Triplets:
        rows, squares = offsets(sizes * (sizes + 1) // 2), offsets(sizes**2)
        entries, others = np.searchsorted(A.row, rows), np.ones(len(A.row), bool)
        for block in np.flatnonzero(np.diff(entries) >= LEAST_ENTRIES * sizes):
            span = slice(entries[block], entries[block + 1])
            own = Triplets(A.row[span] - rows[block], A.col[span], A.value[span])
            if is_dense(sizes[block], own):
                self._dense.append((slice(squares[block], squares[block + 1]), DenseBlock(sizes[block], own)))
                others[span] = False
        return A.where(others) if self._dense else A

    def list_cliques(self) -> None:
        variables = self.clique_variables
        self._index = terms = np.arange(len(variables))
        lengths = np.repeat(self._clique_starts[1:], self._cliques) - terms
        self._column_start = offsets(lengths)[:-1] - terms
        self.col = np.repeat(variables, lengths)
        self.row = variables[np.arange(len(self.col)) - np.repeat(self._column_start, lengths)]

    @method
    def fill(self, metric: Floats, out: Floats) -> None:
        if len(out):
            for p in range(len(out)):
                out[p] = 0.0
            self._add(metric, out, self._index)

    @method
    def add_cliques(self, metric: Floats, columns: Floats, order: int) -> None:
        for j in range(len(self.clique_variables)):
            self._column_start[j] = self.clique_variables[j] * order
        self._add(metric, columns, self.clique_variables)

    @subroutine
    def _add(self, metric: Floats, out: Floats, index: Ints) -> None:
        U, second = part(metric, 0, len(metric) // 2), part(metric, len(metric) // 2, len(metric))
        self._terms.add_to(U, U if self._factored else second, out, self._column_start, index, self.lift)
        if self._has_dense:
            self._add_dense(second, out, index)

    @python_method
    def _add_dense(self, T: Floats, out: Floats, index: Ints) -> None:
        first = len(self._terms.variables)
        for square, block in self._dense:  # a Gram matrix is definite whatever cancels in it, and needs no lift
            own = slice(first, first + len(block.variables))
            block.add_to(T[square], out, self._column_start[own], index[own])
            first = own.stop
