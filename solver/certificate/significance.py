"""Which numbers of an answer matter, and which are only a method's way of writing zero.

An equation such as x1 = x2, with both near 1e-12, has no scale of its own: its residual may be as large as its terms.
It is met exactly once both are set to zero, and that is harmless if no other equation notices. So each equation and
each unknown gets a *significance* from 0 to 1:

- an equation that has a constant has significance 1, since zeros cannot meet it;
- an unknown is as significant as any equation that it is in, up to its share there: its term over the mean term;
- an equation is as significant as any of its unknowns, and a support as any row that it supports.

Setting to zero all that has significance below t then meets those equations exactly, and changes each of the
others by less than a share t of its size. Only shares enter, so no choice of units changes it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.certificate.residuals import Point, Stationarity
from conewright.solver.certificate.statement import Statement
from conewright.solver.certificate.walks import raise_along_edges
from conewright.solver.cones.check import ratio
from conewright.solver.cones.check_rows import Rows
from conewright.solver.cones.check_scalars import share
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.linalg.structures import Structure

QUICK_SWEEPS = 3
WHOLE_SHARE = 1e-3  # a larger share counts as 1, which errs on the safe side and lets the sweeps settle most nodes


class Significance:
    """Set the levels that are given, add one side or both, and `settle`. The four arrays then hold the result."""

    def __init__(self, statement: Statement) -> None:
        self._statement, n, m = statement, statement.n, statement.m
        self._level = np.zeros(2 * (n + m))
        self._x, self._rows, self._columns, self._y = 0, n, n + m, 2 * n + m  # where each sort of node starts
        self.x, self.rows = self._level[: self._rows], self._level[self._rows : self._columns]
        self.columns, self.y = self._level[self._columns : self._y], self._level[self._y :]
        self._edges: list[tuple[Callable[..., None], tuple[Any, ...]]] = []  # kernels that follow them, with arguments

    def add_rows(self, point: Point, sizes: Floats) -> None:
        """The primal side: the rows, whose unknowns are x."""
        statement, x = self._statement, point.x.copy()
        rows, hessians = statement.rows, statement.hessians
        self.rows[rows.constant != 0] = 1
        sizes = sizes / np.maximum(statement.flat.terms_in_rows, 1)
        self._edges.append((_follow_terms, (self._rows, self._x, *rows.terms, x, sizes)))
        if len(hessians.row):
            row, var, var2, value = hessians
            self._link(self._rows + row, var, ratio(value * x[var] * x[var2], sizes[row]))
            self._link_jointly(var, var2, self._rows + row, np.ones(len(row)))
        if len(statement.constraints.checks) > 1:
            has_terms = sizes > 0
            held = has_terms[rows.first_support] & has_terms[rows.second_support]
            self._add_supports(self._rows, point.values, held.astype(np.float64))

    def add_columns(self, stationarity: Stationarity, sizes: Floats) -> None:
        """The dual side: each variable's equation, whose unknowns are y, and x where there is curvature."""
        statement, x, duals = self._statement, stationarity.point.x, stationarity.duals
        hessians, y, sizes = statement.hessians, duals.weighted, sizes / np.maximum(statement.flat.terms_in_columns, 1)
        row, col, value = statement.rows.terms
        self._edges.append((_follow_terms, (self._columns, self._y, col, row, value, y, sizes)))
        if len(hessians.row):
            row, var, var2, value = hessians
            shares = ratio(value * y[row] * x[var2], sizes[var])
            self._link(self._columns + var, self._y + row, shares)
            self._link(self._columns + var, var2, shares)
            self._link_jointly(self._y + row, var2, self._columns + var, 1.0 * (shares != 0))
        if len(statement.constraints.checks) > 1:
            self._add_supports(self._y, duals.y, ratio(duals.y, duals.sizes))

    def add_objective(self, x: Floats, sizes: Floats) -> None:
        """Its gradient's terms in the variables' equations."""
        statement = self._statement
        self.columns[statement.c != 0] = 1
        if len(statement.P.row):
            sizes = sizes / np.maximum(statement.flat.terms_in_columns, 1)
            self._edges.append((_follow_terms, (self._columns, self._x, *statement.P, x.copy(), sizes)))

    def settle(self) -> None:
        # Most nodes reach 1 within a few steps, and the edges to them can then be left out of the thorough walk.
        sweep = _Sweep(self._level)
        for number in range(QUICK_SWEEPS + 1):
            if number == QUICK_SWEEPS:
                sweep.make_room()
            sweep.raised, sweep.open = False, 0
            for follow, arguments in self._edges:
                follow(sweep, *arguments)
            if not (sweep.raised and sweep.open):
                break
        else:
            kept = slice(sweep.open)
            raise_along_edges(
                self._level, sweep.source[kept], sweep.partner[kept], sweep.target[kept], sweep.capacity[kept]
            )
        self._edges = []

    def _add_supports(self, start: int, values: Floats, shares: Floats) -> None:
        """A row needs its supports. If both of these matter then so does the row, by its share of their size."""
        for check in self._statement.constraints.checks[1:]:
            rows = check.row_span
            needs = check.needs(values[rows], dual=start == self._y)
            self._edges.append((_follow_supports, (check.rows, start, rows.start, rows.stop, needs is None, shares)))
            if needs is not None:
                nodes = np.arange(start + rows.start, start + rows.stop)
                self._link(nodes[needs.row], nodes[needs.needed], needs.share)

    def _link(self, source: Ints, target: Ints, shares: Floats) -> None:
        assert source.shape == target.shape == shares.shape
        self._edges.append((_follow_listed, (source, source, target, shares)))

    def _link_jointly(self, one: Ints, other: Ints, target: Ints, shares: Floats) -> None:
        self._edges.append((_follow_listed, (one, other, target, shares)))


class _Sweep(Structure):
    """One pass along all the edges. An edge raises its target to the least of its capacity, its source's level and
    its partner's. It stays *open* while its target is below its capacity, and is then listed if there is room."""

    level: Floats
    raised: bool  # any node
    open: int  # how many edges are
    source: Ints
    partner: Ints
    target: Ints
    capacity: Floats

    def __init__(self, level: Floats) -> None:
        self.level = level

    def make_room(self) -> None:
        """Levels only rise, so the next pass leaves no more edges open than the last one did."""
        self.source, self.partner, self.target = np.empty((3, self.open), np.int64)
        self.capacity = np.empty(self.open)


@subroutine(fastmath=False)
def _follow(sweep: _Sweep, level: Pointer, source: int, partner: int, target: int, own_share: float) -> None:
    """An edge that needs two sources must be followed from each, with the other as its partner."""
    capacity = abs(own_share) if abs(own_share) < WHOLE_SHARE else 1.0
    offer = min(min(level[source], level[partner]), capacity)
    if offer > level[target]:
        level[target], sweep.raised = offer, True
    if level[target] < capacity:
        edge = sweep.open
        if edge < len(sweep.capacity):
            sweep.source[edge], sweep.partner[edge], sweep.target[edge] = source, partner, target
            sweep.capacity[edge] = capacity
        sweep.open = edge + 1


@kernel(fastmath=False)
def _follow_terms(
    sweep: _Sweep, equations: int, unknowns: int, row: Ints, col: Ints, value: Floats, u: Floats, mean_terms: Floats
) -> None:
    """Equation `row` has the term value·u[col]. The two numbers are the nodes at which these start."""
    level, unknown_value = at(sweep.level, 0), at(u, 0)
    for p in range(len(row)):
        equation, unknown, own = equations + row[p], unknowns + col[p], unknown_value[col[p]]
        if own != 0:
            if level[unknown] < 1:
                _follow(sweep, level, equation, equation, unknown, share(value[p] * own, mean_terms[row[p]]))
            if level[equation] < 1:
                _follow(sweep, level, unknown, unknown, equation, 1.0)


@kernel(fastmath=False)
def _follow_supports(
    sweep: _Sweep, rows: Rows, start: int, first_row: int, stop: int, needed: bool, shares: Floats
) -> None:
    """From each of these rows' two supports jointly to the row; and, if they are `needed`, back to each."""
    level, first_support, second_support = at(sweep.level, 0), rows.first_support, rows.second_support
    for i in range(first_row, stop):
        row, supports = start + i, (start + first_support[i], start + second_support[i])
        for own in range(2 if supports[0] != row else 0):
            if needed:
                _follow(sweep, level, row, row, supports[own], 1.0)
            _follow(sweep, level, supports[own], supports[1 - own], row, shares[i])


@kernel(fastmath=False)
def _follow_listed(sweep: _Sweep, one: Ints, other: Ints, target: Ints, shares: Floats) -> None:
    """An edge with a single source has it in both lists."""
    level = at(sweep.level, 0)
    for edge in range(len(target)):
        _follow(sweep, level, one[edge], other[edge], target[edge], shares[edge])
        if one[edge] != other[edge]:
            _follow(sweep, level, other[edge], one[edge], target[edge], shares[edge])
