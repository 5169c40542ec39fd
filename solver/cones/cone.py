"""What the interior-point iteration asks of a cone. One object holds a whole batch of cones of one kind.

A scaling W at a pair (s, z) gives a *frame* in which both are one point, λ = W⁻ᵀs = Wz, and where the linearised
complementarity condition is simply  ds̃ + dz̃ = g̃,  with ds̃ = W⁻ᵀds and dz̃ = W·dz. See docs/conic-method.md.

The iteration is compiled. A cone may compile its methods too, with `@method`, or leave them as plain Python.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.structures import Structure, method, python_method
from conewright.solver.linalg.vectors import fill, inner
from conewright.solver.triplets import Triplets


class Move(NamedTuple):
    """A direction on some rows: ds as it is, and ds and dz in the frame."""

    ds: Floats
    primal: Floats
    dual: Floats


class Scaling(Structure):
    """W at one pair (s, z), in a workspace that `reset` and `follow` fill again for another."""

    first: int  # its rows, among those of all the cones
    stop: int
    point: Floats  # z in the frame
    metric: Floats  # W'W or its inverse, in whatever compact form the cone's matrix parts take

    def __init__(self, cone: "Cone", point: Floats) -> None:
        self.first, self.stop, self.point = cone.rows.start, cone.rows.stop, point

    @abstractmethod
    def reset(self, s: Floats, z: Floats) -> bool:
        """Become the scaling of this pair. False unless s is inside the cone and z inside its dual."""

    @method
    def follow(self, old: Self, move: Move, primal: float, dual: float, s: Floats, z: Floats) -> bool:
        """As `reset`, for the pair to which these steps lead from that of the old scaling."""
        return self.reset(s, z)

    @abstractmethod
    def scale(self, ds: Floats, out: Floats) -> None:
        """W⁻ᵀds: into the frame."""

    @method
    def scale_for_data(self, ds: Floats, out: Floats) -> None:
        """As `scale`, but entries that no data touch may be left as zero."""
        self.scale(ds, out)

    @abstractmethod
    def unscale(self, dual: Floats, out: Floats) -> None:
        """W⁻¹dz̃: out of the frame."""

    @method
    def against_slack(self, dual: Floats) -> float:
        """s'dz, for dz given in the frame."""
        return inner(self.point, dual)

    @abstractmethod
    def inverse_square(self) -> None:
        """Put (W'W)⁻¹ in `metric`, for the part that `Cone.eliminated_part` gave."""

    @abstractmethod
    def target(self, centre: float, move: Move, out: Floats) -> None:
        """The g̃ that aims at μ = centre and makes up for the move's second-order term: λ∘g̃ = centre·e - ds̃∘dz̃."""

    @abstractmethod
    def limits(self, move: Move, primal: float, dual: float) -> tuple[float, float]:
        """The longest steps that stay in the cone and its dual, up to the two given."""

    @method
    def recentre(self, move: Move, primal: float, dual: float, low: float, high: float, out: Floats) -> None:
        """The g̃ that would bring the complementary products after these steps into [low, high]; it may be zero."""
        fill(0.0, out)

    # The rest is asked only of a curved cone whose kind `may_be_kept`.

    @python_method
    def scale_dual(self, dz: Floats, out: Floats) -> None:
        """W·dz: into the frame."""
        raise NotImplementedError

    @python_method
    def unscale_primal(self, primal: Floats, out: Floats) -> None:
        """W'ds̃: out of the frame."""
        raise NotImplementedError

    @python_method
    def square(self) -> None:
        """Put W'W in `metric`, for the part that `Cone.kept_part` gave."""
        raise NotImplementedError


@subroutine
def on_rows(move: Move, first: int, stop: int) -> Move:
    return Move(part(move.ds, first, stop), part(move.primal, first, stop), part(move.dual, first, stop))


class MatrixPart(Structure):
    """The entries of the Newton matrix that one batch gives. They are listed once, and filled at each iterate."""

    # A part made of dense cliques lists its entries only when asked, since a dense matrix takes them directly.
    clique_entries: float
    lift: float  # it raises its diagonal by this share of the terms that were summed, which may have cancelled
    clique_variables = NO_INTS
    row = col = NO_INTS  # each entry is in either triangle, and repeats add up
    extra_signs = np.zeros(0)  # the signs of the pivots of any rows that it adds to the matrix

    @abstractmethod
    def fill(self, metric: Floats, out: Floats) -> None:
        """Write the listed entries' values."""

    def list_cliques(self) -> None:
        """Put the cliques' entries in `row` and `col`."""
        raise NotImplementedError

    @python_method
    def add_cliques(self, metric: Floats, columns: Floats, order: int) -> None:
        """Add the cliques to the lower triangle of a dense column-major matrix."""
        raise NotImplementedError


class Cone(ABC):
    rows: slice
    degree: int  # the barrier's parameter ν, summed over the batch

    @abstractmethod
    def identity(self) -> Floats:
        """The e for which s = z = e is on the central path, with μ = 1."""

    @abstractmethod
    def workspace(self, point: Floats) -> Scaling:
        """A scaling that is still to be `reset`, and that keeps its λ in this vector of zeros."""

    def scaling(self, s: Floats, z: Floats) -> Scaling | None:
        """None unless s is inside the cone and z inside its dual."""
        scaling = self.workspace(np.zeros(len(s)))
        return scaling if scaling.reset(s, z) else None

    @abstractmethod
    def eliminated_part(self, A: Triplets, variables: int) -> MatrixPart:
        """A'(W'W)⁻¹A, given the batch's rows of A."""

    def kept_part(self, first: int, extra: int) -> MatrixPart:
        """-W'W, where the batch's rows start at `first` in the matrix, and rows from `extra` on are free to add."""
        raise NotImplementedError
