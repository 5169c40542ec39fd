"""The standard conic form, and what a reduction of it must provide.

minimise ½ x'Px + c'x + offset   subject to   s = Ax + b ∈ K;        its duals have   Px + c = A'z,  z ∈ K*
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, Mask, Sparse
from conewright.solver.cones.kind import ConeKind, Segment
from conewright.solver.cones.table import NONNEGATIVE, SECOND_ORDER, SEMIDEFINITE
from conewright.solver.linalg.rows import gather_rows
from conewright.solver.triplets import NO_ENTRIES, Triplets


@dataclass(frozen=True, eq=False)
class Layout:
    """K: equalities, nonnegative rows, then a segment for each other kind of cone, in the order of `cones.table`."""

    zero: int = 0
    nonnegative: int = 0
    cones: tuple[Segment, ...] = ()
    # The rest follows from those.
    linear: int = field(init=False)
    symmetric: bool = field(init=False)
    soc: Ints = field(init=False)  # the lengths of the second-order cones, which follow the linear rows
    psd: Ints = field(init=False)  # the orders of the semidefinite blocks, which come last
    starts: Ints = field(init=False)  # the first row of each cone after the linear rows, then the number of rows

    def __post_init__(self) -> None:
        linear, symmetric, soc, psd = self.zero + self.nonnegative, True, NO_INTS, NO_INTS
        starts = np.array([linear], np.int64)
        if self.cones:
            starts = np.add.accumulate(np.concatenate([starts, *[segment.lengths for segment in self.cones]]))
            symmetric = all(segment.kind.symmetric for segment in self.cones)
            soc, psd = self.sizes(SECOND_ORDER), self.sizes(SEMIDEFINITE)
        vars(self).update(linear=linear, symmetric=symmetric, soc=soc, psd=psd, starts=starts)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """Everything but the equalities."""
        return Segment(NONNEGATIVE, np.ones(self.nonnegative, np.int64), np.zeros(self.nonnegative)), *self.cones

    def sizes(self, kind: ConeKind) -> Ints:
        for segment in self.cones:
            if segment.kind is kind:
                return segment.sizes
        return NO_INTS

    @property
    def psd_starts(self) -> Ints:
        return self.starts[-1 - len(self.psd) :]

    @property
    def lengths(self) -> Ints:
        """The rows in each cone, where every linear row is a cone of its own."""
        return np.concatenate([np.ones(self.linear, np.int64), self.starts[1:] - self.starts[:-1]])

    def cone_of(self, rows: Ints) -> Ints:
        """The cone of each row, numbered as in `lengths`."""
        if len(self.starts) == 1:
            return rows
        return np.where(rows < self.linear, rows, self.linear - 1 + np.searchsorted(self.starts, rows, "right"))

    def spans(self) -> Iterator[tuple[Segment, slice]]:
        """Each segment, with the numbers of its cones as in `lengths`."""
        first = self.zero
        for segment in self.segments:
            yield segment, slice(first, first + len(segment.sizes))
            first += len(segment.sizes)

    def only(self, chosen: Mask) -> "Layout":
        """With the chosen cones alone, numbered as in `lengths`."""
        inequalities, *cones = (segment.only(chosen[span]) for segment, span in self.spans())
        present = tuple(segment for segment in cones if len(segment.sizes))
        return Layout(int(np.count_nonzero(chosen[: self.zero])), len(inequalities.sizes), present)

    def with_psd(self, sizes: Ints) -> "Layout":
        """With other semidefinite blocks."""
        others = tuple(segment for segment in self.cones if segment.kind is not SEMIDEFINITE)
        blocks = (Segment(SEMIDEFINITE, sizes, np.zeros(len(sizes))),) if len(sizes) else ()
        return replace(self, cones=others + blocks)


@dataclass(frozen=True, eq=False)
class ConicForm:
    """A and P, which holds both triangles, have no zeros and no repeats, and are sorted by row and then column."""

    c: Floats
    A: Triplets
    b: Floats
    layout: Layout
    P: Triplets = NO_ENTRIES
    offset: float = 0.0
    dualised: bool = False  # its primal is the stated problem's dual, and its objective the negative
    metrics: dict[int, Sparse] = field(default_factory=dict)  # what a change of basis made of a block's identity

    @property
    def n(self) -> int:
        return len(self.c)

    @property
    def m(self) -> int:
        return len(self.b)

    @cached_property
    def row_counts(self) -> Ints:
        """The entries in each row that is not part of a semidefinite block."""
        if not len(self.layout.psd):
            return np.bincount(self.A.row, minlength=len(self.b))
        first = -1 - len(self.layout.psd)
        return np.bincount(self.A.row[: self.entry_starts[first]], minlength=self.layout.starts[first])

    @cached_property
    def entry_starts(self) -> Ints:
        """The first entry of each cone after the linear rows, then the number of entries."""
        return self.A.row.searchsorted(self.layout.starts)


# Takes (x, z) of the reduced form to the form before. The third argument is 1 for a point and 0 for a ray.
Undo: TypeAlias = Callable[[Floats, Floats, float], tuple[Floats, Floats]]
Reduced: TypeAlias = tuple[ConicForm, Undo]


def take_rows(form: ConicForm, rows: Ints) -> tuple[Triplets, Floats]:
    """A and b with these distinct rows only, in this order."""
    return gather_rows(form.A, form.m, rows), form.b[rows]


def restricted(form: ConicForm, rows: Ints, variables: Ints, values: Floats, b: Floats) -> ConicForm:
    """With some linear rows and variables left out. The variables have these values, which `b` already includes."""
    layout, c, P, column = form.layout, form.c, form.P, np.full(form.n, -1)
    column[variables] = np.arange(len(variables))
    zero, linear = rows.searchsorted((layout.zero, layout.linear)).tolist()
    offset = form.offset + float(values.dot(c))
    if len(P.row):
        P = gather_rows(P, form.n, variables, column)
    if len(P.row) < len(form.P.row) and np.count_nonzero(values):
        slope = form.P.times(values, form.n)
        c, offset = c + slope, offset + float(values.dot(slope)) / 2
    A, layout = gather_rows(form.A, form.m, rows, column), Layout(zero, linear - zero, layout.cones)
    return ConicForm(c[variables], A, b[rows], layout, P, offset, form.dualised, form.metrics)


def spread(values: Floats, places: Ints | Mask, size: int) -> Floats:
    """A vector of zeros with these values in these places."""
    full = np.zeros(size)
    full[places] = values
    return full
