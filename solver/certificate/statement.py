"""A problem as the certificate sees it: one list of rows, each with a cone, and an objective to minimise.

Importing this module does not load the compiler, which reading a problem can do without. Making a statement does.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.cones.check import Check, Rows
from conewright.solver.cones.table import KINDS, NONNEGATIVE, kind_of
from conewright.solver.errors import ProblemError
from conewright.solver.factor import Dual, Factor
from conewright.solver.problem import Block, LinearBlock, Problem, QuadraticBlock, SemidefiniteBlock
from conewright.solver.triplets import NO_ENTRIES, NO_PRODUCTS, Products, Triplets

if TYPE_CHECKING:
    from conewright.solver.certificate.flat import FlatStatement

# These stand for a block's index in the rows that `Statement.recession` adds.
FLAT_OBJECTIVE, FLAT_CONSTRAINTS = -2, -3

_statements: WeakKeyDictionary[Problem, "Statement"] = WeakKeyDictionary()


def dual_shape(block: Block) -> tuple[int, ...]:
    if isinstance(block, SemidefiniteBlock):
        return block.size, block.size
    return (1,) if isinstance(block, QuadraticBlock) else (block.A.shape[0],)


def zero_dual(block: Block) -> Dual:
    return Factor(np.zeros((block.size, 1))) if isinstance(block, SemidefiniteBlock) else np.zeros(dual_shape(block))


def statement_of(problem: Problem) -> "Statement":
    """Raises ProblemError for a block that no cone's check takes."""
    if problem not in _statements:
        _statements[problem] = Statement(*problem.minimised, _checks(problem))
    return _statements[problem]


def share_statement(earlier: Problem, problem: Problem) -> None:
    """Make a problem's statement with an earlier one's checks, if only the objective has changed."""
    if (old := _statements.get(earlier)) is not None and problem.has_constraints_of(earlier):
        _statements[problem] = Statement(*problem.minimised, old.checks)


def _checks(problem: Problem) -> list[Check]:
    limits: list[tuple[int, LinearBlock | QuadraticBlock]] = []
    others: list[tuple[int, Block]] = []
    for index, block in enumerate(problem.blocks):
        if isinstance(block, (LinearBlock, QuadraticBlock)):
            limits.append((index, block))
        elif kind_of(name := getattr(block, "type", type(block).__name__)) in (None, NONNEGATIVE):
            raise ProblemError(f"blocks[{index}] is of type {name:.40}, which the certificate cannot check")
        elif dual_shape(block)[0]:
            others.append((index, block))
    checks = [_limits_check(problem.lower, problem.upper, limits)]
    for kind in KINDS if others else ():
        if own := [(index, block) for index, block in others if block.type in kind.block_types]:
            checks.append(kind.check(own))
    return checks


def _limits_check(lower: Floats, upper: Floats, blocks: Sequence[tuple[int, LinearBlock | QuadraticBlock]]) -> Check:
    from conewright.solver.cones.nonnegative.check import LimitsCheck

    return LimitsCheck(lower, upper, blocks)


class Parts(NamedTuple):
    """The independent problems that a problem is made of. A fixed variable ties nothing together."""

    number: int
    of_variable: Ints
    of_row: Ints


class Statement:
    """Minimise ½ x'Px + c'x with the `rows` of all the checks in their cones."""

    def __init__(self, c: Floats, P: Triplets, checks: Sequence[Check]) -> None:
        self.c, self.P, self.checks = c, P, checks
        row_starts = [0, *accumulate([len(check.rows.cone) for check in checks])]
        cone_starts = [0, *accumulate([len(check.rows.block) for check in checks])]
        self.row_spans = list(map(slice, row_starts, row_starts[1:]))
        self.spans = list(zip(checks, self.row_spans, map(slice, cone_starts, cone_starts[1:]), strict=True))
        self.rows = _one_after_another([check.rows for check in checks], row_starts, cone_starts)
        self.n, self.m, self.cones = len(c), row_starts[-1], cone_starts[-1]

    def sizes(self, magnitudes: Floats) -> Floats:
        """This and the next two are as in `Check`, for all the rows. The result may be the array that was given."""
        return end_to_end([check.sizes(magnitudes[rows]) for check, rows, _ in self.spans], self.m)

    def violations(self, v: Floats, sizes: Floats) -> Floats:
        return end_to_end([check.violations(v[rows], sizes[rows]) for check, rows, _ in self.spans], self.cones)

    def margins(self, v: Floats, enough: Floats) -> Floats:
        return end_to_end([check.margins(v[rows], enough[cones]) for check, rows, cones in self.spans], self.cones)

    @cached_property
    def flat(self) -> "FlatStatement":
        from conewright.solver.certificate.flat import FlatStatement

        return FlatStatement(self.c, self.P, self.rows, self.hessians, self.inequality)

    @property
    def parts(self) -> Parts:
        return Parts(self.flat.parts, self.flat.part_of_variable, self.flat.part_of_row)

    @cached_property
    def supported(self) -> Ints:
        """The rows that are not supports themselves."""
        return (self.rows.first_support != np.arange(self.m)).nonzero()[0]

    @cached_property
    def inequality(self) -> Mask:
        """The rows that limit x without being equalities."""
        return np.concatenate([check.inequality for check in self.checks])

    @property
    def polyhedral(self) -> bool:
        return len(self.checks) == 1 and not len(self.rows.products.row)

    @cached_property
    def hessians(self) -> Products:
        """The rows' second derivatives: value·x[var2] is a term of the row's slope along x[var]."""
        row, var, var2, value = self.rows.products
        if not len(row):
            return NO_PRODUCTS
        return Products(np.tile(row, 2), np.concatenate([var, var2]), np.concatenate([var2, var]), np.tile(value, 2))

    @cached_property
    def recession(self) -> "Statement":
        """What a direction must meet to stay feasible for ever, and to change the objective only linearly.

        The constants go, and so do the products; in their place every second derivative along the direction is zero.
        """
        hessians, unbounded = self.hessians, np.full(self.n, np.inf)
        slope = np.unique(hessians.row * self.n + hessians.var, return_inverse=True)[1]
        flat = []
        for index, (row, col, value) in (
            (FLAT_OBJECTIVE, self.P),
            (FLAT_CONSTRAINTS, Triplets(slope, hessians.var2, hessians.value)),
        ):
            if len(row):
                A = sp.csr_array((value, (row, col)), (row.max() + 1, self.n))
                flat.append((index, LinearBlock(A, np.zeros(A.shape[0]), np.zeros(A.shape[0]))))
        recession = Statement(self.c, NO_ENTRIES, [*self.checks, _limits_check(-unbounded, unbounded, flat)])
        recession.rows = replace(recession.rows, constant=np.zeros(recession.m), products=NO_PRODUCTS)
        return recession


def end_to_end(parts: Sequence[Floats], length: int) -> Floats:
    """What each check found, as one array. Kernels will trust its length, and a check may come from anywhere."""
    whole = np.concatenate(parts) if len(parts) > 1 else parts[0]
    if whole.shape != (length,):
        raise ValueError(f"the cones' checks gave an array of shape {whole.shape}, where ({length},) was due")
    return whole


def _one_after_another(parts: Sequence[Rows], row_starts: Sequence[int], cone_starts: Sequence[int]) -> Rows:
    filled = [item for item in zip(parts, row_starts, cone_starts, strict=False) if len(item[0].cone)]
    if len(filled) <= 1:
        return filled[0][0] if filled else parts[0]
    arrays = [
        (
            *(rows.constant, rows.copies, rows.stated_row, rows.block, rows.equality),
            *(_shifted(rows.first_support, row), _shifted(rows.second_support, row), _shifted(rows.cone, cone)),
            *(_shifted(rows.terms.row, row), rows.terms.col, rows.terms.value),
        )
        for rows, row, cone in filled
    ]
    constant, copies, stated_row, block, equality, first, second, cone, *terms = map(
        np.concatenate, zip(*arrays, strict=True)
    )
    products = [(rows.products.row + row, *rows.products[1:]) for rows, row, _ in filled if len(rows.products.row)]
    return Rows(
        constant=constant,
        terms=Triplets(*terms),
        products=Products(*map(np.concatenate, zip(*products, strict=True))) if products else NO_PRODUCTS,
        copies=copies,
        first_support=first,
        second_support=second,
        cone=cone,
        stated_row=stated_row,
        block=block,
        equality=equality,
    )


def _shifted(numbers: Ints, first: int) -> Ints:
    return numbers + first if first else numbers
