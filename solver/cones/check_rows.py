"""The rows that the checks list, and their duals."""

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.factor import Dual
from conewright.solver.linalg.compiled import at, subroutine
from conewright.solver.linalg.structures import Structure
from conewright.solver.triplets import NO_PRODUCTS, Triplets


class Rows(Structure):
    """v = constant + terms·x + products·x·x, for all the cones of a problem. The rows of one cone are consecutive.

    Each row has two *supports*: rows that bound it, as the diagonal entries i and j bound a matrix's entry (i, j), and
    as a second-order cone's head bounds its tail. A support supports itself. Multiplying every support by a factor of
    its own, and each other row by the geometric mean of its supports' factors, must map the cone onto itself.
    """

    constant: Floats
    terms: Triplets
    copies: Floats  # how often the row counts in an inner product: twice, off a matrix's diagonal
    first_support: Ints
    second_support: Ints
    cone: Ints
    stated_row: Ints  # its number within its block; -1 off a matrix's diagonal
    inequality: Mask  # it limits x without being an equality
    # One for each cone:
    block: Ints
    equality: Mask  # the cone is {0}, so its dual is free
    # How many have been listed so far:
    listed_rows: int
    listed_cones: int
    listed_terms: int
    listed_duals: int  # of `RowDuals.numbers`

    def __init__(self, rows: int, cones: int, terms: int) -> None:
        """With room for these."""
        self.constant, self.copies, self.inequality = np.empty(rows), np.empty(rows), np.empty(rows, bool)
        self.terms = Triplets(np.empty(terms, np.int64), np.empty(terms, np.int64), np.empty(terms))
        self.products = NO_PRODUCTS
        self.cone, self.stated_row = np.empty(rows, np.int64), np.empty(rows, np.int64)
        if rows == cones:  # each row is a cone, and its own support
            self.first_support = self.second_support = self.cone
        else:
            self.first_support, self.second_support = np.empty(rows, np.int64), np.empty(rows, np.int64)
        self.block, self.equality = np.empty(cones, np.int64), np.empty(cones, bool)

    @subroutine(fastmath=False)
    def add_cone(self, block: int, equality: bool) -> None:
        cone = self.listed_cones
        self.block[cone], self.equality[cone], self.listed_cones = block, equality, cone + 1

    @subroutine(fastmath=False)
    def add_row(self, constant: float, stated_row: int, first_support: int, second_support: int, limits: bool) -> None:
        """To the last cone. `limits` says whether it is an inequality."""
        row = self.listed_rows
        self.constant[row], self.copies[row], self.inequality[row] = constant, 2.0 if stated_row < 0 else 1.0, limits
        self.cone[row], self.stated_row[row] = self.listed_cones - 1, stated_row
        self.first_support[row], self.second_support[row], self.listed_rows = first_support, second_support, row + 1

    @subroutine(fastmath=False)
    def add_terms(self, sign: float, col: Ints, value: Floats, first: int, stop: int) -> None:
        """To the last row: these entries, times the sign."""
        terms, row, start = self.terms, self.listed_rows - 1, self.listed_terms - first
        term_row, term_col, term_value = at(terms.row, start), at(terms.col, start), at(terms.value, start)
        for p in range(first, stop):
            term_row[p], term_col[p], term_value[p] = row, at(col, 0)[p], sign * at(value, 0)[p]
        self.listed_terms = start + stop


class RowDuals(Structure):
    """What the checks know of the duals."""

    numbers: Floats  # those of every check's `dual_blocks`, end to end
    claimed: Floats  # one for each row
    y: Floats  # the same, without any that has the wrong sign, where that can be said of a single row
    matrix_not_finite: bool  # on some row

    stated: tuple[Dual, ...]  # of every block, and then of the bounds
    large_matrices: dict[int, Floats]  # by block: those that did not come as factors, made symmetric
