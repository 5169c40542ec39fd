"""The conic form as the iteration holds it: scaled, with the rows that stay in the linear system first."""

import numpy as np
import scipy.linalg

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.cones.cone import Cone
from conewright.solver.cones.kind import Placement, Segment
from conewright.solver.linalg.rows import RowMatrix
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.methods.conic.elimination import choose_kept
from conewright.solver.methods.conic.strategy import Strategy
from conewright.solver.packing import pack_into
from conewright.solver.presolve.equilibration import equilibrate
from conewright.solver.presolve.form import ConicForm, Layout, spread, take_rows
from conewright.solver.triplets import Triplets


class Model(Structure):
    """Rows run: equalities, kept curved cones, the `linear` rows, then eliminated curved cones.

    The linear rows are one batch, of which those before the row `kept` are kept.
    """

    n: int
    m: int
    equalities: int
    first_linear: int
    kept: int
    kept_cones: int  # the batches before the linear rows
    degree: int
    quadratic: bool
    semidefinite: bool
    symmetric: bool
    c: Floats
    b: Floats
    P: RowMatrix
    A_kept: RowMatrix
    A_eliminated: RowMatrix

    def __init__(self, form: ConicForm, strategy: Strategy) -> None:
        form, self.units = equilibrate(form)
        layout = form.layout
        self.n, self.m, self.c, self.offset, self.dualised = form.n, form.m, form.c, form.offset, form.dualised
        self.equalities, self.semidefinite, self.symmetric = layout.zero, len(layout.psd) > 0, layout.symmetric
        self.polyhedral = not layout.cones
        self.block_flops = 10.0 * float(layout.psd.max(initial=0)) ** 3
        kept = choose_kept(form, strategy)
        batches, rank_of_cone, self.kept_cones = _batches(layout, kept, strategy.hkm)
        self._order: Ints | slice = slice(None)
        self.entries, self.b = form.A, form.b
        if (rank_of_cone[1:] < rank_of_cone[:-1]).any():
            self._order = rank_of_cone.repeat(layout.lengths).argsort(kind="stable")
            self.entries, self.b = take_rows(form, self._order)
        self._metrics = {int(layout.psd_starts[block]): metric for block, metric in form.metrics.items()}
        self.row_units = self.units.rows[self._order]

        self.cones: list[Cone] = []
        rows = slice(0, self.equalities)
        for batch in batches:
            rows = slice(rows.stop, rows.stop + int(batch.lengths.sum()))
            placement = Placement(rows.start, self.rows_of_A(rows), self.b[rows], strategy.hkm)
            self.cones.append(batch.kind.cone(batch, placement))
        first = int(self.cones[self.kept_cones - 1].rows.stop) if self.kept_cones else self.equalities
        self.first_linear, self.linear = first, slice(first, first + layout.nonnegative)
        self.kept = first + int(np.count_nonzero(kept[layout.zero : layout.linear]))
        self.degree = sum(cone.degree for cone in self.cones)

        self.P_entries, self.P, self.quadratic = form.P, RowMatrix(form.P), len(form.P.row) > 0
        split = int(self.entries.row.searchsorted(self.kept))
        self.A_kept = RowMatrix(self.entries.where(slice(split)))
        self.A_eliminated = RowMatrix(self.entries.where(slice(split, None)))

    def renew(self, form: ConicForm) -> None:
        """Take the numbers of a form that has the same A, and P's pattern, in place and in the same units."""
        units, P = self.units, form.P
        self.b[:] = self.arrange(form.b) * self.row_units / units.primal
        self.c[:], self.offset = form.c * units.columns / units.dual, form.offset
        self.P_entries.value[:] = P.value * units.columns[P.row] * units.columns[P.col] * (units.primal / units.dual)

    def rows_of_A(self, rows: slice) -> Triplets:
        """Their entries, with the rows numbered from 0."""
        row, col, value = self.entries.where(slice(*self.entries.row.searchsorted((rows.start, rows.stop))))
        return Triplets(row - rows.start, col, value)

    def centre(self) -> tuple[Floats, Floats]:
        """s and z with s∘z = e: the identity, as it was before presolve changed any block's basis."""
        identity = np.concatenate([np.zeros(self.equalities), *(cone.identity() for cone in self.cones)])
        if not self._metrics:
            return identity, identity
        s, z = (self.restore(identity).copy() for _ in range(2))
        for first_row, metric in self._metrics.items():
            pack_into(matrix := metric.toarray(order="C"), s[first_row:])
            pack_into(np.ascontiguousarray(scipy.linalg.inv(matrix, assume_a="pos")), z[first_row:])
        return self.arrange(s), self.arrange(z)

    def arrange(self, v: Floats) -> Floats:
        """From the form's order of rows to the model's."""
        return v[self._order]

    def restore(self, v: Floats) -> Floats:
        return v if isinstance(self._order, slice) else spread(v, self._order, self.m)

    @method
    def add_product(self, x: Floats, out: Floats) -> None:
        """out += Ax."""
        self.A_kept.add_product(x, out)
        self.A_eliminated.add_product(x, out)

    @method
    def add_lagrangian(self, x: Floats, z: Floats, out: Floats) -> None:
        """out += Px - A'z."""
        self.P.add_product(x, out)
        self.A_kept.add_transposed(-1.0, z, out)
        self.A_eliminated.add_transposed(-1.0, z, out)

    def slack(self, x: Floats) -> Floats:
        """Ax + b."""
        self.add_product(x, out := self.b.copy())
        return out

    def dual_residual(self, x: Floats, z: Floats) -> Floats:
        """Px + c - A'z."""
        self.add_lagrangian(x, z, out := self.c.copy())
        return out

    def scaled(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The inverse of `unscaled`."""
        return x / (self.units.primal * self.units.columns), self.arrange(z) / (self.units.dual * self.row_units)

    def unscaled(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The vectors of the form that was given."""
        return self.units.undo(x, self.restore(z))


def _batches(layout: Layout, kept: Mask, hkm: bool) -> tuple[list[Segment], Ints, int]:
    """The batches in the model's order; a rank that sorts the cones into that order; and how many batches are kept."""
    (linear, linear_span), *curved = layout.spans()
    rank = np.full(len(kept), -1)
    found: list[Segment] = []

    def add_curved(keeping: bool) -> None:
        for segment, span in curved:
            if len(members := (kept[span] == keeping).nonzero()[0]):
                part = segment.only(members)
                for batch in filter(len, segment.kind.batches(part, hkm)):
                    rank[span.start + members[batch]] = 2 * len(found)
                    found.append(part.only(batch))

    add_curved(keeping=True)
    kept_batches = len(found)
    if layout.nonnegative:
        rank[linear_span] = 2 * kept_batches + 1 - kept[linear_span]
        found.append(linear)
    add_curved(keeping=False)
    return found, rank, kept_batches
