"""Power cones: x^α·y^(1-α) ≥ |w| with x, y ≥ 0. Each of x and y may be in units of its own."""

from collections.abc import Sequence

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats
from conewright.solver.cones.check import Needs, ratio
from conewright.solver.cones.nonsymmetric.check import TripleCheck, by_place
from conewright.solver.problem import ConeBlock


class PowerCheck(TripleCheck):
    support = 2

    def __init__(self, blocks: Sequence[tuple[int, ConeBlock]]) -> None:
        super().__init__(blocks)
        self._alpha = np.concatenate([block.parameters for _, block in blocks])

    def _mean(self, x: Floats, y: Floats) -> Floats:
        return x**self._alpha * y ** (1 - self._alpha)

    def from_dual(self, duals: Floats) -> Floats:
        u, v, w = by_place(duals)
        return np.column_stack([u / self._alpha, v / (1 - self._alpha), w]).ravel()

    def depths(self, v: Floats) -> Floats:
        x, y, w = by_place(v)
        return np.maximum(np.minimum(self._mean(x, y) - np.abs(w), np.minimum(x, y)), 0)

    def sizes(self, magnitudes: Floats) -> Floats:
        sizes = magnitudes.copy()
        sizes[2::3] += self._mean(magnitudes[0::3], magnitudes[1::3])
        return sizes

    def violations(self, v: Floats, sizes: Floats) -> Floats:
        """Raise x and y to zero. Then shorten w, or raise x, or raise y, whichever costs least."""
        (x, y, w), (x_size, y_size, w_size), alpha = by_place(v), by_place(sizes), self._alpha
        negative = np.maximum(ratio(np.maximum(-x, 0), x_size), ratio(np.maximum(-y, 0), y_size))
        x, y, w = np.maximum(x, 0), np.maximum(y, 0), np.abs(w)
        by_shortening = ratio(np.maximum(w - self._mean(x, y), 0), w_size)
        by_raising = np.minimum(_raising(x, x_size, y, w, alpha), _raising(y, y_size, x, w, 1 - alpha))
        return np.maximum(negative, np.minimum(by_shortening, by_raising))

    def needs(self, v: Floats, dual: bool) -> Needs:
        """Nothing needs w, since the cone holds (x, y, 0) whenever it holds (x, y, w)."""
        return Needs(NO_INTS, NO_INTS, np.zeros(0))


def _raising(factor: Floats, size: Floats, other: Floats, w: Floats, exponent: Floats) -> Floats:
    """The share of its size by which a factor must rise for the mean to reach w."""
    least = np.where(other > 0, np.maximum(other * (w / other) ** (1 / exponent), np.finfo(float).tiny), np.inf)
    return ratio(np.maximum(least - factor, 0), size)
