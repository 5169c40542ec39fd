"""A statement as kernels read it, with the independent parts that it falls into."""

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.certificate.constraints import Constraints
from conewright.solver.certificate.walks import number_parts, tie
from conewright.solver.cones.check import BOUNDS
from conewright.solver.cones.check_rows import Rows
from conewright.solver.cones.check_scalars import greater
from conewright.solver.linalg.compiled import at, kernel, subroutine
from conewright.solver.linalg.structures import Structure
from conewright.solver.triplets import Products, Triplets


class FlatStatement(Structure):
    c: Floats
    constraints: Constraints
    rows: Rows
    # These three are assigned only if they have entries. To a kernel they are otherwise empty.
    P: Triplets
    products: Products
    hessians: Products

    largest_constant: Floats  # of each cone, in magnitude
    curved_row: Mask  # it has products
    curved_variable: Mask  # it is in P
    bounded: Mask  # the variables that are
    terms_in_rows: Ints
    terms_in_columns: Ints  # in each variable's equation, apart from its cost

    # The independent problems that the problem is made of. A fixed variable ties nothing together.
    parts: int
    part_of_variable: Ints
    part_of_row: Ints
    # The cones, with a matrix cut up where its diagonal blocks belong to different parts.
    piece_of_row: Ints
    part_of_piece: Ints

    def __init__(self, c: Floats, P: Triplets, constraints: Constraints, hessians: Products) -> None:
        self.c, self.constraints, self.rows = c, constraints, (rows := constraints.rows)
        n, m, cones = len(c), len(rows.cone), len(rows.block)
        if len(P.row):
            self.P = P
        if len(hessians.row):
            self.products, self.hessians = rows.products, hessians
        self.curved_row, self.curved_variable, self.bounded = np.zeros(m, bool), np.zeros(n, bool), np.zeros(n, bool)
        self.terms_in_rows, self.terms_in_columns = np.zeros(m, np.int64), np.zeros(n, np.int64)
        part, self.part_of_piece, self.largest_constant = np.arange(n + m), np.zeros(cones, np.int64), np.zeros(cones)
        self.part_of_variable, self.part_of_row, self.piece_of_row = part[:n], part[n:], rows.cone
        if _survey(self, np.zeros(n, bool), part):
            pieces, self.piece_of_row = np.unique(rows.cone * self.parts + self.part_of_row, return_inverse=True)
            self.part_of_piece = pieces % self.parts


@kernel(fastmath=False)
def _survey(flat: FlatStatement, fixed: Mask, part: Ints) -> bool:
    """Fills in all that starts as zeros. Returns whether some cone lies in several parts."""
    rows, terms, hessians = flat.rows, flat.rows.terms, flat.hessians
    entries = (terms.row, terms.col), (hessians.row, hessians.var)
    in_row, in_column, in_P = at(flat.terms_in_rows, 0), at(flat.terms_in_columns, 0), flat.P.row
    for row, var in entries:
        for p in range(len(row)):
            in_row[row[p]] += 1
            in_column[var[p]] += 1
    curved_row, curved_variable = flat.curved_row, flat.curved_variable
    for p in range(len(hessians.row)):
        curved_row[hessians.row[p]] = True
    for p in range(len(in_P)):
        in_column[in_P[p]] += 1
        curved_variable[in_P[p]] = True
    _find_parts(flat, entries, fixed, part)

    cone, constant, block, largest_constant = rows.cone, rows.constant, rows.block, flat.largest_constant
    part_of_row, part_of_cone, split = flat.part_of_row, flat.part_of_piece, False
    for i in range(len(cone)):
        largest_constant[cone[i]] = greater(largest_constant[cone[i]], abs(constant[i]))
        if block[cone[i]] == BOUNDS:
            flat.bounded[rows.stated_row[i]] = True
        split |= i > 0 and cone[i] == cone[i - 1] and part_of_row[i] != part_of_row[i - 1]
        part_of_cone[cone[i]] = part_of_row[i]
    return split


@subroutine(fastmath=False)
def _find_parts(flat: FlatStatement, entries: tuple[tuple[Ints, Ints], ...], fixed: Mask, part: Ints) -> None:
    """The graph's nodes are the variables and then the rows. `entries` has the row and the variable of every term."""
    n, cone, equality, root, in_row = len(fixed), flat.rows.cone, flat.rows.equality, at(part, 0), flat.terms_in_rows
    for row, var in entries:
        for p in range(len(row)):
            if in_row[row[p]] == 1 and equality[cone[row[p]]]:
                fixed[var[p]] = True
                tie(root, var[p], n + row[p])
    for row, var in entries:
        for p in range(len(row)):
            if not fixed[var[p]]:
                tie(root, var[p], n + row[p])
    one, other, _ = flat.P
    for p in range(len(one)):
        if not (fixed[one[p]] or fixed[other[p]]):
            tie(root, one[p], other[p])
    first_support, second_support = flat.rows.first_support, flat.rows.second_support
    for i in range(len(cone)):
        if first_support[i] != i:
            tie(root, n + i, n + first_support[i])
            tie(root, n + i, n + second_support[i])
    flat.parts = number_parts(part)
