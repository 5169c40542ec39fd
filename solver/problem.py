"""The problem as the user stated it, in one normal spelling.

    minimise (or maximise)  ½ x'Px + c'x + offset   subject to   lower ≤ x ≤ upper  and every block

These classes trust their contents; `solver.formats` builds them from untrusted input. Throughout:

- numbers are finite float64, except that a missing limit is ±inf, and lower ≤ upper; indices are int64 and in range;
- a matrix is a `scipy.sparse.csr_array` with sorted indices and no repeats, and every `P` holds both triangles;
- nothing modifies a problem once it is built.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from conewright.solver.arrays import Floats, Ints, Sparse, row_of_entries
from conewright.solver.options import Options
from conewright.solver.result import Evidence
from conewright.solver.triplets import NO_ENTRIES, Triplets


@dataclass(frozen=True, eq=False)
class LinearBlock:
    """lower ≤ Ax ≤ upper. A row with equal limits is an equality."""

    type: ClassVar[str] = "lp"
    A: Sparse
    lower: Floats
    upper: Floats
    name: str | None = None


@dataclass(frozen=True, eq=False)
class SecondOrderBlock:
    """Ax + b, cut into pieces v of the lengths `dims`, each with v0 ≥ ‖v1…‖ or, if rotated, 2·v0·v1 ≥ ‖v2…‖²."""

    A: Sparse
    b: Floats
    dims: Ints
    rotated: bool = False
    name: str | None = None

    @property
    def type(self) -> str:
        return "rsoc" if self.rotated else "soc"


@dataclass(frozen=True, eq=False)
class ConeBlock:
    """Ax + b, cut into pieces of the lengths `dims`, each in the cone that `cones.table` lists under `type`.

    `parameters` has one number for each piece, such as a power cone's α; they are 0 for a cone that takes none.
    """

    type: str
    A: Sparse
    b: Floats
    dims: Ints
    parameters: Floats
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Entries:
    """The upper triangle (row ≤ col) of a symmetric matrix. Repeats add up."""

    row: Ints
    col: Ints
    value: Floats


@dataclass(frozen=True, eq=False)
class LinearEntries(Entries):
    """Entries that are each multiplied by x[var]."""

    var: Ints


@dataclass(frozen=True, eq=False)
class BilinearEntries(LinearEntries):
    """Entries that are each multiplied by x[var]·x[var2]."""

    var2: Ints


@dataclass(frozen=True, eq=False)
class SemidefiniteBlock:
    """F0 + Σ xj·Fj + Σ xj·xk·Kjk ⪰ 0, of order `size`. `K` is None unless it has entries."""

    type: ClassVar[str] = "psd"
    size: int
    F0: Entries
    F: LinearEntries
    K: BilinearEntries | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class QuadraticBlock:
    """lower ≤ ½ x'Px + a'x ≤ upper, convex or not."""

    type: ClassVar[str] = "quad"
    P: Sparse
    a: Floats
    lower: float
    upper: float
    name: str | None = None


# Each has a `type`, as in the JSON format.
Block: TypeAlias = LinearBlock | SecondOrderBlock | ConeBlock | SemidefiniteBlock | QuadraticBlock


@dataclass(frozen=True, eq=False)
class Problem:
    """An optimisation problem. Build one with `solver.parse_problem`."""

    c: Floats
    lower: Floats
    upper: Floats
    blocks: tuple[Block, ...] = ()
    P: Sparse | None = None
    offset: float = 0.0
    sense: Literal["min", "max"] = "min"
    x0: Floats | None = None
    name: str | None = None
    options: Options = field(default_factory=Options)  # used unless the caller gives others
    warnings: tuple[str, ...] = ()  # what was assumed in reading it; every result repeats them
    start: Evidence | None = None  # the answer to a problem like this one, for a warm start

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.c)

    @property
    def sign(self) -> float:
        """Minimising `sign` times the objective solves the problem; duals belong to that minimisation."""
        return 1.0 if self.sense == "min" else -1.0

    @property
    def minimised(self) -> tuple[Floats, Triplets]:
        """c and the nonzeros of P, in that minimisation."""
        c = self.sign * self.c
        if self.P is None:
            return c, NO_ENTRIES
        P = Triplets(row_of_entries(self.P), self.P.indices.astype(np.int64), self.sign * self.P.data)
        zero = P.value == 0
        return c, P.where(~zero) if np.count_nonzero(zero) else P

    def has_constraints_of(self, other: "Problem") -> bool:
        """Whether the two share their very bounds and blocks, as after a change to the objective alone."""
        return self.lower is other.lower and self.upper is other.upper and self.blocks is other.blocks
