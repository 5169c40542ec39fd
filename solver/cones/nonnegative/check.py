"""Constraints lower ≤ g(x) ≤ upper: bounds, linear rows and quadratic rows, numbered in that order.

Each has a first row: g - lower, which must vanish if the limits are equal; or upper - g if it has no lower limit.
After all these come the second rows, upper - g, of the ranges. A block's row with no limit is listed too, since a dual
that is claimed for it must be noticed. A variable with no bound is not.

Each row is a cone of its own. They come before all others, so a row and its cone have one number.
"""

import math
from collections.abc import Sequence

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, Mask, ShortInts, row_of_entries
from conewright.solver.cones.check import BOUNDS
from conewright.solver.cones.check_rows import RowDuals, Rows
from conewright.solver.cones.check_scalars import greater, share
from conewright.solver.cones.compiled_check import CompiledCheck, Counts
from conewright.solver.linalg.compiled import kernel, subroutine
from conewright.solver.linalg.structures import method
from conewright.solver.problem import LinearBlock, QuadraticBlock
from conewright.solver.triplets import NO_PRODUCTS, Products

EQUALITY, NO_LIMIT, LOWER, UPPER, LOWER_OF_RANGE, UPPER_OF_RANGE = range(6)  # the *side* that a row stands for
_ONE = np.ones(1)


class LimitsCheck(CompiledCheck):
    sides: ShortInts
    constraints: Ints  # of the rows

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        linear: Sequence[tuple[int, LinearBlock]],
        quadratic: Sequence[tuple[int, QuadraticBlock]],
    ) -> None:
        """`lower` and `upper` are the variables' bounds."""
        # For the bounds and then each block: the limits, and the CSR arrays of g. One entry serves for all the bounds.
        heads, parts = [BOUNDS, len(lower)], [(lower, upper, NO_INTS, np.zeros(1, np.int64), _ONE)]
        for index, block in linear:
            heads += [index, len(block.lower)]
            parts.append((block.lower, block.upper, block.A.indptr, block.A.indices, block.A.data))
        for index, row in quadratic:
            used = row.a.nonzero()[0]
            heads += [index, 1]
            parts.append((np.array([row.lower]), np.array([row.upper]), np.array([0, len(used)]), used, row.a[used]))
        self._to_list, self._quadratic = (np.array(heads), *map(np.concatenate, zip(*parts, strict=True))), quadratic
        rows, terms = _count_rows(*self._to_list[:4])
        super().__init__(Counts(rows, rows, terms), heads[::2])

    def list_rows(self, rows: Rows) -> Products:
        m, first_quadratic = self.counts.rows, len(self._to_list[1]) - len(self._quadratic)
        self.rows, self.sides, self.constraints = rows, np.empty(m, np.int32), np.empty(m, np.int64)
        self._list(*self._to_list)
        del self._to_list
        if not self._quadratic:
            return NO_PRODUCTS
        products = [NO_PRODUCTS]
        for row in (self.constraints >= first_quadratic).nonzero()[0].tolist():
            P, sign = self._quadratic[self.constraints[row] - first_quadratic][1].P, _sign(self.sides[row])
            products.append(Products(np.full(P.nnz, row), row_of_entries(P), P.indices, sign * P.data / 2))
        return Products(*map(np.concatenate, zip(*products, strict=True)))

    @method
    def _list(self, heads: Ints, lower: Floats, upper: Floats, indptr: Ints, col: Ints, value: Floats) -> None:
        """`heads` has each block's index and its number of constraints."""
        rows, sides, constraints = self.rows, self.sides, self.constraints
        for second in range(2):
            if rows.listed_rows == len(sides):
                break
            k, first, stop = 0, 0, 1  # the constraint, and where its entries lie
            for block in range(len(heads) // 2):
                for own in range(heads[2 * block + 1]):
                    if block:
                        first, stop = stop, stop + _length(heads, indptr, block, k)
                    else:
                        col[0] = own
                    side = _first_side(lower[k], upper[k])
                    if _rows_of(side, block) > second:
                        row, side = rows.listed_rows, UPPER_OF_RANGE if second else side
                        sides[row], constraints[row], sign = side, k, _sign(side)
                        constant = 0.0 if side == NO_LIMIT else -lower[k] if sign > 0 else upper[k]
                        rows.add_cone(heads[2 * block], side == EQUALITY)
                        rows.add_row(constant, own, row, row, side >= LOWER)
                        rows.add_terms(sign, col, value, first, stop)
                    k += 1
        rows.listed_duals += len(lower)

    @method
    def margins(self, v: Floats, enough: Floats, out: Floats) -> None:
        sides = self.sides
        for row in range(len(sides)):
            out[row] = _room(sides[row], v[row])

    @method
    def sizes(self, magnitudes: Floats, out: Floats) -> None:
        for row in range(len(self.sides)):
            out[row] = magnitudes[row]

    @method
    def violations(self, v: Floats, sizes: Floats, out: Floats) -> None:
        sides = self.sides
        for row in range(len(sides)):
            out[row] = share(greater(-_room(sides[row], v[row]), 0.0), sizes[row])

    @method
    def gather(self, duals: RowDuals) -> None:
        """A range's dual belongs to the limit that its sign points at."""
        sides, constraints, numbers, claimed, y = self.sides, self.constraints, duals.numbers, duals.claimed, duals.y
        for row in range(len(sides)):
            side = sides[row]
            dual = _sign(side) * numbers[constraints[row]]
            claimed[row] = greater(dual, 0.0) if side >= LOWER_OF_RANGE else dual
            y[row] = dual if side == EQUALITY else 0.0 if side == NO_LIMIT else greater(dual, 0.0)

    @method
    def dual_margins(self, duals: RowDuals, out: Floats) -> None:
        claimed, y = duals.claimed, duals.y
        for row in range(len(self.sides)):
            out[row] = -abs(claimed[row] - y[row])

    @method
    def dual_violations(self, duals: RowDuals, dropped: Mask, y: Floats, sizes: Floats, out: Floats) -> None:
        """None is left: a dual of the wrong sign is not admitted, and so shows as a residual of its variables."""
        for row in range(len(self.sides)):
            out[row] = 0.0


@kernel(fastmath=False)
def _count_rows(heads: Ints, lower: Floats, upper: Floats, indptr: Ints) -> tuple[int, int]:
    """And their terms."""
    rows = terms = k = 0
    for block in range(len(heads) // 2):
        for _ in range(heads[2 * block + 1]):
            listed = _rows_of(_first_side(lower[k], upper[k]), block)
            rows, terms, k = rows + listed, terms + listed * (_length(heads, indptr, block, k) if block else 1), k + 1
    return rows, terms


@subroutine(fastmath=False)
def _length(heads: Ints, indptr: Ints, block: int, constraint: int) -> int:
    """Its number of entries. The bounds have no part of `indptr`, and each other block has one number to spare."""
    place = constraint - heads[1] + block - 1
    return indptr[place + 1] - indptr[place]


@subroutine(fastmath=False)
def _first_side(lower: float, upper: float) -> int:
    if lower == upper:
        return EQUALITY
    if lower > -math.inf:
        return LOWER_OF_RANGE if upper < math.inf else LOWER
    return UPPER if upper < math.inf else NO_LIMIT


@subroutine(fastmath=False)
def _rows_of(first_side: int, block: int) -> int:
    """How many a constraint has. The bounds are block 0 here."""
    return 2 if first_side == LOWER_OF_RANGE else 0 if first_side == NO_LIMIT and block == 0 else 1


@subroutine(fastmath=False)
def _sign(side: int) -> float:
    """With which g enters the row."""
    return 1.0 if (side == EQUALITY) | (side == LOWER) | (side == LOWER_OF_RANGE) else -1.0


@subroutine(fastmath=False)
def _room(side: int, v: float) -> float:
    return -abs(v) if side == EQUALITY else math.inf if side == NO_LIMIT else v
