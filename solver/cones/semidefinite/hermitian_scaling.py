"""The HKM direction for a real block that embeds a Hermitian one, with its products in complex arithmetic.

The central path keeps the form [[R, -I], [I, R]], and so do sums, products and inverses of such matrices. A product of
the matrices R + iI takes half the flops of the real one.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from conewright.solver.arrays import Floats
from conewright.solver.cones.semidefinite.hkm_scaling import LargeScaling, LargeSemidefinite, Pattern
from conewright.solver.packing import packed_entry, unpacked, weights


class LargeHermitian(LargeSemidefinite):
    def __init__(self, first_row: int, size: int, pattern: Pattern | None) -> None:
        super().__init__(first_row, size, pattern)
        (row, col), half = packed_entry(np.arange(size * (size + 1) // 2), size), size // 2
        imaginary, i, j = (row < half) & (col >= half), row % half, col % half
        # Where each packed entry is, in the lower triangle of a column-major complex matrix that is seen as real.
        self._sources = 2 * (np.minimum(i, j) * half + np.maximum(i, j)) + imaginary
        self._weights = weights(row, col) * np.where(imaginary, np.sign(j - i), 1)

    def pack_complex(self, lower: NDArray[np.complex128], out: Floats) -> None:
        np.multiply(lower.T.view(float).reshape(-1)[self._sources], self._weights, out)

    def workspace(self, point: Floats) -> LargeScaling:
        return _Scaling(self, point)


def _complex(embedded: Floats) -> NDArray[np.complex128]:
    """The transpose of R + iI, column-major."""
    half = len(embedded) // 2
    matrix = np.empty((half, half), complex)
    matrix.real, matrix.imag = embedded[half:, half:], embedded[half:, :half]
    return matrix.T


class _Scaling(LargeScaling):
    cone: LargeHermitian

    def _invert(self) -> Floats:
        """Rounding makes the twins differ. Their mean is what both the products and the Schur complement then see."""
        inverse, half = super()._invert(), self.cone.degree // 2
        real = (inverse[:half, :half] + inverse[half:, half:]) / 2
        imaginary = (inverse[half:, :half] - inverse[:half, half:]) / 2
        self._inverse = _complex(inverse := np.block([[real, -imaginary], [imaginary, real]]))
        return inverse

    def _product(self, factor: float, dual: Floats, ds: Floats, centre: float, out: Floats) -> None:
        """BLAS is given transposes, which for Hermitian matrices are conjugates. So the result is one too."""
        size = len(self._matrices()[1])
        if self.cone.pattern is None:
            product = blas.zgemm(1.0, self._inverse, _complex(unpacked(ds, size)))
        else:
            product = _complex(self._times_inverse(ds))
        lower = blas.zher2k(factor / 2, _complex(dual), product, centre, self._inverse, lower=1)
        self.cone.pack_complex(np.conjugate(lower, out=lower), out)
