"""A statement as kernels read it, with the independent parts that it falls into."""

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.certificate.walks import number_parts, tie
from conewright.solver.cones.check import BOUNDS, Rows
from conewright.solver.cones.check_scalars import greater
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.linalg.structures import Structure
from conewright.solver.triplets import Products, Triplets


class FlatStatement(Structure):
    c: Floats
    P: Triplets
    # As in `Rows`:
    constant: Floats
    copies: Floats
    first_support: Ints
    second_support: Ints
    cone: Ints
    equality: Mask

    inequality: Mask  # the rows that limit x without being equalities
    largest_constant: Floats  # of each cone, in magnitude
    curved_row: Mask  # it has products
    curved_variable: Mask  # it is in P
    bounded: Mask  # the variables that are

    # The independent problems that the problem is made of. A fixed variable ties nothing together.
    parts: int
    part_of_variable: Ints
    part_of_row: Ints
    # The cones, with a matrix cut up where its diagonal blocks belong to different parts.
    piece_of_row: Ints
    part_of_piece: Ints

    def __init__(self, c: Floats, P: Triplets, rows: Rows, hessians: Products, inequality: Mask) -> None:
        n, m, cones = len(c), len(rows.cone), len(rows.block)
        self.c, self.P, self.constant, self.copies, self.cone = c, P, rows.constant, rows.copies, rows.cone
        self.first_support, self.second_support = rows.first_support, rows.second_support
        self.equality, self.inequality, self.largest_constant = rows.equality, inequality, np.zeros(cones)
        self.curved_row, self.curved_variable, self.bounded = np.zeros(m, bool), np.zeros(n, bool), np.zeros(n, bool)
        row, var, _ = rows.terms
        if len(hessians.row):
            self.curved_row[hessians.row] = True
            row, var = np.concatenate([row, hessians.row]), np.concatenate([var, hessians.var])
        # How many terms each row has, and each variable's equation apart from its cost.
        self.terms_in_rows, self.terms_in_columns = np.zeros(m, np.int64), np.zeros(n, np.int64)
        _survey(self, row, var, rows.block, rows.stated_row, self.terms_in_rows, self.terms_in_columns)

        part, self.part_of_piece = np.arange(n + m), np.zeros(cones, np.int64)
        self.part_of_variable, self.part_of_row, self.piece_of_row = part[:n], part[n:], rows.cone
        if _find_parts(self, row, var, self.terms_in_rows, np.zeros(n, bool), part):
            pieces, self.piece_of_row = np.unique(rows.cone * self.parts + self.part_of_row, return_inverse=True)
            self.part_of_piece = pieces % self.parts


@kernel(fastmath=False)
def _survey(
    flat: FlatStatement, row: Ints, var: Ints, block: Ints, stated_row: Ints, in_rows: Ints, in_columns: Ints
) -> None:
    """`row` and `var` are those of every term."""
    in_row, in_column = at(in_rows, 0), at(in_columns, 0)
    for p in range(len(row)):
        in_row[row[p]] += 1
        in_column[var[p]] += 1
    in_P, curved_variable = flat.P.row, flat.curved_variable
    for p in range(len(in_P)):
        in_column[in_P[p]] += 1
        curved_variable[in_P[p]] = True
    cone, constant, largest_constant, bounded = flat.cone, flat.constant, flat.largest_constant, flat.bounded
    for i in range(len(cone)):
        largest_constant[cone[i]] = greater(largest_constant[cone[i]], abs(constant[i]))
        if block[cone[i]] == BOUNDS:
            bounded[stated_row[i]] = True


@kernel(fastmath=False)
def _find_parts(flat: FlatStatement, row: Ints, var: Ints, terms_in_rows: Ints, fixed: Mask, part: Ints) -> bool:
    """The graph's nodes are the variables and then the rows. Returns whether some cone lies in several parts."""
    n, cone, equality, root = len(fixed), flat.cone, flat.equality, at(part, 0)
    for p in range(len(row)):
        if terms_in_rows[row[p]] == 1 and equality[cone[row[p]]]:
            fixed[var[p]] = True
            tie(root, var[p], n + row[p])
    for p in range(len(row)):
        if not fixed[var[p]]:
            tie(root, var[p], n + row[p])
    one, other, _ = flat.P
    for p in range(len(one)):
        if one[p] != other[p] and not (fixed[one[p]] or fixed[other[p]]):
            tie(root, one[p], other[p])
    first_support, second_support = flat.first_support, flat.second_support
    for i in range(len(cone)):
        if first_support[i] != i:
            tie(root, n + i, n + first_support[i])
            tie(root, n + i, n + second_support[i])
    flat.parts = number_parts(part)

    part_of_row, part_of_cone, split = flat.part_of_row, flat.part_of_piece, False
    for i in range(len(cone)):
        split |= i > 0 and cone[i] == cone[i - 1] and part_of_row[i] != part_of_row[i - 1]
        part_of_cone[cone[i]] = part_of_row[i]
    return split
