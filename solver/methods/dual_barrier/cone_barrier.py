"""The barrier φ(s) = -Σ log si - ½ Σ log(v0² - ‖v1…‖²) - Σ log det S of the rows, cones and matrices.

Its derivatives come from the scaling W that takes s to the identity e:  ∇φ = -W⁻¹e  and  ∇²φ = W⁻¹W⁻ᵀ.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh

from conewright.solver.arrays import Floats, Ints, Sparse, largest_by, offsets, row_of_entries
from conewright.solver.cones.nonnegative.scaling import Nonnegative, NonnegativeScaling
from conewright.solver.cones.second_order.scaling import SecondOrder, SecondOrderScaling
from conewright.solver.cones.semidefinite.scaling import Semidefinite, SemidefiniteScaling
from conewright.solver.cones.semidefinite.schur import SchurTerms
from conewright.solver.linalg.compiled import LEFT, LOWER, NON_UNIT, PLAIN, at, dpotrf, dtrsm, kernel
from conewright.solver.packing import unpack, unpacked
from conewright.solver.presolve.form import Layout

WELL_INSIDE = 1e-9  # a smaller margin, beside a cone's largest entry, may be rounding
DENSE_FILL, DENSE_ENTRIES = 10, 10_000  # a product is formed densely if one entry in so many is stored, or it is small


class ConeBarrier:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.linear = Nonnegative(0, layout.nonnegative)
        self.cones = SecondOrder(layout.linear, layout.soc) if len(layout.soc) else None
        self.matrices = Semidefinite(int(layout.psd_starts[0]), layout.psd) if len(layout.psd) else None
        present = [cone for cone in (self.linear, self.cones, self.matrices) if cone is not None]
        self.identity = np.concatenate([cone.identity() for cone in present])
        self.degree = sum(cone.degree for cone in present)
        sizes = layout.psd
        index = np.arange(sizes.sum()) - np.repeat(offsets(sizes)[:-1], sizes)
        self.square_diagonal = np.repeat(offsets(sizes**2)[:-1], sizes) + index * (np.repeat(sizes, sizes) + 1)
        self._terms: tuple[Sparse, SchurTerms | None] | None = None

    def value(self, s: Floats) -> float:
        """Infinite outside the cone."""
        value = -np.log(s[self.linear.rows]).sum()
        if self.cones is not None and math.isfinite(value):
            value -= np.log(self.root_determinants(s)).sum()
        if self.matrices is not None and math.isfinite(value):
            factors = self.factors(s)
            value -= -np.inf if factors is None else 2 * np.log(factors[self.square_diagonal]).sum()
        return float(value) if math.isfinite(value) else math.inf

    def root_determinants(self, s: Floats) -> Floats:
        assert self.cones is not None
        v = s[self.cones.rows]
        head, tail = v[self.cones.heads], self.cones.tail_norms(v)
        return np.sqrt(head - tail) * np.sqrt(head + tail)

    def factors(self, s: Floats) -> Floats | None:
        """The matrices' Cholesky factors, end to end; None unless all are positive definite."""
        assert self.matrices is not None
        factors = np.zeros(self.matrices.square_entries)
        inside = _factor(self.matrices.sizes, s[self.matrices.rows], factors, np.zeros(1, np.int32))
        return factors if inside else None

    def inward_shift(self, s: Floats) -> Floats:
        """A multiple of the identity in each cone, which takes s well inside; zero where s is well inside already."""
        layout = self.layout
        margins: list[Floats] = [s[self.linear.rows]]
        if self.cones is not None:
            margins.append(self.cones.margins(s[self.cones.rows]))
        for start, size in zip(layout.psd_starts.tolist(), layout.psd.tolist(), strict=False):
            margins.append(eigvalsh(unpacked(s[start:], size), subset_by_index=(0, 0)))
        margin, lengths = np.concatenate(margins), layout.lengths
        size = np.maximum(largest_by(layout.cone_of(np.arange(len(s))), s, len(lengths)), 1.0)
        return self.identity * np.repeat(np.where(margin > WELL_INSIDE * size, 0.0, size - margin), lengths)

    def schur_terms(self, jacobian: Sparse) -> SchurTerms | None:
        """The matrices' part of a Jacobian, analysed once for as long as the Jacobian stays the same."""
        if self._terms is None or self._terms[0] is not jacobian:
            part, terms = jacobian[int(self.layout.psd_starts[0]) :].sorted_indices(), None
            if part.nnz:
                entries = row_of_entries(part), part.indices.astype(np.int64), part.data
                terms = SchurTerms(self.layout.psd, *entries, part.shape[1])
            self._terms = jacobian, terms
        return self._terms[1]


class Scaling:
    """The scaling at a point s inside the cone."""

    def __init__(self, barrier: ConeBarrier, s: Floats) -> None:
        self._barrier, e = barrier, barrier.identity
        self._linear = barrier.linear.workspace(e[barrier.linear.rows])
        np.divide(1, s[barrier.linear.rows], self._linear.metric)
        self._parts: list[tuple[slice, NonnegativeScaling | SecondOrderScaling | SemidefiniteScaling]]
        self._parts = [(barrier.linear.rows, self._linear)]
        if (cones := barrier.cones) is not None:
            self._cones, roots = cones.workspace(e[cones.rows]), barrier.root_determinants(s)
            self._cones.w, self._cones.eta = s[cones.rows] / np.repeat(roots, cones.dims), roots
            self._parts.append((cones.rows, self._cones))
        if (matrices := barrier.matrices) is not None:
            self._matrices, factors = matrices.workspace(e[matrices.rows]), barrier.factors(s)
            assert factors is not None
            self._matrices.T.fill(0)
            self._matrices.T[barrier.square_diagonal] = 1
            _divide(matrices.sizes, factors, self._matrices.T)
            self._parts.append((matrices.rows, self._matrices))
        self.inverse = self._unscale(e)  # s⁻¹ = -∇φ

    def hessian_times(self, ds: Floats) -> Floats:
        scaled = np.empty_like(ds)
        for rows, scaling in self._parts:
            scaling.scale(ds[rows], scaled[rows])
        return self._unscale(scaled)

    def schur_complement(self, jacobian: Sparse) -> Floats:
        """J'·∇²φ·J."""
        barrier, n = self._barrier, jacobian.shape[1]
        matrix = np.zeros((n, n))
        if (terms := barrier.schur_terms(jacobian)) is not None:
            self._matrices.inverse_square()
            U, _ = self._matrices.metric.reshape(2, -1)
            terms.add_to(U, U, matrix.reshape(-1), n * terms.variables, terms.variables, 0.0)
            matrix += np.triu(matrix, 1).T
        if barrier.linear.degree:
            matrix += _gram(jacobian[barrier.linear.rows], self._linear.metric**2)
        if (cones := barrier.cones) is not None:
            self._cones.inverse_square()
            part, (diagonal, v, _) = jacobian[cones.rows], self._cones.metric.reshape(3, -1)
            sums = sp.csr_array((v, np.arange(len(v)), offsets(cones.dims)), (cones.degree, len(v))) @ part
            matrix += _gram(part, diagonal) + _gram(sums, np.ones(cones.degree))
        return matrix

    def _unscale(self, scaled: Floats) -> Floats:
        z = np.empty_like(scaled)
        for rows, scaling in self._parts:
            scaling.unscale(scaled[rows], z[rows])
        return z


def _gram(rows: Sparse, weights: Floats) -> Floats:
    """rows'·Diag(weights)·rows."""
    if rows.shape[0] * rows.shape[1] < max(DENSE_FILL * rows.nnz, DENSE_ENTRIES):
        dense = rows.toarray()
        return (dense.T * weights) @ dense
    return (rows.T * weights @ rows).toarray()


@kernel
def _factor(sizes: Ints, packed: Floats, factors: Floats, failure: Ints) -> bool:
    source, target = at(packed, 0), at(factors, 0)
    for n in sizes:
        unpack(source, n, target)
        dpotrf((LOWER, n, target, n, at(failure, 0)))
        if failure[0]:
            return False
        source, target = at(source, n * (n + 1) // 2), at(target, n * n)
    return True


@kernel
def _divide(sizes: Ints, factors: Floats, matrices: Floats) -> None:
    """Overwrite each matrix M with L⁻¹M."""
    start = 0
    for n in sizes:
        dtrsm((LEFT, LOWER, PLAIN, NON_UNIT, n, n, 1.0, at(factors, start), n, at(matrices, start), n))
        start += n * n
