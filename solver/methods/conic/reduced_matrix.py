"""The quasi-definite matrix of a Newton step, assembled and factored. With e the eliminated rows and k the kept,

[ P + Ae'(We'We)⁻¹Ae     Ak'    ]
[ Ak                   -Wk'Wk  ]
"""

from collections.abc import Callable
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.cones.cone import MatrixPart
from conewright.solver.cones.nonnegative.system import LinearRows
from conewright.solver.cones.product import ProductScaling
from conewright.solver.linalg import DenseLDL, Factoriser, PivotRule, SparseLDL
from conewright.solver.linalg.compiled import kernel, part, subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import assign, fill
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.strategy import Strategy

# Lifting each pivot by about its rounding error keeps the factorisation from breaking down; refinement undoes it.
LEAST_LIFT, MOST_LIFT = 1e-15, 1e-11
ALWAYS_DENSE = 80
DENSE_SHARE = 0.3  # of the triangle's entries

# Orders and analyses a sparse matrix, given what `SparseLDL.from_entries` takes.
Analyser: TypeAlias = Callable[[Ints, Ints, Floats, Mask], SparseLDL]


class ReducedMatrix(Structure):
    """`reserve` is told the bytes that the factorisation needs, before they are allocated, and may raise."""

    _parts: tuple[MatrixPart, ...]
    _starts: Ints  # of each part's entries, among the values
    _values: Floats  # the diagonal's, P's, the kept rows', and the parts'
    _diagonal: Floats  # the regularisation
    _lift: float
    _order: int
    _variables: int
    _kept_cones: int
    _factoriser: Factoriser
    _padded: Floats  # a right side with the rows that parts have added, if there are any
    _dense: bool
    _places: Ints  # of the values in the dense matrix,
    _columns: Floats  # which is this

    def __init__(
        self,
        model: Model,
        strategy: Strategy,
        reserve: Callable[[float], None],
        analyse: Analyser = SparseLDL.from_entries,
    ) -> None:
        n = model.n
        self._parts, signs = _parts(model)
        self._order = order = len(signs)
        blocks = [own for own in self._parts if own.clique_entries]
        clique_entries = sum(own.clique_entries for own in blocks)
        self._lower_P = (model.P_entries.row >= model.P_entries.col).nonzero()[0]
        P, A = model.P_entries.where(self._lower_P), model.rows_of_A(slice(0, model.kept))
        entries = clique_entries + len(P.row) + len(A.row) + sum(len(own.row) for own in self._parts)
        dense = order <= ALWAYS_DENSE or entries >= DENSE_SHARE * order * order / 2
        reserve(8.0 * order * order if dense else 64.0 * entries)
        if not dense:
            for own in blocks:
                own.list_cliques()

        diagonal = np.arange(order)
        row = np.concatenate([diagonal, P.row, A.row + n, *(own.row for own in self._parts)])
        col = np.concatenate([diagonal, P.col, A.col, *(own.col for own in self._parts)])
        starts = list(accumulate((len(own.row) for own in self._parts), initial=order + len(P.row) + len(A.row)))
        has_pivot, first = np.zeros((2, order), bool)
        for own in blocks:
            has_pivot[own.clique_variables] = True
        _find_pivots(row[order:], col[order:], n, has_pivot, first)
        self._values = np.zeros(len(row))
        np.concatenate([P.value, A.value], out=self._values[order : starts[0]])
        self._starts, self._lift, self._dense = np.array(starts), LEAST_LIFT, dense

        if dense:
            self._factoriser, position = DenseLDL(signs), diagonal
            self._places = np.minimum(row, col) * order + np.maximum(row, col)
            self._columns = np.empty(order * order)
            self._factoriser.attach(self._columns.reshape(order, order).T)
            self.flops, self.entries = order**3 / 3, order * order / 2
        else:
            self._factoriser = sparse = analyse(row, col, signs, first)
            reserve(sparse.bytes + 8.0 * len(row))
            sparse.attach(self._values)
            position, self.flops, self.entries = sparse.position, sparse.flops, sparse.entries
        _find_supported(row, col, position, has_pivot, supported := has_pivot.copy())
        self._diagonal = signs * np.where(supported, strategy.regularisation, strategy.free_regularisation)
        self._variables, self._kept_cones = n, model.kept_cones
        if order > n + model.kept:
            self._diagonal, self._padded = self._diagonal[: n + model.kept], np.empty(order)

    def renew(self, model: Model) -> None:
        """After `Model.renew`."""
        self._values[self._order : self._order + len(self._lower_P)] = model.P_entries.value[self._lower_P]
        self._lift = LEAST_LIFT
        for own in self._parts:
            own.lift = 0.0

    @method
    def factor(self, scaling: ProductScaling, dual_scale: float) -> None:
        """`dual_scale` is the size of the duals over that of the variables, which is the unit of the first block."""
        values, diagonal, parts = self._values, self._diagonal, self._parts
        for i in range(len(diagonal)):
            values[i] = diagonal[i] * dual_scale if i < self._variables else diagonal[i] / dual_scale
        for k in range(len(parts)):
            if k < self._kept_cones:
                scaling.parts[k].square()
            else:
                scaling.parts[k].inverse_square()
            parts[k].fill(scaling.parts[k].metric, part(values, self._starts[k], self._starts[k + 1]))
        while True:
            if self._dense:
                self._scatter(scaling)
            rule = PivotRule(noise=0.0, repair=1.0, signed=True, lift=self._lift)
            if not self._factoriser.refactor(rule) or self._lift >= MOST_LIFT:
                return
            for k in range(len(parts)):
                if parts[k].clique_entries:
                    parts[k].lift = self._lift
                    parts[k].fill(scaling.parts[k].metric, part(values, self._starts[k], self._starts[k + 1]))
            self._lift *= 10  # one lost pivot can spoil all after it

    @subroutine
    def _scatter(self, scaling: ProductScaling) -> None:
        columns, places, values = self._columns, self._places, self._values
        fill(0.0, columns)
        for p in range(len(places)):
            columns[places[p]] += values[p]
        for k in range(len(self._parts)):
            if self._parts[k].clique_entries:
                self._parts[k].add_cliques(scaling.parts[k].metric, columns, self._order)

    @method
    def solve(self, vector: Floats) -> None:
        """In place."""
        padded = self._padded
        if not len(padded):
            self._factoriser.solve_in_place(vector)
            return
        assign(1.0, vector, part(padded, 0, len(vector)))
        fill(0.0, part(padded, len(vector), len(padded)))
        self._factoriser.solve_in_place(padded)
        assign(1.0, padded, vector)


def _parts(model: Model) -> tuple[tuple[MatrixPart, ...], Floats]:
    """One part for each cone, and the sign of each of the matrix's pivots."""
    n, parts = model.n, list[MatrixPart]()
    signs = np.ones(n + model.kept)
    signs[n:] = -1
    for index, cone in enumerate(model.cones):
        if index < model.kept_cones:
            parts.append(cone.kept_part(n + cone.rows.start, len(signs)))
            signs = np.concatenate([signs, parts[-1].extra_signs])
        elif cone.rows == model.linear:
            first, rows = model.linear.start, slice(model.kept, model.linear.stop)
            parts.append(LinearRows(n + first, model.kept - first, model.rows_of_A(rows), rows.stop - rows.start, n))
        else:
            parts.append(cone.eliminated_part(model.rows_of_A(cone.rows), n))
    return tuple(parts), signs


@kernel
def _find_pivots(row: Ints, col: Ints, variables: int, has_pivot: Mask, first: Mask) -> None:
    """`first` marks the variables with a pivot and no tie to another: taking them first gives the normal equations."""
    for p in range(len(row)):
        if row[p] == col[p]:
            has_pivot[row[p]] = True
    for j in range(variables):
        first[j] = has_pivot[j]
    for p in range(len(row)):
        if row[p] != col[p] and max(row[p], col[p]) < variables:
            first[row[p]] = first[col[p]] = False


@kernel
def _find_supported(row: Ints, col: Ints, position: Ints, has_pivot: Mask, supported: Mask) -> None:
    """Add the nodes that come after every neighbour with a pivot, and have one: elimination builds theirs whole."""
    for checking in (False, True):
        for p in range(len(row)):
            if has_pivot[row[p]] != has_pivot[col[p]]:
                node, neighbour = (col[p], row[p]) if has_pivot[row[p]] else (row[p], col[p])
                supported[node] = not checking or (supported[node] and position[node] > position[neighbour])
