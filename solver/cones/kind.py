"""What a cone's folder tells the rest of the solver about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask, pieces
from conewright.solver.cones.check import Check
from conewright.solver.cones.projection import Projection
from conewright.solver.errors import ProblemError
from conewright.solver.problem import Block, ConeBlock, SecondOrderBlock
from conewright.solver.substitution import Substitution
from conewright.solver.triplets import Triplets, stacked

if TYPE_CHECKING:
    from conewright.solver.cones.cone import Cone


class Segment(NamedTuple):
    """Consecutive cones of one kind. Each has a size, and a real parameter that is 0 where its kind has none."""

    kind: "ConeKind"
    sizes: Ints
    parameters: Floats

    @property
    def lengths(self) -> Ints:
        """The rows in each cone."""
        return self.kind.lengths(self.sizes)

    def only(self, chosen: Mask | Ints) -> "Segment":
        return Segment(self.kind, self.sizes[chosen], self.parameters[chosen])


class StandardRows(NamedTuple):
    """Blocks as Ax + b ∈ K, with the rows numbered from 0. `duals` takes these rows' z to each block's dual."""

    segment: Segment
    A: Triplets
    b: Floats
    duals: Callable[[Floats], list[Floats]]


class Placement(NamedTuple):
    """Where a batch of cones lies in the iteration's vectors, and its data, with the rows numbered from 0."""

    first_row: int
    A: Callable[[], Triplets]  # few kinds need it
    b: Floats
    hkm: bool  # a large matrix may take the HKM direction


class Parameter(NamedTuple):
    """A key of a block that holds one number for each cone, strictly between `low` and `high`."""

    key: str
    low: float
    high: float


class ConeKind(ABC):
    """A kind of cone. The defaults suit one that is stated as a `ConeBlock`.

    Methods that need compiled code import it when they are called, so that a problem can be read without the compiler.
    """

    noun: str  # for messages: "second-order cone"
    block_types: tuple[str, ...]  # the values of "type" that state it
    size: int | None = None  # the rows of every cone, unless blocks give `dims`
    parameter: Parameter | None = None
    symmetric = True  # self-dual and homogeneous, so that it has a Nesterov-Todd scaling
    may_be_kept = True  # its rows may stay in the Newton matrix, instead of being eliminated
    has_projection = False  # `matrix_free` takes only the kinds that define `projection`

    def lengths(self, sizes: Ints) -> Ints:
        """The rows of the standard form that cones of these sizes take."""
        return sizes

    def from_dual(self, parameters: Floats) -> Floats | None:
        """For each cone, a matrix that maps its dual cone onto it; None if the dual is no such image.

        Only a kind that is not `symmetric` is asked, and only one of a fixed `size` may answer.
        """
        return None

    def standard_rows(self, blocks: Sequence[Block]) -> StandardRows:
        """All of a problem's blocks of this kind, in the standard form."""
        own = [block for block in blocks if isinstance(block, ConeBlock)]
        A, starts = stacked([block.A for block in own])
        sizes = np.concatenate([block.dims for block in own])
        segment = Segment(self, sizes, np.concatenate([block.parameters for block in own]))
        b, edges = np.concatenate([block.b for block in own]), starts.tolist()
        return StandardRows(segment, A, b, lambda z: pieces(z, edges))

    def batches(self, segment: Segment, hkm: bool) -> list[Ints]:
        """Which cones share one `Cone` object."""
        return [np.arange(len(segment.sizes))]

    @abstractmethod
    def cone(self, batch: Segment, placement: Placement) -> "Cone":
        """The iteration's view of a batch."""

    def projection(self, segment: Segment) -> Projection:
        """The matrix-free method's view of a segment."""
        raise ProblemError(f"no projection onto the {self.noun} is known")

    def check(self, blocks: Sequence[tuple[int, Block]]) -> Check:
        """The certificate's view of all of a problem's blocks of this kind, each given with its index."""
        raise ProblemError(f"blocks[{blocks[0][0]}] is of type {blocks[0][1].type}, which the certificate cannot check")

    def restated(self, block: Block, change: Substitution, factors: Floats) -> Block:
        """The block in terms of new variables, with each of its rows multiplied by its factor."""
        assert isinstance(block, ConeBlock | SecondOrderBlock)
        return replace(block, A=change.matrix(block.A, factors), b=factors * change.constant(block.A, block.b))

    def warm_up_problems(self) -> list[dict[str, object]]:
        """Small problems, in the JSON format's terms, that between them call all of this cone's kernels."""
        return []
