"""Constraints lower ≤ g(x) ≤ upper: bounds, linear rows and quadratic rows, numbered in that order.

Each has a first row: g - lower, which must vanish if the limits are equal; or upper - g if it has no lower limit.
After all these come the second rows, upper - g, of the ranges. A block's row with no limit is listed too, since a dual
that is claimed for it must be noticed. A variable with no bound is not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from conewright.solver.arrays import Floats, Ints, Mask, row_of_entries
from conewright.solver.cones.check import BOUNDS, Check, Rows
from conewright.solver.cones.check_scalars import greater, share
from conewright.solver.linalg.compiled import kernel, subroutine
from conewright.solver.problem import LinearBlock, QuadraticBlock
from conewright.solver.triplets import NO_ENTRIES, NO_PRODUCTS, Products, Triplets

# What a row stands for.
EQUALITY, NO_LIMIT, LOWER, UPPER, LOWER_OF_RANGE, UPPER_OF_RANGE = range(6)
Sides: TypeAlias = NDArray[np.int8]


class _Duals(NamedTuple):
    claimed: Floats
    admitted: Floats
    margins: Floats


class LimitsCheck(Check):
    def __init__(
        self, lower: Floats, upper: Floats, blocks: Sequence[tuple[int, LinearBlock | QuadraticBlock]]
    ) -> None:
        """`lower` and `upper` are the variables' bounds."""
        linear = [(index, block) for index, block in blocks if isinstance(block, LinearBlock)]
        quadratic = [(index, block) for index, block in blocks if isinstance(block, QuadraticBlock)]
        n, self._indices = len(lower), [BOUNDS, *[index for index, _ in linear + quadratic]]
        counts = np.array([n, *[len(block.lower) for _, block in linear], *[1] * len(quadratic)])
        # For the variables and then each block: the limits, and the CSR arrays of g. A bound's one term is implied.
        parts = [(lower, upper, *NO_ENTRIES)]
        parts += [(block.lower, block.upper, block.A.indptr, block.A.indices, block.A.data) for _, block in linear]
        parts += [_as_linear(block) for _, block in quadratic]
        lower, upper, starts, col, value = map(np.concatenate, zip(*parts, strict=True))

        m, entries = _count_rows(counts, lower, upper, starts)
        self._source, stated_row, block = np.empty(m, np.int64), np.empty(m, np.int64), np.empty(m, np.int64)
        self._side, constant, own = np.empty(m, np.int8), np.empty(m), np.arange(m)
        terms = Triplets(np.empty(entries, np.int64), np.empty(entries, np.int64), np.empty(entries))
        stated = np.array(self._indices), counts, lower, upper, starts, col, value
        _list_rows(*stated, self._source, self._side, stated_row, block, constant, *terms)
        self.rows = Rows(
            constant=constant,
            terms=terms,
            products=self._products([block for _, block in quadratic], len(lower)) if quadratic else NO_PRODUCTS,
            copies=np.ones(m),
            first_support=own,
            second_support=own,
            cone=own,
            stated_row=stated_row,
            block=block,
            equality=self._side == EQUALITY,
        )

    def _products(self, blocks: Sequence[QuadraticBlock], constraints: int) -> Products:
        first, products = constraints - len(blocks), [NO_PRODUCTS]
        for row in (self._source >= first).nonzero()[0].tolist():
            P, sign = blocks[self._source[row] - first].P, _sign(self._side[row])
            products.append(Products(np.full(P.nnz, row), row_of_entries(P), P.indices, sign * P.data / 2))
        return Products(*map(np.concatenate, zip(*products, strict=True)))

    @property
    def inequality(self) -> Mask:
        return self._side >= LOWER

    def margins(self, v: Floats, enough: Floats) -> Floats:
        margins = np.empty(len(v))
        _margins(self._side, v, margins)
        return margins

    def sizes(self, magnitudes: Floats) -> Floats:
        return magnitudes

    def violations(self, v: Floats, sizes: Floats) -> Floats:
        violations = np.empty(len(v))
        _violations(self._side, v, sizes, violations)
        return violations

    def gather(self, stated: Sequence[Floats]) -> _Duals:
        m = len(self._side)
        duals = _Duals(np.empty(m), np.empty(m), np.empty(m))
        of_constraints = np.concatenate([stated[index] for index in self._indices], dtype=np.float64)
        _gather(self._side, self._source, of_constraints, *duals)
        return duals

    def row_duals(self, duals: _Duals) -> Floats:
        return duals.claimed

    def admitted(self, duals: _Duals) -> Floats:
        return duals.admitted

    def dual_margins(self, duals: _Duals) -> Floats:
        return duals.margins

    def dual_violations(self, duals: _Duals, kept: Mask) -> Floats:
        """None is left: a dual of the wrong sign is not admitted, and so shows as a residual of its variables."""
        return np.zeros(len(kept))


def _as_linear(block: QuadraticBlock) -> tuple[Floats, Floats, Ints, Ints, Floats]:
    used = block.a.nonzero()[0]
    return np.array([block.lower]), np.array([block.upper]), np.array([0, len(used)]), used, block.a[used]


@subroutine(fastmath=False)
def _side(lower: float, upper: float) -> int:
    """Of a constraint's first row."""
    if lower == upper:
        return EQUALITY
    if lower > -math.inf:
        return LOWER_OF_RANGE if upper < math.inf else LOWER
    return UPPER if upper < math.inf else NO_LIMIT


@subroutine(fastmath=False)
def _sign(side: int) -> float:
    """With which g enters the row."""
    return 1.0 if (side == EQUALITY) | (side == LOWER) | (side == LOWER_OF_RANGE) else -1.0


@kernel(fastmath=False)
def _count_rows(counts: Ints, lower: Floats, upper: Floats, starts: Ints) -> tuple[int, int]:
    """And their terms. `counts` has the variables and then each block's constraints; `starts`, each block's indptr."""
    rows = entries = constraint = 0
    for part in range(len(counts)):
        for _ in range(counts[part]):
            side, start = _side(lower[constraint], upper[constraint]), constraint - counts[0] + part - 1
            listed = 2 if side == LOWER_OF_RANGE else 1 if part or side != NO_LIMIT else 0
            rows += listed
            entries += listed * (starts[start + 1] - starts[start] if part else 1)
            constraint += 1
    return rows, entries


@kernel(fastmath=False)
def _list_rows(
    indices: Ints,
    counts: Ints,
    lower: Floats,
    upper: Floats,
    starts: Ints,
    col: Ints,
    value: Floats,
    source: Ints,
    sides: Sides,
    stated_row: Ints,
    block: Ints,
    constant: Floats,
    term_row: Ints,
    term_col: Ints,
    term_value: Floats,
) -> None:
    """Fills `source`, which is each row's constraint, and all that follow it."""
    row = term = 0
    for second in range(2):
        constraint = stop = 0
        for part in range(len(counts)):
            for own in range(counts[part]):
                side, start = _side(lower[constraint], upper[constraint]), constraint - counts[0] + part - 1
                first, stop = stop, stop + (starts[start + 1] - starts[start] if part else 0)
                if side == LOWER_OF_RANGE if second else part > 0 or side != NO_LIMIT:
                    side = UPPER_OF_RANGE if second else side
                    sign = _sign(side)
                    source[row], sides[row], stated_row[row], block[row] = constraint, side, own, indices[part]
                    constant[row] = 0.0 if side == NO_LIMIT else -lower[constraint] if sign > 0 else upper[constraint]
                    if part == 0:
                        term_row[term], term_col[term], term_value[term] = row, own, sign
                        term += 1
                    for p in range(first, stop):
                        term_row[term], term_col[term], term_value[term] = row, col[p], sign * value[p]
                        term += 1
                    row += 1
                constraint += 1


@subroutine(fastmath=False)
def _room(side: int, v: float) -> float:
    return -abs(v) if side == EQUALITY else math.inf if side == NO_LIMIT else v


@kernel(fastmath=False)
def _margins(sides: Sides, v: Floats, margins: Floats) -> None:
    for row in range(len(sides)):
        margins[row] = _room(sides[row], v[row])


@kernel(fastmath=False)
def _violations(sides: Sides, v: Floats, sizes: Floats, violations: Floats) -> None:
    for row in range(len(sides)):
        violations[row] = share(greater(-_room(sides[row], v[row]), 0.0), sizes[row])


@kernel(fastmath=False)
def _gather(sides: Sides, source: Ints, stated: Floats, claimed: Floats, admitted: Floats, margins: Floats) -> None:
    """A range's dual belongs to the limit that its sign points at."""
    for row in range(len(sides)):
        side = sides[row]
        dual = _sign(side) * stated[source[row]]
        claimed[row] = greater(dual, 0.0) if side >= LOWER_OF_RANGE else dual
        admitted[row] = dual if side == EQUALITY else 0.0 if side == NO_LIMIT else greater(dual, 0.0)
        margins[row] = -abs(claimed[row] - admitted[row])
