"""One large semidefinite block, with the HKM direction: dZ + sym(Z·dS·S⁻¹) = G.

It needs no eigenvectors, and it keeps the sparsity of dS, so an iteration takes a few matrix products, not dozens.
Its frame is the dual space itself. Arrays are C-ordered with the upper triangle filled; BLAS gets their transposes.
"""

import numpy as np
from scipy.linalg import blas, lapack

from conewright.solver.arrays import Floats, Ints, Mask, offsets
from conewright.solver.cones.cone import Cone, MatrixPart, Move, Scaling
from conewright.solver.cones.semidefinite.system import SchurComplement
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.linalg.lanczos import step_to_boundary
from conewright.solver.packing import (
    ROOT2,
    mirror_in_place,
    pack_into,
    packed_entry,
    packed_index,
    unpack_into,
    unpacked,
    weights,
)
from conewright.solver.triplets import Triplets

STRIP = 256
SPARSE = 0.15  # the share of a block's entries up to which a sparse product beats BLAS


class LargeSemidefinite(Cone):
    def __init__(self, first_row: int, size: int, pattern: "Pattern | None") -> None:
        self.rows, self.degree = slice(first_row, first_row + size * (size + 1) // 2), size
        self.diagonal = packed_index(np.arange(size), np.arange(size), size)
        self.pattern = pattern

    def identity(self) -> Floats:
        e = np.zeros(self.rows.stop - self.rows.start)
        e[self.diagonal] = 1
        return e

    def workspace(self, point: Floats) -> "LargeScaling":
        return LargeScaling(self, point)

    def slack_triangle(self, s: Floats) -> Floats:
        """The upper triangle of S or dS, with the indices in the order in which S is factored."""
        return _upper_triangle(s, self.degree)

    def eliminated_part(self, A: Triplets, variables: int) -> MatrixPart:
        return SchurComplement(np.array([self.degree]), A, variables)


def sparse_pattern(size: int, used: Mask) -> "Pattern | None":
    """`used` marks the packed entries that A or b touches. None if they are many."""
    used = used.copy()
    used[packed_index(np.arange(size), np.arange(size), size)] = True
    return Pattern(np.flatnonzero(used), size) if np.count_nonzero(used) <= SPARSE * len(used) else None


class Pattern:
    """The entries that S can have, as packed positions and as the rows of the whole matrix."""

    def __init__(self, packed: Ints, size: int) -> None:
        self.packed = packed
        self.row, self.col = row, col = packed_entry(packed, size)
        off = row != col
        whole_rows = np.concatenate([row, col[off]])
        order = np.argsort(whole_rows, kind="stable")
        self.starts = offsets(np.bincount(whole_rows, minlength=size))
        self.columns = np.concatenate([col, row[off]])[order]
        self.sources = np.concatenate([packed, packed[off]])[order]
        self.shares = 1 / weights(whole_rows[order], self.columns)


class LargeScaling(Scaling):
    def __init__(self, cone: LargeSemidefinite, point: Floats) -> None:
        super().__init__(cone, point)
        self.cone = cone

    def reset(self, s: Floats, z: Floats) -> bool:
        self.metric = self._S_root = self._Z_root = np.zeros(0)  # before their successors take memory
        if (S_root := _cholesky(self.cone.slack_triangle(s))) is None:
            return False
        if (Z_root := _cholesky(_upper_triangle(z, self.cone.degree))) is None:
            return False
        self.point[:], self._s, self._S_root, self._Z_root = z, s, S_root, Z_root
        return True

    def against_slack(self, dual: Floats) -> float:
        return float(self._s.dot(dual))

    def inverse_square(self) -> None:
        """Z, then S⁻¹."""
        if not len(self.metric):
            both = np.empty((2, self.cone.degree, self.cone.degree))
            both[1] = self._invert()
            unpack_into(self.point, both[0], True)
            self.metric = both.reshape(-1)

    def _invert(self) -> Floats:
        inverse = lapack.dpotri(self._S_root.T, lower=1)[0].T
        mirror_in_place(inverse)
        return inverse

    def _matrices(self) -> tuple[Floats, Floats]:
        self.inverse_square()
        Z, inverse = self.metric.reshape(2, self.cone.degree, self.cone.degree)
        return Z, inverse

    def _times_inverse(self, ds: Floats) -> Floats:
        """dS·S⁻¹."""
        inverse, pattern = self._matrices()[1], self.cone.pattern
        if pattern is None:
            return blas.dgemm(1.0, inverse.T, unpacked(ds, len(inverse)).T).T
        product = np.empty_like(inverse)
        _sparse_product(pattern.starts, pattern.columns, ds[pattern.sources] * pattern.shares, inverse, product)
        return product

    def _product(self, factor: float, dual: Floats, ds: Floats, centre: float, out: Floats) -> None:
        """factor·sym(dual·dS·S⁻¹) + centre·S⁻¹, packed."""
        inverse, product = self._matrices()[1], self._times_inverse(ds)
        result = inverse.copy() if centre else np.empty_like(inverse)
        pack_into(blas.dsyr2k(factor / 2, dual.T, product.T, centre, result.T, lower=1, overwrite_c=1).T, out)

    def scale(self, ds: Floats, out: Floats) -> None:
        self._product(1.0, self._matrices()[0], ds, 0.0, out)

    def scale_for_data(self, ds: Floats, out: Floats) -> None:
        Z, pattern = self._matrices()[0], self.cone.pattern
        if pattern is None:
            self.scale(ds, out)
        else:
            out.fill(0)
            product = np.ascontiguousarray(self._times_inverse(ds).T)
            _some_entries(pattern.row, pattern.col, pattern.packed, Z, product, out)

    def unscale(self, dual: Floats, out: Floats) -> None:
        out[:] = dual

    def target(self, centre: float, move: Move, out: Floats) -> None:
        """centre·S⁻¹ - sym(dZ·dS·S⁻¹)."""
        self._product(-1.0, unpacked(move.dual, self.cone.degree), move.ds, centre, out)

    def limits(self, move: Move, primal: float, dual: float) -> tuple[float, float]:
        primal = step_to_boundary(self._S_root, self.cone.slack_triangle(move.ds), primal)
        return primal, step_to_boundary(self._Z_root, _upper_triangle(move.dual, self.cone.degree), dual)


def _upper_triangle(packed: Floats, size: int) -> Floats:
    matrix = np.empty((size, size))
    unpack_into(packed, matrix, False)
    return matrix


def _cholesky(upper: Floats) -> Floats | None:
    """In place; None unless the matrix is definite."""
    definite = lapack.dpotrf(upper.T, lower=1, clean=0, overwrite_a=1)[1] == 0 and upper[-1, -1] > 0
    return upper if definite else None


@kernel
def _sparse_product(starts: Ints, columns: Ints, values: Floats, dense: Floats, product: Floats) -> None:
    """A strip of columns at a time, so that the rows that are read again stay in cache; and four entries at a time."""
    n = len(dense)
    strips = (n + STRIP - 1) // STRIP
    for strip in range(strips):
        first = n * strip // strips
        width, source = n * (strip + 1) // strips - first, at(dense, first)
        for row in range(n):
            out, fours = at(product, row * n + first), starts[row] + (starts[row + 1] - starts[row]) % 4
            for i in range(width):
                out[i] = 0.0
            for p in range(starts[row], fours):
                a, u = values[p], at(source, columns[p] * n)
                for i in range(width):
                    out[i] += a * u[i]
            for p in range(fours, starts[row + 1], 4):
                a, b, c, d = values[p], values[p + 1], values[p + 2], values[p + 3]
                u, v = at(source, columns[p] * n), at(source, columns[p + 1] * n)
                w, x = at(source, columns[p + 2] * n), at(source, columns[p + 3] * n)
                for i in range(width):
                    out[i] += a * u[i] + b * v[i] + c * w[i] + d * x[i]


@kernel
def _some_entries(rows: Ints, cols: Ints, places: Ints, left: Floats, right: Floats, packed: Floats) -> None:
    """The listed entries of sym(left·right')."""
    n = len(left)
    for p in range(len(rows)):
        a, b, c, d = at(left, rows[p] * n), at(right, cols[p] * n), at(left, cols[p] * n), at(right, rows[p] * n)
        total = 0.0
        for i in range(n):
            total += a[i] * b[i] + c[i] * d[i]
        packed[places[p]] = total * (0.5 if rows[p] == cols[p] else ROOT2 / 2)
