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
from conewright.solver.triplets import Triplets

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
        n, P, A = model.n, model.P_entries, model.kept_entries
        parts, signs = _parts(model)
        order, blocks = len(signs), [own for own in parts if own.clique_entries]
        listed = order + len(A.row) + (int(np.count_nonzero(P.row >= P.col)) if len(P.row) else 0)
        entries = listed - order + sum([len(own.row) + own.clique_entries for own in parts])
        dense = order <= ALWAYS_DENSE or entries >= DENSE_SHARE * order * order / 2
        reserve(8.0 * order * order if dense else 64.0 * entries)
        has_pivot, first = np.zeros(order, bool), np.zeros(order, bool)
        for own in blocks:
            has_pivot[own.clique_variables] = True
            if not dense:
                own.list_cliques()

        starts = list(accumulate([len(own.row) for own in parts], initial=listed))
        row, col, self._values = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int64), np.zeros(starts[-1])
        for own, start, stop in zip(parts, starts, starts[1:], strict=False):
            row[start:stop], col[start:stop] = own.row, own.col
        _list_data(P, A, n, row, col, self._values, has_pivot, first)
        self._parts, self._starts, self._lift, self._dense = parts, np.array(starts), LEAST_LIFT, dense
        self._order, self._variables, self._kept_cones = order, n, model.kept_cones

        if dense:
            self._factoriser, position = DenseLDL(signs), np.arange(order)
            self._places, self._columns = np.minimum(row, col) * order + np.maximum(row, col), np.empty(order * order)
            self._factoriser.attach(self._columns.reshape(order, order).T)
            self.flops, self.entries = order**3 / 3, order * order / 2
        else:
            self._factoriser = sparse = analyse(row, col, signs, first)
            reserve(sparse.bytes + 8.0 * len(row))
            sparse.attach(self._values)
            position, self.flops, self.entries = sparse.position, sparse.flops, sparse.entries
        _find_supported(row, col, position, has_pivot, supported := has_pivot.copy())
        diagonal = signs * np.where(supported, strategy.regularisation, strategy.free_regularisation)
        self._diagonal = diagonal[: n + model.kept]
        if order > n + model.kept:
            self._padded = np.empty(order)

    def renew(self, model: Model) -> None:
        """After `Model.renew`."""
        P = model.P_entries
        lower = P.value[P.row >= P.col]
        self._values[self._order : self._order + len(lower)], self._lift = lower, LEAST_LIFT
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
    signs = np.empty(n + model.kept)
    signs[:n], signs[n:] = 1.0, -1.0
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
def _list_data(
    P: Triplets, A: Triplets, variables: int, row: Ints, col: Ints, values: Floats, has_pivot: Mask, first: Mask
) -> None:
    """List the diagonal, P's lower triangle and the kept rows, before the parts' entries; and see who has a pivot.

    `first` marks the variables with a pivot and no tie to another: taking them first gives the normal equations.
    """
    count = order = len(first)
    for i in range(order):
        row[i] = col[i] = i
    for p in range(len(P.row)):
        if P.row[p] >= P.col[p]:
            row[count], col[count], values[count] = P.row[p], P.col[p], P.value[p]
            count += 1
    for p in range(len(A.row)):
        row[count + p], col[count + p], values[count + p] = variables + A.row[p], A.col[p], A.value[p]
    for p in range(order, len(row)):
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
