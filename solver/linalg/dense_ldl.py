"""LDL' of a dense quasi-definite matrix, in place."""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import LOWER, PLAIN, TRANSPOSED, UNIT, at, dtrsv
from conewright.solver.linalg.factoriser import Factoriser
from conewright.solver.linalg.panel import PivotRule, factor_panel, subtract_product
from conewright.solver.linalg.strips import BLOCK, STRIP, first_line, padded
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.substitution import backward_panel, forward_panel

PANEL = 160
WIDE_PANEL = 480


class DenseLDL(Factoriser):
    """`signs` gives each pivot's expected sign. Pivots are taken in the order of the rows."""

    _signs: Floats
    _matrix: Floats
    _magnitude: Floats
    _scratch: Floats

    def __init__(self, signs: Floats) -> None:
        self._signs = np.ascontiguousarray(signs, np.float64)
        self._D, self._magnitude = np.empty(len(signs)), np.empty(len(signs))
        ld, width = padded(len(signs)), min(len(signs), PANEL)
        panel_and_work = (width + 1) * ld + width * width + STRIP * width
        self._scratch = np.empty(2 * BLOCK + max(panel_and_work, min(len(signs), WIDE_PANEL) ** 2))

    def attach(self, values: Floats) -> None:
        """A Fortran-ordered matrix. Its lower triangle is read, and may be overwritten by the factor."""
        if not values.flags.f_contiguous or values.shape != (len(self._signs),) * 2:
            raise ValueError("the matrix must be Fortran-ordered, with one row for each sign")
        self._matrix, self._attached = values.T.reshape(-1), True

    @method
    def solve_in_place(self, b: Floats) -> None:
        matrix, D = self._matrix, self._D
        n = len(D)
        if n <= PANEL:  # the factor is still in the only panel
            panel, ld = at(self._scratch, first_line(self._scratch)), padded(n)
            work = at(panel, n * ld)
            forward_panel(panel, ld, n, at(b, 0), work)
            for i in range(ld):
                work[i] = 0.0
            backward_panel(panel, ld, n, at(b, 0), at(D, 0), work)
        else:
            dtrsv((LOWER, PLAIN, UNIT, n, at(matrix, 0), n, at(b, 0), 1))
            for i in range(n):
                b[i] /= D[i]
            dtrsv((LOWER, TRANSPOSED, UNIT, n, at(matrix, 0), n, at(b, 0), 1))

    @method
    def refactor(self, rule: PivotRule) -> int:
        """Left-looking on two levels, so that nearly all the work is in products with a long inner dimension."""
        matrix, signs, magnitude, D, scratch = self._matrix, self._signs, self._magnitude, self._D, self._scratch
        plain_rule = rule.noise, rule.repair, rule.signed, rule.lift
        for i in range(len(D)):
            magnitude[i] = abs(matrix[i * (len(D) + 1)])
        n, repaired, work = len(D), 0, at(scratch, first_line(scratch))
        for first in range(0, n, PANEL):
            wide = first - first % WIDE_PANEL
            width, corner = min(PANEL, n - first), at(matrix, first * n + first)
            if first == wide:
                for k in range(0, first, WIDE_PANEL):
                    left = at(matrix, k * n + first)
                    subtract_product(
                        n - first, min(WIDE_PANEL, n - first), WIDE_PANEL, left, n, at(D, k), work, 1.0, corner, n
                    )
            else:
                left = at(matrix, wide * n + first)
                subtract_product(n - first, width, first - wide, left, n, at(D, wide), work, 1.0, corner, n)
            height, ld = n - first, padded(n - first)  # the panel is factored in a padded copy
            panel, taken, spare = work, at(work, width * ld), at(work, (width + 1) * ld)
            for j in range(width):
                column, source = at(panel, j * ld), at(corner, j * n)
                for i in range(ld):
                    column[i] = source[i] if j <= i < height else 0.0
            own_signs, sizes = at(signs, first), at(magnitude, first)
            repaired += factor_panel(panel, ld, width, own_signs, sizes, at(D, first), taken, spare, plain_rule)
            for i in range(width, height):
                sizes[i] += taken[i]
            for j in range(width if n > PANEL else 0):
                column, target = at(panel, j * ld), at(corner, j * n)
                for i in range(j + 1, height):
                    target[i] = column[i]
        return repaired
