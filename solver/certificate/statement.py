"""A problem as the certificate sees it: one list of rows, each with a cone, and an objective to minimise.

Importing this module does not load the compiler, which reading a problem can do without. Making a statement does.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.factor import Dual, Factor
from conewright.solver.problem import Block, LinearBlock, Problem, QuadraticBlock, SemidefiniteBlock
from conewright.solver.triplets import NO_ENTRIES, NO_PRODUCTS, Products, Triplets

if TYPE_CHECKING:
    from conewright.solver.certificate.constraints import Constraints
    from conewright.solver.certificate.flat import FlatStatement

# These stand for a block's index in the rows that `Statement.recession` adds.
FLAT_OBJECTIVE, FLAT_CONSTRAINTS = -2, -3

_statements: WeakKeyDictionary[Problem, "Statement"] = WeakKeyDictionary()


def dual_shape(block: Block) -> tuple[int, ...]:
    if isinstance(block, SemidefiniteBlock):
        return block.size, block.size
    return (1,) if isinstance(block, QuadraticBlock) else (len(block.A.indptr) - 1,)


def zero_dual(block: Block) -> Dual:
    return Factor(np.zeros((block.size, 1))) if isinstance(block, SemidefiniteBlock) else np.zeros(dual_shape(block))


def statement_of(problem: Problem) -> "Statement":
    """Raises ProblemError for a block that no cone's check takes."""
    if (statement := _statements.get(problem)) is None:
        constraints = _constraints(problem.lower, problem.upper, list(enumerate(problem.blocks)))
        _statements[problem] = statement = Statement(*problem.minimised, constraints)
    return statement


def share_statement(earlier: Problem, problem: Problem) -> None:
    """Make a problem's statement with an earlier one's constraints, if only the objective has changed."""
    if (old := _statements.get(earlier)) is not None and problem.has_constraints_of(earlier):
        _statements[problem] = Statement(*problem.minimised, old.constraints)


def _constraints(lower: Floats, upper: Floats, blocks: Sequence[tuple[int, Block]]) -> "Constraints":
    from conewright.solver.certificate.constraints import Constraints

    return Constraints(lower, upper, blocks)


class Parts(NamedTuple):
    """The independent problems that a problem is made of. A fixed variable ties nothing together."""

    number: int
    of_variable: Ints
    of_row: Ints


class Statement:
    """Minimise ½ x'Px + c'x with the `rows` in their cones."""

    def __init__(self, c: Floats, P: Triplets, constraints: "Constraints") -> None:
        self.c, self.P, self.constraints, self.rows = c, P, constraints, constraints.rows
        self.n, self.m, self.cones = len(c), len(self.rows.cone), len(self.rows.block)
        self.hessians = _hessians(self.rows.products)

    @cached_property
    def flat(self) -> "FlatStatement":
        from conewright.solver.certificate.flat import FlatStatement

        return FlatStatement(self.c, self.P, self.constraints, self.hessians)

    @property
    def row_spans(self) -> list[slice]:
        """Of each check. The first has the bounds and the linear and quadratic rows."""
        return [check.row_span for check in self.constraints.checks]

    @property
    def parts(self) -> Parts:
        return Parts(self.flat.parts, self.flat.part_of_variable, self.flat.part_of_row)

    @cached_property
    def supported(self) -> Ints:
        """The rows that are not supports themselves."""
        return (self.rows.first_support != np.arange(self.m)).nonzero()[0]

    @property
    def inequality(self) -> Mask:
        return self.rows.inequality

    @property
    def polyhedral(self) -> bool:
        return len(self.constraints.checks) == 1 and not len(self.hessians.row)

    @cached_property
    def recession(self) -> "Statement":
        """What a direction must meet to stay feasible for ever, and to change the objective only linearly.

        The constants go, and so do the products; in their place every second derivative along the direction is zero.
        """
        hessians, (lower, upper, blocks) = self.hessians, self.constraints.stated
        slope = np.unique(hessians.row * self.n + hessians.var, return_inverse=True)[1]
        flat = []
        for index, (row, col, value) in (
            (FLAT_OBJECTIVE, self.P),
            (FLAT_CONSTRAINTS, Triplets(slope, hessians.var2, hessians.value)),
        ):
            if len(row):
                A = sp.csr_array((value, (row, col)), (row.max() + 1, self.n))
                flat.append((index, LinearBlock(A, np.zeros(A.shape[0]), np.zeros(A.shape[0]))))
        constraints = _constraints(lower, upper, [*blocks, *flat])
        constraints.rows.constant[:], constraints.rows.products = 0.0, NO_PRODUCTS
        return Statement(self.c, NO_ENTRIES, constraints)


def _hessians(products: Products) -> Products:
    """The rows' second derivatives: value·x[var2] is a term of the row's slope along x[var]."""
    row, var, var2, value = products
    if not len(row):
        return NO_PRODUCTS
    return Products(np.tile(row, 2), np.concatenate([var, var2]), np.concatenate([var2, var]), np.tile(value, 2))
