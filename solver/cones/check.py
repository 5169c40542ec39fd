"""What the certificate asks of a cone. No check imports a scaling: the certificate shares nothing with the iteration.

Constraints are listed as scalar *rows* v = constant + terms·x + products·x·x. A check says how far given values of its
rows, or of their duals, lie outside its cones. The certificate does all else, in the same way for every cone.

A new cone's check is a `VectorCheck`, in NumPy. The commonest cones have a `compiled_check.CompiledCheck` instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask, offsets
from conewright.solver.problem import ConeBlock, SecondOrderBlock

if TYPE_CHECKING:
    from conewright.solver.cones.compiled_check import CompiledCheck

BOUNDS = -1  # stands for a block's index where the constraints are the variables' bounds


class Needs(NamedTuple):
    """Setting the row `needed` to zero matters to the row `row` by this share, from 0 to 1."""

    row: Ints
    needed: Ints
    share: Floats


class Check(ABC):
    """All the constraints of one kind."""

    @abstractmethod
    def batches(self) -> Sequence["CompiledCheck"]:
        """As kernels call it."""


class VectorCheck(Check):
    """Blocks Ax + b that are cut into cones. Vectors have one number for each of their rows, end to end."""

    support = 0  # the place within each cone of the row that supports the whole of it, as `check_rows.Rows` explains

    def __init__(self, blocks: Sequence[tuple[int, ConeBlock | SecondOrderBlock]]) -> None:
        self.blocks, self.dims = blocks, np.concatenate([block.dims for _, block in blocks])
        self.heads = offsets(self.dims)[:-1]

    def batches(self) -> Sequence["CompiledCheck"]:
        from conewright.solver.cones.compiled_check import RelayedCheck  # loads the compiler

        return [RelayedCheck(self)]

    @abstractmethod
    def margins(self, v: Floats, enough: Floats) -> Floats:
        """How far inside each cone v lies, in the user's units; negative outside. It may say 0 for (0, enough)."""

    @abstractmethod
    def sizes(self, magnitudes: Floats) -> Floats:
        """Given the magnitude of each row by itself, the size beside which a change of that row is small."""

    @abstractmethod
    def violations(self, v: Floats, sizes: Floats) -> Floats:
        """For each cone, about the least ε such that changing each row by ε times its size brings v inside."""

    def dual_margins(self, duals: Floats) -> Floats:
        """As `margins`, for the dual cones. This default and the next suit a cone that is its own dual."""
        return self.margins(duals, np.full(len(self.dims), np.inf))

    def dual_violations(self, duals: Floats, kept: Mask) -> Floats:
        """As `violations`, for the dual cones, with the duals of the rows that are not `kept` set to zero."""
        return self.violations(duals * kept, self.sizes(np.abs(duals) * kept))

    def needs(self, v: Floats, dual: bool) -> Needs | None:
        """Which rows cannot do without which others, at these values of the rows or of their duals.

        None says that each row needs just its supports, and wholly.
        """
        return None


def ratio(part: Floats, whole: Floats) -> Floats:
    """part / whole, where nothing is a share 0 of nothing."""
    divisor = whole.astype(np.float64)
    np.putmask(divisor, part == 0, 1.0)
    return np.divide(part, divisor, divisor)
