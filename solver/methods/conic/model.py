"""The conic form as the iteration holds it: scaled, with the rows that stay in the linear system first."""

import math
from functools import partial
from itertools import accumulate

import numpy as np
import scipy.linalg

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import Cone
from conewright.solver.cones.kind import Placement
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.rows import RowMatrix, no_rows
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.methods.conic.elimination import arrange_rows
from conewright.solver.methods.conic.strategy import Strategy
from conewright.solver.packing import pack_into
from conewright.solver.presolve.equilibration import equilibrate
from conewright.solver.presolve.form import ConicForm, spread, take_rows
from conewright.solver.triplets import Triplets

NEGLIGIBLE = 0.1  # an equation's terms count as no smaller than this share of the typical one's
LEAST_TYPICAL = 1e-4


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
        self.block_flops = 10.0 * max(layout.psd.tolist(), default=0) ** 3
        self._metrics = {int(layout.psd_starts[block]): metric for block, metric in form.metrics.items()}

        batches, kept_cones, kept_linear, order = arrange_rows(form, strategy)
        self._order = slice(None) if order is None else order
        self.entries, self.b = (form.A, form.b) if order is None else take_rows(form, order)
        self.row_units = self.units.rows[self._order]
        starts = list(accumulate([rows for _, rows in batches], initial=layout.zero))
        first, kept = starts[kept_cones], starts[kept_cones] + kept_linear
        self.kept_cones, self.first_linear, self.kept = kept_cones, first, kept
        self.linear = slice(first, first + layout.nonnegative)
        edges = [0, kept, *starts]
        self._first_entry = dict(zip(edges, self.entries.row.searchsorted(edges).tolist(), strict=True))

        self.cones: list[Cone] = []
        for (batch, _), rows in zip(batches, map(slice, starts, starts[1:]), strict=True):
            placement = Placement(rows.start, partial(self.rows_of_A, rows), self.b[rows], strategy.hkm)
            self.cones.append(batch.kind.cone(batch, placement))
        self.degree = sum([cone.degree for cone in self.cones])

        self.P_entries, self.quadratic = form.P, len(form.P.row) > 0
        self.P = RowMatrix(form.P) if len(form.P.row) else no_rows()
        self.kept_entries = self.entries.where(slice(self._first_entry[kept]))
        self.A_kept = RowMatrix(self.kept_entries)
        self.A_eliminated = RowMatrix(self.entries.where(slice(self._first_entry[kept], None)))

    def renew(self, form: ConicForm) -> None:
        """Take the numbers of a form that has the same A, and P's pattern, in place and in the same units."""
        units, P = self.units, form.P
        self.b[:] = self.arrange(form.b) * self.row_units / units.primal
        self.c[:], self.offset = form.c * units.columns / units.dual, form.offset
        self.P_entries.value[:] = P.value * units.columns[P.row] * units.columns[P.col] * (units.primal / units.dual)

    def rows_of_A(self, rows: slice) -> Triplets:
        """The entries of a batch, or of its kept or eliminated part, with the rows numbered from 0."""
        row, col, value = self.entries.where(slice(self._first_entry[rows.start], self._first_entry[rows.stop]))
        return Triplets(row - rows.start, col, value)

    def centre(self) -> tuple[Floats, Floats]:
        """s and z with s∘z = e: the identity, as it was before presolve changed any block's basis."""
        identity = np.concatenate([np.zeros(self.equalities), *[cone.identity() for cone in self.cones]])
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

    @method
    def measure_terms(self, x: Floats, z: Floats, sizes: Floats) -> tuple[float, float]:
        """For each variable's equation and then each row, the magnitudes of its terms and a share of the typical sum.

        Returns that typical sum, of the variables and of the rows.
        """
        c, b, of_variables, of_rows = self.c, self.b, part(sizes, 0, self.n), part(sizes, self.n, len(sizes))
        for j in range(len(c)):
            of_variables[j] = abs(c[j])
        for i in range(len(b)):
            of_rows[i] = abs(b[i])
        self.P.add_magnitudes(x, part(x, 0, 0), of_variables, of_variables)
        self.A_kept.add_magnitudes(x, z, of_rows, of_variables)
        self.A_eliminated.add_magnitudes(x, z, of_rows, of_variables)
        return _add_typical(of_variables), _add_typical(of_rows)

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


@subroutine
def _add_typical(sizes: Floats) -> float:
    """The model is scaled to have data near 1, which serves where all the terms vanish."""
    roots = 0.0
    for i in range(len(sizes)):
        roots += math.sqrt(math.sqrt(sizes[i]))
    typical = min(max((roots / max(len(sizes), 1)) ** 4, LEAST_TYPICAL), 1.0)
    for i in range(len(sizes)):
        sizes[i] += NEGLIGIBLE * typical
    return typical
