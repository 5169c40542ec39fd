"""Checks as the certificate's kernels call them.

Every vector has one number for each row of the whole problem, or for each cone. A check reads and writes only its own.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import NO_FLOATS, NO_INTS, Floats, Ints, Mask
from conewright.solver.cones.check import Check, Needs, VectorCheck
from conewright.solver.cones.check_rows import RowDuals, Rows
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.problem import ConeBlock, SecondOrderBlock
from conewright.solver.triplets import NO_PRODUCTS, Products


class Counts(NamedTuple):
    rows: int
    cones: int
    terms: int


class CompiledCheck(Structure, Check):
    """It is made, lists its rows once, and then measures. The measures mean what they do for a `VectorCheck`."""

    fastmath = False

    rows: Rows
    first_row: int
    first_cone: int
    first_dual: int  # among `RowDuals.numbers`
    starts: Ints  # each cone's first row, and then the row after the last; not needed where each row is a cone

    def __init__(self, counts: Counts, dual_blocks: list[int]) -> None:
        self.counts, self.dual_blocks = counts, dual_blocks

    def batches(self) -> Sequence["CompiledCheck"]:
        return [self]

    def list_rows(self, rows: Rows) -> Products:
        """Add exactly `counts` to what is listed, and return the products."""
        raise NotImplementedError

    @subroutine(fastmath=False)
    def begin_listing(self) -> None:
        rows = self.rows
        self.first_row, self.first_cone, self.first_dual = rows.listed_rows, rows.listed_cones, rows.listed_duals

    @property
    def row_span(self) -> slice:
        return slice(self.first_row, self.first_row + self.counts.rows)

    def needs(self, v: Floats, dual: bool) -> Needs | None:
        """For once, v and the result are of the check's own rows alone."""
        return None

    @abstractmethod
    def margins(self, v: Floats, enough: Floats, out: Floats) -> None: ...

    @abstractmethod
    def sizes(self, magnitudes: Floats, out: Floats) -> None: ...

    @abstractmethod
    def violations(self, v: Floats, sizes: Floats, out: Floats) -> None: ...

    @abstractmethod
    def gather(self, duals: RowDuals) -> None:
        """Fill in `claimed` and `y`."""

    @abstractmethod
    def dual_margins(self, duals: RowDuals, out: Floats) -> None: ...

    @abstractmethod
    def dual_violations(self, duals: RowDuals, dropped: Mask, y: Floats, sizes: Floats, out: Floats) -> None:
        """`y` has the duals, with zeros for those that are `dropped`; and `sizes` are those of |y|."""


class CompiledVectorCheck(CompiledCheck):
    """Blocks Ax + b that are cut into cones."""

    def __init__(self, blocks: Sequence[tuple[int, ConeBlock | SecondOrderBlock]], support: int = 0) -> None:
        """`support` is as in `VectorCheck`. A rotated cone has its first two rows instead."""
        heads, parts = [], [(NO_INTS, NO_INTS, NO_INTS, NO_FLOATS, NO_FLOATS)]
        for index, block in blocks:
            heads += [index, len(block.dims), block.type == "rsoc"]
            parts.append((block.dims, block.A.indptr, block.A.indices, block.A.data, block.b))
        dims, indptr, col, value, b = map(np.concatenate, zip(*parts, strict=True))
        super().__init__(Counts(len(b), len(dims), len(col)), heads[::3])
        self._to_list = support, np.array(heads), dims, indptr, col, value, b

    def list_rows(self, rows: Rows) -> Products:
        self.rows, self.starts = rows, np.empty(self.counts.cones + 1, np.int64)
        self._list(*self._to_list)
        del self._to_list
        return NO_PRODUCTS

    @method
    def _list(self, support: int, heads: Ints, dims: Ints, indptr: Ints, col: Ints, value: Floats, b: Floats) -> None:
        """`heads` has each block's index, its number of cones, and whether they are rotated."""
        self.begin_listing()
        rows, cone, row, term = self.rows, 0, 0, 0
        for block in range(len(heads) // 3):
            index, cones, rotated, row_of_block = heads[3 * block], heads[3 * block + 1], heads[3 * block + 2], row
            for _ in range(cones):
                self.starts[cone] = head = rows.listed_rows
                rows.add_cone(index, False)
                for place in range(dims[cone]):
                    first = head + (place == 1 if rotated else support)
                    second = head + (place != 0 if rotated else support)
                    rows.add_row(b[row], row - row_of_block, first, second, True)
                    length = indptr[row + block + 1] - indptr[row + block]
                    rows.add_terms(1.0, col, value, term, term + length)
                    row, term = row + 1, term + length
                cone += 1
        self.starts[cone] = rows.listed_rows
        rows.listed_duals += len(b)

    @method
    def gather(self, duals: RowDuals) -> None:
        numbers, claimed, y, shift = duals.numbers, duals.claimed, duals.y, self.first_dual - self.first_row
        for row in range(self.first_row, self.starts[-1]):
            claimed[row] = y[row] = numbers[row + shift]


class RelayedCheck(CompiledVectorCheck):
    """Hands each measure to a check in NumPy."""

    def __init__(self, check: VectorCheck) -> None:
        super().__init__(check.blocks, check.support)
        if check.support and not 0 <= check.support < check.dims.min():
            raise ValueError(f"{type(check).__name__}.support is {check.support}, which is no place in its cones")
        self._check = check

    @property
    def _cone_span(self) -> slice:
        return slice(self.first_cone, self.first_cone + self.counts.cones)

    def needs(self, v: Floats, dual: bool) -> Needs | None:
        return self._check.needs(v, dual)

    def margins(self, v: Floats, enough: Floats, out: Floats) -> None:
        out[self._cone_span] = self._check.margins(v[self.row_span], enough[self._cone_span])

    def sizes(self, magnitudes: Floats, out: Floats) -> None:
        out[self.row_span] = self._check.sizes(magnitudes[self.row_span])

    def violations(self, v: Floats, sizes: Floats, out: Floats) -> None:
        out[self._cone_span] = self._check.violations(v[self.row_span], sizes[self.row_span])

    def dual_margins(self, duals: RowDuals, out: Floats) -> None:
        out[self._cone_span] = self._check.dual_margins(duals.y[self.row_span])

    def dual_violations(self, duals: RowDuals, dropped: Mask, y: Floats, sizes: Floats, out: Floats) -> None:
        out[self._cone_span] = self._check.dual_violations(duals.y[self.row_span], ~dropped[self.row_span])
