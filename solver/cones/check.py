"""What the certificate asks of a cone. No check imports a scaling: the certificate shares nothing with the iteration.

A check lists its constraints as scalar *rows* v = constant + terms·x + products·x·x, and says how far given values of
these rows, or of their duals, lie outside its cones. The certificate does all else, in the same way for every cone.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask, offsets
from conewright.solver.problem import ConeBlock, SecondOrderBlock
from conewright.solver.triplets import NO_PRODUCTS, Products, Triplets, stacked

BOUNDS = -1  # stands for a block's index where the constraints are the variables' bounds


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """The rows of some cones. Those of one cone are consecutive.

    Each row has two *supports*: rows that bound it, as the diagonal entries i and j bound a matrix's entry (i, j), and
    as a second-order cone's head bounds its tail. A support supports itself. Multiplying every support by a factor of
    its own, and each other row by the geometric mean of its supports' factors, must map the cone onto itself.
    """

    constant: Floats
    terms: Triplets
    products: Products = NO_PRODUCTS
    copies: Floats  # how often the row counts in an inner product: twice, off a matrix's diagonal
    first_support: Ints
    second_support: Ints
    cone: Ints
    stated_row: Ints  # its number within its block; -1 off a matrix's diagonal
    # One for each cone:
    block: Ints
    equality: Mask  # the cone is {0}, so its dual is free


class Needs(NamedTuple):
    """Setting the row `needed` to zero matters to the row `row` by this share, from 0 to 1."""

    row: Ints
    needed: Ints
    share: Floats


class Check(ABC):
    """All the constraints of one kind. Its `duals` have a layout of its own choosing: by default, one vector."""

    rows: Rows

    @abstractmethod
    def margins(self, v: Floats, enough: Floats) -> Floats:
        """How far inside each cone v lies, in the user's units; negative outside. It may say 0 for (0, enough)."""

    @abstractmethod
    def sizes(self, magnitudes: Floats) -> Floats:
        """Given the magnitude of each row by itself, the size beside which a change of that row is small."""

    @abstractmethod
    def violations(self, v: Floats, sizes: Floats) -> Floats:
        """For each cone, about the least ε such that changing each row by ε times its size brings v inside."""

    @abstractmethod
    def gather(self, stated: Sequence[Any]) -> Any:
        """The duals, from those of every block of the problem followed by those of the bounds."""

    @property
    def inequality(self) -> Mask:
        """The rows that limit x without being equalities."""
        return ~self.rows.equality[self.rows.cone]

    def needs(self, v: Floats, dual: bool) -> Needs | None:
        """Which rows cannot do without which others, at these values of the rows or of their duals.

        None says that each row needs just its supports, and wholly.
        """
        return None

    def row_duals(self, duals: Any) -> Floats:
        return np.asarray(duals)

    def admitted(self, duals: Any) -> Floats:
        """`row_duals`, with any left out that has the wrong sign, where that can be said of a single row."""
        return self.row_duals(duals)

    def dual_margins(self, duals: Any) -> Floats:
        """As `margins`, for the dual cones. This default and the next suit a cone that is its own dual."""
        return self.margins(duals, np.full(len(self.rows.block), np.inf))

    def dual_violations(self, duals: Any, kept: Mask) -> Floats:
        """As `violations`, for the dual cones, with the duals of the rows that are not `kept` set to zero."""
        duals = duals * kept
        return self.violations(duals, self.sizes(np.abs(duals)))


class VectorCheck(Check):
    """Blocks Ax + b that are cut into cones. Each cone's first row supports the whole of it."""

    def __init__(self, blocks: Sequence[tuple[int, ConeBlock | SecondOrderBlock]]) -> None:
        self._indices = [index for index, _ in blocks]
        terms, _ = stacked([block.A for _, block in blocks])
        self.dims = np.concatenate([block.dims for _, block in blocks])
        self.starts = offsets(self.dims)  # each cone's first row, then the number of rows
        self.heads = self.starts[:-1]
        head_of_row = self.heads.repeat(self.dims)
        self.rows = Rows(
            constant=np.concatenate([block.b for _, block in blocks]),
            terms=terms,
            copies=np.ones(len(head_of_row)),
            first_support=head_of_row,
            second_support=head_of_row,
            cone=np.arange(len(self.dims)).repeat(self.dims),
            stated_row=np.concatenate([np.arange(len(block.b)) for _, block in blocks]),
            block=np.array(self._indices).repeat([len(block.dims) for _, block in blocks]),
            equality=np.zeros(len(self.dims), bool),
        )

    def gather(self, stated: Sequence[Floats]) -> Floats:
        return np.concatenate([stated[index] for index in self._indices], dtype=np.float64)


def ratio(part: Floats, whole: Floats) -> Floats:
    """part / whole, where nothing is a share 0 of nothing."""
    divisor = whole.astype(np.float64)
    np.putmask(divisor, part == 0, 1.0)
    return np.divide(part, divisor, divisor)
